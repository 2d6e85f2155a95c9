"""What the searches for design points have learnt of a problem.

A search may stall, or end on a saddle, on a surface that g touches but does not cross, or on a
minimum of the distance that is not the nearest. So its end point is checked, and every point that
is evaluated is kept as evidence.
"""

from typing import NamedTuple

import numpy as np

from momrel.methods.approximate.curvature import FLAT, main_curvatures, main_direction
from momrel.methods.approximate.search import EXACT, NOISY, Path, Point, length, search
from momrel.methods.budget import CountedProblem
from momrel.methods.job import Job
from momrel.numerics import Array
from momrel.numerics.box_muller import Normals
from momrel.runtime import streams

_NOISY_FLAT = 0.02
_DIRECTIONS = 128


class Found(NamedTuple):
    path: list[Point]
    curvatures: Array | None  # None where g has no second derivatives
    at_corner: bool = False

    @property
    def point(self) -> Point:
        return self.path[-1]

    @property
    def is_isolated(self) -> bool:
        """Unlike one of a whole ring of points that are equally near."""
        return self.curvatures is None or bool((1 + self.point.beta * self.curvatures > FLAT).all())


class Survey:
    """All that the searches have learnt of one problem."""

    def __init__(self, job: Job) -> None:
        self.problem = CountedProblem(job.problem, job.budget, strict=True)
        self.starts = job.options.starts
        wanted = job.second_order_follows and job.options.sorm_fit == "curvature"
        self._takes_hessian = wanted or not self.problem.uses_model
        self._random = streams.open_search_directions(job.options.seed)
        self.at_origin = float(self.problem.values(np.zeros((self.problem.dimension, 1)))[0])
        self.sign = -1.0 if self.at_origin < 0 else 1.0  # of β
        self.found: list[Found] = []  # nearest first
        self.paths: list[Path] = []
        self.nearest_across: Array | None = None  # of all points seen beyond g = 0
        self.nearest_undefined: Array | None = None
        self.budget_spent = False

    def search_from(self, start: Array, escapes: int = 3) -> None:
        manner = (NOISY, self._value) if self.problem.uses_model else (EXACT, None)
        self.paths.append(path := search(self._evaluate, start, *manner))
        end = path.points[-1]
        if not path.converged or self.is_known(end.u) or not self._is_crossed(end):
            return
        if not self._takes_hessian:
            self.add(Found(path.points, None))
            return
        curvatures = main_curvatures(hessian := self.problem.hessian(end.u), end)
        factors = 1 + self.sign * end.distance * curvatures
        if not np.isfinite(factors).all():
            self.add(Found(path.points, None))
        elif (factors > -(_NOISY_FLAT if self.problem.uses_model else FLAT)).all():
            self.add(Found(path.points, curvatures))
        elif escapes:  # a saddle: the distance falls both ways along this direction
            downhill = main_direction(hessian, end, int(factors.argmin())) * 0.3 * end.distance
            for side in (1, -1):
                self.search_from(end.u + side * downhill, escapes - 1)

    @property
    def is_contradicted(self) -> bool:
        """Whether g is known to change sign nearer the origin than any design point."""
        if self.nearest_across is None:
            return False
        slack = 5e-3 if self.problem.uses_model else 1e-4
        return (
            not self.found
            or length(self.nearest_across) < self.found[0].point.distance * (1 - slack) - slack / 10
        )

    def on_surface(self, across: Array) -> Array:
        """On the way to it from the origin. Away from g = 0 the gradient may be of no use."""
        low, high = 0.0, 1.0
        for _ in range(4):
            shares = np.linspace(low, high, 9)
            crossed = np.append(self.sign * self.values(np.outer(across, shares[1:-1])) <= 0, True)
            low, high = shares[crossed.argmax() :][:2]
        return high * across

    def is_known(self, u: Array) -> bool:
        return any(length(u - found.point.u) < 1e-2 * max(1.0, length(u)) for found in self.found)

    def add(self, found: Found) -> None:
        self.found = sorted([*self.found, found], key=lambda item: round(item.point.distance, 7))

    def _is_crossed(self, point: Point) -> bool:
        """Whether one leaves the origin's side of g = 0 here, on the way out."""
        step = (0.03 if self.problem.uses_model else 1e-4) * max(1.0, point.distance)
        if self.sign * (point.u @ point.normal) > step:
            return False
        sides = point.u[:, None] + np.outer(point.normal, [step, -step])
        safe, failed = self.values(sides)
        return bool(safe > 0 and not failed > 0)

    def _evaluate(self, u: Array) -> Point:
        point = Point(u, *self.problem.tangent(u))
        self._note(u[:, None], np.array([point.g]))
        return point

    def _value(self, u: Array) -> float:
        self._note(u[:, None], np.array([g := self.problem.value_at(u)]))
        return g

    def values(self, u: Array) -> Array:
        g = self.problem.values(u)
        self._note(u, g)
        return g

    def _note(self, u: Array, g: Array) -> None:
        across = g <= 0 if self.sign > 0 else g > 0
        self.nearest_across = _nearest(self.nearest_across, u[:, across])
        self.nearest_undefined = _nearest(self.nearest_undefined, u[:, np.isnan(g)])

    def directions(self, count: int) -> Array:
        directions = np.empty((self.problem.dimension, count))
        randbytes = self._random.randbytes
        Normals(directions).fill(
            lambda words: np.frombuffer(bytearray(randbytes(8 * words)), np.uint64)
        )
        directions /= np.linalg.norm(directions, axis=0)
        return directions

    def all_around(self) -> Array:
        axes = np.eye(self.problem.dimension)
        return np.hstack([axes, -axes, *([self.directions(_DIRECTIONS)] if len(axes) > 1 else [])])


def _nearest(best: Array | None, points: Array) -> Array | None:
    if not points.size:
        return best
    candidate = points[:, (points * points).sum(axis=0).argmin()].copy()
    return candidate if best is None or length(candidate) < length(best) else best
