# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds and detects the bursts in a recording, for `jpdf decode`. It needs no GNU Radio."""
