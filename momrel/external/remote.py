"""A model travels with its files to the workers of a cluster, and is run there."""

import atexit
import os
import shutil
import socket
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from momrel.external.fingerprint import compute_fingerprint
from momrel.external.model import Engine, Inputs, Model, Run
from momrel.external.program import Program
from momrel.external.python_function import PythonFunction

# A worker keeps each study's engine, and the folder of its files, from one task to the next.
_engines: dict[str, tuple[Engine, str]] = {}
_lock = threading.Lock()


class RemoteModel(NamedTuple):
    """It is packed where the study runs, and each worker unpacks it at its first run."""

    model: Model
    variables: Sequence[str]
    contents: dict[str, tuple[bytes, int]]  # These are the bytes and the mode of each file.
    key: str  # Each study has its own, so that ending one leaves another's runs alone.

    @classmethod
    def pack(cls, model: Model, variables: Sequence[str]) -> "RemoteModel":
        key = compute_fingerprint(model) + os.urandom(8).hex()
        contents = {
            name: (model.sources.get(path) or Path(path).read_bytes(), os.stat(path).st_mode)
            for name, path in model.files.items()
        }
        return cls(model._replace(sources={}, definitions={}), variables, contents, key)

    def run(self, points: Sequence[Inputs]) -> list[Run]:
        with _lock:
            if self.key not in _engines:
                _engines[self.key] = self._unpack()
                atexit.register(release, self.key)
            engine = _engines[self.key][0]
        return [
            run._replace(failure=f"on {socket.gethostname()}, {run.failure}")
            if run.failure
            else run
            for run in engine.run(points)
        ]

    def _unpack(self) -> tuple[Engine, str]:
        folder = tempfile.mkdtemp(prefix="momrel-files-")
        for name, (content, mode) in self.contents.items():
            (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
            path.chmod(mode)
        model = self.model._replace(
            folder=folder, files={name: os.path.join(folder, name) for name in self.contents}
        )
        return PythonFunction(model, self.variables) if model.function else Program(model), folder


def release(key: str) -> None:
    """End whatever still runs on this worker for the study with this key, and remove its files."""
    with _lock:
        found = _engines.pop(key, None)
    if found:
        engine, folder = found
        engine.close()
        shutil.rmtree(folder, ignore_errors=True)
