# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver climbs only as far as the channel demands."""

import math

import pytest
from support.uplinks import Uplink

from gnuradio.jpdf.receivers.least_squares.ladder import Ladder, Rung


def fitted(memory, spread=30, rows=2000, size=120):
    ladder = Ladder(size, None, may_precondition=True)
    ladder.after_fit(0, rows, memory, min(memory, rows), spread, must_fit=False, margin=0.3)
    return ladder


@pytest.mark.parametrize(
    ("case", "rung"),
    [
        ({"memory": math.inf}, Rung.GRADIENT),
        ({"memory": math.inf, "rows": 300}, Rung.LEAST_SQUARES),
        ({"memory": math.inf, "spread": 3000}, Rung.PRECONDITIONED),
        ({"memory": 600}, Rung.PRECONDITIONED),
        ({"memory": 600, "size": 768}, Rung.LEAST_SQUARES),
        ({"memory": 100}, Rung.LEAST_SQUARES),
    ],
    ids=str,
)
def test_the_rung_after_a_fit(case, rung):
    ladder = fitted(**case)
    assert ladder.rung == rung
    assert (ladder.due == math.inf) == (rung == Rung.GRADIENT)


def test_plain_steps_that_fall_behind_call_for_a_fit():
    ladder = fitted(2400)
    assert ladder.rung == Rung.GRADIENT
    ladder.after_steps(0, 700, 30, is_alarmed=False)
    assert ladder.rung == Rung.LEAST_SQUARES
    assert 0 < ladder.due < 700


@pytest.mark.parametrize(
    ("doppler", "rung"),
    [(0, Rung.GRADIENT), (1e-4, Rung.PRECONDITIONED), (1e-3, Rung.LEAST_SQUARES)],
)
def test_the_rung_follows_the_doppler(doppler, rung):
    link = Uplink(4000, 6, 40, snr_db=14, training=300, doppler=doppler)
    found = link.detect()
    assert found.status.choices["rung"] == rung
    assert link.ser(found) < 5e-3


def test_one_long_memory_among_short_ones_does_not_end_the_fits():
    ladder = fitted(130)
    ladder.after_fit(32, 800, math.inf, 130, 30, must_fit=False, margin=0.3)
    assert ladder.rung == Rung.LEAST_SQUARES


def test_fits_are_rarer_the_fewer_errors_there_are():
    waits = []
    for margin in (0.1, 0.3, 1):
        ladder = Ladder(120, None, may_precondition=True)
        ladder.after_fit(0, 300, math.inf, 1, 30, must_fit=False, margin=margin)
        waits.append(ladder.due)
    assert waits[0] < 300 < waits[1] < waits[2]


def test_it_climbs_when_a_still_channel_starts_to_fade():
    link = Uplink(8000, snr_db=16)
    link.samples[4000:] = link.receive(link.sent[:, 3998:], doppler=5e-4)[2:]
    found = link.detect()
    assert found.status.choices["rung"] > Rung.GRADIENT
    assert link.ser(found) < 5e-3
