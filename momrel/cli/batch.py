"""One study on each of several cases: printing the outcomes, and the exit code."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence

from momrel.case.analysis import read_overrides
from momrel.case.model import Case
from momrel.case.reader import load
from momrel.errors import CaseError, quoted
from momrel.report.wording import harmless
from momrel.results import BoundsResult, Outcome, RunResult

FAULT, CLOSED_PIPE = 70, 141
_EXIT_CODES = {"ok": 0, "unmet": 1, "invalid": 2, "failed": 3, "interrupted": 130}
_WORST_FIRST = (130, FAULT, 2, 3, 1, 0)

Study = Callable[[Case], Outcome]


class _Fault(CaseError):
    """A fault in momrel, reported in place of a case's answer."""


def answer_each(
    paths: Sequence[str], study: Study, options: Mapping[str, object], output_format: str
) -> int:
    """Go on past a bad case, and return the exit code of the worst."""
    if (output_format := output_format.lower()) not in ("table", "json"):
        _complain(f"unknown format {quoted(output_format)}; use table or json")
        return 2
    codes, complaint, pages = {0}, None, 0
    try:
        for outcome in _outcomes(paths, study, options):
            if output_format == "json":
                from momrel.report.json_line import json_line

                print(json_line(outcome), flush=True)
            elif isinstance(outcome, RunResult | BoundsResult):
                _show(outcome, after_another=pages > 0)
                pages += 1
            if outcome.error and outcome.error is not complaint:
                _complain(str(complaint := outcome.error))
            codes.add(FAULT if isinstance(outcome.error, _Fault) else _EXIT_CODES[outcome.status])
    except OSError as error:
        os.dup2(
            os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno()
        )  # or the exit would flush again
        if isinstance(error, BrokenPipeError):
            return CLOSED_PIPE
        _complain(f"the results cannot be written: {error.strerror}")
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
        yield (outcome := _outcome(path, study))
        if outcome.status == "interrupted":
            return


def _outcome(path: str, study: Study) -> Outcome:
    title = None
    try:
        case = load(path)
        title = case.title
        return study(case)
    except CaseError as error:
        return Outcome(case=path, title=title, status="invalid", error=error)
    except KeyboardInterrupt:
        return Outcome(case=path, title=title, status="interrupted")
    except Exception as error:
        if os.environ.get("MOMREL_DEBUG"):
            raise
        message = (
            f"a fault in momrel itself ({error!r}); please report it with this case and what "
            "MOMREL_DEBUG=1 prints"
        )
        return Outcome(case=path, title=title, status="failed", error=_Fault(message, path=path))


def _show(outcome: RunResult | BoundsResult, after_another: bool) -> None:
    from momrel.report.layout import show

    if after_another:
        print("\n")
    if isinstance(outcome, RunResult):
        from momrel.report.run_page import run_page

        show(run_page(outcome))
    else:
        from momrel.report.bounds_page import bounds_page

        show(bounds_page(outcome))


def _complain(message: str) -> None:
    print(f"error: {harmless(message)}", file=sys.stderr, flush=True)
