"""The choice of a rule for the moments of some responses, and its estimate and errors.

If the user names no rule, the most exact one that is cheap is taken. Its grid is then refined for
as long as that is cheap, and sampling takes over if it has the smaller error.

The errors of a grid rule come from comparing it with a finer calculation. Each has the shape of the
moments. It is NaN if its check would pass the budget, or meets a point that has no value.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from momrel.errors import CaseError
from momrel.methods.budget import Budget
from momrel.methods.moments.estimate import MomentEstimate, Response, compute_moments
from momrel.methods.moments.grid import QuadratureGrid
from momrel.methods.moments.random_sample import SampledMomentsTuning, summarise_sample
from momrel.methods.moments.reduction import ReducedFunction
from momrel.methods.moments.rules import (
    CHEAP_POINTS,
    CHEAP_WORK,
    Evaluator,
    NoValue,
    Source,
    Summary,
    powers_of,
)
from momrel.methods.problem import Progress
from momrel.numerics import Array
from momrel.options import DEFAULT_POINTS, Options
from momrel.runtime import streams

_LEAST_SAMPLES = 2 * SampledMomentsTuning.groups  # Each group needs two samples to have a variance.
_STANDARD_ERRORS = 2  # The error of sampling, in standard errors: about a 95% interval.
_LONGEST_COUNT = 1e15  # A larger number of evaluations is easier to read as a power.


class GridErrorTuning:
    """Tuned constants of the error estimates of a grid rule."""

    # Gauss-Hermite points of the tail check. They reach u = 7.6, beyond which little matters.
    wide_points = 20
    # Random points of the check of interactions. They are split into groups, whose scatter shows
    # the check's own noise. The values weigh that noise against time.
    most_check_points = 20_000
    groups = 8
    least_group_size = 3


class RuleChoiceTuning:
    """Tuned constants of the choice of a rule, which weigh accuracy against time."""

    # Refinement goes from 5 points to 9 and 17. A smooth response needs no more.
    most_points = 17
    # The grid is refined, or sampling is tried, if the error exceeds this share of the one allowed.
    refine_above = 0.05
    sample_above = 0.5
    # Fewer samples are unlikely to beat a grid, so they are tried only on request.
    worthwhile_samples = 10**5
    # By default the sampling rule takes about two seconds, within this range of samples.
    sampling_work = 10 * CHEAP_WORK
    sample_range = (1000, 10**6)
    # Larger rules are refused: the full one by its points, the bivariate one by its coordinates.
    largest_grid = 10**7
    largest_pairs = 4e9


class MomentEstimator:
    """The rules for one source. They charge `budget`, which by default is `max_evaluations`."""

    def __init__(
        self,
        source: Source,
        responses: Sequence[Response],
        options: Options,
        progress: Progress,
        budget: Budget | None = None,
    ) -> None:
        self._responses, self._options = responses, options
        self.budget = budget or Budget(options.max_evaluations)
        self.most_undefined = 0.0  # Share of undefined samples that may be left out.
        self._expected = 0  # The progress bar is full at this number of evaluations.
        self.evaluate = Evaluator(
            source, self.budget, lambda done: progress("Moments", done, max(done, self._expected))
        )

    def estimate(self) -> MomentEstimate:
        """Return the moments by the rule that was asked for, or else by the best cheap one.

        Raise `CaseError` if the rule is too large, and `NoValue` if a point has no value.
        """
        options = self._options
        is_free = not (options.rule or options.points)
        if options.rule == "sampling" or (is_free and self.evaluate.source.uneven):
            return self._estimate_by_sampling()
        points = options.points or DEFAULT_POINTS
        best = self._estimate_on_grid(options.rule or self._choose_rule(points), points)
        if options.rule or options.points:
            return best
        with suppress(NoValue):
            while (
                best.excess(best.grid_error).max() > RuleChoiceTuning.refine_above
                and points < RuleChoiceTuning.most_points
                and self._is_cheap(best.rule, 2 * points - 1)
            ):
                best = self._estimate_on_grid(best.rule, points := 2 * points - 1)
            is_rough = best.excess(best.error).max() > RuleChoiceTuning.sample_above
            if is_rough and self.evaluate.is_cheap(RuleChoiceTuning.worthwhile_samples):
                best = min(
                    best, self._estimate_by_sampling(), key=lambda e: e.excess(e.error).max()
                )
        return best

    def _is_cheap(self, rule: str, points: int) -> bool:
        return self.evaluate.is_cheap(QuadratureGrid(self.evaluate, points).evaluations(rule))

    def _choose_rule(self, points: int) -> str:
        cheap = (rule for rule in ("full", "bivariate") if self._is_cheap(rule, points))
        return next(cheap, "univariate")

    @np.errstate(all="ignore")
    def _estimate_on_grid(self, rule: str, points: int) -> MomentEstimate:
        grid, responses, seed = (
            QuadratureGrid(self.evaluate, points),
            self._responses,
            self._options.seed,
        )
        _refuse_large_rule(grid, rule, self.budget.limit)
        count = grid.evaluations(rule)
        self._expected = self.budget.spent + count
        reduced = None if rule == "full" else ReducedFunction(grid, rule == "bivariate")
        summary = reduced.summarise(seed) if reduced else grid.integrate()
        moments = compute_moments(summary, responses, separately=rule == "univariate")
        interaction_error = 0 * moments
        if reduced and grid.size > (2 if rule == "bivariate" else 1):
            interaction_error = _estimate_interaction_error(
                reduced, summary, responses, moments, seed
            )
        grid_error = _estimate_grid_error(grid, rule, responses, moments)
        return MomentEstimate(
            rule=rule,
            points=points,
            evaluations=count,
            moments=moments,
            effects=self._select_effects(summary),
            grid_error=np.fmax(grid_error, _estimate_tail_error(grid, responses)),
            interaction_error=interaction_error,
            other_std=compute_moments(summary, responses)[:, 1],
        )

    @np.errstate(all="ignore")
    def _estimate_by_sampling(self) -> MomentEstimate:
        usual = int(
            np.clip(
                RuleChoiceTuning.sampling_work / self.evaluate.source.cost,
                *RuleChoiceTuning.sample_range,
            )
        )
        samples = self._options.samples or min(usual, self.budget.left)
        if samples < _LEAST_SAMPLES:
            raise CaseError(
                f"the sampling rule needs at least {_LEAST_SAMPLES} samples, not {samples}"
            )
        self._expected = self.budget.spent + samples
        summary, groups, undefined = summarise_sample(
            self.evaluate, samples, self._options.seed, self.most_undefined
        )
        moments = compute_moments(summary, self._responses)
        by_group = [compute_moments(group, self._responses) for group in groups]
        error = _STANDARD_ERRORS * np.std(by_group, axis=0, ddof=1) / math.sqrt(len(groups))
        return MomentEstimate(
            rule="sampling",
            points=None,
            evaluations=samples,
            moments=moments,
            effects=self._select_effects(summary),
            grid_error=error,
            interaction_error=0 * error,
            other_std=moments[:, 1],
            undefined=undefined,
        )

    def _select_effects(self, summary: Summary) -> Array:
        return summary.effects.T[[response.row for response in self._responses]]


def _refuse_large_rule(grid: QuadratureGrid, rule: str, budget: int) -> None:
    """Raise a `CaseError` if the rule takes too many evaluations, and name one that would fit."""
    count = grid.evaluations(rule)
    limit = {
        "full": RuleChoiceTuning.largest_grid,
        "bivariate": int(RuleChoiceTuning.largest_pairs / grid.size),
    }.get(rule, budget)
    if count <= min(limit, budget):
        return
    fitting = [
        other
        for other in ("bivariate", "univariate")
        if grid.evaluations(other) <= min(budget, RuleChoiceTuning.largest_pairs / grid.size)
    ]
    advice = (
        f"use --rule {fitting[0]}, which takes {grid.evaluations(fitting[0]):,}"
        if fitting
        else "raise --max-evaluations"
    )
    needs = f"{count:,}" if count < _LONGEST_COUNT else f"{grid.points}^{grid.size}"
    raise CaseError(
        f"the {rule} rule with {grid.points} points on {grid.size} variables takes {needs} "
        f"evaluations, and the limit is {min(limit, budget):,}; {advice}"
    )


def _estimate_grid_error(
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


def _estimate_tail_error(grid: QuadratureGrid, responses: Sequence[Response]) -> Array | float:
    """Return the change on a wide grid, which sees what happens beyond the rule's own points."""
    wide = QuadratureGrid(grid.evaluate, GridErrorTuning.wide_points)
    # The added points rule this check out for a slow model, however few its variables.
    is_cheap = grid.evaluate.is_cheap(CHEAP_POINTS + wide.evaluations("univariate"))
    with suppress(NoValue):
        if grid.points < GridErrorTuning.wide_points and is_cheap:
            return _compare_univariate(grid, wide, responses)
    return np.nan


def _estimate_interaction_error(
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
