"""Draws of the true joint distribution of paired variables, for the lower bound on β.

For p normal variables from n rows, the covariance is inverse Wishart with n + p − 2 degrees of
freedom, and the mean is normal with that covariance over n. Each draw here is such a mean and
covariance, in units of the sample's. Another family goes from those units to its own values through
its predictive distribution, so that the draws still average to that.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from momrel.case.case import Pairing
from momrel.numerics import Array, Indices
from momrel.transform.copulas.student import normal_image
from momrel.transform.dependence.matrix import find_root
from momrel.transform.inference.predictive import Predictive

if TYPE_CHECKING:
    from numpy.random import Generator

# A variable is interpolated linearly between these values of Student's t, to about 1e-5 of its std.
_KNOTS = np.sinh(np.linspace(-8, 8, 3201))
_FARTHEST = 37.0  # Beyond this z, a probability underflows.
_KNOWN_SCATTER_DOF = 1e6  # Degrees of freedom at which a std is as good as known.


class PairedDraws:
    """These map the group's correlated normal variables w to its values, under each draw."""

    def __init__(
        self,
        pairing: Pairing,
        tested: Mapping[int, Predictive],
        matrix: Array,
        toward: Array,
        count: int,
        random: "Generator",
    ) -> None:
        """Make `count` draws. All of them keep the design point in the direction `toward` in w."""
        self.rows, n = pairing.rows, pairing.tests
        root = find_root(matrix[np.ix_(self.rows, self.rows)])
        rank = root.shape[1]
        # A root of each covariance is triangular in a basis that starts with that direction. Then
        # one importance sample suits all the draws.
        start = np.linalg.pinv(root) @ toward[self.rows]
        root = root @ np.linalg.qr(np.column_stack([start, np.eye(rank)]))[0]
        # Bartlett's decomposition of the Wishart distribution.
        bartlett = np.tril(random.standard_normal((count, rank, rank)), -1)
        diagonal = np.arange(rank)
        bartlett[:, diagonal, diagonal] = random.chisquare(n - 1 + diagonal, (count, rank)) ** 0.5
        roots = root @ np.linalg.inv(bartlett) * np.sqrt(n - 1)
        stds = np.linalg.norm(roots, axis=2)
        roots /= stds[:, :, None]
        levels = (roots @ random.standard_normal((count, rank, 1)))[:, :, 0]
        # A variable may have values outside the complete rows, a prior or a known scatter.
        known = [tested[index] for index in self.rows]
        counts = np.array([each.count for each in known])
        dofs = np.minimum([each.inference.dof for each in known], _KNOWN_SCATTER_DOF)
        squares = special.chdtri(dofs, special.chdtrc(n - 1, (n - 1) / stds**2))
        scales = np.sqrt(dofs / squares / (1 + 1 / counts))
        self._shifts = (scales * levels / np.sqrt(counts)).T
        self._slopes = (scales[:, :, None] * roots @ np.linalg.pinv(root)).transpose(1, 2, 0)
        with np.errstate(all="ignore"):
            images = (np.clip(normal_image(_KNOTS, dof), -_FARTHEST, _FARTHEST) for dof in dofs)
            self._tables = [each.at(z) for each, z in zip(known, images, strict=True)]

    def all_at(self, w: Array) -> dict[int, Array]:
        """Return each variable's x for every draw, in a row for each column of all the w."""
        return self._to_values(w[self.rows].T @ self._slopes + self._shifts[:, None])

    def each_at(self, draws: Indices, w: Array) -> dict[int, Array]:
        """Return each variable's x for each of these draws, at its own column of w."""
        t = (self._slopes[:, :, draws] * w[self.rows]).sum(axis=1) + self._shifts[:, draws]
        return self._to_values(t)

    def _to_values(self, t: Array) -> dict[int, Array]:
        return {
            index: np.interp(own, _KNOTS, table)
            for index, own, table in zip(self.rows, t, self._tables, strict=True)
        }
