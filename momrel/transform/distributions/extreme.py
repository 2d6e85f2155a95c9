"""The extreme-value families, each a function of one exponential variable E."""

import math

import numpy as np

from momrel.numerics import Array, normal
from momrel.numerics.roots import rising_root
from momrel.transform.distributions.base import Distribution
from momrel.transform.moments import Moments

_GUMBEL = Moments(np.euler_gamma, math.pi / math.sqrt(6), 1.1395470994046487, 5.4)
_CANCELS = 0.02  # for a smaller power of E the gamma-function formulas lose digits


def log_exponential(log_below: Array, log_above: Array) -> Array:
    """log E, from the tails of E."""
    return np.where(log_below < -40, log_below, np.log(-log_above))


def exponential_tails(log_e: Array) -> tuple[Array, Array]:
    """The inverse of `log_exponential`."""
    log_above = -np.exp(log_e)
    return np.where(log_e < -40, log_e, normal.log_complement(log_above)), log_above


class Power(Distribution):
    """E^t: Weibull with shape 1/t for t > 0, and Fréchet with shape −1/t for t < 0."""

    support = (0.0, math.inf)

    def __init__(self, power: float) -> None:
        self.power = power

    @classmethod
    def with_cov(cls, cov: float, sign: int) -> "Power":
        """The Weibull (sign 1) or Fréchet (sign −1) variable with this std / mean."""

        def excess(size: Array) -> tuple[Array, Array]:
            here, beside = (_log_spread(sign * float(size) * f) for f in (1, 1 - 1e-6))
            return np.array(here - math.log1p(cov**2)), (here - beside) / (1e-6 * size)

        return cls(sign * float(rising_root(excess, cov / 2, 0.0, 40 if sign > 0 else 0.5 - 1e-15)))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        below, above = exponential_tails(np.log(x) / self.power)
        return (below, above) if self.power > 0 else (above, below)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        tails = (log_p, log_q) if self.power > 0 else (log_q, log_p)
        return np.exp(self.power * log_exponential(*tails))

    def log_pdf(self, x: Array) -> Array:
        shape = 1 / self.power
        return np.log(abs(shape) * x ** (shape - 1)) - x**shape

    def closed_moments(self) -> Moments | None:
        if abs(self.power) < _CANCELS:
            return None
        orders = (1 + k * self.power for k in (1, 2, 3, 4))
        logs = [math.lgamma(order) if order > 0 else math.nan for order in orders]
        m2, m3, m4 = (math.expm1(logs[k - 1] - k * logs[0]) for k in (2, 3, 4))
        mean = math.exp(logs[0])
        return Moments(
            mean, mean * m2**0.5, (m3 - 3 * m2) / m2**1.5, (m4 - 4 * m3 + 6 * m2) / m2**2
        )


def _log_spread(t: float) -> float:
    """log(1 + cov²) of E^t; a series in ζ(2), ζ(3), … where the gamma functions cancel."""
    if abs(t) < 1e-3:
        return t * t * (math.pi**2 / 6 - t * (2.4041138063 - t * (3.7881313180 - t * 6.2215665309)))
    return math.lgamma(1 + 2 * t) - 2 * math.lgamma(1 + t)


def _stretch(y: Array, shape: float) -> Array:
    return np.expm1(shape * y) / shape if shape else y


def _unstretch(x: Array, shape: float) -> Array:
    return np.log1p(np.maximum(shape * x, -1)) / shape if shape else x


class Gev(Distribution):
    """(E^−shape − 1)/shape. At shape 0 this is Gumbel's distribution of largest values."""

    def __init__(self, shape: float) -> None:
        self.shape = shape
        self.support = (
            -1 / shape if shape > 0 else -math.inf,
            -1 / shape if shape < 0 else math.inf,
        )

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return exponential_tails(-_unstretch(x, self.shape))[::-1]

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return _stretch(-log_exponential(log_q, log_p), self.shape)

    def log_pdf(self, x: Array) -> Array:
        y = _unstretch(x, self.shape)
        return -(1 + self.shape) * y - np.exp(-y)

    def closed_moments(self) -> Moments | None:
        if self.shape == 0:
            return _GUMBEL
        if (power := Power(-self.shape).closed_moments()) is None or power.skewness is None:
            return None
        skewness = power.skewness * math.copysign(1, self.shape)
        return Moments(
            (power.mean - 1) / self.shape, power.std / abs(self.shape), skewness, power.kurtosis
        )


class GumbelMin(Distribution):
    """log E."""

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return exponential_tails(x)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return log_exponential(log_p, log_q)

    def log_pdf(self, x: Array) -> Array:
        return x - np.exp(x)

    def closed_moments(self) -> Moments:
        return Moments(-_GUMBEL.mean, _GUMBEL.std, -(_GUMBEL.skewness or 0), _GUMBEL.kurtosis)


class GeneralizedPareto(Distribution):
    """(exp(shape × E) − 1)/shape. At shape 0 this is E itself."""

    def __init__(self, shape: float) -> None:
        self.shape = shape
        self.support = (0.0, -1 / shape if shape < 0 else math.inf)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        log_q = -_unstretch(x, self.shape)
        return normal.log_complement(log_q), log_q

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return _stretch(-log_q, self.shape)

    def log_pdf(self, x: Array) -> Array:
        return -(1 + self.shape) * _unstretch(x, self.shape)

    def closed_moments(self) -> Moments:
        s = self.shape
        d1, d2, d3, d4 = (1 - k * s if k * s < 1 else math.nan for k in (1, 2, 3, 4))
        kurtosis = 3 * d2 * (2 * s * s + s + 3) / (d3 * d4)
        return Moments(1 / d1, 1 / (d1 * d2**0.5), 2 * (1 + s) * d2**0.5 / d3, kurtosis)
