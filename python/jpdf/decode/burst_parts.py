# SPDX-License-Identifier: GPL-3.0-or-later
"""What the decoder's two length policies share: their result, and the cut between two bursts.

In a recording, a burst lasts until the next burst starts or the recording ends, unless a stated
length ends it first. It may be of any length, so its symbols are handed on in parts.
"""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from ..receivers.burst.lock import Fault
from ..receivers.results import Status

# The search may put the starts of two bursts on different paths, and so misjudge the distance
# between them by up to this many symbols.
START_TOLERANCE_SYMBOLS = 4
# A burst's detection runs on this many symbols into the next training, to find the exact boundary.
PROBE_SYMBOLS = 32
_MIN_PROBE_CORRELATION = 0.8  # normalized, at which the output is taken to be the next training


@dataclass(frozen=True)
class BurstPart:
    """Consecutive symbols of one burst, and the state of its reception after them."""

    start: int  # the row in which the whole burst starts
    symbols: np.ndarray  # soft symbols, shaped (users, n)
    indices: np.ndarray  # decisions, shaped (users, n)
    statuses: tuple[Status, ...]  # one per user
    is_last: bool  # whether the burst ends with this part
    fault: Fault | None = None  # why a user is not locked, if the receiver can tell


def next_training_index(symbols: np.ndarray, expected: int, training: np.ndarray) -> int:
    """The index, among one burst's soft symbols, at which the next burst begins.

    The search's estimate may be a symbol off, which would drop or repeat a symbol. But if the same
    sender has kept on sending, the next training appears in this burst's output, where correlation
    locates it exactly. Otherwise the estimate stands.

    Args:
        symbols: the first user's soft symbols, which run on into the next burst.
        expected: the index that the search's estimate implies.
        training: the first user's known symbols, with NaN where unknown.
    """
    known = np.nan_to_num(training[:PROBE_SYMBOLS]).astype(complex)
    places = np.flatnonzero(known)
    for shift in sorted(range(-START_TOLERANCE_SYMBOLS, START_TOLERANCE_SYMBOLS + 1), key=abs):
        index = expected + shift
        if index >= 0 and len(places) >= PROBE_SYMBOLS // 4 and index + len(known) <= len(symbols):
            seen = symbols[index + places]
            correlation = abs(np.vdot(seen, known[places]))
            if correlation > _MIN_PROBE_CORRELATION * norm(seen) * norm(known):
                return index
    return max(expected, 0)
