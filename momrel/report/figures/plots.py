"""The choice of figures for each kind of result."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from momrel.case.case import Case
from momrel.case.reader import without_history
from momrel.numerics import Array, normal
from momrel.problem.marginals import Fitted, fit_marginals
from momrel.report.curves import arrange_curves, arrange_situations
from momrel.report.figures.dependence import plot_dependence
from momrel.report.figures.marginals import plot_transforms
from momrel.report.figures.plane import plot_plane
from momrel.report.figures.run import plot_run
from momrel.report.figures.shapes import (
    MISS,
    MOST_ROWS,
    Figure,
    Plot,
    Ranges,
    Series,
    draw_target,
    place_ranks,
    plot_shares,
)
from momrel.report.figures.verdict import plot_search
from momrel.report.pages.common import find_judged_beta, find_target, with_unit
from momrel.results import Outcome, RunResult
from momrel.studies.bounds import BoundsResult
from momrel.studies.calibrate import CalibrationResult
from momrel.studies.compare import CompareResult
from momrel.studies.design import DesignResult
from momrel.studies.fit import FitResult
from momrel.studies.moments import MomentsResult
from momrel.studies.moments.sobol import SobolIndex
from momrel.studies.sweep import SweepResult, responses_of
from momrel.studies.transform import TransformResult

# Probability paper shows this many values at each end, and roughly this many between.
_IN_TAIL, _BETWEEN = 100, 300


def figures(outcome: Outcome, case: Case | None) -> Iterator[Figure]:
    """Yield the figures of a result. Those of an analysis are shown only beside its case."""
    if plot := _BY_COMMAND.get(outcome.command):
        yield from plot(outcome, case)


def _of_run(outcome: RunResult, case: Case | None) -> Iterable[Figure]:
    return plot_run(outcome) if case else ()


def _of_sweep(outcome: SweepResult, _: Case | None) -> Iterator[Figure]:
    responses = (name for point in outcome.points for name in responses_of(point))
    if not (names := list(dict.fromkeys(responses))[:MOST_ROWS]):
        yield _plot_sweep(outcome, *_draw_curves(outcome))
    for response in names:
        name, series = _draw_curves(outcome, response)
        if name:
            yield Plot(
                f"Mean of {response}",
                with_unit(outcome, name),
                with_unit(outcome, response),
                series,
            )


def _of_design(outcome: DesignResult, case: Case | None) -> Iterator[Figure]:
    yield from plot_search(outcome)
    if outcome.run:
        yield from _of_run(outcome.run, case)


def _of_compare(outcome: CompareResult, _: Case | None) -> Iterator[Figure]:
    rows = [
        (name, None, None, row.beta)
        for name, row in outcome.transforms.items()
        if row.beta is not None
    ]
    spread = outcome.bootstrap.beta_ci95 if outcome.bootstrap else None
    low, high = spread or (None, None)
    caption = "The bar holds 95% of the resamples of the data." if spread else ""
    declared = ("as declared", low, high, outcome.beta)
    yield Ranges("β under each transform", "β", [declared, *rows], caption)


def _of_bounds(outcome: BoundsResult, case: Case | None) -> Iterable[Figure]:
    case = case and without_history(case)
    return plot_dependence(outcome, case, _fit(outcome, case))


def _of_transform(outcome: TransformResult, case: Case | None) -> Iterator[Figure]:
    yield from plot_plane(outcome.variables)
    yield from plot_transforms(_fit(outcome, case and without_history(case)))


def _of_moments(outcome: MomentsResult, _: Case | None) -> Iterator[Figure]:
    for name, response in outcome.responses.items():
        yield plot_shares(f"Share of the variance of {name}", response.shares)
        if indices := [(k, i) for k, i in (response.sobol or {}).items() if i.total >= 0]:
            yield _plot_sobol_indices(name, indices)


def _of_fit(outcome: FitResult, _: Case | None) -> Iterator[Figure]:
    for name, column in list(outcome.columns.items())[:MOST_ROWS]:
        yield _plot_on_probability_paper(name, column.values, column.mean, column.std)


def _fit(outcome: Outcome, case: Case | None) -> list[Fitted]:
    """Fit the variables' transforms again, since the result holds only a summary of them."""
    return fit_marginals(case, outcome.options.transform)[0] if case and outcome.options else []


def _of_calibration(outcome: CalibrationResult, _: Case | None) -> Iterator[Plot]:
    """Plot β before and after side by side, since in one plot the later dots hide the earlier."""
    name, curves = arrange_situations(outcome)
    betas = [beta for _, y in curves.values() for beta in y]
    for colour, (label, points) in enumerate(curves.items()):
        series = [Series("dots", *points, "", colour), *draw_target(outcome.target_beta)]
        yield Plot(f"β of each design situation, {label}", name, "β", series, y_range=betas)


def _plot_sweep(outcome: SweepResult, name: str, curves: list[Series]) -> Figure:
    """Plot β against the parameter `name`, or in a row for each point if none is a number."""
    points = outcome.points if name else outcome.points[:MOST_ROWS]
    targets = {each for each in map(find_target, points) if each is not None}
    target = targets.pop() if len(targets) == 1 else None
    betas = [find_judged_beta(point) for point in points]
    misses = [k for k, p in enumerate(points) if p.status == "unmet" and betas[k] is not None]
    values = [point.parameters or {} for point in points]
    if not name:
        labels = (
            ", ".join(f"{v:.6g}" if isinstance(v, float) else v for v in row.values())
            for row in values
        )
        rows = [(label, None, None, beta) for label, beta in zip(labels, betas, strict=True)]
        return Ranges("Reliability index", "β", rows, "", target, misses)
    x, y = [float(values[k][name]) for k in misses], [betas[k] or 0.0 for k in misses]
    crosses = [Series("crosses", x, y, "misses the target", MISS)] * bool(misses)
    return Plot(
        "Reliability index",
        with_unit(outcome, name),
        "β",
        [*curves, *draw_target(target), *crosses],
    )


def _plot_sobol_indices(response: str, indices: list[tuple[str, SobolIndex]]) -> Ranges:
    rows = []
    for name, index in sorted(indices, key=lambda item: -item[1].total)[: MOST_ROWS // 2]:
        rows.append((f"first: {name}", *index.first_ci95, index.first))
        rows.append((f"total: {name}", *index.total_ci95, index.total))
    caption = "Each mark is a first-order or a total index, and its bar the 95% interval."
    return Ranges(f"Sobol indices of {response}", "share of the variance", rows, caption)


def _draw_curves(outcome: SweepResult, response: str = "") -> tuple[str, list[Series]]:
    name, lines = arrange_curves(outcome, response)
    return name, [
        Series(kind, x, y, label * (kind == "line"), k)
        for k, (label, (x, y)) in enumerate(lines.items())
        for kind in ("line", "dots")
    ]


def _plot_on_probability_paper(name: str, values: Array, mean: float, std: float) -> Plot:
    """Plot the sorted values against the normal quantiles of Blom's plotting positions."""
    ranks = np.arange(len(values))
    is_in_tail = np.minimum(ranks, ranks[::-1]) < _IN_TAIL
    ranks = ranks[is_in_tail | (ranks % (1 + len(ranks) // _BETWEEN) == 0)]
    z = -normal.each(normal.beta_of, place_ranks(ranks, len(values)))
    series = [
        Series("dots", z, np.sort(values)[ranks], "values"),
        Series("dashed", z, mean + std * z, "normal", 1),
    ]
    return Plot(f"{name} on normal probability paper", "z", name, series)


_BY_COMMAND: dict[str | None, Callable[[Any, Case | None], Iterable[Figure]]] = {
    BoundsResult.command: _of_bounds,
    CalibrationResult.command: _of_calibration,
    CompareResult.command: _of_compare,
    DesignResult.command: _of_design,
    FitResult.command: _of_fit,
    MomentsResult.command: _of_moments,
    RunResult.command: _of_run,
    SweepResult.command: _of_sweep,
    TransformResult.command: _of_transform,
}
