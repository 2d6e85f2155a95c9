"""Finding design points, and making sure of them.

A search may stall, or end on a saddle, on a surface that g touches but does not cross, or on
a minimum of the distance that is not the nearest. So its end point is checked; searches restart
from perturbed points; and probes around the origin look for failure that no known point explains.
Where g has kinks or jumps, each of its smooth pieces is searched as well.
"""

import math
from collections import deque
from collections.abc import Hashable, Iterator
from itertools import islice, repeat
from random import Random
from typing import NamedTuple

import numpy as np

from momrel.methods.corners import Corner, nearest_within
from momrel.methods.normals import Normals
from momrel.methods.problem import Job, Piece
from momrel.methods.search import EXACT, NOISY, Path, Point, length, search
from momrel.numerics import Array

FLAT = 1e-5  # a factor 1 + βκ within this of 0 is 0
_NOISY_FLAT = 0.02
_RESTARTS = 8
_FRUITLESS, _MOST_POINTS = 8, 200  # further searches end at either
_PIECES = 64  # and all that border on the first
_REMOTE = 2 * math.log(1e4)  # in β², beyond the nearest point
_DIRECTIONS = 128
_PROBE_MARGIN = 1.0  # probes lie this far beyond the nearest design point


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


class _BudgetSpent(Exception):
    pass


class Survey:
    """All that the searches have learnt of one problem."""

    def __init__(self, job: Job) -> None:
        self._problem, self._budget = job.problem, job.options.max_evaluations
        self._starts, self._is_outside = job.options.starts, self._problem.is_outside
        self._moves = len(self._problem.axes) if self._is_outside else 0  # for a gradient
        wanted = "sorm" in (job.options.methods or ()) and job.options.sorm_fit == "curvature"
        self._takes_hessian = wanted or not self._is_outside
        self._last_valued: Array | None = None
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
            start = self._problem.start()
            # A nearly singular correlation matrix can put the means very far out.
            self._search_from(start if length(start) < 3 + len(start) ** 0.5 else 0 * start)
            if self._starts == 1:
                return
            self._restart()
            if self._is_outside:
                return
            self._search_pieces()
            self._follow_contradiction()
            if self.found:
                self._find_others()
            self._follow_contradiction()
        except _BudgetSpent:
            self.budget_spent = True

    @property
    def is_contradicted(self) -> bool:
        """Whether g is known to change sign nearer the origin than any design point."""
        if self.nearest_across is None:
            return False
        slack = 5e-3 if self._is_outside else 1e-4
        return (
            not self.found
            or length(self.nearest_across) < self.found[0].point.distance * (1 - slack) - slack / 10
        )

    def _follow_contradiction(self) -> None:
        if self.is_contradicted and self.nearest_across is not None:
            self._search_from(self._on_surface(self.nearest_across))

    def _on_surface(self, across: Array) -> Array:
        """On the way to it from the origin. Away from g = 0 the gradient may be of no use."""
        low, high = 0.0, 1.0
        for _ in range(4):
            shares = np.linspace(low, high, 9)
            crossed = np.append(self.sign * self._values(np.outer(across, shares[1:-1])) <= 0, True)
            low, high = shares[crossed.argmax() :][:2]
        return high * across

    def _restart(self) -> None:
        """As often as was asked; or else until there is a design point."""
        count = self._starts - 1 if self._starts else _RESTARTS
        if self.found and not self._starts:
            return
        for attempt, direction in enumerate(self._directions(count + count % 2).T[:count]):
            self._search_from(direction * (1 + attempt % _RESTARTS) / 2)
            if self.found and not self._starts:
                return
        for radius in () if self._is_outside else (2, 4, 8):  # g may be flat for a long way
            if self.nearest_across is None:
                self._values(radius * self._all_around())

    def _search_pieces(self) -> None:
        """Breadth first, from the origin's piece and from those in which searches stalled."""
        origin = np.zeros(self._problem.dimension)
        if (first := self._problem.piece(origin)) is None:
            return
        stalled = [path.points[-1].u for path in self.paths if not path.converged]
        stalled += [] if self.nearest_across is None else [self.nearest_across]
        seeds = [
            (first, origin),
            *((piece, u) for u in stalled if (piece := self._problem.piece(u))),
        ]
        waiting: deque[Iterator[tuple[Piece, Array]]] = deque([iter(seeds)])
        seen, groups = set[Hashable](), 0
        while waiting:
            groups += 1
            for piece, start in islice(waiting.popleft(), 8 * _PIECES):
                if groups > 2 and len(seen) > _PIECES:
                    return
                if piece.key not in seen:
                    seen.add(piece.key)
                    end = self._search_piece(piece, start)
                    waiting.append(zip(piece.neighbours(end), repeat(origin)))

    def _search_piece(self, piece: Piece, start: Array) -> Array:
        """First as if it had no borders, which is quick and often enough. Gives where it ended."""

        def evaluate(u: Array) -> Point:
            self._spend(1)
            return Point(u, *piece.tangent(u))

        def limits(u: Array) -> tuple[Array, Array]:
            body, (values, gradients) = evaluate(u), piece.borders(u)
            return np.append(self.sign * body.g, values), np.vstack(
                [self.sign * body.gradient, gradients]
            )

        aside = start + 0.3 * self._directions(2)[:, 0]  # off any line of symmetry
        if not self.sign * evaluate(0 * start).g <= 0:
            path = search(evaluate, start)
            path = path if path.converged or start.any() else search(evaluate, aside)
            end = path.points[-1]
            if not path.converged and not any(self.sign * p.g <= 0 for p in path.points):
                return start
            if path.converged:
                if self.found and end.distance**2 > self.found[0].point.distance ** 2 + _REMOTE:
                    return end.u
                inside, outside = self.sign * self._values(np.outer(end.u, [0.9999, 1.0001])) > 0
                if inside and not outside:
                    self._search_from(end.u)
                if not outside:
                    return end.u
                aside = end.u + (aside - start) / 10
        corner = nearest_within(limits, aside)
        if corner and corner.is_smooth:
            self._search_from(corner.u)
        elif corner:
            self._accept(corner)
        return corner.u if corner else start

    def _accept(self, corner: Corner) -> None:
        """If g itself changes sign there, and nowhere close by that is nearer the origin."""
        u, around = corner.u, corner.around()
        g = self._values(around)
        across = g <= 0 if self.sign > 0 else g > 0
        nearer = np.linalg.norm(around, axis=0) < length(u)
        if across[0] and not (across & nearer).any() and length(u) > 0 and not self._is_known(u):
            self._add(Found([Point(u, 0.0, -self.sign * u)], None, at_corner=True))

    def _is_known(self, u: Array) -> bool:
        return any(length(u - found.point.u) < 1e-2 * max(1.0, length(u)) for found in self.found)

    def _add(self, found: Found) -> None:
        self.found = sorted([*self.found, found], key=lambda item: round(item.point.distance, 7))

    def _find_others(self) -> None:
        around, radius = self._all_around(), self.found[0].point.distance
        self._values(0.999 * radius * around)
        probes = (radius + _PROBE_MARGIN) * around
        probes = probes[:, self.sign * self._values(probes) <= 0]
        fruitless = 0
        while fruitless < _FRUITLESS and len(self.found) < _MOST_POINTS:
            for found in self.found:  # what lies behind a known point's tangent plane is explained
                probes = probes[:, found.point.u @ probes < found.point.distance**2]
            if not probes.size:
                return
            likeness = (np.array([found.point.u for found in self.found]) @ probes).max(axis=0)
            start = probes[:, likeness.argmin()]
            before = sum(found.is_isolated for found in self.found)
            self._search_from(self._on_surface(start))
            fruitless += before == sum(found.is_isolated for found in self.found)
            probes = probes[:, start @ probes < 0.9 * (start @ start)]

    def _search_from(self, start: Array, escapes: int = 3) -> None:
        manner = (NOISY, self._value) if self._is_outside else (EXACT, None)
        self.paths.append(path := search(self._evaluate, start, *manner))
        end = path.points[-1]
        if not path.converged or self._is_known(end.u) or not self._is_crossed(end):
            return
        if not self._takes_hessian:
            self._add(Found(path.points, None))
            return
        self._spend(self._moves * (self._moves + 1))
        curvatures = main_curvatures(hessian := self._problem.hessian(end.u), end)
        factors = 1 + self.sign * end.distance * curvatures
        if not np.isfinite(factors).all():
            self._add(Found(path.points, None))
        elif (factors > -(_NOISY_FLAT if self._is_outside else FLAT)).all():
            self._add(Found(path.points, curvatures))
        elif escapes:  # a saddle: the distance falls both ways along this direction
            downhill = _main_direction(hessian, end, int(factors.argmin())) * 0.3 * end.distance
            for side in (1, -1):
                self._search_from(end.u + side * downhill, escapes - 1)

    def _is_crossed(self, point: Point) -> bool:
        """Whether one leaves the origin's side of g = 0 here, on the way out."""
        step = (0.03 if self._is_outside else 1e-4) * max(1.0, point.distance)
        if self.sign * (point.u @ point.normal) > step:
            return False
        sides = point.u[:, None] + np.outer(point.normal, [step, -step])
        safe, failed = self._values(sides)
        return bool(safe > 0 and not failed > 0)

    def _evaluate(self, u: Array) -> Point:
        self._spend(self._moves + (u is not self._last_valued))
        point = Point(u, *self._problem.tangent(u))
        self._note(u[:, None], np.array([point.g]))
        return point

    def _value(self, u: Array) -> float:
        self._last_valued = u
        return float(self._values(u[:, None])[0])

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


def main_curvatures(hessian: Array, point: Point) -> Array:
    """Rising, and positive where the failure domain is convex."""
    bending = _in_plane(hessian, point)[0]
    if not np.isfinite(bending).all():
        return np.full(len(bending), np.nan)
    return np.linalg.eigvalsh(bending).astype(float)


def _main_direction(hessian: Array, point: Point, index: int) -> Array:
    bending, mirror = _in_plane(hessian, point)
    direction = np.append(0.0, np.linalg.eigh(bending)[1][:, index])
    return np.asarray(direction - mirror * (mirror @ direction))


@np.errstate(all="ignore")
def _in_plane(hessian: Array, point: Point) -> tuple[Array, Array]:
    """The Hessian over |∇g| in the tangent plane, and the m of the reflection I − m mᵀ.

    That is Householder's, which takes the normal to the first axis.
    """
    mirror, bending = point.normal, hessian / point.steepness
    mirror[0] += math.copysign(1, mirror[0])
    mirror /= math.sqrt(abs(mirror[0]))
    turned = bending @ mirror
    change = np.outer(mirror, turned - mirror * (mirror @ turned) / 2)
    return (bending - change - change.T)[1:, 1:], mirror
