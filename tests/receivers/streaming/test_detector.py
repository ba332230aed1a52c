# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from hypothesis import given, settings
from hypothesis import strategies as st
from support.uplinks import Uplink, finite


@pytest.mark.parametrize("algorithm", ["jpdf", "mser-jpdf"])
@settings(max_examples=30)
@given(
    antennas=st.integers(1, 19),
    window=st.integers(1, 5),
    users=st.integers(1, 3),
    constellation=st.sampled_from(["bpsk", "qpsk", "8psk", "64qam"]),
    training=st.integers(1, 300),
    starts=st.lists(st.integers(0, 1100), min_size=1, max_size=3),
    decades=st.integers(-7, 4),
    sps=st.sampled_from([1, 1, 2, 3]),
    cancel_users=st.booleans(),
    faults=st.lists(
        st.tuples(st.integers(0, 1200), st.integers(1, 200), st.sampled_from([0, 30, np.nan, 1j])),
        max_size=3,
    ),
    cuts=st.lists(st.integers(0, 1200), max_size=25),
)
def test_any_shape_level_and_fault_gives_finite_symbols_whatever_the_chunks(
    algorithm,
    antennas,
    window,
    users,
    constellation,
    training,
    starts,
    decades,
    sps,
    cancel_users,
    faults,
    cuts,
):
    link = Uplink(1200, users, antennas, constellation, sps=sps, doppler=1e-4)
    link.samples *= 10.0**decades
    for start, length, factor in faults:
        link.samples[start : start + length] *= factor

    options = {"cancel_users": cancel_users} if algorithm == "jpdf" else {}

    def run(chunks):
        detector = link.detector(
            algorithm=algorithm, users=users, window=window, sps=sps, **options
        )
        for at in starts:
            detector.train(link.sent[:, at : at + training], at * sps)
        parts = [*map(detector.process, chunks), detector.finish()]
        return np.hstack([finite(part).symbols for part in parts])

    assert np.array_equal(run(np.split(link.samples, sorted(cuts))), run([link.samples]))


@pytest.mark.parametrize("delay", [0, 2, 4])
def test_output_i_is_symbol_i_and_comes_after_the_delay(delay):
    link = Uplink(600, users=1, snr_db=30)
    detector = link.detector(window=5, delay=delay)
    detector.train(link.training)
    found = detector.process(link.samples)
    assert np.array_equal(found.indices[200:], link.indices[0, 200 : 600 - delay])
    assert len(detector.finish().symbols) == delay


def test_the_weights_make_the_symbols():
    link = Uplink(1000)
    detector = link.detector(adapt_after_training=False)
    detector.train(link.training)
    detector.process(link.samples[:900])
    expected = np.sum(detector.weights * link.samples[900:897:-1].T)
    assert detector.process(link.samples[900:901]).symbols[0] == pytest.approx(expected, abs=1e-4)


def test_idle_outputs_are_zeros_and_reset_goes_idle():
    link = Uplink(1000)
    detector = link.detector()
    detector.train(link.sent[0, 100:300], at=100)
    found = detector.process(link.samples[:500])
    assert not found.symbols[:100].any()
    assert list(found.states[[99, 100, 299, 300]]) == [0, 1, 1, 2]
    detector.reset()
    found = detector.process(link.samples[500:])
    assert not found.symbols.any()
    assert not found.status.locked


@pytest.mark.parametrize("form", [np.asfortranarray, lambda x: x.astype(complex), list])
def test_samples_in_any_form(form):
    link = Uplink(500)
    found = jpdf.detect(form(link.samples), link.training, "qpsk")
    assert np.array_equal(found.symbols, link.detect().symbols)


@pytest.mark.parametrize("length", [0, 1, 150])
def test_samples_that_end_within_the_training(length):
    link = Uplink(500)
    assert jpdf.detect(link.samples[:length], link.training, "qpsk").symbols.shape == (length,)


def test_the_largest_array():
    link = Uplink(500, users=6, antennas=256, training=100, snr_db=16)
    assert link.ser(link.detect()) < 5e-3


@pytest.mark.parametrize(
    ("samples", "training", "options", "cause"),
    [
        (np.ones((8, 1000)), [1], {}, "transposing"),
        (np.ones((9, 2, 2)), [1], {}, r"shaped \(n, antennas\)"),
        (np.ones((9, 2)), [], {}, "training must be shaped"),
        (np.ones((9, 2)), [np.nan, 0], {}, "other than zero"),
        (np.ones((9, 2)), [np.inf], {}, "must not hold Inf"),
        (np.ones((9, 2)), [1], {"algorithm": "best"}, "algorithm"),
        (np.ones((9, 2)), [1], {"widow": 3}, "widow is not an option"),
        (np.ones((9, 256)), [1], {"window": 17}, "number of weights"),
        (np.ones((9, 2)), [1, 1], {"burst_length": 1}, "burst_length must be at least"),
    ],
)
def test_bad_input_is_named(samples, training, options, cause):
    with pytest.raises(ValueError, match=cause):
        jpdf.detect(samples, training, "qpsk", **options)


@pytest.mark.parametrize("offset", [-0.45, 0.06])
def test_starts_from_a_rough_carrier_offset(offset):
    link = Uplink(1000)
    link.samples *= np.exp(2j * np.pi * offset * np.arange(1000))[:, None]
    found = link.detect(carrier_offset=offset + 2e-3)
    assert link.ser(found) == 0
    assert found.status.carrier_offset == pytest.approx(offset, abs=1e-4)
