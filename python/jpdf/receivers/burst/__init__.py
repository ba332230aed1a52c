# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole-burst receiver, in which each output symbol may use all the samples of its burst.

A burst has ended before its symbols are needed, so this receiver need not be causal.

    receiver.py   has the scheduler search a stream, and starts a detection for each burst
    progress.py   cuts a burst into segments
    detector.py   samples one segment
    passes.py     takes each user through acquisition.py, decision-directed tracking and
                  refinement.py, and has lock.py judge the result
"""

from .progress import detect_burst
from .receiver import BurstReceiver, ReceivedBurst, receive_bursts

__all__ = ["BurstReceiver", "ReceivedBurst", "detect_burst", "receive_bursts"]
