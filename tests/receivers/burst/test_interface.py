# SPDX-License-Identifier: GPL-3.0-or-later
import inspect
import tracemalloc
from dataclasses import asdict

import numpy as np
import pytest
from gnuradio import jpdf
from hypothesis import given, strategies
from support.air import Air, preamble
from support.uplinks import Uplink

from gnuradio.jpdf.receivers.burst import BurstReceiver
from gnuradio.jpdf.receivers.burst.options import Options

AIR = Air(sps=2.4, snr_db=12, bursts=4)


def receiver_for(air, **options):
    return BurstReceiver(air.antennas, air.training, air.points, air.length, sps=air.sps, **options)


def plain(bursts):
    return [
        (b.start, hash(b.symbols.tobytes()), hash(b.indices.tobytes()), b.statuses) for b in bursts
    ]


@given(
    cuts=strategies.lists(strategies.integers(0, len(AIR.samples)), max_size=8),
    threads=strategies.integers(1, 3),
)
def test_neither_chunking_nor_threads_change_anything(cuts, threads):
    receiver, bursts = receiver_for(AIR, threads=threads), []
    for chunk in np.split(AIR.samples.astype(np.complex64), sorted(cuts)):
        bursts += receiver.process(chunk)
        chunk[:] = np.nan  # a flowgraph reuses its buffers
    assert plain(bursts + receiver.finish()) == plain(AIR.receive())


def test_a_flush_gives_each_burst_once_as_soon_as_it_has_ended():
    receiver, counts = receiver_for(AIR), []
    ends = np.round(AIR.starts + AIR.sps * (AIR.length + 3)).astype(int)
    for chunk in np.split(AIR.samples, np.sort([*ends, *(ends - 200)])):
        counts.append(len(receiver.process(chunk) + receiver.flush()))
    assert (counts, receiver.finish()) == ([0, 1] * 4 + [0], [])


def test_a_burst_that_the_samples_cut_short_has_fewer_symbols():
    stop = round(AIR.starts[0] + 300 * AIR.sps)
    (burst,) = jpdf.receive_bursts(AIR.samples[:stop], AIR.training, "qpsk", 600, AIR.sps)
    assert len(burst.symbols) == pytest.approx(300, abs=1)


def test_a_long_burst_takes_no_more_memory_than_its_results():
    air = Air(8, 1, length=150_000, bursts=1)
    receiver, samples = receiver_for(air), air.samples.astype(np.complex64)
    tracemalloc.start()
    bursts = [burst for chunk in np.array_split(samples, 150) for burst in receiver.process(chunk)]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < samples.nbytes * 2 / 3
    assert air.error_rates(bursts + receiver.finish()) == [0]


def test_the_result_is_laid_out_as_detects_is():
    link = Uplink(700, carrier_offsets=0.21)
    found = jpdf.detect_burst(link.samples, link.sent[:2, :100], "qpsk", carrier_offset=0.2)
    assert (found.symbols.shape, found.symbols.dtype, len(found.statuses)) == ((2, 700), "c8", 2)
    assert np.array_equal(found.indices, link.indices[:2])
    assert found.states.tolist() == [jpdf.State.TRAINING] * 100 + [jpdf.State.TRACKING] * 600
    assert found.status.carrier_offset == pytest.approx(0.21, abs=1e-5)


def test_a_channel_whose_first_path_is_faint_is_acquired_by_a_later_one():
    air = Air(2, 1, paths=((0, -25), (12, 0)), carrier_offset=0.015, bursts=1, tail=15)
    found = jpdf.detect_burst(air.samples[50:], air.training, "qpsk")
    assert np.array_equal(found.indices[96:600], air.indices[0, 96:])


def test_without_refinement_it_makes_more_errors_on_hard_echoes():
    air = Air(1, snr_db=13, paths=((0, 0), (1, 0)), bursts=8)
    quick, refined = (air.error_rates(air.receive(refine=on)).mean() for on in (False, True))
    assert refined < quick / 2 < 0.05


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("sps", 0.9),
        ("sps", 1025),
        ("max_carrier_offset", 0.51),
        ("burst_length", 50),
        ("threads", 0),
        ("window", 34),
        ("branches", 0),
        ("minimum_ser", "yes"),
        ("step", 0.1),
        ("algorithm", "rls"),
        ("training", [np.nan] * 9),
        ("samples", np.zeros((4, 300))),
    ],
)
def test_a_bad_argument_is_refused_by_name(name, value):
    given = {"samples": np.zeros((9, 2)), "training": preamble("random", 96), "burst_length": 200}
    with pytest.raises(ValueError, match=name):
        jpdf.receive_bursts(constellation="qpsk", **given | {name: value})


def test_help_shows_each_option_of_detect_burst_with_its_default():
    parameters = inspect.signature(jpdf.detect_burst).parameters
    defaults = asdict(Options())
    assert {name: parameters[name].default for name in defaults} == defaults
    assert [name for name in parameters if f"{name}: " not in jpdf.detect_burst.__doc__] == []


@pytest.mark.parametrize("option", [{"step": 0.1}, {"algorithm": "rls"}, {"window": 34}])
def test_detect_burst_refuses_a_bad_option_by_name(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        jpdf.detect_burst(np.ones(200), preamble("random", 96), "qpsk", **option)


def test_samples_shorter_than_the_training_are_refused():
    with pytest.raises(ValueError, match="samples must hold"):
        jpdf.detect_burst(np.ones(50), preamble("random", 96), "qpsk")


@pytest.mark.parametrize("length", [10**12, 1e12, 10**400], ids=["int", "float", "past floats"])
def test_a_burst_length_far_beyond_the_samples_takes_no_memory(length):
    samples = AIR.samples[: round(AIR.starts[0] + 500 * AIR.sps)]
    (expected,) = jpdf.receive_bursts(samples, AIR.training, "qpsk", 600, AIR.sps)
    (burst,) = jpdf.receive_bursts(samples, AIR.training, "qpsk", length, AIR.sps)
    assert np.array_equal(burst.indices, expected.indices)
    receiver = BurstReceiver(AIR.antennas, AIR.training, "qpsk", length, sps=AIR.sps)
    assert receiver.process(samples) + receiver.flush() == []
    assert np.array_equal(receiver.finish()[0].indices, expected.indices)
    limited, unlimited = (
        jpdf.detect(samples[round(AIR.starts[0]) :], AIR.training, "qpsk", sps=AIR.sps, **options)
        for options in ({"burst_length": length}, {})
    )
    assert np.array_equal(limited.indices, unlimited.indices)
