"""FORM on many similar problems at once, by the iteration of Hasofer, Lind, Rackwitz and Fiessler.

    u ← (∇g · u − g) ∇g / |∇g|²

Each step is a few array operations for all the problems. The result counts only where the problem
then passes the tests of a single search with room to spare: the surface is gently curved, nothing
fails nearer the origin, and a search from the failure that is least like the design point leads
back to it. Any other problem is left to that search, and so to its warnings.
"""

from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from momrel.methods.approximate.design_points import PROBE_MARGIN
from momrel.methods.approximate.settings import EXACT
from momrel.methods.approximate.survey import cover_sphere
from momrel.numerics import Array, Mask
from momrel.runtime import streams

# These steps in z balance rounding against truncation, for first and for second differences.
_STEP, _BEND_STEP = 1e-5, 1e-2
_MOST_STEPS = 60  # A problem that has not settled by then is strongly curved.
_BETAS = (0.05, 9.0)  # Outside this range, a β is more likely a sign of a slip.
_LEAST_FACTOR, _MOST_CHANGE = 0.3, 2.0  # These limit each 1 + βκ, and SORM's factor on Pf.
_INSIDE = 0.998  # Probes at this share of β lie outside the error of the interpolated x.
_SAME_POINT = 1e-4  # Two searches that end this near each other have found one point.
_STEADY = 0.05  # A divisor that keeps this share of its central value makes no pole or dip.
_VALUES_AT_A_TIME = 100_000  # So many values stay in cache.


class Problems(Protocol):
    """Every array has the variables along its first axis, and the problems along its last."""

    @property
    def size(self) -> int: ...

    @property
    def count(self) -> int: ...

    def z(self, u: Array) -> Array: ...

    def pull_back(self, by_z: Array) -> Array: ...

    def x(self, z: Array) -> Array: ...

    def rough_x(self, z: Array) -> Array: ...

    def g(self, x: Array) -> Array: ...

    def divisors(self, x: Array) -> Array: ...


class Points(NamedTuple):
    u: Array
    by_z: Array  # This is the gradient of g by z.
    iterations: Array
    is_settled: Mask

    @property
    def beta(self) -> Array:
        return np.asarray(np.linalg.norm(self.u, axis=0))


def _move(problems: Problems, z: Array, step: float, signs: Array) -> Array:
    """Return g with each z a step back, in place or ahead, as each column of `signs` says."""
    x = problems.x(z[:, None] + step * np.array([[0.0], [1.0], [-1.0]]))
    return problems.g(x[np.arange(problems.size)[:, None], signs.astype(np.intp)])


@np.errstate(all="ignore")
def search_together(problems: Problems, start: Array | None = None) -> Points:
    """Iterate from the origin, or from the points of nearly the same problems."""
    size, axes = problems.size, np.eye(problems.size)
    signs = np.hstack([np.zeros((size, 1)), axes, -axes])
    is_safe = problems.g(problems.x(np.zeros((size, problems.count)))) > 0
    u = np.zeros((size, problems.count)) if start is None else start
    iterations = np.zeros(problems.count)
    for _ in range(_MOST_STEPS):
        g = _move(problems, problems.z(u), _STEP, signs)
        gradient = problems.pull_back(by_z := (g[1 : size + 1] - g[size + 1 :]) / (2 * _STEP))
        goal = ((gradient * u).sum(axis=0) - g[0]) / (gradient**2).sum(axis=0) * gradient
        is_lost = ~(np.linalg.norm(goal, axis=0) < 4 * _BETAS[1])
        is_moving = np.linalg.norm(goal - u, axis=0) > EXACT.goal.off_normal
        u, is_safe = np.where(is_lost, 0.0, goal), is_safe & ~is_lost
        iterations += is_moving
        if not (is_moving & is_safe).any():
            break
    beta = np.linalg.norm(u, axis=0)
    is_settled = is_safe & ~is_moving & ((gradient * u).sum(axis=0) < 0)
    return Points(u, by_z, iterations, is_settled & (_BETAS[0] < beta) & (beta < _BETAS[1]))


@np.errstate(all="ignore")
def find_plain(problems: Problems, points: Points, seed: int) -> tuple[Mask, int]:
    """Say which design points need no warning, and how many evaluations it took to tell."""
    directions = np.hstack([*cover_sphere(problems.size, streams.open_search_directions(seed))])
    u = np.where(points.is_settled, points.u, 0.0)
    beta, is_plain = (
        np.linalg.norm(u, axis=0),
        points.is_settled & _is_gently_curved(problems, points),
    )
    central = problems.divisors(problems.x(0 * u))[:, None]
    radii = np.array([_INSIDE * beta, beta + PROBE_MARGIN])
    # A design point explains what fails behind its tangent plane. Of the failing probes in front of
    # that, `other` is the least like it.
    other, least = u, beta**2
    parts = 1 + directions.size * radii.size // _VALUES_AT_A_TIME
    for some in np.array_split(directions, min(parts, directions.shape[1]), axis=1):
        probes = (some[:, :, None, None] * radii).reshape(problems.size, -1, problems.count)
        g = problems.g(x := problems.rough_x(problems.z(probes)))
        is_plain &= (g[::2] > 0).all(axis=0) & ~np.isnan(g).any(axis=0)
        likeness = np.where(g > 0, np.inf, np.einsum("ipr,ir->pr", probes, u))
        is_less_like = likeness.min(axis=0) < least
        other = np.where(
            is_less_like, probes[:, likeness.argmin(axis=0), np.arange(len(beta))], other
        )
        least = np.minimum(least, likeness.min(axis=0))
        is_plain &= (problems.divisors(x) / central > _STEADY).all(axis=(0, 1))
    is_plain &= np.linalg.norm(search_together(problems, other).u - u, axis=0) < _SAME_POINT
    return is_plain, 2 * directions.shape[1]


def _is_gently_curved(problems: Problems, points: Points) -> Mask:
    size, axes = problems.size, np.eye(problems.size)
    pairs = list(combinations(range(size), 2))
    moves = np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)]).T
    g = _move(
        problems, problems.z(points.u), _BEND_STEP, np.hstack([0 * moves[:, :1], moves, -moves])
    )
    bends = (g[1:].reshape(2, -1, problems.count).sum(axis=0) - 2 * g[0]) / _BEND_STEP**2
    by_z = axes[:, :, None] * bends[:size]
    for (i, j), both in zip(pairs, bends[size:], strict=True):
        by_z[i, j] = by_z[j, i] = (both - bends[i] - bends[j]) / 2
    hessian = problems.pull_back(problems.pull_back(by_z).swapaxes(0, 1)).transpose(2, 0, 1)
    steepness = np.linalg.norm(problems.pull_back(points.by_z), axis=0)
    normal = (points.u / points.beta).T
    plane = axes - normal[:, :, None] * normal[:, None]
    scaled = plane @ hessian @ plane * (points.beta / steepness)[:, None, None]
    is_finite = np.isfinite(scaled).all(axis=(1, 2))
    factors = 1 + np.linalg.eigvalsh(np.where(is_finite[:, None, None], scaled, 0.0))
    change = np.abs(np.log(factors).sum(axis=1)) / 2
    return np.asarray(
        is_finite & (factors.min(axis=1) > _LEAST_FACTOR) & (change < np.log(_MOST_CHANGE))
    )
