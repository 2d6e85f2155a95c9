"""A model's evaluations in an SQLite file, each stored as it ends."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from momrel.errors import CaseError
from momrel.limit_state.outside.model import Inputs, Run

FORMAT = 1
_APPLICATION = int.from_bytes(b"momr")
_TABLE = """CREATE TABLE IF NOT EXISTS evaluations (
    model TEXT NOT NULL,
    inputs TEXT NOT NULL,
    outputs TEXT,
    failure TEXT,
    seconds REAL,
    PRIMARY KEY (model, inputs)
)"""


class Journal:
    """`model` is a fingerprint of the model and its files. Other models' rows are left alone."""

    def __init__(self, path: str, model: str, outputs: tuple[str, ...]) -> None:
        self._path, self._model, self._outputs = path, model, outputs
        with self._guarded():
            self._database = sqlite3.connect(os.path.abspath(path), timeout=60)
        try:
            self._check()
        except CaseError:
            self.close()
            raise

    def _check(self) -> None:
        with self._guarded(), self._database as database:
            database.execute("BEGIN IMMEDIATE")
            owner, version, tables = (
                database.execute(query).fetchone()[0]
                for query in (
                    "PRAGMA application_id",
                    "PRAGMA user_version",
                    "SELECT count(*) FROM sqlite_master",
                )
            )
            if owner != _APPLICATION and (owner or tables):
                raise CaseError(
                    "this is not a journal of momrel; name another file", path=self._path
                )
            if version > FORMAT:
                raise CaseError(
                    f"this journal has format {version}, from a later momrel; upgrade, or name "
                    "another file",
                    path=self._path,
                )
            if not tables:
                database.execute(f"PRAGMA application_id = {_APPLICATION}")
                database.execute(f"PRAGMA user_version = {FORMAT}")
                database.execute(_TABLE)
            counts = dict(
                database.execute(
                    "SELECT model = ?, count(*) FROM evaluations GROUP BY 1", [self._model]
                )
            )
        self.foreign = 0 if counts.get(1) else counts.get(0, 0)  # rows, if none is this model's

    def find(self, inputs: Inputs) -> Run | None:
        """A run that failed is tried again, since its cause is often outside the model."""
        with self._guarded():
            row = self._database.execute(
                "SELECT outputs FROM evaluations WHERE model = ? AND inputs = ? AND outputs NOT "
                "NULL",
                [self._model, _text(inputs)],
            ).fetchone()
            return (
                Run(tuple(float(json.loads(row[0])[name]) for name in self._outputs))
                if row
                else None
            )

    def store(self, runs: Iterable[tuple[Inputs, Run]]) -> None:
        rows = (
            (
                self._model,
                _text(inputs),
                run.outputs and _text(dict(zip(self._outputs, run.outputs, strict=True))),
                run.failure or None,
                run.seconds,
            )
            for inputs, run in runs
        )
        with self._guarded(), self._database as database:
            database.executemany("INSERT OR REPLACE INTO evaluations VALUES (?, ?, ?, ?, ?)", rows)

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, ValueError, KeyError) as error:
            raise CaseError(
                f"the journal cannot be used ({error}); check that it is a journal, its folder and "
                "the free space, or name another file",
                path=self._path,
            ) from None


def _text(values: Inputs) -> str:
    return json.dumps(values, sort_keys=True)
