"""A snapshot of a model's files at the start of a study, so that no edit goes unnoticed."""

import hashlib
import os
import shutil
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from momrel.errors import CaseError
from momrel.external.fingerprint import with_modules
from momrel.external.model import Model


def copy_files(model: Model, folder: str) -> Model:
    """Return the program with its files in this folder, from which each run gets its own."""
    copies = {name: os.path.join(folder, str(index)) for index, name in enumerate(model.files)}
    for name, path in model.files.items():
        try:
            shutil.copy(path, copies[name])
        except OSError as error:
            raise CaseError(
                f"{path} cannot be copied ({error.strerror}); check the file, and the free space "
                "in TMPDIR",
                model.line,
            ) from None
    return model._replace(files=copies)


def remove_folder(folder: str) -> None:
    """Remove a folder of copies, as far as that can be done."""
    shutil.rmtree(folder, ignore_errors=True)
    if os.path.lexists(folder):  # Windows does not remove the copy of a read-only file.
        for home, _, names in os.walk(folder):
            for path in (os.path.join(home, name) for name in names):
                with suppress(OSError):
                    if not os.path.islink(path):
                        os.chmod(path, os.stat(path).st_mode | stat.S_IWRITE)
        shutil.rmtree(folder, ignore_errors=True)


def read_sources(model: Model) -> Model:
    """Return the Python model with the text of its modules, which every process then imports."""
    if not model.script:
        return model
    script = model._replace(files={model.script: model.files[model.script]})
    sources = {}
    for path in with_modules(script, []).files.values():
        with suppress(OSError):  # The import will report it, if the module is needed.
            sources[path] = Path(path).read_bytes()
    return model._replace(sources=sources)


class Watch:
    """Detects a change in the files that a model reads in place, and not from a copy."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._files = {path: (_read_stamp(path), _digest_file(path)) for path in paths}
        self.changed: str | None = None  # The first file that has changed.

    def ignore(self, path: str) -> None:
        self._files.pop(os.path.abspath(path), None)

    def check_files(self) -> None:
        """Set `changed` if a file has changed. Saving it with the same content is no change."""
        for path, (stamp, digest) in self._files.items():
            if not self.changed and (now := _read_stamp(path)) != stamp:
                self._files[path] = now, digest
                if _digest_file(path) != digest:
                    self.changed = path


def _read_stamp(path: str) -> tuple[int, ...]:
    """Return numbers that change when the file is saved, and cost less than reading it."""
    with suppress(OSError):
        status = os.stat(path)
        return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino
    return ()


def _digest_file(path: str) -> bytes:
    with suppress(OSError), open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
    return b""
