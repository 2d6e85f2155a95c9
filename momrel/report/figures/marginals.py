"""The figures of one variable: its transform x(z), its density and its distribution function."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from momrel.case.vector import stem
from momrel.numerics import Array, normal
from momrel.problem.marginals import Fitted, characteristic
from momrel.report.figures.shapes import (
    GUIDE,
    MISS,
    MOST_ROWS,
    Plot,
    Series,
    label_axis,
    place_ranks,
)
from momrel.results import Coordinate
from momrel.transform.distributions.base import Distribution
from momrel.transform.knowledge import Conditional
from momrel.transform.marginals.exact import exact
from momrel.transform.marginals.marginal import Marginal
from momrel.transform.marginals.registry import TRANSFORMS
from momrel.transform.tested import find_measurements

_TESTS = 2  # The colour of test results.


class CurveTuning:
    """Tuned constants of the curves of one variable. Distances are in z."""

    # A density is drawn to the usual reach, or a margin past the design point, short of underflow.
    usual_reach, margin, farthest = 3.5, 0.3, 30
    # x(z) is drawn over the z of usual targets.
    transform_reach = 4.5
    # It goes on past a fold that lies within `fold_reach`, which is as far as any warning looks.
    fold_reach, past_fold = 8, 1.5
    # Points this far either side of a step draw it square.
    beside_step = 1e-9
    # The density is infinite at a fold, so the curve stops at this share of the way there.
    short_of_fold = 0.97
    # A fold or an end can be a spike, so the curve is cut at a multiple of its height in the body.
    body, tallest = 1.5, 3
    # Enough points for a smooth curve, and few enough for a small page.
    points = 300
    # A histogram with more classes would have bars too thin to print.
    most_classes = 40


def plot_variables(fitted: Sequence[Fitted], point: Mapping[str, Coordinate]) -> Iterator[Plot]:
    """Plot each variable of an analysis, and its transform too if that has a fold."""
    for item in _choose(fitted, point):
        at = point.get(item.name)
        yield _plot_distribution(item) if item.marginal.has_atoms else _plot_density(item, at)
        if _list_folds(item.marginal):
            yield _plot_transform(item, at)


def plot_transforms(fitted: Sequence[Fitted]) -> Iterator[Plot]:
    """Plot each variable's x(z), its density if it has one, and its distribution function."""
    for item in _choose(fitted, {}):
        yield _plot_transform(item, None)
        if not item.marginal.has_atoms:
            yield _plot_density(item, None)
        yield _plot_distribution(item)


def _choose(fitted: Sequence[Fitted], point: Mapping[str, Coordinate]) -> list[Fitted]:
    """Choose the most important variables, in the declared order. A conditional one has no plot."""
    ranked = sorted(fitted, key=lambda item: -point[item.name].importance) if point else fitted
    leading: dict[str, str] = {}  # A vector is shown by its most important entry.
    for item in ranked:
        leading.setdefault(stem(item.name), item.name)
    shown = set(list(leading.values())[:MOST_ROWS])
    return [
        item
        for item in fitted
        if item.name in shown and not isinstance(item.variable.knowledge, Conditional)
    ]


def _label(item: Fitted) -> str:
    return label_axis(item.name, item.variable.unit)


def _list_curves(item: Fitted) -> list[tuple[str, Marginal, str, int]]:
    """List the kind of line, the marginal, the label and the colour of each curve to be drawn."""
    if TRANSFORMS[item.transform].is_exact:
        return [("line", item.marginal, "", 0)]
    curves = [("line", item.marginal, f"{item.transform} transform", 0)]
    if isinstance(known := item.variable.knowledge, Distribution):
        curves.append(("dashed", exact(known), "exact", GUIDE))
    return curves


def _list_folds(marginal: Marginal) -> list[float]:
    return [z for z in marginal.monotone_range if abs(z) < CurveTuning.fold_reach]


def _space_z(marginal: Marginal, low: float, high: float) -> Array:
    """Return evenly spaced z, and one more on each side of any step."""
    borders = marginal.borders[(low < marginal.borders) & (marginal.borders < high)][
        : CurveTuning.points
    ]
    even = np.linspace(low, high, CurveTuning.points + 1)
    return np.sort(
        np.concatenate([even, borders - CurveTuning.beside_step, borders + CurveTuning.beside_step])
    )


def _rank_tests(item: Fitted) -> tuple[Array, Array]:
    """Return some of the sorted test results, with Blom's estimate of the probability up to each.

    There are none if any is only a limit, since the ranks are then not known.
    """
    known = find_measurements(item.variable.knowledge)
    if not known or known.sides.any():
        return np.zeros(0), np.zeros(0)
    count = len(known.values)
    ranks = np.unique(np.linspace(0, count - 1, CurveTuning.points).round().astype(int))
    return np.sort(known.values)[ranks], place_ranks(ranks, count)


def _plot_transform(item: Fitted, at: Coordinate | None) -> Plot:
    folds = _list_folds(item.marginal)
    ends = [-CurveTuning.transform_reach, CurveTuning.transform_reach, at.z if at else 0]
    ends += [z + math.copysign(CurveTuning.past_fold, z) for z in folds]
    z = _space_z(item.marginal, min(ends), max(ends))
    series = [
        Series(kind, z, marginal.x(z), label, colour)
        for kind, marginal, label, colour in _list_curves(item)
    ]
    values, below = _rank_tests(item)
    if len(values):
        series.append(Series("dots", -normal.each(normal.beta_of, below), values, "tests", _TESTS))
    for fold, x in zip(folds, item.marginal.x(np.array(folds)).tolist(), strict=True):
        series.append(Series("crosses", [fold], [x], f"fold at z = {fold:.2f}, x = {x:.5g}", MISS))
    if at:
        series.append(Series("dots", [at.z], [at.x], "design point", 1))
    caption = "At a fold the curve turns back, so x has a limit there." * bool(folds)
    return Plot(
        f"Transform of {item.name}", "Standard normal z", _label(item), series, caption=caption
    )


def _plot_distribution(item: Fitted) -> Plot:
    series = []
    for kind, marginal, label, colour in _list_curves(item):
        low, high = np.clip(
            marginal.monotone_range, -CurveTuning.usual_reach, CurveTuning.usual_reach
        )
        z = _space_z(marginal, low, high)
        series.append(Series(kind, marginal.x(z), normal.each(normal.cdf, z), label, colour))
    values, below = _rank_tests(item)
    if len(values):
        series.append(Series("dots", values, below, "tests", _TESTS))
    title = f"Distribution function of {item.name}"
    return Plot(title, _label(item), "Probability up to it", series)


def _plot_density(item: Fitted, at: Coordinate | None) -> Plot:
    series = list[Series]()
    if known := find_measurements(item.variable.knowledge):
        series += _draw_tests(known.values[known.sides == 0], is_whole=not known.sides.any())
    for kind, marginal, label, colour in _list_curves(item):
        series.append(Series(kind, *_find_density(marginal, at.z if at else 0), label, colour))
    if (value := characteristic(item)) is not None:
        series.append(Series("rule", [value], [], f"characteristic value {value:.5g}", 3))
    if at:
        series.append(Series("rule", [at.x], [], f"design value {at.x:.5g}", 1))
    return Plot(f"Density of {item.name}", _label(item), "Density", series, y_range=[0])


@np.errstate(all="ignore")
def _find_density(marginal: Marginal, design_z: float) -> tuple[Array, Array]:
    """Return points x with their density, out to the design point."""
    reach = max(
        CurveTuning.usual_reach, min(abs(design_z) + CurveTuning.margin, CurveTuning.farthest)
    )
    low, high = marginal.monotone_range
    edges = np.linspace(
        max(CurveTuning.short_of_fold * low, -reach if design_z < 0 else -CurveTuning.usual_reach),
        min(CurveTuning.short_of_fold * high, reach if design_z > 0 else CurveTuning.usual_reach),
        CurveTuning.points + 1,
    )
    x, middles = marginal.x(edges), (edges[1:] + edges[:-1]) / 2
    density = np.exp(normal.log_pdf(middles)) * np.diff(edges) / np.diff(x)
    top = CurveTuning.tallest * float(
        np.nanmax(density[np.abs(middles) < CurveTuning.body], initial=0)
    )
    return (x[1:] + x[:-1]) / 2, np.where(density <= top, density, np.nan)


def _draw_tests(values: Array, is_whole: bool) -> Iterator[Series]:
    """Draw a histogram, unless some results are missing from it, and a dot for each of a few."""
    if is_whole and len(values) and np.ptp(values) > 1e-9 * np.abs(values).max():
        classes = min(CurveTuning.most_classes, math.ceil(math.sqrt(len(values))))
        heights, edges = np.histogram(values, classes, density=True)
        yield Series("band", edges.repeat(2), np.pad(heights.repeat(2), 1), "histogram", _TESTS)
    if len(values) <= CurveTuning.points:
        label = "tests" if is_whole else "tests, without those that are only limits"
        yield Series("dots", values, 0 * values, label, _TESTS)
