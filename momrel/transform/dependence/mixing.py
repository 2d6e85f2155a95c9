"""Linear maps from independent normal variables u to correlated ones z."""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from momrel.errors import CaseError, listing
from momrel.numerics import Array, Indices
from momrel.transform.dependence import matrix

_STRUCTURE = 1e-6  # how closely ρ0 must equal r_i r_j
# A direction in which z has a smaller std than this holds only the rounding of the matrix.
_NO_SCATTER = 1e-7


class Mixing(Protocol):
    dimension: int  # of u

    def mix(self, u: Array, z: Array) -> None:
        """Fill z from u. Both have a column for each point."""


class Cholesky:
    """z = L u."""

    def __init__(self, normal_matrix: Array) -> None:
        self.factor, self.nearly_singular = matrix.factorize(normal_matrix)
        self.dimension = len(normal_matrix)
        self._correlated = np.count_nonzero(normal_matrix) > self.dimension

    def mix(self, u: Array, z: Array) -> None:
        if self._correlated:
            np.matmul(self.factor, u, z)
        else:
            np.copyto(z, u)

    def unmix(self, z: Array) -> Array:
        """Find u for one point. A variable that earlier ones determine has u = 0.

        A nearly singular block gets the shortest u that comes nearest to its z. Not every z can
        be reached, so a caller that needs this very z must check it.
        """
        u, solved = np.zeros(len(z)), np.zeros(len(z), dtype=bool)
        for members, inverse in self._pseudo_inverses:
            u[members], solved[members] = inverse @ z[members], True
        for i, row in enumerate(self.factor):
            if row[i] and not solved[i]:
                u[i] = (z[i] - row @ u) / row[i]
        return u

    @cached_property
    def _pseudo_inverses(self) -> list[tuple[Indices, Array]]:
        inverses = []
        for members in self.nearly_singular:
            left, stds, right = np.linalg.svd(self.factor[np.ix_(members, members)])
            kept = stds > _NO_SCATTER
            inverses.append((members, (right[kept].T / stds[kept]) @ left[:, kept].T))
        return inverses


class CommonFactors:
    """z_i = r_i K + √(1 − r_i²) E_i, with one K for each block (Headrick and Sawilowsky 1999).

    A sample costs O(n) where Cholesky's costs O(n²). u holds every E_i, and then every K.
    """

    def __init__(self, normal_matrix: Array, names: Sequence[str]) -> None:
        size = self.dimension = len(normal_matrix)
        self._loadings, self._rows = np.zeros((size, 1)), np.zeros(size, dtype=np.intp)
        for members in matrix.blocks(normal_matrix):
            loadings = _loadings(normal_matrix[np.ix_(members, members)])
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
def _loadings(block: Array) -> Array | None:
    square = abs(block[0, 1]) if len(block) == 2 else block[0, 1] * block[0, 2] / block[1, 2]
    loadings: Array = np.append(square, block[0, 1:]) / np.sqrt(square)
    loadings = np.clip(loadings, -1, 1)
    fitted = np.outer(loadings, loadings)
    np.fill_diagonal(fitted, 1.0)
    return loadings if np.abs(fitted - block).max() <= _STRUCTURE else None
