# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver uses the cheapest update that keeps up with the channel, as its status shows."""

import numpy as np
import pytest
from support.uplinks import Uplink

GRADIENT, PRECONDITIONED, LEAST_SQUARES = range(3)  # the documented values of choices["rung"]
CHUNK = 16  # symbols between looks at the status


def choice_over_time(link, name, **options):
    """Entry i is the choice after symbol `CHUNK * (i + 1)`."""
    detector = link.detector(**options)
    detector.train(link.training)
    chunks = link.samples.reshape(-1, CHUNK, link.samples.shape[1])
    return np.array([detector.process(chunk).status.choices[name] for chunk in chunks])


def fit_positions(link):
    """The reported loading grows with the windows fitted, so it changes at each fit."""
    return CHUNK * (1 + np.flatnonzero(np.diff(choice_over_time(link, "loading"))))


@pytest.mark.parametrize(
    ("doppler", "rung"), [(0, GRADIENT), (1e-4, PRECONDITIONED), (1e-3, LEAST_SQUARES)]
)
def test_the_rung_follows_the_doppler(doppler, rung):
    link = Uplink(4000, 6, 40, snr_db=14, training=300, doppler=doppler)
    found = link.detect()
    assert found.status.choices["rung"] == rung
    assert link.ser(found) < 5e-3


@pytest.mark.parametrize(
    ("antennas", "memory", "rung"),
    [(40, 600, PRECONDITIONED), (40, 100, LEAST_SQUARES), (100, 600, LEAST_SQUARES)],
    ids=["moderate memory", "short memory", "too many weights to precondition"],
)
def test_the_rung_follows_a_given_memory(antennas, memory, rung):
    link = Uplink(2400, 6, antennas, snr_db=14, training=300)
    assert link.detect(memory=memory).status.choices["rung"] == rung


def test_strong_interferers_call_for_preconditioned_steps():
    link = Uplink(4000, snr_db=16, powers_db=[0, 30, 30])
    assert link.detect().status.choices["rung"] == PRECONDITIONED


def test_on_a_static_channel_the_fits_end_once_the_filter_has_converged():
    link = Uplink(4000, 6, 40, snr_db=14, training=300)
    rungs = choice_over_time(link, "rung")
    assert set(rungs[: 1400 // CHUNK]) == {LEAST_SQUARES}
    assert set(rungs[2000 // CHUNK :]) == {GRADIENT}
    assert fit_positions(link).max() < 2000


def test_fits_are_rarer_the_fewer_errors_there_are():
    noisy, fair, clean = (len(fit_positions(Uplink(1600, snr_db=snr))) for snr in (10, 16, 22))
    assert noisy > fair > clean


def test_in_fading_a_fit_that_happens_to_show_no_slope_does_not_end_the_fits():
    link = Uplink(6400, 2, 8, snr_db=14, doppler=5e-4)
    assert set(choice_over_time(link, "rung")) == {LEAST_SQUARES}


def test_it_climbs_soon_after_a_static_channel_starts_to_fade():
    link = Uplink(8000, snr_db=16)
    link.samples[4000:] = link.receive(link.sent[:, 3998:], doppler=5e-4)[2:]
    rungs = choice_over_time(link, "rung")
    assert rungs[3900 // CHUNK] == GRADIENT
    assert rungs[4700 // CHUNK :].min() > GRADIENT
    assert link.ser(link.detect()) < 5e-3
