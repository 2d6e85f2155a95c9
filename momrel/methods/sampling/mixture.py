"""A mixture of normal densities to sample from, and its fit to failures by cross-entropy.

A component has unit variance along its centre, and one scale for all directions across it. So
few parameters can be fitted even with hundreds of variables.
"""

import math
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array, normal


class Mixture(NamedTuple):
    centres: Array  # one in each row
    scales: Array
    weights: Array

    @classmethod
    def at(cls, centres: Array, weights: Array | None = None) -> "Mixture":
        ones = np.ones(len(centres))
        weights = ones if weights is None else weights
        return cls(centres, ones, weights / weights.sum())

    def blended(self, other: "Mixture", share: float) -> "Mixture":
        """With this share of the other."""
        return Mixture(
            np.vstack([self.centres, other.centres]),
            np.append(self.scales, other.scales),
            np.append((1 - share) * self.weights, share * other.weights),
        )

    @property
    def _axes(self) -> tuple[Array, Array]:
        """Each centre's length and direction; one at the origin has no direction."""
        lengths = np.linalg.norm(self.centres, axis=1, keepdims=True)
        return lengths, self.centres / np.where(lengths > 0, lengths, 1)

    def sample(self, draws: Array, out: Array) -> None:
        """The first row of the normal draws picks the component."""
        edges = [-normal.beta_of(p) for p in np.cumsum(self.weights)[:-1].tolist()]
        picks, rest = np.searchsorted(edges, draws[0]), draws[1:]
        (lengths, axes), scales = self._axes, self.scales[picks]
        axes = axes.T.take(picks, axis=1)
        axes *= lengths[picks, 0] + (1 - scales) * np.einsum("ij,ij->j", axes, rest)
        np.multiply(rest, scales, out)
        out += axes

    def _logs(self, u: Array) -> tuple[Array, Array]:
        """Each component's weighted density over φ, in logarithms; and the squares across it."""
        lengths, axes = self._axes
        along, scales = axes @ u, self.scales[:, None]
        across = np.einsum("ij,ij->j", u, u) - along**2
        constant = np.log(self.weights)[:, None] - (len(u) - (lengths > 0)) * np.log(scales)
        return constant + lengths * (along - lengths / 2) + across * (1 - scales**-2) / 2, across

    def log_weights(self, u: Array) -> Array:
        """log φ(u)/q(u)."""
        logs = self._logs(u)[0]
        top = logs.max(axis=0)
        return np.asarray(-top - np.log(np.exp(logs - top).sum(axis=0)))

    def refitted(self, u: Array, weights: Array) -> "Mixture":
        """One step of expectation-maximisation toward these weighted points."""
        logs, across = self._logs(u)
        shares = np.exp(logs - logs.max(axis=0))
        shares *= weights / (weights.sum() * shares.sum(axis=0))
        kept = shares.sum(axis=1) > 1e-4
        shares, across, old = shares[kept], across[kept], self.centres[kept]
        totals = shares.sum(axis=1)
        counts = totals**2 / (shares**2).sum(axis=1)
        moves = shares @ u.T / totals[:, None] - old
        # Among many variables most of a move can be noise, so shrink it as James and Stein do.
        noise = max(0, len(u) - 2) / counts
        moves *= np.maximum(0, 1 - noise / ((moves**2).sum(axis=1) + 1e-300))[:, None]
        spread = (shares * across).sum(axis=1) / totals - (moves**2).sum(axis=1)
        variances = (counts * spread / max(1, len(u) - 1) + 5) / (counts + 5)
        return Mixture(old + moves, np.sqrt(np.clip(variances, 0.3, 25)), totals / totals.sum())


def defended(mixture: Mixture, log_pf: float) -> Mixture:
    """A tenth goes to a wide normal that reaches as far as failure lies. It bounds the weights."""
    dimension = mixture.centres.shape[1]
    scale = math.sqrt(1 + max(0.0, -2 * log_pf) / dimension)
    return mixture.blended(Mixture(np.zeros((1, dimension)), np.array([scale]), np.ones(1)), 0.1)
