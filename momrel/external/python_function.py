"""A Python function as a model."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from momrel.errors import CaseError
from momrel.external import host
from momrel.external.children import Children, ending, last_words
from momrel.external.model import Inputs, Model, Run

_LEAST_LOADING = 60  # seconds that its imports may take, however short its timeout


class _Lost(Exception):
    pass


class _Host:
    """One process, which keeps the model loaded from run to run."""

    def __init__(self, model: Model, children: Children) -> None:
        self._model, self._children = model, children
        handle, self._log = tempfile.mkstemp(prefix="momrel-model-")
        script = os.path.abspath(model.files[model.script or ""])
        try:
            with open(self._log, "ab") as log:
                self._process = children.start(
                    [sys.executable, "-P", host.__file__, script, str(model.function)],
                    cwd=model.folder,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                )
        except OSError:
            os.remove(self._log)
            raise
        finally:
            os.close(handle)

    def ask(self, request: object, seconds: float | None) -> Any:
        """The first request holds the model's sources, and the reply is to its loading."""
        process = self._process
        assert process.stdin and process.stdout
        with self._children.limited(process, seconds) as late:
            try:
                os.truncate(self._log, 0)
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                with suppress(subprocess.TimeoutExpired):
                    process.wait(2)
                raise _Lost(
                    ending(self._children.end(process), late.is_set(), seconds) + self.last_words()
                ) from None

    def last_words(self) -> str:
        return last_words(self._log)

    def close(self) -> None:
        self._children.end(self._process)
        for end in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert end
                end.close()
        with suppress(OSError):
            os.remove(self._log)


class Function:
    """`takes`, `needs` and `modules` are known once it is loaded. Set `arrays` before a run."""

    def __init__(self, model: Model) -> None:
        self._model, self._children, self._lock = model, Children(), threading.Lock()
        self._idle: list[_Host] = []
        self._all: set[_Host] = set()
        self.arrays: Sequence[str] | None = None
        self.modules: list[str] = []

    def load(self) -> None:
        if callable(self._model.function):
            self.takes, self.needs = host.parameters(self._model.function)
            return
        try:
            self._idle.append(self._started())
        except _Lost as error:
            raise CaseError(
                f"{self._model.script}:{self._model.function} cannot be loaded ({error}); correct "
                "it, or install what it imports beside momrel",
                self._model.line,
            ) from None

    def _started(self) -> _Host:
        with self._lock:
            self._all.add(new := _Host(self._model, self._children))
        seconds = self._model.timeout and max(self._model.timeout, _LEAST_LOADING)
        loaded = new.ask(dict(self._model.sources), seconds)
        if isinstance(loaded, str):
            raise _Lost(loaded)
        self.takes, self.needs, self.modules = loaded
        return new

    def run(self, points: Sequence[Inputs]) -> list[Run]:
        started, request = time.monotonic(), (points, self._model.outputs, self.arrays)
        if callable(function := self._model.function):
            found = host.answers(function, *request)
        else:
            try:
                found = self._ask(request)
            except _Lost as error:
                if len(points) > 1 and not self._children.closed:  # find out which is at fault
                    return [
                        *self.run(points[: len(points) // 2]),
                        *self.run(points[len(points) // 2 :]),
                    ]
                found = [str(error)] * len(points)
        seconds = (time.monotonic() - started) / len(points)
        return [
            Run(None, answer, seconds) if isinstance(answer, str) else Run(answer, "", seconds)
            for answer in found
        ]

    def _ask(self, request: object) -> list[host.Answer]:
        with self._lock:
            free = self._idle.pop() if self._idle else None
        free = free or self._started()
        try:
            found = free.ask(request, self._model.timeout)
        except _Lost:
            free.close()
            raise
        words = free.last_words() if any(isinstance(answer, str) for answer in found) else ""
        self._idle.append(free)
        return [answer + words if isinstance(answer, str) else answer for answer in found]

    def close(self) -> None:
        self._children.close()
        with self._lock:
            for started in self._all:
                started.close()
