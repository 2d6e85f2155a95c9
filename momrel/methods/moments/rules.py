"""What all the rules for moments share: the functions, their evaluation, and the summary."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from momrel.methods.budget import Budget
from momrel.methods.problem import Uneven
from momrel.numerics import Array

CHEAP_WORK = 2e8  # Nanoseconds. Work is cheap if it takes 0.2 s,
CHEAP_POINTS = 150  # or so few points that even an expensive model can afford them.
LEAST_COST = 100  # Nanoseconds per point that a rule's own arithmetic takes, roughly.
MOST_UNDEFINED = 0.01  # With a larger share of samples left out, the rest are not representative.


class EvaluatorTuning:
    """Tuned constants of the evaluation of a rule's points."""

    # The budget must hold this multiple of a rule's points, to pay for its checks.
    room_for_checks = 3
    # A batch takes 16 MB, but has at least enough points to be worth a call.
    batch_coordinates = 1 << 21
    least_batch = 64
    # The cached points take about 64 MB at most.
    cached_coordinates = 1 << 23


class Source(NamedTuple):
    """The functions of u whose moments are wanted."""

    values: Callable[[Array], Array]  # Returns a row for each function, at the columns of u.
    centre: Array
    axes: Sequence[int]  # The u_i that vary. The others stay at the centre.
    cost: float  # Rough time for one point, in nanoseconds.
    uneven: Sequence[Uneven] = ()  # Variables that no grid can resolve.

    def complete(self, moved: Array) -> Array:
        """Return whole points u from `moved`, which has a row for each axis that varies."""
        u = np.repeat(self.centre[:, None], moved.shape[1], axis=1)
        u[self.axes] = moved
        return u


class NoValue(Exception):
    """The function in this row of the source has no finite value at the point `u`."""

    def __init__(self, row: int, u: Array) -> None:
        self.row, self.u = row, u


class Summary(NamedTuple):
    """The moments that a rule has found. Each array has a column for each function."""

    mean: Array
    central: Array  # The rows are the second, third and fourth central moments.
    effects: Array  # Each row is a main effect: the variance of the mean given one u_i.

    @classmethod
    def of_powers(cls, about: Array, powers: Array, effects: Array) -> "Summary":
        """Make a summary from the means of (R − about)^k for k = 1 to 4."""
        d, m2, m3, m4 = powers
        third, fourth = m3 - 3 * d * m2 + 2 * d**3, m4 - 4 * d * m3 + 6 * d * d * m2 - 3 * d**4
        return cls(about + d, np.array([m2 - d * d, third, fourth]), effects)

    @property
    def powers(self) -> Array:
        """The means of (R − mean)^k for k = 1 to 4."""
        return np.vstack([0 * self.mean, self.central])


def powers_of(values: Array) -> Array:
    """Stack the first four powers of the values along a new first axis."""
    squares = values * values
    return np.array([values, squares, squares * values, squares * squares])


class Evaluator:
    """Evaluates the source for the rules, charges a budget, and caches the values."""

    def __init__(self, source: Source, budget: Budget, progress: Callable[[int], None]) -> None:
        self.source, self.budget, self._progress = source, budget, progress
        self.batch = max(
            EvaluatorTuning.least_batch, EvaluatorTuning.batch_coordinates // len(source.centre)
        )
        self.first_undefined: NoValue | None = None
        self._known: dict[bytes, Array] = {}

    def is_cheap(self, points: float) -> bool:
        """Say whether this many more points are cheap enough to evaluate by default."""
        affordable = max(CHEAP_POINTS, CHEAP_WORK / max(self.source.cost, LEAST_COST))
        return EvaluatorTuning.room_for_checks * points <= self.budget.left and points <= affordable

    def __call__(self, moved: Array, may_repeat: bool = True) -> Array:
        """Return the values at the columns of `moved`, which has a row for each axis that varies.

        The cache is used only if the points may repeat.
        """
        if not may_repeat:
            return self._evaluate(moved)
        keys = [point.tobytes() for point in moved.T + 0.0]  # Adding 0 turns −0 into 0.
        new = {key: k for k, key in enumerate(keys) if key not in self._known}
        found = (
            dict(zip(new, self._evaluate(moved[:, list(new.values())]).T, strict=True))
            if new
            else {}
        )
        values = np.array([found[key] if key in found else self._known[key] for key in keys]).T
        if len(self._known) * len(moved) < EvaluatorTuning.cached_coordinates:
            self._known |= found
        return values

    def drop_undefined(self, moved: Array) -> tuple[Array, Array]:
        """Return the points at which every response has a value, and those values."""
        values = self._evaluate(moved, needs_values=False)
        is_defined = np.isfinite(values).all(axis=0)
        return moved[:, is_defined], values[:, is_defined]

    def _evaluate(self, moved: Array, needs_values: bool = True) -> Array:
        u = self.source.complete(moved)
        self.budget.charge(moved.shape[1])
        values = self.source.values(u)
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            self.first_undefined = self.first_undefined or NoValue(int(row), u[:, column])
            if needs_values:
                raise NoValue(int(row), u[:, column])
        self._progress(self.budget.spent)
        return values
