"""The table of `momrel sweep`, and β as a curve in characters."""

from collections.abc import Iterator, Mapping

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from momrel.report.curves import arrange_curves
from momrel.report.layout import (
    by_severity,
    heading,
    line,
    list_shown_warnings,
    table,
    verdict,
    warning,
)
from momrel.report.pages import few_tests
from momrel.report.wording import fixed, general, probability
from momrel.results import Outcome
from momrel.studies.moments import MomentsResult
from momrel.studies.sweep import SweepResult
from momrel.warnings import Caution

# The chart has this many characters, to fit a small terminal, and a mark for each curve.
_WIDTH, _HEIGHT, _MARKS = 60, 14, "o+x*#@%&"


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
        "", [*names, "β", "Pf", *few_tests.COLUMNS, "<From", "<Note"], map(_row, outcome.points)
    )
    name, lines = arrange_curves(outcome)
    if 0 < len(lines) <= len(_MARKS) and any(point.beta is not None for point in outcome.points):
        yield Group(Text(), *_chart(name, lines))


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


def _chart(name: str, lines: Mapping[str, tuple[list[float], list[float]]]) -> Iterator[Text]:
    """Draw the curves in characters, with a mark at each point and dots between."""
    xs, betas = (np.concatenate([line[k] for line in lines.values()]) for k in (0, 1))
    left, right, low, high = xs.min(), xs.max(), np.nanmin(betas), np.nanmax(betas)
    low, high = (low, high) if high - low > 0.002 else (low - 0.001, high + 0.001)
    cells = np.full((_HEIGHT, _WIDTH), " ")
    placed = [
        (
            (np.array(x) - left) / (right - left) * (_WIDTH - 1),
            (high - np.array(y)) / (high - low) * (_HEIGHT - 1),
        )
        for x, y in lines.values()
    ]
    between = [(np.arange(_WIDTH), np.interp(np.arange(_WIDTH), x, y)) for x, y in placed]
    for mark, (columns, rows) in [
        *zip("." * len(lines), between, strict=True),
        *zip(_MARKS, placed, strict=False),
    ]:
        known = ~np.isnan(rows)
        cells[rows[known].round().astype(int), columns[known].round().astype(int)] = mark
    yield line(f"{'β':>8}")
    for k, row in enumerate(cells):
        label = (
            fixed(high - k * (high - low) / (_HEIGHT - 1))
            if k in (0, _HEIGHT // 2, _HEIGHT - 1)
            else ""
        )
        yield line(f"{label:>8} |{''.join(row)}")
    start, end = general(float(left)), general(float(right))
    yield line(f"{'':8} +{'-' * _WIDTH}")
    yield line(f"{'':10}{start}{name[:30]:^{_WIDTH - len(start) - len(end)}}{end}")
    if len(lines) > 1:
        yield line(
            "   ".join(f"{mark} {label}" for mark, label in zip(_MARKS, lines, strict=False))
        )
