"""The tables of `momrel transform`."""

import math
from collections.abc import Iterator, Mapping

from rich.console import RenderableType

from momrel.report.layout import (
    MOST_VARIABLES,
    heading,
    left_out,
    line,
    merge_entries,
    table,
    warnings,
)
from momrel.report.wording import fixed, general
from momrel.results import VariableSummary
from momrel.studies.transform import TransformResult

_WIDEST_JACOBIAN = 6  # More columns would not fit across a terminal.


def page(outcome: TransformResult) -> Iterator[RenderableType]:
    yield heading(outcome)
    yield from warnings(outcome)
    shown = dict(list(outcome.variables.items())[:MOST_VARIABLES])
    if outcome.point and outcome.jacobian is not None:
        rows = (
            [name, general(at.x, 7), shown[name].unit or "", fixed(at.z, 4), fixed(at.u, 4)]
            for name, at in outcome.point.items()
            if name in shown
        )
        yield from table("Point", ["<Variable", "x", "<Unit", "z", "u"], rows)
        if len(shown) <= _WIDEST_JACOBIAN:
            slopes = (
                [name, *(general(slope, 4) for slope in row)]
                for name, row in zip(shown, outcome.jacobian.tolist(), strict=True)
            )
            yield from table(
                "Jacobian dx/du", ["<x", *(f"u {name}" for name in outcome.u or shown)], slopes
            )
        else:
            yield line("The Jacobian is in --format json.", "dim")
        if any("[" in name for name in outcome.point):
            yield from left_out(len(outcome.point) - len(shown), "more rows of the point")
    merged = merge_entries(outcome.variables)
    shown = dict(list(merged.items())[:MOST_VARIABLES])
    headers = ["<Variable", "<Transform", "<", "Mean", "Std", "Skewness", "Kurtosis"]
    yield from table("Moments", headers, (row for item in shown.items() for row in _moments(*item)))
    yield from _polynomials({name: v for name, v in shown.items() if v.coefficients})
    ranges = [
        [name, *(_end(z, 3) for z in v.monotone_range or ("", "")), *(_end(x, 6) for x in v.limits)]
        for name, v in shown.items()
        if v.limits
    ]
    if ranges:
        yield from table(
            "Range in which x rises with z",
            ["<Variable", "z from", "z to", "x from", "x to"],
            ranges,
        )
    yield from left_out(len(merged) - len(shown), "more variables")


def _end(value: float | str, digits: int) -> str:
    return (
        value
        if isinstance(value, str)
        else general(value, digits)
        if math.isfinite(value)
        else "open"
    )


def _moments(name: str, v: VariableSummary) -> Iterator[list[str]]:
    def cells(mean: float | None, std: float | None, *shape: float | None) -> list[str]:
        return [general(mean, 6), general(std), *map(fixed, shape)]

    yield [
        name,
        v.transform,
        "declared" if v.coefficients else "",
        *cells(v.mean, v.std, v.skewness, v.kurtosis),
    ]
    if v.coefficients and v.achieved:
        yield ["", "", "achieved", *cells(*v.achieved.values())]


def _polynomials(variables: Mapping[str, VariableSummary]) -> Iterator[RenderableType]:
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
        rows = [
            [
                name if start == 0 else f"  from {symbol}{start}",
                *(general(value, 6) for value in values[start : start + 4]),
                "",
                "",
                "",
            ][:5]
            for name, values in lists.items()
            if values
            for start in range(0, len(values), 4)
        ]
        if rows:
            yield from table(
                title, ["<Variable", *(f"{symbol}{k + first}" for k in range(4))], rows
            )
