"""A vector or a random field takes one line of a page, in place of a row for each entry."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from momrel.case.vector import stem
from momrel.report.parts import Cell, CellKind, Part, Value, decimals, digits, line
from momrel.results import Coordinate, RunResult, VectorSummary

_Entry = TypeVar("_Entry")


def group_entries(point: Mapping[str, _Entry]) -> dict[str, list[_Entry]]:
    """Return the values by declared name: one for a variable, and several for a vector."""
    groups: dict[str, list[_Entry]] = {}
    for name, at in point.items():
        groups.setdefault(stem(name), []).append(at)
    return groups


def sum_importance(point: Mapping[str, Coordinate]) -> dict[str, float]:
    """Return the importance of each variable, and that of each vector as a whole."""
    return {
        name: sum(at.importance for at in group) for name, group in group_entries(point).items()
    }


def span(low: float, high: float, kind: CellKind) -> Value:
    """Return the range of a vector's entries, or one value if its ends would be shown alike."""
    return low if kind.write(low) == kind.write(high) else (low, high)


def describe_entries(group: list[Coordinate], unit: str | None) -> list[Value]:
    """Return the cells of a design point's row: value, unit, z, α and importance."""
    x, z, *_ = zip(*group, strict=True)
    is_single, shorter = len(group) == 1, digits(4)
    return [
        x[0] if is_single else Cell(span(min(x), max(x), shorter), shorter),
        unit,
        span(min(z), max(z), decimals(3)),
        group[0].alpha if is_single else "",
        sum(at.importance for at in group),
    ]


def describe_fields(vectors: Mapping[str, VectorSummary] | None) -> Iterator[Part]:
    """Say of each field how many modes it has, and how much variance the dropped ones had."""
    for name, v in (vectors or {}).items():
        if v.modes == v.size:
            yield line(f"The field {name} has {v.size:,} points and keeps all its modes.")
        elif v.modes:
            yield line(
                f"The field {name} has {v.size:,} points and keeps {v.modes:,} modes; the others "
                f"hold at most {v.lost_variance:.1e} of a point's variance."
            )


def name_axes(outcome: RunResult) -> list[str]:
    """Return what each u belongs to, which for a field is one of its modes."""
    names, vectors = list[str](), outcome.vectors or {}
    for name in outcome.variables:
        vector = vectors.get(stem(name))
        if not (modes := vector.modes if vector else None):
            names.append(name)
        elif name.endswith("[1]"):
            names += [f"{stem(name)}, mode {k}" for k in range(1, modes + 1)]
    return names
