# SPDX-License-Identifier: GPL-3.0-or-later
from functools import cache

import numpy as np
import pytest
from gnuradio import jpdf
from support import links
from support.literal import Record, finite_differences

from gnuradio.jpdf.receivers.mser_jpdf.reference.branch import Branch
from gnuradio.jpdf.receivers.mser_jpdf.reference.cost import SerCost
from gnuradio.jpdf.receivers.mser_jpdf.reference.structure import prestored_patterns
from gnuradio.jpdf.receivers.mser_jpdf.reference.summed import SummedForm
from gnuradio.jpdf.simulation.link import Link, Trial
from gnuradio.jpdf.simulation.receivers import ConfiguredReceiver

both_tables = pytest.mark.parametrize("name", ["bpsk", "16qam"])
STEP, PREFILTER_STEP = 0.004, 0.002


@cache
def case(name, decimation, antennas, window, delay, branches, rank, length):
    """The record, and the reference's outputs and last weights. It trains, then decides."""
    record = Record.draw(name, antennas, window, delay, n=36, training=24)
    gain = 1 / np.linalg.norm(record.h[0])
    cost = SerCost(len(record.points), gain * record.cost.rho)
    patterns = prestored_patterns(antennas * window, rank, branches)
    if decimation == "uniform":
        patterns = [patterns[0]] * branches
    h = gain * record.h[0]
    f = SummedForm([Branch(cost, pattern, length, h) for pattern in patterns], h)
    outputs = [
        f.detect(r, h, b if i < record.training else None, STEP, PREFILTER_STEP)
        for i, (r, h, b) in enumerate(zip(gain * record.r, gain * record.h, record.b, strict=True))
    ]
    weights = gain * f.weights()
    return record, np.array(outputs), weights


@both_tables
@pytest.mark.parametrize(
    "sizes",
    [
        pytest.param((7, 3, 2, 3, 4, 5), id="small"),
        pytest.param((40, 3, 0, 4, 10, 12), id="the paper's"),
        pytest.param((13, 3, 2, 2, 7, 17), id="prefilters that overlap, and pass the end"),
        pytest.param((1, 1, 0, 1, 1, 1), id="one weight"),
    ],
)
@pytest.mark.parametrize("decimation", ["uniform", "prestored"])
def test_it_follows_the_reference(vector_target, name, decimation, sizes):
    record, outputs, weights = case(name, decimation, *sizes)
    lengths = dict(zip(("branches", "rank", "prefilter_length"), sizes[3:], strict=True))
    found, found_weights = record.detect(
        "mser-jpdf", step=STEP, prefilter_step=PREFILTER_STEP, decimation=decimation, **lengths
    )
    if name == "16qam":
        assert found.symbols == pytest.approx(outputs, rel=2e-3, abs=2e-3)
    else:  # BPSK's outputs are divided by a measured, positive gain
        assert found.symbols / abs(found.symbols) == pytest.approx(outputs / abs(outputs), abs=2e-3)
        weights = weights * np.linalg.norm(found_weights) / np.linalg.norm(weights)
    assert found_weights == pytest.approx(weights, abs=2e-3)
    assert found.status.choices == lengths
    assert not found.oracle


@both_tables
@pytest.mark.parametrize("part", ["w", "p"])
def test_the_gradients_are_those_of_the_sums_cost(name, part):
    record = Record.draw(name, delay=2)
    r, h, b = record.r[10] / 2, record.h[10] / 2, record.b[10]
    f = SummedForm([Branch(record.cost, each, 5, h) for each in prestored_patterns(21, 4, 3)], h)
    for branch in f.branches:
        part_of = branch.short_filter_part if part == "w" else branch.prefilter_part
        gradient = part_of(f.gradient(r, h, b))
        expected = finite_differences(
            lambda: record.cost.ser(f.output(r), f.output(h).real, b), getattr(branch, part)
        )
        assert abs(expected).max() > 1e-3
        assert gradient == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({"constellation": "bpsk", "users": 6, "snr_db": 10, "doppler": 1e-5}, 4e-3),
        ({"constellation": "16qam", "users": 3, "snr_db": 12, "doppler": 1e-6}, 2e-3),
    ],
    ids=["bpsk", "16qam"],
)
def test_on_the_papers_cases_it_beats_the_oracle(settings, most):
    link = Link.from_settings(settings | {"scale": "paper"})
    trials = [Trial(link, number) for number in range(20)]

    def ser(algorithm, **options):
        receiver = ConfiguredReceiver(algorithm, {"known_channel": True, "delay": 0, **options})
        return np.mean([receiver.mistakes(trial)[300:] for trial in trials])

    assert ser("mser-jpdf") < most < ser("jpdf-paper", oracle=True, unit_gain_distance=True)


@both_tables
@pytest.mark.parametrize("knows_noise", [False, True])
@pytest.mark.parametrize(("level", "spacing"), [(1e-4, 1), (1e3, 0.3)])
def test_with_a_signature_the_levels_do_not_matter(name, knows_noise, level, spacing):
    record = Record.draw(name, delay=2, n=80)

    def symbols(level, spacing):
        found = jpdf.detect(
            level * record.samples,
            spacing * record.b[:40],
            spacing * record.points,
            algorithm="mser-jpdf",
            signature=level / spacing * record.h.reshape(-1, 7, 3).repeat(2, 0)[:82],
            noise_power=(level * record.sigma) ** 2 if knows_noise else None,
            step=0.003,
        )
        return found.symbols[40:] / spacing

    assert symbols(level, spacing) == pytest.approx(symbols(1, 1), abs=1e-2)


@pytest.mark.parametrize("step", [None, 0.01], ids=["self-tuning", "contender"])
def test_on_a_large_array_it_hears_every_antenna(rng, step):
    sent = links.symbols(rng, 100)
    detector = jpdf.Detector(200, "qpsk", algorithm="mser-jpdf", step=step)
    detector.train(sent)
    detector.process(links.receive(rng, sent, 200))
    assert abs(detector.weights).min() > 0
