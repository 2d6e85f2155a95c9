"""The joint map: z = L u, then x_i = x_i(z_i)."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from momrel.numerics import Array
from momrel.transform.marginal import Marginal
from momrel.transform.matrix import cholesky


class Joint:
    """Points are vectors, or the columns of a matrix with one row for each variable."""

    def __init__(self, marginals: Sequence[Marginal], normal_matrix: Array) -> None:
        self.marginals = marginals
        self.factor = cholesky(normal_matrix)
        self._correlated = np.count_nonzero(normal_matrix) > len(marginals)

    def z(self, u: Array) -> Array:
        return self.factor @ u if self._correlated else u

    def x(self, u: Array) -> Array:
        return np.array([m.x(z) for m, z in zip(self.marginals, self.z(u), strict=True)])

    def u(self, x: Sequence[float]) -> Array:
        """The inverse of `x`. A variable that earlier ones determine has u = 0."""
        return self._decorrelate([m.z(value) for m, value in zip(self.marginals, x, strict=True)])

    def image_of_means(self) -> Array:
        """A variable with no mean stands at its median."""
        means = ((m, m.moments.mean) for m in self.marginals)
        return self._decorrelate([m.z(mean) if math.isfinite(mean) else 0.0 for m, mean in means])

    def _decorrelate(self, z: Sequence[float]) -> Array:
        u = np.zeros(len(z))
        for i, row in enumerate(self.factor):
            if row[i]:
                u[i] = (z[i] - row @ u) / row[i]
        return u

    def tangent(self, u: Array) -> tuple[Array, Array]:
        """x and dx/dz at one point."""
        pairs = zip(self.marginals, self.z(u).tolist(), strict=True)
        x, slope = np.array([m.tangent(z) for m, z in pairs]).T
        return x, slope

    def bend(self, u: Array) -> Array:
        """d²x/dz² at one point."""
        return np.array(
            [m.bend(z) for m, z in zip(self.marginals, self.z(u).tolist(), strict=True)]
        )

    def bind(self, u: Array, x: Array) -> Callable[[], None]:
        """A function that fills the buffer `x` from the buffer `u`, for one thread's samples."""
        kernels, start = [], 0
        for _, group in groupby(self.marginals, type):
            alike = list(group)
            kernels.append(alike[0].kernel(alike, x[start : start + len(alike)]))
            start += len(alike)

        def fill() -> None:
            if self._correlated:
                np.matmul(self.factor, u, x)
            else:
                np.copyto(x, u)
            with np.errstate(all="ignore"):
                for overwrite in kernels:
                    overwrite()

        return fill
