"""Run a command on one file, and turn the outcome into text and an exit code.

That may happen in a worker process, so requests and answers can be pickled.
"""

import gc
import os
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import momrel
from momrel.case.case import Case
from momrel.cli.commands import Command
from momrel.cli.progress import progress_bar
from momrel.errors import CaseError, ClusterError
from momrel.report import tables
from momrel.results import Outcome, Status, worst
from momrel.runtime.system import is_closed_pipe

if TYPE_CHECKING:
    from momrel.report.pages.batch import Brief

EXIT_CODES: dict[Status, int] = {"ok": 0, "unmet": 1, "invalid": 2, "failed": 3, "interrupted": 130}
FAULT = 70  # EX_SOFTWARE of sysexits.h, for a fault that is not the case's.
_OUT_OF_MEMORY = (
    "there is not enough memory for this case; free some or raise the process's limit, run with "
    "--workers 1, or give the case fewer variables, above all fewer correlated ones"
)


class CommandRequest(NamedTuple):
    """What the user asked for, which is the same for each file."""

    command: Command
    options: Mapping[str, Any]  # The study's keyword arguments.
    format: str = "table"  # With "none", no text is made.
    changes: Mapping[str, str] = {}  # From --set.
    is_plain: bool = False  # The tables go to a file, so they have no colour.
    with_report: bool = False
    with_progress: bool = True
    # With --table: the headers of the carried columns, and those of the parameters.
    columns: tuple[Sequence[str], Sequence[str]] | None = None
    is_summarised: bool = False

    @property
    def parameters(self) -> list[str]:
        """List the parameters that are set or varied, each of which gets a column in CSV."""
        return [*self.changes, *self.options.get("vary", ()), *(self.columns or [()])[-1]]

    @property
    def carried(self) -> Sequence[str] | None:
        return self.columns[0] if self.columns else None


class Answer(NamedTuple):
    """What there is to write about one file, or about one point of a sweep."""

    code: int
    text: str = ""
    complaints: Sequence[str] = ()  # For standard error.
    summary: "Brief | None" = None
    html: str = ""
    ends_batch: bool = False  # No further row is tried after this one.
    cluster_error: ClusterError | None = None  # The remaining files of a batch repeat this error.


class _Fault(CaseError):
    """A fault in momrel is reported in place of the case's answer."""


def find_worst_code(codes: Collection[int]) -> int:
    """Return the exit code of a batch, in which only an interrupt outranks a fault in momrel."""
    status = worst(status for status, code in EXIT_CODES.items() if code in codes)
    return FAULT if FAULT in codes and status != "interrupted" else EXIT_CODES[status]


def answers(request: CommandRequest, path: str) -> Iterator[Answer]:
    """Yield the file's answer, or those of a sweep's points. An error becomes an answer too."""
    case = None
    try:
        if request.command.loads_case:
            case = momrel.load(path)
            case = momrel.with_parameters(case, request.changes) if request.changes else case
        if case and request.command.streams:
            yield from _stream_points(request, case)
        else:
            yield make_answer(request, _call_study(request, case or path), case)
        return
    except (Exception, KeyboardInterrupt) as error:
        outcome = report_fault(error, path)
    runs = None if case and case.model else 0
    outcome = replace(outcome, title=case.title if case else None, model_runs=runs)
    yield make_answer(request, outcome, None)


def report_fault(error: BaseException, path: str | None) -> Outcome:
    """Return the outcome of a study that has raised this."""
    if isinstance(error, CaseError):
        from momrel.studies.rows import outcome_of_error

        return outcome_of_error(error, path)
    if isinstance(error, KeyboardInterrupt):
        return Outcome(case=path, status="interrupted")
    if isinstance(error, MemoryError):
        # The next case of a batch needs the memory that the failed calls still hold.
        error.__traceback__ = None
        gc.collect()
        return Outcome(case=path, status="failed", error=CaseError(_OUT_OF_MEMORY, path=path))
    if is_closed_pipe(error) or os.environ.get("MOMREL_DEBUG"):
        raise error
    message = (
        f"a fault in momrel itself ({error!r}); please report it with this case and what "
        "MOMREL_DEBUG=1 prints"
    )
    return Outcome(case=path, status="failed", error=_Fault(message, path=path))


def _call_study(request: CommandRequest, subject: Case | str) -> Outcome:
    command, options = request.command, dict(request.options)
    if command.writes_own_output:
        options["output"] = options["output"] or sys.stdout.buffer
    study = getattr(momrel, command.study)
    with progress_bar(request.with_progress) as progress:
        if command.shows_progress:
            options["progress"] = progress
        outcome: Outcome = study(subject, **options)
    return outcome


def _stream_points(request: CommandRequest, case: Case) -> Iterator[Answer]:
    """Yield each point as it ends, and then the whole sweep if a table or a report needs it."""
    from momrel.studies.sweep import SweepResult, each_point

    is_streamed, points = request.format != "table", []
    # A bar would be torn by lines on the same terminal.
    with progress_bar(
        request.with_progress and not (is_streamed and sys.stdout.isatty())
    ) as progress:
        for point in each_point(case, progress=progress, **request.options):
            if is_streamed:
                yield make_answer(request._replace(with_report=False), point, case)
            if request.with_report or not is_streamed:
                points.append(point)
    if points:
        yield make_answer(
            request._replace(format="none") if is_streamed else request,
            SweepResult.of(case, points),
            case,
        )


def make_answer(request: CommandRequest, outcome: Outcome, case: Case | None) -> Answer:
    """Put an outcome into the requested format, with its complaints and its exit code."""
    if request.changes:
        outcome = replace(
            outcome,
            parameters={
                **{key: _read_number(case, key, value) for key, value in request.changes.items()},
                **(outcome.parameters or {}),
            },
        )
    complaints = [f"error: {fault}" for fault in outcome.error.each()] if outcome.error else []
    if outcome.status == "interrupted" and type(outcome) is Outcome:
        complaints.append(f"{outcome.case}: {_describe_interrupt(request)}")
    if request.command.writes_own_output and not request.options["output"]:
        complaints += [
            f"warning ({caution.code}): {caution.message}" for caution in outcome.warnings
        ]
    html = ""
    if request.with_report:
        from momrel.report.note import article

        html = article(outcome, case, request.options)
    summary = None
    if request.is_summarised:
        from momrel.report.pages.batch import abridge

        summary = abridge(outcome)
    code = FAULT if isinstance(outcome.error, _Fault) else EXIT_CODES[outcome.status]
    points = (
        getattr(outcome, "points", ())
        if request.command.streams and outcome.command == request.command.name
        else ()
    )
    ends = [outcome, *points[-1:]]  # A sweep stops at such a point.
    lost = next((end.error for end in ends if isinstance(end.error, ClusterError)), None)
    text = _format_outcome(request, outcome)
    return Answer(code, text, complaints, summary, html, bool(lost), lost)


def _describe_interrupt(request: CommandRequest) -> str:
    command = request.command
    if not command.writes_own_output:
        return f"interrupted before there was {command.product}"
    if output := request.options["output"]:
        return f"interrupted, so {output} was not written"
    return f"interrupted before {command.product} were written"


def _read_number(case: Case | None, name: str, text: str) -> float | str:
    """Return the number that the text holds, or else the text, which may be an expression."""
    from momrel.case.parameters import read_number
    from momrel.case.syntax.scalars import literal
    from momrel.case.syntax.tree import Scalar

    try:
        value = read_number(case, name, text, "") if case else literal(Scalar(text), "", True)
        return text if value is None else value
    except CaseError:
        return text


def _format_outcome(request: CommandRequest, outcome: Outcome) -> str:
    if outcome.status == "interrupted" and request.is_plain:
        # The file will not be kept, so any estimate so far is for the person at the terminal.
        return "" if request.format == "none" else tables(outcome)
    if request.format == "json":
        from momrel.report.formats.json_line import json_line

        return json_line(outcome)
    if request.format == "csv":
        from momrel.report.formats.csv_rows import csv_rows

        return csv_rows(request.command.name, request.parameters, outcome, request.carried)
    if request.format == "yaml":
        from momrel.report.formats.case_yaml import as_yaml

        return as_yaml(outcome) if isinstance(outcome, momrel.FitResult) else ""
    # The rows of a table have only their summary.
    is_shown = request.format == "table" and not request.columns
    return tables(outcome, request.is_plain) if is_shown else ""
