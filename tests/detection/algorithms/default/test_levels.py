"""The levels that a fit goes by, against plain NumPy."""

import numpy as np
import pytest

from gnuradio.jpdf.bindings import fitting


def scattered_powers(rng, count, silent):
    powers = 10 ** rng.uniform(-4, 4, count)
    powers[rng.permutation(count)[: int(silent * count)]] = 0
    return powers


@pytest.mark.parametrize("count", [1, 2, 7, 300])
@pytest.mark.parametrize("silent", [0, 0.5, 0.9])
def test_an_impulse_counts_as_a_few_rows(rng, count, silent):
    powers = scattered_powers(rng, count, silent)
    most = 8 * np.quantile(powers[powers > 0], 0.75, method="lower")
    assert np.allclose(fitting.impulse_shares(powers), most / np.maximum(powers, most), atol=0)


@pytest.mark.parametrize("powers", [[0, 0, 0], [1, 8, 3]])
def test_even_rows_count_in_full(powers):
    assert fitting.impulse_shares(np.array(powers)).tolist() == [1, 1, 1]


@pytest.mark.parametrize("size", [1, 2, 7, 120])
@pytest.mark.parametrize("silent", [0, 0.5, 0.9, 1])
def test_the_even_powers(rng, size, silent):
    powers = scattered_powers(rng, size, silent)
    typical = max(np.sort(powers)[size // 2], 1e-4 * powers.max(), 1e-30)
    expected = np.maximum(np.clip(typical, powers / 2, 2 * powers), 1e-3 * typical)
    assert np.allclose(fitting.even_powers(np.diag(50 * powers), 50), expected, atol=0)
