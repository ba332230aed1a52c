# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import jpdf
from hypothesis import given, strategies
from support.links import symbols

from gnuradio.jpdf.sync import BurstFinder

TRAINING = jpdf.training_sequence(128)
STARTS = [0, 700, 1000, 2345, 3872]  # the first row, back to back, and the last rows


def on_the_air(training=TRAINING, starts=STARTS, antennas=8, **options):
    """Bursts of 300 symbols, beside an interferer that never stops."""
    sent = symbols(np.random.default_rng(1), (4000, 2))
    gains = np.zeros(4000)
    for start in starts:
        known = np.flatnonzero(~np.isnan(training))
        sent[start + known, 0] = training[known]
        gains[start : start + 300] = 1
    sent[:, 0] *= gains
    options = {"snr_db": 20, "powers_db": [0, 10]} | options
    return jpdf.Channel(2, antennas, **options).finish(sent)


def starts_in(samples, training=TRAINING, **options):
    return [burst.start for burst in jpdf.find_bursts(samples, training, **options)]


@pytest.mark.parametrize("level", [1e-12, 1e-3, 1, 1e12])
def test_each_burst_is_found_once_at_any_level(level):
    assert starts_in(level * on_the_air()) == STARTS


@pytest.mark.parametrize("offset", [-0.01, -0.0037, 0.0061, 0.01])
def test_the_carrier_offset_is_found_under_an_interferer_30_db_up(offset):
    samples = on_the_air(powers_db=[0, 30], carrier_offsets=[offset, 0.002])
    bursts = jpdf.find_bursts(samples, TRAINING)
    assert [burst.start for burst in bursts] == STARTS
    assert [burst.carrier_offset for burst in bursts] == pytest.approx([offset] * 5, abs=1e-3)


@pytest.mark.parametrize("sps", [2, 3, 4])
@pytest.mark.parametrize("timing", [0, 0.25, 0.6])
def test_oversampled_bursts_are_placed_within_a_symbol(sps, timing):
    samples = on_the_air(sps=sps, timing_offsets=timing, carrier_offsets=0.01)
    found = np.array(starts_in(samples, sps=sps)) / sps
    assert found == pytest.approx(np.add(STARTS, timing), abs=1)


@pytest.mark.parametrize(("antennas", "length"), [(4, 64), (40, 48), (256, 128)])
def test_the_training_may_be_shorter_than_the_array_is_wide(antennas, length):
    training = TRAINING[:length]
    assert starts_in(on_the_air(training, antennas=antennas, snr_db=25), training) == STARTS


def test_the_mark_is_on_the_first_path_not_the_strongest():
    assert starts_in(on_the_air(profile=[-6, -3, 0])) == STARTS


@pytest.mark.parametrize("antennas", [1, 4, 8])
def test_a_far_sender_is_found_between_the_bursts_of_one_40_db_nearer(antennas):
    near = on_the_air(starts=[0, 1000], antennas=antennas, powers_db=[40, -200], seed=1)
    far = on_the_air(starts=[700, 2345, 3872], antennas=antennas, powers_db=[0, -200])
    assert starts_in(near + far) == STARTS


def test_an_interferer_may_come_and_go_during_the_training():
    interferer = on_the_air(powers_db=[-200, 30], snr_db=np.inf, seed=1)
    interferer[np.arange(4000) % 370 < 200] = 0
    assert starts_in(on_the_air() + interferer) == STARTS


@pytest.mark.parametrize("seed", range(5))
def test_bursts_are_found_in_perfect_silence(seed):
    samples = on_the_air(snr_db=np.inf, powers_db=[0, -200], profile="flat", seed=seed)
    assert starts_in(samples) == STARTS


@pytest.mark.parametrize(
    "training",
    [
        jpdf.training_sequence(128, "bpsk"),
        jpdf.training_sequence(128, "64qam"),
        np.tile(TRAINING[:64], 2),
        np.tile(TRAINING[:32], 4),
        np.concatenate([np.zeros(20), TRAINING[:100]]),
        np.where(np.arange(128) % 3 == 1, np.nan, TRAINING),
    ],
    ids=["real", "qam", "halves", "quarters", "late", "holes"],
)
def test_any_kind_of_training_marks_each_burst_once(training):
    assert starts_in(on_the_air(training), training) == STARTS


def test_another_users_training_is_not_taken_for_ours():
    assert starts_in(on_the_air(jpdf.training_sequence(128, seed=1))) == []


def test_damaged_samples_and_a_dead_antenna_hide_nothing():
    samples = on_the_air()
    samples[:, 3] = 0
    samples[[50, 720, 1500, 2400], [0, 1, 2, 4]] = np.nan, np.inf, 3e38, 1e6
    assert starts_in(samples) == STARTS


@pytest.mark.parametrize("background", ["noise", "data", "tone", "bursts"])
def test_false_alarms_stay_under_the_rate_asked_for(background, rng):
    count, rate = 100_000, 1e-3
    samples = rng.normal(size=(count, 4, 2)) @ [1, 1j]
    if background == "data":
        samples += jpdf.Channel(2, 4, powers_db=30).process(symbols(rng, (count, 2)))
    elif background == "tone":
        samples += 100 * np.exp(0.03j * np.arange(count))[:, None]
    elif background == "bursts":
        samples *= np.repeat(10 ** rng.uniform(-2, 2, count // 200), 200)[:, None]
    assert len(starts_in(samples, false_alarm_rate=rate)) < rate * count
    assert starts_in(samples) == []


def test_the_rate_asked_for_is_not_far_above_the_true_one(rng):
    noise = rng.normal(size=(200_000, 4, 2)) @ [1, 1j]
    assert len(starts_in(noise, false_alarm_rate=1e-3)) > 20


@given(cuts=strategies.lists(strategies.integers(0, 8000), max_size=8))
def test_chunking_changes_nothing_and_no_burst_comes_late(cuts):
    samples = on_the_air(sps=2)
    finder, bursts, taken = BurstFinder(8, TRAINING, sps=2), [], 0
    for chunk in np.split(samples, sorted(cuts)):
        settled, taken = finder.settled, taken + len(chunk)
        found = finder.process(chunk)
        assert all(burst.start >= settled for burst in found)
        assert max(settled, taken - finder.latency) <= finder.settled <= taken
        bursts += found
    assert bursts + finder.finish() == jpdf.find_bursts(samples, TRAINING, sps=2)


@pytest.mark.parametrize("samples", [np.zeros((0, 2)), np.zeros((3000, 2)), np.ones(3000)])
def test_an_empty_or_constant_stream_has_no_bursts(samples):
    assert starts_in(samples) == []


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sps", 0),
        ("false_alarm_rate", 0.5),
        ("max_carrier_offset", -1),
        ("training", TRAINING[:5]),
        ("samples", np.zeros((8, 1000))),
        ("samples", np.zeros((8, 2, 2))),
    ],
)
def test_a_bad_argument_is_refused_by_name(name, value):
    with pytest.raises(ValueError, match=name):
        jpdf.find_bursts(**{"samples": np.zeros((9, 2)), "training": TRAINING, name: value})
