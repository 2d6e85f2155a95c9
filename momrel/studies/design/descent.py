"""One local search for the least cost subject to β ≥ target for every limit state.

It runs rounds of sequential quadratic programming (SciPy's SLSQP). Each round is rescaled so that
a unit step changes β and the cost by about 1, and is confined to a box round its start. So neither
the user's units nor a distant start can end the search early.

Source: Kraft (1988), "A software package for sequential quadratic programming" (not consulted).
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import numpy as np

from momrel.numerics import Array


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


class DesignProblem(Protocol):
    """All that the local search needs to know of a design problem."""

    low: Array
    high: Array
    sizes: Array  # The parameters' usual sizes, all above 0.

    def cost(self, x: Array) -> float:
        """Return the cost, which takes no analysis, or NaN."""

    def attempt(self, x: Array) -> CostTrial:
        """Analyse the design at x, or return the cached trial."""

    def slopes(self, x: Array, index: int) -> list[float] | None:
        """Return the gradient of one margin, if that can be had without further trials."""

    def is_thorough(self) -> bool:
        """Say whether trials are so quick that hundreds can be made."""


def descend(problem: DesignProblem, start: CostTrial) -> tuple[CostTrial, bool]:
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

    def __init__(self, problem: DesignProblem, start: CostTrial) -> None:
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
