"""Finding design points, and making sure of them.

A search may stall, or end on a saddle, on a surface that g touches but does not cross, or on
a minimum of the distance that is not the nearest. So its end point is checked; searches restart
from perturbed points; and probes around the origin look for failure that no known point explains.
"""

import math
from random import Random
from typing import NamedTuple

import numpy as np

from momrel.methods.normals import Normals
from momrel.methods.problem import Job
from momrel.methods.search import Path, Point, length, search
from momrel.numerics import Array

FLAT = 1e-5  # a factor 1 + βκ within this of 0 is 0
_RESTARTS = 8
_FURTHER_SEARCHES = 8
_DIRECTIONS = 128
_PROBE_MARGIN = 1.0  # probes lie this far beyond the nearest design point


class Found(NamedTuple):
    path: list[Point]
    curvatures: Array | None  # None where g has no second derivatives

    @property
    def point(self) -> Point:
        return self.path[-1]


class _BudgetSpent(Exception):
    pass


class Survey:
    """All that the searches have learnt of one problem."""

    def __init__(self, job: Job) -> None:
        self._problem, self._budget = job.problem, job.options.max_evaluations
        self._random = Random(job.options.seed)  # lighter to import than numpy.random
        self.evaluations = 1
        self.at_origin = float(self._problem.values(np.zeros((self._problem.dimension, 1)))[0])
        self.sign = -1.0 if self.at_origin < 0 else 1.0  # of β
        self.found: list[Found] = []  # nearest first
        self.paths: list[Path] = []
        self.nearest_across: Array | None = None  # of all points seen beyond g = 0
        self.nearest_undefined: Array | None = None
        self.budget_spent = False

    def explore(self) -> None:
        try:
            self._find_first()
            if self.found:
                self._find_others()
            if self.is_contradicted and self.nearest_across is not None:
                self._search_from(self.nearest_across)
        except _BudgetSpent:
            self.budget_spent = True

    @property
    def is_contradicted(self) -> bool:
        """Whether g is known to change sign nearer the origin than any design point."""
        if self.nearest_across is None:
            return False
        return (
            not self.found
            or length(self.nearest_across) < self.found[0].point.distance * (1 - 1e-4) - 1e-6
        )

    def _find_first(self) -> None:
        start = self._problem.start()
        # A nearly singular correlation matrix can put the means very far out.
        self._search_from(start if length(start) < 3 + len(start) ** 0.5 else np.zeros(len(start)))
        if self.found:
            return
        for attempt, direction in enumerate(self._directions(_RESTARTS).T):
            self._search_from(direction * (1 + attempt) / 2)
            if self.found:
                return
        for radius in (2, 4, 8):  # g may be flat for a long way
            if self.nearest_across is None:
                self._values(radius * self._all_around())

    def _find_others(self) -> None:
        around, radius = self._all_around(), self.found[0].point.distance
        self._values(0.999 * radius * around)
        probes = (radius + _PROBE_MARGIN) * around
        probes = probes[:, self.sign * self._values(probes) <= 0]
        for _ in range(_FURTHER_SEARCHES):
            for found in self.found:  # what lies behind a known point's tangent plane is explained
                probes = probes[:, found.point.u @ probes < found.point.distance**2]
            if not probes.size:
                return
            likeness = (np.array([found.point.u for found in self.found]) @ probes).max(axis=0)
            start = probes[:, likeness.argmin()]
            self._search_from(start)
            probes = probes[:, start @ probes < 0.9 * (start @ start)]

    def _search_from(self, start: Array, escapes: int = 3) -> None:
        self.paths.append(path := search(self._evaluate, start))
        end = path.points[-1]
        near = 1e-2 * max(1.0, end.distance)
        known = any(length(end.u - found.point.u) < near for found in self.found)
        if not path.converged or known or not self._is_crossed(end):
            return
        curvatures, directions = main_curvatures(self._problem.hessian(end.u), end)
        factors = 1 + self.sign * end.distance * curvatures
        if not np.isfinite(factors).all():
            self.found.append(Found(path.points, None))
        elif (factors > -FLAT).all():
            self.found.append(Found(path.points, curvatures))
        elif escapes:  # a saddle: the distance falls both ways along this direction
            downhill = directions[:, factors.argmin()] * 0.3 * end.distance
            for side in (1, -1):
                self._search_from(end.u + side * downhill, escapes - 1)
        self.found.sort(key=lambda found: round(found.point.distance, 7))

    def _is_crossed(self, point: Point) -> bool:
        """Whether one leaves the origin's side of g = 0 here, on the way out."""
        step = 1e-4 * max(1.0, point.distance)
        if self.sign * (point.u @ point.normal) > step:
            return False
        sides = point.u[:, None] + np.outer(point.normal, [step, -step])
        safe, failed = self._values(sides)
        return bool(safe > 0 and not failed > 0)

    def _evaluate(self, u: Array) -> Point:
        self._spend(1)
        point = Point(u, *self._problem.tangent(u))
        self._note(u[:, None], np.array([point.g]))
        return point

    def _values(self, u: Array) -> Array:
        self._spend(u.shape[1])
        g = self._problem.values(u)
        self._note(u, g)
        return g

    def _spend(self, evaluations: int) -> None:
        if self.evaluations + evaluations > self._budget:
            raise _BudgetSpent
        self.evaluations += evaluations

    def _note(self, u: Array, g: Array) -> None:
        across = g <= 0 if self.sign > 0 else g > 0
        self.nearest_across = _nearest(self.nearest_across, u[:, across])
        self.nearest_undefined = _nearest(self.nearest_undefined, u[:, np.isnan(g)])

    def _directions(self, count: int) -> Array:
        directions = np.empty((self._problem.dimension, count))
        randbytes = self._random.randbytes
        Normals(directions).fill(
            lambda words: np.frombuffer(bytearray(randbytes(8 * words)), np.uint64)
        )
        directions /= np.linalg.norm(directions, axis=0)
        return directions

    def _all_around(self) -> Array:
        axes = np.eye(self._problem.dimension)
        return np.hstack([axes, -axes, *([self._directions(_DIRECTIONS)] if len(axes) > 1 else [])])


def _nearest(best: Array | None, points: Array) -> Array | None:
    if not points.size:
        return best
    candidate = points[:, (points * points).sum(axis=0).argmin()].copy()
    return candidate if best is None or length(candidate) < length(best) else best


@np.errstate(all="ignore")
def main_curvatures(hessian: Array, point: Point) -> tuple[Array, Array]:
    """Rising, and positive where the failure domain is convex; with their directions."""
    normal = point.normal
    mirror = normal.copy()  # Householder: the reflection that takes the normal to the first axis
    mirror[0] += math.copysign(1, normal[0])
    plane = (np.eye(len(normal)) - np.outer(mirror, mirror) / abs(mirror[0]))[:, 1:]
    bending = plane.T @ (hessian / point.steepness) @ plane
    if not np.isfinite(bending).all():
        return np.full(len(bending), np.nan), plane
    curvatures, directions = np.linalg.eigh(bending)
    return curvatures, plane @ directions
