# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks what is measured, never how fast it is."""

import pytest

from gnuradio.jpdf.bindings.math import vector_targets
from gnuradio.jpdf.cli.bench.timing import Call, Playback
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


def test_each_target_is_a_ratio_to_a_stock_block_that_really_decodes(table):
    rows = table("targets")
    assert [row["Target"].split(",")[0] for row in rows] == ["15", "6", "0.25", "3", "400"]
    for row in rows:
        ratio = float(row["Msym/s"]) / float(row["Stock Msym/s"])
        assert float(row["Ratio"]) == pytest.approx(ratio, rel=0.02)
    for row in rows[:4]:
        assert float(row["SER"]) < 0.02
        assert float(row["Stock SER"]) < 0.05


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


def test_a_kernel_is_compared_with_a_library_where_there_is_one(table):
    compared = [row for row in table("kernels") if row["Library"]]
    assert len(compared) == 5
    for row in compared:
        assert float(row["Ratio"]) == pytest.approx(
            float(row["Its µs"]) / float(row["µs"]), rel=0.02
        )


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
        return [Call(0.002, 9), Call(0.5, 1), Call(0.001, 70)]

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
