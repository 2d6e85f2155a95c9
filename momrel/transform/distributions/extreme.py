"""The extreme-value families, each as a function of one standard exponential variable E."""

import math

import numpy as np

from momrel.numerics import Array, normal
from momrel.numerics.roots import rising_root
from momrel.transform.distributions.base import Distribution, Parameter, require
from momrel.transform.moments import Moments


class ExtremeTuning:
    """Tuned constants of the extreme-value families."""

    # For a smaller power of E, the gamma-function formulas for the moments lose digits.
    cancels_below = 0.02
    # For a smaller power, four terms of a series are more accurate than the gamma functions.
    series_below = 1e-3
    # Dividing by a smaller shape would lose more accuracy than taking it as 0.
    gumbel_below = 1e-8
    # Relative error allowed in the CoV of a fitted shape.
    cov_tolerance = 1e-6
    # The search for a shape takes this relative step for its slope, and ends at this relative
    # error.
    difference = 1e-6
    converged = 1e-10
    # Largest powers searched. A Weibull's CoV is then over 1e11, and a Fréchet's std ends at 1/2.
    most_weibull = 40
    most_frechet = 0.5 - 1e-15


_GUMBEL = Moments(np.euler_gamma, math.pi / math.sqrt(6), 1.1395470994046487, 5.4)
_LOG_TINY = -40  # Below this in log E, P(E < e) equals e to the last digit.


def log_exponential(log_below: Array, log_above: Array) -> Array:
    """Return log E, from the tails of E."""
    return np.where(log_below < _LOG_TINY, log_below, np.log(-log_above))


def exponential_tails(log_e: Array) -> tuple[Array, Array]:
    """Return the tails of E, from log E."""
    log_above = -np.exp(log_e)
    return np.where(log_e < _LOG_TINY, log_e, normal.log_complement(log_above)), log_above


class Power(Distribution):
    """E^t: Weibull with shape 1/t for t > 0, and Fréchet with shape −1/t for t < 0."""

    support = (0.0, math.inf)

    def __init__(self, power: Parameter) -> None:
        self.power = power

    @classmethod
    def with_cov(cls, cov: Parameter, sign: int) -> "Power":
        """Find the Weibull (sign 1) or Fréchet (sign −1) variable with this std / mean."""

        def excess(size: Array) -> tuple[Array, Array]:
            here, beside = (
                _log_spread(sign * size),
                _log_spread(sign * size * (1 - ExtremeTuning.difference)),
            )
            gap = here - np.log1p(cov**2)
            return np.where(np.abs(gap) < ExtremeTuning.converged * here, 0.0, gap), (
                here - beside
            ) / (ExtremeTuning.difference * size)

        size = rising_root(
            excess,
            cov / 2,
            0.0,
            ExtremeTuning.most_weibull if sign > 0 else ExtremeTuning.most_frechet,
        )
        achieved = np.sqrt(np.expm1(_log_spread(sign * size)))
        return cls(
            require(
                np.abs(achieved - cov) <= ExtremeTuning.cov_tolerance * cov + np.spacing(1.0),
                sign * size[()],
                lambda: (
                    f"no shape can be computed for a std of {cov:g} times the mean; check both, "
                    "or give 'shape' and 'scale'"
                ),
            )
        )

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return self._ordered(*exponential_tails(np.log(x) / self.power))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return np.exp(self.power * log_exponential(*self._ordered(log_p, log_q)))

    def _ordered(self, one: Array, other: Array) -> tuple[Array, Array]:
        """Swap the tails where the power is negative."""
        return np.where(self.power > 0, one, other), np.where(self.power > 0, other, one)

    def log_pdf(self, x: Array) -> Array:
        shape, log_x = 1 / self.power, np.log(x)
        return np.log(abs(shape)) + (shape - 1) * log_x - np.exp(shape * log_x)

    def mean_and_std(self) -> tuple[Parameter, Parameter]:
        mean = np.exp(_log_gamma(1 + self.power))
        return mean, mean * np.sqrt(np.expm1(_log_spread(self.power)))

    def closed_moments(self) -> Moments | None:
        if abs(self.power) < ExtremeTuning.cancels_below:
            return None
        logs = [float(_log_gamma(1 + k * self.power)) for k in (1, 2, 3, 4)]
        m2, m3, m4 = (math.expm1(logs[k - 1] - k * logs[0]) for k in (2, 3, 4))
        mean = math.exp(logs[0])
        return Moments(
            mean, mean * m2**0.5, (m3 - 3 * m2) / m2**1.5, (m4 - 4 * m3 + 6 * m2) / m2**2
        )


def _log_gamma(x: Parameter) -> Array:
    """Return log Γ(x), or NaN unless x > 0, since the moment that needs it then does not exist."""
    return normal.each(math.lgamma, np.where(x > 0, x, np.nan))


def _log_spread(t: Parameter) -> Array:
    """Return log(1 + cov²) of E^t, by a series in ζ(2), ζ(3), … where the gammas cancel."""
    series = math.pi**2 / 6 - t * (2.4041138063 - t * (3.7881313180 - t * 6.2215665309))
    return np.where(
        abs(t) < ExtremeTuning.series_below,
        t * t * series,
        _log_gamma(1 + 2 * t) - 2 * _log_gamma(1 + t),
    )


def _stretch(y: Array, shape: Parameter) -> Array:
    """Return (exp(shape × y) − 1)/shape, or its limit y at shape 0."""
    return np.where(shape == 0, y, np.expm1(shape * y) / shape)


def _unstretch(x: Array, shape: Parameter) -> Array:
    return np.where(shape == 0, x, np.log1p(np.maximum(shape * x, -1)) / shape)


@np.errstate(all="ignore")
def _end(shape: Parameter, side: int) -> Parameter:
    """Return an end of the support, which is finite on the side opposite to the shape's sign."""
    return np.where(side * shape < 0, np.divide(-1, shape), side * np.inf)[()]


class Gev(Distribution):
    """The generalised extreme value distribution (E^−shape − 1)/shape. Shape 0 is Gumbel's."""

    def __init__(self, shape: Parameter) -> None:
        self.shape = shape
        self.support = _end(shape, -1), _end(shape, 1)

    def remark_on_end(self, side: int) -> str:
        return (
            "a gev has a heavy upper tail for a shape above 0 and an upper end for one below, and "
            "the c of SciPy's genextreme has the opposite sign, so check the sign of its shape"
        )

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return exponential_tails(-_unstretch(x, self.shape))[::-1]

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return _stretch(-log_exponential(log_q, log_p), self.shape)

    def log_pdf(self, x: Array) -> Array:
        y = _unstretch(x, self.shape)
        return -(1 + self.shape) * y - np.exp(-y)

    def mean_and_std(self) -> tuple[Parameter, Parameter]:
        flat = abs(self.shape) < ExtremeTuning.gumbel_below
        mean = np.expm1(_log_gamma(1 - self.shape)) / self.shape
        std = Power(-self.shape).mean_and_std()[1] / abs(self.shape)
        return np.where(flat, _GUMBEL.mean, mean)[()], np.where(flat, _GUMBEL.std, std)[()]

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
    """Gumbel's distribution of smallest values, log E."""

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return exponential_tails(x)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return log_exponential(log_p, log_q)

    def log_pdf(self, x: Array) -> Array:
        return x - np.exp(x)

    def closed_moments(self) -> Moments:
        return Moments(-_GUMBEL.mean, _GUMBEL.std, -(_GUMBEL.skewness or 0), _GUMBEL.kurtosis)


class GeneralizedPareto(Distribution):
    """The variable (exp(shape × E) − 1)/shape, which at shape 0 is E itself."""

    def __init__(self, shape: Parameter) -> None:
        self.shape = shape
        self.support = 0.0, _end(shape, 1)

    def remark_on_end(self, side: int) -> str:
        if side < 0:
            return ""
        return (
            "a generalized-pareto has a heavy tail for a shape above 0 and an upper end for one "
            "below, as in SciPy's genpareto; SciPy's genextreme and some books use the opposite "
            "sign, so check the sign of its shape"
        )

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        log_q = -_unstretch(x, self.shape)
        return normal.log_complement(log_q), log_q

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return _stretch(-log_q, self.shape)

    def log_pdf(self, x: Array) -> Array:
        return -(1 + self.shape) * _unstretch(x, self.shape)

    def mean_and_std(self) -> tuple[Parameter, Parameter]:
        return self.closed_moments()[:2]

    def closed_moments(self) -> Moments:
        s = self.shape
        spare: list[Parameter] = [np.where(k * s < 1, 1 - k * s, np.nan)[()] for k in (1, 2, 3, 4)]
        d1, d2, d3, d4 = spare
        kurtosis = 3 * d2 * (2 * s * s + s + 3) / (d3 * d4)
        return Moments(1 / d1, 1 / (d1 * d2**0.5), 2 * (1 + s) * d2**0.5 / d3, kurtosis)
