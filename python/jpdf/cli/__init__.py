# SPDX-License-Identifier: GPL-3.0-or-later
"""The `jpdf` command.

`main.py` parses the command line, and runs the module that is named after the subcommand. These
modules only turn flags into calls, and results into text: the work is done in `decode`,
`simulation`, `io` and the receivers.
"""
