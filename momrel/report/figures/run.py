"""The figures of one analysis: importance, limit state, convergence and densities."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from momrel.methods.problem import Problem
from momrel.numerics import Array
from momrel.report.figures.assessment import plot_assessment
from momrel.report.figures.marginals import plot_variables
from momrel.report.figures.shapes import (
    GUIDE,
    MOST_ROWS,
    Figure,
    Plot,
    Series,
    label_axis,
    plot_shares,
)
from momrel.report.figures.verdict import plot_answer
from momrel.report.pages.partial_factors import SIGN_OF_ALPHA
from momrel.report.pages.vectors import group_entries, name_axes, sum_importance
from momrel.results import (
    Coordinate,
    FormResult,
    RunResult,
    SamplingResult,
    find_design_point,
    find_result,
)
from momrel.studies.run.workings import Workings

# The failure domain is shaded on a grid of this many cells a side, which is about one for each
# pixel. With many dimensions the grid is coarser, since each cell holds a whole point u.
_CELLS, _COARSE_CELLS, _MANY_DIMENSIONS = 240, 60, 100


def plot_run(outcome: RunResult) -> Iterator[Figure]:
    """Yield the figures. Those of the limit state and the densities need the result's workings."""
    form = find_result(outcome.results, FormResult)
    point = find_design_point(outcome.results)
    workings = outcome.workings if isinstance(outcome.workings, Workings) else None
    yield from plot_answer(outcome)
    yield from plot_assessment(outcome)
    if point:
        yield plot_shares(
            "Importance of each variable",
            sum_importance(point),
            "This is α², the share in the limit state's scatter at the design point. "
            + SIGN_OF_ALPHA,
        )
        yield from _plot_vectors(outcome, point)
        if workings and form and point is form.design_point:
            yield _plot_limit_state(form, workings.problem, name_axes(outcome))
    for result in outcome.results.values():
        if isinstance(result, SamplingResult) and result.history and result.pf:
            yield _plot_convergence(result, result.pf)
    if form and len(form.distances) > 1:
        steps = list(range(len(form.distances)))
        series = [Series(kind, steps, form.distances) for kind in ("line", "dots")]
        yield Plot(f"Convergence: {form.label}", "Iteration", "Distance |u|", series)
    if workings:
        caption = "This is before the evidence." * outcome.has_evidence
        for plot in plot_variables(workings.fitted, point or {}):
            yield plot._replace(caption=f"{plot.caption} {caption}".strip())


def _plot_vectors(outcome: RunResult, point: Mapping[str, Coordinate]) -> Iterator[Plot]:
    """Plot each vector's design values by entry, and each field's along its length."""
    groups = group_entries(point)
    for name, vector in list((outcome.vectors or {}).items())[:MOST_ROWS]:
        first, places = outcome.variables[f"{name}[1]"], np.arange(1.0, vector.size + 1)
        if vector.length:
            places = (places - 0.5) * vector.length / vector.size
        kind = "line" if vector.length and vector.size > 1 else "dots"
        series = [Series(kind, places, [at.x for at in groups[name]], "design values")]
        if first.mean is not None:
            series.append(Series("rule", [], [first.mean], "mean", 1))
        label = label_axis(name, first.unit)
        along = "Position" if vector.length else "Entry"
        yield Plot(f"{name} at the design point", along, label, series)


def _plot_convergence(result: SamplingResult, final_pf: float) -> Plot:
    """Plot Pf against the work done, within a 95% interval that takes it to be lognormal."""
    n, pf, cov = np.array(result.history).T
    reach = np.exp(1.96 * np.minimum(cov, 1))
    series = [
        Series("band", [*n, *n[::-1]], [*(pf * reach), *(pf / reach)[::-1]], "95% interval"),
        Series("line", n, pf),
        Series("dots", n, pf),
        Series("rule", [], [final_pf], "result", 1),
    ]
    caption = "Its other evaluations went to searches and checks." * bool(
        n[-1] < result.evaluations
    )
    return Plot(f"Convergence: {result.label}", "Evaluations", "Pf", series, "xy", caption=caption)


def _plot_limit_state(form: FormResult, problem: Problem | None, names: Sequence[str]) -> Plot:
    """Plot a slice through the design point, along the two axes on which it lies furthest out.

    With no `problem`, as for a model, FORM's tangent plane stands in for g.
    """
    centre, direction = form.u, form.direction
    assert form.design_point and direction is not None
    labels = [f"u of {name}" for name in names]
    if len(labels) != len(centre):  # No u then belongs to just one variable.
        labels = [f"u{number}" for number in range(1, len(centre) + 1)]
    axes = np.argsort(-np.abs(direction), kind="stable")[:2]
    half = max(3.0, 0.5 * float(np.abs(centre[axes]).max()) + 2)
    middle = np.resize(centre[axes] / 2, 2)
    box = (middle[0] - half, middle[0] + half, middle[1] - half, middle[1] + half)
    cells = _CELLS if len(centre) < _MANY_DIMENSIONS else _COARSE_CELLS
    steps = (np.arange(cells) + 0.5) / cells * 2 * half - half

    def g(u: Array) -> Array:
        return problem.values(u) if problem else np.asarray(direction @ (centre[:, None] - u))

    if len(axes) == 1:
        series = [
            Series("line", middle[0] + steps, g((middle[0] + steps)[None])),
            Series("rule", [], [0], "", GUIDE),
            Series("dots", centre, [0], "design point", 1),
        ]
        title = "The limit state" if problem else "The model's tangent"
        return Plot(title, labels[0], "Limit state", series)
    u = np.repeat(centre[:, None], cells**2, axis=1)
    u[axes] = [grid.ravel() for grid in np.meshgrid(middle[0] + steps, middle[1] + steps)]
    (a, b), angles = centre[axes], np.linspace(0, 2 * math.pi, 121)
    radius, along = (
        math.hypot(a, b),
        direction[axes] / np.linalg.norm(direction[axes]) * 3 * half,
    )
    series = [
        Series(
            "dashed",
            radius * np.cos(angles),
            radius * np.sin(angles),
            "as far from the origin as the design point",
            GUIDE,
        ),
        Series("line", [a - along[1], a + along[1]], [b + along[0], b - along[0]], "FORM's plane"),
        Series(
            "dots",
            [0],
            [0],
            "origin, where all are at their medians" if len(centre) == 2 else "u = 0",
            GUIDE,
        ),
        Series("dots", [a], [b], "design point", 1),
    ]
    caption = (
        "Failure is shaded"
        if problem
        else "Only the model's tangent plane is shaded, since more would take further runs"
    )
    caption += ". The other u are at their design values." if len(centre) > 2 else "."
    caption += " A u is a variable in standard normal space."
    return Plot(
        "The limit state around the design point",
        labels[axes[0]],
        labels[axes[1]],
        series,
        box=box,
        shaded=~(g(u) > 0).reshape(cells, cells),
        caption=caption,
    )
