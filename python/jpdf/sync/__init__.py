# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds where bursts start, from their training sequence.

`coarse` scores every symbol cheaply, `cfar` tests its candidates and estimates their bursts, and
`finder` runs the two over a stream.
"""

from .cfar import Burst
from .finder import BurstFinder, find_bursts

__all__ = ["Burst", "BurstFinder", "find_bursts"]
