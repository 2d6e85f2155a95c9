"""The design points of a result, each with the title under which a page shows it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from momrel.case.vector import stem
from momrel.errors import listing
from momrel.report.wording import fixed
from momrel.results import (
    Coordinate,
    FormResult,
    RunResult,
    VectorSummary,
    find_design_point,
    find_result,
)

MOST_OTHERS = 3  # Only this many further design points are shown, to keep a page short.
_MOST_MODES = 4  # Number of limit states that a title has room to name.


class Titled(NamedTuple):
    title: str
    point: Mapping[str, Coordinate]


def list_design_points(outcome: RunResult) -> Iterator[Titled]:
    """Yield the design point to quote, then FORM's if that is another, and then any others."""
    titled = list(_list_points(outcome))
    for title, point in titled:
        yield Titled(title + _locate(point, outcome.vectors or {}) * (len(titled) > 1), point)


def _locate(point: Mapping[str, Coordinate], vectors: Mapping[str, VectorSummary]) -> str:
    """Name the entry on which the point hinges, which tells apart points along a field."""
    entries = [name for name in point if stem(name) in vectors and point[name].importance]
    if not entries:
        return ""
    name = max(entries, key=lambda name: point[name].importance)
    vector, number = vectors[stem(name)], int(name.partition("[")[2][:-1])
    place = (
        f", {(number - 0.5) * vector.length / vector.size:.4g} along it" if vector.length else ""
    )
    return f" (most of all at {name}{place})"


def _list_points(outcome: RunResult) -> Iterator[Titled]:
    form, point = find_result(outcome.results, FormResult), find_design_point(outcome.results)

    def name_modes(number: int) -> str:
        modes = form.modes[number] if form and form.modes else ()
        return f" of {listing(modes, most=_MOST_MODES)}" * bool(modes)

    if point and (outcome.time or outcome.has_evidence):
        basis = "given the evidence"
        if outcome.time:
            basis = f"from the samples, in the step to t = {outcome.time.design_time:g}"
        yield Titled(f"Design point, {basis}", point)
    elif point and form and point is form.design_point:
        yield Titled(f"Design point{name_modes(0)}", point)
    elif point:
        yield Titled("Design point, on the surrogate", point)
    if not (form and form.design_point):
        return
    if form.design_point is not point:
        beta = f", at β = {fixed(form.beta)}" * (not outcome.components)
        yield Titled(f"FORM's design point{name_modes(0)}{beta}", form.design_point)
    for number, other in enumerate(form.other_design_points[:MOST_OTHERS], 1):
        title = f"Design point{modes}" if (modes := name_modes(number)) else "Another design point"
        yield Titled(f"{title}, at β = {fixed(other.beta)}", other.design_point)
