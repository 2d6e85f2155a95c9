"""One study on each of several files: their answers in order, and the exit code."""

import os
import sys
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import ExitStack, closing
from typing import Any

from momrel.case.sections.analysis import read_overrides
from momrel.cli.answers import FAULT, Answer, Request, answers, delivered
from momrel.cli.destinations import refuse_overwriting, to_file, to_report, to_terminal
from momrel.errors import CaseError, listing, quoted
from momrel.options import Options
from momrel.report.wording import harmless
from momrel.results import Outcome
from momrel.runtime.executor import count_cores

CLOSED_PIPE = 141
FORMATS = ("table", "json", "csv")
_WORST_FIRST = (130, FAULT, 2, 3, 1, 0)
_BY_SUFFIX = {".json": "json", ".jsonl": "json", ".csv": "csv", ".yaml": "yaml", ".yml": "yaml"}
_PARALLEL_FROM = 4  # cases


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
            request = _checked(request, changes)
            paths = arguments if command in ("fit", "sample") else _files(arguments)
            refuse_overwriting(command, output, report, options.get("journal"), paths)
        except CaseError as error:
            return _refuse_all(request, arguments, error)
        with ExitStack() as stack:
            found = stack.enter_context(closing(_each(request, paths)))
            show = to_file(stack, output, command) if output else to_terminal
            add = to_report(stack, report, paths) if report else None
            if (code := _write(request, found, show, add, len(paths) > 1)) == 130:
                raise KeyboardInterrupt  # so that the files stay as they were
        return code
    except KeyboardInterrupt:
        for path in filter(None, (output, report)):
            complain(f"interrupted, so {path} was not written")
        return 130
    except CaseError as error:
        for fault in error.each():
            complain(f"error: {fault}")
        return 2
    except OSError as error:
        # Or the exit would flush again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return CLOSED_PIPE
        complain(f"error: the results cannot be written: {error.strerror}")
        return FAULT


def _refuse_all(request: Request, arguments: Sequence[str], error: CaseError) -> int:
    """For a wrong command line: a line for each case, and one complaint."""
    request = request._replace(with_report=False)
    first, *rest = (
        delivered(request, Outcome(case=path, status="invalid", error=error), None)
        for path in arguments
    )
    return _write(request, [first, *(a._replace(complaints=()) for a in rest)], print, None, False)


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


def _each(request: Request, paths: Sequence[str]) -> Generator[Answer, None, None]:
    workers = min(
        len(paths),
        read_overrides({"workers": request.options.get("workers")}).get("workers") or count_cores(),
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
        from momrel.report.formats.csv_rows import header

        show(header(request.command, request.parameters))
    for answer in found:
        if answer.text:
            # The estimate so far must not go with a file that will not be kept.
            (to_terminal if answer.code == 130 else show)(gap + answer.text)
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
        from momrel.report.layout import render
        from momrel.report.pages.batch import summary

        show(gap[1:] + render(summary(summaries), request.is_plain))
    return min(codes, key=_WORST_FIRST.index)


def complain(message: str) -> None:
    print(harmless(message), file=sys.stderr, flush=True)
