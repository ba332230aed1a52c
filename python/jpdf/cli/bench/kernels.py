# SPDX-License-Identifier: GPL-3.0-or-later
"""The section of `jpdf bench` that times single C++ kernels.

Where BLAS, LAPACK or SciPy does the same job, it is timed too: a kernel is worth keeping only while
it is the faster of the two at a burst's sizes.
"""

import timeit
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import linalg, signal

from ...bindings import burst, dsp, sync
from ...bindings import math as math_kernels
from ...dsp.blas import one_thread
from ...dsp.front_end import FrontEnd
from ...receivers.burst.tuning import MARGIN
from ...receivers.burst.user import Modulation, SegmentUser
from ...sync.paths import path_thresholds
from .measure import QPSK, SectionResult, Workload, random_symbols, three_digits

# The sizes of a typical burst.
_LENGTH = 1152  # symbols
_ANTENNAS = 4
_LAGS = 7  # taps per stream
_CALLS = 10  # per timing, because one call is too short for the clock

Work = Callable[[], object]


def kernels(workload: Workload) -> SectionResult:
    """The time of one call to each kernel, and to its counterpart in a library."""

    def microseconds(work: Work) -> float:
        return 1e6 / _CALLS * min(timeit.repeat(work, number=_CALLS, repeat=workload.repeats))

    rows = []
    with one_thread():
        for name, ours, library, theirs in _cases():
            our_time = microseconds(ours)
            comparison = ["", ""]
            if theirs:
                their_time = microseconds(theirs)
                comparison = [three_digits(their_time), three_digits(their_time / our_time)]
            rows.append([name, three_digits(our_time), library, *comparison])
    method = (
        f"one call, on a burst of {_LENGTH} symbols from {_ANTENNAS} antennas, with {_LAGS} lags."
    )
    return SectionResult(method, ["Kernel", "µs", "Library", "Its µs", "Ratio"], rows)


def _cases() -> Iterator[tuple[str, Work, str, Work | None]]:
    """Yields each kernel's name and call, then the library's name and call if there is one."""
    rows = random_symbols((2 * _LENGTH + 160, _ANTENNAS))
    for sps in (2, 2.4):
        front_end, count = FrontEnd(sps), int(len(rows) / sps)
        yield f"Front end, sps {sps}", partial(front_end.streams, rows, 0, count, 0.1), "", None

    streams = FrontEnd(2).streams(rows, 0, _LENGTH + 80).reshape(2 * _ANTENNAS, -1)
    taps = (np.arange(0, streams.size, streams.shape[1])[:, None] + np.arange(_LAGS)).ravel()
    windows = streams.ravel()[taps + np.arange(_LENGTH)[:, None]]
    gram, loading = dsp.gram(streams, taps, [(0, _LENGTH)]), np.ones(len(taps), np.float32)
    loaded = np.asfortranarray(gram + np.diag(loading))
    yield (
        "Gram matrix",
        lambda: dsp.gram(streams, taps, [(0, _LENGTH)]),
        "BLAS cherk",
        lambda: linalg.blas.cherk(1, windows.T),
    )
    yield (
        "Cholesky",
        lambda: math_kernels.Cholesky(gram, loading),
        "LAPACK cpotrf",
        lambda: linalg.lapack.cpotrf(loaded),
    )
    yield (
        "Filter",
        lambda: dsp.filter(streams, taps, gram[0], 0, _LENGTH),
        "BLAS cgemv",
        lambda: windows @ gram[0],
    )

    covariance = streams[:_ANTENNAS].conj() @ streams[:_ANTENNAS].T
    yield (
        "Beams",
        lambda: math_kernels.principal_beams(covariance),
        "LAPACK zheevd",
        lambda: linalg.lapack.zheevd(covariance),
    )

    template, offsets = random_symbols((128,), 1), [-0.0075, -0.0025, 0.0025, 0.0075]
    detector, block = (
        sync.CoarseDetector(template, offsets, 25, 0, 0, [9], 4, 9, 0),
        streams[:_ANTENNAS],
    )
    bank = (template * np.exp(2j * np.pi * np.outer(offsets, np.arange(128)))).astype("c8")[:, None]
    yield (
        "Coarse search",
        partial(detector.peaks, FrontEnd(1), block.T.copy(), 0, block.shape[1] - 128, 0, 1),
        "FFT correlation alone",
        lambda: signal.fftconvolve(block[None], bank, axes=2),
    )
    yield (
        "Paths",
        lambda: sync.find_paths(streams, 40, template, 0, path_thresholds(len(streams))),
        "",
        None,
    )

    segment = burst.Segment(
        burst.SegmentConfig(MARGIN, 1, 0, []), FrontEnd(2), rows, 0, 2, _LENGTH, 0
    )
    user = SegmentUser(segment, 0, template[:1], Modulation.of(QPSK.points))
    user.set_outputs(user.whole, random_symbols((_LENGTH,)) + streams[0, :_LENGTH] / 10)
    yield "Soft decisions", partial(user.demodulate, user.whole), "", None
    yield "Carrier loop", partial(user.track_carrier, slice(1, _LENGTH), 0, 128), "", None
    yield "Carrier smoother", partial(user.smooth_carrier, user.whole), "", None
