# SPDX-License-Identifier: GPL-3.0-or-later
"""Sources that tag and drop samples as a USRP Source does."""

import numpy as np
import pmt

from .flowgraphs import source

RATE = 1e6
START = (1_700_000_000, 0.999_9)  # seconds since 1970 are too many for one double


def time_of(sample):
    carry, fraction = divmod(START[1] + sample / RATE, 1)
    return START[0] + int(carry), fraction


def time_tag(sample, seconds_added=0):
    seconds, fraction = time_of(sample)
    return pmt.make_tuple(pmt.from_uint64(seconds + seconds_added), pmt.from_double(fraction))


def usrp_sources(samples, overflows=(), repeats=(), retunes=(), hertz_apart=0, clock_jump=(0, 0)):
    """Each event is at a sample as it was on the air. An overflow is (first, number lost), and
    `clock_jump` is (sample, whole seconds)."""
    kept = np.ones(len(samples), bool)
    for first, lost in overflows:
        kept[first : first + lost] = False
    tags, after_overflows = [], (first + lost for first, lost in overflows)
    for sample in sorted({0, *after_overflows, *repeats, *retunes, clock_jump[0]}):
        offset = int(kept[:sample].sum())
        tags += [
            (offset, "rx_time", time_tag(sample, clock_jump[1] * (sample >= clock_jump[0]))),
            (offset, "rx_rate", RATE),
            (offset, "rx_freq", 915e6 + 1e6 * sum(retune <= sample for retune in retunes)),
        ]
    return [
        source(column, [(at, k, v + n * hertz_apart if k == "rx_freq" else v) for at, k, v in tags])
        for n, column in enumerate(samples[kept].T)
    ]
