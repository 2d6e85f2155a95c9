"""A mixture of normal densities q(u) to sample from, and its fit to failed points.

A component has unit variance along the direction of its centre, and one scale for all directions
across it. So it has few parameters, and can be fitted even with hundreds of variables.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from momrel.numerics import Array, normal

# This share of the samples comes from one wide normal density, which bounds every weight φ/q.
_DEFENSIVE_SHARE = 0.1
_NEGLIGIBLE_SHARE = 1e-4  # A component that explains less of the failures is dropped.
_PRIOR_POINTS = 5  # A fitted variance is pulled toward 1 as if so many more points had that.
# A variance much below a half gives weights of unbounded variance, and 25 spreads wide enough.
_LEAST_VARIANCE, _MOST_VARIANCE = 0.3, 25


@dataclass(frozen=True, eq=False)
class Mixture:
    """A weighted sum of normal densities, its components, in standard normal space."""

    centres: Array  # There is one in each row.
    scales: Array  # These are the standard deviations across each centre's direction.
    weights: Array

    @classmethod
    def around(cls, centres: Array, weights: Array | None = None) -> "Mixture":
        """Put a standard normal density at each centre."""
        ones = np.ones(len(centres))
        weights = ones if weights is None else weights
        return cls(centres, ones, weights / weights.sum())

    def blend(self, other: "Mixture", share: float) -> "Mixture":
        """Return the mixture that takes this share of its samples from the other."""
        return Mixture(
            np.vstack([self.centres, other.centres]),
            np.append(self.scales, other.scales),
            np.append((1 - share) * self.weights, share * other.weights),
        )

    def add_defensive_component(self, log_pf: float) -> "Mixture":
        """Blend in a wide normal density at the origin that reaches as far out as failure lies.

        It defends against a missed failure mode, where the weights φ/q would otherwise be huge.
        """
        dimension = self.centres.shape[1]
        scale = math.sqrt(1 + max(0.0, -2 * log_pf) / dimension)
        wide = Mixture(np.zeros((1, dimension)), np.array([scale]), np.ones(1))
        return self.blend(wide, _DEFENSIVE_SHARE)

    def sample(self, draws: Array, out: Array) -> None:
        """Fill `out` from standard normal draws, whose first row picks each sample's component."""
        picks, rest = np.searchsorted(self._edges, draws[0]), draws[1:]
        (lengths, axes), scales = self._axes, self.scales[picks]
        axes = np.ascontiguousarray(axes[picks].T)
        axes *= lengths[picks, 0] + (1 - scales) * np.einsum("ij,ij->j", axes, rest)
        np.multiply(rest, scales, out)
        out += axes

    def log_weights(self, u: Array) -> Array:
        """Return the logarithm of the importance weight φ(u)/q(u) at the columns of `u`."""
        logs = self._compare_with_normal(u)[0]
        logs -= (largest := logs.max(axis=0))
        return np.asarray(-largest - np.log(np.exp(logs, logs).sum(axis=0)))

    def refit(self, u: Array, weights: Array) -> "Mixture":
        """Take one step of expectation-maximisation toward these weighted points."""
        logs, along = self._compare_with_normal(u)
        across = np.einsum("ij,ij->j", u, u) - along**2
        shares = np.exp(logs - logs.max(axis=0))
        shares *= weights / (weights.sum() * shares.sum(axis=0))
        kept = shares.sum(axis=1) > _NEGLIGIBLE_SHARE
        shares, across, old = shares[kept], across[kept], self.centres[kept]
        totals = shares.sum(axis=1)
        effective_points = totals**2 / (shares**2).sum(axis=1)
        moves = shares @ u.T / totals[:, None] - old
        # Among many variables most of a move can be noise, so it is shortened by the
        # share that noise explains, as in the James-Stein estimator.
        noise = max(0, len(u) - 2) / effective_points
        moves *= np.maximum(0, 1 - noise / ((moves**2).sum(axis=1) + 1e-300))[:, None]
        spread = (shares * across).sum(axis=1) / totals - (moves**2).sum(axis=1)
        squares = effective_points * spread / max(1, len(u) - 1)
        variances = (squares + _PRIOR_POINTS) / (effective_points + _PRIOR_POINTS)
        scales = np.sqrt(np.clip(variances, _LEAST_VARIANCE, _MOST_VARIANCE))
        return Mixture(old + moves, scales, totals / totals.sum())

    @cached_property
    def _edges(self) -> Array:
        """Give the values of a normal draw at which its pick passes to the next component."""
        return np.array([-normal.beta_of(p) for p in np.cumsum(self.weights)[:-1].tolist()])

    @cached_property
    def _axes(self) -> tuple[Array, Array]:
        """Give each centre's length and direction. One at the origin has the direction 0."""
        lengths = np.linalg.norm(self.centres, axis=1, keepdims=True)
        return lengths, self.centres / np.where(lengths > 0, lengths, 1)

    def _compare_with_normal(self, u: Array) -> tuple[Array, Array]:
        """Return ln(weight × density/φ) for each component, and u along its direction."""
        lengths, axes = self._axes
        along, scales = axes @ u, self.scales[:, None]
        constant = np.log(self.weights)[:, None] - (len(u) - (lengths > 0)) * np.log(scales)
        logs = along - lengths / 2
        logs *= lengths
        logs += constant
        scaled = self.scales != 1
        across = np.einsum("ij,ij->j", u, u) - along[scaled] ** 2
        logs[scaled] += across * (1 - scales[scaled] ** -2) / 2
        return logs, along
