# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from gnuradio import jpdf
from support.sweeps import counts, saved_trials, small_sweep

from gnuradio.jpdf.simulation.plots import BOUND_NAME, png
from gnuradio.jpdf.simulation.store import Store

SAMPLE = Path(__file__).parent / "version-1"


def test_results_come_back_from_their_files(tmp_path):
    results = small_sweep(output=tmp_path)
    loaded = jpdf.SweepResults.load(tmp_path / "sweep.json")
    assert (loaded.settings, str(loaded)) == (results.settings, str(results))
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [(row["label"], row["snr_db"]) for row in rows[:2]] == [("lms", "0"), ("lms", "10")]
    assert float(rows[1]["ser"]) == results.curves["lms"].ser[1]
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_the_files_of_version_1_open(tmp_path):
    results = jpdf.SweepResults.load(SAMPLE / "sweep.json")
    assert (results.parameter, results.values) == ("snr_db", [0])
    assert counts(results) == {"lms": ([37], [3])}
    shutil.copy(SAMPLE / "trials.sqlite", tmp_path)
    with closing(sqlite3.connect(tmp_path / "trials.sqlite")) as database:
        (key,) = database.execute("SELECT key FROM measurements").fetchone()
    with closing(Store(tmp_path)) as store:
        assert store.load(key) == {0: [15], 1: [11], 2: [11]}


def test_a_resumed_sweep_keeps_an_older_versions_trials_but_does_not_count_them(tmp_path):
    shutil.copy(SAMPLE / "trials.sqlite", tmp_path)
    settings = jpdf.SweepResults.load(SAMPLE / "sweep.json").settings
    runs = [jpdf.sweep(**settings, output=tmp_path, workers=1) for _ in range(2)]
    assert [run.reused_trials for run in runs] == [0, 3]
    assert saved_trials(tmp_path) >= 6


def test_files_of_a_later_version_are_refused(tmp_path):
    later = json.loads((SAMPLE / "sweep.json").read_text()) | {"version": 2}
    (tmp_path / "sweep.json").write_text(json.dumps(later))
    with pytest.raises(ValueError, match="version 2"):
        jpdf.SweepResults.load(tmp_path / "sweep.json")
    with closing(sqlite3.connect(tmp_path / "trials.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(ValueError, match="version 2"):
        small_sweep(output=tmp_path)


def test_a_damaged_store_is_named_and_left_as_it_is(tmp_path):
    (tmp_path / "trials.sqlite").write_text("not a database")
    with pytest.raises(OSError, match=r"trials\.sqlite"):
        small_sweep(output=tmp_path)
    assert (tmp_path / "trials.sqlite").read_text() == "not a database"


def test_a_label_stays_text_and_no_errors_are_drawn_as_a_bound(tmp_path):
    labels = ["=1+1", r"_$\nonsense$ [red]"]
    algorithms = [{"algorithm": "mmse", "label": label} for label in labels]
    results = small_sweep(algorithms=algorithms, vary={"snr_db": [0, 40]})
    results.save(tmp_path / "sweep", plot=False)
    assert (tmp_path / "sweep.csv").read_text().splitlines()[1].startswith("'=1+1,")
    figure = results.plot()
    png(figure, dpi=20)
    panel, beneath = figure.axes
    assert [text.get_text() for text in beneath.get_legend().get_texts()] == [*labels, BOUND_NAME]
    bound = next(line for line in panel.lines if line.get_marker() == "v")
    assert bound.get_xydata().tolist() == [[40, results.curves["=1+1"].high[1]]]


@pytest.mark.parametrize(
    ("vary", "scale"),
    [
        ({"doppler": [1e-6, 1e-3]}, "log"),
        ({"doppler": [0, 1e-6, 1e-3]}, "symlog"),
        ({"profile": ["flat", [0, -3]]}, "linear"),
    ],
)
def test_the_axis_suits_the_values(vary, scale):
    assert small_sweep(vary=vary, max_trials=3).plot().axes[0].get_xscale() == scale
