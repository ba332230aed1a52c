# SPDX-License-Identifier: GPL-3.0-or-later
"""Each kernel against its equations in NumPy, on every vector target."""

import numpy as np
import pytest
from gnuradio import jpdf
from support.ofdm import gaussian

from gnuradio.jpdf.bindings import ofdm
from gnuradio.jpdf.bindings.dsp import Alphabet

ROWS, COLUMNS, EDGES = 9, 32, [0, 3, 4, 9]
SIZES = [(1, 1), (2, 5), (3, 8)]  # users and antennas

pytestmark = pytest.mark.usefixtures("vector_target")


def close(actual, expected, tolerance=1e-4):
    np.testing.assert_allclose(actual, expected, atol=tolerance * abs(np.asarray(expected)).max())


def still_phase(slope_rate_deviation):
    return ofdm.PhaseModel(
        phase=0,
        slope=0,
        frequency=0,
        slope_rate=0,
        frequency_deviation=0.1,
        slope_rate_deviation=slope_rate_deviation,
        phase_noise_variance=1e-3,
    )


def scene(rng, users=2, antennas=3):
    return {
        "samples": gaussian(rng, ROWS, antennas, COLUMNS),
        "weights": rng.random((ROWS, COLUMNS)) + 0.5,
        "mean": gaussian(rng, users, ROWS, COLUMNS),
        "variance": rng.random((users, ROWS, COLUMNS)),
        "channel": gaussian(rng, 3, users, antennas, COLUMNS),
    }


def unpacked(triangles):
    """(blocks, triangle, columns) as (blocks, columns, antennas, antennas)."""
    size = int((2 * triangles.shape[1]) ** 0.5)
    rows, columns = np.tril_indices(size)
    full = np.zeros((len(triangles), COLUMNS, size, size), complex)
    full[..., columns, rows] = triangles.swapaxes(1, 2).conj()
    full[..., rows, columns] = triangles.swapaxes(1, 2)
    return full


def literal_filters(
    scatter, counts, channel, time_span, frequency_span, includes_own_cell, loading
):
    full, filters = unpacked(scatter), np.zeros_like(channel)
    for block, column in np.ndindex(counts.shape):
        near = np.outer(
            abs(np.arange(3) - block) <= time_span,
            abs(np.arange(COLUMNS) - column) <= frequency_span,
        )
        near[block, column] = includes_own_cell
        covariance = full[near].sum(axis=0) / max(counts[near].sum(), 1)
        loaded = covariance + loading * np.eye(len(covariance))
        filters[block, ..., column] = np.linalg.solve(loaded, channel[block, ..., column].T).T
    return filters


@pytest.mark.parametrize(("users", "antennas"), SIZES)
def test_the_sums_are_those_of_the_expected_residuals(rng, users, antennas):
    given = scene(rng, users, antennas)
    scatter, gradient, gram, counts = ofdm.sum_residuals(*given.values(), EDGES)
    for block, h in enumerate(given["channel"]):
        rows = slice(*EDGES[block : block + 2])
        w, x = given["weights"][rows], given["mean"][:, rows]
        symbol_variance = (w * given["variance"][:, rows]).sum(axis=1)
        e = given["samples"][rows] - np.einsum("uac,utc->tac", h, x)
        spread = np.einsum("uc,uac,ubc->cab", symbol_variance, h, h.conj())
        close(unpacked(scatter)[block], np.einsum("tc,tac,tbc->cab", w, e, e.conj()) + spread)
        close(
            gradient[block],
            np.einsum("tc,tac,utc->uac", w, e, x.conj()) - h * symbol_variance[:, None],
        )
        own = np.eye(users)[..., None] * symbol_variance
        close(gram[block], np.einsum("tc,utc,vtc->uvc", w, x.conj(), x) + own)
        close(counts[block], w.sum(axis=0))


@pytest.mark.parametrize(("users", "antennas"), SIZES)
def test_shifted_sums_are_those_of_the_other_channel(rng, users, antennas):
    *rest, channel = scene(rng, users, antennas).values()
    change = gaussian(rng, *channel.shape)
    shifted = ofdm.update_residual_sums(*ofdm.sum_residuals(*rest, channel, EDGES)[:3], change)
    for actual, expected in zip(
        shifted, ofdm.sum_residuals(*rest, channel + change, EDGES)[:2], strict=True
    ):
        close(actual, expected)


@pytest.mark.parametrize(("users", "antennas"), SIZES)
@pytest.mark.parametrize("region", [(0, 0, True), (1, 3, False), (9, 99, False), (0, 99, True)])
def test_filters_invert_the_pooled_covariance_and_are_scored(rng, users, antennas, region):
    given = scene(rng, users, antennas)
    scatter, _, _, counts = ofdm.sum_residuals(*given.values(), EDGES)
    design = (scatter, counts, given["channel"], *region, 0.3)
    filters = literal_filters(*design)
    close(ofdm.design_filters(*design), filters, 1e-3)

    test, _, _, weights = ofdm.sum_residuals(*scene(rng, users, antennas).values(), EDGES)
    gain = np.einsum("buac,buac->buc", filters.conj(), given["channel"]).real[::2]
    power = np.einsum("buac,bcad,budc->buc", filters.conj(), unpacked(test), filters).real[::2]
    shares = np.broadcast_to(weights[::2, None], gain.shape)
    log_error, error_ratio = ofdm.FilterScorer(*design[:3], test, weights, [0, 2]).score(
        *region, 0.3
    )
    assert log_error == pytest.approx(
        np.average(np.log(power / gain**2 / shares), weights=shares), abs=1e-3
    )
    assert error_ratio == pytest.approx((power / gain).sum() / shares.sum(), rel=1e-3)


@pytest.mark.parametrize(("users", "antennas"), SIZES)
@pytest.mark.parametrize("is_steady", [False, True])
def test_equalise_is_unbiased_mmse_after_cancelling_the_others(rng, users, antennas, is_steady):
    samples, weights, mean, variance, channel = scene(rng, users, antennas).values()
    if is_steady:
        variance[:, 1:] = variance[:, :1]
    noise = 0.5
    outputs, precisions = ofdm.equalise(
        samples, weights, channel / noise, channel, mean, variance, EDGES
    )
    for user, row, column in np.ndindex(users, ROWS, 3):
        column *= 13
        h = channel[np.searchsorted(EDGES, row, "right") - 1, ..., column].T
        others = np.arange(users) != user
        rest = samples[row, :, column] - h @ (others * mean[:, row, column])
        covariance = h * (others * variance[:, row, column]) @ h.conj().T + noise * np.eye(antennas)
        w = np.linalg.solve(covariance, h[:, user])
        gain = np.vdot(w, h[:, user]).real
        assert outputs[user, row, column] == pytest.approx(np.vdot(w, rest) / gain, 1e-3, 1e-4)
        assert precisions[user, row, column] == pytest.approx(weights[row, column] * gain, rel=1e-3)


@pytest.mark.parametrize("size", [1, 7, 52])
def test_wiener_inverts_the_channels_covariance(rng, size):
    indices = np.sort(rng.choice(np.arange(-40, 40), size, replace=False))
    correlation, noise = np.fft.fft(rng.random(256) ** 20), rng.random(size) + 0.01
    values = gaussian(rng, 3, size)
    noise_filter, sums = ofdm.design_wiener_filter(values, indices, correlation, noise)
    inverse = np.linalg.inv(correlation[indices[:, None] - indices] + np.diag(noise))
    close(noise_filter, (noise[:, None] * inverse).T)
    echoes = np.exp(-2j * np.pi * np.outer(np.arange(256) / 256, indices))
    observed, expected = 256 * np.fft.ifft(sums).real
    close(observed, (abs(echoes.conj() @ inverse @ values.T) ** 2).mean(axis=1))
    close(expected, np.einsum("di,ij,dj->d", echoes.conj(), inverse, echoes).real)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "8psk", "16qam", "256qam"])
def test_decide_gives_the_posterior_and_its_sums(rng, name):
    points = jpdf.constellation_points(name)
    alphabet, z = Alphabet(points), gaussian(rng, ROWS, COLUMNS)
    precision = len(points) * (0.5 + rng.random(z.shape))
    known = np.full(z.shape, np.nan, complex)
    known[0, :4], known[0, 4] = 1j, 0
    phasors = np.exp(2j * np.pi * rng.random(z.shape))
    demapper = ofdm.SoftDemapper(alphabet, z * phasors, precision, known, phasors, None)
    total = demapper.decide()
    results = demapper.results()
    sums = results.row_statistics
    close(results.symbols, z)
    close(total, sums.sum(axis=0))
    distances = abs(z[..., None] - points) ** 2
    chances = np.exp(-precision[..., None] * (distances - distances.min(axis=-1, keepdims=True)))
    chances /= chances.sum(axis=-1, keepdims=True)
    is_data, is_pilot = np.isnan(known), known == 1j
    x = np.where(is_data, chances @ points, known)
    symbol_variance = np.where(is_data, chances @ abs(points) ** 2 - abs(x) ** 2, 0)
    close(results.sent, x * phasors, 1e-3)
    close(results.variance, symbol_variance, 1e-3)
    squared_error = abs(z - x) ** 2 + symbol_variance
    terms = [np.ones(z.shape), precision * squared_error, precision * (z * x.conj()).real]
    terms += [precision * (abs(x) ** 2 + symbol_variance), symbol_variance]
    terms += [is_pilot, is_pilot * np.minimum(squared_error, 2), is_data, is_data * squared_error]
    for actual, term in zip(np.delete(sums, 5, axis=1).T, terms, strict=True):
        close(actual, term.sum(axis=1), 1e-3)
    close(sums[1:, 5] / COLUMNS, [alphabet.normalized_evm(row) for row in z[1:]], 1e-3)


def test_calibration_finds_the_gain_and_the_error_power(rng):
    points = jpdf.constellation_points("qpsk")
    z = 1.2 * (rng.choice(points, (60, COLUMNS)) + 0.2 * gaussian(rng, 60, COLUMNS))
    ones = np.ones(z.shape)
    demapper = ofdm.SoftDemapper(Alphabet(points), z, 100 * ones, np.nan * ones, ones, None)
    for _ in range(4):
        elements, error, *_ = demapper.decide()
        demapper.calibrate()
    close(demapper.results().symbols, z / 1.2, 0.02)
    assert error == pytest.approx(elements, rel=0.03)


def test_an_amplifiers_distortion_is_predicted_from_the_symbols(rng):
    points, indices = jpdf.constellation_points("16qam"), np.r_[-16:0, 1:17]
    sent, spectra = rng.choice(points, (20, COLUMNS)), np.zeros((20, 256), complex)
    spectra[:, indices] = sent
    waves = np.fft.ifft(spectra)
    bent = np.fft.fft(waves / (1 + (abs(waves) / waves.std() / 1.5) ** 4) ** 0.25)[:, indices]
    bent /= np.vdot(sent, bent) / np.vdot(sent, sent)
    ones = np.ones(sent.shape)
    demapper = ofdm.SoftDemapper(Alphabet(points), bent, ones, sent, ones, None)
    demapper.decide()
    share, elements = demapper.probe_distortion(indices, 2)
    demapper.fit_distortion(indices)
    assert share > 0.95
    assert elements == sent.size / 2
    assert np.linalg.norm(demapper.results().symbols - sent) < 0.2 * np.linalg.norm(bent - sent)


@pytest.mark.parametrize("start", [0, 25])
def test_the_tracker_finds_a_phase_and_a_slope_that_move(rng, start):
    points, positions = jpdf.constellation_points("qpsk"), np.linspace(-1, 1, COLUMNS)
    times = np.arange(60) - start
    truth = np.stack([0.05 * times + 0.2 * np.sin(times / 5), 0.004 * times], axis=1)
    phasors = np.exp(1j * (truth[:, :1] + truth[:, 1:] * positions))
    z = rng.choice(points, phasors.shape) * phasors + 0.1 * gaussian(rng, *phasors.shape)
    arrays = (z, np.full(z.shape, 100), np.full(z.shape, np.nan), positions)
    found = ofdm.track_phase(Alphabet(points), 1.41, *arrays, start, still_phase(0.01), False)
    track = found.phases
    assert abs(track - truth).max() < 0.05
    close(found.phasors, np.exp(1j * (track[:, :1] + track[:, 1:] * positions)))
    assert (found.model.frequency, found.model.slope_rate) == pytest.approx((0.05, 0.004), rel=0.15)


def test_clean_orders_pads_and_scales_and_weighs_what_is_broken(rng):
    grid, order = 1e-9 * np.exp(2j * np.pi * rng.random((40, 20, 3))), rng.permutation(20)
    grid[1, order[2], 0], grid[3, order[4], 1], grid[7, order[8]] = np.nan, np.inf, 0
    grid[5, order[6]] *= 8
    samples, weights = ofdm.clean_grid(grid, order)
    expected = np.pad(np.ones((40, 20)), ((0, 0), (0, weights.shape[1] - 20)))
    expected[1, 2], expected[3, 4], expected[7, 8], expected[5, 6] = 0, 0, 0, (16 / 8**2) ** 2
    close(weights, expected)
    close(samples[8:, :, :20], 1e9 * grid[8:, order].swapaxes(1, 2))
    assert np.isfinite(samples).all()
    assert not samples[..., 20:].any()


def calls(rng):
    """Good arguments for each kernel."""
    samples, weights, mean, variance, channel = scene(rng).values()
    scatter, _, _, counts = ofdm.sum_residuals(samples, weights, mean, variance, channel, EDGES)
    design = [scatter, counts, channel, 1, 1, True, 0.1]
    alphabet, heard = Alphabet([1, -1]), [mean[0], weights, mean[1] * np.nan]
    return {
        "clean_grid": [samples, np.arange(3)],
        "sum_residuals": [samples, weights, mean, variance, channel, EDGES],
        "update_residual_sums": [scatter, channel, channel[:, :, :2], channel],
        "design_filters": design,
        "residual_power": [scatter, counts, 3],
        "score": [*design[:3], scatter, counts, [0]],
        "equalise": [samples, weights, channel, channel, mean, variance, EDGES],
        "design_wiener_filter": [samples[0], np.arange(COLUMNS), np.ones(64), weights[0]],
        "demap": [alphabet, *heard, mean[0], mean[1]],
        "track_phase": [alphabet, 2.0, *heard, weights[0], 0, still_phase(1e-3), False],
    }


def arrays_of(rng):
    for name, arguments in calls(rng).items():
        for place, value in enumerate(arguments):
            if isinstance(value, np.ndarray):
                yield name, arguments, place


def demap(*arguments):
    demapper = ofdm.SoftDemapper(*arguments)
    demapper.decide()
    demapper.calibrate()
    demapper.probe_distortion(np.arange(20), 2)
    demapper.fit_distortion(np.arange(20))
    results = demapper.results()
    return (
        results.symbols,
        results.sent,
        results.variance,
        results.row_statistics,
        results.distortion,
    )


def track_phase(*arguments):
    track = ofdm.track_phase(*arguments)
    model = track.model
    return (
        track.phasors,
        track.phases,
        model.frequency,
        model.slope_rate,
        model.phase_noise_variance,
    )


def score(*arguments):
    return ofdm.FilterScorer(*arguments).score(1, 1, True, 0.1)


def call_with(name, arguments, place, value):
    wrappers = {"demap": demap, "score": score, "track_phase": track_phase}
    kernel = wrappers.get(name) or getattr(ofdm, name)
    return kernel(*arguments[:place], value, *arguments[place + 1 :])


def test_an_array_of_the_wrong_shape_is_refused(rng):
    for name, arguments, place in arrays_of(rng):
        good = arguments[place]
        short = good[:, 1:] if (name, place) == ("clean_grid", 0) else good[..., 1:]
        for bad in (short, good[:0], good[None], good.ravel()[0]):
            with pytest.raises((ValueError, TypeError)):
                call_with(name, arguments, place, bad)


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("clean_grid", 1, [0, 1, 3]),
        ("sum_residuals", 5, [0, 5, 4, 9]),
        ("sum_residuals", 5, [0, 3, 4, 10]),
        ("equalise", 6, []),
        ("score", 5, [3]),
        ("track_phase", 6, ROWS),
        ("track_phase", 1, 0.0),
    ],
)
def test_an_index_out_of_range_is_refused(rng, name, place, value):
    with pytest.raises(ValueError, match=r"must|no such"):
        call_with(name, calls(rng)[name], place, value)


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e38])
def test_values_that_are_not_finite_neither_crash_nor_hang(rng, poison):
    for name, arguments, place in arrays_of(rng):
        if arguments[place].dtype.kind != "i":
            bad = arguments[place].copy()
            bad.flat[::7] = poison
            shapes = [
                [np.shape(part) for part in call_with(name, arguments, place, value)]
                for value in (bad, arguments[place])
            ]
            assert shapes[0] == shapes[1]
