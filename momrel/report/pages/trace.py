"""The tables of `--trace`: FORM's steps, the point-fitted surface, and a moment rule's points."""

from collections.abc import Iterator, Mapping, Sequence

from momrel.report.pages.common import MOST_VARIABLES, left_out
from momrel.report.parts import (
    INTEGER,
    NUMBER,
    Part,
    TypedColumn,
    Value,
    decimals,
    digits,
    line,
    table,
)
from momrel.report.wording import fixed, general
from momrel.results import FittedSurface, FormResult, RulePoints, VariableSummary

_WIDEST = 4  # Number of columns of x that fit across a terminal, beside the others.
_MOST_COLUMNS = 12  # More variables than this would make too many tables.
_MOST_NODES = 7  # A rule with more points has them in further tables.


def show_steps(form: FormResult, variables: Mapping[str, VariableSummary]) -> Iterator[Part]:
    """Yield each step's distance and g, and the x of the most important variables."""
    steps, points = form.trace or (), form.trace_x or ()
    names = every = list(points[0]) if points else []
    if (at := form.design_point) and len(names) > _MOST_COLUMNS:
        leading = set(sorted(names, key=lambda name: -at[name].importance)[:_MOST_COLUMNS])
        names = [name for name in names if name in leading]
    names, margin = names[:_MOST_COLUMNS], "Limit state" if "g" in every else "g"
    for start in range(0, len(names) or bool(steps), _WIDEST):
        shown = names[start : start + _WIDEST]
        columns = [TypedColumn("step", "Step", INTEGER)]
        if not start:
            columns += (
                TypedColumn("distance", "Distance |u|", decimals(6)),
                TypedColumn("g", margin, NUMBER),
            )
        units = [variables[name].unit if name in variables else None for name in shown]
        columns += (
            TypedColumn(f"x:{n}", f" {n}", digits(6), u) for n, u in zip(shown, units, strict=True)
        )
        rows = (
            [
                step.iteration,
                *(() if start else (step.distance, step.g)),
                *(points[k][n] for n in shown),
            ]
            for k, step in enumerate(steps)
        )
        yield table("" if start else "FORM iterations", columns, rows)
    yield from left_out(len(every) - len(names), "more variables")


def show_surfaces(surfaces: Sequence[FittedSurface], axes: Sequence[str]) -> Iterator[Part]:
    """Yield the last surface of point fitting, and the β of each."""
    last = surfaces[-1]
    terms = list(zip(axes, last.linear, last.quadratic, strict=True))
    columns = [
        TypedColumn("axis", "u of"),
        TypedColumn("b", "b", digits(6)),
        TypedColumn("c", "c", digits(6)),
    ]
    yield table("Point-fitted limit state, a + Σ (b u + c u²)", columns, terms[:MOST_VARIABLES])
    yield from left_out(len(terms[MOST_VARIABLES:]), "more terms")
    betas = ", ".join(fixed(surface.beta, 4) for surface in surfaces)
    yield line(f"a = {general(last.constant, 6)}. The fits in turn had a first-order β of {betas}.")


def show_rule(points: RulePoints) -> Iterator[Part]:
    """Yield the rule's nodes and weights, and each variable's x at them."""
    listed = [("u", points.u), ("Weight", points.weights), *list(points.x.items())[:MOST_VARIABLES]]
    for start in range(0, len(points.u), _MOST_NODES):
        part = range(len(points.u))[start : start + _MOST_NODES]
        rows: list[list[Value]] = [[name, *(values[k] for k in part)] for name, values in listed]
        title = "" if start else "Points of the moment rule"
        nodes = (TypedColumn(f"node{k + 1}", str(k + 1), NUMBER) for k in part)
        yield table(title, [TypedColumn("name", "Point"), *nodes], rows)
    yield line(
        "Each variable is moved alone, while the other u stay as they are at the means.", "dim"
    )
    yield from left_out(max(0, len(points.x) - MOST_VARIABLES), "more variables")
