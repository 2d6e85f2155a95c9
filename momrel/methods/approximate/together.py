"""Batched FORM: the Hasofer-Lind-Rackwitz-Fiessler (HL-RF) iteration on many problems at once.

    u ← (∇g · u − g) ∇g / |∇g|²

Each step is a few array operations for all the problems. A result is used only if the problem then
passes the tests of a single search with room to spare: the surface is gently curved, nothing fails
nearer the origin, and a search from the failing probe that is least like the design point leads
back to it. Any other problem is left to the single search, which gives the warnings.

Source: Rackwitz and Fiessler, "Structural reliability under combined random load sequences",
Computers & Structures 9(5), 1978 (not consulted).
"""

from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from momrel.methods.approximate.design_points import PROBE_MARGIN
from momrel.methods.approximate.settings import EXACT
from momrel.methods.approximate.survey import cover_sphere
from momrel.numerics import Array, Mask
from momrel.runtime import streams


class BatchedFormTuning:
    """Tuned constants of the batched FORM search."""

    # Steps in z for first and for second differences. They balance rounding against truncation.
    gradient_step, curvature_step = 1e-5, 1e-2
    # A problem that has not converged by then is strongly curved.
    most_steps = 60
    # A β outside this range more likely points to a mistake in the case.
    least_beta, most_beta = 0.05, 9.0
    # Limits on each 1 + βκ, and on the factor by which SORM would change Pf.
    least_curvature_term, most_sorm_factor = 0.3, 2.0
    # Radius of the inner probes as a share of β. The gap exceeds the error of the interpolated x.
    inner_radius = 0.998
    # Two searches that end within this distance have found the same point.
    same_point = 1e-4
    # A divisor that keeps this share of its value at the origin makes no pole or dip.
    least_divisor_share = 0.05
    # Number of probe values per batch. Larger batches no longer fit in the cache.
    batch_values = 100_000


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
    """Where each problem's iteration ended."""

    u: Array
    by_z: Array  # The gradient of g by z.
    iterations: Array
    is_converged: Mask

    @property
    def beta(self) -> Array:
        return np.asarray(np.linalg.norm(self.u, axis=0))


def _evaluate_shifted(problems: Problems, z: Array, step: float, signs: Array) -> Array:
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
    for _ in range(BatchedFormTuning.most_steps):
        g = _evaluate_shifted(problems, problems.z(u), BatchedFormTuning.gradient_step, signs)
        gradient = problems.pull_back(
            by_z := (g[1 : size + 1] - g[size + 1 :]) / (2 * BatchedFormTuning.gradient_step)
        )
        goal = ((gradient * u).sum(axis=0) - g[0]) / (gradient**2).sum(axis=0) * gradient
        is_lost = ~(np.linalg.norm(goal, axis=0) < 4 * BatchedFormTuning.most_beta)
        is_moving = np.linalg.norm(goal - u, axis=0) > EXACT.goal.off_normal
        u, is_safe = np.where(is_lost, 0.0, goal), is_safe & ~is_lost
        iterations += is_moving
        if not (is_moving & is_safe).any():
            break
    beta = np.linalg.norm(u, axis=0)
    is_converged = is_safe & ~is_moving & ((gradient * u).sum(axis=0) < 0)
    return Points(
        u,
        by_z,
        iterations,
        is_converged & (BatchedFormTuning.least_beta < beta) & (beta < BatchedFormTuning.most_beta),
    )


@np.errstate(all="ignore")
def find_plain(problems: Problems, points: Points, seed: int) -> tuple[Mask, int]:
    """Say which design points need no warning, and how many evaluations it took to tell."""
    directions = np.hstack([*cover_sphere(problems.size, streams.open_search_directions(seed))])
    u = np.where(points.is_converged, points.u, 0.0)
    beta, is_plain = (
        np.linalg.norm(u, axis=0),
        points.is_converged & _is_gently_curved(problems, points),
    )
    central = problems.divisors(problems.x(0 * u))[:, None]
    radii = np.array([BatchedFormTuning.inner_radius * beta, beta + PROBE_MARGIN])
    # A design point explains what fails behind its tangent plane. Of the failing probes in front of
    # that, `other` is the least like it.
    other, least = u, beta**2
    parts = 1 + directions.size * radii.size // BatchedFormTuning.batch_values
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
        is_plain &= (problems.divisors(x) / central > BatchedFormTuning.least_divisor_share).all(
            axis=(0, 1)
        )
    is_plain &= (
        np.linalg.norm(search_together(problems, other).u - u, axis=0)
        < BatchedFormTuning.same_point
    )
    return is_plain, 2 * directions.shape[1]


def _is_gently_curved(problems: Problems, points: Points) -> Mask:
    size, axes = problems.size, np.eye(problems.size)
    pairs = list(combinations(range(size), 2))
    moves = np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)]).T
    g = _evaluate_shifted(
        problems,
        problems.z(points.u),
        BatchedFormTuning.curvature_step,
        np.hstack([0 * moves[:, :1], moves, -moves]),
    )
    bends = (
        g[1:].reshape(2, -1, problems.count).sum(axis=0) - 2 * g[0]
    ) / BatchedFormTuning.curvature_step**2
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
        is_finite
        & (factors.min(axis=1) > BatchedFormTuning.least_curvature_term)
        & (change < np.log(BatchedFormTuning.most_sorm_factor))
    )
