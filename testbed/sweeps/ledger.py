"""The runs of a sweep that have ended. SQLite makes each entry whole or absent, and locks out a second sweep."""

import json
import sqlite3
from pathlib import Path

from testbed.errors import InputError, TestbedError
from testbed.sweeps.job import Result

FILE = "ledger.sqlite"


class Ledger:
    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE
        try:
            self._base = sqlite3.connect(self._path, timeout=0, isolation_level=None)
            self._base.executescript(
                "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE;"
                "CREATE TABLE IF NOT EXISTS runs (id TEXT PRIMARY KEY, figures TEXT, error TEXT);"
                "CREATE TABLE IF NOT EXISTS warnings (id TEXT PRIMARY KEY, texts TEXT); COMMIT;"
            )
            rows = self._base.execute(
                "SELECT id, figures, error, texts FROM runs LEFT JOIN warnings USING (id)"
            ).fetchall()
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise InputError(f"another sweep is writing to {folder}") from None
            raise InputError(f"cannot use {self._path}: {error}") from None
        self.results = {
            run: Result(json.loads(figures), error, tuple(json.loads(texts or "[]")))
            for run, figures, error, texts in rows
        }

    def enter(self, run: str, result: Result) -> None:
        try:
            self._base.execute("REPLACE INTO warnings VALUES (?, ?)", (run, json.dumps(result.warnings)))
            self._base.execute("REPLACE INTO runs VALUES (?, ?, ?)", (run, json.dumps(result.figures), result.error))
        except sqlite3.Error as error:
            raise TestbedError(f"cannot write to {self._path}: {error}") from None
        self.results[run] = result

    def close(self) -> None:
        self._base.close()
