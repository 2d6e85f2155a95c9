"""Run a command on each of its files, and write their answers in order."""

import os
import sys
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any, NamedTuple

from momrel.case.case import Case
from momrel.case.sections.analysis import read_overrides
from momrel.cli.answers import (
    EXIT_CODES,
    FAULT,
    Answer,
    CommandRequest,
    answers,
    find_worst_code,
    make_answer,
)
from momrel.cli.commands import Command
from momrel.cli.destinations import open_file, open_report, refuse_overwriting, write_to_terminal
from momrel.cli.flags import TABLE
from momrel.cli.parallel import count_workers, in_order
from momrel.cli.standard_streams import CLOSED_PIPE, discard_output, keep_all_text
from momrel.errors import CaseError, ClusterError, listing, quoted
from momrel.options import Options
from momrel.report.wording import harmless
from momrel.results import Outcome
from momrel.runtime.system import is_closed_pipe

_INTERRUPTED = EXIT_CODES["interrupted"]
_BY_SUFFIX = {".json": "json", ".jsonl": "json", ".csv": "csv", ".yaml": "yaml", ".yml": "yaml"}


class _Shared(NamedTuple):
    """The case and the options that the rows of a table share."""

    case: Case | None = None
    options: Mapping[str, object] = {}


def run_batch(command: Command, arguments: Sequence[str], options: dict[str, Any]) -> int:
    """Answer each file, going on past a bad one, and return the exit code of the worst."""
    asked, report, changes = (options.pop(key, None) for key in ("format", "report", "set"))
    output = None if command.writes_own_output else options.pop("output", None)
    try:
        chosen = _choose_format(command, asked, output or options.get("output"))
        if chosen != "table":  # Another program reads these, and must get the names as they are.
            keep_all_text(sys.stdout)
        request = CommandRequest(
            command, options, chosen, is_plain=bool(output), with_report=bool(report)
        )
        try:
            request = _check_request(request, changes)
            paths = _list_cases(arguments) if command.inputs.may_be_folders else arguments
            inputs = [*paths, *filter(None, [options.get("table")])]
            refuse_overwriting(output, report, options.get("journal"), inputs, command.may_replace)
            request, answering, shared = _plan_answers(request, paths)
        except CaseError as error:
            return _refuse_all(request, arguments, error)
        with ExitStack() as stack:
            found = stack.enter_context(closing(answering))
            show = open_file(stack, output, command.may_replace) if output else write_to_terminal
            add = open_report(stack, report, paths) if report else None
            if (code := _write_answers(request, found, show, add, shared)) == _INTERRUPTED:
                raise KeyboardInterrupt  # Leave the files as they were.
        return code
    except KeyboardInterrupt:
        for path in filter(None, (output, report)):
            complain(f"interrupted, so {path} was not written")
        return _INTERRUPTED
    except CaseError as error:
        for fault in error.each():
            complain(f"error: {fault}")
        return EXIT_CODES["invalid"]
    except OSError as error:
        discard_output()
        if is_closed_pipe(error):
            if report:  # An older note of that name could otherwise pass for the new one.
                complain(f"the reader of the output stopped early, so {report} was not written")
            return CLOSED_PIPE
        complain(f"error: the results cannot be written: {error.strerror}")
        return FAULT


def _choose_format(command: Command, asked: str | None, output: str | None) -> str:
    """Return the format that was asked for, or else the one that the output's name implies."""
    formats = command.formats
    if command.writes_own_output:
        # The study's own output is CSV, so asking for that says nothing about the result.
        asked = None if asked == "csv" else asked
        if not output:
            if asked is not None:
                raise CaseError(
                    "--format is for what is printed beside the file; name one with --output"
                )
            return "none"
        implied = None
    else:
        implied = _BY_SUFFIX.get(os.path.splitext(output or "")[1].lower())
    chosen = str(asked or (implied if implied in formats else formats[0])).lower()
    if chosen not in formats:
        raise CaseError(f"unknown format {quoted(chosen)}; use {listing(formats, 'or')}")
    return chosen


def _refuse_all(request: CommandRequest, arguments: Sequence[str], error: CaseError) -> int:
    """Answer a wrong command line with a line for each case, but only one complaint."""
    request = request._replace(with_report=False)
    first, *rest = (
        make_answer(request, Outcome(case=path, status="invalid", error=error), None)
        for path in arguments
    )
    quiet = [a._replace(complaints=()) for a in rest]
    return _write_answers(request, [first, *quiet], print, None, _Shared())


def _check_request(request: CommandRequest, changes: Sequence[str] | None) -> CommandRequest:
    """Refuse wrong options before any case runs, and read those of --set and --vary."""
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


def _list_cases(arguments: Sequence[str]) -> list[str]:
    """Replace each folder among the arguments by the case files in it."""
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


def _plan_answers(
    request: CommandRequest, paths: Sequence[str]
) -> tuple[CommandRequest, Generator[Answer, None, None], _Shared]:
    """Return the answers to the files, or to the rows of a table, which have yet to be found."""
    command, options = request.command, request.options
    is_read = request.format == "table" or request.with_report
    is_by_row = TABLE[0] in command.flags and not command.takes_whole_table
    if is_by_row and options["table"]:
        from momrel.cli.members import answer_rows, open_table

        request, case, members = open_table(request._replace(is_summarised=is_read), paths)
        return request, answer_rows(request, case, members), _Shared(case, options)
    if is_by_row:
        if idle := [flag.key for flag in TABLE if options[flag.key]]:
            raise CaseError(
                f"--{idle[0]} is about a table of members; add --table, or leave it out"
            )
        own = {flag.key for flag in TABLE}
        request = request._replace(options={k: v for k, v in options.items() if k not in own})
    request = request._replace(
        is_summarised=is_read and command.has_batch_summary and len(paths) > 1
    )
    return request, _answer_files(request, paths), _Shared()


def _answer_files(request: CommandRequest, paths: Sequence[str]) -> Generator[Answer, None, None]:
    """Yield the answers in the order of the files, from several processes if that pays."""
    if "-" not in paths and (workers := count_workers(request, len(paths))) > 1:
        yield from in_order(request, answers, paths, workers)
        return
    lost = None
    for path in paths:
        if lost:  # Each case would wait for the cluster anew, only to say the same.
            outcome = Outcome(
                case=path, status="failed", error=ClusterError(lost.message, path=path)
            )
            yield make_answer(request, outcome, None)._replace(complaints=())
            continue
        for answer in answers(request, path):
            lost = lost or answer.cluster_error
            yield answer


def _write_answers(
    request: CommandRequest,
    found: Iterable[Answer],
    show: Callable[[str], None],
    add: Callable[[str], None] | None,
    shared: _Shared,
) -> int:
    """Pass each answer's text to `show` and its HTML to `add`, and return the exit code."""
    codes, gap, summaries, articles = set(), "", [], list[str]()
    if request.format == "csv":
        from momrel.report.formats.csv_rows import header

        show(header(request.command.name, request.parameters, request.carried))
    for answer in found:
        if answer.code == _INTERRUPTED and request.is_plain:
            # The estimate so far must not go with a file that will not be kept.
            if estimate := answer.text.lstrip("\n"):
                write_to_terminal(estimate)
        elif answer.text:
            show(gap + answer.text)
            gap = {"table": "\n\n", "yaml": "---\n"}.get(request.format, "")
        sys.stdout.flush()
        for complaint in answer.complaints:
            complain(complaint)
        if add and answer.html:
            (articles.append if request.is_summarised else add)(answer.html)
        if answer.summary:
            summaries.append(answer.summary)
        codes.add(answer.code)
        if answer.code == _INTERRUPTED:
            break
    if summaries:
        from momrel.report.layout import render
        from momrel.report.pages.batch import summary

        parts = list(summary(summaries))
        if request.format == "table":
            show((gap[1:] + render(parts, request.is_plain)).lstrip("" if gap else "\n"))
        if add:  # A checker reads the summary first.
            from momrel.report.figures.verdict import plot_batch
            from momrel.report.note import summary_article

            add("\n".join([summary_article(parts, plot_batch(summaries), *shared), *articles]))
    return find_worst_code(codes)


def complain(message: str) -> None:
    """Print a message on standard error, with its control characters made harmless."""
    print(harmless(message), file=sys.stderr, flush=True)
