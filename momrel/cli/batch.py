"""One study on each of several files: where the answers go, and the exit code."""

import os
import re
import shlex
import sys
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import ExitStack, closing
from typing import Any

from momrel.case.analysis import read_overrides
from momrel.case.text import decode, read_bytes
from momrel.cli.answers import FAULT, Answer, Request, answers, delivered
from momrel.errors import CaseError, listing, quoted
from momrel.methods.chunks import cores
from momrel.options import Options
from momrel.output import refuse_input, whole_file
from momrel.report.wording import harmless
from momrel.results import Outcome

CLOSED_PIPE = 141
FORMATS = ("table", "json", "csv")
_WORST_FIRST = (130, FAULT, 2, 3, 1, 0)
_BY_SUFFIX = {".json": "json", ".jsonl": "json", ".csv": "csv", ".yaml": "yaml", ".yml": "yaml"}
_PARALLEL_FROM = 4  # cases


class _Stopped(Exception):
    """An interrupted batch leaves the files that it would have written as they were."""


def deliver(
    command: str,
    arguments: Sequence[str],
    options: dict[str, Any],
    formats: Sequence[str] = FORMATS,
) -> int:
    """Go on past a bad case, and return the exit code of the worst."""
    chosen, report, changes = (options.pop(key, None) for key in ("format", "report", "set"))
    output = None if command == "sample" else options.pop("output", None)
    implied = _BY_SUFFIX.get(os.path.splitext(output or "")[1].lower())
    chosen = str(chosen or (implied if implied in formats else formats[0])).lower()
    try:
        if chosen not in formats:
            raise CaseError(f"unknown format {quoted(chosen)}; use {listing(formats, 'or')}")
        request = Request(command, options, chosen, is_plain=bool(output), with_report=bool(report))
        try:
            request, paths = (
                _checked(request, changes),
                _files(arguments) if command != "fit" else arguments,
            )
            _refuse_overwriting([output, report, options.get("journal")], paths)
            found = _each(request, paths)
        except CaseError as error:
            refused = [
                delivered(
                    request._replace(with_report=False),
                    Outcome(case=path, status="invalid", error=error),
                    None,
                )
                for path in arguments
            ]
            return _write(
                request,
                [refused[0], *(a._replace(complaints=()) for a in refused[1:])],
                print,
                None,
                False,
            )
        with ExitStack() as stack:
            stack.enter_context(closing(found))
            show = _to_file(stack, output) if output else _to_terminal
            code = _write(
                request,
                found,
                show,
                _to_report(stack, report, paths) if report else None,
                len(paths) > 1,
            )
            if code == 130 and (output or report):
                raise _Stopped
        return code
    except _Stopped:
        complain(
            f"interrupted, so {listing([path for path in (output, report) if path])} was not "
            "written"
        )
        return 130
    except CaseError as error:
        complain(f"error: {error}")
        return 2
    except OSError as error:
        # Or the exit would flush again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return CLOSED_PIPE
        complain(f"error: the results cannot be written: {error.strerror}")
        return FAULT


def _checked(request: Request, changes: Sequence[str] | None) -> Request:
    options = dict(request.options)
    read_overrides({key: value for key, value in options.items() if key in Options._fields})
    if not (changes or "vary" in options):
        return request
    from momrel.case.parameters import read_assignments

    assigned = read_assignments(changes or (), "--set", "R.mean=120")
    if "vary" in options:
        options["vary"] = read_assignments(options["vary"] or (), "--vary", "S.mean=40:100:13")
    for name in assigned.keys() & options.get("vary", {}):
        raise CaseError(f"{quoted(name)} has both --set and --vary; keep one")
    return request._replace(options=options, changes=assigned)


def _files(arguments: Sequence[str]) -> list[str]:
    paths = []
    for argument in arguments:
        if not os.path.isdir(argument):
            paths.append(argument)
            continue
        try:
            names = sorted(os.listdir(argument))
        except OSError as error:
            raise CaseError(f"the folder cannot be read: {error.strerror}", path=argument) from None
        if not (
            names := [n for n in names if n.lower().endswith((".yaml", ".yml")) and n[0] != "."]
        ):
            raise CaseError(
                "this folder has no .yaml files; name the cases, or their folder", path=argument
            )
        paths += [os.path.join(argument, name) for name in names]
    if paths.count("-") > 1:
        raise CaseError("standard input can be read only once; give - once")
    return paths


def _refuse_overwriting(targets: Sequence[str | None], paths: Sequence[str]) -> None:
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


def _each(request: Request, paths: Sequence[str]) -> Generator[Answer, None, None]:
    workers = min(
        len(paths),
        read_overrides({"workers": request.options.get("workers")}).get("workers") or cores(),
    )
    if (
        len(paths) >= _PARALLEL_FROM
        and workers > 1
        and "-" not in paths
        and not request.options.get("scheduler")
    ):
        from momrel.cli.parallel import in_order

        yield from in_order(request, paths, workers)
        return
    for path in paths:
        yield from answers(request, path)


def _write(
    request: Request,
    found: Iterable[Answer],
    show: Callable[[str], None],
    add: Callable[[str], None] | None,
    is_batch: bool,
) -> int:
    codes, gap, summaries = {0}, "", []
    if request.format == "csv":
        from momrel.report.csv_rows import header

        show(header(request.command, request.parameters))
    for answer in found:
        if answer.text:
            show(gap + answer.text)
            gap = {"table": "\n\n", "yaml": "---\n"}.get(request.format, "")
        sys.stdout.flush()
        for complaint in answer.complaints:
            complain(complaint)
        if add and answer.html:
            add(answer.html)
        if is_batch and request.command == "run" and request.format == "table" and answer.summary:
            summaries.append(answer.summary)
        codes.add(answer.code)
        if answer.code == 130:
            break
    if summaries:
        from momrel.report.batch_page import summary
        from momrel.report.layout import render

        show(gap[1:] + render(summary(summaries), request.is_plain))
    return min(codes, key=_WORST_FIRST.index)


def _to_terminal(text: str) -> None:
    print(text, flush=True)


def _to_file(stack: ExitStack, path: str) -> Callable[[str], None]:
    file = stack.enter_context(whole_file(path))

    def write(text: str) -> None:
        file.write(text.encode(errors="replace") + b"\n")

    return write


def _to_report(stack: ExitStack, path: str, paths: Sequence[str]) -> Callable[[str], None]:
    from momrel.report import html

    if not path.lower().endswith((".html", ".htm")):
        raise CaseError("a report is an HTML page; end its name in .html", path=path)
    write = _to_file(stack, path)
    write(html.opening(listing(paths, most=3)))
    stack.callback(write, html.closing(shlex.join(["momrel", *sys.argv[1:]])))
    return write


def complain(message: str) -> None:
    print(harmless(message), file=sys.stderr, flush=True)
