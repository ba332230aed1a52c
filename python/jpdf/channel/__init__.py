# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel emulator. Needs no GNU Radio."""
