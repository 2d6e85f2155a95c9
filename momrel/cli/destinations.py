"""Where results go: the terminal, a file or a report; and the files that they must not replace."""

import os
import re
import shlex
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from momrel.case.text import decode, read_bytes
from momrel.errors import CaseError, listing
from momrel.output import refuse_input, whole_file


def refuse_overwriting(targets: Sequence[str | None], paths: Sequence[str]) -> None:
    """Before anything runs, and even if a case turns out too wrong to say what files it reads."""
    written = targets[:-1]  # a journal refuses any other file by itself
    if len({os.path.realpath(path) for path in targets if path}) < sum(map(bool, targets)):
        raise CaseError("--output, --report and --journal need files of their own; rename one")
    for target in filter(None, written):
        if target.lower().endswith((".xlsx", ".xls", ".ods", ".pdf", ".docx")):
            raise CaseError(
                "results are written as text; name a .csv, .json or .txt file", path=target
            )
    for target in filter(os.path.isfile, filter(None, written)):
        refuse_input(target, paths)
        if target.lower().endswith((".yaml", ".yml", ".py", ".csv", ".tsv")) and not _holds_results(
            target
        ):
            raise CaseError(
                "this file does not hold earlier results, and would be lost; name another, or "
                "remove it first",
                path=target,
            )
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


def _holds_results(path: str) -> bool:
    """Or nothing. A case or test results are never replaced, whichever run they belong to."""
    with open(path, "rb") as file:
        return (start := file.read(20)) == b"" or start.startswith((b"case,title,", b'{"schema"'))


def to_terminal(text: str) -> None:
    print(text, flush=True)


def to_file(stack: ExitStack, path: str) -> Callable[[str], None]:
    file = stack.enter_context(whole_file(path))

    def write(text: str) -> None:
        file.write(text.encode(errors="replace") + b"\n")

    return write


def to_report(stack: ExitStack, path: str, paths: Sequence[str]) -> Callable[[str], None]:
    from momrel.report import html

    if not path.lower().endswith((".html", ".htm")):
        raise CaseError("a report is an HTML page; end its name in .html", path=path)
    write = to_file(stack, path)
    write(html.opening(listing(paths, most=3)))
    stack.callback(write, html.closing(shlex.join(["momrel", *sys.argv[1:]])))
    return write
