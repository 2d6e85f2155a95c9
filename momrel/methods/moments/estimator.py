"""The moments of some responses: which rule to use, and how far it may be off."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from momrel.errors import CaseError
from momrel.methods.moments.estimate import Estimate, Response
from momrel.methods.moments.rules import (
    Evaluator,
    Grid,
    NoValue,
    Reduced,
    Source,
    Summary,
    powers_of,
    sampled,
)
from momrel.methods.problem import Progress
from momrel.numerics import Array
from momrel.options import Options
from momrel.runtime import streams

DEFAULT_POINTS = 5
LARGEST_GRID = 10**7
_LARGEST_PAIRS = 4e9  # coordinates of all the bivariate rule's points
_CHEAP_WORK, _CHEAP_POINTS = 2e8, 150
_WIDE = 20  # points, which reach to z = 7.6
_CHECKS, _GROUPS = 20_000, 8


class Estimator:
    def __init__(
        self, source: Source, responses: Sequence[Response], options: Options, progress: Progress
    ) -> None:
        self._responses, self._options, self._expected = responses, options, 0
        self.evaluate = Evaluator(
            source, lambda done: progress("Moments", done, max(done, self._expected))
        )

    def estimate(self) -> Estimate:
        """A `CaseError` if the rule is too large, and `NoValue` if one of its points has none."""
        options = self._options
        if options.rule == "sampling":
            return self._by_sampling()
        points = options.points or DEFAULT_POINTS
        best = self._on_grid(options.rule or self._cheap_rule(points) or "univariate", points)
        if options.rule or options.points:
            return best
        try:  # nothing was asked for, so do better for as long as that is cheap
            while (
                best.excess(best.grid_error).max() > 0.05
                and points < 17
                and self._is_cheap(Grid(self.evaluate, 2 * points - 1).evaluations(best.rule))
            ):
                best = self._on_grid(best.rule, points := 2 * points - 1)
            if best.excess(best.error).max() > 0.5 and self._is_cheap(10**5):
                best = min(best, self._by_sampling(), key=lambda e: e.excess(e.error).max())
        except NoValue:
            pass
        return best

    def _is_cheap(self, count: float) -> bool:
        within = self.evaluate.count + 3 * count <= self._options.max_evaluations
        return within and count <= max(
            _CHEAP_POINTS, _CHEAP_WORK / max(self.evaluate.source.cost, 100)
        )

    def _cheap_rule(self, points: int) -> str | None:
        grid = Grid(self.evaluate, points)
        return next(
            (rule for rule in ("full", "bivariate") if self._is_cheap(grid.evaluations(rule))), None
        )

    def _refuse_large(self, grid: Grid, rule: str) -> int:
        count, budget = grid.evaluations(rule), self._options.max_evaluations
        limit = {"full": LARGEST_GRID, "bivariate": int(_LARGEST_PAIRS / grid.size)}.get(
            rule, budget
        )
        if count <= min(limit, budget):
            return count
        fitting = [
            other
            for other in ("bivariate", "univariate")
            if grid.evaluations(other) <= min(budget, _LARGEST_PAIRS / grid.size)
        ]
        advice = (
            f"use --rule {fitting[0]}, which takes {grid.evaluations(fitting[0]):,}"
            if fitting
            else "raise --max-evaluations"
        )
        needs = f"{count:,}" if count < 1e15 else f"{grid.points}^{grid.size}"
        raise CaseError(
            f"the {rule} rule with {grid.points} points on {grid.size} variables takes {needs} "
            f"evaluations, and the limit is {min(limit, budget):,}; {advice}"
        )

    @np.errstate(all="ignore")
    def _on_grid(self, rule: str, points: int) -> Estimate:
        grid = Grid(self.evaluate, points)
        count = self._refuse_large(grid, rule)
        self._expected = self.evaluate.count + count
        reduced = None if rule == "full" else Reduced(grid, rule == "bivariate")
        summary = reduced.summary(self._options.seed) if reduced else grid.full()
        moments = self._moments(summary, rule == "univariate")
        interaction = 0 * moments
        if reduced and grid.size > (2 if rule == "bivariate" else 1):
            interaction = self._interaction_error(grid, reduced, summary, moments)
        return Estimate(
            rule,
            points,
            count,
            moments,
            self._effects(summary),
            np.fmax(self._grid_error(rule, points, moments), self._tail_error(points)),
            interaction,
            self._moments(summary)[:, 1],
        )

    def _grid_error(self, rule: str, points: int, moments: Array) -> Array:
        """The change with one point more, or else one fewer. That also shows up a kink."""
        for other in (Grid(self.evaluate, points + 1), Grid(self.evaluate, points - 1)):
            with suppress(NoValue):
                if rule == "full" and self._is_cheap(other.evaluations(rule) / 2):
                    return np.abs(self._moments(other.full()) - moments)
                if (
                    self.evaluate.count + 2 * other.evaluations("univariate")
                    <= self._options.max_evaluations
                ):
                    return self._change(Grid(self.evaluate, points), other)
        return np.nan * moments

    def _tail_error(self, points: int) -> Array | float:
        """Where it is cheap, a wide grid shows what a response does beyond the rule's points."""
        wide = Grid(self.evaluate, _WIDE)
        with suppress(NoValue):
            if points < _WIDE and self._is_cheap(_CHEAP_POINTS + wide.evaluations("univariate")):
                return self._change(Grid(self.evaluate, points), wide)
        return np.nan

    def _change(self, *grids: Grid) -> Array:
        one, other = (self._moments(Reduced(grid, False).summary(0)) for grid in grids)
        return np.asarray(np.abs(one - other))

    def _interaction_error(
        self, grid: Grid, reduced: Reduced, summary: Summary, moments: Array
    ) -> Array:
        """From the functions themselves, less the reduced ones, at random points of the grid."""
        count = max(
            _GROUPS * 3,
            min(_CHECKS, int(_CHEAP_WORK / max(self.evaluate.source.cost, grid.size**2))),
        )
        if self.evaluate.count + count > self._options.max_evaluations:
            return np.nan * moments
        try:
            if grid.evaluations("full") <= count:
                return np.abs(self._moments(grid.full()) - moments)
            index = grid.random_indices(count, streams.INTERACTION_ERROR.open(self._options.seed))
            true, ours = (
                powers_of(values - summary.mean[:, None])
                for values in (self.evaluate(grid.nodes[index]), reduced(index))
            )
        except NoValue:
            return np.nan * moments
        corrected = [
            self._moments(
                Summary.of_powers(summary.mean, summary.powers + part.mean(axis=2), summary.effects)
            )
            for part in (true - ours, *np.array_split(true - ours, _GROUPS, axis=2))
        ]
        noise = np.nan_to_num(np.std(corrected[1:], axis=0), nan=np.inf) / math.sqrt(_GROUPS)
        return np.asarray(np.hypot(corrected[0] - moments, noise))

    @np.errstate(all="ignore")
    def _by_sampling(self) -> Estimate:
        options = self._options
        usual = int(np.clip(10 * _CHEAP_WORK / self.evaluate.source.cost, 1000, 10**6))
        samples = options.samples or min(usual, options.max_evaluations - self.evaluate.count)
        if samples < 32:
            raise CaseError(f"the sampling rule needs at least 32 samples, not {samples}")
        self._expected = self.evaluate.count + samples
        summary, parts = sampled(self.evaluate, samples, options.seed)
        moments = self._moments(summary)
        error = (
            2
            * np.std([self._moments(part) for part in parts], axis=0, ddof=1)
            / math.sqrt(len(parts))
        )
        return Estimate(
            "sampling",
            None,
            samples,
            moments,
            self._effects(summary),
            error,
            0 * error,
            moments[:, 1],
        )

    def _effects(self, summary: Summary) -> Array:
        return summary.effects.T[[response.row for response in self._responses]]

    @np.errstate(all="ignore")
    def _moments(self, summary: Summary, separately: bool = False) -> Array:
        """A negative variance gives a std of NaN.

        With `separately`, a response that is random itself has m and m² + s² reduced each for
        itself, as Fu et al. (2022) do.
        """
        rows = []
        for _, row, is_random in self._responses:
            mean, (variance, third, fourth) = summary.mean[row], summary.central[:, row]
            if is_random:
                variance += summary.mean[row + 1] ** 2 + summary.central[0, row + 1]
                variance, third, fourth = (
                    summary.mean[row + 2] - mean**2 if separately else variance,
                    np.nan,
                    np.nan,
                )
            if abs(variance) < (1e-14 * mean) ** 2:  # it is constant but for rounding
                variance, third, fourth = 0.0, np.nan, np.nan
            rows.append(
                [
                    mean,
                    np.sqrt(variance),
                    third / np.sqrt(variance) ** 3,
                    fourth / np.square(variance),
                ]
            )
        return np.array(rows)
