"""One local search for the point of g(u) = 0 that is nearest the origin.

The first step is that of Hasofer, Lind, Rackwitz and Fiessler, u ← ((∇g·u − g)/|∇g|²) ∇g. On
its own that cycles or diverges, so each step must lower the merit ½|u|² + c|g|; and near the
surface, BFGS updates learn its curvature. That makes it sequential quadratic programming.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array

_MOST_CRAWLS = 5  # steps that the line search cuts to almost nothing
_MEMORY = 20


class Point(NamedTuple):
    u: Array
    g: float
    gradient: Array

    @property
    def distance(self) -> float:
        return length(self.u)

    @property
    def steepness(self) -> float:
        return length(self.gradient)

    @property
    def normal(self) -> Array:
        return self.gradient / self.steepness

    @property
    def offset(self) -> float:
        """The distance to g = 0, to first order. Unlike g it has no units."""
        return self.g / self.steepness

    @property
    def beta(self) -> float:
        """The signed distance to the tangent plane, which is free of what is left of g here."""
        return self.offset - float(self.u @ self.normal)

    @property
    def is_usable(self) -> bool:
        return (
            math.isfinite(self.g) and 0 < self.steepness < math.inf and math.isfinite(self.offset)
        )

    def is_stationary(self, off_surface: float, off_normal: float) -> bool:
        """Whether g is 0 here and u is parallel to ∇g, within these distances."""
        scale, normal = max(1.0, self.distance), self.normal
        sideways = length(self.u - (self.u @ normal) * normal)
        return abs(self.offset) <= off_surface * scale and sideways <= off_normal * scale


class Path(NamedTuple):
    points: list[Point]
    converged: bool


Evaluate = Callable[[Array], Point]


class Precision(NamedTuple):
    """Distances off the surface and off its normal, relative to that from the origin."""

    goal: tuple[float, float]
    enough: tuple[float, float]  # if rounding in g stops it early: ε sideways costs only ε² in β
    least_step: float
    iterations: int


EXACT = Precision((1e-10, 1e-7), (1e-6, 1e-4), 1e-12, 200)
NOISY = Precision((1e-4, 4e-3), (1e-3, 3e-2), 1e-3, 30)


def length(vector: Array) -> float:
    """Unlike `numpy.linalg.norm` this cannot overflow, whatever the units of g."""
    return math.hypot(*vector.tolist())


@np.errstate(all="ignore")
def search(
    evaluate: Evaluate,
    start: Array,
    precision: Precision = EXACT,
    value: Callable[[Array], float] | None = None,
) -> Path:
    """With `value`, a trial point gets its gradient only once it is accepted."""
    points = [here := evaluate(start)]
    if not here.is_usable:
        return Path(points, False)
    memory: list[tuple[Array, Array]] = []
    crawls = 0
    while (
        len(points) <= precision.iterations
        and crawls < _MOST_CRAWLS
        and not here.is_stationary(*precision.goal)
    ):
        step, multiplier = _direction(here, memory)
        there = _line_search(evaluate, value, here, step, multiplier, precision.least_step)
        if there is None:
            if not memory:
                break
            memory = []
            continue
        moved = there.u - here.u
        crawls += length(moved) < 1e-3 * min(1.0, length(step))
        turned = moved + multiplier * (there.gradient - here.gradient) / here.steepness
        near = max(abs(here.offset), abs(there.offset)) < 0.05 * max(1, here.distance)
        if near and moved @ turned > 1e-3 * (moved @ moved):
            memory = [*memory[-_MEMORY:], (moved, turned)]
        else:
            memory = []
        points.append(here := there)
    return Path(points, here.is_stationary(*precision.enough))


def _direction(here: Point, memory: Sequence[tuple[Array, Array]]) -> tuple[Array, float]:
    """The step to the minimum of the local model, and its Lagrange multiplier."""
    normal = here.normal
    inward, across = _inverse_hessian(memory, np.array([here.u, normal]))
    multiplier = float((here.offset - normal @ inward) / (normal @ across))
    return -inward - multiplier * across, multiplier


def _inverse_hessian(memory: Sequence[tuple[Array, Array]], rows: Array) -> Array:
    """The BFGS estimate times each row, by the two-loop recursion."""
    weights = []
    for moved, turned in reversed(memory):
        weights.append(rows @ moved / (moved @ turned))
        rows = rows - np.outer(weights[-1], turned)
    for (moved, turned), weight in zip(memory, reversed(weights), strict=True):
        rows = rows + np.outer(weight - rows @ turned / (moved @ turned), moved)
    return rows


def _line_search(
    evaluate: Evaluate,
    value: Callable[[Array], float] | None,
    here: Point,
    step: Array,
    multiplier: float,
    least: float,
) -> Point | None:
    penalty = 2 * max(abs(multiplier), here.distance) / here.steepness
    descent = float(here.u @ step) - penalty * abs(here.g)

    def attempt(u: Array, share: float) -> tuple[float, Point | None]:
        there = Point(u, value(u), here.gradient) if value else evaluate(u)
        moved = u - here.u
        gain = float(moved @ (here.u + moved / 2)) + penalty * (abs(there.g) - abs(here.g))
        if not gain <= 1e-4 * share * descent:
            return there.g, None
        there = evaluate(u) if value else there
        return there.g, there if there.is_usable else None

    size = length(step)
    if not (0 < size < math.inf and descent < 0):
        return None
    share = min(1.0, max(4.0, here.distance) / size)
    shortest = min(share / 2, least * max(1.0, here.distance) / size)
    while share > shortest:
        g, there = attempt(u := here.u + share * step, share)
        # A good step along a curved surface leaves it, so try coming back before cutting the step.
        back = (g - (1 - share) * here.g) / here.steepness
        if not there and abs(back) < share * size:
            there = attempt(u - back * here.normal, share)[1]
        if there:
            return there
        share /= 2
    return None
