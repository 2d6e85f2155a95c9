"""The transform `exact` keeps a known distribution F as it is.

x = F⁻¹(Φ(z))        dx/dz = φ(z)/f(x)
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array, normal
from momrel.transform import quadrature
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.elementary import Lognormal, Normal
from momrel.transform.marginals.interpolation import Interpolant, bind_tables, fit_one_polynomial
from momrel.transform.marginals.marginal import Marginal, Recipe, Series
from momrel.transform.marginals.polynomial import Polynomial


class ExactTuning:
    """Tuned constants of the transform `exact`."""

    # A Hermite series ends once it leaves out less than this share of the variance.
    negligible_variance = 1e-14
    # Step in z for the second derivative. It balances truncation error against rounding error.
    bend_step = 1e-3
    # Tables kept for the variants of a case, such as its best fit.
    kept_tables = 16
    # Single precision keeps a lognormal's z to 3e-7 divided by the std of its logarithm. This least
    # std holds that within 1e-5.
    single_least_std = 0.04
    # These limits keep both factors of x clear of overflow.
    single_most_std = 2
    single_most_mean = 600


_LARGEST_EXPONENT = 709  # Beyond this, exp overflows.


def exact(distribution: Distribution) -> Marginal:
    """Return the distribution's marginal, in closed form if it is normal or lognormal."""
    if distribution.core:
        from momrel.transform.marginals.piecewise import InPieces

        return InPieces(distribution)
    if isinstance(distribution, Normal):
        return Polynomial(distribution.moments, (0, 1))
    return (
        _Exponentiated(distribution)
        if isinstance(distribution, Lognormal)
        else _Exact(distribution)
    )


@lru_cache(ExactTuning.kept_tables)
def _tabulate(distribution: Distribution) -> Interpolant:
    """Build the table once, since the variants of a case share their unchanged distributions."""
    return Interpolant(distribution.at)


class _Exact(Marginal):
    """The marginal of any distribution. Its quantiles are slow, so samples come from a table."""

    cost, is_tabulated = 20.0, True
    _latest = (math.nan, (math.nan, math.nan))  # The last z asked for, and its tangent.

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution
        self.moments = distribution.moments

    def x(self, z: Array) -> Array:
        return self.distribution.at(z)

    @property
    def limits(self) -> tuple[float, float]:
        return float(self.distribution.support[0]), float(self.distribution.support[1])

    @np.errstate(all="ignore")
    def z(self, x: float) -> float:
        low, high = self.limits
        if low == high and math.isclose(x, low):  # A conditional variable may have no scatter.
            return 0.0
        if not low < x < high:
            raise CaseError(
                f"{x:.12g} is outside ({low:g}, {high:g}), the range of this distribution"
            )
        return float(self._z(np.array(x)))

    def _z(self, x: Array) -> Array:
        return normal.quantile(*self.distribution.log_tails(x))

    @np.errstate(all="ignore")
    def _tangents(self, z: Array) -> tuple[Array, Array]:
        """Return x and dx/dz. The slope is 0 where x has rounded to an end of its range."""
        x, slope = self.distribution.tangents(z)
        return x, np.where(np.isfinite(slope), slope, 0.0)

    def tangent(self, z: float) -> tuple[float, float]:
        """Keep the last answer, since a search never moves a variable that its piece ignores."""
        at, answer = self._latest
        if at != z:
            x, slope = self._tangents(np.array([z]))
            answer = float(x[0]), float(slope[0])
            self._latest = z, answer
        return answer

    def tangents(self, z: Array) -> tuple[Array, Array]:
        return self._tangents(z)

    def bend(self, z: float) -> float:
        """Take a fourth-order difference of the exact slope, which is good to about 1e-10."""
        slopes = self._tangents(z + ExactTuning.bend_step * np.array([-2.0, -1.0, 1.0, 2.0]))[1]
        return float(slopes @ [1, -8, 8, -1]) / (12 * ExactTuning.bend_step)

    @cached_property
    def _interpolant(self) -> Interpolant:
        return _tabulate(self.distribution)

    @property
    def recipe(self) -> Recipe:
        return fit_one_polynomial(self.x) or Recipe(table=self._interpolant.cubics)

    @classmethod
    def kernel(cls, marginals: Sequence[Self], z: Array, rough: bool = False) -> Callable[[], None]:
        return bind_tables([marginal._interpolant for marginal in marginals], z, rough)

    @cached_property
    def series(self) -> Series:
        terms, left_out = [], 1.0
        with np.errstate(all="ignore"):
            standard = (self.distribution.on_grid - self.moments.mean) / self.moments.std
        for term in quadrature.hermite_coefficients(standard):
            terms.append(term)
            left_out -= term * term
            if left_out < ExactTuning.negligible_variance:
                break
        return Series(np.array(terms), abs(left_out))


class _Exponentiated(_Exact):
    """The lognormal, for which everything has a closed form."""

    cost, is_tabulated = 3.0, False

    def __init__(self, distribution: Lognormal) -> None:
        super().__init__(distribution)
        self._mean, self._std = float(distribution.log.mean), float(distribution.log.std)
        self._location = float(distribution.location)

    @np.errstate(all="ignore")
    def x(self, z: Array) -> Array:
        return np.exp(self._mean + self._std * z) + self._location

    def _z(self, x: Array) -> Array:
        return (np.log(x - self._location) - self._mean) / self._std

    def tangent(self, z: float) -> tuple[float, float]:
        exponent = self._mean + self._std * z
        rise = math.exp(exponent) if exponent < _LARGEST_EXPONENT else math.inf
        return self._location + rise, self._std * rise

    def bend(self, z: float) -> float:
        return self._std * self.tangent(z)[1]

    @property
    def recipe(self) -> Recipe:
        fitted = fit_one_polynomial(self.x)
        if fitted and fitted.is_single:  # Quicker than exp in double precision.
            return fitted
        return Recipe((self._mean, self._std), self._location)

    @classmethod
    def kernel(cls, marginals: Sequence[Self], z: Array, rough: bool = False) -> Callable[[], None]:
        std, mean, location = np.array([(m._std, m._mean, m._location) for m in marginals]).T[
            :, :, None
        ]
        shifted = location.any()
        # In single precision exp is four times as quick.
        is_single = (
            rough
            and ExactTuning.single_least_std < std.min() <= std.max() < ExactTuning.single_most_std
            and np.abs(mean).max() < ExactTuning.single_most_mean
        )
        single = np.empty(z.shape, np.float32) if is_single else None

        def overwrite() -> None:
            if single is None:
                np.multiply(z, std, z)
                np.add(z, mean, z)
                np.exp(z, z)
            else:
                np.multiply(z, std, single, casting="same_kind")
                np.multiply(np.exp(single, single), np.exp(mean), z)
            if shifted:
                np.add(z, location, z)

        return overwrite

    @cached_property
    def series(self) -> Series:
        variance = self._std**2
        squares = [variance / math.expm1(variance)]
        while len(squares) < variance or squares[-1] > ExactTuning.negligible_variance / 100:
            squares.append(squares[-1] * variance / (len(squares) + 1))
        return Series(np.sqrt(squares))
