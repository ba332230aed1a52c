# SPDX-License-Identifier: GPL-3.0-or-later
"""Synchronization: where bursts start, and how the sender's symbol clock runs.

template   picks the part of the training that is searched for
coarse     scores every symbol position cheaply, and proposes candidates
cfar       tests each candidate at a constant false-alarm rate, and estimates its burst
paths      sets the thresholds that tell a channel's paths from noise
repeats    follows a periodic preamble to its end, so that it opens only one burst
finder     runs the coarse detector and the test over a stream
scheduler  buffers a stream for its finders, and hands each burst's rows to a receiver
clock      tracks the sender's symbol clock for the streaming receiver
"""

from .cfar import Burst
from .finder import BurstFinder, find_bursts

__all__ = ["Burst", "BurstFinder", "find_bursts"]
