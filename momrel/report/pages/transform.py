"""The tables of `momrel transform`."""

import math
from collections.abc import Iterator, Mapping, Sequence

from momrel.report.pages.common import (
    MOMENT_COLUMNS,
    MOST_VARIABLES,
    UNIT,
    VARIABLE,
    heading,
    left_out,
    merge_entries,
    moments_of,
    warnings,
)
from momrel.report.pages.records import MOMENTS, Records, around, flat
from momrel.report.parts import (
    NUMBER,
    CellKind,
    Part,
    TypedColumn,
    Value,
    decimals,
    digits,
    line,
    table,
)
from momrel.report.wording import general
from momrel.results import VariableSummary
from momrel.studies.transform import TransformResult

_WIDEST_JACOBIAN = 6  # More columns would not fit across a terminal.

COLUMNS = around(*flat("name transform"), *MOMENTS, *flat("x z u", NUMBER))


def page(outcome: TransformResult) -> Iterator[Part]:
    yield heading(outcome)
    yield from warnings(outcome)
    shown = dict(list(outcome.variables.items())[:MOST_VARIABLES])
    if outcome.point and outcome.jacobian is not None:
        rows = (
            (name, at.x, shown[name].unit, at.z, at.u)
            for name, at in outcome.point.items()
            if name in shown
        )
        images = TypedColumn("z", "z", decimals(4)), TypedColumn("u", "u", decimals(4))
        yield table("Point", [VARIABLE, TypedColumn("x", "x", digits(7)), UNIT, *images], rows)
        if len(shown) <= _WIDEST_JACOBIAN:
            slopes = (
                [name, *row] for name, row in zip(shown, outcome.jacobian.tolist(), strict=True)
            )
            axes = (TypedColumn(f"u:{name}", f"u {name}", digits(4)) for name in outcome.u or shown)
            yield table("Jacobian dx/du", [TypedColumn("name", "x"), *axes], slopes)
        else:
            yield line("The Jacobian is in --format json.", "dim")
        if any("[" in name for name in outcome.point):
            yield from left_out(len(outcome.point) - len(shown), "more rows of the point")
    merged = merge_entries(outcome.variables)
    shown = dict(list(merged.items())[:MOST_VARIABLES])
    columns = [
        VARIABLE,
        TypedColumn("transform", "Transform"),
        TypedColumn("source", ""),
        *MOMENT_COLUMNS,
    ]
    yield table("Moments", columns, (row for item in shown.items() for row in _moments(*item)))
    yield from _polynomials({name: v for name, v in shown.items() if v.coefficients})
    ranges: list[list[Value]] = [
        [name, *(v.monotone_range or ("", "")), *v.limits] for name, v in shown.items() if v.limits
    ]
    if ranges:
        z, x = _open_ended(3), _open_ended(6)
        columns = [VARIABLE, TypedColumn("z_low", "z from", z), TypedColumn("z_high", "z to", z)]
        columns += TypedColumn("x_low", "x from", x), TypedColumn("x_high", "x to", x)
        yield table("Range in which x rises with z", columns, ranges)
    yield from left_out(len(merged) - len(shown), "more variables")


def _open_ended(count: int) -> CellKind:
    """Return the kind of a limit with this many digits, which may be infinite."""
    return CellKind("number", lambda end: general(end, count) if math.isfinite(end) else "open")


def _moments(name: str, v: VariableSummary) -> Iterator[list[Value]]:
    yield [name, v.transform, "declared" if v.coefficients else "", *moments_of(v).values()]
    if v.coefficients and v.achieved:
        yield ["", "", "achieved", *v.achieved.values()]


def _polynomials(variables: Mapping[str, VariableSummary]) -> Iterator[Part]:
    for title, symbol, first, lists in (
        (
            "(x − mean)/std = a0 + a1 z + a2 z² + …",
            "a",
            0,
            {k: v.coefficients for k, v in variables.items()},
        ),
        (
            "x = c0 + c1 He1(z) + c2 He2(z) + …",
            "c",
            0,
            {k: v.hermite for k, v in variables.items()},
        ),
        ("L-moments", "λ", 1, {k: v.l_moments for k, v in variables.items()}),
    ):
        rows: list[Sequence[Value]] = [
            [
                name if start == 0 else f"  from {symbol}{start}",
                *values[start : start + 4],
                "",
                "",
                "",
            ][:5]
            for name, values in lists.items()
            if values
            for start in range(0, len(values), 4)
        ]
        if rows:
            names = [f"{symbol}{k + first}" for k in range(4)]
            yield table(title, [VARIABLE, *(TypedColumn(n, n, digits(6)) for n in names)], rows)


def records(outcome: TransformResult) -> Records:
    """Return a record for each variable, with its place at any point that was mapped."""
    places = {name: vars(at) for name, at in (outcome.point or {}).items()}
    return {}, (
        {"name": name, "transform": v.transform, **moments_of(v), **places.get(name, {})}
        for name, v in outcome.variables.items()
    )
