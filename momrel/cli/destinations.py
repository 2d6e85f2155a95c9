"""Where results go: the terminal, a file or a report; and the files that they must not replace."""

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
# Each line that `fit` writes as YAML. With any other, someone has begun to make a case of it.
_FITTED_LINE = re.compile(
    r"# From .*\. Add a limit_state\.|# Warning \(.*|---|variables:|correlation:"
    r"|  \w+:  # [\d,]+ values|    (l_moments|mean|std): [-+\d.e, \[\]]+|    unit: \".*\""
    r"|  - \[\w+, \w+, [-+\d.e]+\]"
)


def refuse_overwriting(
    command: str, output: str | None, report: str | None, journal: str | None, paths: Sequence[str]
) -> None:
    """Before anything runs, and even if a case turns out too wrong to say what files it reads."""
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
        refuse_replacing(target, _guard(command))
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


def _guard(command: str) -> Callable[[str], bool]:
    """Choose the test of whether this command may replace a file."""
    if command == "fit":
        return lambda path: holds_no_work(path) or _holds_only_a_fit(path)
    return holds_no_work


def _holds_only_a_fit(path: str) -> bool:
    with open(path, encoding="utf-8", errors="replace") as file:
        return file.readline().startswith("# From ") and all(
            _FITTED_LINE.fullmatch(line.rstrip("\n")) for line in file
        )


def to_terminal(text: str) -> None:
    print(text, flush=True)


def to_file(stack: ExitStack, path: str, command: str = "") -> Callable[[str], None]:
    file = stack.enter_context(whole_file(path, may_replace=_guard(command)))

    def write(text: str) -> None:
        file.write(text.encode(errors="replace") + b"\n")

    return write


def to_report(stack: ExitStack, path: str, paths: Sequence[str]) -> Callable[[str], None]:
    from momrel.report.formats import html

    if not path.lower().endswith((".html", ".htm")):
        raise CaseError(_NOT_A_PAGE, path=path)
    write = to_file(stack, path)
    write(html.opening(listing(paths, most=3)))
    stack.callback(write, html.closing(shlex.join(["momrel", *sys.argv[1:]])))
    return write
