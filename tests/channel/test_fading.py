# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from scipy import special, stats

from gnuradio.jpdf import Channel
from gnuradio.jpdf.bindings import channel as kernel


def links(rows, users=8, antennas=128, **options):
    """(rows, links), at unit mean power."""
    taps = Channel(users, antennas, profile="flat", **options).taps_at(rows)
    return taps.reshape(len(taps), -1) * np.sqrt(antennas)


@pytest.mark.parametrize("count", [1, 15, 17, 50])
def test_the_kernel_equals_a_sum_of_rays(vector_target, count, rng):
    amplitudes, phases, shifts = rng.uniform(-1, 1, (3, 5, count)).astype(np.float32)
    cycles = rng.uniform(0, 1000, 60)
    turns = phases + shifts * cycles[:, None, None]
    expected = (amplitudes * np.exp(2j * np.pi * turns)).sum(axis=1)
    taps = kernel.fading_taps(amplitudes, phases, shifts).at(cycles * kernel.POINTS_PER_CYCLE)
    assert abs(taps - expected).max() < 3e-3


def test_paths_have_the_papers_powers_and_each_user_unit_energy():
    powers = (abs(Channel(64, 256).taps) ** 2).sum(axis=1).mean(axis=0)
    paper = 10 ** (np.array([0, -1, -9]) / 10)
    assert powers == pytest.approx(paper / paper.sum(), rel=0.03)


@pytest.mark.parametrize("doppler", [1e-5, 1e-2, 0.3])
def test_the_autocorrelation_across_links_is_j0(doppler):
    lags = np.unique(np.round(np.linspace(0, 20, 130) / doppler))
    taps = links(lags, users=64, doppler=doppler)
    measured = (taps * taps[0].conj()).mean(axis=1)
    assert abs(measured - special.j0(2 * np.pi * doppler * lags)).max() < 0.04


@pytest.mark.parametrize("seed", range(4))
def test_one_long_link_is_rayleigh_with_j0_autocorrelation(seed):
    taps = links(np.arange(100_000), 1, 1, doppler=0.05, seed=seed)[:, 0]
    lags = np.arange(60)
    measured = np.array([np.vdot(taps[: len(taps) - lag], taps[lag:]) for lag in lags]) / len(taps)
    assert abs(measured - special.j0(2 * np.pi * 0.05 * lags)).max() < 0.06
    assert stats.kstest(abs(taps) ** 2, "expon").statistic < 0.015
    assert stats.kstest(np.angle(taps), "uniform", (-np.pi, 2 * np.pi)).statistic < 0.015
    crossings = np.count_nonzero(np.diff((abs(taps) > 1).astype(int)) > 0) / len(taps)
    assert crossings == pytest.approx(np.sqrt(2 * np.pi) * 0.05 / np.e, rel=0.06)


@pytest.mark.parametrize("k_factor", [0, 1, 10])
def test_envelopes_are_rician(k_factor):
    scatter = np.sqrt(0.5 / (1 + k_factor))
    theory = stats.rice(np.sqrt(2 * k_factor), scale=scatter)
    envelopes = abs(links([0], users=64, k_factor=k_factor)[0])
    assert stats.kstest(envelopes, theory.cdf).statistic < 0.02


def test_users_antennas_paths_and_seeds_fade_independently():
    rows = np.arange(20_000)
    taps = np.hstack(
        [Channel(2, 3, doppler=0.3, seed=s).taps_at(rows).reshape(len(rows), -1) for s in (0, 1)]
    )
    assert abs(np.corrcoef(taps.T) - np.eye(36)).max() < 0.1


def test_a_line_array_has_the_correlation_of_a_laplacian_spread():
    options = {"angles": np.full(64, 25), "angular_spread": 10, "profile": np.zeros(64)}
    taps = Channel(64, 8, **options).taps
    measured = (taps * taps[:, :1].conj()).mean(axis=(0, 2)) * 8 * 64
    angles = stats.laplace(25, 10 / np.sqrt(2)).ppf(np.linspace(0, 1, 2001)[1::2])
    theory = np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(angles))[:, None]).mean(axis=0)
    assert abs(measured - theory).max() < 0.05


def test_without_spread_each_path_is_a_plane_wave():
    taps = Channel(1, 5, angles=[[30, -10, 0]], angular_spread=0, spacing=0.4, k_factor=2).taps[0]
    steps = np.exp(2j * np.pi * 0.4 * np.sin(np.radians([30, -10, 0])))
    np.testing.assert_allclose(taps[1:], taps[:-1] * steps, atol=1e-5)


def test_adding_a_user_or_noise_leaves_the_other_taps_alone():
    assert np.array_equal(Channel(3, 4, snr_db=3).taps[:2], Channel(2, 4).taps)
