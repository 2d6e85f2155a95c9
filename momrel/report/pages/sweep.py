"""The table of `momrel sweep`, and β as a curve in characters."""

from collections.abc import Iterable, Iterator

from momrel.report.chart import MARKS, draw_chart
from momrel.report.curves import arrange_curves
from momrel.report.pages.common import (
    MOMENT_COLUMNS,
    by_severity,
    find_target,
    heading,
    is_judged,
    list_shown_warnings,
    moments_of,
    name_period,
    reliability_cells,
    remark_on_units,
    state_terms,
    verdict,
    with_unit,
)
from momrel.report.pages.records import MOMENTS, TERMS_COLUMNS, Records, flat
from momrel.report.pages.run import (
    ANSWER_COLUMNS,
    GOVERNING_COLUMNS,
    HISTORY_COLUMNS,
    record_answer,
)
from momrel.report.parts import (
    BETA,
    Notice,
    Part,
    TypedColumn,
    Value,
    digits,
    line,
    table,
    write_cell,
)
from momrel.results import Outcome, RunResult
from momrel.studies.moments import MomentsResult
from momrel.studies.sweep import SweepResult, responses_of
from momrel.warnings import Caution

COLUMNS = [
    *ANSWER_COLUMNS,
    *flat("response"),
    *MOMENTS,
    *HISTORY_COLUMNS,
    *GOVERNING_COLUMNS,
    *TERMS_COLUMNS,
]
_VALUE = digits(7)
_TARGET = TypedColumn("target_beta", "Target β", BETA)
_NOTE = TypedColumn("note", "Note")


def page(outcome: SweepResult) -> Iterator[Part]:
    yield heading(outcome)
    axes = [
        TypedColumn(f"parameter:{name}", with_unit(outcome, name), _VALUE)
        for name in outcome.points[0].parameters or {}
    ]
    if any(isinstance(point, MomentsResult) for point in outcome.points):
        columns = [*axes, TypedColumn("response", "Response"), *MOMENT_COLUMNS, _NOTE]
        yield table("", columns, (row for p in outcome.points for row in _response_rows(p)))
    else:
        yield from _show_betas(outcome, axes)
    yield from _warnings(outcome)


def _show_betas(outcome: SweepResult, axes: list[TypedColumn]) -> Iterator[Part]:
    judged = [point for point in outcome.points if is_judged(point)]
    differ = len(set(map(find_target, judged))) > 1

    def list_cells(point: Outcome) -> list[tuple[TypedColumn, Value]]:
        return reliability_cells(point) + [(_TARGET, find_target(point))] * differ

    columns = [*axes, *(column for column, _ in list_cells(outcome.points[0])), _NOTE]
    rows = (_make_row(p, [value for _, value in list_cells(p)]) for p in outcome.points)
    yield table("", columns, rows)
    if judged:
        yield line(state_terms(map(name_period, judged), map(remark_on_units, judged)))
    name, lines = arrange_curves(outcome)
    if 0 < len(lines) <= len(MARKS) and any(point.beta is not None for point in outcome.points):
        yield draw_chart(name, lines)


def _warnings(outcome: SweepResult) -> Iterator[Part]:
    """Show each kind of warning or refusal once, for the point at which it first arose."""
    cautions: dict[tuple[str, str], Caution] = {}
    refusals: dict[str, str] = {}
    for point in outcome.points:
        where = ", ".join(
            f"{k} = {write_cell(v, _VALUE).plain}" for k, v in (point.parameters or {}).items()
        )
        for caution in list_shown_warnings(point):
            placed = Caution(caution.code, f"at {where}, {caution.message}", caution.severity)
            cautions.setdefault((caution.code, caution.severity), placed)
        if point.error:
            refusals.setdefault(verdict(point), f"at {where}, {point.error.message}")
    for status, message in refusals.items():
        yield Notice(f"Warning ({status})", message)
    yield from by_severity(list(cautions.values()))


def _make_row(point: Outcome, cells: Iterable[Value]) -> list[Value]:
    """Put the point's parameters before the cells, and its status and warnings after them."""
    notes = [verdict(point)] * (point.status != "ok")
    notes += [caution.code for caution in list_shown_warnings(point) if caution.severity != "note"]
    return [*(point.parameters or {}).values(), *cells, ", ".join(dict.fromkeys(notes))]


def _response_rows(point: Outcome) -> list[list[Value]]:
    rows = [
        _make_row(point, [with_unit(point, k), *moments_of(r).values()])
        for k, r in responses_of(point).items()
    ]
    return rows or [_make_row(point, [""] * (1 + len(MOMENT_COLUMNS)))]


def records(point: Outcome) -> Records:
    """Return a record for one point of a sweep, or for each of that point's responses."""
    return record_answer(point) if isinstance(point, RunResult) else {}, (
        {"response": name, **moments_of(r), "cov": r.cov} for name, r in responses_of(point).items()
    )
