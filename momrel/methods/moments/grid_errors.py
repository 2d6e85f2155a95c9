"""The errors in the moments from a grid rule, found by comparing it with a finer calculation.

Each error has the shape of the moments. It is NaN if its check would pass the budget, or meets a
point that has no value.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from momrel.methods.moments.estimate import Response, compute_moments
from momrel.methods.moments.grid import QuadratureGrid
from momrel.methods.moments.reduction import ReducedFunction
from momrel.methods.moments.rules import CHEAP_POINTS, CHEAP_WORK, NoValue, Summary, powers_of
from momrel.numerics import Array
from momrel.runtime import streams


class GridErrorTuning:
    """Tuned constants of the error estimates of a grid rule."""

    # Gauss-Hermite points of the tail check. They reach u = 7.6, beyond which little matters.
    wide_points = 20
    # Random points of the check of interactions. They are split into groups, whose scatter shows
    # the check's own noise. The values weigh that noise against time.
    most_check_points = 20_000
    groups = 8
    least_group_size = 3


def estimate_grid_error(
    grid: QuadratureGrid, rule: str, responses: Sequence[Response], moments: Array
) -> Array:
    """Return the change in the moments with one point more on each axis, or else one fewer.

    An odd and an even grid straddle a kink differently, so this shows up a kink as well.
    """
    evaluate = grid.evaluate
    for other in (
        QuadratureGrid(evaluate, grid.points + 1),
        QuadratureGrid(evaluate, grid.points - 1),
    ):
        with suppress(NoValue):
            # The other grid needs no checks of its own, so it may be twice as large as is cheap.
            if rule == "full" and evaluate.is_cheap(other.evaluations(rule) / 2):
                return np.abs(compute_moments(other.integrate(), responses) - moments)
            if 2 * other.evaluations("univariate") <= evaluate.budget.left:
                return _compare_univariate(grid, other, responses)
    return np.nan * moments


def estimate_tail_error(grid: QuadratureGrid, responses: Sequence[Response]) -> Array | float:
    """Return the change on a wide grid, which sees what happens beyond the rule's own points."""
    wide = QuadratureGrid(grid.evaluate, GridErrorTuning.wide_points)
    # The added points rule this check out for a slow model, however few its variables.
    is_cheap = grid.evaluate.is_cheap(CHEAP_POINTS + wide.evaluations("univariate"))
    with suppress(NoValue):
        if grid.points < GridErrorTuning.wide_points and is_cheap:
            return _compare_univariate(grid, wide, responses)
    return np.nan


def estimate_interaction_error(
    reduced: ReducedFunction,
    summary: Summary,
    responses: Sequence[Response],
    moments: Array,
    seed: int,
) -> Array:
    """Estimate the error of dimension reduction, from the true functions at points of the grid."""
    grid, evaluate = reduced.grid, reduced.grid.evaluate
    affordable = int(CHEAP_WORK / max(evaluate.source.cost, grid.size**2))
    count = max(
        GridErrorTuning.groups * GridErrorTuning.least_group_size,
        min(GridErrorTuning.most_check_points, affordable),
    )
    if count > evaluate.budget.left:
        return np.nan * moments
    try:
        if grid.evaluations("full") <= count:
            return np.abs(compute_moments(grid.integrate(), responses) - moments)
        index = grid.draw_indices(count, streams.INTERACTION_ERROR.open(seed))
        true, approximate = (
            powers_of(values - summary.mean[:, None])
            for values in (evaluate(grid.nodes[index]), reduced(index))
        )
    except NoValue:
        return np.nan * moments

    def correct(residuals: Array) -> Array:
        powers = summary.powers + residuals.mean(axis=2)
        return compute_moments(Summary.of_powers(summary.mean, powers, summary.effects), responses)

    residuals = true - approximate
    by_group = [
        correct(group) for group in np.array_split(residuals, GridErrorTuning.groups, axis=2)
    ]
    noise = np.nan_to_num(np.std(by_group, axis=0), nan=np.inf) / math.sqrt(GridErrorTuning.groups)
    return np.asarray(np.hypot(correct(residuals) - moments, noise))


def _compare_univariate(
    one: QuadratureGrid, other: QuadratureGrid, responses: Sequence[Response]
) -> Array:
    """Return the difference between the univariate rule's moments on two grids."""
    first, second = (
        compute_moments(ReducedFunction(grid, bivariate=False).summarise(seed=0), responses)
        for grid in (one, other)
    )
    return np.asarray(np.abs(first - second))
