# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest

from gnuradio.jpdf.simulation.paper.contenders import BPSK, QAM
from gnuradio.jpdf.simulation.paper.experiments import EXPERIMENTS
from gnuradio.jpdf.simulation.paper.tables import crossing
from gnuradio.jpdf.simulation.results import Curve


@pytest.mark.parametrize("name", ["learning", "snr", "users", "doppler", "branches"])
@pytest.mark.parametrize("case", [BPSK, QAM], ids=["bpsk", "16qam"])
def test_a_comparison_shows_the_oracle_the_same_without_it_and_the_default(name, case):
    first_panel = next(iter(EXPERIMENTS[name](case).panels.values()))
    entries = {each.label: dict(each.entry) for each in first_panel}
    assert {"algorithm": "jpdf"} in entries.values()
    helped = {label: entry for label, entry in entries.items() if entry.pop("oracle", False)}
    assert helped
    for label, entry in helped.items():
        entry.pop("unit_gain_distance", None)
        assert label.endswith(" (oracle)")
        assert entries[label.removesuffix(" (oracle)").removesuffix(", unit gain")] == entry


def test_each_doppler_has_the_papers_step():
    plan = EXPERIMENTS["doppler"](QAM).plan("quick", seed=0)
    steps = {
        each.link.channel["doppler"]: each.receiver.options["step"]
        for each in plan.series[0].measurements
    }
    assert steps == {1e-6: 0.006, 1e-5: 0.001, 1e-4: 0.0005, 1e-3: 0.0005}


@pytest.mark.parametrize(
    ("rates", "falling", "expected"),
    [
        ([1e-1, 1e-2, 1e-4], True, "6.0"),
        ([1e-1, 1e-2, 0], True, "5.3"),
        ([1e-1, 1e-2, 1e-2], True, "> 8"),
        ([1e-4, 1e-2, 1e-1], False, "2.0"),
        ([1e-2, 1e-2, 1e-1], False, "< 0"),
    ],
)
def test_a_crossing_is_read_off_the_logarithmic_curve(rates, falling, expected):
    ser = np.array(rates)
    curve = Curve("lms", False, False, ser, ser, ser + 1e-5, ser * 1e6, ser, ser)
    assert crossing([0, 4, 8], curve, 1e-3, falling=falling) == expected


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_every_experiment_runs_on_the_papers_link(name):
    plan = EXPERIMENTS[name](QAM).plan("full", seed=0)
    for link in (each.link for series in plan.series for each in series.measurements):
        assert (link.antennas, link.symbols, link.scale) == (40, 1500, "paper")
