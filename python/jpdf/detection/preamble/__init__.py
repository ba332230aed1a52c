"""Finds where bursts start, from their training sequence.

`screen` searches every row cheaply, `verdict` tests what it turns up, and `finder` streams.
"""

from .finder import Burst, BurstFinder, find_bursts

__all__ = ["Burst", "BurstFinder", "find_bursts"]
