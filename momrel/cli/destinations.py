"""Where results go: the terminal, a file or a report. Nobody's work is overwritten."""

import os
import re
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from momrel.errors import CaseError, listing
from momrel.runtime.reading import decode, read_bytes
from momrel.runtime.writing import (
    DOCUMENTS,
    holds_no_work,
    refuse_input,
    refuse_replacing,
    whole_file,
)

_NOT_A_PAGE = "a report is an HTML page, which a browser can print as PDF; end its name in .html"


def refuse_overwriting(
    output: str | None,
    report: str | None,
    journal: str | None,
    paths: Sequence[str],
    may_replace: Callable[[str], bool],
) -> None:
    """Refuse a destination that holds an input or someone's work, before anything runs.

    A case may be too wrong to say what files it reads, so its text is searched for their names.
    """
    targets = [path for path in (output, report, journal) if path]
    if len(set(map(os.path.realpath, targets))) < len(targets):
        raise CaseError("--output, --report and --journal need files of their own; rename one")
    if output and output.lower().endswith(DOCUMENTS):
        raise CaseError("results are written as text; name a .csv, .json or .txt file", path=output)
    if report and report.lower().endswith(DOCUMENTS):
        raise CaseError(_NOT_A_PAGE, path=report)
    # A journal refuses any other file by itself.
    for target in filter(os.path.isfile, filter(None, (output, report))):
        refuse_input(target, paths)
        refuse_replacing(target, may_replace)
        names = {os.path.basename(target), os.path.basename(os.path.realpath(target))}
        for path in (path for path in paths if os.path.isfile(path)):
            try:
                text = re.sub(r"(?m)(^|\s)#.*", "", decode(read_bytes(path)))
            except CaseError:
                continue
            if any(re.search(rf"(?<![\w.-]){re.escape(name)}(?![\w.])", text) for name in names):
                raise CaseError(
                    f"{path} may read this file, which would be lost; name another", path=target
                )


def holds_at_most_a_fit(path: str) -> bool:
    """Tell whether a file holds no work, or only the YAML that `fit` wrote."""
    from momrel.report.formats.case_yaml import WRITTEN_LINE

    if holds_no_work(path):
        return True
    with open(path, encoding="utf-8", errors="replace") as file:
        return file.readline().startswith("# From ") and all(
            WRITTEN_LINE.fullmatch(line.rstrip("\n")) for line in file
        )


def write_to_terminal(text: str) -> None:
    print(text, flush=True)


def open_file(
    stack: ExitStack, path: str, may_replace: Callable[[str], bool] = holds_no_work
) -> Callable[[str], None]:
    """Return a function that adds a line to the file, which appears when `stack` closes."""
    file = stack.enter_context(whole_file(path, may_replace=may_replace))

    def write(text: str) -> None:
        file.write(text.encode(errors="replace") + b"\n")

    return write


def open_report(stack: ExitStack, path: str, paths: Sequence[str]) -> Callable[[str], None]:
    """Begin a report on these paths, and return a function that adds an article to it."""
    from momrel.report.formats import html

    if not path.lower().endswith((".html", ".htm")):
        raise CaseError(_NOT_A_PAGE, path=path)
    write = open_file(stack, path)
    write(html.opening(listing(paths, most=3)))
    stack.callback(write, html.closing(shlex.join(["momrel", *sys.argv[1:]])))
    return write
