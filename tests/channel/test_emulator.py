# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from gnuradio.jpdf import Channel
from gnuradio.jpdf.bindings.math import use_vector_target
from gnuradio.jpdf.channel.profiles import PROFILES


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


@pytest.mark.parametrize(("users", "antennas"), [(1, 1), (2, 3), (3, 17), (6, 40)])
def test_samples_are_the_symbols_through_the_true_taps(vector_target, users, antennas, rng):
    offsets = np.linspace(0.01, 0, users)
    channel = Channel(users, antennas, doppler=3e-3, delays=[0, 2, 7], carrier_offsets=offsets)
    sent = gaussian(rng, 300, users)
    samples = channel.process(sent)
    delayed = np.stack([np.pad(sent, ((d, 0), (0, 0)))[:300] for d in (0, 2, 7)], axis=-1)
    expected = np.einsum("nuap,nup->na", channel.taps_at(np.arange(300)), delayed)
    np.testing.assert_allclose(samples, expected, atol=1e-5)


@given(
    cuts=st.lists(st.integers(0, 400), max_size=8),
    options=st.sampled_from(
        [
            {},
            {"timing_offsets": [-3, 70]},
            {"sps": 3, "clock_offset_ppm": -900, "timing_offsets": [-1.4, 0.3]},
            {"sps": 2, "pulse_shaping": False, "clock_offset_ppm": 5000, "profile": "etu"},
        ]
    ),
)
def test_chunking_changes_nothing(cuts, options):
    sent = gaussian(np.random.default_rng(1), 400, 2)
    whole, pieces = (
        Channel(2, 5, snr_db=9, doppler=0.01, carrier_offsets=0.02, **options) for _ in range(2)
    )
    parts = [pieces.process(part) for part in np.split(sent, sorted(cuts))]
    samples = whole.finish(sent)
    assert len(samples) == whole.row_of(400)
    assert np.array_equal(np.concatenate([*parts, pieces.finish()]), samples)


def test_noise_is_white_circular_gaussian_at_the_power_asked_for(vector_target):
    noise = Channel(1, 5, snr_db=-6).process(np.zeros(100_000)) / 10 ** (6 / 20)
    np.testing.assert_allclose(np.cov(noise.T), np.eye(5), atol=0.015)
    flat = noise.ravel().astype(complex)
    assert stats.kstest(flat.view(float) * np.sqrt(2), "norm").statistic < 0.002
    assert np.mean(abs(flat) ** 2 > 8) == pytest.approx(np.exp(-8), rel=0.3)
    for products in (abs(np.fft.fft(flat)) ** 2, np.fft.fft(flat) * np.fft.ifft(flat) * len(flat)):
        assert abs(np.fft.ifft(products)[1:]).max() / len(flat) < 0.01


def test_one_seed_gives_the_same_noise_on_every_target(vector_target):
    here = Channel(1, 3, snr_db=0, seed=5).process(np.zeros(999))
    use_vector_target("")
    np.testing.assert_allclose(
        Channel(1, 3, snr_db=0, seed=5).process(np.zeros(999)), here, 0, 1e-4
    )
    other = Channel(1, 3, snr_db=0, seed=6).process(np.zeros(999))
    assert abs(np.vdot(here, other)) / here.size < 0.06


def test_snr_can_change_while_running():
    channel = Channel(1, 4, snr_db=0)
    channel.process(np.zeros(10))
    channel.snr_db = 20
    assert np.var(channel.process(np.zeros(5000))) == pytest.approx(0.01, rel=0.03)
    channel.snr_db = np.inf
    assert not channel.process(np.zeros(10)).any()


def test_a_new_doppler_carries_on_from_the_same_taps():
    channel, steady = (Channel(1, 4, doppler=1e-3, profile="flat") for _ in range(2))
    parts = [channel.process(np.ones(123))]
    for doppler in (0, 2e-3):
        channel.doppler = doppler
        parts.append(channel.process(np.ones(50)))
    rows = np.r_[:123, [123] * 50, 123:223:2]
    np.testing.assert_allclose(np.concatenate(parts), steady.taps_at(rows)[:, 0, :, 0], atol=1e-6)
    np.testing.assert_allclose(channel.taps_at(range(223)), steady.taps_at(rows), atol=1e-6)
    np.testing.assert_allclose(channel.taps, steady.taps_at(223), atol=1e-6)


def test_powers_gains_and_carrier_offsets_scale_the_taps():
    plain = Channel(2, 2).taps
    channel = Channel(
        2,
        2,
        powers_db=[0, 20],
        antenna_gains_db=[-20, 0],
        antenna_phases=[0, 90],
        carrier_offsets=[0, 0.125],
    )
    scales = np.array([[0.1, 1j], [-1, -10j]])
    np.testing.assert_allclose(channel.taps_at(4), plain * scales[..., None], atol=1e-4)


def test_supplied_taps_are_convolved_as_given(rng):
    taps, sent = gaussian(rng, 1, 2, 4), gaussian(rng, 50)
    expected = np.transpose([np.convolve(sent, response)[:50] for response in taps[0]])
    np.testing.assert_allclose(Channel(taps=taps).process(sent), expected, atol=1e-5)


def test_snapshots_are_interpolated_and_looped():
    channel = Channel(taps=np.reshape([0, 2, 4j], (3, 1, 1, 1)), snapshot_period=2)
    np.testing.assert_allclose(channel.process(np.ones(8))[:, 0], [0, 1, 2, 1 + 2j, 4j, 2j, 0, 1])


@pytest.mark.parametrize("name", PROFILES)
def test_every_profile_gives_a_row_for_each_symbol_and_unit_energy(name):
    channel = Channel(16, 128, profile=name)
    assert channel.process(np.ones((5, 16))).shape == (5, 128)
    assert np.sum(abs(channel.taps) ** 2) / 16 == pytest.approx(1, rel=0.07)


@pytest.mark.parametrize(
    ("name", "nanoseconds"),
    [
        ("pedestrian-a", 46),
        ("vehicular-a", 370),
        ("vehicular-b", 4000),
        ("epa", 43),
        ("eva", 357),
        ("etu", 991),
    ],
)
def test_standard_profiles_have_their_published_delay_spread(name, nanoseconds):
    channel = Channel(16, 256, profile=name, sps=2, symbol_rate=1e6)
    powers = (abs(channel.taps) ** 2).sum(axis=(0, 1))
    spread = np.sqrt(np.cov(channel.delays, aweights=powers, ddof=0))
    assert spread * 1000 == pytest.approx(nanoseconds, rel=0.03)


def test_symbols_that_are_not_finite_are_silence():
    samples = Channel(taps=[[[1, 0.5]]]).process([2, np.nan, np.inf, 2])
    assert list(samples[:, 0]) == [2, 1, 0, 2]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("users", 0),
        ("antennas", 257),
        ("snr_db", np.nan),
        ("snr_db", -np.inf),
        ("doppler", -1),
        ("profile", "urban"),
        ("profile", []),
        ("profile", [0, np.nan]),
        ("seed", -1),
        ("seed", "x"),
        ("delays", [0, 1]),
        ("k_factor", -1),
        ("angles", [1, 2, 3]),
        ("angles", "wide"),
        ("taps", [1, 2]),
        ("taps", np.ones((3, 4, 1))),
        ("powers_db", [0, 0, 0]),
        ("carrier_offsets", 1000),
        ("antenna_gains_db", "loud"),
        ("sps", 1.5),
        ("rolloff", 0),
        ("timing_offsets", [[0], [1, 2]]),
        ("clock_offset_ppm", 1e6),
    ],
)
def test_a_bad_argument_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        Channel(**{"users": 2, "antennas": 4, name: value})


def test_transposed_symbols_are_refused():
    with pytest.raises(ValueError, match=r"\(n, 2\)"):
        Channel(2, 4).process(np.ones((2, 100)))
