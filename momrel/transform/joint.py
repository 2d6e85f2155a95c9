"""The joint map gives the derivatives of x(u), and its recipe for compiled code."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array
from momrel.numerics.matrices import identity
from momrel.transform.marginals.marginal import Recipe
from momrel.transform.point_map import PointMap

# A conditional variable's derivatives are sixth-order central differences in z.
_OFFSETS = 0.01 * np.array([-3, -2, -1, 1, 2, 3])
_STENCIL = np.array([-1, 9, -45, 45, -9, 1]) / 0.6


class JointRecipe(NamedTuple):
    """This is the joint map as plain numbers, from which compiled code can be written."""

    dimension: int
    terms: Sequence[Sequence[tuple[int, float]]]  # Each z is a sum over its (axis of u, weight).
    marginals: Sequence[Recipe]


class Tangent(NamedTuple):
    """This holds x at one point, and dx/dz: a diagonal, and a row for each conditional variable."""

    x: Array
    diagonal: Array
    rows: Mapping[int, Array]

    def pull_back(self, by_x: Array) -> Array:
        """Turn derivatives by x, along the last axis, into derivatives by z."""
        by_z = by_x * self.diagonal
        for index, row in self.rows.items():
            by_z += by_x[..., index, None] * row
        return by_z


class Joint(PointMap):
    """This maps u to x, and carries gradients and Hessians from x back to u."""

    @cached_property
    def _involved(self) -> list[int]:
        """List the conditional variables, and all on which they are conditional."""
        return sorted(self.with_parents(self.conditionals))

    def _slopes(self, u: Array) -> Array:
        """Return dz/du at one point."""
        if not self.links:
            return self._factor.weights
        slopes, mixed = self._factor.weights.copy(), self._mix(u)
        for link in self.links:
            slopes[link.changed] = link.slopes(mixed[link.rows]) @ slopes[link.rows]
        return slopes

    @np.errstate(all="ignore")
    def tangent(self, z: Array) -> Tangent:
        """Return x and dx/dz at one point."""
        pairs: list[tuple[float, float]] = []
        for m, rows in self._runs:
            if rows.stop - rows.start == 1:
                pairs.append(m.tangent(z.item(rows.start)))
            else:
                pairs += zip(*(column.tolist() for column in m.tangents(z[rows])), strict=True)
        x, diagonal = np.array(pairs).T
        if not self.conditionals:
            return Tangent(x, diagonal, {})
        points = np.column_stack([z, *self._around(z)])
        values = np.repeat(x[:, None], points.shape[1], axis=1)
        for index in self._involved:  # The other variables do not move.
            values[index] = self.marginals[index].x(points[index])
        self._condition(values)
        indices = list(self.conditionals)
        slopes = np.zeros((len(indices), len(z)))
        around = values[indices, 1:].reshape(len(indices), -1, len(_STENCIL))
        slopes[:, self._involved], diagonal[indices] = around @ _STENCIL, 0
        return Tangent(values[:, 0], diagonal, dict(zip(indices, slopes, strict=True)))

    def jacobian(self, u: Array) -> Array:
        """Return dx/du at one point, with a row for each variable and a column for each u."""
        by_z = self.tangent(self.z(u)).pull_back(np.eye(len(self.marginals)))
        return self.gradient_in_u(by_z, u) + 0.0

    def gradient_in_u(self, by_z: Array, u: Array) -> Array:
        """Turn derivatives by z, along the last axis, into derivatives by u at that point."""
        return by_z @ self._slopes(u) if self.links else self._factor.pull_back(by_z.copy())

    def hessian_in_u(self, u: Array, tangent: Tangent, gradient: Array, hessian: Array) -> Array:
        """Return the Hessian in u of a function with these derivatives by x, at the point u.

        It works within `hessian` where it can, since each copy of a large one is dear.
        """
        if tangent.rows:
            by_z = tangent.pull_back(tangent.pull_back(hessian).T)
        else:
            by_z = hessian
            by_z *= tangent.diagonal
            by_z *= tangent.diagonal[:, None]
        self._add_bends(by_z, self.z(u), gradient)
        if not self.links:
            return self._factor.pull_back(self._factor.pull_back(by_z).T)
        slopes = self._slopes(u)
        total = slopes.T @ by_z @ slopes
        for link in self.links:
            rows, weights = self._factor.weights[link.rows], tangent.pull_back(gradient)
            total += rows.T @ link.bend(rows @ u, weights[link.changed]) @ rows
        return total

    def direction_in_z(self, normal: Array, indices: Sequence[int], u: Array) -> Array:
        """Return the gradient by these variables' z that comes nearest to `normal` in u.

        It stands in for the gradient of g at a corner, where g has none.
        """
        by_z, rows = np.zeros(len(self.marginals)), list(indices)
        by_z[rows] = np.linalg.lstsq(self._slopes(u)[rows].T, normal)[0]
        return by_z

    def weigh_fields(self, by_z: Array) -> Array:
        """Scale each field's derivatives, so that their length is the std that the field gives g.

        Its points move together. Counted one by one, they would matter less the more there were.
        """
        weighed = by_z.copy()
        for rows in self.fields:
            if apart := np.linalg.norm(by_z[rows]):
                weighed[rows] *= np.linalg.norm(by_z[rows] @ self._factor.weights[rows]) / apart
        return weighed

    def _around(self, z: Array) -> list[Array]:
        """List the points of the differences, along each z that a conditional variable involves."""
        axes = identity(len(z))[self._involved]
        return [z + offset * axis for axis in axes for offset in _OFFSETS]

    @np.errstate(all="ignore")
    def _add_bends(self, total: Array, z: Array, weights: Array) -> None:
        """Add Σ weights_k ∂²x_k/∂z∂z at one point to `total`."""
        bends = [m.bend(at) for m, at in zip(self.marginals, z.tolist(), strict=True)]
        total[np.diag_indices(len(z))] += weights * bends
        if self.conditionals:
            slopes = np.array(
                [
                    sum(weights[k] * row for k, row in self.tangent(at).rows.items())
                    for at in self._around(z)
                ]
            )
            halves = _STENCIL @ slopes.reshape(-1, len(_STENCIL), len(z)) / 2
            total[self._involved] += halves
            total[:, self._involved] += halves.T

    def write_recipe(self) -> JointRecipe | None:
        """Return the map for compiled code, or None if a copula or a variable has no recipe."""
        if self.links:
            return None
        recipes = [] if self.conditionals else [r for m in self.marginals if (r := m.recipe)]
        if len(recipes) < len(self.marginals):
            return None
        terms = [
            [(axis, weight) for axis, weight in enumerate(row) if weight]
            for row in self._factor.weights.tolist()
        ]
        return JointRecipe(self.dimension, terms, recipes)
