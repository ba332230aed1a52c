# SPDX-License-Identifier: GPL-3.0-or-later
"""The receivers, one per folder. Each turns samples into symbols, and needs no GNU Radio."""
