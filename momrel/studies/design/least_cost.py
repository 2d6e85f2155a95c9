"""`design --minimize`: reliability-based design optimisation by a multi-start local search.

This is the double-loop reliability index approach: each trial is a full reliability analysis.
A local search starts from the case's own values. The cost needs no analysis, so it is then
evaluated on a grid to find other cheaper designs. Some of those are analysed (the probes), and the
most promising start further local searches. While no design is feasible, any grid point may serve.

Source: Enevoldsen and Sørensen (1994), "Reliability-based optimization in structural engineering"
(not consulted).
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from momrel.case.cost import find_cost
from momrel.case.unknowns import Unknown
from momrel.errors import CaseError, ClusterError, listing, quoted
from momrel.numerics import Array
from momrel.numerics.multinormal import list_primes
from momrel.studies.design.descent import CostTrial, descend
from momrel.studies.design.trials import Trials


class MultiStartTuning:
    """Tuned constants of the multi-start search. A pair is for (expensive, cheap) trials."""

    # Grid points per parameter. Only the cost is evaluated at them.
    grid_points = 48
    # Grid points per parameter that are analysed.
    probes = (1, 12)
    # Probes per parameter that start a local search, even if they miss the target.
    restarts = (0, 2)
    # Limit on trials, per parameter.
    most_trials = (60, 600)
    # An optimisation may take as much work as this many searches for one parameter.
    searches = 20
    # To be worth a trial, a probe differs from the others by this share of some parameter's range.
    separation = 0.2
    # Where there is no bound, the grid reaches this multiple of the parameter's size.
    open_range = 10
    # If a feasible design grows by this factor to save cost, the problem is taken as unbounded.
    runaway = 1e3
    # An optimum is often at a corner, so the grid includes the corners of up to 5 parameters.
    most_corners = 32


class Optimum(NamedTuple):
    """The best trial, which is infeasible if all are, and whether its search converged."""

    trial: CostTrial
    is_settled: bool


class _OutOfTrials(Exception):
    """The search has reached its limit on trials."""


def find_least_cost(trials: Trials, unknowns: Sequence[Unknown], formula: str) -> Optimum:
    """Search within the bounds. Raise a `CaseError` if the cost has no least value there."""
    problem, found = _DesignProblem(trials, unknowns, formula), list[Optimum]()
    problem.check_cost_varies()
    try:
        if (first := problem.attempt(problem.start)).is_usable:
            found.append(Optimum(*descend(problem, first)))
        probes = sorted(map(problem.attempt, problem.choose_probes()), key=lambda trial: trial.rank)
        restarts = MultiStartTuning.restarts[problem.is_thorough()] * len(unknowns) + (
            not problem.best.is_feasible
        )
        for number, probe in enumerate(filter(lambda trial: trial.is_usable, probes)):
            if number < restarts or probe is problem.best:
                found.append(Optimum(*descend(problem, probe)))
    except _OutOfTrials:
        pass
    if problem.refusal and not trials.has_any:
        raise problem.refusal
    best = (
        problem.best
    )  # A later search may have passed through the same optimum, within its error.
    return Optimum(
        best, any(each.is_settled and problem.is_near(each.trial, best) for each in found)
    )


class _DesignProblem:
    """The cost and the margins as functions of an array of the parameters."""

    def __init__(self, trials: Trials, unknowns: Sequence[Unknown], formula: str) -> None:
        self._trials, self._formula = trials, formula
        self._names = [unknown.name for unknown in unknowns]
        own, self.low, self.high = np.array([unknown[1:] for unknown in unknowns], dtype=float).T
        self.start = np.clip(own, self.low, self.high)
        width = self.high - self.low
        self.sizes = np.where(self.start, np.abs(self.start), np.where(width < np.inf, width, 1))
        self._made: dict[bytes, CostTrial] = {}
        self._costs: dict[bytes, float] = {}
        self._slopes: dict[tuple[bytes, int], list[float] | None] = {}
        self._first_feasible: Array | None = None
        self.refusal: CaseError | None = None  # The first reason for refusing a trial.
        # An open end does not take the grid across 0, where a dimension would lose its meaning.
        far, near = (
            MultiStartTuning.open_range * self.sizes,
            self.sizes / MultiStartTuning.open_range,
        )
        self._span = (
            np.where(self.low > -np.inf, self.low, np.where(self.start > 0, near, -far)),
            np.where(self.high < np.inf, self.high, np.where(self.start < 0, -near, far)),
        )
        self._grid = _richtmyer_grid(len(unknowns))

    @property
    def best(self) -> CostTrial:
        return min(self._made.values(), key=lambda trial: trial.rank)

    def is_thorough(self) -> bool:
        return self._trials.are_quick(MultiStartTuning.searches)

    def cost(self, x: Array) -> float:
        if (key := x.tobytes()) not in self._costs:
            try:
                self._costs[key] = find_cost(self._trials.case, self._formula, self._name(x))
            except CaseError as error:
                self._costs[key], self.refusal = math.nan, self.refusal or error
        return self._costs[key]

    def attempt(self, x: Array) -> CostTrial:
        if (key := x.tobytes()) in self._made:
            return self._made[key]
        if len(self._made) >= MultiStartTuning.most_trials[self.is_thorough()] * len(x):
            raise _OutOfTrials
        misses = tolerances = np.full(len(self._trials.modes), np.nan)
        try:
            if math.isfinite(self.cost(x)):
                margins = self._trials.measure(self._name(x))
                misses, tolerances = np.array([(m.miss, m.tolerance) for m in margins]).T
        except ClusterError:
            raise
        except CaseError as error:
            self.refusal = self.refusal or error
        self._made[key] = trial = CostTrial(x, self.cost(x), misses, tolerances)
        if trial.is_feasible and trial is self.best:
            self._refuse_runaway(x)
        return trial

    def slopes(self, x: Array, index: int) -> list[float] | None:
        if (key := (x.tobytes(), index)) not in self._slopes:
            is_known = self.attempt(x).is_usable
            self._slopes[key] = (
                self._trials.differentiate(self._name(x), index) if is_known else [0.0] * len(x)
            )
        return self._slopes[key]

    def check_cost_varies(self) -> None:
        costs = [self.cost(self._place(share)) for share in self._grid[:: len(self._names)]]
        known = [cost for cost in costs if math.isfinite(cost)]
        if len(known) > 1 and min(known) == max(known):
            raise CaseError(
                f"the cost {quoted(self._formula)} does not change with "
                f"{listing(self._names, 'or')}; write it in the parameters that --solve names"
            )

    def choose_probes(self) -> Iterator[Array]:
        """Yield well-separated grid points that are cheaper than the best design, costliest first.

        The costliest are the most likely to reach the target.
        """
        best = self.best
        ceiling = best.cost if best.is_feasible else math.inf
        costs = np.array([self.cost(self._place(share)) for share in self._grid])
        taken = [self._share(best.x)]
        count = (
            MultiStartTuning.probes[self.is_thorough()]
            * len(self._names)
            * (1 if best.is_usable else 4)
        )
        for k in sorted(np.flatnonzero(costs < ceiling), key=lambda k: -costs[k]):
            if (
                len(taken) <= count
                and np.abs(self._grid[k] - taken).max(axis=1).min() > MultiStartTuning.separation
            ):
                taken.append(self._grid[k])
                yield self._place(self._grid[k])

    def is_near(self, one: CostTrial, other: CostTrial) -> bool:
        return bool(
            np.abs(self._share(one.x) - self._share(other.x)).max() < MultiStartTuning.separation
        )

    def _name(self, x: Array) -> dict[str, float]:
        return dict(zip(self._names, x.tolist(), strict=True))

    def _stretch(self, x: Array) -> Array:
        """Return a scale that is logarithmic for a parameter whose range does not reach 0."""
        return np.asarray(np.arcsinh(x / self._knee))

    @property
    def _knee(self) -> Array:
        ends = np.abs(self._span)
        is_one_sign = self._span[0] * self._span[1] > 0
        return np.asarray(np.where(is_one_sign, ends.min(axis=0), ends.max(axis=0)))

    def _share(self, x: Array) -> Array:
        low, high = map(self._stretch, self._span)
        return np.asarray((self._stretch(x) - low) / (high - low))

    def _place(self, share: Array) -> Array:
        low, high = map(self._stretch, self._span)
        inner = self._knee * np.sinh(low + share * (high - low))
        return np.where(share == 0, self._span[0], np.where(share == 1, self._span[1], inner))

    def _refuse_runaway(self, x: Array) -> None:
        if self._first_feasible is None:
            self._first_feasible = x
        far = MultiStartTuning.runaway * np.maximum(np.abs(self._first_feasible), self.sizes)
        is_open = np.isinf(np.where(x > 0, self.high, self.low))
        for k in np.flatnonzero(is_open & (np.abs(x) > far)):
            name, side = self._names[k], "an upper" if x[k] > 0 else "a lower"
            raise CaseError(
                f"the cost {quoted(self._formula)} has no least value: it still falls at {name} = "
                f"{x[k]:.3g}, where β reaches the target; give {name} {side} bound, as in "
                f"--solve {name}=LOW:HIGH"
            )


def _richtmyer_grid(count: int) -> Array:
    """Return quasi-random points in the unit cube, and its corners if they are few.

    The points are the Richtmyer sequence: the fractional parts of multiples of the square roots of
    primes. Source: Richtmyer (1951), "The evaluation of definite integrals, and a quasi-Monte-Carlo
    method based on the properties of algebraic numbers" (not consulted).
    """
    roots = np.sqrt(list_primes(count))
    inner = (0.5 + np.outer(np.arange(MultiStartTuning.grid_points * count), roots)) % 1
    corners = product((0.0, 1.0), repeat=count) if 2**count <= MultiStartTuning.most_corners else ()
    return np.array([*corners, *inner])
