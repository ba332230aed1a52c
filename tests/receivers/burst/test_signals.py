# SPDX-License-Identifier: GPL-3.0-or-later
"""Each kind of signal that radios deliver, from raw samples: found once, right, and locked."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from support.air import Air, preamble

ONE_PATH = ((0, 0),)
THREE_PATHS = ((0, 0), (0.8, -3), (1.7, -6))
KINDS = [
    "random",
    "bpsk",
    "alternating",
    "carrier",
    "repeated",
    "periodic",
    "zadoff-chu",
    "zadoff-chu-25",
]
PLACE = np.arange(1200)


def pilots(is_known):
    return np.where(is_known, preamble("random", 1200), np.nan)


def check(air, most=2e-3, **options):
    received = air.receive(**options)
    assert len(received) == air.bursts
    assert air.error_rates(received).max() <= most
    assert all(burst.status.locked for burst in received)
    return received


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("antennas", "interferers_db"), [(2, ()), (6, (10,))])
def test_any_preamble_between_bursts_with_no_gap(kind, antennas, interferers_db):
    training = preamble(kind, 128)
    check(
        Air(
            antennas,
            training=training,
            paths=THREE_PATHS,
            interferers_db=interferers_db,
            carrier_offset=0.007,
            gap=0,
        ),
        6e-3,
    )


@settings(max_examples=60)
@given(
    kind=strategies.sampled_from(KINDS),
    known=strategies.integers(64, 200),
    offset=strategies.floats(-0.49, 0.49),
    sps=strategies.just(1) | strategies.floats(2.5, 12),
    seed=strategies.integers(0, 999),
)
def test_any_preamble_offset_and_rate(kind, known, offset, sps, seed):
    training = preamble(kind, known, seed=seed)
    (burst,) = check(Air(3, sps, training=training, carrier_offset=offset, bursts=1, seed=seed))
    assert burst.status.carrier_offset == pytest.approx(offset, abs=1e-4)


@pytest.mark.parametrize(
    ("constellation", "snr_db"),
    [("bpsk", 14), ("8psk", 23), ("16qam", 26), ("64qam", 34), ("256qam", 40)],
)
def test_a_preamble_in_another_modulation(constellation, snr_db):
    kind = "zadoff-chu" if constellation == "bpsk" else "bpsk"
    check(Air(constellation=constellation, snr_db=snr_db, training=preamble(kind, 96)))


@pytest.mark.parametrize(
    ("sps", "rolloff"), [(1.25, 0.2), (1.5, 0.3), (2.4, 1), (125 / 6, 0.1), (1024, 0.3)]
)
def test_any_rate_and_pulse(sps, rolloff):
    check(Air(1, sps, "16qam", 27, length=250, bursts=1, rolloff=rolloff, paths=ONE_PATH))


@pytest.mark.parametrize("dc_db", [-10, 10, 60])
@pytest.mark.parametrize(("kind", "offset"), [("random", 0.2), ("carrier", 0)])
def test_a_dc_offset_of_any_size(dc_db, kind, offset):
    air = Air(1, 4, "16qam", 28, preamble(kind, 96), paths=ONE_PATH, carrier_offset=offset)
    air.samples += 10 ** (dc_db / 20) * np.exp(1j)
    check(air)


@pytest.mark.parametrize("level", [1e-12, 1e12])
def test_any_level_and_any_gains(level):
    air = Air(12, interferers_db=(20,))
    air.samples *= level * np.logspace(-2, 0, 12)
    check(air)


@pytest.mark.parametrize(
    "carrier",
    [
        lambda t: 0.004 * np.maximum(t - 250, 0),
        lambda t: -0.01 * np.maximum(t - 700, 0),
        lambda t: 1e-5 * t**2,
    ],
    ids=["step", "large step", "sweep"],
)
@pytest.mark.parametrize("constellation", ["bpsk", "qpsk"])
def test_a_carrier_that_moves(carrier, constellation):
    check(Air(constellation=constellation, carrier=carrier, length=1500, bursts=6))


@pytest.mark.parametrize("antennas", [2, 8, 64])
def test_a_short_training_no_gap_and_an_end_with_the_file(antennas):
    check(
        Air(antennas, training=preamble("random", 32), length=160, gap=0, tail=0, snr_db=24), 0.016
    )


@pytest.mark.parametrize("antennas", [2, 8])
def test_echoes_up_to_32_symbols(antennas):
    paths = ((0, -3), (9.5, 0), (31, -2))
    for burst in check(Air(antennas, training=preamble("random", 128), paths=paths, length=1200)):
        assert burst.status.choices["window"] >= 31


@pytest.mark.parametrize(("antennas", "doppler"), [(4, 3e-4), (8, 1e-3)])
def test_fading_beside_an_interferer(antennas, doppler):
    for burst in check(Air(antennas, doppler=doppler, interferers_db=(0,), length=2000)):
        assert burst.status.choices["memory"] < 2000


@pytest.mark.parametrize(("ppm", "length"), [(-1000, 3000), (200, 20_000)])
def test_the_senders_clock_is_followed(ppm, length):
    (burst,) = check(Air(clock_ppm=ppm, length=length, bursts=1))
    assert burst.status.choices["clock_offset_ppm"] == pytest.approx(-ppm, rel=0.2)


@pytest.mark.parametrize(
    "is_known", [abs(PLACE - 650) < 50, PLACE % 8 == 0], ids=["midamble", "pilots"]
)
def test_known_symbols_may_lie_anywhere(is_known):
    check(Air(training=pilots(is_known), length=1200, doppler=5e-5))


def test_pilots_undo_a_jump_by_a_quarter_turn():
    training = pilots((PLACE < 64) | (PLACE % 20 == 0))
    check(Air(training=training, length=1200, carrier=lambda t: 0.25 * (t > 500)), 0.03)


def test_an_interferer_may_start_in_mid_burst():
    air = Air(6, length=1200, bursts=1)
    times = np.arange(len(air.samples)) / air.sps
    air.samples += 3 * air.interferer(times) * (times > 600)[:, None]
    check(air)


def test_impulses_and_damaged_samples_spoil_only_their_own_symbols():
    air = Air(bursts=1, length=1200)
    air.samples[[150, 700, 1100, 1900], [0, 1, 0, 1]] = 1e4, np.nan, np.inf, 3e38
    check(air, 0.005)
