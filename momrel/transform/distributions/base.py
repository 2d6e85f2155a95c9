"""The interface of a distribution, and shifted and scaled distributions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array, normal
from momrel.transform import quadrature
from momrel.transform.moments import Moments

# A parameter is a float; or, for a conditional variable, an array with one value for each sample.
Parameter = Any


def require(holds: Parameter, value: Parameter, fault: Callable[[], str]) -> Parameter:
    """Return the value where it is valid. Elsewhere a single one is an error, and a sample NaN."""
    if holds is not True and np.ndim(holds):
        return np.where(holds, value, np.nan)
    if not holds:
        raise CaseError(fault())
    return value


class Rule(Protocol):
    """A quadrature rule for one distribution whose x(z) is not smooth."""

    def moments(self) -> Moments: ...

    def l_moments(self, mean: float) -> tuple[float, ...]: ...

    def hermite_coefficients(self, mean: float, std: float) -> Iterator[float]: ...


class Pieces(Protocol):
    """The interface of a distribution in pieces. `piecewise.Piecewise` explains each member."""

    atoms: Array
    has_density: bool
    is_slow: bool

    @property
    def has_atoms(self) -> bool: ...

    @property
    def borders(self) -> Array: ...

    @property
    def moments(self) -> Moments: ...

    def log_pdf(self, x: Array) -> Array: ...

    def narrow(self, lower: Parameter, upper: Parameter) -> tuple[Parameter, Parameter]: ...

    def cut(self, lower: Parameter, upper: Parameter) -> "Distribution": ...

    def make_rule(self, distribution: "Distribution") -> Rule: ...


class Distribution(ABC):
    """A probability distribution. Its callers silence NumPy's floating-point warnings.

    With arrays as parameters it offers `log_tails`, `quantile` and `mean_and_std` alone.
    """

    support: tuple[Parameter, Parameter] = (-math.inf, math.inf)
    log_floor: Parameter = -math.inf  # The log of the smallest tail that it can resolve.

    @abstractmethod
    def log_tails(self, x: Array) -> tuple[Array, Array]:
        """Return log F(x) and log(1 − F(x)), for x within the support."""

    @abstractmethod
    def quantile(self, log_p: Array, log_q: Array) -> Array:
        """Return the x whose `log_tails` these are."""

    @abstractmethod
    def log_pdf(self, x: Array) -> Array:
        """Return the logarithm of the density."""

    @property
    def core(self) -> Pieces | None:
        """The underlying distribution in pieces: this one, that of its `parent`, or None."""
        parent = getattr(self, "parent", None)
        return parent.core if isinstance(parent, Distribution) else None

    @cached_property
    def piecewise_rule(self) -> Rule:
        """The quadrature for a distribution that has a `core`."""
        assert self.core
        return self.core.make_rule(self)

    def closed_moments(self) -> Moments | None:
        """Return the moments from an accurate formula, or None to have them integrated."""
        return None

    def mean_and_std(self) -> tuple[Parameter, Parameter]:
        """Return these two alone. A family overrides this to take arrays as parameters."""
        return self.moments[:2]

    def remark_on_end(self, side: int) -> str:
        """Say what sets the lower (−1) or upper (1) end, if it is not one that the user wrote."""
        return ""

    @np.errstate(all="ignore")
    def at(self, z: Array) -> Array:
        """Return F⁻¹(Φ(z))."""
        return self.quantile(*normal.log_tails(z))

    @np.errstate(all="ignore")
    def tangents(self, z: Array) -> tuple[Array, Array]:
        """Return F⁻¹(Φ(z)), and its slope φ(z)/f(x)."""
        x = self.at(z)
        return x, np.exp(normal.log_pdf(z) - self.log_pdf(x))

    @cached_property
    def on_grid(self) -> Array:
        """The values of x at the nodes of the quadrature."""
        return self.at(quadrature.NODES)

    @cached_property
    def moments(self) -> Moments:
        with np.errstate(all="ignore"):
            moments = self.closed_moments() or (
                self.piecewise_rule.moments() if self.core else quadrature.moments(self.on_grid)
            )
        return Moments._make(None if value is None else float(value) for value in moments)

    @cached_property
    def l_moments(self) -> tuple[float, ...]:
        if self.core:
            return self.piecewise_rule.l_moments(self.moments.mean)
        return quadrature.l_moments(self.on_grid, self.moments.mean)


class Scaled(Distribution):
    """A standard variable, shifted and scaled: location + scale × standard."""

    def __init__(self, standard: Distribution, location: Parameter, scale: Parameter) -> None:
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


class Matched(Scaled):
    """A scaled variable whose location and scale were fitted to a mean and std."""


class Either(Distribution):
    """For arrays of parameters: `one` where `chosen` holds, and `other` elsewhere."""

    def __init__(self, chosen: Parameter, one: Distribution, other: Distribution) -> None:
        self._chosen, self._one, self._other = chosen, one, other
        self.support = self._pick(one.support, other.support)
        self.log_floor = np.where(chosen, one.log_floor, other.log_floor)

    def _pick(self, one: tuple[Any, Any], other: tuple[Any, Any]) -> tuple[Array, Array]:
        return np.where(self._chosen, one[0], other[0]), np.where(self._chosen, one[1], other[1])

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return self._pick(self._one.log_tails(x), self._other.log_tails(x))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        one, other = self._one.quantile(log_p, log_q), self._other.quantile(log_p, log_q)
        return np.where(self._chosen, one, other)

    def at(self, z: Array) -> Array:
        return np.where(self._chosen, self._one.at(z), self._other.at(z))

    def log_pdf(self, x: Array) -> Array:
        return np.where(self._chosen, self._one.log_pdf(x), self._other.log_pdf(x))

    def mean_and_std(self) -> tuple[Parameter, Parameter]:
        return self._pick(self._one.mean_and_std(), self._other.mean_and_std())
