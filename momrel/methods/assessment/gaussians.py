"""Normal densities that are fitted to weighted points in standard normal space.

Each differs from the standard one only along the few directions in which the points clearly do, so
that it can be fitted among hundreds of variables too.
"""

import math
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array, Indices

# The points of a Markov chain repeat each other, so they count as this many times fewer.
_REPETITION = 3
# No event with a convex shape gives a variance above 1, so points with this much lie in parts.
_SEPARATE = 1.35
_LEAST_POINTS = 12  # So many distinct points are worth a density of their own.
_MOST_PARTS, _SPLITTING_ROUNDS = 24, 4
_LEAST_STD = 1e-7  # A smaller one is the rounding error of the covariance.


class Gaussian(NamedTuple):
    mean: Array
    axes: Array  # Each row is a unit vector along which the std differs from `scale`.
    stds: Array
    scale: float = 1.0

    @classmethod
    def standard(cls, dimension: int) -> "Gaussian":
        return cls(np.zeros(dimension), np.zeros((0, dimension)), np.zeros(0))

    def place(self, draws: Array) -> Array:
        """Turn standard normal draws into points of this density."""
        stretch = (self.stds - self.scale)[:, None] * (self.axes @ draws)
        return np.asarray(self.mean[:, None] + self.scale * draws + self.axes.T @ stretch)

    def log_density(self, u: Array) -> Array:
        """Return the logarithm of the density, less the constant of the standard one."""
        away = u - self.mean[:, None]
        squares = np.einsum("ij,ij->j", away, away) / self.scale**2
        squares += (self.stds**-2 - self.scale**-2) @ (self.axes @ away) ** 2
        volume = np.log(self.stds).sum() + (len(u) - len(self.stds)) * math.log(self.scale)
        return np.asarray(-squares / 2 - volume)

    def widen(self, factor: float) -> "Gaussian":
        """Multiply each std that is below 1 by this factor, but not beyond 1."""
        return self._replace(stds=np.maximum(self.stds, np.minimum(factor * self.stds, 1.0)))

    def inflate(self, factor: float) -> "Gaussian":
        """Multiply every std by this factor."""
        return self._replace(stds=factor * self.stds, scale=factor * self.scale)

    @property
    def covariance(self) -> Array:
        stretch = self.axes.T * (self.stds**2 - self.scale**2)
        return np.asarray(self.scale**2 * np.eye(len(self.mean)) + stretch @ self.axes)


def count_effective(weights: Array) -> float:
    """Return the number of equally weighted points that these weights are worth."""
    top = weights.max(initial=0.0)
    return float((weights / top).sum() ** 2 / ((weights / top) ** 2).sum()) if top > 0 else 0.0


def fit(u: Array, weights: Array) -> Gaussian:
    """Fit a density, and keep only what the sampling error does not explain."""
    shares, count = weights / weights.sum(), max(1.0, count_effective(weights) / _REPETITION)
    mean = u @ shares
    away = (u - mean[:, None]) * np.sqrt(shares)
    variances, axes = np.linalg.eigh(away @ away.T)
    # By the law of Marchenko and Pastur, chance alone spreads the variances between these limits.
    chance = math.sqrt((len(u) + 1) / count)
    differs = (variances < max(0.0, 1 - chance) ** 2) & (chance < 1) | (
        variances > (1 + chance) ** 2
    )
    axes = axes.T[differs]
    # The rest of the mean is shortened by the share that is noise, as James and Stein do.
    rest = mean - axes.T @ (axes @ mean)
    noise = (len(u) - len(axes)) / (count * _REPETITION)
    mean = mean - rest * min(1.0, noise / (rest @ rest + 1e-300))
    return Gaussian(mean, axes, np.sqrt(np.maximum(variances[differs], _LEAST_STD**2)))


def fit_parts(u: Array, weights: Array) -> list[tuple[Indices, Gaussian]]:
    """Divide the points until each part has one peak, and return each part's columns and fit."""
    columns = np.flatnonzero(weights > 0)
    waiting = [(columns, fit(u[:, columns], weights[columns]))]
    done: list[tuple[Indices, Gaussian]] = []
    while waiting:
        columns, density = part = waiting.pop(0)
        halves = []
        if density.stds.max(initial=0) ** 2 > _SEPARATE and len(waiting + done) + 2 <= _MOST_PARTS:
            halves = _split(u, weights, columns, density.axes[density.stds.argmax()])
        waiting += [(half, fit(u[:, half], weights[half])) for half in halves]
        done += [] if halves else [part]
    return done


def _split(u: Array, weights: Array, columns: Indices, direction: Array) -> list[Indices]:
    """Halve some points across a direction by the k-means rule, unless a half has too few."""
    points, own = u[:, columns], weights[columns]
    along = direction @ points
    is_beyond = along > np.average(along, weights=own)
    for _ in range(_SPLITTING_ROUNDS):
        if min(count_effective(own[side]) for side in (is_beyond, ~is_beyond)) < _LEAST_POINTS:
            return []
        halves = [columns[is_beyond], columns[~is_beyond]]
        a, b = (np.average(u[:, half], axis=1, weights=weights[half]) for half in halves)
        is_beyond = (a - b) @ points > (a @ a - b @ b) / 2
    return halves
