# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import digital, jpdf

from gnuradio.jpdf.dsp.constellation import NAMES, Constellation


@pytest.mark.parametrize("name", NAMES)
def test_named_constellations_have_unit_energy_and_neighbours_differ_by_one_bit(name):
    points = jpdf.constellation_points(name)
    gaps = abs(points[:, None] - points) + 9 * np.eye(len(points))
    neighbours = np.argwhere(gaps < 1.01 * gaps.min())
    assert np.mean(abs(points) ** 2) == pytest.approx(1, rel=1e-6)
    assert {int(a ^ b).bit_count() for a, b in neighbours} == {1}


@pytest.mark.parametrize(
    "given", [*NAMES, [0, 3], [1, 1j, -1, -1j], [1 + 1j, 3 + 1j, 1 + 3j, 3 + 3j]]
)
def test_decisions_are_the_nearest_points(given, rng):
    constellation = Constellation(given)
    symbols = rng.normal(size=500) + 1j * rng.normal(size=500)
    nearest = abs(symbols[:, None] - constellation.points).argmin(axis=1)
    assert (constellation.nearest(symbols) == nearest).all()


@pytest.mark.parametrize(
    "stock",
    [digital.constellation_qpsk(), digital.constellation_8psk(), digital.qam_constellation(16)],
)
def test_decisions_match_those_of_a_gnu_radio_constellation(stock, rng):
    symbols = rng.choice(stock.points(), 200) + 0.05 * rng.normal(size=200)
    assert list(Constellation(stock).nearest(symbols)) == [
        stock.decision_maker_v([s]) for s in symbols
    ]


@pytest.mark.parametrize("given", ["qam", [1], [1, 1], [1, np.nan], np.arange(300), None, [[1, 2]]])
def test_a_bad_constellation_is_refused_by_name(given):
    with pytest.raises(ValueError, match="constellation"):
        jpdf.constellation_points(given)
