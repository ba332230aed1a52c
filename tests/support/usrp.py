"""Sources that tag and drop samples as a USRP Source does."""

import numpy as np
import pmt

from .flowgraphs import source

RATE = 1e6
START = (1_700_000_000, 0.999_9)  # seconds since 1970 are too many for one double


def time_of(sample):
    carry, fraction = divmod(START[1] + sample / RATE, 1)
    return START[0] + int(carry), fraction


def usrp_sources(samples, overflows=(), repeats=(), retunes=(), hertz_apart=0):
    """Each event is at a sample as it was on the air. An overflow is (first, number lost)."""
    kept = np.ones(len(samples), bool)
    for first, lost in overflows:
        kept[first : first + lost] = False
    tags = []
    for sample in sorted({0, *(first + lost for first, lost in overflows), *repeats, *retunes}):
        offset, (seconds, fraction) = int(kept[:sample].sum()), time_of(sample)
        tags += [
            (
                offset,
                "rx_time",
                pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction)),
            ),
            (offset, "rx_rate", RATE),
            (offset, "rx_freq", 915e6 + 1e6 * sum(retune <= sample for retune in retunes)),
        ]
    return [
        source(column, [(at, k, v + n * hertz_apart if k == "rx_freq" else v) for at, k, v in tags])
        for n, column in enumerate(samples[kept].T)
    ]
