"""The record of the searches for design points, and the checks on their results.

A search may stall, or end on a saddle, on a surface that g touches but does not cross, or on a
minimum of the distance that is not the nearest. So its end point is checked, and every point that
is evaluated is kept as evidence. A point is "across" if g = 0 separates it from the origin.
"""

from collections.abc import Iterator
from random import Random
from typing import NamedTuple

import numpy as np

from momrel.methods.approximate.curvature import main_curvatures, main_direction
from momrel.methods.approximate.search import Path, Point, length, search
from momrel.methods.approximate.settings import BRIEF, EXACT, FLAT, NOISY
from momrel.methods.budget import CountedProblem
from momrel.methods.job import Job
from momrel.numerics import Array
from momrel.numerics.box_muller import Normals
from momrel.numerics.matrices import split_columns
from momrel.runtime import streams


class SurveyTuning:
    """Tuned constants for checking and recording design points."""

    # Number of random probes. More would find narrower failure modes, at one evaluation each.
    random_directions = 128
    # A search restarts this share of β to each side of a saddle, so that it does not slide back.
    # Each escape doubles the searches, so only a few may follow one another.
    escape_step = 0.3
    most_escapes = 3
    # Four rounds of eight intervals place a crossing within 1/4096 of a ray, which is enough to
    # start.
    bracket_rounds = 4
    bracket_intervals = 8
    # Two searches have found the same design point if they end within this relative distance.
    same_point = 1e-2
    # Distances that agree to this many decimals are a tie, so that rounding does not order them.
    tie_decimals = 7
    # A relative slack vanishes near the origin, so the slack over this is also allowed absolutely.
    absolute_slack_parts = 10
    # Limit on the searches times n². A thorough search in n variables costs about n², through its
    # Hessian and its piece's borders. The limit is about half a second: 6 searches with 500
    # variables, 150 with 100, and more than are ever needed with 30.
    search_work = 1.5e6
    # Enough for the first search, the origin's piece and one more.
    least_searches = 3


class LocalMinimum(NamedTuple):
    """A point of g = 0 that is nearer the origin than those around it, and the path to it."""

    path: list[Point]
    curvatures: Array | None  # None if the second derivatives are not known.
    at_corner: bool = False

    @property
    def point(self) -> Point:
        return self.path[-1]

    @property
    def is_isolated(self) -> bool:
        """Whether it stands alone, rather than in a ring of points that are equally near."""
        return self.curvatures is None or bool((1 + self.point.beta * self.curvatures > FLAT).all())


class Survey:
    """The record of all searches on one problem. Its methods may raise `BudgetSpent`."""

    def __init__(self, job: Job) -> None:
        self.problem = CountedProblem(job.problem, job.budget, strict=True)
        for_model = BRIEF if job.is_checked_later and not job.second_order_follows else NOISY
        self.settings = for_model if job.problem.uses_model else EXACT
        self.starts = job.options.starts
        needs_curvatures = job.second_order_follows and job.options.sorm_fit == "curvature"
        self._takes_hessian = needs_curvatures or self.settings.has_cheap_evaluations
        self._random = streams.open_search_directions(job.options.seed)
        self.at_origin = float(self.problem.values(np.zeros((self.problem.dimension, 1)))[0])
        self.sign = -1.0 if self.at_origin < 0 else 1.0  # The sign of β.
        self.minima: list[LocalMinimum] = []  # The nearest comes first.
        self.paths: list[Path] = []
        # Of all the points seen, the nearest that is across, and that has no value.
        self.nearest_across: Array | None = None
        self.nearest_undefined: Array | None = None
        self.budget_spent = False
        variables = len(self.problem.x(np.zeros((self.problem.dimension, 1))))
        # Searches left for further design points. It is counted and never timed, so runs repeat.
        self.searches_left = max(
            SurveyTuning.least_searches, SurveyTuning.search_work / variables**2
        )
        self.sketches: list[Array] = []  # Rough design points, which have no curvatures.
        self.is_incomplete = False  # A place that may hold a design point was left unsearched.
        self.noise = 0.0  # A model's roughness, as a distance in u.

    def search_from(self, start: Array, escapes: int = SurveyTuning.most_escapes) -> None:
        """Run one local search, and keep its end point if that is a new local minimum."""
        self.searches_left -= 1
        value = None if self.settings.has_cheap_evaluations else self._value_at
        self.paths.append(path := search(self._evaluate, start, self.settings, value))
        end = path.points[-1]
        if not path.converged or self.is_known(end.u) or not self._is_crossed(end):
            return
        if not self._takes_hessian:
            self.add(LocalMinimum(path.points, None))
            return
        curvatures = main_curvatures(hessian := self.problem.hessian(end.u), end)
        factors = 1 + self.sign * end.distance * curvatures
        if not np.isfinite(factors).all():
            self.add(LocalMinimum(path.points, None))
        elif (factors > -self.settings.saddle_margin).all():
            self.add(LocalMinimum(path.points, curvatures))
        elif escapes:  # It is a saddle, from which the distance falls both ways.
            downhill = main_direction(hessian, end, int(factors.argmin()))
            step = downhill * SurveyTuning.escape_step * end.distance
            for side in (1, -1):
                self.search_from(end.u + side * step, escapes - 1)

    @property
    def is_contradicted(self) -> bool:
        """Whether g is known to change sign nearer the origin than any local minimum."""
        if self.nearest_across is None:
            return False
        if not self.minima:
            return True
        slack = self.settings.distance_slack
        limit = (
            self.minima[0].point.distance * (1 - slack) - slack / SurveyTuning.absolute_slack_parts
        )
        return length(self.nearest_across) < limit

    def find_crossing(self, across: Array) -> Array:
        """Return a point just beyond g = 0, on the ray from the origin to a point that is across.

        That is a better start for a search, since far from g = 0 the gradient may be of no use.
        """
        low, high = 0.0, 1.0
        for _ in range(SurveyTuning.bracket_rounds):
            shares = np.linspace(low, high, SurveyTuning.bracket_intervals + 1)
            crossed = np.append(self.sign * self.values(np.outer(across, shares[1:-1])) <= 0, True)
            low, high = shares[crossed.argmax() :][:2]
        return high * across

    def list_points(self) -> Array:
        """Return in rows the local minima, and then the sketches."""
        points = [*(minimum.point.u for minimum in self.minima), *self.sketches]
        return np.array(points).reshape(len(points), self.problem.dimension)

    def is_known(self, u: Array) -> bool:
        """Return whether `u` is one of the local minima that have been found."""
        tolerance = SurveyTuning.same_point * max(1.0, length(u))
        return any(length(u - minimum.point.u) < tolerance for minimum in self.minima)

    def is_across(self, g: Array) -> "np.typing.NDArray[np.bool_]":
        """Return for each value of g whether its point is across. A point with g = 0 has failed."""
        return g <= 0 if self.sign > 0 else g > 0

    def add(self, minimum: LocalMinimum) -> None:
        self.minima.append(minimum)
        self.minima.sort(key=lambda item: round(item.point.distance, SurveyTuning.tie_decimals))

    def values(self, u: Array) -> Array:
        """Return g at the columns of `u`, and keep them as evidence."""
        g = self.problem.values(u)
        self._record(u, g)
        return g

    def draw_directions(self, count: int) -> Array:
        return draw_directions(self.problem.dimension, count, self._random)

    def cover_sphere(self) -> Iterator[Array]:
        return cover_sphere(self.problem.dimension, self._random)

    def _is_crossed(self, point: Point) -> bool:
        """Return whether g changes sign here, with the origin's sign on the side facing it."""
        step = self.settings.crossing_step * max(1.0, point.distance)
        if self.sign * (point.u @ point.normal) > step:
            return False
        sides = point.u[:, None] + np.outer(point.normal, [step, -step])
        safe, failed = self.values(sides)
        return bool(safe > 0 and not failed > 0)

    def _evaluate(self, u: Array) -> Point:
        point = Point(u, *self.problem.tangent(u))
        self._record(u[:, None], np.array([point.g]))
        return point

    def _value_at(self, u: Array) -> float:
        g = self.problem.value_at(u)
        self._record(u[:, None], np.array([g]))
        return g

    def _record(self, u: Array, g: Array) -> None:
        self.nearest_across = _pick_nearest(self.nearest_across, u[:, self.is_across(g)])
        self.nearest_undefined = _pick_nearest(self.nearest_undefined, u[:, np.isnan(g)])


def draw_directions(dimension: int, count: int, random: Random) -> Array:
    """Return random unit vectors in columns."""
    directions, randbytes = np.empty((dimension, count)), random.randbytes
    Normals(directions).fill(
        lambda words: np.frombuffer(bytearray(randbytes(8 * words)), np.uint64)
    )
    directions /= np.linalg.norm(directions, axis=0)
    return directions


def cover_sphere(dimension: int, random: Random) -> Iterator[Array]:
    """Yield blocks of unit vectors in columns: both ways along each axis, and then random ones."""
    count, ends = SurveyTuning.random_directions if dimension > 1 else 0, 2 * dimension
    others = draw_directions(dimension, count, random) if count else np.zeros((1, 0))
    for part in split_columns(dimension, ends + count):
        block = np.zeros((dimension, part.stop - part.start))
        axial = np.arange(part.start, min(part.stop, ends))
        block[axial % dimension, axial - part.start] = np.where(axial < dimension, 1.0, -1.0)
        block[:, len(axial) :] = others[:, max(0, part.start - ends) : max(0, part.stop - ends)]
        yield block


def _pick_nearest(best: Array | None, points: Array) -> Array | None:
    """Return whichever is nearest the origin, of `best` and the columns of `points`."""
    if not points.size:
        return best
    candidate = points[:, (points * points).sum(axis=0).argmin()].copy()
    return candidate if best is None or length(candidate) < length(best) else best
