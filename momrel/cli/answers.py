"""One file's answer, as the text to deliver. It may be made in another process."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import momrel
from momrel.case.case import Case
from momrel.cli.progress import progress_bar
from momrel.errors import CaseError
from momrel.report import tables
from momrel.results import Outcome

FAULT = 70
_EXIT_CODES = {"ok": 0, "unmet": 1, "invalid": 2, "failed": 3, "interrupted": 130}
_QUICK = ("bounds", "transform")  # they have no progress to show


class Request(NamedTuple):
    command: str
    options: Mapping[str, Any]  # the study's
    format: str = "table"
    changes: Mapping[str, str] = {}  # from --set
    is_plain: bool = False  # for a file
    with_report: bool = False
    with_progress: bool = True

    @property
    def parameters(self) -> list[str]:
        return [*self.changes, *self.options.get("vary", ())]


class Answer(NamedTuple):
    code: int
    text: str = ""
    complaints: Sequence[str] = ()
    summary: Outcome | None = None  # without its details
    html: str = ""


class _Fault(CaseError):
    """A fault in momrel, reported in place of a case's answer."""


def answers(request: Request, path: str) -> Iterator[Answer]:
    """One; or, for a sweep, one for each point as it ends and then one for the whole."""
    case = None
    try:
        if request.command == "fit":
            yield delivered(request, momrel.fit(path, **request.options), None)
            return
        case = momrel.load(path)
        case = momrel.with_parameters(case, request.changes) if request.changes else case
        yield from _of_case(request, case)
        return
    except CaseError as error:
        outcome = Outcome(case=path, status="invalid", error=error)
    except KeyboardInterrupt:
        outcome = Outcome(case=path, status="interrupted")
    except Exception as error:
        if isinstance(error, BrokenPipeError) or os.environ.get("MOMREL_DEBUG"):
            raise
        message = (
            f"a fault in momrel itself ({error!r}); please report it with this case and what "
            "MOMREL_DEBUG=1 prints"
        )
        outcome = Outcome(case=path, status="failed", error=_Fault(message, path=path))
    runs = None if case and case.model else 0
    outcome = replace(outcome, title=case.title if case else None, model_runs=runs)
    yield delivered(request, outcome, None)


def _of_case(request: Request, case: Case) -> Iterator[Answer]:
    options = dict(request.options)
    if request.command == "sweep":
        yield from _of_sweep(request, case)
        return
    if request.command == "sample":
        options["output"] = options["output"] or sys.stdout.buffer
    study = getattr(momrel, "transforms" if request.command == "transform" else request.command)
    with progress_bar(request.with_progress) as progress:
        outcome = (
            study(case, **options)
            if request.command in _QUICK
            else study(case, progress=progress, **options)
        )
    yield delivered(request, outcome, case)


def _of_sweep(request: Request, case: Case) -> Iterator[Answer]:
    from momrel.studies.sweep import SweepResult, each_point

    is_streamed, points = request.format != "table", []
    # A bar would be torn by lines on the same terminal.
    with progress_bar(
        request.with_progress and not (is_streamed and sys.stdout.isatty())
    ) as progress:
        for point in each_point(case, progress=progress, **request.options):
            if is_streamed:
                yield delivered(request._replace(with_report=False), point, case)
            if request.with_report or not is_streamed:
                points.append(point)
    if points:
        yield delivered(
            request._replace(format="none") if is_streamed else request,
            SweepResult.of(case, points),
            case,
        )


def delivered(request: Request, outcome: Outcome, case: Case | None) -> Answer:
    if request.changes:
        outcome = replace(
            outcome,
            parameters={
                **{key: _number(value) for key, value in request.changes.items()},
                **(outcome.parameters or {}),
            },
        )
    complaints = [f"error: {fault}" for fault in outcome.error.each()] if outcome.error else []
    if outcome.status == "interrupted" and type(outcome) is Outcome:
        complaints.append(f"{outcome.case}: {_interruption(request)}")
    if request.command == "sample" and not request.options["output"]:
        complaints += [
            f"warning ({caution.code}): {caution.message}" for caution in outcome.warnings
        ]
    html = ""
    if request.with_report:
        from momrel.report.formats.html import article

        html = article(outcome, case, request.options)
    summary = Outcome(
        case=outcome.case,
        status=outcome.status,
        beta=outcome.beta,
        pf=outcome.pf,
        basis=outcome.basis,
        warnings=outcome.warnings,
    )
    code = FAULT if isinstance(outcome.error, _Fault) else _EXIT_CODES[outcome.status]
    return Answer(code, _text(request, outcome), complaints, summary, html)


def _interruption(request: Request) -> str:
    if request.command != "sample":
        missing = "an estimate" if request.command in ("run", "sweep") else "an answer"
        return f"interrupted before there was {missing}"
    if output := request.options["output"]:
        return f"interrupted, so {output} was not written"
    return "interrupted before all the samples were written"


def _number(text: str) -> float | str:
    from momrel.case.syntax.scalars import literal
    from momrel.case.syntax.tree import Scalar

    try:
        return text if (value := literal(Scalar(text), "", percent=True)) is None else value
    except CaseError:
        return text


def _text(request: Request, outcome: Outcome) -> str:
    if request.format == "json":
        from momrel.report.formats.json_line import json_line

        return json_line(outcome)
    if request.format == "csv":
        from momrel.report.formats.csv_rows import csv_rows

        return csv_rows(request.command, request.parameters, outcome)
    if request.format == "yaml":
        from momrel.report.pages.fit import as_yaml

        return as_yaml(outcome) if isinstance(outcome, momrel.FitResult) else ""
    return tables(outcome, request.is_plain) if request.format == "table" else ""
