"""A journal is an SQLite file in which each of a model's runs is stored as it ends.

While another program locks the file, runs wait in a folder beside it, and are inserted later.
"""

import hashlib
import json
import os
import sqlite3
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from momrel.errors import CaseError
from momrel.external.model import Inputs, Run
from momrel.runtime.writing import remove_stale_drafts, whole_file

FORMAT = 1  # Stored in the journal, so that an older momrel can refuse a newer layout.
_APPLICATION = int.from_bytes(b"momr")  # Marks an SQLite file as a journal of momrel.
_TABLE = """CREATE TABLE IF NOT EXISTS evaluations (
    model TEXT NOT NULL,
    inputs TEXT NOT NULL,
    outputs TEXT,
    failure TEXT,
    seconds REAL,
    PRIMARY KEY (model, inputs)
)"""
_INSERT = """INSERT INTO evaluations VALUES (?, ?, ?, ?, ?) ON CONFLICT (model, inputs) DO UPDATE
    SET outputs = excluded.outputs, failure = excluded.failure, seconds = excluded.seconds
    WHERE excluded.outputs NOT NULL OR outputs IS NULL"""

Row = Sequence[object]


class JournalTuning:
    """Time and memory limits of a journal."""

    # Waits for another program that locks the file. A study cannot begin without the journal, so
    # the first is long. The others are short, since runs can be put in the waiting folder.
    opening_seconds = 60
    storing_seconds = 1
    closing_seconds = 10
    # The inputs of older runs are dropped from memory.
    most_inputs_kept = 20_000


class Journal:
    """One model's runs in a journal. `model` is its fingerprint; other rows are left alone."""

    def __init__(self, path: str, model: str, outputs: tuple[str, ...]) -> None:
        self._path, self._model, self._outputs = path, model, outputs
        self.waiting_room = Path(os.path.abspath(path) + ".waiting")
        self.obstacle = ""  # Why runs are in the waiting folder, while any are.
        self.counts: dict[str, int] = {}  # Number of rows of each model when it was opened.
        # The model's outputs are read once, so that a later lock cannot hide them.
        self._stored: dict[bytes, tuple[int, str]] = {}  # Position in the file, and outputs.
        self._latest: deque[tuple[int, str, str]] = deque(maxlen=JournalTuning.most_inputs_kept)
        self._reached = -1  # The last position that the study has asked for or filled.
        with self._explaining_errors():
            self._database = sqlite3.connect(
                os.path.abspath(path), timeout=JournalTuning.opening_seconds
            )
        try:
            self._check_or_create()
            self._load()
        except BaseException:
            self._database.close()
            raise

    def _check_or_create(self) -> None:
        """Make an empty file a journal, and refuse any other that this momrel cannot use."""
        with self._explaining_errors(), self._database as database:
            is_new = not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
            database.execute("BEGIN IMMEDIATE" if is_new else "BEGIN")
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

    def _load(self) -> None:
        remove_stale_drafts(str(self.waiting_room))
        with self._explaining_errors():
            waiting = [row for rows in self._read_waiting().values() for row in rows]
            self.counts = dict(
                self._database.execute("SELECT model, count(*) FROM evaluations GROUP BY 1")
            )
            self._remember(
                self._database.execute(
                    "SELECT model, inputs, outputs FROM evaluations WHERE model = ? ORDER BY rowid",
                    [self._model],
                )
            )
            self._remember(waiting)
        if waiting:
            self._insert([], JournalTuning.storing_seconds)

    def find(self, inputs: Inputs) -> Run | None:
        """Return a stored run, but no failed one, whose cause is often outside the model."""
        if (found := self._stored.get(_digest(_to_json(inputs)))) is None:
            return None
        self._reached = max(self._reached, found[0])
        return self._read_run(found[1])

    def _read_run(self, outputs: str) -> Run:
        with self._explaining_errors():
            return Run(tuple(float(json.loads(outputs)[name]) for name in self._outputs))

    def list_earlier(self, most: int) -> list[tuple[Inputs, Run]]:
        """List the finished runs up to the last one that this study has asked for or made.

        Later ones are held back, so that a study that is repeated knows at each step just what it
        knew the first time. It then asks for the same runs, and makes none anew.
        """
        rows = [row for row in self._latest if row[0] <= self._reached][-most:]
        with self._explaining_errors():
            return [(json.loads(inputs), self._read_run(outputs)) for _, inputs, outputs in rows]

    def store(self, runs: Iterable[tuple[Inputs, Run]]) -> None:
        """Put the runs in the journal, or in the waiting folder if it cannot be written."""
        rows = [
            (
                self._model,
                _to_json(inputs),
                run.outputs and _to_json(dict(zip(self._outputs, run.outputs, strict=True))),
                run.failure or None,
                run.seconds,
            )
            for inputs, run in runs
        ]
        self._remember(rows)
        self._reached = len(self._stored) - 1
        is_stored = False
        try:
            is_stored = self._insert(rows, 0 if self.obstacle else JournalTuning.storing_seconds)
        finally:  # The runs must be kept after Ctrl-C too.
            if not is_stored:
                with self._explaining_errors():
                    self.waiting_room.mkdir(exist_ok=True)
                    with whole_file(str(self.waiting_room / f"{os.urandom(8).hex()}.json")) as file:
                        file.write(json.dumps(rows).encode())

    def catch_up(self, seconds: float = 0) -> None:
        """Store the runs that are waiting, if the journal is free within this time."""
        if self.obstacle:
            self._insert([], seconds)

    def close(self) -> None:
        try:
            self.catch_up(0 if sys.exception() else JournalTuning.closing_seconds)
        finally:
            self._database.close()

    def _insert(self, rows: Sequence[Row], seconds: float) -> bool:
        """Insert these rows and all that were waiting, and tell whether that succeeded."""
        try:
            with self._database as database:
                database.execute(f"PRAGMA busy_timeout = {int(1000 * seconds)}")
                database.execute("BEGIN EXCLUSIVE")
                waiting = self._read_waiting()
                for batch in (*waiting.values(), rows):
                    database.executemany(_INSERT, batch)
        except sqlite3.Error as error:
            self.obstacle = str(error)
            return False
        self.obstacle = ""
        with suppress(OSError):
            for path in waiting:
                path.unlink(missing_ok=True)
            if waiting:
                self.waiting_room.rmdir()
        return True

    def _read_waiting(self) -> dict[Path, list[Row]]:
        found = {}
        for path in self.waiting_room.glob("?" * 16 + ".json"):
            with suppress(OSError, ValueError):  # Another momrel may just have inserted it.
                found[path] = json.loads(path.read_bytes())
        return found

    def _remember(self, rows: Iterable[Row]) -> None:
        for model, inputs, outputs, *_ in rows:
            if model == self._model and outputs:
                place, key = len(self._stored), _digest(str(inputs))
                if self._stored.setdefault(key, (place, str(outputs)))[0] == place:
                    self._latest.append((place, str(inputs), str(outputs)))

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, ValueError, KeyError) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise CaseError(
                    "another program holds this journal; close it there, and try again",
                    path=self._path,
                ) from None
            raise CaseError(
                f"the journal cannot be used ({error}); check that it is a journal, its folder and "
                "the free space, or name another file",
                path=self._path,
            ) from None


def _digest(inputs: str) -> bytes:
    """Return a key for the inputs in memory, where their text would take far more room."""
    return hashlib.blake2b(inputs.encode(), digest_size=16).digest()


def _to_json(values: Inputs) -> str:
    return json.dumps(values, sort_keys=True)
