# SPDX-License-Identifier: GPL-3.0-or-later
from operator import attrgetter

import numpy as np
import pytest
from gnuradio import jpdf
from support.uplinks import noise

from gnuradio.jpdf.bindings import burst
from gnuradio.jpdf.dsp.front_end import FrontEnd
from gnuradio.jpdf.receivers.burst import tuning
from gnuradio.jpdf.receivers.burst.user import Modulation, SegmentUser
from gnuradio.jpdf.sync.paths import path_thresholds

LENGTH, KNOWN = 1200, 100
SENT = jpdf.training_sequence(LENGTH, "qpsk", seed=3)


def acquired(rows, lead=0):
    """A user of three antennas, and the filter from its known symbols."""
    config = burst.SegmentConfig(tuning.MARGIN, 1, 0, [])
    segment = burst.Segment(config, FrontEnd(1), rows, 0, 1, LENGTH, 0)
    known = np.append(np.full(lead, np.nan), SENT[lead : lead + KNOWN])
    user = SegmentUser(segment, 0, known, Modulation.of("qpsk"))
    return user, burst.acquire(user, known[lead:], lead, 0, 25, [], path_thresholds(3))


def tracked(user, first, lead=0):
    """The start and the stop of the active span, and the number of refits."""
    found = burst.track(user, first, slice(lead, lead + KNOWN), tuning.REFIT_ON_DEMAND, [])
    return found.active_span.start, found.active_span.stop, found.refits


def through(gains, rng, level=0.1):
    return SENT[:, None] * gains + level * noise(rng, LENGTH, 3)


def test_the_error_is_that_of_the_wiener_filter(rng, vector_target):
    user, first = acquired(through(np.array([1, 1j, -1]), rng, 0.3))
    assert tracked(user, first) == (0, LENGTH, 0)
    fit = burst.BlockFit(user, first.structure, user.whole, 1, 0.03, 0)
    assert fit.mse == pytest.approx(0.3**2 / 3, rel=0.1)
    assert fit.drift(6) < tuning.MAX_STATIC_DRIFT


def test_a_midamble_gives_the_symbols_on_both_sides(rng):
    user, first = acquired(through(np.exp(2e-3j * np.arange(LENGTH))[:, None], rng), lead=500)
    assert tracked(user, first, lead=500) == (0, LENGTH, 0)
    assert user.modulation.points[user.indices] == pytest.approx(SENT)
    assert 2 * np.pi * user.mean_frequency(LENGTH - 1, 0) == pytest.approx(2e-3, rel=0.05)


def test_a_user_is_active_up_to_where_its_signal_ends(rng):
    rows = through(np.ones(3), rng)
    rows[700:] = 2 * noise(rng, LENGTH - 700, 3)
    user, first = acquired(rows)
    assert tracked(user, first)[:2] == pytest.approx((0, 700), abs=tuning.BOUNDARY_RATIO_WINDOW)


def test_blocks_follow_a_channel_that_one_filter_cannot(rng):
    turns = np.exp(1j * np.outer(np.arange(LENGTH), [0, 5e-3, -5e-3]))
    user, first = acquired(through(turns, rng))
    user.set_outputs(user.whole, SENT)
    user.demodulate(user.whole)
    assert user.remodulated == pytest.approx(SENT)
    one, many = (burst.BlockFit(user, first.structure, user.whole, n, 0.01, 0) for n in (1, 12))
    assert one.mse == pytest.approx(0.1**2, rel=0.25)  # only the steady antenna is of use
    assert many.mse < 0.6 * one.mse


@pytest.mark.parametrize("part", [slice(0, LENGTH), slice(37, 158), slice(90, 111)])
def test_the_quality_sums_up_the_symbols_of_a_part(rng, part, vector_target):
    user, first = acquired(through(np.ones(3), rng, 0.5))
    tracked(user, first)
    boundary_ratios, errors = (
        user.boundary_ratios[part] / user.modulation.kernel.noise_boundary_ratio,
        user.errors[part],
    )
    is_payload, window = np.isnan(user.known[part]), min(tuning.BOUNDARY_RATIO_WINDOW, len(errors))
    means = np.convolve(boundary_ratios, np.ones(window) / window, "valid")
    quality = user.quality(part)
    assert quality.payload_count == is_payload.sum()
    assert (quality.boundary_ratio, quality.error_sum, quality.payload_error_sum) == pytest.approx(
        (boundary_ratios.mean(), errors.sum(), errors[is_payload].sum()), rel=1e-4
    )
    highest = max(means[:: tuning.BOUNDARY_RATIO_STEP].max(), means[-1])
    assert quality.local_boundary_ratio == pytest.approx(highest, rel=1e-4)


def test_symbols_beyond_the_segment_and_filters_of_another_are_refused(rng):
    (user, first), (other, _) = (acquired(through(np.ones(3), rng)) for _ in range(2))
    with pytest.raises(ValueError, match="beyond the segment"):
        burst.acquire(user, SENT, 1, 0, 25, [], path_thresholds(3))
    with pytest.raises(ValueError, match="another segment"):
        first.apply(other, other.whole, were_fitted=False)


@pytest.mark.parametrize(
    "name",
    [
        "known",
        "outputs",
        "carrier_phases",
        "symbols",
        "indices",
        "errors",
        "boundary_ratios",
        "remodulated",
        "segment.samples",
    ],
)
def test_python_cannot_write_into_the_kernels_arrays(rng, name):
    array = attrgetter(name)(acquired(through(np.ones(3), rng))[0])
    with pytest.raises(ValueError, match="read-only"):
        array[0] = 0
    with pytest.raises(ValueError, match="WRITEABLE"):
        array.setflags(write=True)


def test_the_results_are_the_callers_own(rng):
    user, _ = acquired(through(np.ones(3), rng))
    symbols, indices = user.results(slice(0, KNOWN))
    symbols[:], indices[:] = 0, -1
    assert user.modulation.points[user.indices[:KNOWN]] == pytest.approx(SENT[:KNOWN])
    assert user.symbols[:KNOWN].all()


def test_a_setter_changes_only_its_part_and_refuses_another_length(rng):
    user, _ = acquired(through(np.ones(3), rng))
    user.set_carrier_phases(slice(1, 3), [0.25, 0.5])
    user.hold_carrier(slice(4, 6), 2)
    assert user.carrier_phases[:7].tolist() == [0, 0.25, 0.5, 0, 0.5, 0.5, 0]
    for setter in (user.set_outputs, user.set_carrier_phases):
        with pytest.raises(ValueError, match="wrong shape"):
            setter(user.whole, np.zeros(LENGTH - 1))
    with pytest.raises(ValueError, match="beyond the segment"):
        user.hold_carrier(user.whole, LENGTH)
