# SPDX-License-Identifier: GPL-3.0-or-later
"""The whitener, the channel fit and the carrier's first estimate, against NumPy or theory."""

import numpy as np
import pytest
from support.ofdm import gaussian

from gnuradio.jpdf.bindings import ofdm
from gnuradio.jpdf.bindings.ofdm import ChannelEstimator, PilotPairs, SpatialWhitener

ANTENNAS, COLUMNS = 3, 32

pytestmark = pytest.mark.usefixtures("vector_target")


def sums_of(samples, sent, channel, edges=None):
    weights, certain = np.ones(sent.shape[1:]), np.zeros(sent.shape)
    return ofdm.sum_residuals(samples, weights, sent, certain, channel, edges or [0, len(samples)])


def link(rng, rows, columns, noise, users=2):
    """Samples, symbols, and a channel of three paths."""
    channel = np.fft.fft(gaussian(rng, 1, users, ANTENNAS, 3), 2 * columns)[..., :columns]
    sent = np.exp(0.5j * np.pi * rng.integers(4, size=(users, rows, columns)))
    samples = np.einsum("uac,utc->tac", channel[0], sent)
    return samples + noise * gaussian(rng, *samples.shape), sent, channel


@pytest.mark.parametrize("square_inverse", [False, True])
@pytest.mark.parametrize("span", [0, 99])
def test_the_whitener_factors_the_inverse_covariance(rng, span, square_inverse):
    samples = gaussian(rng, ANTENNAS, ANTENNAS) @ gaussian(rng, 20, ANTENNAS, COLUMNS)
    scatter, _, _, counts = sums_of(
        samples, np.zeros((1, 20, COLUMNS)), np.zeros((1, 1, 3, COLUMNS))
    )
    whitener = SpatialWhitener(scatter, counts, ANTENNAS, COLUMNS, span, 0.5, square_inverse)
    covariance = np.einsum("tac,tbc->cab", samples, samples.conj()) / 20
    if span:
        covariance[:] = covariance.mean(axis=0)
    inverse = np.linalg.inv(covariance + 0.5 * np.eye(ANTENNAS))
    if square_inverse:
        inverse = 0.5**2 * inverse @ inverse
    x, y = gaussian(rng, 2, 4, ANTENNAS, COLUMNS)
    for transform, metric in (
        (whitener.whiten, inverse.mean(axis=0)),
        (whitener.suppress, inverse),
    ):
        expected = np.einsum("nac,cab,nbc->nc", x.conj(), np.broadcast_to(metric, inverse.shape), y)
        found = (whitener.whiten(x).conj() * transform(y)).sum(axis=1)
        assert found == pytest.approx(expected, abs=1e-4)
    assert whitener.colour(whitener.whiten(x)) == pytest.approx(x, abs=1e-5)


@pytest.mark.parametrize("columns", [32, 160], ids=["one tile", "several"])
def test_the_fit_leaves_the_noise_of_as_many_parameters_as_it_counts(rng, columns):
    rows, noise = 8, 0.3
    samples, sent, truth = link(rng, rows, columns, noise)
    fit, channel = ChannelEstimator(2, ANTENNAS, columns, np.arange(columns)), 0 * truth
    for turn in range(4):
        sums = sums_of(samples, sent, channel)
        channel = fit.fit(channel, sums, SpatialWhitener(ANTENNAS, columns), turn == 0)
    error = np.sum(abs(channel - truth) ** 2) / ANTENNAS
    assert fit.noise == pytest.approx(noise**2, rel=0.15)
    assert (
        3 < fit.degrees_of_freedom / 2 < columns / 4
    )  # three paths, and some noise that passes for more
    assert 0.4 < error / (fit.degrees_of_freedom * noise**2 / rows) < 2


def test_a_held_out_channel_has_not_fitted_its_own_noise(rng):
    columns, edges = 96, [0, 1, 2, 3, 4]
    truth = gaussian(rng, 1, 1, ANTENNAS, columns)  # nothing to share between subcarriers
    sent, noise = np.ones((1, 4, columns)), 0.1 * gaussian(rng, 4, ANTENNAS, columns)
    fit, white = (
        ChannelEstimator(1, ANTENNAS, columns, np.arange(columns)),
        SpatialWhitener(ANTENNAS, columns),
    )
    samples = truth[0] + noise
    channel = fit.fit(0 * truth, sums_of(samples, sent, 0 * truth), white, True)
    held = fit.held_out(channel, sums_of(samples, sent, channel, edges), white, None)

    def leak(estimate):
        return np.sum((estimate - truth)[:, 0] * noise.conj()).real / np.sum(abs(noise) ** 2)

    assert leak(channel) > 0.2
    assert abs(leak(held)) < 0.05


def test_block_deviations_show_the_user_whose_channel_moves(rng):
    samples, sent, channel = link(rng, 40, COLUMNS, 0.1)
    gains = np.repeat([0.9, 1, 1, 1.1], 10)[:, None, None]
    samples += (gains - 1) * channel[0, 1] * sent[1][:, None]
    fit, white = (
        ChannelEstimator(2, ANTENNAS, COLUMNS, np.arange(COLUMNS)),
        SpatialWhitener(ANTENNAS, COLUMNS),
    )
    fitted = fit.fit(0 * channel, sums_of(samples, sent, 0 * channel), white, True)
    sums = sums_of(samples, sent, fitted, [0, 10, 20, 30, 40])
    deviations, energies, (still, moving) = fit.block_deviations(None, sums, white)
    assert deviations[:, 1] == pytest.approx((gains[::10] - 1) * channel[0, 1], abs=0.08)
    assert energies == pytest.approx(10)
    assert moving > 20 * still


@pytest.mark.parametrize("times", [[0, 1], [0, 1, 4, 13]])
def test_repeated_pilots_give_the_carriers_rate_and_its_variance(rng, times):
    misses = []
    for _ in range(60):
        samples, sent, _ = link(rng, len(times), COLUMNS, 0.3, users=1)
        samples *= np.exp(0.4j * np.array(times))[:, None, None]
        rate, variance = PilotPairs(times, sent, 0).estimate_frequency(samples, samples)
        misses.append((rate - 0.4) / variance**0.5)
    assert 0.6 < np.mean(np.square(misses)) < 2


def test_pilots_that_repeat_alike_for_two_users_say_nothing(rng):
    samples = gaussian(rng, 2, ANTENNAS, COLUMNS)
    assert PilotPairs([0, 1], np.ones((2, 2, COLUMNS)), 0).estimate_frequency(samples, samples) == (
        0,
        0,
    )


def test_shapes_that_disagree_are_refused(rng):
    samples, sent, channel = link(rng, 4, COLUMNS, 0.1)
    sums, white = sums_of(samples, sent, channel), SpatialWhitener(ANTENNAS, COLUMNS)
    fit = ChannelEstimator(2, ANTENNAS, COLUMNS, np.arange(20))
    for bad in (
        lambda: ChannelEstimator(2, ANTENNAS, COLUMNS, np.arange(COLUMNS + 1)),
        lambda: ChannelEstimator(2, ANTENNAS, COLUMNS, [3, 3]),
        lambda: SpatialWhitener(sums[0], sums[3], ANTENNAS + 1, COLUMNS, 0, 1, False),
        lambda: white.whiten(samples[:, 1:]),
        lambda: fit.fit(channel[:, 1:], sums, white, True),
        lambda: fit.fit(channel, sums, SpatialWhitener(2, COLUMNS), True),
        lambda: fit.held_out(channel, sums, white, np.ones((1, 3))),
        lambda: fit.block_deviations(None, (*sums[:3], sums[3][:, 1:]), white),
        lambda: fit.allow_delays(0, [True]),
        lambda: PilotPairs([0, 1], sent, 0),
        lambda: PilotPairs(range(4), sent, 0).estimate_frequency(samples[1:], samples),
    ):
        with pytest.raises(ValueError, match=r"shape|must"):
            bad()
