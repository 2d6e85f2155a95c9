"""One study on each of several cases: printing the outcomes, and the exit code."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence

from momrel.case.analysis import read_overrides
from momrel.case.model import Case
from momrel.case.reader import load
from momrel.errors import CaseError, listing, quoted
from momrel.report import tables
from momrel.report.wording import harmless
from momrel.results import Outcome

FAULT, CLOSED_PIPE = 70, 141
_EXIT_CODES = {"ok": 0, "unmet": 1, "invalid": 2, "failed": 3, "interrupted": 130}
_WORST_FIRST = (130, FAULT, 2, 3, 1, 0)

Study = Callable[[str], Outcome]  # of the file at a path


class _Fault(CaseError):
    """A fault in momrel, reported in place of a case's answer."""


def on_case(study: Callable[[Case], Outcome]) -> Study:
    def on_path(path: str) -> Outcome:
        case = load(path)
        return _guarded(lambda _: study(case), path, case.title)

    return on_path


def answer_each(
    paths: Sequence[str],
    study: Study,
    options: Mapping[str, object],
    output_format: str | None,
    formats: Sequence[str] = ("table", "json"),
) -> int:
    """Go on past a bad case, and return the exit code of the worst.

    With no format the study prints its own results, and its warnings go to standard error.
    """
    if output_format and (output_format := output_format.lower()) not in formats:
        complain(f"unknown format {quoted(output_format)}; use {listing(formats, 'or')}")
        return 2
    codes, complaint, gap = {0}, None, ""
    try:
        for outcome in _outcomes(paths, study, options):
            if not output_format:
                sys.stdout.flush()
                for caution in outcome.warnings:
                    complain(caution.message, f"warning ({caution.code})")
            elif text := _text(outcome, output_format):
                print(gap + text, flush=True)
                gap = {"table": "\n\n", "yaml": "---\n"}.get(output_format, "")
            if outcome.error and outcome.error is not complaint:
                complain(str(complaint := outcome.error))
            codes.add(FAULT if isinstance(outcome.error, _Fault) else _EXIT_CODES[outcome.status])
    except OSError as error:
        # Or the exit would flush again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return CLOSED_PIPE
        complain(f"the results cannot be written: {error.strerror}")
        return FAULT
    return min(codes, key=_WORST_FIRST.index)


def _outcomes(
    paths: Sequence[str], study: Study, options: Mapping[str, object]
) -> Iterator[Outcome]:
    try:
        read_overrides(options)
    except CaseError as error:
        yield from [Outcome(case=path, status="invalid", error=error) for path in paths]
        return
    for path in paths:
        yield (outcome := _guarded(study, path))
        if outcome.status == "interrupted":
            return


def _guarded(study: Study, path: str, title: str | None = None) -> Outcome:
    try:
        return study(path)
    except CaseError as error:
        return Outcome(case=path, title=title, status="invalid", error=error)
    except KeyboardInterrupt:
        return Outcome(case=path, title=title, status="interrupted")
    except Exception as error:
        if isinstance(error, BrokenPipeError) or os.environ.get("MOMREL_DEBUG"):
            raise
        message = (
            f"a fault in momrel itself ({error!r}); please report it with this case and what "
            "MOMREL_DEBUG=1 prints"
        )
        return Outcome(case=path, title=title, status="failed", error=_Fault(message, path=path))


def _text(outcome: Outcome, output_format: str) -> str:
    if output_format == "json":
        from momrel.report.json_line import json_line

        return json_line(outcome)
    if output_format == "yaml":
        from momrel.report.fit_page import as_yaml
        from momrel.studies.fit import FitResult

        return as_yaml(outcome) if isinstance(outcome, FitResult) else ""
    return tables(outcome)


def complain(message: str, kind: str = "error") -> None:
    print(f"{kind}: {harmless(message)}", file=sys.stderr, flush=True)
