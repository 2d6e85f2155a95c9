"""One local search for a design point: minimise ½|u|² subject to g(u) = 0.

The first step is that of Hasofer, Lind, Rackwitz and Fiessler (HL-RF), u ← ((∇g·u − g)/|∇g|²) ∇g.
On its own that can cycle or diverge, so a line search shortens each step until the merit function
½|u|² + c|g| meets the Armijo condition. Near the surface, limited-memory BFGS updates estimate its
curvature. Together these make it sequential quadratic programming (SQP).

Source of the problem: OpenTURNS theory guide, "FORM", step 2. Of the step: Rackwitz and Fiessler
(1978), "Structural reliability under combined random load sequences" (not consulted). Of SQP and
BFGS: Nocedal and Wright (2006), "Numerical optimization" (not consulted).
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from momrel.methods.approximate.settings import EXACT, SearchSettings, Tolerance
from momrel.numerics import Array

# Above this many entries, a sum of squares is several times quicker than `hypot`. It is as accurate
# if it is finite, and large enough that no square which matters to it has underflowed.
_LONG_VECTOR, _LEAST_SQUARE = 100, 1e-280


class LocalSearchTuning:
    """Tuned constants of one local search."""

    # Share of the predicted decrease that the Armijo condition asks for. This customary value
    # rejects only steps that gain next to nothing.
    armijo = 1e-4
    # A step lowers the merit function if the penalty c exceeds the Lagrange multiplier. This factor
    # gives a margin; a larger one would force short steps along a curved surface.
    penalty_factor = 2
    # Limit on a step, or the distance from the origin if that is larger. A nearly flat g would
    # otherwise send the search far off. One step still reaches a usual β.
    longest_step = 4.0
    # A step has stalled if it is cut to this share of its length. That happens at a kink, where
    # more iterations would be wasted, so the search ends after a few.
    stalled_share = 1e-3
    most_stalled_steps = 5
    # Where g levels off short of 0, a search creeps on without end. Give up once this many steps
    # have changed neither g nor the distance by this share: the rest could not reach g = 0.
    creeping_steps = 20
    creeping_share = 0.01
    # BFGS updates that are kept besides the newest. More would cost time in each iteration.
    older_updates = 20
    # BFGS is updated only within this relative distance of g = 0, where the multiplier has settled.
    near_surface = 0.05
    # An update with less curvature would leave the BFGS matrix nearly singular.
    least_curvature = 1e-3


class Point(NamedTuple):
    """A point of normal space, with the value and the gradient of g there."""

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
        """The signed distance to g = 0, to first order. Unlike g it has no units."""
        return self.g / self.steepness

    @property
    def beta(self) -> float:
        """The signed distance from the origin to the plane where the linearised g is 0."""
        return self.offset - float(self.u @ self.normal)

    @property
    def is_usable(self) -> bool:
        """Whether g and its gradient are fit to take a step from."""
        return (
            math.isfinite(self.g) and 0 < self.steepness < math.inf and math.isfinite(self.offset)
        )

    def is_stationary(self, tolerance: Tolerance) -> bool:
        """Return whether g is 0 here and u is parallel to ∇g, as they are at a design point."""
        scale, normal = max(1.0, self.distance), self.normal
        sideways = length(self.u - (self.u @ normal) * normal)
        return (
            abs(self.offset) <= tolerance.off_surface * scale
            and sideways <= tolerance.off_normal * scale
        )


class Path(NamedTuple):
    """The iterates of one search, from its starting point on."""

    points: list[Point]
    converged: bool


Evaluate = Callable[[Array], Point]
# A BFGS update holds a step, and the change that it made to the gradient of the Lagrangian.
_Update = tuple[Array, Array]


def length(vector: Array) -> float:
    """Return the Euclidean norm. Unlike NumPy's it cannot overflow, whatever the units of g."""
    if (
        len(vector) > _LONG_VECTOR
        and _LEAST_SQUARE < (square := np.vdot(vector, vector)) < math.inf
    ):
        return math.sqrt(square)
    return math.hypot(*vector.tolist())


@np.errstate(all="ignore")
def search(
    evaluate: Evaluate,
    start: Array,
    settings: SearchSettings = EXACT,
    value: Callable[[Array], float] | None = None,
) -> Path:
    """Iterate from `start` toward a stationary point, which may yet prove to be a saddle.

    If `value` is given, it evaluates the trial points, and only an accepted one gets a gradient.
    """
    points = [here := evaluate(start)]
    if not here.is_usable:
        return Path(points, False)
    updates: list[_Update] = []
    stalled_steps = 0
    while (
        len(points) <= settings.most_iterations
        and stalled_steps < LocalSearchTuning.most_stalled_steps
        and not here.is_stationary(settings.goal)
        and not _is_creeping(points)
    ):
        step, multiplier = _solve_for_step(here, updates)
        there = _search_line(evaluate, value, here, step, multiplier, settings.least_step)
        if there is None:
            if not updates:
                break
            updates = []  # The learnt curvature may be to blame, so try the plain step.
            continue
        stalled_steps += length(there.u - here.u) < LocalSearchTuning.stalled_share * min(
            1.0, length(step)
        )
        updates = _add_update(updates, here, there, multiplier)
        points.append(here := there)
    return Path(points, here.is_stationary(settings.acceptable))


def _is_creeping(points: Sequence[Point]) -> bool:
    """Return whether the latest steps have stayed far from g = 0, and have got nowhere."""
    here = points[-1]
    if len(points) <= LocalSearchTuning.creeping_steps or abs(
        here.offset
    ) < LocalSearchTuning.near_surface * max(1, here.distance):
        return False
    return all(
        math.isclose(point.g, here.g, rel_tol=LocalSearchTuning.creeping_share)
        and math.isclose(point.distance, here.distance, rel_tol=LocalSearchTuning.creeping_share)
        for point in points[-LocalSearchTuning.creeping_steps - 1 : -1]
    )


def _add_update(
    updates: list[_Update], here: Point, there: Point, multiplier: float
) -> list[_Update]:
    """Return the BFGS updates with this step's, or none at all if the step cannot be trusted."""
    step = there.u - here.u
    change = step + multiplier * (there.gradient - here.gradient) / here.steepness
    is_near = max(abs(here.offset), abs(there.offset)) < LocalSearchTuning.near_surface * max(
        1, here.distance
    )
    if is_near and step @ change > LocalSearchTuning.least_curvature * (step @ step):
        return [*updates[-LocalSearchTuning.older_updates :], (step, change)]
    return []


def _solve_for_step(here: Point, updates: Sequence[_Update]) -> tuple[Array, float]:
    """Return the step that solves the quadratic subproblem, and its Lagrange multiplier."""
    normal = here.normal
    outward, across = _apply_inverse_hessian(updates, np.array([here.u, normal]))
    multiplier = float((here.offset - normal @ outward) / (normal @ across))
    return -outward - multiplier * across, multiplier


def _apply_inverse_hessian(updates: Sequence[_Update], rows: Array) -> Array:
    """Multiply each row by the BFGS estimate of the inverse Hessian, by the two-loop recursion."""
    weights = []
    for step, change in reversed(updates):
        weights.append(rows @ step / (step @ change))
        rows = rows - np.outer(weights[-1], change)
    for (step, change), weight in zip(updates, reversed(weights), strict=True):
        rows = rows + np.outer(weight - rows @ change / (step @ change), step)
    return rows


def _search_line(
    evaluate: Evaluate,
    value: Callable[[Array], float] | None,
    here: Point,
    step: Array,
    multiplier: float,
    least_step: float,
) -> Point | None:
    """Halve the step length until the Armijo condition holds. Return None if it never does."""
    penalty = (
        LocalSearchTuning.penalty_factor * max(abs(multiplier), here.distance) / here.steepness
    )
    merit_slope = float(here.u @ step) - penalty * abs(here.g)

    def try_point(u: Array, step_length: float) -> tuple[float, Point | None]:
        """Return g at `u`, and also the point if it is accepted."""
        there = Point(u, value(u), here.gradient) if value else evaluate(u)
        moved = u - here.u
        merit_change = float(moved @ (here.u + moved / 2)) + penalty * (abs(there.g) - abs(here.g))
        if not merit_change <= LocalSearchTuning.armijo * step_length * merit_slope:
            return there.g, None
        there = evaluate(u) if value else there
        return there.g, there if there.is_usable else None

    size = length(step)
    if not (0 < size < math.inf and merit_slope < 0):
        return None
    step_length = min(1.0, max(LocalSearchTuning.longest_step, here.distance) / size)
    shortest = min(step_length / 2, least_step * max(1.0, here.distance) / size)
    while step_length > shortest:
        g, there = try_point(u := here.u + step_length * step, step_length)
        # A good step along a curved surface leaves it. So before the step is cut, a second-order
        # correction tries to come back along the normal.
        correction = (g - (1 - step_length) * here.g) / here.steepness
        if not there and abs(correction) < step_length * size:
            there = try_point(u - correction * here.normal, step_length)[1]
        if there:
            return there
        step_length /= 2
    return None
