"""Runs a Python function as a model, in separate processes if it comes from a file."""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from momrel.errors import CaseError
from momrel.external import host
from momrel.external.children import Children, describe_ending, read_output_tail
from momrel.external.model import Inputs, Model, Run

_LEAST_LOADING_SECONDS = 60  # A model's imports may take this long, however short its timeout.
_EXITING_SECONDS = 2  # A process that has stopped answering gets this long to give its own status.


class Loaded(NamedTuple):
    """The signature and the imports of a function, as found by loading it."""

    takes: list[str] | None  # Its parameters, or None if it takes any name.
    needs: list[str]  # The parameters that have no default.
    modules: list[str]  # Paths of all the modules that were loaded with it.


class _HostLost(Exception):
    """A host process has crashed, run out of time or failed to load the model."""


class _Host:
    """One process, which keeps the model loaded from run to run."""

    def __init__(self, model: Model, children: Children) -> None:
        self._model, self._children = model, children
        handle, self._log = tempfile.mkstemp(prefix="momrel-model-")
        os.close(handle)  # Windows does not remove a file that is open.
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

    def ask(self, request: object, seconds: float | None) -> Any:
        """Return the reply. The first request holds the model's sources, and has it loaded."""
        process = self._process
        assert process.stdin and process.stdout
        with self._children.limit_time(process, seconds) as late:
            try:
                os.truncate(self._log, 0)
                pickle.dump(request, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (EOFError, OSError, ValueError, pickle.UnpicklingError):
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_EXITING_SECONDS)
                status = self._children.end(process)
                raise _HostLost(
                    describe_ending(status, late.is_set(), seconds) + self.read_output_tail()
                ) from None

    def read_output_tail(self) -> str:
        return read_output_tail(self._log)

    def close(self) -> None:
        self._children.end(self._process)
        for end in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert end
                end.close()
        with suppress(OSError):
            os.remove(self._log)


class PythonFunction:
    """The engine that calls a Python function. A vectorised one gets `variables` as arrays."""

    def __init__(self, model: Model, variables: Sequence[str]) -> None:
        self._model, self._variables = model, variables
        self._children, self._lock = Children(), threading.Lock()
        self._idle: list[_Host] = []
        self._all: set[_Host] = set()

    def load(self) -> Loaded:
        """Load the function ahead of its first run, so that a fault in its file is an error."""
        if callable(self._model.function):
            return Loaded(*host.list_parameters(self._model.function), modules=[])
        try:
            first, loaded = self._start_host()
        except _HostLost as error:
            raise CaseError(
                f"{self._model.script}:{self._model.function} cannot be loaded ({error}); correct "
                "it, or install what it imports beside momrel",
                self._model.line,
            ) from None
        self._idle.append(first)
        return loaded

    def _start_host(self) -> tuple[_Host, Loaded]:
        with self._lock:
            self._all.add(new := _Host(self._model, self._children))
        seconds = self._model.timeout and max(self._model.timeout, _LEAST_LOADING_SECONDS)
        loaded = new.ask(dict(self._model.sources), seconds)
        if isinstance(loaded, str):
            raise _HostLost(loaded)
        return new, Loaded(*loaded)

    def run(self, points: Sequence[Inputs]) -> list[Run]:
        """Call the function once, at one point or, if it is vectorised, at several."""
        arrays = [name for name in self._variables if name in points[0]]
        request = (points, self._model.outputs, arrays if self._model.vectorized else None)
        started = time.monotonic()
        if callable(function := self._model.function):
            found = host.evaluate(function, *request)
        else:
            try:
                found = self._ask(request)
            except _HostLost as error:
                # Halving the points finds out which of them is at fault.
                if len(points) > 1 and not self._children.closed:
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
        """Send the request to an idle host, or to a new one if all are busy."""
        with self._lock:
            free = self._idle.pop() if self._idle else None
        free = free or self._start_host()[0]
        try:
            found = free.ask(request, self._model.timeout)
        except _HostLost:
            free.close()
            raise
        words = free.read_output_tail() if any(isinstance(answer, str) for answer in found) else ""
        self._idle.append(free)
        return [answer + words if isinstance(answer, str) else answer for answer in found]

    def close(self) -> None:
        self._children.close()
        with self._lock:
            for started in self._all:
                started.close()
