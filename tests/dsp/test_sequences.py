# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf


def test_the_symbols_never_change():
    """Transmitters and recordings that were made with one release must work with the next."""
    expected = [[9, 13, 12, 12, 10, 15], [0, 6, 2, 1, 4, 13]]
    points = list(jpdf.constellation_points("16qam"))
    sequence = jpdf.training_sequence(6, "16qam", users=2, seed=7)
    assert [[points.index(symbol) for symbol in user] for user in sequence] == expected


def test_a_shorter_sequence_or_fewer_users_give_a_part_of_the_same():
    whole = jpdf.training_sequence(100, users=3)
    assert np.array_equal(jpdf.training_sequence(40), whole[0, :40])
    assert np.array_equal(jpdf.training_sequence(100, users=2), whole[:2])


def test_users_seeds_and_shifts_are_uncorrelated():
    length = 4096
    sequences = [*jpdf.training_sequence(length, users=2), jpdf.training_sequence(length, seed=1)]
    spectra = np.fft.fft(sequences)
    correlations = abs(np.fft.ifft(spectra[:, None] * spectra.conj())) / length
    correlations[range(3), range(3), 0] -= 1
    assert abs(correlations).max() < 4 / np.sqrt(length)


def test_every_point_of_a_constellation_is_used_evenly():
    points, counts = np.unique(jpdf.training_sequence(9000, [-3, 1j, 3]), return_counts=True)
    assert list(points) == [-3, 1j, 3]
    assert abs(counts - 3000).max() < 150


@pytest.mark.parametrize(
    ("name", "value"), [("length", 0), ("users", 65), ("seed", -1), ("constellation", "qspk")]
)
def test_a_bad_argument_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        jpdf.training_sequence(**{"length": 10, name: value})


@pytest.mark.parametrize(
    "bits", ["0x0B1E", "0b0000_1011_0001_1110", "0b 1e", "0xB, 0x1E", b"\x0b\x1e"]
)
def test_bits_index_the_points_most_significant_first(bits):
    points = jpdf.constellation_points("16qam")
    assert np.array_equal(jpdf.symbols_from_bits(bits, "16qam"), points[[0, 11, 1, 14]])
    assert list(jpdf.symbols_from_bits([1, 0, 0], "bpsk")) == [1, -1, -1]


@pytest.mark.parametrize(
    ("bits", "constellation", "cause"),
    [
        (0x1ACF, "qpsk", "must be a string"),
        ([0, 2], "qpsk", "zeros and ones"),
        ("0x1G", "qpsk", "neither hex nor binary"),
        ("0b01012", "qpsk", "digits other than 0 and 1"),
        ("", "qpsk", "no bits"),
        ("0x1A", "8psk", "8 bits do not fill symbols of 3"),
        ("0x1A", [-1, 0, 1], "power of two"),
    ],
)
def test_bits_that_make_no_symbols_are_refused(bits, constellation, cause):
    with pytest.raises(ValueError, match=cause):
        jpdf.symbols_from_bits(bits, constellation)
