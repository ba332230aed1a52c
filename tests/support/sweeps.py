# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep that takes a fraction of a second."""

import sqlite3
from contextlib import closing

from gnuradio import jpdf

SMALL = {
    "algorithms": ["lms", "mmse"],
    "vary": {"snr_db": [0, 10]},
    "antennas": 4,
    "users": 2,
    "symbols": 120,
    "training_length": 40,
    "errors": 60,
    "min_trials": 3,
    "max_trials": 25,
}


def small_sweep(**changes):
    where = {} if "scheduler" in changes else {"workers": 1}
    return jpdf.sweep(**SMALL | where | changes)


def counts(results):
    return {label: (c.errors.tolist(), c.trials.tolist()) for label, c in results.curves.items()}


def saved_trials(folder):
    if not (folder / "trials.sqlite").exists():
        return 0
    with closing(sqlite3.connect(folder / "trials.sqlite", timeout=30)) as database:
        if not database.execute("PRAGMA user_version").fetchone()[0]:
            return 0
        return database.execute("SELECT count(*) FROM trials").fetchone()[0]
