"""The normal, the lognormal, and the standard forms with algebraic quantiles."""

import math

import numpy as np

from momrel.numerics import Array, Mask, normal
from momrel.transform.distributions.base import Distribution, Parameter
from momrel.transform.moments import Moments

_LOG_TWO = math.log(2)


class Normal(Distribution):
    def __init__(self, mean: Parameter, std: Parameter) -> None:
        self.mean, self.std = mean, std

    def at(self, z: Array) -> Array:
        return self.mean + self.std * z

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return normal.log_tails((x - self.mean) / self.std)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.mean + self.std * normal.quantile(log_p, log_q)

    def log_pdf(self, x: Array) -> Array:
        return normal.log_pdf((x - self.mean) / self.std) - math.log(self.std)

    def closed_moments(self) -> Moments:
        return Moments(self.mean, self.std, 0.0, 3.0)


class Lognormal(Distribution):
    """A location plus the exponential of a normal variable."""

    def __init__(self, log_mean: Parameter, log_std: Parameter, location: Parameter) -> None:
        self.log, self.location = Normal(log_mean, log_std), location
        self.support = (location, math.inf)

    @np.errstate(all="ignore")
    def at(self, z: Array) -> Array:
        return self.location + np.exp(self.log.at(z))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return self.log.log_tails(np.log(x - self.location))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.location + np.exp(self.log.quantile(log_p, log_q))

    def log_pdf(self, x: Array) -> Array:
        logs = np.log(x - self.location)
        return self.log.log_pdf(logs) - logs

    def closed_moments(self) -> Moments:
        mean = math.exp(self.log.mean + self.log.std**2 / 2)
        v = math.expm1(self.log.std**2)
        kurtosis = 3 + v * (16 + v * (15 + v * (6 + v)))
        return Moments(self.location + mean, mean * v**0.5, (3 + v) * v**0.5, kurtosis)


class Logistic(Distribution):
    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return -np.logaddexp(0, -x), -np.logaddexp(0, x)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return log_p - log_q

    def log_pdf(self, x: Array) -> Array:
        log_p, log_q = self.log_tails(x)
        return log_p + log_q

    def closed_moments(self) -> Moments:
        return Moments(0.0, math.pi / math.sqrt(3), 0.0, 4.2)


class Laplace(Distribution):
    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return normal.both_tails(self.log_pdf(x), x < 0)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return np.where(log_p < log_q, log_p + _LOG_TWO, -log_q - _LOG_TWO)

    def log_pdf(self, x: Array) -> Array:
        return -np.abs(x) - _LOG_TWO

    def closed_moments(self) -> Moments:
        return Moments(0.0, math.sqrt(2), 0.0, 6.0)


class Uniform(Distribution):
    support = (0.0, 1.0)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return np.log(x), np.log1p(-x)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return np.exp(log_p)

    def log_pdf(self, x: Array) -> Array:
        return np.zeros_like(x)

    def closed_moments(self) -> Moments:
        return Moments(0.5, 12**-0.5, 0.0, 1.8)


class Triangular(Distribution):
    """A triangular density between 0 and 1, with its peak at `mode`."""

    support = (0.0, 1.0)

    def __init__(self, mode: Parameter) -> None:
        self.mode = mode

    def _rising(self, x: Array) -> Mask:
        return (x < self.mode) | (self.mode == 1)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        rising = self._rising(x)
        left, right = 2 * np.log(x) - np.log(self.mode), 2 * np.log1p(-x) - np.log1p(-self.mode)
        return normal.both_tails(np.where(rising, left, right), rising)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        left, right = (log_p + np.log(self.mode)) / 2, (log_q + np.log1p(-self.mode)) / 2
        rising = self._rising(np.exp(log_p))
        return np.asarray(np.where(rising, np.exp(left), -np.expm1(right)))

    def log_pdf(self, x: Array) -> Array:
        height: Array = np.where(self._rising(x), x / self.mode, (1 - x) / (1 - self.mode))
        return np.log(2 * height)

    def closed_moments(self) -> Moments:
        c = self.mode
        spread = 1 - c + c * c
        skewness = math.sqrt(2) * (1 - 2 * c) * (1 + c) * (2 - c) / (5 * spread**1.5)
        return Moments((1 + c) / 3, math.sqrt(spread / 18), skewness, 2.4)
