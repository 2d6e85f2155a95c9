"""Distributions from a table: the probabilities of listed values, or of a histogram's classes."""

import numpy as np

from momrel.numerics import Array, Indices, normal
from momrel.transform.distributions.base import Parameter
from momrel.transform.distributions.derived import Tails
from momrel.transform.distributions.piecewise import Piecewise
from momrel.transform.moments import Moments

# A probability this near to that of a border, in its logarithm, is on the border. So the 90%
# quantile is the value at which the probabilities add up to 0.9, however they are rounded.
_ON_BORDER = 1e-13


class _Shares:
    """The probabilities of some entries, added up from either end."""

    @np.errstate(all="ignore")
    def __init__(self, log_weights: Array) -> None:
        self.own = own = log_weights - np.logaddexp.reduce(log_weights)
        # Entry k of each is the log of the probability before entry k, and from entry k on.
        self.before, self.onward = normal.from_smaller(
            np.minimum(np.append(-np.inf, np.logaddexp.accumulate(own)), 0),
            np.minimum(np.append(np.logaddexp.accumulate(own[::-1])[::-1], -np.inf), 0),
        )

    def find(self, log_p: Array, log_q: Array) -> Indices:
        """Return the entry in which the quantile with these tails lies."""
        return np.where(
            log_p < log_q,
            np.searchsorted(self.before[1:-1], log_p - _ON_BORDER),
            np.searchsorted(-self.onward[1:-1], -log_q - _ON_BORDER),
        )


def combine_moments(weights: Array, parts: Array) -> Moments:
    """Return a mixture's moments. `parts` has a row for each of the four, by component."""
    means, stds, skewness, kurtosis = parts
    mean = weights @ means
    d, m2 = means - mean, stds**2
    m3, m4 = (
        np.where(stds == 0, 0, shape * stds**k) for shape, k in ((skewness, 3), (kurtosis, 4))
    )
    second = weights @ (m2 + d**2)
    third = weights @ (m3 + 3 * d * m2 + d**3)
    fourth = weights @ (m4 + 4 * d * m3 + 6 * d * d * m2 + d**4)
    return Moments(mean, np.sqrt(second), third / second**1.5, fourth / second**2)


class Discrete(Piecewise):
    """A variable that takes only the listed, sorted values. The weights are logarithms."""

    def __init__(self, values: Array, log_weights: Array) -> None:
        possible = log_weights > -np.inf
        self.atoms, self._shares = values[possible], _Shares(log_weights[possible])
        self.support = self.atoms[0], self.atoms[-1]

    def log_tails(self, x: Array) -> Tails:
        passed = np.searchsorted(self.atoms, x, "right")
        return self._shares.before[passed], self._shares.onward[passed]

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return np.where(np.isnan(log_p), np.nan, self.atoms[self._shares.find(log_p, log_q)])

    def narrow(self, lower: Parameter, upper: Parameter) -> tuple[Parameter, Parameter]:
        first, last = (
            np.searchsorted(self.atoms, lower),
            np.searchsorted(self.atoms, upper, "right"),
        )
        high = np.append(-np.inf, self.atoms)[last]
        return np.append(self.atoms, np.inf)[first], high

    def closed_moments(self) -> Moments:
        parts = np.vstack([self.atoms, np.zeros((3, len(self.atoms)))])
        return combine_moments(np.exp(self._shares.own), parts)


class Histogram(Piecewise):
    """A density that is uniform within each class. An empty class leaves a gap."""

    has_density = True

    def __init__(self, edges: Array, weights: Array) -> None:
        filled = weights > 0
        self._low, self._high = edges[:-1][filled], edges[1:][filled]
        self._width, self._shares = self._high - self._low, _Shares(np.log(weights[filled]))
        self.support = self._low[0], self._high[-1]

    @property
    def borders(self) -> Array:
        return self._high

    def _find_class(self, x: Array) -> Indices:
        return np.searchsorted(self._high[:-1], x)

    def log_tails(self, x: Array) -> Tails:
        k, shares = self._find_class(x), self._shares
        below, above = (
            shares.own[k] + np.log(np.clip(length / self._width[k], 0, 1))
            for length in (x - self._low[k], self._high[k] - x)
        )
        return normal.from_smaller(
            np.logaddexp(shares.before[k], below), np.logaddexp(shares.onward[k + 1], above)
        )

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        shares = self._shares
        k = shares.find(log_p, log_q)
        rise = np.exp(log_p - shares.own[k]) - np.exp(shares.before[k] - shares.own[k])
        fall = np.exp(log_q - shares.own[k]) - np.exp(shares.onward[k + 1] - shares.own[k])
        low, high, width = self._low[k], self._high[k], self._width[k]
        return np.clip(np.where(log_p < log_q, low + width * rise, high - width * fall), low, high)

    def log_pdf(self, x: Array) -> Array:
        k = self._find_class(x)
        is_inside = (self._low[k] <= x) & (x <= self._high[k])
        return np.where(is_inside, self._shares.own[k] - np.log(self._width[k]), -np.inf)

    def narrow(self, lower: Parameter, upper: Parameter) -> tuple[Parameter, Parameter]:
        low = np.append(self._low, np.inf)[np.searchsorted(self._high, lower, "right")]
        high = np.append(-np.inf, self._high)[np.searchsorted(self._low, upper)]
        return np.maximum(low, lower), np.minimum(high, upper)

    def closed_moments(self) -> Moments:
        ones = np.ones(len(self._low))
        parts = np.array([self._low + self._width / 2, self._width / 12**0.5, 0 * ones, 1.8 * ones])
        return combine_moments(np.exp(self._shares.own), parts)
