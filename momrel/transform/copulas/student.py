"""The link that makes the normal images of paired tests one multivariate Student's t.

The matrix gives correlated normal variables w. Their Mahalanobis distance from the origin is
stretched from its χ distribution to that of the t, and each entry then goes back to its normal
image. So all the variables are extreme together where the tests have shown too small a scatter.

Source: Demarta and McNeil (2005), The t copula and related copulas, International Statistical
Review 73 (not consulted).
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from momrel.numerics import Array
from momrel.transform.copulas.link import OFFSETS, SLOPE
from momrel.transform.dependence.matrix import find_root

# In tails of the distance that have less than this probability, the stretch is held constant.
_LEAST_PROBABILITY = 1e-250
_NEAREST = 1e-8  # Within this squared distance, the stretch is constant to its eighth digit.


def normal_image(t: Array, dof: float) -> Array:
    """Return Φ⁻¹ of the probability below t, from the smaller tail."""
    return np.asarray(-np.sign(t) * special.ndtri(special.stdtr(dof, -np.abs(t))))


def student_image(z: Array, dof: float) -> Array:
    """Undo `normal_image`."""
    return np.asarray(-np.sign(z) * special.stdtrit(dof, special.ndtr(-np.abs(z))))


class StudentLink:
    """Joins the variables in `rows`, whose normal images have the correlation `matrix`."""

    def __init__(self, rows: Sequence[int], matrix: Array, dof: float) -> None:
        self.rows = self.changed = list(rows)
        self._whiten, self._dof = np.linalg.pinv(find_root(matrix)), dof
        self._rank = rank = len(self._whiten)
        self._limits = (
            max(2 * special.gammaincinv(rank / 2, _LEAST_PROBABILITY), _NEAREST),
            special.chdtri(rank, _LEAST_PROBABILITY),
        )
        self.cost = 1500.0 + 300 * len(rows)  # Approximate nanoseconds per sample.

    def _square_distance(self, w: Array) -> Array:
        return np.asarray((np.tensordot(self._whiten, w, 1) ** 2).sum(axis=0))

    def _stretch(self, square: Array) -> Array:
        """Return the t's squared distance at the same probability as this one of χ²."""
        own, half_dof = self._rank / 2, self._dof / 2
        is_far, stretched = square > self._rank, np.empty(square.shape)
        share = special.betaincinv(half_dof, own, special.gammaincc(own, square[is_far] / 2))
        stretched[is_far] = (1 - share) / share
        share = special.betaincinv(own, half_dof, special.gammainc(own, square[~is_far] / 2))
        stretched[~is_far] = share / (1 - share)
        return self._dof * stretched

    @np.errstate(all="ignore")
    def _follow(self, w: Array) -> Array:
        square = self._square_distance(w)
        held = np.asarray(np.clip(square, *self._limits))
        z = normal_image(w * np.sqrt(self._stretch(held) / held), self._dof)
        return np.asarray(z * np.sqrt(np.maximum(square / held, 1)))

    def apply(self, z: Array) -> None:
        z[self.rows] = self._follow(z[self.rows])

    @np.errstate(all="ignore")
    def undo(self, z: Array) -> None:
        t = student_image(z[self.rows], self._dof)
        if square := float(self._square_distance(t)):
            beyond = special.betainc(
                self._dof / 2, self._rank / 2, self._dof / (self._dof + square)
            )
            within = special.betainc(self._rank / 2, self._dof / 2, square / (self._dof + square))
            normal = (
                special.gammainccinv(self._rank / 2, float(beyond))
                if beyond < within
                else special.gammaincinv(self._rank / 2, float(within))
            )
            z[self.rows] = t * np.sqrt(2 * normal / square)

    def slopes(self, w: Array) -> Array:
        near = w[:, None, None] + np.eye(len(w))[:, :, None] * OFFSETS
        return np.asarray(self._follow(near) @ SLOPE)

    def bend(self, w: Array, weights: Array) -> Array:
        rows = [
            SLOPE @ [weights @ self.slopes(w + offset * axis) for offset in OFFSETS]
            for axis in np.eye(len(w))
        ]
        return np.asarray((rows + np.transpose(rows)) / 2)

    def bind(self, z: Array, rough: bool) -> Callable[[], None]:
        return lambda: self.apply(z)
