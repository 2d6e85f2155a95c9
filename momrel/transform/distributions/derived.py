"""A distribution cut to an interval, and the largest of several draws from one."""

import math

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array, normal
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.extreme import exponential_tails, log_exponential

Tails = tuple[Array, Array]


def _log_between(low: Tails, high: Tails) -> Array:
    """The log of the probability between two points, from whichever tail is the smaller."""
    use_lower = high[0] < low[1]
    larger = np.where(use_lower, high[0], low[1])
    smaller = np.where(use_lower, low[0], high[1])
    difference = larger + normal.log_complement(np.minimum(smaller - larger, 0))
    return np.where(larger == -np.inf, larger, difference)


class Truncated(Distribution):
    @np.errstate(all="ignore")
    def __init__(self, parent: Distribution, lower: float, upper: float) -> None:
        self.parent = parent
        self.support = low, high = max(lower, parent.support[0]), min(upper, parent.support[1])
        if not low < high:
            raise CaseError(
                f"truncate [{lower:g}, {upper:g}] keeps nothing of a distribution that lies in "
                f"[{parent.support[0]:g}, {parent.support[1]:g}]; move the limits"
            )
        nothing, everything = np.array(-np.inf), np.array(0.0)
        cut_low, cut_high = low > parent.support[0], high < parent.support[1]
        self._low = parent.log_tails(np.array(low)) if cut_low else (nothing, everything)
        self._high = parent.log_tails(np.array(high)) if cut_high else (everything, nothing)
        self._log_kept = float(_log_between(self._low, self._high))
        self.log_floor = parent.log_floor - self._log_kept
        # What is kept must be resolved, both as a tail and as a difference of two tails.
        nearest = float(min(self._high[0], self._low[1]))
        if not (self.log_floor < -15 and self._log_kept > max(-1e6, nearest - 20)):
            raise CaseError(
                f"truncate [{lower:g}, {upper:g}] keeps too small a part of the distribution to "
                "compute with; check the limits and their units"
            )

    def log_tails(self, x: Array) -> Tails:
        here = self.parent.log_tails(x)
        return normal.from_smaller(
            _log_between(self._low, here) - self._log_kept,
            _log_between(here, self._high) - self._log_kept,
        )

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        tails = normal.from_smaller(
            np.logaddexp(self._low[0], log_p + self._log_kept),
            np.logaddexp(self._high[1], log_q + self._log_kept),
        )
        return np.clip(self.parent.quantile(*tails), *self.support)

    def log_pdf(self, x: Array) -> Array:
        return self.parent.log_pdf(x) - self._log_kept


class Maximum(Distribution):
    """F^count. As −log F is an exponential variable, the count only rescales that."""

    def __init__(self, parent: Distribution, count: int) -> None:
        self.parent, self.count = parent, count
        self.support = parent.support

    @staticmethod
    def _raised(tails: Tails, log_power: float) -> Tails:
        return exponential_tails(log_exponential(tails[1], tails[0]) + log_power)[::-1]

    def log_tails(self, x: Array) -> Tails:
        return self._raised(self.parent.log_tails(x), math.log(self.count))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.parent.quantile(*self._raised((log_p, log_q), -math.log(self.count)))

    def log_pdf(self, x: Array) -> Array:
        others = (self.count - 1) * self.parent.log_tails(x)[0]
        return math.log(self.count) + others + self.parent.log_pdf(x)
