# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole-burst receiver. A packet has ended before its symbols are needed, so each may use all.

`receiver` searches a stream, and `progress` cuts each burst into segments for `detector`. There
`passes` takes each user through `acquisition`, `tracking` and `smoothing`, and `lock` judges it.
"""

from .progress import detect_burst
from .receiver import BurstReceiver, ReceivedBurst, receive_bursts

__all__ = ["BurstReceiver", "ReceivedBurst", "detect_burst", "receive_bursts"]
