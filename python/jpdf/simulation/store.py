# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps each finished trial's error counts in an SQLite file, so that a sweep can resume."""

import json
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from .batches import ErrorCounts

FILE_NAME = "trials.sqlite"
VERSION = 1
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE IF NOT EXISTS measurements (id INTEGER PRIMARY KEY, key TEXT UNIQUE NOT NULL);
    CREATE TABLE IF NOT EXISTS trials (
        measurement INTEGER, trial INTEGER, errors TEXT NOT NULL, PRIMARY KEY (measurement, trial)
    ) WITHOUT ROWID;
    PRAGMA user_version = {VERSION};
    COMMIT;
"""
_MEASUREMENT_ID = "(SELECT id FROM measurements WHERE key = ?)"


class Store:
    """Error counts by measurement and trial. Without a folder, they are kept in memory only."""

    def __init__(self, folder: Path | None) -> None:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
        self._path = ":memory:" if folder is None else folder / FILE_NAME
        with self._naming_the_file():
            self._database = sqlite3.connect(self._path, timeout=60)
            (version,) = self._database.execute("PRAGMA user_version").fetchone()
            if version == 0:
                self._database.executescript(_SCHEMA)
        if version not in (0, VERSION):
            self.close()
            raise ValueError(f"{self._path} has version {version}; this gr-jpdf reads {VERSION}")

    def close(self) -> None:
        self._database.close()

    def load(self, key: str) -> dict[int, list[int]]:
        """The saved errors of the measurement with this key, by trial number and then by bin."""
        query = f"SELECT trial, errors FROM trials WHERE measurement = {_MEASUREMENT_ID}"
        with self._naming_the_file():
            return {n: json.loads(errors) for n, errors in self._database.execute(query, [key])}

    def save(self, counts: ErrorCounts) -> None:
        with self._naming_the_file(), self._database as database:
            for key, trials in counts.items():
                database.execute("INSERT OR IGNORE INTO measurements (key) VALUES (?)", [key])
                rows = ((key, number, json.dumps(errors)) for number, errors in trials.items())
                database.executemany(
                    f"INSERT OR REPLACE INTO trials VALUES ({_MEASUREMENT_ID}, ?, ?)", rows
                )

    def forget(self, keys: Collection[str]) -> None:
        """Deletes the trials of the measurements with these keys."""
        with self._naming_the_file(), self._database as database:
            database.executemany(
                f"DELETE FROM trials WHERE measurement = {_MEASUREMENT_ID}", zip(keys)
            )

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, json.JSONDecodeError) as error:
            raise OSError(f"cannot use {self._path}: {error}") from error
