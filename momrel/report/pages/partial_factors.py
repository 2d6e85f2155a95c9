"""The table of design values and partial factors, which `design` and `run` share."""

from collections.abc import Iterator, Mapping, Sequence

from momrel.errors import listing
from momrel.report.pages.common import UNIT, VARIABLE
from momrel.report.pages.vectors import group_entries
from momrel.report.parts import Part, TypedColumn, Value, decimals, digits, line, table
from momrel.results import DesignValue

SIGN_OF_ALPHA = "α is negative for a resistance and positive for a load. EN 1990 has the reverse."
_SHOWN_AS_ZERO = 5e-4  # A smaller α is printed as 0.000.
_COLUMNS = (
    VARIABLE,
    TypedColumn("role", "Acts as"),
    TypedColumn("alpha", "α", decimals(3)),
    TypedColumn("x", "Design value", digits(6)),
    UNIT,
    TypedColumn("characteristic", "Characteristic", digits(6)),
    TypedColumn("partial_factor", "Partial factor", decimals(3)),
)


def show_factors_of_run(point: Mapping[str, DesignValue]) -> Iterator[Part]:
    """Show the variables with a characteristic value, since `run` has a table of all of them."""
    given = {name: at for name, at in point.items() if at.characteristic is not None}
    yield from show_design_values(
        "Partial factors, at this design point and not at a target", given
    )


def show_design_values(title: str, point: Mapping[str, DesignValue]) -> Iterator[Part]:
    groups = group_entries({name: name for name in point})
    leading = {declared: _find_most_severe(names, point) for declared, names in groups.items()}
    yield table(title, _COLUMNS, (_row(name, point[name]) for name in leading.values()))
    if leading:
        yield line(SIGN_OF_ALPHA, "dim")
    if len(point) > len(leading):
        yield line("A vector shows its most severe entry; --format json has all.", "dim")
    if all(at.characteristic is None for at in point.values()):
        yield line(
            "For partial factors, give variables characteristic: {quantile: 0.05} or a value.",
            "dim",
        )
    if idle := [shown for shown, name in leading.items() if _is_idle(point[name])]:
        yield line(
            f"Do not design with the value of {listing(idle, 'or', most=6)}, which plays no part "
            "at this design point. Another way of failing may need a more severe one.",
            "dim",
        )
    if without := [
        name
        for name, at in point.items()
        if at.role and at.characteristic is not None and at.partial_factor is None
    ]:
        yield line(
            f"No factor has a meaning for {listing(without)}: the design and characteristic "
            "values differ in sign, or one is 0. Use the design value itself.",
            "dim",
        )


def _find_most_severe(names: Sequence[str], point: Mapping[str, DesignValue]) -> str:
    """Name the highest entry of a load, or the lowest of a resistance, among those that act."""
    side = max((point[name].alpha for name in names), key=abs)
    return max(names, key=lambda name: (point[name].alpha * side > 0, point[name].x * side))


def _is_idle(at: DesignValue) -> bool:
    return not at.role and abs(at.alpha) < _SHOWN_AS_ZERO


def _row(name: str, at: DesignValue) -> list[Value]:
    factor = ("", "") if at.characteristic is None else (at.characteristic, at.partial_factor)
    return [name, at.role, at.alpha, at.x, at.unit, *factor]
