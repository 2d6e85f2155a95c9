"""The discrete Karhunen-Loève expansion of a random field.

A field's u are the amplitudes of its modes, the eigenvectors of its correlation matrix. Source:
Ghanem and Spanos (1991), "Stochastic finite elements: a spectral approach" (not consulted).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array
from momrel.transform.dependence.mixing import Cholesky, Factor

# A mode is dropped if it has less than this share of one point's variance. No point, and no
# weighted sum of points whose weights have unit length, then loses more than this share.
LEAST_VARIANCE = 1e-8
_MANY_POINTS = 600  # A smaller field gains little from being decomposed in two halves.


class Modes(NamedTuple):
    """The retained modes of one field, with the largest first."""

    shapes: Array  # Each column is an eigenvector.
    weights: Array  # z = weights × u, scaled so that each point has its full variance again.
    lost_variance: float  # The largest share that the dropped modes had at any point.
    error_bound: float  # No correlation is further than this from the one that was asked for.


def find_modes(normal_matrix: Array) -> Modes:
    """Decompose a field's correlation in normal space, which may be singular or indefinite."""
    variances, shapes = _decompose(normal_matrix)
    shapes *= np.where(shapes[0] < 0, -1.0, 1.0)  # The solver's own signs are arbitrary.
    count = np.count_nonzero(variances >= LEAST_VARIANCE)
    dropped = shapes[:, count:] ** 2
    lost = float((dropped @ np.maximum(variances[count:], 0)).max())
    # Dropping modes changes a correlation by at most this, and restoring the variances by as much.
    change = float((dropped @ np.abs(variances[count:])).max())
    shapes = np.ascontiguousarray(shapes[:, :count])
    weights = shapes * np.sqrt(variances[:count])
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return Modes(shapes, weights, lost, 2 * change / (1 - change) if change < 1 else math.inf)


def _decompose(matrix: Array) -> tuple[Array, Array]:
    """Return the eigenvalues in falling order, and the eigenvectors in columns.

    A stationary field looks the same from both ends, so each mode is even or odd about the middle.
    The two kinds come from matrices of half the size, which together take a quarter of the time.
    Source: Cantoni and Butler (1976), "Eigenvalues and eigenvectors of symmetric centrosymmetric
    matrices" (not consulted).
    """
    size = len(matrix)
    if size < _MANY_POINTS or not np.array_equal(matrix, matrix[::-1, ::-1]):
        values, vectors = np.linalg.eigh(matrix)
        return values[::-1], vectors[:, ::-1]
    odd, even = size // 2, (size + 1) // 2  # An odd size has a middle point, which odd modes skip.
    near, far = matrix[:even, :even], matrix[:even, ::-1][:, :even]
    scale = np.where(np.arange(even) < odd, 1.0, math.sqrt(0.5))
    even_values, even_halves = np.linalg.eigh((near + far) * np.outer(scale, scale))
    odd_values, odd_halves = np.linalg.eigh((near - far)[:odd, :odd])
    vectors = np.zeros((size, size))
    vectors[:even, :even] = even_halves * (math.sqrt(0.5) / scale[:, None])
    vectors[:odd, even:] = odd_halves * math.sqrt(0.5)
    vectors[even:] = vectors[:odd][::-1] * np.repeat([1.0, -1.0], [even, odd])
    values = np.append(even_values, odd_values)
    order = np.argsort(-values, kind="stable")
    return values[order], vectors.take(order, axis=1)


class WithFields(Factor):
    """Each field has a u for each mode, and each other variable has its own, in declared order."""

    def __init__(self, normal_matrix: Array, fields: Sequence[tuple[slice, Modes]]) -> None:
        size = len(normal_matrix)
        is_own, has_axis = np.ones(size, dtype=bool), np.ones(size, dtype=bool)
        for rows, modes in fields:
            is_own[rows] = has_axis[rows.start + modes.shapes.shape[1] : rows.stop] = False
        own, axes = np.flatnonzero(is_own), np.cumsum(has_axis) - 1
        weights = np.zeros((size, axes[-1] + 1))
        self._others = Cholesky(normal_matrix[np.ix_(own, own)]) if len(own) else None
        if self._others:
            weights[np.ix_(own, axes[own])] = self._others.weights
        self._fields = [
            (rows, slice(axes[rows.start], axes[rows.stop - 1] + 1), modes)
            for rows, modes in fields
        ]
        for rows, columns, modes in self._fields:
            weights[rows, columns] = modes.weights
        super().__init__(weights, dict(zip(own.tolist(), axes[own].tolist(), strict=True)))
        self._own, self._axes = own, axes[own]
        blocks = self._others.ill_conditioned if self._others else []
        self.ill_conditioned = [self._axes[members] for members in blocks]
        self.ill_conditioned += [np.arange(c.start, c.stop) for _, c, _ in self._fields]

    def unmix(self, z: Array) -> Array:
        u = np.zeros(self.dimension)
        if self._others:
            u[self._axes] = self._others.unmix(z[self._own])
        for rows, columns, modes in self._fields:
            # The columns are nearly orthogonal, so once scaled they are very well conditioned.
            lengths = np.linalg.norm(modes.weights, axis=0)
            scaled = modes.weights / lengths
            amplitudes = scaled.T @ z[rows]
            if modes.error_bound:  # With no mode dropped, they are exactly orthogonal.
                amplitudes = np.linalg.solve(scaled.T @ scaled, amplitudes)
            u[columns] = amplitudes / lengths
        return u

    def spread(self, u: Array) -> Array:
        noise = np.zeros(len(self.weights))
        noise[self._own] = u[self._axes]
        for rows, columns, modes in self._fields:
            noise[rows] = modes.shapes @ u[columns]
        return noise

    def gather(self, noise: Array) -> Array:
        u = np.zeros(self.dimension)
        u[self._axes] = noise[self._own]
        for rows, columns, modes in self._fields:
            u[columns] = noise[rows] @ modes.shapes
        return u
