"""The Nataf model: two variables' correlation ρ as a function of that of their normal images, ρ0.

For any two marginals with Hermite coefficients c_k,

    ρ(ρ0) = Σ_{k≥1} k! c_ik c_jk ρ0^k / (σ_i σ_j)

which is Lu et al.'s (2020) cubic for two cubics, and Nataf's integral for two distributions.
The admissible ρ are those that it reaches from ρ0 = 0, up to ρ0 = ±1 or until it turns back.

Sources: Lu et al. (2020) and Liu and Der Kiureghian (1986), listed in docs/concepts.md (not
consulted).
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array, Indices, Mask
from momrel.numerics.roots import rising_root
from momrel.transform.marginals.marginal import Marginal


class NatafTuning:
    """Tuned constants for solving ρ(ρ0)."""

    # A ρ this near to an end of its range is taken to be that end.
    rounding = 1e-10
    # A truncated series excuses a ρ beyond its range by one printed digit at most.
    most_slack = 1e-4
    # With fewer pairs at a time, Python's overhead would outweigh the gain from the cache.
    least_pairs = 2048
    # Coefficients that are handled at a time, to stay in cache.
    batch = 1 << 16
    # The grid on which a turning point of ρ(ρ0) is first bracketed.
    scan = np.linspace(0, 1, 257)[1:]


class Solution(NamedTuple):
    """Each array has one entry for each pair. The range is NaN where a variable has no variance."""

    low: Array
    high: Array
    normal: Array  # ρ0, or NaN where ρ is not admissible.
    error: Array  # Bound on the error in ρ from the series' truncation and the root finder.


class Pairs:
    """A vectorised solver for the pairs (first[k], second[k]) of some marginals."""

    def __init__(self, marginals: Sequence[Marginal], first: Indices, second: Indices) -> None:
        self._first, self._second = first, second
        paired = np.zeros(len(marginals), dtype=bool)
        paired[first] = paired[second] = True
        series = {
            index: marginal.series
            for index, marginal in enumerate(marginals)
            if paired[index] and math.isfinite(marginal.moments.std)
        }
        self._folds = np.array([any(map(math.isfinite, m.monotone_range)) for m in marginals])
        self._left_out = np.full(len(marginals), np.nan)
        self._terms = np.zeros((max([1, *(len(s.terms) for s in series.values())]), len(marginals)))
        self._lengths = np.ones(len(marginals), dtype=np.intp)
        for index, (terms, left_out) in series.items():
            self._lengths[index] = max(1, len(terms))
            self._terms[: len(terms), index] = terms
            self._left_out[index] = left_out

    def _batches(self) -> Iterator[tuple[slice, Array]]:
        """Yield some pairs, and for each a column with the coefficients of ρ0, ρ0² and so on."""
        size = max(NatafTuning.least_pairs, NatafTuning.batch // len(self._terms))
        for start in range(0, len(self._first), size):
            part = slice(start, start + size)
            first, second = self._first[part], self._second[part]
            used = self._terms[: np.minimum(self._lengths[first], self._lengths[second]).max()]
            terms = used.take(first, 1)
            terms *= used.take(second, 1)
            yield part, terms

    def achieved(self, normal: Array) -> Array:
        """Return the ρ that each pair has with this ρ0."""
        rho = np.empty_like(normal)
        for part, terms in self._batches():
            rho[part] = normal[part] * _horner(terms, normal[part])
        return rho

    def solve(self, rho: Array) -> Solution:
        """Find each pair's range of ρ, and the ρ0 that gives it this ρ."""
        table = np.empty((4, len(rho)))
        left_out = np.sqrt(self._left_out[self._first] * self._left_out[self._second])
        folds = self._folds[self._first] | self._folds[self._second]
        for part, terms in self._batches():
            slack = NatafTuning.rounding + np.minimum(left_out[part], NatafTuning.most_slack)
            table[:, part] = _solve(terms, rho[part], folds[part], slack)
        table[:, np.isnan(left_out)] = np.nan
        low, high, normal, error = table
        normal[rho == 0] = 0.0
        cut = np.flatnonzero(left_out)  # Only these series are truncated.
        error[cut] += left_out[cut] * np.abs(normal[cut]) ** len(self._terms)
        return Solution(low, high, normal, error)


def _solve(terms: Array, rho: Array, folds: Mask, slack: Array) -> tuple[Array, ...]:
    """Return the ends of the range, ρ0, and by how much that ρ0 misses its ρ."""
    slopes = terms * np.arange(1, len(terms) + 1)[:, None]
    left, right = np.full(len(rho), -1.0), np.ones(len(rho))
    # Two rising marginals give a rising ρ(ρ0), and so does a dominant first term.
    may_turn = folds & (slopes[0] <= np.abs(slopes[1:]).sum(axis=0)) if folds.any() else folds
    if may_turn.any():
        left[may_turn], right[may_turn] = (
            _find_branch_end(slopes[:, may_turn], s) for s in (-1, 1)
        )
    low, high = left * _horner(terms, left), right * _horner(terms, right)

    target = np.clip(rho, low, high)
    normal = rising_root(
        lambda r: (r * _horner(terms, r) - target, _horner(slopes, r)), rho, left, right
    )
    normal = np.where(np.abs(rho - high) <= NatafTuning.rounding, right, normal)
    normal = np.where(np.abs(rho - low) <= NatafTuning.rounding, left, normal)
    admissible = np.abs(rho - target) <= slack
    miss = np.abs(normal * _horner(terms, normal) - target)
    return np.maximum(low, -1), np.minimum(high, 1), np.where(admissible, normal, np.nan), miss


def _horner(terms: Array, at: Array) -> Array:
    """Evaluate each column's polynomial, whose powers rise, within one buffer."""
    total = np.zeros(np.broadcast_shapes(terms.shape[1:], at.shape))
    total += terms[-1] if len(terms) else 0.0
    for term in terms[-2::-1]:
        total *= at
        total += term
    return total


def _find_branch_end(slopes: Array, side: int) -> Array:
    """Return the first stationary point of ρ(ρ0) on one side of 0, or else ±1."""
    falling = _horner(slopes, side * NatafTuning.scan[:, None]) <= 0
    outer = NatafTuning.scan[falling.argmax(axis=0)]
    bends = slopes[1:] * np.arange(1, len(slopes))[:, None]
    turn = rising_root(
        lambda r: (-_horner(slopes, side * r), -side * _horner(bends, side * r)),
        outer,
        outer - NatafTuning.scan[0],
        outer,
    )
    return side * np.where(falling.any(axis=0), turn, 1.0)
