"""What every rule for moments works with: the functions, their evaluation, and its summary."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from momrel.methods.budget import Budget
from momrel.methods.problem import Uneven
from momrel.numerics import Array

# These are tuned. Work is cheap if it takes 0.2 s, in nanoseconds, or so few points that even a
# slow model can afford them.
CHEAP_WORK, CHEAP_POINTS = 2e8, 150
LEAST_COST = 100  # A rule's own arithmetic takes about so many nanoseconds for each point.
MOST_UNDEFINED = 0.01  # With more samples left out, the rest would no longer stand for the whole.
_ROOM_FOR_CHECKS = 3  # The budget must hold so many times a rule's points, to pay for its checks.
# A batch holds so many coordinates, which take 16 MB, but enough points to be worth a call.
_BATCH_COORDINATES, _LEAST_BATCH = 1 << 21, 64
_REMEMBERED_COORDINATES = 1 << 23  # The points that are remembered take about 64 MB at most.


class Source(NamedTuple):
    """The functions of u whose moments are wanted."""

    values: Callable[[Array], Array]  # This gives a row for each function, at the columns of u.
    centre: Array
    axes: Sequence[int]  # These u_i vary, and the others stay at the centre.
    cost: float  # This is the rough number of nanoseconds that one point takes.
    uneven: Sequence[Uneven] = ()  # No grid can follow these variables.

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
        """Give the means of (R − mean)^k for k = 1 to 4."""
        return np.vstack([0 * self.mean, self.central])


def powers_of(values: Array) -> Array:
    """Stack the first four powers of the values along a new first axis."""
    squares = values * values
    return np.array([values, squares, squares * values, squares * squares])


class Evaluator:
    """The source as the rules call it. It charges a budget, and remembers the values it found."""

    def __init__(self, source: Source, budget: Budget, progress: Callable[[int], None]) -> None:
        self.source, self.budget, self._progress = source, budget, progress
        self.batch = max(_LEAST_BATCH, _BATCH_COORDINATES // len(source.centre))
        self.first_undefined: NoValue | None = None
        self._known: dict[bytes, Array] = {}

    def is_cheap(self, points: float) -> bool:
        """Say whether so many more points are quick enough to evaluate without being asked."""
        affordable = max(CHEAP_POINTS, CHEAP_WORK / max(self.source.cost, LEAST_COST))
        return _ROOM_FOR_CHECKS * points <= self.budget.left and points <= affordable

    def __call__(self, moved: Array, may_repeat: bool = True) -> Array:
        """Return the values at the columns of `moved`, which has a row for each axis that varies.

        The points are looked up and remembered only if they may repeat.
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
        if len(self._known) * len(moved) < _REMEMBERED_COORDINATES:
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
