"""The Poisson and binomial distributions.

With single numbers as parameters each is a table of all the values whose probability a float can
hold. With a parameter for each sample, its quantiles are searched for.
"""

import math
from collections.abc import Callable

import numpy as np

from momrel.numerics import Array, normal
from momrel.transform.distributions.base import Parameter, require
from momrel.transform.distributions.derived import Tails
from momrel.transform.distributions.piecewise import Piecewise
from momrel.transform.distributions.tables import Discrete

MOST_COUNT = 1e6  # A larger count needs too long a table, and is as good as continuous.
# A probability underflows beyond _STDS stds from the mean plus _MARGIN values.
_STDS, _MARGIN = 39, 250


def poisson(mean: Parameter) -> Piecewise:
    """Return the number of independent events in a period that has `mean` of them on average."""
    mean = require(
        (mean >= 0) & (mean <= MOST_COUNT),
        mean,
        lambda: (
            f"mean is {mean:.12g}; give a value above 0 and up to {MOST_COUNT:,.0f}, or use a "
            "normal variable for a larger count"
        ),
    )
    if np.ndim(mean):
        from scipy.special import pdtr, pdtrc

        return _Searched(lambda k: pdtr(k, mean), lambda k: pdtrc(k, mean), mean, mean, np.inf)
    k = _list_values(mean, mean, math.inf if mean else 0)
    table = Discrete(k, _times_log(k, np.log(mean)) - _log_factorial(k))
    table.support = 0.0, math.inf if mean else 0.0
    return table


def binomial(trials: Parameter, probability: Parameter) -> Piecewise:
    """Return the number of successes in independent trials."""
    n = require(
        (trials >= 0) & (trials <= MOST_COUNT) & (trials == np.floor(trials)),
        trials,
        lambda: f"trials is {trials:.12g}; give a whole number from 1 to {MOST_COUNT:,.0f}",
    )
    p = require(
        (probability >= 0) & (probability <= 1),
        probability,
        lambda: f"probability is {probability:.12g}; give a value between 0 and 1, or a percentage",
    )
    if np.ndim(n * p):
        from scipy.special import betainc

        return _Searched(
            lambda k: np.where(k < n, betainc(n - k, k + 1, 1 - p), 1.0),
            lambda k: np.where(k < n, betainc(k + 1, n - k, p), 0.0),
            n * p,
            n * p * (1 - p),
            n,
        )
    k = _list_values(n * p, n * p * (1 - p), n)
    chances = _times_log(k, np.log(p)) + _times_log(n - k, np.log1p(-p))
    return Discrete(k, chances - _log_factorial(k) - _log_factorial(n - k))


def _bracket(mean: Parameter, variance: Parameter, most: Parameter) -> tuple[Array, Array]:
    reach = _STDS * np.sqrt(variance) + _MARGIN
    return np.maximum(np.floor(mean - reach), 0), np.minimum(np.ceil(mean + reach), most)


def _list_values(mean: float, variance: float, most: float) -> Array:
    low, high = _bracket(mean, variance, most)
    return np.arange(float(low), float(high) + 1)


def _times_log(count: Array, log: float) -> Array:
    return np.where(count > 0, count * log, 0.0)


def _log_factorial(k: Array) -> Array:
    return normal.each(math.lgamma, k + 1)


class _Searched(Piecewise):
    """A count with parameters for each sample. It is given P(X ≤ k) and P(X > k)."""

    def __init__(
        self,
        up_to: Callable[[Array], Array],
        beyond: Callable[[Array], Array],
        mean: Array,
        variance: Array,
        most: Parameter,
    ) -> None:
        self._up_to, self._beyond, self._mean, self._variance = up_to, beyond, mean, variance
        self.support = 0.0, most

    def log_tails(self, x: Array) -> Tails:
        k = np.floor(np.maximum(x, 0))
        p, q = np.where(x < 0, 0.0, self._up_to(k)), np.where(x < 0, 1.0, self._beyond(k))
        return normal.from_smaller(np.log(p), np.log(q))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        """Bisect for the least count whose probability reaches p."""
        low, high = _bracket(self._mean + 0 * np.exp(log_p), self._variance, self.support[1])
        p, q = np.exp(log_p), np.exp(log_q)
        while (is_open := low < high).any():
            k = np.floor((low + high) / 2)
            reaches = np.where(p < q, self._up_to(k) >= p, self._beyond(k) <= q)
            low, high = np.where(is_open & ~reaches, k + 1, low), np.where(reaches, k, high)
        return low

    def narrow(self, lower: Parameter, upper: Parameter) -> tuple[Parameter, Parameter]:
        return np.maximum(np.ceil(lower), 0), np.minimum(np.floor(upper), self.support[1])

    def mean_and_std(self) -> tuple[Parameter, Parameter]:
        return self._mean, np.sqrt(self._variance)
