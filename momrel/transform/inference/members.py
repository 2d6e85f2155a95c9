"""Many members of one family at once, each of which may be the true distribution."""

from typing import NamedTuple

import numpy as np
from scipy import special

from momrel.numerics import Array, Indices
from momrel.transform.inference.families import FittedFamily, Tails
from momrel.transform.modifiers import Modifiers


def _between(low: Tails, high: Tails) -> Array:
    """Return the probability between two points, from whichever tail is the smaller."""
    return np.maximum(np.where(high[0] < low[1], high[0] - low[0], low[1] - high[1]), 0)


def _raise_tails(tails: Tails, power: float, is_minimum: bool) -> Tails:
    """Return the tails of F to this power, or for a minimum those of 1 − F."""
    if is_minimum:
        return _raise_tails(tails[::-1], power, False)[::-1]
    if power == 1:
        return tails
    p, q = tails
    log_p = power * np.where(p < q, np.log(p), np.log1p(-q))
    return np.exp(log_p), -np.expm1(log_p)


class Members(NamedTuple):
    """Each member has its location a, its scale b, and the probability that it is the true one."""

    family: FittedFamily
    a: Array
    b: Array
    weights: Array

    def select(self, chosen: Indices) -> "Members":
        return Members(self.family, self.a[chosen], self.b[chosen], self.weights[chosen])

    def _tails_at_limits(self, modifiers: Modifiers) -> tuple[Tails, Tails]:
        low, high = (self.family.tails(np.array(end), self.a, self.b) for end in modifiers[:2])
        return low, high

    @np.errstate(all="ignore")
    def kept(self, modifiers: Modifiers) -> Array:
        """Return the share of each member that lies within the limits."""
        if not modifiers.truncates:
            return np.ones(len(self.a))
        return np.nan_to_num(_between(*self._tails_at_limits(modifiers)))

    @np.errstate(all="ignore")
    def sum_tails(self, x: Array, modifiers: Modifiers) -> Array:
        """Return the weighted sums of the members' probabilities below and above each x.

        The draws of a maximum share one member, so each F is raised to the power before the sum.
        Truncation is knowledge of the variable, so it also weighs each member by what it keeps.
        """
        tails, weights = self.family.tails(x[:, None], self.a, self.b), self.weights
        if modifiers.truncates:
            low, high = self._tails_at_limits(modifiers)
            kept = self.kept(modifiers)
            tails = _between(low, tails) / kept, _between(tails, high) / kept
            weights = weights * kept
        return np.array(
            [
                np.nan_to_num(t) @ weights
                for t in _raise_tails(tails, modifiers.draws, modifiers.is_minimum)
            ]
        )

    @np.errstate(all="ignore")
    def at(self, z: Array, modifiers: Modifiers) -> Array:
        """Return each member's F⁻¹(Φ(z)), at a z for each, or for all at each row of a column."""
        tails = special.ndtr(z), special.ndtr(-z)
        p, q = _raise_tails(tails, 1 / modifiers.draws, modifiers.is_minimum)
        if modifiers.truncates:
            low, high = self._tails_at_limits(modifiers)
            kept = _between(low, high)
            p, q = low[0] + p * kept, high[1] + q * kept
        x = self.family.quantile(p, q, self.a, self.b)
        return np.clip(x, modifiers.lower, modifiers.upper)
