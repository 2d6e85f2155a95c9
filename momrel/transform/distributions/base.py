"""What every distribution offers, and the change of location and scale."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from momrel.numerics import Array, normal
from momrel.transform import quadrature
from momrel.transform.moments import Moments


class Distribution(ABC):
    """A continuous distribution. Its callers silence NumPy's floating-point warnings."""

    support: tuple[float, float] = (-math.inf, math.inf)
    log_floor = -math.inf  # the logarithm of the smallest tail that it can resolve

    @abstractmethod
    def log_tails(self, x: Array) -> tuple[Array, Array]:
        """log F(x) and log(1 − F(x)), for x within the support."""

    @abstractmethod
    def quantile(self, log_p: Array, log_q: Array) -> Array:
        """The inverse of `log_tails`."""

    @abstractmethod
    def log_pdf(self, x: Array) -> Array: ...

    def closed_moments(self) -> Moments | None:
        """The moments, where a formula gives them accurately."""
        return None

    @np.errstate(all="ignore")
    def at(self, z: Array) -> Array:
        """F⁻¹(Φ(z))."""
        return self.quantile(*normal.log_tails(z))

    @cached_property
    def on_grid(self) -> Array:
        return self.at(quadrature.NODES)

    @cached_property
    def moments(self) -> Moments:
        return self.closed_moments() or quadrature.moments(self.on_grid)


class Scaled(Distribution):
    """location + scale × a standard variable."""

    def __init__(self, standard: Distribution, location: float, scale: float) -> None:
        self.standard, self.location, self.scale = standard, location, scale
        low, high = standard.support
        self.support = (location + scale * low, location + scale * high)
        self.log_floor = standard.log_floor

    def _reduce(self, x: Array) -> Array:
        return np.clip((x - self.location) / self.scale, *self.standard.support)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return self.standard.log_tails(self._reduce(x))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.location + self.scale * self.standard.quantile(log_p, log_q)

    def log_pdf(self, x: Array) -> Array:
        return self.standard.log_pdf(self._reduce(x)) - math.log(self.scale)

    def closed_moments(self) -> Moments:
        mean, std, skewness, kurtosis = self.standard.moments
        return Moments(self.location + self.scale * mean, self.scale * std, skewness, kurtosis)
