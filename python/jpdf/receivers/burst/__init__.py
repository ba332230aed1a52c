# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole-burst receiver, in which each output symbol may use all the samples of its burst.

A packet has ended before its symbols are needed, so this receiver need not be causal.

`receiver` has the scheduler search a stream, and `progress` cuts each burst into segments for
`detector`. There `passes` takes each user through `acquisition`, decision-directed tracking and
`smoothing`, and `lock` judges the result.
"""

from .progress import detect_burst
from .receiver import BurstReceiver, ReceivedBurst, receive_bursts

__all__ = ["BurstReceiver", "ReceivedBurst", "detect_burst", "receive_bursts"]
