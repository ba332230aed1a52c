"""The whole-burst receiver. A packet has ended before its symbols are needed, so each may use all.

`receiver` searches a stream, and hands each burst to `detector`, which takes it in segments. In a
segment each user goes through `acquisition`, `tracking` and `smoothing`, and is judged by `lock`.
"""

from .detector import detect_burst
from .receiver import BurstReceiver, ReceivedBurst, receive_bursts

__all__ = ["BurstReceiver", "ReceivedBurst", "detect_burst", "receive_bursts"]
