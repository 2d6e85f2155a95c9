"""The section of a note from which a checker can redo the limit state by hand."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from momrel.case.case import Case
from momrel.case.vector import stem
from momrel.errors import CaseError, listing
from momrel.expression.expression import Expression
from momrel.numerics import Array
from momrel.report.design_points import Titled, list_design_points
from momrel.report.formats.elements import tabulate
from momrel.report.formats.markup import Markup, tag
from momrel.report.note.formulas import MOST_ROWS, list_entries, name_margin
from momrel.report.note.variables import Summaries
from momrel.report.pages.common import UNIT, label_vector
from momrel.report.pages.vectors import group_entries, span
from momrel.report.parts import TypedColumn, Value, digits
from momrel.results import Outcome, RunResult
from momrel.transform.knowledge import centre

_KIND = digits(5)  # With five digits, a check by hand agrees to four.
_MOST_ENTRIES = 12  # Nobody redoes a longer vector by hand, so only its range is shown.
_ZERO = 1e-5  # A limit state with a smaller share of its value at the means is 0 but for rounding.
_CHECKED = "The answer is checked: sampling gave it or confirms it, and no doubt stands."
_UNCHECKED = "The answer is not a checked one: sampling has not confirmed it, or a doubt stands."


def write_checks(
    outcome: Outcome, run: RunResult | None, case: Case | None, variables: Summaries
) -> Iterator[Markup]:
    if outcome.checked is not None and outcome.row is None:
        yield tag("p", _CHECKED if outcome.checked else _UNCHECKED)
    if case and variables and (case.limit_state or case.responses):
        points = list(list_design_points(run)) if run else []
        time = run.time.design_time if run and run.time else None
        yield from _tabulate_by_hand(case, variables, points, time)
    for caution in outcome.warnings:
        if caution.severity == "note":
            yield tag("p", f"Note ({caution.code}): {caution.message}", class_="dim")


@np.errstate(all="ignore")
def _tabulate_by_hand(
    case: Case, variables: Summaries, points: Sequence[Titled], time: float | None
) -> Iterator[Markup]:
    """Tabulate the variables, the definitions and the limit states at the means and each point."""
    start = [time or case.time.time_of(case.time.steps)] if case.time else []
    means, by_median = _find_means(case, variables, start)
    names = case.names[len(start) :]
    x = np.array([means, *([*start, *(p.point[name].x for name in names)] for p in points)]).T
    rows = []
    groups = group_entries({name: index for index, name in enumerate(case.names)})
    for indices in list(groups.values())[:MOST_ROWS]:
        last = case.variables[indices[-1]]
        rows += _write_rows(label_vector(last.name), x[indices], last.unit or "")
    unknown, units = [], case.particulars["units"] or {}
    for name, formulas, is_margin in _list_formulas(case):
        if any(index >= len(x) for formula in formulas for index in formula.inputs):
            unknown.append(name)
            continue
        values = np.array([np.broadcast_to(formula(x), x.shape[1]) for formula in formulas])
        values[is_margin & (np.abs(values) < _ZERO * np.abs(values[:, :1]))] = 0
        own = "limit_state" if is_margin and not case.system else stem(name.split()[-1])
        rows += _write_rows(name, values, units.get(own, ""))
    columns = [TypedColumn("name", "Name"), TypedColumn("means", "At the means", _KIND)]
    columns += (TypedColumn(f"point{k}", point.title, _KIND) for k, point in enumerate(points, 1))
    yield from tabulate("Values for a check by hand", [*columns, UNIT], rows)
    remarks = [
        f"The median stands in for the mean of {listing(by_median)}." * bool(by_median),
        f"Only the model can give {listing(unknown)}." * bool(unknown),
        "A design point from samples lies near the limit state, and not quite on it."
        * bool(case.has_history and points),
    ]
    if any(remarks):
        yield tag("p", " ".join(filter(None, remarks)), class_="dim")


def _find_means(
    case: Case, variables: Summaries, start: Sequence[float]
) -> tuple[list[float], list[str]]:
    """Return each variable's mean, and the names of those that have only a median."""
    values, by_median = list(start), []
    for variable in case.variables[len(start) :]:
        mean = variables[variable.name].mean if variable.name in variables else None
        if mean is None or not math.isfinite(mean):
            by_median.append(stem(variable.name))
            try:
                mean = centre(variable.knowledge, np.array(values))
            except CaseError:
                mean = math.nan
        values.append(mean)
    return values, list(dict.fromkeys(by_median))


def _list_formulas(case: Case) -> Iterator[tuple[str, Sequence[Expression], bool]]:
    """Yield each name with the formulas of its entries, and whether it is a limit state."""
    scope = case.source.scope
    for name in list(list_entries(case, "define"))[:MOST_ROWS]:
        size = scope.size(name)
        entries = [f"{name}[{k}]" for k in range(1, size + 1)] if size else [name]
        try:
            yield (
                label_vector(entries[-1]),
                [f for e in entries if (f := scope.definition(e))],
                False,
            )
        except CaseError:  # Nothing uses it, and it has no finite value.
            continue
    for name, formulas in list(case.responses.items())[:MOST_ROWS]:
        labels = [name] if len(formulas) == 1 else [f"mean of {name}", f"std of {name}"]
        yield from ((label, [f], False) for label, f in zip(labels, formulas, strict=True))
    margins: Mapping[str, Expression] = {}
    if case.system:
        margins = case.system.components
    elif case.limit_state:
        margins = {name_margin(case): case.limit_state}
    yield from ((name, [formula], True) for name, formula in list(margins.items())[:MOST_ROWS])


def _write_rows(name: str, values: Array, unit: str) -> list[list[Value]]:
    """Make a row for each entry of a short vector whose entries differ, or else one in all."""
    is_long = len(values) > _MOST_ENTRIES
    if is_long or len({tuple(map(_KIND.write, entry)) for entry in values}) == 1:
        return [[name, *(span(column.min(), column.max(), _KIND) for column in values.T), unit]]
    return [[f"{stem(name)}[{k}]", *cells, unit] for k, cells in enumerate(values.tolist(), 1)]
