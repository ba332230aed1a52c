# SPDX-License-Identifier: GPL-3.0-or-later
"""From raw samples to detected bursts of a fixed length: the search, then the burst detector.

The scheduler (sync/scheduler.py) buffers and searches the stream. `FixedLength` tells it when the
next segment of a burst can be detected.
"""

import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ... import checks
from ...dsp.blas import one_thread
from ...dsp.signalling import Signalling
from ...sync import Burst, BurstFinder
from ...sync.scheduler import BurstScheduler, LengthPolicy, Step, StreamState, StreamView
from ..results import Status
from .detector import BurstDetector
from .progress import BurstInProgress, Piece, joined

# If the search puts a burst's start on a late path, a complete burst at the end of the stream seems
# to lack a few symbols. With up to this many missing, it still counts as complete.
_START_TOLERANCE_SYMBOLS = 4


@dataclass(frozen=True)
class ReceivedBurst:
    """One detected burst. With several users, `symbols` and `indices` gain a leading user axis.

    Attributes:
        start: the row in which the first path of the first training symbol arrives.
        symbols: the unbiased soft symbols, shaped (length,), from the first training symbol on.
        indices: the decisions, as indices into the constellation's points, shaped like `symbols`.
        statuses: one `Status` per user.
    """

    start: int
    symbols: np.ndarray
    indices: np.ndarray
    statuses: tuple[Status, ...]

    @property
    def status(self) -> Status:
        """The first user's status."""
        return self.statuses[0]


def lookback_rows(detector: BurstDetector) -> int:
    """How many rows before a burst's start `detector` reads."""
    return -BurstInProgress(detector, 0, 1, 0).first_row_needed


def shifted(found: Burst, signalling: Signalling) -> Burst:
    """The search's result, with the carrier offset at which the detector is to receive it."""
    return replace(found, carrier_offset=signalling.detector_offset(found.carrier_offset))


def unshifted(statuses: tuple[Status, ...], signalling: Signalling) -> tuple[Status, ...]:
    """The detector's statuses, with the offsets of the true carriers."""
    if signalling.is_plain:
        return statuses
    return tuple(
        replace(s, carrier_offset=signalling.carrier_offset(s.carrier_offset)) for s in statuses
    )


class FixedLength(LengthPolicy[ReceivedBurst]):
    """A burst of `length` symbols, which only the end of the stream cuts short.

    Each step detects one segment, and the last one returns the whole burst. Bursts may overlap.
    """

    def __init__(
        self, detector: BurstDetector, signalling: Signalling, found: Burst, length: int
    ) -> None:
        super().__init__(found.start)
        self._detector, self._signalling = detector, signalling
        found = shifted(found, signalling)
        self._burst = BurstInProgress(detector, found.start, length, found.carrier_offset)
        self._segments: list[Piece] = []
        self._is_due = False  # the result is wanted now, without the rows after the last symbol

    @property
    def first_row_needed(self) -> int:
        return self._burst.first_row_needed

    def next_step(self, stream: StreamView) -> Step[ReceivedBurst] | None:
        burst = self._burst
        if stream.state is not StreamState.FLOWING and stream.is_oldest and not self._is_due:
            if stream.state is StreamState.ENDED:
                burst.end_with(stream.stop_row, _START_TOLERANCE_SYMBOLS)
                self._is_due = True
            else:
                self._is_due = burst.symbols_before(stream.stop_row) >= burst.length
        if burst.rows_needed > stream.stop_row and not self._is_due:
            return None
        is_last = burst.segment_stop == burst.length
        if is_last and not stream.is_oldest:  # bursts come out in the order of their starts
            return None
        self.is_finished = is_last
        return Step(burst.first_row_needed, burst.rows_needed, self._detect_segment)

    def _detect_segment(self, rows: np.ndarray, first_row: int) -> ReceivedBurst | None:
        burst = self._burst
        self._segments.append(burst.step(rows, first_row))
        if not burst.is_done:
            return None
        start = self.start
        # The payload shows the paths better than the training alone, so it may correct the start.
        if abs(burst.first_path) > 1:
            start = max(start + round(burst.first_path * self._detector.front_end.sps), 0)
        symbols, indices = self._signalling.data(*joined(self._segments, self._detector))
        return ReceivedBurst(start, symbols, indices, unshifted(burst.statuses, self._signalling))


class BurstReceiver:
    """`receive_bursts` for a stream that comes in chunks.

    It gives the same bursts, in the order of their starts, at any chunking and with any number of
    threads.

    Args:
        antennas: the number of samples per row.
        training: the known symbols, shaped (length,) or (users, length), with NaN where unknown.
        constellation: the payload's constellation or modulation, as `receive_bursts` takes it.
        burst_length: the number of symbols per burst, counting the training.
        sps: samples per symbol. Default 1.
        max_carrier_offset: the largest offset searched, in cycles per symbol. Default 0.01.
        false_alarm_rate: the most false bursts to expect per symbol. Default 1e-9.
        threads: how many threads detect bursts, from 1 to 64. Default 1.
        differential: the differential code, as `receive_bursts` describes it. Default None.
        **options: `window`, `delay`, `branches`, `minimum_ser`, `cancel_users` and `refine`, as
            `receive_bursts` describes them.
    """

    def __init__(
        self,
        antennas: int,
        training: ArrayLike,
        constellation: object,
        burst_length: int,
        *,
        sps: float = 1,
        max_carrier_offset: float = 0.01,
        false_alarm_rate: float = 1e-9,
        threads: int = 1,
        differential: str | None = None,
        **options: Any,
    ) -> None:
        signalling = Signalling(training, constellation, differential)
        options = signalling.detector_options(antennas, options)
        detector = BurstDetector(signalling.training, signalling.constellation, sps, **options)
        name = "burst_length, which counts the training,"
        length = checks.whole(name, burst_length, detector.training.shape[1])
        # No stream is longer than sys.maxsize, and that length still converts to a float.
        self._length = length = min(length, sys.maxsize)
        finder = BurstFinder(
            antennas,
            signalling.search_training,
            sps=sps,
            false_alarm_rate=false_alarm_rate,
            max_carrier_offset=signalling.search_range(max_carrier_offset),
        )
        self.antennas = finder.antennas
        self._scheduler = BurstScheduler(
            {0: finder},
            lambda _sender, found: FixedLength(detector, signalling, found, length),
            lookback_rows(detector),
            threads,
        )

    def process(self, samples: ArrayLike) -> list[ReceivedBurst]:
        """Takes the next chunk, and returns the bursts that are ready.

        Args:
            samples: shaped (n, antennas). They may be overwritten after the call.
        """
        with one_thread():
            return list(self._scheduler.process(samples))

    def flush(self) -> list[ReceivedBurst]:
        """Returns at once the bursts whose last symbol has arrived. The stream may go on."""
        return list(self._scheduler.flush(self._length - _START_TOLERANCE_SYMBOLS))

    def finish(self) -> list[ReceivedBurst]:
        """Ends the stream, and returns the last bursts. One that is cut short has fewer symbols."""
        return list(self._scheduler.finish())


def receive_bursts(
    samples: ArrayLike,
    training: ArrayLike,
    constellation: object,
    burst_length: int,
    sps: float = 1,
    max_carrier_offset: float = 0.01,
    *,
    false_alarm_rate: float = 1e-9,
    threads: int = 1,
    window: int | None = None,
    delay: int | None = None,
    branches: int | None = None,
    minimum_ser: bool = True,
    cancel_users: bool = True,
    refine: bool = True,
    differential: str | None = None,
    **options: Any,
) -> list[ReceivedBurst]:
    """Find the bursts in `samples` by their training, and detect the symbols of each.

    This is `find_bursts` followed by `detect_burst`.

    Args:
        samples: complex baseband, shaped (n, antennas), or (n,) for one antenna.
        training: the known symbols from a burst's start on, shaped (length,) or (users, length),
            with NaN where a symbol is unknown. The search uses the first user's. For MSK, GMSK,
            OQPSK or a differential code, it is the sync word's bits before any coding: text such
            as "0x1ACFFC1D", zeros and ones, or BPSK symbols.
        constellation: the payload's constellation, by its name (such as "qpsk") or as its points.
            It may also be "msk", "gmsk" or "oqpsk". Each bit then counts as one symbol, in the
            other arguments too, and the results are the data bits as BPSK.
        burst_length: the number of symbols per burst, counting the training.
        sps: samples per symbol, from 1 to 1024, and not necessarily whole. Default 1.
        max_carrier_offset: the largest carrier offset searched, to either side, in cycles per
            symbol, up to 0.5. Default 0.01.
        false_alarm_rate: the most false bursts to expect per symbol, from 1e-30 to 1e-2.
            Default 1e-9.
        threads: how many threads detect bursts, from 1 to 64. The results are the same with any
            number. Default 1.
        window: the filter's span in symbols, from 1 to 33. By default it is chosen from the data.
        delay: the decision delay in symbols, from 0 to 32. It counts only if `window` is given,
            and is then `window - 1` by default.
        branches: the number of beams. By default it is chosen from the data.
        minimum_ser: whether to end with minimum-SER adaptation where the errors are not Gaussian.
            Default True.
        cancel_users: whether to cancel the other trained users' symbols from each user's output.
            Default True.
        refine: whether to refit the filter on the whole burst's soft decisions. With False that is
            done only if the decisions are poor, which is quicker and less accurate. MSK, GMSK
            and OQPSK need True, the default.
        differential: the sender's differential code, which is undone in the results. For BPSK,
            OQPSK, MSK and GMSK it is "nrzi", where a zero changes the level, or "nrz-m", where a
            one does. For MSK and GMSK it may also be "gsm", where an unchanged bit is the higher
            frequency. Default None.
        **options: only `algorithm="jpdf"`, so that a call of `detect` carries over. Any other
            option is refused with a ValueError that names it.

    Returns:
        A `ReceivedBurst` for each burst, in the order of their starts. A burst that the end of
        `samples` cuts short has fewer than `burst_length` symbols.
    """
    rows = checks.sample_rows(samples)
    receiver = BurstReceiver(
        rows.shape[1],
        training,
        constellation,
        burst_length,
        sps=sps,
        max_carrier_offset=max_carrier_offset,
        false_alarm_rate=false_alarm_rate,
        threads=threads,
        window=window,
        delay=delay,
        branches=branches,
        minimum_ser=minimum_ser,
        cancel_users=cancel_users,
        refine=refine,
        differential=differential,
        **options,
    )
    with one_thread():
        return receiver.process(rows) + receiver.finish()
