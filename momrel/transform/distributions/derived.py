"""Derived distributions: truncated to an interval, or the extreme of several draws."""

import math

import numpy as np

from momrel.numerics import Array, normal
from momrel.transform.distributions.base import Distribution, Parameter, require
from momrel.transform.distributions.extreme import exponential_tails, log_exponential


class TruncationTuning:
    """Tuned constants of the check that a truncation keeps enough."""

    # The tails of the part that is kept must be resolved to about |z| = 5.
    highest_log_floor = -15
    # A logarithm of this size has only ten digits left after its point.
    least_log_kept = -1e6
    # A difference of tails may be e^20 times smaller than they are, which leaves seven digits.
    most_cancelled = 20


Tails = tuple[Array, Array]


def _log_between(low: Tails, high: Tails) -> Array:
    """Return the log of the probability between two points, from whichever tail is the smaller."""
    use_lower = high[0] < low[1]
    larger = np.where(use_lower, high[0], low[1])
    smaller = np.where(use_lower, low[0], high[1])
    difference = larger + normal.log_complement(np.minimum(smaller - larger, 0))
    return np.where(larger == -np.inf, larger, difference)


def _tails_at(
    parent: Distribution, x: Parameter, cut: Parameter, uncut: tuple[float, float]
) -> Tails:
    """Return the parent's tails at a limit where that cuts it, and `uncut` elsewhere."""
    log_p, log_q = parent.log_tails(np.asarray(x)) if np.any(cut) else uncut
    return np.where(cut, log_p, uncut[0]), np.where(cut, log_q, uncut[1])


class Truncated(Distribution):
    """The parent distribution, given that it lies between two limits."""

    @np.errstate(all="ignore")
    def __init__(self, parent: Distribution, lower: Parameter, upper: Parameter) -> None:
        self.parent = parent
        least, most = parent.support
        self.support = low, high = np.maximum(lower, least), np.minimum(upper, most)
        self._low = _tails_at(parent, low, low > least, (-np.inf, 0.0))
        self._high = _tails_at(parent, high, high < most, (0.0, -np.inf))
        kept = require(
            low < high,
            _log_between(self._low, self._high),
            lambda: (
                f"truncate [{lower:g}, {upper:g}] keeps nothing of a distribution that lies "
                f"in [{least:g}, {most:g}]; move the limits"
            ),
        )
        self.log_floor = parent.log_floor - kept
        # What is kept must be resolved, both as a tail and as a difference of two tails.
        nearest = np.minimum(self._high[0], self._low[1])
        self._log_kept: Array = require(
            (self.log_floor < TruncationTuning.highest_log_floor)
            & (
                kept
                > np.maximum(
                    TruncationTuning.least_log_kept, nearest - TruncationTuning.most_cancelled
                )
            ),
            kept,
            lambda: (
                f"truncate [{lower:g}, {upper:g}] keeps too small a part of the distribution "
                "to compute with; check the limits and their units"
            ),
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
    """The maximum, F^count. −log F is an exponential variable, which the count only rescales.

    The count is any positive number, such as the ratio of two reference periods.
    """

    def __init__(self, parent: Distribution, count: Parameter) -> None:
        self.parent, self.count = parent, count
        self.support = parent.support

    @staticmethod
    def _raised(tails: Tails, log_power: Parameter) -> Tails:
        return exponential_tails(log_exponential(tails[1], tails[0]) + log_power)[::-1]

    def log_tails(self, x: Array) -> Tails:
        return self._raised(self.parent.log_tails(x), np.log(self.count))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.parent.quantile(*self._raised((log_p, log_q), -np.log(self.count)))

    def log_pdf(self, x: Array) -> Array:
        others = (self.count - 1) * self.parent.log_tails(x)[0]
        return math.log(self.count) + others + self.parent.log_pdf(x)


class Minimum(Maximum):
    """The minimum, 1 − (1 − F)^count: the weakest of `count` links."""

    @staticmethod
    def _raised(tails: Tails, log_power: Parameter) -> Tails:
        return Maximum._raised(tails[::-1], log_power)[::-1]

    def log_pdf(self, x: Array) -> Array:
        others = (self.count - 1) * self.parent.log_tails(x)[1]
        return math.log(self.count) + others + self.parent.log_pdf(x)
