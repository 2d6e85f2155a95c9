"""Sends a model with its files to the workers of a cluster, and runs it there."""

import atexit
import os
import socket
import stat
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from momrel.errors import located
from momrel.external.fingerprint import compute_fingerprint
from momrel.external.model import Engine, Inputs, Model, Run
from momrel.external.program import Program
from momrel.external.python_function import PythonFunction
from momrel.external.snapshot import remove_folder
from momrel.runtime import system

# A worker keeps each study's engine, and the folder of its files, from one task to the next.
_engines: dict[str, tuple[Engine, str]] = {}
# A task may reach its worker just after its study has ended, and must then start nothing.
_ended: set[str] = set()
_lock = threading.Lock()


class RemoteModel(NamedTuple):
    """A model that is packed where the study runs, and unpacked by each worker at its first run."""

    model: Model
    variables: Sequence[str]
    contents: dict[str, tuple[bytes, int]]  # The bytes and the mode of each file.
    key: str  # Each study has its own, so that ending one leaves another's runs alone.

    @classmethod
    def pack(cls, model: Model, variables: Sequence[str]) -> "RemoteModel":
        key = compute_fingerprint(model) + os.urandom(8).hex()
        model = _with_forward_slashes(model) if system.is_windows() else model
        # Windows does not mark a script as executable, and a worker may have another system.
        added = stat.S_IXUSR if system.is_windows() else 0
        contents = {
            name: (
                model.sources.get(path) or Path(path).read_bytes(),
                os.stat(path).st_mode | added,
            )
            for name, path in model.files.items()
        }
        return cls(model._replace(sources={}, definitions={}), variables, contents, key)

    def run(self, points: Sequence[Inputs]) -> list[Run]:
        with _lock:
            if self.key in _ended:
                return [Run(None, "its study had ended")] * len(points)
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
        model = self.model._replace(
            folder=folder, files={name: os.path.join(folder, name) for name in self.contents}
        )
        try:
            for name, (content, mode) in self.contents.items():
                (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
                path.chmod(mode)
            if model.function:
                return PythonFunction(model, self.variables), folder
            with located(about=f"on {socket.gethostname()}"):
                return Program(model), folder
        except BaseException:
            remove_folder(folder)
            raise


def fail_fatal_runs(points: Sequence[Inputs]) -> list[Run]:
    """Return the runs of a task that keeps killing its worker."""
    what = "it" if len(points) == 1 else f"its call with {len(points)} points"
    failure = f"every worker that was given {what} died, perhaps for lack of memory"
    return [Run(None, failure)] * len(points)


def _with_forward_slashes(model: Model) -> Model:
    """Write the names in a run's folder so that a worker on any system reads them alike."""

    def turn(name: str) -> str:
        return name.replace("\\", "/")

    return model._replace(
        files={turn(name): path for name, path in model.files.items()},
        templates={turn(name): text for name, text in model.templates.items()},
        readers=tuple(one._replace(file=one.file and turn(one.file)) for one in model.readers),
        script=model.script and turn(model.script),
        command=tuple(turn(word) if word in model.files else word for word in model.command),
    )


def release(key: str) -> None:
    """End whatever still runs on this worker for the study with this key, and remove its files."""
    with _lock:
        _ended.add(key)
        found = _engines.pop(key, None)
    if found:
        engine, folder = found
        engine.close()
        remove_folder(folder)
