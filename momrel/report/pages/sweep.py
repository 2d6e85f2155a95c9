"""The table of `momrel sweep`, and β as a curve in characters."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.text import Text

from momrel.report.chart import MARKS, draw_chart
from momrel.report.curves import arrange_curves
from momrel.report.layout import (
    by_severity,
    heading,
    list_shown_warnings,
    table,
    verdict,
    warning,
)
from momrel.report.pages import few_tests
from momrel.report.pages.assessment import TIME_COLUMNS, write_time_columns
from momrel.report.wording import fixed, general, probability
from momrel.results import Outcome
from momrel.studies.moments import MomentsResult
from momrel.studies.sweep import SweepResult
from momrel.warnings import Caution


def page(outcome: SweepResult) -> Iterator[RenderableType]:
    yield heading(outcome)
    names = list(outcome.points[0].parameters or {})
    if any(isinstance(point, MomentsResult) for point in outcome.points):
        headers = [*names, "<Response", "Mean", "Std", "Skewness", "Kurtosis", "<Note"]
        yield from table("", headers, (row for p in outcome.points for row in _response_rows(p)))
    else:
        yield from _show_betas(outcome, names)
    yield from _warnings(outcome)


def _show_betas(outcome: SweepResult, names: list[str]) -> Iterator[RenderableType]:
    yield from table(
        "",
        [*names, "β", "Pf", *few_tests.COLUMNS, *TIME_COLUMNS, "<From", "<Note"],
        map(_row, outcome.points),
    )
    name, lines = arrange_curves(outcome)
    if 0 < len(lines) <= len(MARKS) and any(point.beta is not None for point in outcome.points):
        yield Group(Text(), *draw_chart(name, lines))


def _warnings(outcome: SweepResult) -> Iterator[RenderableType]:
    """Show each kind of warning or refusal once, for the point at which it first arose."""
    cautions: dict[tuple[str, str], Caution] = {}
    refusals: dict[str, str] = {}
    for point in outcome.points:
        where = ", ".join(f"{k} = {_shown(v)}" for k, v in (point.parameters or {}).items())
        for caution in list_shown_warnings(point):
            placed = Caution(caution.code, f"at {where}, {caution.message}", caution.severity)
            cautions.setdefault((caution.code, caution.severity), placed)
        if point.error:
            refusals.setdefault(verdict(point), f"at {where}, {point.error.message}")
    for status, message in refusals.items():
        yield Text()
        yield warning(f"Warning ({status})", message)
    yield from by_severity(list(cautions.values()))


def _shown(value: float | str) -> str:
    return general(value, 7) if isinstance(value, float) else str(value)


def _row(point: Outcome) -> list[str]:
    notes = [verdict(point)] * (point.status != "ok")
    notes += [caution.code for caution in list_shown_warnings(point) if caution.severity != "note"]
    values = map(_shown, (point.parameters or {}).values())
    return [
        *values,
        fixed(point.beta),
        probability(point.pf),
        *few_tests.write_columns(point),
        *write_time_columns(point),
        point.basis or "",
        ", ".join(dict.fromkeys(notes)),
    ]


def _response_rows(point: Outcome) -> Iterator[list[str]]:
    values, notes = [*map(_shown, (point.parameters or {}).values())], _row(point)[-1]
    responses = point.responses if isinstance(point, MomentsResult) else {}
    for name, r in responses.items():
        moments = [general(r.mean, 6), general(r.std), fixed(r.skewness), fixed(r.kurtosis)]
        yield [*values, name, *moments, notes]
    if not responses:
        yield [*values, *[""] * 5, notes]
