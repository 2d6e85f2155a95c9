"""The tables of `--trace`: FORM's steps, the point-fitted surface, and a moment rule's points."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType

from momrel.report.layout import MOST_VARIABLES, left_out, line, table
from momrel.report.wording import fixed, general
from momrel.results import FittedSurface, FormResult, RulePoints

_WIDEST = 4  # So many columns of x fit across a terminal, beside the others.
_MOST_COLUMNS = 12  # More variables than this would make too many tables.
_MOST_NODES = 7  # A rule with more points has them in further tables.


def show_steps(form: FormResult) -> Iterator[RenderableType]:
    """Yield each step's distance and g, and the x of the most important variables."""
    steps, points = form.trace or (), form.trace_x or ()
    names = every = list(points[0]) if points else []
    if (at := form.design_point) and len(names) > _MOST_COLUMNS:
        leading = set(sorted(names, key=lambda name: -at[name].importance)[:_MOST_COLUMNS])
        names = [name for name in names if name in leading]
    names, margin = names[:_MOST_COLUMNS], "Limit state" if "g" in every else "g"
    for start in range(0, len(names) or bool(steps), _WIDEST):
        shown = names[start : start + _WIDEST]
        rows = (
            [
                str(step.iteration),
                *(["", ""] if start else [fixed(step.distance, 6), general(step.g)]),
                *(general(points[k][name], 6) for name in shown),
            ]
            for k, step in enumerate(steps)
        )
        title = "" if start else "FORM iterations"
        yield from table(title, ["Step", "Distance |u|", margin, *(f" {n}" for n in shown)], rows)
    yield from left_out(len(every) - len(names), "more variables")


def show_surfaces(
    surfaces: Sequence[FittedSurface], axes: Sequence[str]
) -> Iterator[RenderableType]:
    """Yield the last surface of point fitting, and the β of each."""
    last = surfaces[-1]
    terms = list(zip(axes, last.linear, last.quadratic, strict=True))
    rows = ([name, general(b, 6), general(c, 6)] for name, b, c in terms[:MOST_VARIABLES])
    yield from table("Point-fitted limit state, a + Σ (b u + c u²)", ["<u of", "b", "c"], rows)
    yield from left_out(len(terms[MOST_VARIABLES:]), "more terms")
    betas = ", ".join(fixed(surface.beta, 4) for surface in surfaces)
    yield line(f"a = {general(last.constant, 6)}. The fits in turn had a first-order β of {betas}.")


def show_rule(points: RulePoints) -> Iterator[RenderableType]:
    """Yield the rule's nodes and weights, and each variable's x at them."""
    listed = [("u", points.u), ("Weight", points.weights), *list(points.x.items())[:MOST_VARIABLES]]
    for start in range(0, len(points.u), _MOST_NODES):
        part = range(len(points.u))[start : start + _MOST_NODES]
        rows = ([name, *(general(values[k], 5) for k in part)] for name, values in listed)
        title = "" if start else "Points of the moment rule"
        yield from table(title, ["<Point", *(str(k + 1) for k in part)], rows)
    yield line(
        "Each variable is moved alone, while the other u stay as they are at the means.", "dim"
    )
    yield from left_out(max(0, len(points.x) - MOST_VARIABLES), "more variables")
