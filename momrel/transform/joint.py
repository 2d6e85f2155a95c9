"""The joint map: z = L u, then x_i = x_i(z_i), or x_i(z_i | earlier x) if it is conditional."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError, located
from momrel.numerics import Array
from momrel.transform.dependence.mixing import Cholesky, Mixing
from momrel.transform.knowledge import Conditional
from momrel.transform.marginals.exact import exact
from momrel.transform.marginals.marginal import Marginal

# A conditional variable's derivatives are sixth-order central differences in z.
_OFFSETS = 0.01 * np.array([-3, -2, -1, 1, 2, 3])
_MANY = 5000
_FARTHEST = 40.0  # in u; the normal density is 0 in floating point beyond it
_STENCIL = np.array([-1, 9, -45, 45, -9, 1]) / 0.6


class Tangent(NamedTuple):
    """x at one point, and dx/dz: a diagonal, but for a full row for each conditional variable."""

    x: Array
    diagonal: Array
    rows: Mapping[int, Array]

    def pull_back(self, by_x: Array) -> Array:
        """Derivatives by x, along the last axis, as derivatives by z."""
        by_z = by_x * self.diagonal
        for index, row in self.rows.items():
            by_z += by_x[..., index, None] * row
        return by_z


class Joint:
    """Points are vectors, or the columns of a matrix with one row for each variable."""

    def __init__(
        self,
        marginals: Sequence[Marginal],
        normal_matrix: Array,
        conditionals: Mapping[int, Conditional] = {},
    ) -> None:
        self.marginals, self.conditionals, self.normal_matrix = (
            marginals,
            conditionals,
            normal_matrix,
        )
        self.cholesky = Cholesky(normal_matrix)
        self._has_tables = any(marginal.is_tabulated for marginal in marginals)
        self._involved = sorted(self.with_parents(conditionals))

    @property
    def cost(self) -> float:
        """Of one sample, in rough nanoseconds."""
        size = len(self.marginals)
        mixing = size * size / 20 if np.count_nonzero(self.normal_matrix) > size else 0
        return mixing + sum(4 + m.cost for m in self.marginals) + 600 * len(self.conditionals)

    def with_parents(self, indices: Iterable[int]) -> set[int]:
        """These variables, and all on which they are conditional."""
        found = set(indices)
        for index in sorted(self.conditionals, reverse=True):
            if index in found:
                found |= self.conditionals[index].parents
        return found

    def axes(self, indices: Iterable[int]) -> list[int]:
        """The u_i on which these variables depend."""
        rows = self.cholesky.factor[sorted(self.with_parents(indices))]
        return np.flatnonzero(rows.any(axis=0)).tolist()

    def at(self, u: Array) -> Array:
        """x at the columns of u. Tables are worth building only for many."""
        if u.shape[1] < (_MANY if self._has_tables else 0):
            return self.x(self.z(u))
        self.bind(u, x := np.empty(u.shape))()
        return x

    def z(self, u: Array, mixing: Mixing | None = None) -> Array:
        z = np.empty((len(self.marginals), *u.shape[1:]))
        (mixing or self.cholesky).mix(u, z)
        return z

    def x(self, z: Array) -> Array:
        x = np.array([m.x(row) for m, row in zip(self.marginals, z, strict=True)])
        self._condition(x)
        return x

    @np.errstate(all="ignore")
    def _condition(self, x: Array) -> None:
        """The rows of the conditional variables still hold their z."""
        for index, conditional in self.conditionals.items():
            x[index] = conditional.given(x).at(x[index])

    @np.errstate(all="ignore")
    def inverse(self, x: Array, names: Sequence[str]) -> Array:
        """u at one point; a `CaseError` if no u leads there."""
        z = np.empty(len(x))
        for index, marginal in enumerate(self.marginals):
            with located(about=names[index]):
                conditional = self.conditionals.get(index)
                z[index] = (exact(conditional.given(x)) if conditional else marginal).z(
                    float(x[index])
                )
        u = self.cholesky.unmix(z)
        if not (misses := np.abs(self.z(u) - z)).max() < 1e-6:
            raise CaseError(
                f"{names[int(misses.argmax())]} cannot have this value, given the variables that "
                "are correlated with it, since they determine it; give every digit of a point "
                "that can occur, or give it with --u"
            )
        return u

    def image_of_means(self) -> Array:
        """A variable with no mean of its own stands at its median.

        So do those of a nearly singular block whose means cannot occur together.
        """
        means = ((m, m.moments.mean) for m in self.marginals)
        u = self.cholesky.unmix(
            np.array([m.z(mean) if math.isfinite(mean) else 0.0 for m, mean in means])
        )
        for members in self.cholesky.nearly_singular:
            if np.abs(u[members]).max() > _FARTHEST:
                u[members] = 0.0
        return u

    @np.errstate(all="ignore")
    def tangent(self, z: Array) -> Tangent:
        x, diagonal = np.array(
            [m.tangent(at) for m, at in zip(self.marginals, z.tolist(), strict=True)]
        ).T
        if not self.conditionals:
            return Tangent(x, diagonal, {})
        values = self.x(np.column_stack([z, *self._around(z)]))
        slopes = np.zeros((len(z), len(z)))
        slopes[:, self._involved] = values[:, 1:].reshape(len(z), -1, len(_STENCIL)) @ _STENCIL
        diagonal[list(self.conditionals)] = 0
        return Tangent(
            values[:, 0], diagonal, {index: slopes[index] for index in self.conditionals}
        )

    def jacobian(self, u: Array) -> Array:
        """Return dx/du at one point, with a row for each variable and a column for each u."""
        by_z = self.tangent(self.z(u)).pull_back(np.eye(len(self.marginals)))
        return by_z @ self.cholesky.factor + 0.0

    def _around(self, z: Array) -> list[Array]:
        axes = np.eye(len(z))[self._involved]
        return [z + offset * axis for axis in axes for offset in _OFFSETS]

    @np.errstate(all="ignore")
    def bending(self, z: Array, weights: Array) -> Array:
        """Σ weights_k ∂²x_k/∂z∂z at one point."""
        total = np.diag(
            weights * [m.bend(at) for m, at in zip(self.marginals, z.tolist(), strict=True)]
        )
        if self.conditionals:
            slopes = np.array(
                [
                    sum(weights[k] * row for k, row in self.tangent(at).rows.items())
                    for at in self._around(z)
                ]
            )
            total[self._involved] += _STENCIL @ slopes.reshape(-1, len(_STENCIL), len(z))
        return (total + total.T) / 2

    def bind(
        self, u: Array, x: Array, mixing: Mixing | None = None, rough: bool = False
    ) -> Callable[[], None]:
        """A function that fills the buffer `x` from the buffer `u`, for one thread's samples."""
        mix = (mixing or self.cholesky).mix
        kernels, start = [], 0
        for _, group in groupby(self.marginals, type):
            alike = list(group)
            kernels.append(alike[0].kernel(alike, x[start : start + len(alike)], rough))
            start += len(alike)

        def fill() -> None:
            mix(u, x)
            with np.errstate(all="ignore"):
                for overwrite in kernels:
                    overwrite()
            self._condition(x)

        return fill
