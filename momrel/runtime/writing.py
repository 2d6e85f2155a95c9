"""Atomic writes: a file is either complete or absent, and never replaces a user's own work.

The content goes to a temporary file beside the target (the draft), which is then renamed.
"""

import errno
import os
import re
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from typing import BinaryIO

from momrel.errors import CaseError
from momrel.runtime import system
from momrel.runtime.system import is_closed_pipe

DOCUMENTS = (".xlsx", ".xls", ".ods", ".pdf", ".docx")  # momrel writes none of these.
_HEAD_BYTES = 1 << 16  # Enough to tell what a file holds.
_INPUT_SUFFIXES = (".yaml", ".yml", ".py", ".csv", ".tsv", ".npy")
# Matches the start of results as CSV, JSON or a report, or the rule under a table's header.
_RESULTS = r'(?m)\A(case,title,|\{"schema"|<!DOCTYPE html><html lang="en"><head>)|^─{10,}$'
_CASE = r"""(?im)^[{\s]*["']?variables["']?\s*:"""
_NUMBER = re.compile(r"[-+]?\.?\d[\d.]*([eE][-+]?\d+)?")
_DRAFT_STEM = 40  # Characters of the file's name in a draft's name, so that it is never too long.
# On Windows a draft is closed just before it is moved. One that is this old was left behind.
_MOVING_SECONDS = 60


class KeptAside(CaseError):
    """A finished file could not replace its target, and was kept under another name."""


def holds_no_work(path: str) -> bool:
    """Tell whether results may replace this file. A case, a model or test results never may be."""
    with open(path, "rb") as file:
        text = file.read(_HEAD_BYTES).decode(errors="replace")
    if not text.strip() or re.search(_RESULTS, text):
        return True
    if path.lower().endswith(_INPUT_SUFFIXES) or os.path.realpath(path).lower().endswith(
        _INPUT_SUFFIXES
    ):
        return False
    rows = [cells for line in text.splitlines() if (cells := re.findall(r"[^\s,;]+", line))]
    numeric = sum(2 * sum(bool(_NUMBER.fullmatch(c)) for c in row) >= len(row) for row in rows)
    is_binary = "\0" in text  # It may be a workbook or a journal.
    return not (is_binary or re.search(_CASE, text) or 2 * numeric > len(rows))


def refuse_replacing(path: str, may_replace: Callable[[str], bool]) -> None:
    """Raise an error if the file exists and may not be replaced.

    A file that cannot be read just now passes, since `whole_file` asks again at the end.
    """
    with suppress(OSError):
        if os.path.isfile(path) and not may_replace(path):
            raise CaseError(
                "this file does not hold earlier results, and would be lost; name another, or "
                "remove it first",
                path=path,
            )


def refuse_input(path: str, inputs: Iterable[str]) -> None:
    """Raise an error if the file is one of the inputs, under whatever name."""
    if os.path.isfile(path) and any(
        os.path.exists(other) and os.path.samefile(path, other) for other in inputs
    ):
        raise CaseError(
            "this is one of the inputs, and would be lost; name another file", path=path
        )


@contextmanager
def whole_file(
    path: str, inputs: Iterable[str] = (), may_replace: Callable[[str], bool] = lambda path: True
) -> Iterator[BinaryIO]:
    """Yield a file that is written beside the target, and renamed to it when it is complete."""
    refuse_input(path, inputs)
    refuse_replacing(path, may_replace)
    is_stream = os.path.exists(path) and not os.path.isfile(path)  # It is a pipe or a device.
    target = path if is_stream else os.path.realpath(path)
    draft, hold = "", ExitStack()
    aside: list[CaseError] = []
    is_complete = False
    try:
        if os.path.isfile(target) and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        if not is_stream:
            remove_stale_drafts(os.path.dirname(target))
        with open(target, "wb") if is_stream else _open_draft(target, hold) as file:
            draft = "" if is_stream else file.name
            try:
                yield file
            except KeptAside as other:
                # This concerns another file, and comes only when both are complete.
                aside += other.each()
            if draft and system.is_windows():
                with suppress(OSError):
                    os.utime(draft)  # It is about to be closed, and must not look stale.
        is_complete = True
        if not is_stream and (reason := _move_into_place(draft, target, may_replace)):
            kept = _keep_aside(draft, target)
            message = f"this file cannot be replaced ({reason}), so the new results are in {kept}"
            aside.append(CaseError(message, path=path))
    except OSError as error:
        if is_closed_pipe(error) and (is_stream or isinstance(error, BrokenPipeError)):
            raise
        raise CaseError(
            f"the file cannot be written ({error.strerror}); check its folder and the free space",
            path=path,
        ) from None
    finally:
        hold.close()
        if draft and not is_complete:
            with suppress(OSError):
                os.remove(draft)
    if aside:
        raise KeptAside(aside[0].message, path=aside[0].path, others=aside[1:])


def remove_stale_drafts(folder: str) -> None:
    """Remove the drafts that a killed momrel has left here. Keep any that may be in use."""
    ours = re.compile(rf".+\.momrel-{_mark_machine()}-[0-9a-f]{{8}}\.part")
    with suppress(OSError):
        for name in filter(ours.fullmatch, os.listdir(folder)):
            with suppress(OSError):
                _remove_if_stale(os.path.join(folder, name))


def _remove_if_stale(draft: str) -> None:
    status = os.lstat(draft)
    if not (stat.S_ISREG(status.st_mode) and status.st_mode & stat.S_IWRITE):
        return
    if not system.is_windows():
        with open(draft, "r+b") as file:
            if _lock(file):
                os.remove(draft)
    elif time.time() - status.st_mtime > _MOVING_SECONDS:
        os.remove(draft)  # Windows refuses this while a process has the file open.


def _open_draft(target: str, hold: ExitStack) -> BinaryIO:
    """Return a new file beside the target, which stays locked until `hold` closes."""
    folder, name = os.path.split(target)
    while True:
        mark = f"momrel-{_mark_machine()}-{os.urandom(4).hex()}"
        draft = os.path.join(folder, f"{name[:_DRAFT_STEM]}.{mark}.part")
        file = hold.enter_context(open(draft, "xb"))  # noqa: SIM115
        if system.is_windows():
            return file
        hold.callback(os.close, os.dup(file.fileno()))
        with suppress(BlockingIOError):  # Another run may take it for stale before it is locked.
            _lock(file)
            if os.path.exists(draft):
                return file


def _mark_machine() -> str:
    """Tell this machine's drafts from another's, whose locks a network drive may not show."""
    import platform
    import zlib

    return f"{zlib.crc32(os.fsencode(platform.node())):08x}"


def _lock(file: BinaryIO) -> bool:
    """Take a lock that ends with its process, however that dies. Some file systems have none."""
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:  # Another process holds it.
        raise
    except OSError:
        return False
    return True


def _move_into_place(draft: str, target: str, may_replace: Callable[[str], bool]) -> str | None:
    """Replace the target, or return why not. Windows locks a file that is open in Excel."""
    try:
        if os.path.isfile(target):
            if not may_replace(target):
                return "it does not hold earlier results"
            with suppress(OSError):  # Some file systems have no permissions.
                os.chmod(draft, os.stat(target).st_mode)
        os.replace(draft, target)
    except OSError as error:
        return f"{error.strerror or error}; it may be open in another program"
    return None


def _keep_aside(draft: str, target: str) -> str:
    """Give the draft a free name such as `results-2.csv`, and return the name that it has."""
    stem, suffix = os.path.splitext(target)
    spare = next(name for k in count(2) if not os.path.lexists(name := f"{stem}-{k}{suffix}"))
    try:
        os.rename(draft, spare)
    except OSError:
        with suppress(OSError):
            os.chmod(draft, stat.S_IREAD)  # This keeps it from being removed as stale.
        return draft
    return spare
