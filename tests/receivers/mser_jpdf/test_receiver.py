# SPDX-License-Identifier: GPL-3.0-or-later
"""What is special to the self-tuning MSER-JPDF.

The default receiver's tests of faults, channels, trainings and chunking run on it too.
"""

import numpy as np
import pytest
from gnuradio import jpdf
from hypothesis import given
from hypothesis import strategies as st
from support.uplinks import Uplink

from gnuradio.jpdf.bindings.least_squares import Regression
from gnuradio.jpdf.receivers.least_squares.fitter import FilterFitter

pytestmark = pytest.mark.usefixtures("_mser_jpdf")
SHAPE = ("branches", "rank", "prefilter_length")


@pytest.fixture
def _mser_jpdf(monkeypatch):
    monkeypatch.setattr(Uplink, "algorithm", "mser-jpdf")


def shape_of(status):
    return tuple(status.choices[name] for name in SHAPE)


def test_independent_antennas_get_full_rank():
    found = Uplink(1500, antennas=16, snr_db=12).detect()
    assert shape_of(found.status) == (3, 3, 16)


def test_a_line_array_with_a_short_training_gets_one_branch_which_beats_full_rank():
    channel = {"angles": [10, -30, 40], "angular_spread": 2, "snr_db": 12, "training": 40}
    links = [Uplink(150, 3, 64, seed=seed, **channel) for seed in range(8)]
    chosen = [link.detect(adapt_after_training=False) for link in links]
    assert np.median([found.status.choices["branches"] for found in chosen]) == 1
    errors = [link.error_db(found, 40) for link, found in zip(links, chosen, strict=True)]
    # With D = 1, the prefilter spans the whole window: it is an ordinary full-rank filter.
    full_rank = [
        link.error_db(link.detect(adapt_after_training=False, rank=1), 40) for link in links
    ]
    assert np.mean(errors) < np.mean(full_rank) - 0.5


@pytest.mark.parametrize("branches", [1, 2, 3])
def test_given_branches_keep_the_papers_structure_while_they_adapt(branches):
    """In the paper's order, the weights are D runs of I, and B branches give them the rank B."""
    link = Uplink(2000, users=1, antennas=8, doppler=2e-4, k_factor=3)
    detector = link.detector(branches=branches, rank=4, prefilter_length=6)
    detector.train(link.training)
    detector.process(link.samples[:300])
    early = detector.weights
    detector.process(link.samples[300:])
    assert shape_of(detector.statuses[0]) == (branches, 4, 6)
    assert np.linalg.matrix_rank(detector.weights.reshape(4, 6), tol=1e-4) == branches
    assert np.linalg.norm(detector.weights - early) > 0.1 * np.linalg.norm(early)


def test_the_decimator_leaves_out_the_samples_that_the_paper_does():
    link = Uplink(1000, users=1, antennas=8)
    detector = link.detector(rank=4, prefilter_length=2)
    detector.train(link.training)
    detector.process(link.samples)
    assert np.flatnonzero(detector.weights).tolist() == [0, 1, 6, 7, 12, 13, 18, 19]


def test_after_the_training_only_steps_adapt_it(monkeypatch):
    link = Uplink(4000, doppler=3e-4, snr_db=18)
    detector = link.detector()
    detector.train(link.training)
    early = detector.process(link.samples[:210])
    for owner, name in (FilterFitter, "_design_and_load"), (Regression, "on_decisions"):
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("it made another fit"))
    late = detector.finish(link.samples[210:])
    decided = np.concatenate([early.indices, late.indices])
    assert np.mean((decided != link.indices[0])[200:-8]) < 2e-3
    assert link.ser(link.detect(algorithm="nlms", adapt_after_training=False)) > 0.3


def test_the_memory_follows_the_doppler():
    def memory(doppler):
        return Uplink(5000, doppler=doppler, snr_db=14).detect().status.choices["memory"]

    assert memory(0) > 3 * memory(1e-4) > 6 * memory(5e-4)


@pytest.mark.parametrize("seed", range(4))
def test_bpsk_at_a_low_snr_survives_fast_fading(seed):
    """The MSE is large here. A loading that rose with it would shut the user out."""
    link = Uplink(3000, 2, 4, "bpsk", 100, snr_db=11, doppler=3e-4, seed=seed)
    assert link.ser(link.detect()) < 0.02


@pytest.mark.parametrize("seed", range(8))
def test_a_long_training_is_fitted_whole(seed):
    """Its first part is too short to show that the least SER differs from the least MSE."""
    link = Uplink(2100, 1, 1, "bpsk", 2000, snr_db=21, taps=[[[1.2, 1.1, -0.2]]], seed=seed)
    assert link.detect().status.choices["kernel_width"] < 0.3


def test_the_ser_criterion_finds_what_a_short_training_could_not():
    """Three taps cannot undo this echo, so the least SER is far from the least squared error."""
    link = Uplink(30000, 1, 1, "bpsk", 150, snr_db=25, taps=np.array([[[1.2, 1.1, -0.2]]]))
    found, squared = link.detect(), link.detect(minimum_ser=False)
    assert found.status.choices["kernel_width"] < 0.3
    assert link.ser(found, 15000) < 0.8 * link.ser(squared, 15000)


@pytest.mark.parametrize("constellation", ["8psk", "64qam", [0, 1, 1j, -1 - 1j, 2 + 1j]], ids=str)
@pytest.mark.parametrize("sps", [1, 3])
def test_any_constellation_and_rate(constellation, sps):
    link = Uplink(1500, 2, constellation=constellation, snr_db=32, sps=sps, carrier_offsets=1e-3)
    assert link.ser(link.detect(sps=sps)) < 2e-3


@pytest.mark.parametrize("options", [{"memory": 80}, {"loading": 2.0}, {"branches": 7}], ids=str)
def test_what_the_user_chooses_is_reported(options):
    choices = Uplink(3000).detect(**options).status.choices
    assert {name: choices[name] for name in options} == pytest.approx(options)


def test_branches_too_large_to_solve_still_receive():
    link = Uplink(1000, antennas=256, training=300)
    found = link.detect(rank=12)
    assert shape_of(found.status)[1:] == (12, 64)
    assert link.ser(found) == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"branches": 0}, "branches"),
        ({"rank": 25}, "rank"),
        ({"prefilter_length": 25}, "prefilter_length"),
        ({"memory": 2}, "memory"),
        ({"step": 0.01, "memory": 100}, "memory"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        jpdf.Detector(8, "qpsk", algorithm="mser-jpdf", **options)


def test_the_contender_says_why_it_refuses_8psk():
    with pytest.raises(ValueError, match="QAM"):
        jpdf.Detector(8, "8psk", algorithm="mser-jpdf", step=0.01)


@given(
    antennas=st.integers(1, 9),
    users=st.integers(1, 2),
    training=st.integers(1, 200),
    shape=st.tuples(*[st.none() | st.integers(1, 12)] * 3),
    fault=st.tuples(st.integers(0, 900), st.integers(1, 200), st.sampled_from([0, 30, np.nan, 1j])),
    cuts=st.lists(st.integers(0, 900), max_size=10),
)
def test_any_given_shape_gives_finite_symbols_whatever_the_chunks(
    antennas, users, training, shape, fault, cuts
):
    link = Uplink(900, users, antennas, doppler=2e-4)
    start, length, factor = fault
    link.samples[start : start + length] *= factor
    options = {
        name: size and min(size, 3 * antennas) for name, size in zip(SHAPE, shape, strict=True)
    }

    def run(chunks):
        detector = link.detector(algorithm="mser-jpdf", users=users, **options)
        for at in 0, 500:
            detector.train(link.sent[:, at : at + training], at)
        return np.hstack([part.symbols for part in map(detector.process, chunks)])

    whole = run([link.samples])
    assert np.isfinite(whole).all()
    assert np.array_equal(run(np.split(link.samples, sorted(cuts))), whole)
