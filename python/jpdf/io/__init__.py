# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads, decodes and writes recordings, a chunk at a time. Needs no GNU Radio.

What cannot be read raises ValueError. Damage that can be worked around is logged as a warning.
"""
