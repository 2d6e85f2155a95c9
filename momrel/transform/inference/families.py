"""The families of distributions that can be fitted to test results.

A member of a family has a location a and a scale b. For most families, (x − a)/b or (ln x − a)/b
has a fixed standard form. Every function works on many members at once, and its callers silence
NumPy's floating-point warnings.

The families are separate from `distributions/` for speed. A predictive distribution sums
plain probabilities over hundreds of members, and a `Distribution`, which works in logarithms and
without SciPy, takes two to four times as long for that.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from momrel.numerics import Array
from momrel.numerics.roots import bisect_root
from momrel.transform.distributions.special import gamma_quantile


class FamilyTuning:
    """Tuned constants of the fitted families."""

    # Below this scale, the CoV of a positive family is proportional to the scale.
    smallest_scale = 1e-3
    # Relative finite-difference step for the slope of a CoV.
    difference = 1e-3
    # From this gamma shape on, Stirling's series is more accurate than the terms that cancel.
    stirling_from = 100
    # Below this angle the closed form of Student's t cancels, so a series is used.
    series_below = 0.01


Tails = tuple[Array, Array]  # F(x) and 1 − F(x), each with its full precision.


class FittedFamily(ABC):
    """What a predictive distribution needs of a family."""

    name: str
    is_positive = False  # Its members lie above 0.

    @abstractmethod
    def tails(self, x: Array, a: Array, b: Array) -> Tails:
        """Return the members' probabilities below and above x."""

    @abstractmethod
    def quantile(self, p: Array, q: Array, a: Array, b: Array) -> Array:
        """Return the members' x with these `tails`."""

    def moment_limit(self, b: float) -> float:
        """Return the order from which a member's moments do not exist."""
        return math.inf


class Parametric(FittedFamily):
    """A family with a likelihood."""

    fixed_scale: float | None = None  # A family with one parameter has this scale.

    @abstractmethod
    def log_density(self, x: Array, a: Array, b: Array) -> Array:
        """Return the logarithm of the members' density at x."""

    @abstractmethod
    def mean(self, a: Array, b: Array) -> Array:
        """Return the members' means."""

    @abstractmethod
    def scale_for(self, mean: float, std: float) -> float:
        """Return the scale of the member with these moments."""

    def log_prior(self, a: Array, b: Array) -> Array:
        """Return the log density in (a, ln b) of a prior that is flat in the mean and ln std."""
        return np.zeros(np.broadcast(a, b).shape)


class _StandardForm(NamedTuple):
    """The distribution of r = (x − a)/b."""

    log_density: Callable[[Array], Array]
    tails: Callable[[Array], Tails]
    quantile: Callable[[Array, Array], Array]
    mean: float
    std: float
    moment_limit: float = math.inf


def _symmetric_tails(tail_beyond: Callable[[Array], Array]) -> Callable[[Array], Tails]:
    def tails(r: Array) -> Tails:
        smaller = tail_beyond(np.abs(r))
        return np.where(r < 0, smaller, 1 - smaller), np.where(r < 0, 1 - smaller, smaller)

    return tails


def _symmetric_quantile(lower: Callable[[Array], Array]) -> Callable[[Array, Array], Array]:
    return lambda p, q: np.where(p < q, 1, -1) * lower(np.minimum(p, q))


def _student_tail(r: Array) -> Array:
    """Return the tail of Student's t with 5 degrees of freedom, for r ≥ 0."""
    angle, sine_squared = np.arctan2(math.sqrt(5), r), 5 / (5 + r * r)
    closed = angle - np.sin(2 * angle) / 2 * (1 + 2 / 3 * sine_squared)
    series = 8 / 15 * angle * (angle * angle) ** 2 * (1 - 10 / 21 * angle * angle)
    return np.asarray(np.where(angle < FamilyTuning.series_below, series, closed) / math.pi)


def _smallest_value_tails(r: Array) -> Tails:
    exponent = -np.exp(r)
    return -np.expm1(exponent), np.exp(exponent)


def _smallest_value_quantile(p: Array, q: Array) -> Array:
    return np.asarray(np.log(np.where(p < q, -np.log1p(-p), -np.log(q))))


_NORMAL = _StandardForm(
    lambda r: -0.5 * r * r - 0.5 * math.log(2 * math.pi),
    _symmetric_tails(lambda r: special.ndtr(-r)),
    _symmetric_quantile(special.ndtri),
    0.0,
    1.0,
)
_SMALLEST_VALUE = _StandardForm(
    lambda r: r - np.exp(r),
    _smallest_value_tails,
    _smallest_value_quantile,
    -np.euler_gamma,
    math.pi / math.sqrt(6),
)
_LARGEST_VALUE = _StandardForm(
    lambda r: -r - np.exp(-r),
    lambda r: _smallest_value_tails(-r)[::-1],
    lambda p, q: -_smallest_value_quantile(q, p),
    np.euler_gamma,
    math.pi / math.sqrt(6),
)
_LOGISTIC = _StandardForm(
    lambda r: -np.abs(r) - 2 * np.log1p(np.exp(-np.abs(r))),
    _symmetric_tails(lambda r: 1 / (1 + np.exp(r))),
    lambda p, q: np.log(p / q),
    0.0,
    math.pi / math.sqrt(3),
)
_STUDENT = _StandardForm(
    lambda r: math.log(8 / (3 * math.pi * math.sqrt(5))) - 3 * np.log1p(r * r / 5),
    _symmetric_tails(_student_tail),
    _symmetric_quantile(lambda p: special.stdtrit(5, p)),
    0.0,
    math.sqrt(5 / 3),
    moment_limit=5,
)


class _LocationScale(Parametric):
    def __init__(self, name: str, standard: _StandardForm) -> None:
        self.name, self._standard = name, standard

    def tails(self, x: Array, a: Array, b: Array) -> Tails:
        return self._standard.tails((x - a) / b)

    def quantile(self, p: Array, q: Array, a: Array, b: Array) -> Array:
        return a + b * self._standard.quantile(p, q)

    def moment_limit(self, b: float) -> float:
        return self._standard.moment_limit

    def log_density(self, x: Array, a: Array, b: Array) -> Array:
        return self._standard.log_density((x - a) / b) - np.log(b)

    def mean(self, a: Array, b: Array) -> Array:
        return a + b * self._standard.mean

    def scale_for(self, mean: float, std: float) -> float:
        return std / self._standard.std


class _OfLogarithm(Parametric):
    """A family in which ln x has a location and a scale. `log_power(t)` is ln E[exp(t r)]."""

    is_positive = True

    def __init__(
        self,
        name: str,
        standard: _StandardForm,
        log_power: Callable[[Array], Array],
        has_power_tail: bool = False,
        fixed_scale: float | None = None,
    ) -> None:
        self.name, self._standard, self._log_power = name, standard, log_power
        self._has_power_tail, self.fixed_scale = has_power_tail, fixed_scale
        # The std grows without bound as the scale nears 1/2 for a power tail, and quickly beyond 1
        # for the others. A prior that is flat in its logarithm would pile up there, whatever the
        # tests say, so beyond this scale the prior stays as it is.
        self._widest = 0.3 if has_power_tail else 1.0

    def tails(self, x: Array, a: Array, b: Array) -> Tails:
        return self._standard.tails((np.log(np.maximum(x, 0)) - a) / b)

    def quantile(self, p: Array, q: Array, a: Array, b: Array) -> Array:
        return np.exp(a + b * self._standard.quantile(p, q))

    def moment_limit(self, b: float) -> float:
        return 1 / b if self._has_power_tail else math.inf

    def log_density(self, x: Array, a: Array, b: Array) -> Array:
        return self._standard.log_density((np.log(x) - a) / b) - np.log(b) - np.log(x)

    def mean(self, a: Array, b: Array) -> Array:
        return np.exp(a + self._log_power(b))

    def _cov(self, b: Array) -> Array:
        return np.sqrt(np.expm1(self._log_power(2 * b) - 2 * self._log_power(b)))

    def scale_for(self, mean: float, std: float) -> float:
        if (cov := std / mean) < FamilyTuning.smallest_scale**2:
            return cov / self._standard.std
        low, high = min(cov, 1) / 10, min(2 * cov, 0.5 if self._has_power_tail else math.inf)
        return bisect_root(lambda b: float(self._cov(np.array(b))) - cov, low, high)

    def log_prior(self, a: Array, b: Array) -> Array:
        b = np.clip(b, FamilyTuning.smallest_scale, self._widest)
        slope = (
            np.log(self._cov(b * math.exp(FamilyTuning.difference)) / self._cov(b))
            / FamilyTuning.difference
        )
        return np.asarray(a + self._log_power(b) + np.log(slope))


class _Gamma(Parametric):
    """The gamma family, with a the logarithm of the mean and b the CoV."""

    name, is_positive = "gamma", True

    def tails(self, x: Array, a: Array, b: Array) -> Tails:
        shape, y = np.broadcast_arrays(b**-2, np.maximum(x, 0) * np.exp(-a) / b**2)
        is_lower, smaller = y < shape, np.empty(y.shape)
        smaller[is_lower] = special.gammainc(shape[is_lower], y[is_lower])
        smaller[~is_lower] = special.gammaincc(shape[~is_lower], y[~is_lower])
        return np.where(is_lower, smaller, 1 - smaller), np.where(is_lower, 1 - smaller, smaller)

    def quantile(self, p: Array, q: Array, a: Array, b: Array) -> Array:
        # The inverse is slow, and members often share a scale.
        scales, places = np.unique(b, return_inverse=True) if p.shape[-1] == 1 else (b, slice(None))
        shape = scales**-2
        return np.asarray(np.exp(a) * (gamma_quantile(shape, p, q) / shape)[..., places])

    def log_density(self, x: Array, a: Array, b: Array) -> Array:
        shape, y = b**-2, np.log(x) - a
        constant = np.where(
            shape < FamilyTuning.stirling_from,
            shape * (np.log(shape) - 1) - special.gammaln(shape),
            0.5 * np.log(shape / (2 * math.pi)) - (1 - 1 / (30 * shape**2)) / (12 * shape),
        )
        return np.asarray(constant + shape * (y - np.expm1(y)) - np.log(x))

    def mean(self, a: Array, b: Array) -> Array:
        return np.exp(a)

    def scale_for(self, mean: float, std: float) -> float:
        return std / mean

    def log_prior(self, a: Array, b: Array) -> Array:
        return a + 0 * b


def _log_gamma_above(t: Array) -> Array:
    return np.asarray(np.where(t > -1, special.gammaln(1 + t), np.nan))


_ALL = (
    _LocationScale("normal", _NORMAL),
    _OfLogarithm("lognormal", _NORMAL, lambda t: t * t / 2),
    _Gamma(),
    _OfLogarithm("weibull", _SMALLEST_VALUE, _log_gamma_above),
    _LocationScale("gumbel", _LARGEST_VALUE),
    _LocationScale("gumbel-min", _SMALLEST_VALUE),
    _OfLogarithm("frechet", _LARGEST_VALUE, lambda t: _log_gamma_above(-t), has_power_tail=True),
    _LocationScale("logistic", _LOGISTIC),
    _OfLogarithm(
        "log-logistic",
        _LOGISTIC,
        lambda t: _log_gamma_above(t) + _log_gamma_above(-t),
        has_power_tail=True,
    ),
    _LocationScale("student-t", _STUDENT),
    _OfLogarithm("exponential", _SMALLEST_VALUE, _log_gamma_above, fixed_scale=1.0),
    _OfLogarithm("rayleigh", _SMALLEST_VALUE, _log_gamma_above, fixed_scale=0.5),
)
FAMILIES: dict[str, Parametric] = {family.name: family for family in _ALL}
# `any` stands for these. The heavy tails of the last two keep a short sample from looking safe.
ANY = tuple(family for family in _ALL if family.fixed_scale is None)
