# SPDX-License-Identifier: GPL-3.0-or-later
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from unittest import mock

import pytest
from gnuradio import jpdf
from support.sweeps import counts, saved_trials, small_sweep

from gnuradio.jpdf.cli.main import main
from gnuradio.jpdf.simulation import batches
from gnuradio.jpdf.simulation.results import SweepResults

LINK = ["--antennas=4", "--users=2", "--symbols=120", "--training-length=40"]
WITHOUT_GNU_RADIO = (
    "import sys; sys.modules['gnuradio.gr'] = sys.modules['pmt'] = None; "
    "from gnuradio.jpdf.cli.main import main; sys.exit(main())"
)


@pytest.fixture(autouse=True)
def in_empty_folder_without_plots(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save = SweepResults.save
    monkeypatch.setattr(SweepResults, "save", lambda self, stem: save(self, stem, plot=False))


def sweep(*words, folder="jpdf-sweep"):
    assert main(["sweep", *LINK, "--workers=1", "--max-trials=4", *words]) == 0
    return jpdf.SweepResults.load(f"{folder}/sweep.json")


def test_flags_a_file_and_python_give_the_same_results(tmp_path, capsys):
    text = """
        algorithms = ["lms", {algorithm = "nlms", step = 0.1, known_channel = true}]
        vary.snr_db = [-4, 0, 4]
        profile = [0, -3]
        users = 5  # the flag wins
    """
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8-sig", newline="\r\n")
    from_file = sweep("mine.toml", folder="mine-results")
    assert str(from_file) in capsys.readouterr().out
    algorithms = ["-a", "lms", "nlms:step=0.1,known_channel=true"]
    from_flags = sweep(*algorithms, "--vary", "snr_db=-4:4:4", "--set", "profile=[0,-3]")
    assert from_flags.settings == from_file.settings
    assert counts(from_flags) == counts(jpdf.sweep(**from_file.settings, workers=1))


@pytest.mark.parametrize(
    ("vary", "values"),
    [
        ("users=1:3", [1, 2, 3]),
        ("snr-db=0.3:0:-0.1", [0.3, 0.2, 0.1, 0]),
        ("doppler=0, 1e-4", [0, 1e-4]),
        ("profile=flat,[0,-3]", ["flat", [0, -3]]),
    ],
)
def test_values_can_be_a_range_or_a_list(vary, values):
    results = sweep("-a", "lms,matched", "--vary", vary)
    assert (results.values, list(results.curves)) == (values, ["lms", "matched"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "give --algorithms and --vary"),
        ("absent.toml", "absent.toml"),
        ("-a lms --vary snr_db", "--vary must be KEY=VALUE, not 'snr_db'"),
        ("-a lms --vary snr_db=0:9:0", "0:9:0"),
        ("-a lms --vary snr_db=0:x", "'x'"),
        ("-a lms --vary snr_db=0 --vary users=1", "one parameter"),
        ("-a lms:step --vary snr_db=0", "an option of lms must be KEY=VALUE"),
        ("-a lms --vary snr_db=0 --users two", "users must be a whole number"),
        ("-a lms --vary snr_db=0 --set dopler=1", "did you mean doppler"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(words, message, capsys, tmp_path):
    assert main(["sweep", *words.split()]) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("send", "ending"),
    [
        (os.killpg, signal.SIGINT),
        (os.killpg, signal.SIGHUP),
        (os.kill, signal.SIGTERM),
        (os.kill, signal.SIGKILL),
    ],
)
def test_it_resumes_after_ctrl_c_or_a_kill(tmp_path, send, ending):
    words = ["-a", "lms", "--vary", "snr_db=0", "--min-trials=1000000", "--workers=2"]
    command = [sys.executable, "-c", WITHOUT_GNU_RADIO, "sweep", *LINK, *words, "-o", tmp_path]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: [
            signal.signal(n, signal.SIG_DFL) for n in (signal.SIGINT, signal.SIGHUP)
        ],
    ) as process:
        while saved_trials(tmp_path) < 30 and process.poll() is None:
            time.sleep(0.01)
        send(process.pid, ending)
        said = process.stderr.read()  # ends only when the workers have gone too
    assert ending == signal.SIGKILL or (process.returncode == 130 and "to resume" in said)

    with closing(sqlite3.connect(tmp_path / "trials.sqlite")) as database:
        saved = {number for (number,) in database.execute("SELECT trial FROM trials")}
    trials = max(saved) + 20
    same = {"algorithms": "lms", "vary": {"snr_db": 0}, "min_trials": trials, "max_trials": trials}
    with mock.patch.object(batches, "Trial", wraps=batches.Trial) as drawn:
        resumed = small_sweep(output=tmp_path, **same)
    assert {call.args[1] for call in drawn.call_args_list} == set(range(trials)) - saved
    assert counts(resumed) == counts(small_sweep(**same))
