"""A model with its files, as it travels to the workers of a cluster."""

import atexit
import os
import shutil
import socket
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from momrel.external.model import Engine, Inputs, Model, Run
from momrel.external.program import Program
from momrel.external.python_function import Function

_engines: dict[str, tuple[Engine, str]] = {}  # on a worker, with their folders
_lock = threading.Lock()


class Parcel(NamedTuple):
    model: Model
    variables: Sequence[str]
    contents: dict[str, tuple[bytes, int]]  # of each file, with its mode
    key: str  # one for each study, so that ending one leaves another's runs alone

    @classmethod
    def of(cls, model: Model, variables: Sequence[str], key: str) -> "Parcel":
        contents = {
            name: (model.sources.get(path) or Path(path).read_bytes(), os.stat(path).st_mode)
            for name, path in model.files.items()
        }
        return cls(model._replace(sources={}, definitions={}), variables, contents, key)

    def run(self, points: Sequence[Inputs]) -> list[Run]:
        with _lock:
            if self.key not in _engines:
                _engines[self.key] = self._unpacked()
                atexit.register(release, self.key)
            engine = _engines[self.key][0]
        runs = engine.run(points)
        return [
            run._replace(failure=f"on {socket.gethostname()}, {run.failure}")
            if run.failure
            else run
            for run in runs
        ]

    def _unpacked(self) -> tuple[Engine, str]:
        folder = tempfile.mkdtemp(prefix="momrel-files-")
        for name, (content, mode) in self.contents.items():
            (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(mode)
        model = self.model._replace(
            folder=folder, files={name: os.path.join(folder, name) for name in self.contents}
        )
        if not model.function:
            return Program(model), folder
        function = Function(model)
        function.arrays = self.variables if model.vectorized else None
        return function, folder


def release(key: str) -> None:
    """End whatever still runs for this study."""
    with _lock:
        found = _engines.pop(key, None)
    if found:
        found[0].close()
        shutil.rmtree(found[1], ignore_errors=True)
