"""One local search for the least cost at which every margin of β is 0 or more.

It goes in rounds of sequential quadratic programming (SciPy's SLSQP). Each round has its own
coordinates, in which a unit step changes β by about 1 and the cost by about 1, and stays near its
start. So neither the user's units nor a start that is far off can end the search early.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import numpy as np

from momrel.numerics import Array

# These are tuned. A round changes a parameter by a factor of about e^_REACH at most.
_REACH = 1.5
_MOST_ROUNDS = 25  # With that reach, so many rounds cross any range that units can explain.
_MOST_ITERATIONS = 30  # A round that takes more is better begun again in new coordinates.
_MOST_IDLE = 6  # So many trials in a row that gain nothing show that only noise is left.
_NO_BETA = -1e3  # This margin stands for a trial with no β, so that a line search backs off.
_LEAST_SIZE = 1e-3  # Below this share of its usual size, a parameter is taken to be passing 0.
_COST_STEP = 1e-6  # The cost is exact, so its differences can be short.
_AT_BOUND = 1e-9  # Within this share of a round's range, a value is its bound but for rounding.
# A central difference is best at about the cube root of the noise, times the scale of β's bends.
_BEND = 0.3
# The cost is flat along the limit, so exact trials go on to this share of their tolerance.
_EXACT, _FINER = 1e-5, 1e-3


class Trial(NamedTuple):
    """The parameters `x`, with their cost and each β less its target. NaN stands for none."""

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
        """Order trials from the best: the feasible ones by cost, then the others by shortfall."""
        if self.is_feasible:
            return 0, self.cost
        return (1, -float(self.margins.min())) if self.is_usable else (2, 0.0)


class Landscape(Protocol):
    """This is all that the search knows of a design problem."""

    low: Array
    high: Array
    sizes: Array  # These are the parameters' usual sizes, which are above 0.

    def cost(self, x: Array) -> float:
        """Return the cost, which takes no analysis, or NaN."""

    def attempt(self, x: Array) -> Trial:
        """Make a trial, or recall it."""

    def slopes(self, x: Array, index: int) -> list[float] | None:
        """Return the gradient of one margin, if that can be had without further trials."""

    def is_thorough(self) -> bool:
        """Say whether trials are so quick that hundreds can be made."""


def descend(land: Landscape, start: Trial) -> tuple[Trial, bool]:
    """Return the best trial on the way down from a usable one, and whether the search settled."""
    best = start
    for _ in range(_MOST_ROUNDS):
        if not (end := (first := _Round(land, best)).lower_cost()).is_feasible:
            end = _Round(land, end if end.is_usable else first.best).raise_margins()
        found = min(best, first.best, end, key=lambda trial: trial.rank)
        if not first.is_gain(best, found):
            return found, True
        best = found
    return best, False


class _Stalled(Exception):
    """The trials of a round have stopped gaining."""


class _Round:
    """SLSQP from one trial, in coordinates y that are 0 there.

    A parameter is a hyperbolic sine of its coordinate. That is a logarithmic scale far from 0, on
    which β and most costs are nearly straight, and it still lets a parameter change its sign.
    """

    def __init__(self, land: Landscape, start: Trial) -> None:
        self._land, self._start, self.best = land, start, start
        self._size = np.maximum(np.abs(start.x), _LEAST_SIZE * land.sizes) / 3
        self._size = np.where(start.x == 0, land.sizes, self._size)
        self._origin = np.arcsinh(start.x / self._size)
        ends = np.arcsinh(np.array([land.low, land.high]) / self._size) - self._origin
        self._unit = np.minimum(1.0, ends[1] - ends[0])
        self._ends = ends / self._unit
        self._box = np.clip(ends, -_REACH, _REACH) / self._unit
        origin, governing = np.zeros(len(start.x)), int(start.margins.argmin())
        self._noise = float(start.tolerances.max())
        self._accuracy = self._noise * (_FINER if self._noise < _EXACT else 1)
        # An optimum that is far from the target has a β whose slope says nothing of its scale.
        steepness = max(1.0, float(np.linalg.norm(self._jacobian(origin)[governing])))
        self._unit, self._ends, self._box = (
            self._unit / steepness,
            self._ends * steepness,
            self._box * steepness,
        )
        self._cost_unit = float(np.linalg.norm(self._cost_gradient(origin))) or 1.0
        self._last, self._least_merit, self._idle = start, math.inf, 0

    def is_gain(self, before: Trial, after: Trial) -> bool:
        """Say whether one trial is better than another by more than the error of β explains."""
        (was, old), (now, new) = before.rank, after.rank
        return now < was or old - new > 2 * self._noise * (self._cost_unit if now == 0 else 1)

    def lower_cost(self) -> Trial:
        """Look for the least cost, and return the last trial, which may fall a little short."""

        def cost(y: Array) -> float:
            change = (self._land.cost(self._x(y)) - self._start.cost) / self._cost_unit
            return change if math.isfinite(change) else -_NO_BETA

        return self._minimize(cost, lambda y: self._cost_gradient(y) / self._cost_unit, np.zeros(0))

    def raise_margins(self) -> Trial:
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
    ) -> Trial:
        from scipy.optimize import minimize

        count, leader = len(self._unit), self._start

        def margins(y: Array) -> Array:
            nonlocal leader
            trial = self._land.attempt(self._x(y[:count]))
            self.best = min(self.best, trial, key=lambda each: each.rank)
            values = np.nan_to_num(trial.margins, nan=_NO_BETA) + y[count:].sum()
            # In these coordinates the multipliers are about 1, so this penalty is an exact one.
            merit = objective(y) + 2 * max(0.0, -float(values.min()))
            if merit < self._least_merit:
                leader = trial
            if merit < self._least_merit - self._accuracy:
                self._idle = 0
            elif trial is not self._last:
                self._idle += 1
                if self._idle >= _MOST_IDLE:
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
                options={"ftol": self._accuracy, "maxiter": _MOST_ITERATIONS},
            )
            return self._last if self._last.is_usable else leader
        return leader

    def _x(self, y: Array) -> Array:
        """Return the parameters. The start and the bounds are exact, so that trials recur."""
        land, near = self._land, _AT_BOUND * (self._box[1] - self._box[0])
        x = np.where(y == 0, self._start.x, self._size * np.sinh(self._origin + self._unit * y))
        x = np.where(y <= self._ends[0] + near, land.low, x)
        return np.clip(np.where(y >= self._ends[1] - near, land.high, x), land.low, land.high)

    def _cost_gradient(self, y: Array) -> Array:
        return self._differences(lambda x: np.array([self._land.cost(x)]), y, _COST_STEP).ravel()

    def _jacobian(self, y: Array) -> Array:
        trial = self._land.attempt(self._x(y))
        rate = self._size * np.cosh(self._origin + self._unit * y) * self._unit
        rows = [self._land.slopes(trial.x, index) for index in range(len(trial.margins))]
        if all(rows):
            return np.asarray(np.array(rows) * rate)
        step = _BEND * float(trial.tolerances.max()) ** (1 / 3)
        return self._differences(lambda x: self._land.attempt(x).margins, y, step)

    def _differences(self, function: Callable[[Array], Array], y: Array, step: float) -> Array:
        """Take central differences, or one-sided ones at a bound or beside a lack of values."""
        here, columns = function(self._x(y)), []
        for k, move in enumerate(np.eye(len(y)) * step / self._unit.max()):
            behind, ahead = (np.clip(y + side * move, *self._ends) for side in (-1, 1))
            values = np.array([function(self._x(at)) for at in (behind, ahead)])
            is_known = np.isfinite(values)
            span = (is_known * np.array([[y[k] - behind[k]], [ahead[k] - y[k]]])).sum(axis=0)
            low, high = np.where(is_known, values, here)
            columns.append(np.nan_to_num((high - low) / np.where(span > 0, span, np.inf)))
        return np.array(columns).T
