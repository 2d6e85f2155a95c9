"""The gamma, beta and Student's t distributions. They need SciPy, so import this module late."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from momrel.numerics import Array, Mask, normal
from momrel.numerics.roots import rising_root
from momrel.transform.distributions.base import Distribution, Either, Parameter
from momrel.transform.distributions.elementary import Normal
from momrel.transform.marginals.polynomial import horner
from momrel.transform.moments import Moments


class SpecialTuning:
    """Tuned constants of the gamma and beta distributions."""

    # A beta with both shapes above this has a skewness below 2e-6.
    normal_above = 1e12
    # From this shape on, an expansion replaces SciPy's gamma.
    narrow_from = 1e5
    # Arrays of shapes switch later, since a mixed array has to be computed in both ways.
    narrow_samples_from = 1e6
    # Below this share of its first term, the second term of a series is lost in rounding.
    negligible_term = 1e-15
    # For a shorter array, computing both branches is quicker than splitting it.
    least_to_split = 32


# Each Cornish-Fisher term of a gamma variable in 1/√shape has coefficients in z and a divisor.
_EXPANSION = (
    ((0, 1, 0, 0, 0, 0), 1),
    ((-1, 0, 1, 0, 0, 0), 3),
    ((0, -7, 0, 1, 0, 0), 36),
    ((16, 0, -7, 0, -3, 0), 810),
    ((0, -433, 0, 256, 0, 9), 38880),
)


def _choose(
    test: Mask, one: Callable[..., Any], other: Callable[..., Any], *arguments: Parameter
) -> Array:
    """Return `one(*arguments)` where `test` holds, and `other(*arguments)` elsewhere.

    Each function is given only its own entries, since the inverses that this is used for are slow.
    """
    if not (count := np.count_nonzero(test)):
        return np.asarray(other(*arguments))
    if count == np.size(test):
        return np.asarray(one(*arguments))
    if np.size(test) < SpecialTuning.least_to_split:
        return np.where(test, one(*arguments), other(*arguments))
    result = np.empty(np.broadcast(test, *arguments).shape)

    def expand(values: Parameter) -> Parameter:
        return values if values.shape == result.shape else np.broadcast_to(values, result.shape)

    for function, chosen in ((one, expand(test)), (other, expand(~test))):
        result[chosen] = function(*(expand(a)[chosen] if np.ndim(a) else a for a in arguments))
    return result


def gamma_quantile(shape: Parameter, p: Array, q: Array) -> Array:
    """Return the standard gamma variable with the tails p and q, by inverting the smaller."""
    return _choose(
        p < q,
        lambda shape, p, q: special.gammaincinv(shape, p),
        lambda shape, p, q: special.gammainccinv(shape, q),
        shape,
        p,
        q,
    )


class Gamma(Distribution):
    support = (0.0, math.inf)
    log_floor = normal.LOG_SMALLEST

    def __init__(self, shape: Parameter) -> None:
        self.shape = shape

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        p, q = special.gammainc(self.shape, x), special.gammaincc(self.shape, x)
        return normal.from_smaller(np.log(p), np.log(q))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return gamma_quantile(self.shape, np.exp(log_p), np.exp(log_q))

    def log_pdf(self, x: Array) -> Array:
        return np.asarray(special.xlogy(self.shape - 1, x) - x - math.lgamma(self.shape))

    def mean_and_std(self) -> tuple[Parameter, Parameter]:
        return self.shape, self.shape**0.5

    def closed_moments(self) -> Moments:
        return Moments(self.shape, self.shape**0.5, 2 / self.shape**0.5, 3 + 6 / self.shape)


class _NarrowGamma(Gamma):
    """For a large shape SciPy's lower tail is wrong: by 0.006 in z at a shape of 1e7.

    There the Cornish-Fisher expansion is good to 1e-7 in z, out to |z| = 37.
    """

    def __init__(self, shape: Parameter) -> None:
        super().__init__(shape)
        self._std = np.sqrt(shape)
        self._coefficients = [
            sum(
                terms[k] / (divisor * self._std**power)
                for power, (terms, divisor) in enumerate(_EXPANSION)
            )
            for k in range(len(_EXPANSION) + 1)
        ]

    def _standard(self, z: Array) -> Array:
        return np.asarray(horner(self._coefficients, z))

    def _slope(self, z: Array) -> Array:
        return np.asarray(horner([k * c for k, c in enumerate(self._coefficients)][1:], z))

    def _z(self, x: Array) -> Array:
        target = (x - self.shape) / self._std
        return rising_root(
            lambda z: (self._standard(z) - target, self._slope(z)), target, -100.0, 100.0
        )

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return normal.log_tails(self._z(x))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.shape + self._std * self._standard(normal.quantile(log_p, log_q))

    def log_pdf(self, x: Array) -> Array:
        z = self._z(x)
        return normal.log_pdf(z) - np.log(self._std * self._slope(z))


def gamma(shape: Parameter) -> Distribution:
    """Return the standard gamma distribution, in the form that is accurate for its shape."""
    if np.ndim(shape):
        if not (narrow := shape >= SpecialTuning.narrow_samples_from).any():
            return Gamma(shape)
        wide = Gamma(np.where(narrow, np.nan, shape))
        return Either(narrow, _NarrowGamma(np.where(narrow, shape, np.nan)), wide)
    return Gamma(shape) if shape < SpecialTuning.narrow_from else _NarrowGamma(shape)


def _beta_quantile(a: Parameter, b: Parameter, log_p: Array) -> Array:
    """Invert the lower tail. Far out, where SciPy gives up, the series' first term is exact."""
    leading = np.exp((log_p + np.log(a) + special.betaln(a, b)) / a)
    return np.where(
        leading * (1 + b) < SpecialTuning.negligible_term,
        leading,
        special.betaincinv(a, b, np.exp(log_p)),
    )


def _beta_upper_quantile(a: Parameter, b: Parameter, log_q: Array) -> Array:
    """Invert the upper tail. Above 1/2 this finds 1 − x, which holds more digits there."""
    return _choose(
        np.exp(log_q) > special.betainc(b, a, 0.5),
        lambda a, b, log_q: special.betainccinv(a, b, np.exp(log_q)),
        lambda a, b, log_q: 1 - _beta_quantile(b, a, log_q),
        a,
        b,
        log_q,
    )


class Beta(Distribution):
    support = (0.0, 1.0)
    log_floor = normal.LOG_SMALLEST

    def __init__(self, alpha: Parameter, beta: Parameter) -> None:
        self.a, self.b = alpha, beta

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        p, q = special.betainc(self.a, self.b, x), special.betaincc(self.a, self.b, x)
        return normal.from_smaller(np.log(p), np.log(q))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        smaller = np.minimum(log_p, log_q)
        return _choose(log_p < log_q, _beta_quantile, _beta_upper_quantile, self.a, self.b, smaller)

    def log_pdf(self, x: Array) -> Array:
        kernel = special.xlogy(self.a - 1, x) + special.xlog1py(self.b - 1, -x)
        return np.asarray(kernel - special.betaln(self.a, self.b))

    def closed_moments(self) -> Moments:
        a, b, n = self.a, self.b, self.a + self.b
        skewness = 2 * (b - a) * math.sqrt((n + 1) / (a * b)) / (n + 2)
        excess = 6 * ((a - b) ** 2 * (n + 1) - a * b * (n + 2)) / (a * b * (n + 2) * (n + 3))
        return Moments(a / n, math.sqrt(a * b / (n + 1)) / n, skewness, 3 + excess)


def beta(a: Parameter, b: Parameter) -> Distribution:
    """Return the standard beta distribution, or its normal limit where it is very narrow.

    A conditional variable's std may fade to 0, and SciPy's inverse gives up before that.
    """
    narrow = np.minimum(a, b) > SpecialTuning.normal_above
    if not np.any(narrow):
        return Beta(a, b)
    mean = a / (a + b)
    limit = Normal(mean, np.sqrt(mean * (1 - mean) / (a + b + 1)))
    return Either(narrow, limit, Beta(np.where(narrow, np.nan, a), b)) if np.ndim(narrow) else limit


class StudentT(Distribution):
    log_floor = normal.LOG_SMALLEST

    def __init__(self, freedom: Parameter) -> None:
        self.freedom = freedom

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return normal.both_tails(np.log(special.stdtr(self.freedom, -np.abs(x))), x < 0)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        # ν/(ν + x²) is a beta variable. It and its complement each keep their own digits.
        log_both = np.minimum(np.minimum(log_p, log_q) + math.log(2), 0)
        share = _beta_quantile(self.freedom / 2, 0.5, log_both)
        rest = special.betainccinv(0.5, self.freedom / 2, np.exp(log_both))
        size = np.sqrt(self.freedom * np.where(share < 0.5, 1 - share, rest) / share)
        return np.where(log_p < log_q, -size, size)

    def log_pdf(self, x: Array) -> Array:
        nu = self.freedom
        norm = math.log(nu) / 2 + float(special.betaln(nu / 2, 0.5))
        return -(nu + 1) / 2 * np.log1p(x * x / nu) - norm

    def mean_and_std(self) -> tuple[Parameter, Parameter]:
        return self.closed_moments()[:2]

    def closed_moments(self) -> Moments:
        nu = self.freedom
        spare: list[Parameter] = [np.where(nu > k, nu - k, np.nan)[()] for k in (1, 2, 3, 4)]
        d1, d2, d3, d4 = spare
        return Moments(0 * d1, (nu / d2) ** 0.5, 0 * d3, 3 + 6 / d4)
