"""The numbers behind a report's plots. No model is run for them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from momrel.analysis.context import Context
from momrel.case.case import Case
from momrel.methods.registry import METHODS
from momrel.numerics import Array, Mask, normal
from momrel.options import Options
from momrel.problem.case_problem import Sampled
from momrel.problem.marginals import Fitted
from momrel.problem.space import normal_space
from momrel.results import Coordinate, FormResult, Outcome, RunResult, SamplingResult
from momrel.studies.bounds import BoundsResult
from momrel.studies.compare import CompareResult
from momrel.studies.fit import FitResult
from momrel.studies.moments import MomentsResult
from momrel.studies.run import prepare
from momrel.studies.sweep import SweepResult, curves
from momrel.transform.knowledge import Conditional
from momrel.transform.measurements import Measurements

_MOST = 24  # variables or pairs
_CELLS = 240


class Series(NamedTuple):
    kind: str  # line, dashed, dots, band (x forth and back), rule (across the plot at one x or y)
    x: Sequence[float] | Array
    y: Sequence[float] | Array
    label: str = ""
    colour: int = 0


class Plot(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    logs: str = ""  # the axes that are logarithmic, of x and y
    box: tuple[float, float, float, float] | None = None  # x from and to, y from and to
    shaded: Mask | None = None  # cells of the box, from the bottom row up
    caption: str = ""


class Ranges(NamedTuple):
    """A row for each name: a bar from one value to another, and a mark."""

    title: str
    label: str
    rows: Sequence[tuple[str, float | None, float | None, float | None]]
    caption: str = ""


Figure = Plot | Ranges


def figures(outcome: Outcome, case: Case | None, options: Options) -> Iterator[Figure]:
    if isinstance(outcome, RunResult) and case:
        yield from _of_run(outcome, case, options)
    elif isinstance(outcome, SweepResult):
        name, lines = curves(outcome)
        series = [
            Series(kind, x, y, label * (kind == "line"), k)
            for k, (label, (x, y)) in enumerate(lines.items())
            for kind in ("line", "dots")
        ]
        if target := next(
            (p.target_beta for p in outcome.points if isinstance(p, RunResult)), None
        ):
            series.append(Series("rule", [], [target], "target", -1))
        rows = [
            (", ".join(map(str, (p.parameters or {}).values())), None, None, p.beta)
            for p in outcome.points[:_MOST]
        ]
        yield (
            Plot("Reliability index", name, "β", series)
            if name
            else Ranges("Reliability index", "β", rows)
        )
    elif isinstance(outcome, CompareResult):
        rows = [
            (name, None, None, row.beta)
            for name, row in outcome.transforms.items()
            if row.beta is not None
        ]
        spread = outcome.bootstrap.beta_ci95 if outcome.bootstrap else None
        low, high = spread or (None, None)
        caption = "The bar holds 95% of the resamples of the data." if spread else ""
        yield Ranges(
            "β under each transform",
            "β",
            [("as declared", low, high, outcome.beta), *rows],
            caption,
        )
    elif isinstance(outcome, BoundsResult):
        pairs = outcome.pairs.notable(_MOST) if len(outcome.pairs) > _MOST else outcome.pairs
        yield Ranges(
            "Admissible correlation",
            "ρ",
            [(f"{p.a}, {p.b}", p.min, p.max, p.rho) for p in pairs],
            "Each bar is what the pair allows, and its mark the declared value.",
        )
    elif isinstance(outcome, MomentsResult):
        for name, response in outcome.responses.items():
            yield _shares(f"Share of the variance of {name}", response.shares)
    elif isinstance(outcome, FitResult):
        for name, column in list(outcome.columns.items())[:_MOST]:
            yield _probability_plot(name, column.values, column.mean, column.std)


def _shares(title: str, shares: Mapping[str, float]) -> Ranges:
    largest = sorted(shares, key=lambda name: -shares[name])[:_MOST]
    return Ranges(title, "%", [(name, 0, 100 * shares[name], None) for name in largest])


def _probability_plot(name: str, values: Array, mean: float, std: float) -> Plot:
    ranks = np.arange(len(values))
    # Of many values, all in the tails and a few between.
    ranks = ranks[(np.minimum(ranks, ranks[::-1]) < 100) | (ranks % (1 + len(ranks) // 300) == 0)]
    z = np.array(
        [-normal.beta_of((rank + 0.625) / (len(values) + 0.25)) for rank in ranks.tolist()]
    )
    series = [
        Series("dots", z, np.sort(values)[ranks], "values"),
        Series("dashed", z, mean + std * z, "normal", 1),
    ]
    return Plot(f"{name} on normal probability paper", "z", name, series)


def _of_run(outcome: RunResult, case: Case, options: Options) -> Iterator[Figure]:
    form = outcome.results.get("form")
    point = form.design_point if isinstance(form, FormResult) else None
    order = list(range(len(case.names)))
    if point:
        order.sort(key=lambda index: -point[case.names[index]].importance)
        yield _shares(
            "Importance at the design point", {name: at.importance for name, at in point.items()}
        )
        assert isinstance(form, FormResult)
        yield _around(
            form, None if case.model else prepare(case, options, Context())[1], case.names
        )
    for name, result in outcome.results.items():
        if isinstance(result, SamplingResult) and result.history and result.pf:
            n, pf, cov = np.array(result.history).T
            reach = np.exp(1.96 * np.minimum(cov, 1))
            band = Series(
                "band", [*n, *n[::-1]], [*(pf * reach), *(pf / reach)[::-1]], "95% interval"
            )
            label = METHODS.get(result.estimator or name, METHODS["subset"]).label
            yield Plot(
                f"Convergence: {label}",
                "Evaluations",
                "Pf",
                [
                    band,
                    Series("line", n, pf),
                    Series("dots", n, pf),
                    Series("rule", [], [result.pf], "result", 1),
                ],
                "xy",
            )
    if isinstance(form, FormResult) and len(form.distances) > 1:
        steps = range(len(form.distances))
        yield Plot(
            "Convergence: FORM",
            "Iteration",
            "Distance |u|",
            [Series(kind, list(steps), form.distances) for kind in ("line", "dots")],
        )
    fitted = normal_space(case, options).fitted
    for index in sorted(order[:_MOST]):
        if not isinstance(fitted[index].variable.knowledge, Conditional):
            yield _density(fitted[index], point[case.names[index]] if point else None)


@np.errstate(all="ignore")
def _density(item: Fitted, at: Coordinate | None) -> Plot:
    reach = max(3.5, min(abs(at.z) + 0.3, 30) if at else 0)
    low, high = item.marginal.monotone_range
    edges = np.linspace(
        max(0.97 * low, -reach if at and at.z < 0 else -3.5),
        min(0.97 * high, reach if at and at.z > 0 else 3.5),
        301,
    )
    x, middles = item.marginal.x(edges), (edges[1:] + edges[:-1]) / 2
    density = np.exp(normal.log_pdf(middles)) * np.diff(edges) / np.diff(x)
    top = 3 * float(
        np.nanmax(density[np.abs(middles) < 1.5], initial=0)
    )  # a fold or an end can be a spike
    series = [
        Series("line", (x[1:] + x[:-1]) / 2, np.where(density <= top, density, np.nan)),
        Series("rule", [], [0], "", -1),
    ]
    if isinstance(known := item.variable.knowledge, Measurements):
        shown = np.sort(known.values)[:: 1 + len(known.values) // 300]
        series.append(Series("dots", shown, 0 * shown, "values", 2))
    if at:
        series.append(Series("rule", [at.x], [], f"design value {at.x:.5g}", 1))
    return Plot(
        f"{item.name} ({item.transform})",
        item.name + (f" in {item.variable.unit}" if item.variable.unit else ""),
        "Density",
        series,
    )


def _around(form: FormResult, problem: Sampled | None, names: Sequence[str]) -> Plot:
    """A slice through the design point, along the two axes on which it lies furthest out."""
    centre, direction = form.u, form.direction
    assert form.design_point and direction is not None
    axes = np.argsort(-np.abs(direction), kind="stable")[:2]
    half = max(3.0, 0.5 * float(np.abs(centre[axes]).max()) + 2)
    middle = np.resize(centre[axes] / 2, 2)
    box = (middle[0] - half, middle[0] + half, middle[1] - half, middle[1] + half)
    cells = _CELLS if len(centre) < 100 else _CELLS // 4
    steps = (np.arange(cells) + 0.5) / cells * 2 * half - half

    def g(u: Array) -> Array:
        return problem.values(u) if problem else np.asarray(direction @ (centre[:, None] - u))

    if len(axes) == 1:
        series = [
            Series("line", middle[0] + steps, g((middle[0] + steps)[None])),
            Series("rule", [], [0], "", -1),
            Series("dots", centre, [0], "design point", 1),
        ]
        return Plot(
            "The limit state" if problem else "The model's tangent", f"u of {names[0]}", "g", series
        )
    u = np.repeat(centre[:, None], cells**2, axis=1)
    u[axes] = [grid.ravel() for grid in np.meshgrid(middle[0] + steps, middle[1] + steps)]
    (a, b), angles = centre[axes], np.linspace(0, 2 * math.pi, 121)
    radius, along = (
        math.hypot(a, b),
        direction[axes] / np.linalg.norm(direction[axes]) * 3 * half,
    )
    series = [
        Series("dashed", radius * np.cos(angles), radius * np.sin(angles), "", -1),
        Series("line", [a - along[1], a + along[1]], [b + along[0], b - along[0]], "FORM's plane"),
        Series("dots", [0], [0], "origin", -1),
        Series("dots", [a], [b], "design point", 1),
    ]
    caption = (
        "Failure is shaded"
        if problem
        else "Only the model's tangent plane is shaded, since more would take further runs"
    )
    caption += ". The other u are at their design values." if len(centre) > 2 else "."
    return Plot(
        "The limit state around the design point",
        f"u of {names[axes[0]]}",
        f"u of {names[axes[1]]}",
        series,
        box=box,
        shaded=~(g(u) > 0).reshape(cells, cells),
        caption=caption,
    )
