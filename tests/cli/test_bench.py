# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks what is measured, never how fast it is."""

import runpy
import timeit
from pathlib import Path

import numpy as np
import pytest

from gnuradio.jpdf.bindings.math import vector_targets
from gnuradio.jpdf.cli.bench import timing
from gnuradio.jpdf.cli.bench.measure import Workload
from gnuradio.jpdf.cli.bench.timing import FlowgraphRun, Playback, WorkCall
from gnuradio.jpdf.cli.main import main


@pytest.fixture
def table(capsys):
    """Runs a small section, and returns its rows as dictionaries."""

    def run(section):
        assert main(["bench", section, "--symbols", "5000", "--repeats", "1"]) == 0
        lines = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
        names, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
        return [dict(zip(names, row, strict=True)) for row in rows]

    return run


def test_each_receiver_is_compared_with_a_stock_block_that_really_decodes(table):
    rows = table("targets")
    assert len(rows) == 5
    for row in rows[:4]:
        assert float(row["SER"]) < 0.02
        assert float(row["Stock SER"]) < 0.05


@pytest.fixture
def _known_timings(monkeypatch):
    """Gives each timing of the `targets` section a duration of its own, for 5000 symbols."""

    def fastest(workload, work):
        result = work()
        is_emulator = isinstance(result, int)
        is_stream = not is_emulator and result[0].shape[-1] == 5000
        return (0.0025 if is_emulator else 0.001 if is_stream else 0.015), result

    def flowgraph(seconds_by_antennas):
        def run(playback, *_, **__):
            return FlowgraphRun(seconds_by_antennas[playback._antennas], np.ones(5000, "c8"))

        return run

    monkeypatch.setattr(Workload, "fastest", fastest)
    monkeypatch.setattr(Playback, "receive", flowgraph({40: 0.004, 8: 0.002}))
    monkeypatch.setattr(Playback, "stock_nlms", flowgraph({40: 0.02, 8: 0.008}))
    monkeypatch.setattr(timing, "stock_fader_seconds", lambda *_: 0.0125)


@pytest.mark.usefixtures("_known_timings")
def test_the_rates_and_ratios_follow_from_the_time_that_each_side_took(table):
    rows = [(row["Msym/s"], row["Stock Msym/s"], row["Ratio"]) for row in table("targets")]
    assert rows == [
        ("5", "0.25", "20"),
        ("1.25", "0.25", "5"),
        ("0.1", "0.25", "0.4"),  # one burst of 1500 symbols
        ("2.5", "0.625", "4"),
        ("0.5", "0.000417", "1200"),  # 1250 symbols each, and the stock fader makes 1 link of 240
    ]


@pytest.mark.usefixtures("_known_timings")
def test_the_developers_check_fails_on_the_one_target_that_is_missed(monkeypatch, capsys):
    script = Path(__file__).parents[2] / "benchmarks" / "check_speed_targets.py"
    monkeypatch.setattr("sys.argv", [script.name, "--symbols", "5000", "--repeats", "1"])
    assert runpy.run_path(str(script))["main"]() == 1
    rows = [line.strip("| ").split(" | ")[2:] for line in capsys.readouterr().out.splitlines()[2:]]
    assert rows == [["15", "met"], ["6", "MISSED"], ["0.25", "met"], ["3", "met"], ["400", "met"]]


@pytest.mark.parametrize(
    ("section", "count"),
    [
        ("chain", 7),
        ("antennas", 7),
        ("vectors", len(vector_targets())),
        ("cores", 4),
        ("users", 6),
        ("ofdm", 8),
        ("memory", 3),
        ("soak", 5),
    ],
)
def test_a_section_times_a_receiver_that_works(table, section, count):
    sers = [float(row["SER"]) for row in table(section)]
    assert len(sers) == count
    assert max(sers) < 0.05


def test_a_kernel_is_compared_with_a_library_where_there_is_one(table, monkeypatch):
    timed = []

    def repeat(work, number, repeat):
        """Runs the work, and claims that the nth piece of work takes n microseconds per call."""
        timed.append(work())
        return [1.0, len(timed) * 1e-6 * number]

    monkeypatch.setattr(timeit, "repeat", repeat)
    rows = [(row["µs"], row["Its µs"], row["Ratio"]) for row in table("kernels") if row["Library"]]
    assert rows == [  # after two rows for the front end, which has no counterpart
        ("3", "4", "1.33"),
        ("5", "6", "1.2"),
        ("7", "8", "1.14"),
        ("9", "10", "1.11"),
        ("11", "12", "1.09"),
    ]
    # The two sides of a ratio compute the same thing.
    gram, blas_gram, _, _, outputs, blas_outputs, (powers, _), (eigenvalues, *_) = timed[2:10]
    assert np.triu(gram.conj()) == pytest.approx(blas_gram, abs=1e-4 * abs(gram).max())
    assert outputs == pytest.approx(blas_outputs, abs=1e-4 * abs(outputs).max())
    assert powers[::-1] == pytest.approx(eigenvalues, rel=1e-4)


def test_fading_goes_from_none_to_fast(table):
    still, *_, fast = table("fading")
    assert (still["fd Ts"], fast["fd Ts"]) == ("0", "0.0005")
    assert float(still["SER"]) <= float(fast["SER"])


def test_the_stall_table_finds_the_slow_call_among_those_that_cover_the_stream(table, monkeypatch):
    measure = Playback.calls

    def with_one_slow_call(playback):
        calls = measure(playback)
        assert sum(call.symbols for call in calls) == pytest.approx(len(playback._samples), abs=4)
        assert all(call.seconds > 0 for call in calls)
        return [WorkCall(0.002, 9), WorkCall(0.5, 1), WorkCall(0.001, 70)]

    monkeypatch.setattr(Playback, "calls", with_one_slow_call)
    rows = [[float(cell) for cell in row.values()] for row in table("stall")]
    assert rows == [[antennas, 500, 2, 70] for antennas in (8, 40, 128, 256)]


@pytest.mark.parametrize(
    ("words", "named"),
    [(["fast"], "targets"), (["--symbols", "1e9"], "--symbols"), (["--repeats", "0"], "--repeats")],
)
def test_a_wrong_argument_is_named(words, named, capsys):
    assert main(["bench", *words]) == 1
    assert named in capsys.readouterr().err
