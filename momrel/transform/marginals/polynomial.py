"""A marginal that is a polynomial in z, as most transforms give.

x = μ + σ (a + b z + c z² + …)
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import zip_longest
from typing import Any, Self

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array
from momrel.numerics.roots import rising_root
from momrel.transform.marginals.marginal import Marginal, Recipe, Series
from momrel.transform.moments import Moments

_REPRODUCED = 1e-6  # Error allowed in the x of an inverse, in stds.
_FARTHEST = 1e30  # The search for a bracket in z gives up here, far beyond any real value.


def horner(coefficients: Sequence[Any] | Array, z: Any) -> Any:
    """Evaluate the polynomial with these coefficients, in rising powers."""
    total = 0 * z
    for coefficient in coefficients[::-1]:
        total = total * z + coefficient
    return total


def _derivative(coefficients: Sequence[float]) -> list[float]:
    return [k * coefficient for k, coefficient in enumerate(coefficients)][1:]


def _expectation(coefficients: Sequence[float] | Array) -> float:
    """Return a polynomial's mean, from E[z^k] = (k − 1)!! for even k."""
    return sum(
        float(c) * math.prod(range(2 * k - 1, 0, -2)) for k, c in enumerate(coefficients[::2])
    )


class Polynomial(Marginal):
    """The coefficients are those of the standardised variable, in rising powers of z."""

    def __init__(
        self,
        moments: Moments,
        coefficients: Sequence[float],
        *,
        l_moments: tuple[float, ...] | None = None,
        hermite: tuple[float, ...] | None = None,
    ) -> None:
        """`l_moments` or `hermite` records what it was fitted to, where that is not the moments."""
        if not coefficients[1] > 0:
            raise CaseError("its tails are too heavy for the polynomial to rise at z = 0")
        self.moments, self.l_moments, self.hermite = moments, l_moments, hermite
        self.coefficients = tuple(coefficient + 0.0 for coefficient in coefficients)
        self._slope = _derivative(self.coefficients)
        self._unscaled = [moments.std * coefficient for coefficient in self.coefficients]
        self._unscaled[0] += moments.mean
        self._rise = _derivative(self._unscaled)
        if any(self._slope[1:]):
            # Solving for 1/z finds the nearest folds accurately however small the top terms are.
            inverses = [root.real for root in np.roots(self._slope).tolist() if root.imag == 0]
            lowest, highest = min([0, *inverses]), max([0, *inverses])
            self.monotone_range = (
                1 / lowest if lowest else -math.inf,
                1 / highest if highest else math.inf,
            )

    @np.errstate(all="ignore")
    def x(self, z: Array) -> Array:
        return np.asarray(horner(self._unscaled, z))

    def z(self, x: float) -> float:
        target = (x - self.moments.mean) / self.moments.std
        reach = 1.0
        while True:
            low, high = max(self.monotone_range[0], -reach), min(self.monotone_range[1], reach)
            if horner(self.coefficients, low) <= target <= horner(self.coefficients, high):
                break
            if reach > _FARTHEST:
                raise self._out_of_reach(x)
            reach *= 4
        root = float(
            rising_root(
                lambda z: (horner(self.coefficients, z) - target, horner(self._slope, z)),
                target,
                low,
                high,
            )
        )
        if not abs(horner(self.coefficients, root) - target) <= _REPRODUCED * (1 + abs(target)):
            raise CaseError(f"this transform cannot be inverted at {x:g}; give a nearer value")
        return root

    @property
    def limits(self) -> tuple[float, float]:
        low, high = (self.tangent(z)[0] if math.isfinite(z) else z for z in self.monotone_range)
        return low, high

    def _out_of_reach(self, x: float) -> CaseError:
        low, high = self.limits
        return CaseError(
            f"{x:.12g} is outside [{low:g}, {high:g}], the range that this transform reaches"
        )

    def tangent(self, z: float) -> tuple[float, float]:
        return horner(self._unscaled, z), horner(self._rise, z)

    def tangents(self, z: Array) -> tuple[Array, Array]:
        return horner(self._unscaled, z), horner(self._rise, z)

    def bend(self, z: float) -> float:
        return float(horner(_derivative(self._rise), z))

    @classmethod
    def kernel(cls, marginals: Sequence[Self], z: Array, rough: bool = False) -> Callable[[], None]:
        columns = zip_longest(*(marginal._unscaled for marginal in marginals), fillvalue=0.0)
        constant, *middle, top = np.array(list(columns))[:, :, None]
        scratch = np.empty_like(z)

        def overwrite() -> None:
            total = top
            for coefficient in reversed(middle):
                total = np.multiply(z, total, scratch)
                total += coefficient
            np.multiply(z, total, z)
            np.add(z, constant, z)

        return overwrite

    @property
    def recipe(self) -> Recipe:
        return Recipe(self._unscaled)

    @cached_property
    def series(self) -> Series:
        """The k-th Hermite coefficient is the mean of the k-th derivative, over k!."""
        terms, derivative = [], self._slope
        for k in range(1, len(self.coefficients)):
            terms.append(_expectation(derivative) / math.sqrt(math.factorial(k)))
            derivative = _derivative(derivative)
        return Series(np.array(terms))

    @cached_property
    def achieved(self) -> Moments:
        z, weights = _gauss_hermite(2 * len(self.coefficients))
        values = horner(self.coefficients, z)
        shift = float(values @ weights)
        second, third, fourth = (float((values - shift) ** k @ weights) for k in (2, 3, 4))
        mean, std = self.moments[:2]
        return Moments(
            mean + std * shift, std * second**0.5, third / second**1.5, fourth / second**2
        )


@cache
def _gauss_hermite(points: int) -> tuple[Array, Array]:
    z, weights = np.polynomial.hermite_e.hermegauss(points)
    return z, weights / weights.sum()
