# SPDX-License-Identifier: GPL-3.0-or-later
"""Kinds of signal that radios deliver."""

import numpy as np
import pytest
from gnuradio import jpdf
from hypothesis import given
from hypothesis import strategies as st
from support.uplinks import Uplink, noise

from gnuradio.jpdf.dsp.front_end import root_raised_cosine

TIMES = np.arange(64)
PREAMBLES = {
    "bpsk": np.random.default_rng(0).choice([-1, 1], 64),
    "zadoff-chu": np.exp(-1j * np.pi * TIMES**2 / 64),
    "carrier first": np.r_[np.ones(24), np.random.default_rng(1).choice([-1, 1j, 1, -1j], 40)],
}


@given(
    preamble=st.sampled_from(list(PREAMBLES)),
    constellation=st.sampled_from(["bpsk", "qpsk", "16qam"]),
    sps=st.sampled_from([1.5, 2, 2.4, 125 / 6]),
    share=st.floats(-1, 1),
    dc_offset=st.sampled_from([0, 0.2, 100]),
)
def test_any_preamble_rate_carrier_and_dc_offset(preamble, constellation, sps, share, dc_offset):
    rng, points = np.random.default_rng(0), jpdf.constellation_points(constellation)
    indices, offset = rng.integers(len(points), size=200), share * min(0.5, (sps - 1.4) / 2)
    times = np.arange(int(264 * sps)) / sps
    wave = root_raised_cosine(times[:, None] - np.arange(264) - 0.1, 0.35)
    wave = wave @ np.r_[PREAMBLES[preamble], points[indices]] * np.exp(2j * np.pi * offset * times)
    samples = np.outer(wave, [1, 0.5j]) + dc_offset + 0.03 * noise(rng, len(times), 2)
    rough = offset + 1e-3
    found = jpdf.detect(samples, PREAMBLES[preamble], points, sps=sps, carrier_offset=rough)
    assert np.array_equal(found.indices[64:256], indices[:-8])
    assert found.status.locked


@pytest.mark.parametrize("offset", [-0.004, 0.004])
def test_a_chirp_under_echoes_keeps_to_the_offset_that_is_given(rng, offset):
    points, times = jpdf.constellation_points("qpsk"), np.arange(400)
    chirp = np.exp(-1j * np.pi * times[:128] ** 2 / 128)
    for _ in range(8):
        sent = np.r_[chirp, rng.choice(points, 272)]
        echoes = np.column_stack([np.roll(sent, delay) for delay in range(2)])
        samples = echoes @ noise(rng, 2, 3) * np.exp(2j * np.pi * offset * times)[:, None]
        samples += noise(rng, 400, 3) / 6
        found = jpdf.detect(samples, chirp, points, window=5, carrier_offset=1.05 * offset)
        assert found.status.carrier_offset == pytest.approx(offset, abs=2e-4)


def test_the_highest_rate(rng):
    sent = rng.choice([-1.0, 1.0], 100)
    samples = np.repeat(sent, 1024)[512:] + 3 * noise(rng, 100 * 1024 - 512)
    found = jpdf.detect(samples, sent[:32], "bpsk", sps=1024)
    assert np.array_equal(np.sign(found.symbols[32:96].real), sent[32:96])


@pytest.mark.parametrize("dc_offset", [0.1, 0.3, 1000])
@pytest.mark.usefixtures("both_receivers")
def test_a_dc_offset_on_one_antenna_costs_nothing(dc_offset):
    link = Uplink(2000, 1, 1, "16qam", 128, snr_db=26, taps=[[[1]]])
    usual = link.error_db(link.detect(), 128)
    link.samples += dc_offset
    assert link.error_db(link.detect(), 128) < usual + 0.3


@pytest.mark.parametrize(("snr_db", "step"), [(13, 0.004), (9, 0.003)])
@pytest.mark.usefixtures("both_receivers")
def test_a_step_of_the_carrier_causes_no_slip(snr_db, step):
    for seed in range(12):
        link = Uplink(1500, 1, 1, "bpsk", 52, snr_db=snr_db, taps=[[[1]]], seed=seed)
        link.samples[250:, 0] *= np.exp(2j * np.pi * step * np.arange(1250))
        assert link.ser(link.detect()) < 2e-3


@pytest.mark.usefixtures("both_receivers")
def test_a_phase_that_settles_during_the_training_is_not_taken_for_an_offset():
    for seed in range(8):
        link = Uplink(600, training=128, seed=seed)
        link.samples[:40] *= np.exp(1j * np.linspace(3, 0, 40))[:, None]
        assert link.ser(link.detect()) < 2e-3


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.usefixtures("both_receivers")
def test_a_true_training_wins_after_a_false_one(seed):
    link = Uplink(3000, 2, 12, snr_db=18, seed=seed)
    detector = link.detector()
    for at in (150, 2000):
        detector.train(link.sent[0, 2000:2200], at)
    found = detector.finish(link.samples)
    assert link.ser(found, 2200) < 2e-3
    assert found.status.locked


@pytest.mark.parametrize("starts_plainly", [False, True])
@pytest.mark.usefixtures("both_receivers")
def test_an_interferer_soon_after_a_short_training_costs_a_few_symbols(starts_plainly):
    errors = []
    for seed in range(8):
        link = Uplink(400, 1, 6, training=40, snr_db=20, profile=[0], seed=seed)
        other = link.rng.choice(link.points, 300 - seed)
        if starts_plainly:  # with a preamble of its own
            other[:32] = (-1) ** np.arange(32)
        link.samples[100 + seed :] += 15 * np.outer(other, noise(link.rng, 6))
        errors.append(link.ser(link.detect()) * 360)
    assert np.mean(errors) < 20
