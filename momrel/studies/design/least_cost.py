"""`design --minimize`: reliability-based design optimisation by a multi-start local search.

The method is the double-loop reliability index approach: each trial is a full reliability analysis.
A local search starts from the case's own values. The cost needs no analysis, so it is then
evaluated on a grid to find other cheaper designs. Some of those are analysed (the probes), and the
most promising start further local searches. While no design is feasible, any grid point may serve.

A local search runs rounds of sequential quadratic programming (SciPy's SLSQP). Each round is
rescaled so that a unit step changes β and the cost by about 1, and is confined to a box round its
start. So neither the user's units nor a distant start can end the search early.

Sources (not consulted): Enevoldsen and Sørensen (1994), "Reliability-based optimization in
structural engineering"; Kraft (1988), "A software package for sequential quadratic programming".
"""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from momrel.case.cost import find_cost
from momrel.case.unknowns import Unknown
from momrel.errors import CaseError, ClusterError, listing, quoted
from momrel.numerics import Array
from momrel.numerics.multinormal import list_primes
from momrel.studies.design.trials import Trials


class DescentTuning:
    """Tuned constants of the local search."""

    # One round changes a parameter by a factor of about e^reach at most.
    reach = 1.5
    # Enough rounds, with that reach, to cross any range that a choice of units can explain.
    most_rounds = 25
    # A round that needs more iterations is better restarted in new coordinates.
    most_iterations = 30
    # After this many successive trials without improvement, only noise is left.
    most_idle_trials = 6
    # Margin given to a trial with no β, so that the line search backs off.
    margin_without_beta = -1e3
    # Below this share of its usual size, a parameter is taken to be passing through 0.
    least_size = 1e-3
    # Finite-difference step for the cost, which is exact and so allows a short step.
    cost_step = 1e-6
    # Within this share of a round's range, a value is snapped to its bound.
    at_bound = 1e-9
    # The best central-difference step is about the cube root of the noise, times this length
    # scale of β's curvature.
    curvature_scale = 0.3
    # The cost is flat along the constraint. So where the tolerance of β is below `exact_below`,
    # the search goes on to the share `exact_accuracy` of that tolerance.
    exact_below = 1e-5
    exact_accuracy = 1e-3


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


class CostTrial(NamedTuple):
    """The parameters `x`, with their cost and each β minus its target. NaN means no value."""

    x: Array
    cost: float
    margins: Array
    tolerances: Array  # A smaller shortfall is within the error of β.

    @property
    def is_usable(self) -> bool:
        return math.isfinite(self.cost) and bool(np.isfinite(self.margins).all())

    @property
    def is_feasible(self) -> bool:
        return self.is_usable and bool((self.margins >= -self.tolerances).all())

    @property
    def rank(self) -> tuple[int, float]:
        """Sort key, best first: feasible trials by cost, then the others by shortfall."""
        if self.is_feasible:
            return 0, self.cost
        return (1, -float(self.margins.min())) if self.is_usable else (2, 0.0)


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
            found.append(Optimum(*_descend(problem, first)))
        probes = sorted(map(problem.attempt, problem.choose_probes()), key=lambda trial: trial.rank)
        restarts = MultiStartTuning.restarts[problem.is_thorough()] * len(unknowns) + (
            not problem.best.is_feasible
        )
        for number, probe in enumerate(filter(lambda trial: trial.is_usable, probes)):
            if number < restarts or probe is problem.best:
                found.append(Optimum(*_descend(problem, probe)))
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
        # The parameters' usual sizes, all above 0.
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
        """Say whether trials are so cheap that hundreds can be made."""
        return self._trials.are_quick(MultiStartTuning.searches)

    def cost(self, x: Array) -> float:
        """Return the cost, which takes no analysis, or NaN."""
        if (key := x.tobytes()) not in self._costs:
            try:
                self._costs[key] = find_cost(self._trials.case, self._formula, self._name(x))
            except CaseError as error:
                self._costs[key], self.refusal = math.nan, self.refusal or error
        return self._costs[key]

    def attempt(self, x: Array) -> CostTrial:
        """Analyse the design at x, or return the cached trial."""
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
        """Return the gradient of one margin, if that can be had without further trials."""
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


def _descend(problem: _DesignProblem, start: CostTrial) -> tuple[CostTrial, bool]:
    """Return the best trial found from a usable start, and whether the search converged."""
    best = start
    for _ in range(DescentTuning.most_rounds):
        if not (end := (first := _Round(problem, best)).lower_cost()).is_feasible:
            end = _Round(problem, end if end.is_usable else first.best).raise_margins()
        found = min(best, first.best, end, key=lambda trial: trial.rank)
        if not first.is_gain(best, found):
            return found, True
        best = found
    return best, False


class _Stalled(Exception):
    """The trials of a round have stopped improving."""


class _Round:
    """SLSQP from one trial, in coordinates y that are 0 there.

    A parameter is a hyperbolic sine of its coordinate. That is a logarithmic scale far from 0, on
    which β and most costs are nearly straight, and it still lets a parameter change its sign.
    """

    def __init__(self, problem: _DesignProblem, start: CostTrial) -> None:
        self._problem, self._start, self.best = problem, start, start
        self._size = np.maximum(np.abs(start.x), DescentTuning.least_size * problem.sizes) / 3
        self._size = np.where(start.x == 0, problem.sizes, self._size)
        self._origin = np.arcsinh(start.x / self._size)
        ends = np.arcsinh(np.array([problem.low, problem.high]) / self._size) - self._origin
        self._unit = np.minimum(1.0, ends[1] - ends[0])
        self._ends = ends / self._unit
        self._box = np.clip(ends, -DescentTuning.reach, DescentTuning.reach) / self._unit
        origin, governing = np.zeros(len(start.x)), int(start.margins.argmin())
        self._noise = float(start.tolerances.max())
        self._accuracy = self._noise * (
            DescentTuning.exact_accuracy if self._noise < DescentTuning.exact_below else 1
        )
        # Far from the target, the slope of β at an optimum says nothing of its scale.
        steepness = max(1.0, float(np.linalg.norm(self._jacobian(origin)[governing])))
        self._unit, self._ends, self._box = (
            self._unit / steepness,
            self._ends * steepness,
            self._box * steepness,
        )
        self._cost_unit = float(np.linalg.norm(self._cost_gradient(origin))) or 1.0
        self._last, self._least_merit, self._idle = start, math.inf, 0

    def is_gain(self, before: CostTrial, after: CostTrial) -> bool:
        """Say whether one trial is better than another by more than the error of β explains."""
        (was, old), (now, new) = before.rank, after.rank
        return now < was or old - new > 2 * self._noise * (self._cost_unit if now == 0 else 1)

    def lower_cost(self) -> CostTrial:
        """Look for the least cost, and return the last trial, which may fall a little short."""

        def cost(y: Array) -> float:
            change = (self._problem.cost(self._x(y)) - self._start.cost) / self._cost_unit
            return change if math.isfinite(change) else -DescentTuning.margin_without_beta

        return self._minimize(cost, lambda y: self._cost_gradient(y) / self._cost_unit, np.zeros(0))

    def raise_margins(self) -> CostTrial:
        """Look for the least shortfall, which is one more coordinate, and return the best trial."""
        shortfall = -float(self._start.margins.min())
        weight = 2 * max(1.0, shortfall)  # With this, the first step aims at the target itself.
        slope = np.append(np.zeros(len(self._unit)), weight)
        self._minimize(lambda y: float(slope @ y), lambda y: slope, np.array([shortfall]))
        return self.best

    def _minimize(
        self,
        objective: Callable[[Array], float],
        gradient: Callable[[Array], Array],
        slack: Array,
    ) -> CostTrial:
        from scipy.optimize import minimize

        count, leader = len(self._unit), self._start

        def margins(y: Array) -> Array:
            nonlocal leader
            trial = self._problem.attempt(self._x(y[:count]))
            self.best = min(self.best, trial, key=lambda each: each.rank)
            values = (
                np.nan_to_num(trial.margins, nan=DescentTuning.margin_without_beta)
                + y[count:].sum()
            )
            # The Lagrange multipliers are about 1 in these coordinates, so the penalty is exact.
            merit = objective(y) + 2 * max(0.0, -float(values.min()))
            if merit < self._least_merit:
                leader = trial
            if merit < self._least_merit - self._accuracy:
                self._idle = 0
            elif trial is not self._last:
                self._idle += 1
                if self._idle >= DescentTuning.most_idle_trials:
                    raise _Stalled
            self._last, self._least_merit = trial, min(merit, self._least_merit)
            return np.asarray(values)

        def jacobian(y: Array) -> Array:
            rows = self._jacobian(y[:count])
            return np.hstack([rows, np.ones((len(rows), len(slack)))])

        limits: Any = {"type": "ineq", "fun": margins, "jac": jacobian}
        with suppress(_Stalled), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            minimize(
                objective,
                np.append(np.zeros(count), slack),
                jac=gradient,
                method="SLSQP",
                bounds=[*zip(*self._box, strict=True), *[(0, None)] * len(slack)],
                constraints=limits,
                options={"ftol": self._accuracy, "maxiter": DescentTuning.most_iterations},
            )
            return self._last if self._last.is_usable else leader
        return leader

    def _x(self, y: Array) -> Array:
        """Return the parameters. The start and the bounds are exact, so that trials recur."""
        problem, near = self._problem, DescentTuning.at_bound * (self._box[1] - self._box[0])
        x = np.where(y == 0, self._start.x, self._size * np.sinh(self._origin + self._unit * y))
        x = np.where(y <= self._ends[0] + near, problem.low, x)
        return np.clip(
            np.where(y >= self._ends[1] - near, problem.high, x), problem.low, problem.high
        )

    def _cost_gradient(self, y: Array) -> Array:
        return self._differences(
            lambda x: np.array([self._problem.cost(x)]), y, DescentTuning.cost_step
        ).ravel()

    def _jacobian(self, y: Array) -> Array:
        trial = self._problem.attempt(self._x(y))
        rate = self._size * np.cosh(self._origin + self._unit * y) * self._unit
        rows = [self._problem.slopes(trial.x, index) for index in range(len(trial.margins))]
        if all(rows):
            return np.asarray(np.array(rows) * rate)
        step = DescentTuning.curvature_scale * float(trial.tolerances.max()) ** (1 / 3)
        return self._differences(lambda x: self._problem.attempt(x).margins, y, step)

    def _differences(self, function: Callable[[Array], Array], y: Array, step: float) -> Array:
        """Take central differences, or one-sided ones at a bound or next to an undefined point."""
        here, columns = function(self._x(y)), []
        for k, move in enumerate(np.eye(len(y)) * step / self._unit.max()):
            behind, ahead = (np.clip(y + side * move, *self._ends) for side in (-1, 1))
            values = np.array([function(self._x(at)) for at in (behind, ahead)])
            is_known = np.isfinite(values)
            span = (is_known * np.array([[y[k] - behind[k]], [ahead[k] - y[k]]])).sum(axis=0)
            low, high = np.where(is_known, values, here)
            columns.append(np.nan_to_num((high - low) / np.where(span > 0, span, np.inf)))
        return np.array(columns).T
