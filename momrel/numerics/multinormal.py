"""The multinormal probability P(A u ≤ b), by Genz's separation of variables.

SciPy's integral controls only the absolute error, which says nothing at 1e-12. This one has a
relative error, and takes more planes than there are dimensions.

Source: Genz (1992), Journal of Computational and Graphical Statistics 1 (not consulted).
"""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from momrel.numerics import Array, Indices


class GenzTuning:
    """Tuned constants of Genz's integration."""

    # A normal with less than this left after the earlier axes needs no new axis.
    dependent = 1e-7
    # Error allowed in the factor's cosine between two planes.
    cosine_tolerance = 10 * dependent
    # Random shifts of the lattice. More give a steadier standard error, while a longer lattice
    # gives a smaller one.
    shifts = 8
    # Points per block. With all their shifts, they fit in a core's cache.
    block_points = 1024


_FARTHEST = 38  # Beyond this, a normal tail underflows.


class Polyhedron:
    """The region A u ≤ b. The rows of A are the unit normals of its planes."""

    @np.errstate(all="ignore")
    def __init__(self, normals: Array, limits: Array) -> None:
        """The axes are chosen in turn, each along the plane that is then least likely to hold."""
        self._limits, rest = limits, normals.copy()
        self._factor = np.zeros((len(limits), min(normals.shape)))
        self._groups: list[Indices] = []  # Each axis is the last to move these planes.
        waiting, means = np.arange(len(limits)), np.zeros((self._factor.shape[1], 1))
        axes = np.zeros((self._factor.shape[1], normals.shape[1]))
        while waiting.size and len(self._groups) < len(axes):
            axis, sizes = len(self._groups), np.linalg.norm(rest[waiting], axis=1)
            pick = ((limits[waiting] - self._factor[waiting] @ means[:, 0]) / sizes).argmin()
            direction = rest[waiting[pick]] / sizes[pick]
            # Of nearly parallel planes little is left, and rounding tilts it toward earlier axes.
            direction -= (axes @ direction) @ axes
            axes[axis] = direction
            self._factor[waiting, axis] = rest[waiting] @ direction
            rest[waiting] -= np.outer(self._factor[waiting, axis], direction)
            ended = np.linalg.norm(rest[waiting], axis=1) < GenzTuning.dependent
            self._groups.append(waiting[ended])
            waiting = waiting[~ended]
            means[axis] = _find_quantile(*self._cut_axis(axis, means), np.array([0.5]))
        miss = np.abs(self._factor @ self._factor.T - normals @ normals.T).max(initial=0)
        self._is_factored = not waiting.size and miss <= GenzTuning.cosine_tolerance

    def _cut_axis(self, axis: int, y: Array) -> tuple[Array, Array, Array]:
        """Return the probabilities below and within this axis's interval, given the earlier y.

        They are taken in the lower tail, which keeps its digits. The third result is −1 where the
        interval was mirrored for that.
        """
        rows = self._groups[axis]
        slopes = self._factor[rows, axis]
        ends = (self._limits[rows, None] - self._factor[rows, :axis] @ y[:axis]) / slopes[:, None]
        if len(rows) == 1:  # Most intervals are open at one end, and need only one tail.
            sign = np.sign(slopes)
            return np.zeros(1), ndtr(sign * ends[0]), sign
        low = ends[slopes < 0].max(axis=0, initial=-np.inf)
        high = ends[slopes > 0].min(axis=0, initial=np.inf)
        start = ndtr(np.where(low > 0, -high, low))
        mass = np.maximum(ndtr(np.where(low > 0, -low, high)) - start, 0)
        return start, mass, np.where(low > 0, -1.0, 1.0)

    def probability(self, points: int) -> tuple[float, float]:
        """Return the probability and its standard error, from shifted lattices of this size.

        Both are NaN if the factor does not reproduce the angles between the planes.
        """
        if not self._is_factored:
            return math.nan, math.nan
        random, size = np.random.default_rng(points), len(self._groups)
        steps, shifts = np.sqrt(list_primes(size)), random.random((GenzTuning.shifts, size))
        estimates = np.zeros(GenzTuning.shifts)
        for first in range(0, points, GenzTuning.block_points):
            numbers = np.arange(first, min(points, first + GenzTuning.block_points))
            y, product = (
                np.empty((size, GenzTuning.shifts * len(numbers))),
                np.ones(GenzTuning.shifts * len(numbers)),
            )
            for axis in range(size):
                start, mass, sign = self._cut_axis(axis, y if axis else y[:, :1])
                product *= mass
                if axis < size - 1:
                    lattice = (numbers * steps[axis] + shifts[:, axis, None]).ravel()
                    w = np.abs(2 * (lattice - np.floor(lattice)) - 1)
                    y[axis] = _find_quantile(start, mass, sign, w)
            estimates += product.reshape(GenzTuning.shifts, -1).sum(axis=1) / points
        return float(np.mean(estimates)), float(np.std(estimates, ddof=1)) / math.sqrt(
            GenzTuning.shifts
        )


def _find_quantile(start: Array, mass: Array, sign: Array, w: Array) -> Array:
    """Return the point that cuts off the share w of an interval's probability."""
    return np.asarray(sign * np.clip(ndtri(start + w * mass), -_FARTHEST, _FARTHEST))


def list_primes(count: int) -> list[int]:
    """Return the first primes, whose square roots are the steps of a Richtmyer lattice."""
    primes, candidate = [2], 3
    while len(primes) < count:
        primes += [candidate] if all(candidate % p for p in primes) else []
        candidate += 2
    return primes
