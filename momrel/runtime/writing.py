"""A file is written so that it is either whole or not there, and replaces no user's work."""

import errno
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from typing import BinaryIO

from momrel.errors import CaseError
from momrel.runtime.system import is_closed_pipe

DOCUMENTS = (".xlsx", ".xls", ".ods", ".pdf", ".docx")  # momrel writes none of these.
_HEAD_BYTES = 1 << 16  # This many bytes are enough to tell what a file holds.
_INPUT_SUFFIXES = (".yaml", ".yml", ".py", ".csv", ".tsv", ".npy")
# This finds the start of results as CSV, JSON or a report, or the rule under a table's head.
_RESULTS = re.compile(
    r'\A(case,title,|\{"schema"|<!DOCTYPE html><html lang="en"><head>)|^─{10,}$', re.MULTILINE
)
_CASE = re.compile(r"""^[{\s]*["']?variables["']?\s*:""", re.MULTILINE | re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\.?\d[\d.]*([eE][-+]?\d+)?")


class KeptAside(CaseError):
    """A finished file could not take its place, and has another name."""


def holds_no_work(path: str) -> bool:
    """Tell whether results may replace this file. A case, a model or test results never may be."""
    with open(path, "rb") as file:
        text = file.read(_HEAD_BYTES).decode(errors="replace")
    if not text.strip() or _RESULTS.search(text):
        return True
    if path.lower().endswith(_INPUT_SUFFIXES) or os.path.realpath(path).lower().endswith(
        _INPUT_SUFFIXES
    ):
        return False
    rows = [cells for line in text.splitlines() if (cells := re.findall(r"[^\s,;]+", line))]
    numeric = sum(2 * sum(bool(_NUMBER.fullmatch(c)) for c in row) >= len(row) for row in rows)
    is_binary = "\0" in text  # It may be a workbook or a journal.
    return not (is_binary or _CASE.search(text) or 2 * numeric > len(rows))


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
    """Yield a file that is written beside its place, and moved there when it is complete."""
    refuse_input(path, inputs)
    refuse_replacing(path, may_replace)
    is_stream = os.path.exists(path) and not os.path.isfile(path)  # It is a pipe or a device.
    target = path if is_stream else os.path.realpath(path)
    draft = target if is_stream else f"{target}.{os.getpid()}.part"
    aside: list[CaseError] = []
    is_complete = False
    try:
        if os.path.isfile(target) and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        with open(draft, "wb") as file:
            try:
                yield file
            except KeptAside as other:
                # This concerns another file, and comes only when both are complete.
                aside += other.each()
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
        if not (is_stream or is_complete):
            with suppress(OSError):
                os.remove(draft)
    if aside:
        raise KeptAside(aside[0].message, path=aside[0].path, others=aside[1:])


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
        return draft
    return spare
