"""A random field's u are the amplitudes of its modes, the eigenvectors of its correlation."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array
from momrel.transform.dependence.mixing import Cholesky, Factor

# A mode is dropped if it has less than this share of one point's variance. No point, and no
# weighted sum of points whose weights have unit length, then loses more than this share.
LEAST_VARIANCE = 1e-8


class Modes(NamedTuple):
    """These are the modes that are kept of one field, with the largest first."""

    shapes: Array  # Each column is an eigenvector.
    weights: Array  # This is z = weights × u, in which each point has its full variance again.
    lost_variance: float  # This is the largest share that the dropped modes had at any point.


def find_modes(normal_matrix: Array) -> Modes:
    """Decompose a field's correlation in normal space, which may be singular or indefinite."""
    variances, shapes = np.linalg.eigh(normal_matrix)
    variances, shapes = variances[::-1], shapes[:, ::-1]
    shapes = shapes * np.where(shapes[0] < 0, -1.0, 1.0)  # The solver's own signs are arbitrary.
    kept = variances >= LEAST_VARIANCE
    lost = shapes[:, ~kept] ** 2 @ np.maximum(variances[~kept], 0)
    weights = shapes[:, kept] * np.sqrt(variances[kept])
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return Modes(shapes[:, kept], weights, float(lost.max()))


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
            u[columns] = np.linalg.solve(scaled.T @ scaled, scaled.T @ z[rows]) / lengths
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
