"""The linear maps from independent normal variables u to correlated ones z."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np

from momrel.errors import CaseError, listing
from momrel.numerics import Array, Indices
from momrel.numerics.matrices import identity
from momrel.transform.dependence import matrix


class MixingTuning:
    """Tuned constants of the maps from u to z."""

    # Each ρ0 must equal r_i r_j this closely. No sample could show the difference.
    structure = 1e-6
    # A direction in which z has a smaller std holds only the rounding of the matrix.
    no_scatter = 1e-7
    # Picking out the nonzero entries pays only if it leaves out this many variables.
    worth_leaving_out = 200


class Mixing(Protocol):
    """A map from independent normal draws to correlated z."""

    dimension: int  # The number of draws for one sample.

    def mix(self, u: Array, z: Array) -> None:
        """Fill z from u. Both have a column for each point."""


class Factor:
    """The map z = A u, where A has a row for each variable and a column for each u.

    Each row has unit length, so that each z is standard normal. There may be more or fewer u than
    variables. `own_axes` says, for each variable that has a u of its own, which u that is.
    """

    def __init__(self, weights: Array, own_axes: Mapping[int, int] = {}) -> None:
        self.weights, self.own_axes = weights, own_axes
        self.dimension = weights.shape[1]
        self.is_identity = len(weights) == self.dimension == np.count_nonzero(weights) and bool(
            (weights.diagonal() == 1).all()
        )
        # These groups of u are found by least squares, so they may come out very large.
        self.ill_conditioned: list[Indices] = [np.arange(self.dimension)]

    def mix(self, u: Array, z: Array) -> None:
        if self.is_identity:
            np.copyto(z, u)
        elif (
            len(u) >= MixingTuning.worth_leaving_out
            and u.ndim == 2
            and np.count_nonzero(u[:, :1]) == 1
        ):
            self._mix_probes(u, z)
        else:
            np.matmul(self.weights, u, z)

    def _mix_probes(self, u: Array, z: Array) -> None:
        """Fill z where the leading points lie on axes, so that each needs one column of A."""
        rows, columns = np.divmod(np.flatnonzero(u != 0), u.shape[1])
        count = int(np.append(np.bincount(columns, minlength=u.shape[1]) != 1, True).argmax())
        axes = np.empty(u.shape[1], np.intp)
        axes[columns] = rows
        lengths = u[axes[:count], np.arange(count)]
        # The columns for a run of neighbouring axes are a view, so nothing has to be copied.
        starts = np.flatnonzero(np.diff(axes[:count], prepend=-2) != 1).tolist()
        for a, b in pairwise([*starts, count]):
            np.multiply(self.weights[:, axes[a] : axes[a] + b - a], lengths[a:b], z[:, a:b])
        np.matmul(self.weights, u[:, count:], z[:, count:])

    @property
    def products(self) -> int:
        """The number of multiplications that `mix` takes for one point."""
        return 0 if self.is_identity else self.weights.size

    def pull_back(self, by_z: Array) -> Array:
        """Turn derivatives by z, along the last axis, into derivatives by u. It may reuse them."""
        return by_z @ self.weights

    def axes(self, rows: Sequence[int]) -> list[int]:
        """List the u on which these z depend."""
        return np.flatnonzero(self.weights[list(rows)].any(axis=0)).tolist()

    def unmix(self, z: Array) -> Array:
        """Find the shortest u that comes nearest to one z, which it need not reach."""
        return self._inverse @ z

    def spread(self, u: Array) -> Array:
        """Write one u in a form that does not depend on the order or signs of a field's modes."""
        return u

    def gather(self, noise: Array) -> Array:
        """Undo `spread`."""
        return noise

    @cached_property
    def _inverse(self) -> Array:
        return _pseudo_invert(self.weights)


class Cholesky(Factor):
    """The map z = L u, with the Cholesky factor L of a correlation matrix and one u a variable."""

    def __init__(self, normal_matrix: Array) -> None:
        lower, nearly_singular = matrix.factorize(normal_matrix)
        super().__init__(lower, {index: index for index in range(len(lower))})
        self.ill_conditioned = nearly_singular

    def unmix(self, z: Array) -> Array:
        """Find u for one point. A variable that earlier ones determine has u = 0.

        A nearly singular block gets the shortest u that comes nearest to its z. Not every z can
        be reached, so a caller that needs this very z must check it.
        """
        u, solved = np.zeros(len(z)), np.zeros(len(z), dtype=bool)
        for members, inverse in self._pseudo_inverses:
            u[members], solved[members] = inverse @ z[members], True
        for i, row in enumerate(self.weights):
            if row[i] and not solved[i]:
                u[i] = (z[i] - row @ u) / row[i]
        return u

    @cached_property
    def _pseudo_inverses(self) -> list[tuple[Indices, Array]]:
        return [
            (members, _pseudo_invert(self.weights[np.ix_(members, members)]))
            for members in self.ill_conditioned
        ]


class MostlyIndependent(Factor):
    """The same map as `Cholesky`, with a factor stored only for the correlated `members`.

    Each other variable has z = u. The whole matrix is made only if it is asked for.
    """

    def __init__(self, normal_matrix: Array, members: Indices) -> None:
        self.dimension, self.is_identity = len(normal_matrix), not len(members)
        self.own_axes = {index: index for index in range(self.dimension)}
        # The factor of the first variable alone stands in where there are no members.
        self._members = members = np.zeros(1, np.intp) if self.is_identity else members
        self._core = Cholesky(normal_matrix[np.ix_(members, members)])
        self.ill_conditioned = [members[block] for block in self._core.ill_conditioned]

    @cached_property
    def weights(self) -> Array:  # type: ignore[override]
        if self.is_identity:
            return identity(self.dimension)
        weights = np.eye(self.dimension)
        weights[np.ix_(self._members, self._members)] = self._core.weights
        return weights

    @property
    def products(self) -> int:
        return self._core.products

    def mix(self, u: Array, z: Array) -> None:
        np.copyto(z, u)
        if not self.is_identity:
            own = u[self._members]
            self._core.mix(own, mixed := np.empty(own.shape))
            z[self._members] = mixed

    def pull_back(self, by_z: Array) -> Array:
        by_z[..., self._members] = self._core.pull_back(by_z[..., self._members])
        return by_z

    def axes(self, rows: Sequence[int]) -> list[int]:
        inner = self._core.axes(np.flatnonzero(np.isin(self._members, rows)).tolist())
        return sorted({*rows}.difference(self._members.tolist()) | {*self._members[inner].tolist()})

    def unmix(self, z: Array) -> Array:
        u = z.copy()
        u[self._members] = self._core.unmix(z[self._members])
        return u


def factor_correlation(normal_matrix: Array) -> Factor:
    """Return the map z = L u with the lower factor L of a correlation matrix."""
    if len(normal_matrix) >= MixingTuning.worth_leaving_out:
        members = np.sort(np.concatenate([np.zeros(0, np.intp), *matrix.blocks(normal_matrix)]))
        if len(normal_matrix) - len(members) >= MixingTuning.worth_leaving_out:
            return MostlyIndependent(normal_matrix, members)
    return Cholesky(normal_matrix)


def _pseudo_invert(weights: Array) -> Array:
    """Invert a matrix in the directions in which z really scatters."""
    left, stds, right = np.linalg.svd(weights, full_matrices=False)
    kept = stds > MixingTuning.no_scatter
    return np.asarray((right[kept].T / stds[kept]) @ left[:, kept].T)


class CommonFactors:
    """Each block shares one K: z_i = r_i K + √(1 − r_i²) E_i (Headrick and Sawilowsky 1999).

    A sample costs O(n) where Cholesky's costs O(n²). u holds every E_i, and then every K.
    """

    def __init__(self, normal_matrix: Array, names: Sequence[str]) -> None:
        size = self.dimension = len(normal_matrix)
        self._loadings, self._rows = np.zeros((size, 1)), np.zeros(size, dtype=np.intp)
        for members in matrix.blocks(normal_matrix):
            loadings = _find_loadings(normal_matrix[np.ix_(members, members)])
            if loadings is None:
                raise CaseError(
                    f"the correlations of {listing([names[i] for i in members])} do not come from "
                    "one common factor (ρ0 = r_i r_j with every |r| ≤ 1); use --sampler cholesky"
                )
            self._loadings[members, 0], self._rows[members] = loadings, self.dimension
            self.dimension += 1
        self._own = np.sqrt(1 - self._loadings**2)

    def mix(self, u: Array, z: Array) -> None:
        u.take(self._rows, axis=0, out=z, mode="clip")
        z *= self._loadings
        z += self._own * u[: len(z)]


@np.errstate(all="ignore")
def _find_loadings(block: Array) -> Array | None:
    """Return the r for which ρ0 = r_i r_j throughout a block, or None if there are none."""
    square = abs(block[0, 1]) if len(block) == 2 else block[0, 1] * block[0, 2] / block[1, 2]
    loadings: Array = np.append(square, block[0, 1:]) / np.sqrt(square)
    loadings = np.clip(loadings, -1, 1)
    fitted = np.outer(loadings, loadings)
    np.fill_diagonal(fitted, 1.0)
    return loadings if np.abs(fitted - block).max() <= MixingTuning.structure else None
