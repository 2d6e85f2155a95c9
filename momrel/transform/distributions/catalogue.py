"""The distributions by name, and the sets of parameters that can declare each."""

import math
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import NamedTuple

import numpy as np

from momrel.transform.distributions.base import Distribution, Matched, Parameter, Scaled, require
from momrel.transform.distributions.elementary import (
    Laplace,
    Logistic,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
)
from momrel.transform.distributions.extreme import GeneralizedPareto, Gev, GumbelMin, Power


class Declaration(NamedTuple):
    """One way to declare a distribution. `build` takes the parameters as keywords."""

    required: tuple[str, ...]
    defaults: Mapping[str, float]
    build: Callable[..., Distribution]


def _by(required: str, build: Callable[..., Distribution], **defaults: float) -> Declaration:
    return Declaration(tuple(required.split()), defaults, build)


def _special() -> ModuleType:
    from momrel.transform.distributions import special  # imports SciPy, so only when needed

    return special


def positive(name: str, value: Parameter) -> Parameter:
    return require(value > 0, value, lambda: f"{name} is {value:g}; give a value above 0")


def _above(mean: Parameter, location: Parameter) -> Parameter:
    return require(
        mean > location,
        mean - location,
        lambda: (
            f"this distribution starts at {location:g}, so it cannot have the mean {mean:g}; "
            "give a 'location' below the mean, or choose another distribution"
        ),
    )


def _width(lower: Parameter, upper: Parameter) -> Parameter:
    return require(
        lower < upper,
        upper - lower,
        lambda: f"lower is {lower:g} and upper is {upper:g}; lower must be the smaller",
    )


def _placed(standard: Distribution, location: Parameter, scale: Parameter) -> Distribution:
    return Scaled(standard, location, positive("scale", scale))


def _matched(standard: Distribution, mean: Parameter, std: Parameter) -> Distribution:
    centre, spread = standard.mean_and_std()
    scale = std / require(
        np.isfinite(spread),
        spread,
        lambda: (
            "with this shape the distribution has no standard deviation; give 'location' "
            "and 'scale' in place of the mean and std"
        ),
    )
    return Matched(standard, mean - scale * centre, scale)


def _spanning(standard: Distribution, lower: Parameter, upper: Parameter) -> Distribution:
    return Scaled(standard, lower, _width(lower, upper))


def _by_moments(standard: Distribution) -> Declaration:
    return _by("mean std", lambda mean, std: _matched(standard, mean, std))


def _fixed_shape(standard: Distribution) -> list[Declaration]:
    return [
        _by_moments(standard),
        _by("location scale", lambda location, scale: _placed(standard, location, scale)),
    ]


def _own_shape(standard: Callable[[Parameter], Distribution]) -> Declaration:
    return _by(
        "shape scale",
        lambda shape, scale, location: _placed(standard(shape), location, scale),
        location=0,
    )


def _free_shape(standard: Callable[[Parameter], Distribution]) -> list[Declaration]:
    """The mean and std set the location and scale."""
    return [
        _by("mean std shape", lambda mean, std, shape: _matched(standard(shape), mean, std)),
        _own_shape(standard),
    ]


def _bounded_below(
    standard: Callable[[Parameter], Distribution], with_cov: Callable[[Parameter], Distribution]
) -> list[Declaration]:
    """The mean and std set the shape and scale."""

    def fitted(mean: Parameter, std: Parameter, location: Parameter) -> Distribution:
        shaped = with_cov(std / _above(mean, location))
        return Scaled(shaped, location, (mean - location) / shaped.mean_and_std()[0])

    return [
        _by("mean std", fitted, location=0),
        _own_shape(lambda shape: standard(positive("shape", shape))),
    ]


def _lognormal(mean: Parameter, std: Parameter, location: Parameter) -> Distribution:
    variance = np.log1p((std / _above(mean, location)) ** 2)
    variance = require(
        variance > 0,
        variance,
        lambda: "its mean is too large beside its std to compute with; check both",
    )
    return Lognormal(np.log(mean - location) - variance / 2, np.sqrt(variance), location)


def _triangular(lower: Parameter, mode: Parameter, upper: Parameter) -> Distribution:
    peak = (mode - lower) / _width(lower, upper)
    peak = require(
        (peak >= 0) & (peak <= 1),
        peak,
        lambda: f"mode is {mode:g}; give a value from {lower:g} to {upper:g}",
    )
    return _spanning(Triangular(peak), lower, upper)


def _beta(alpha: Parameter, beta: Parameter, lower: Parameter, upper: Parameter) -> Distribution:
    standard = _special().beta(positive("alpha", alpha), positive("beta", beta))
    return _spanning(standard, lower, upper)


def _beta_by_moments(
    mean: Parameter, std: Parameter, lower: Parameter, upper: Parameter
) -> Distribution:
    share = (mean - lower) / _width(lower, upper)
    share = require(
        (share > 0) & (share < 1),
        share,
        lambda: f"mean is {mean:g}; give a value between {lower:g} and {upper:g}",
    )
    largest = np.sqrt((mean - lower) * (upper - mean))
    total = require(
        std < largest,
        (largest / std) ** 2 - 1,
        lambda: f"std is {std:g}; with this mean and these limits it must be below {largest:g}",
    )
    return _beta(share * total, (1 - share) * total, lower, upper)


_EXPONENTIAL = GeneralizedPareto(0)
_RAYLEIGH = Scaled(Power(0.5), 0, math.sqrt(2))

FAMILIES: dict[str, list[Declaration]] = {
    "normal": [_by("mean std", Normal)],
    "lognormal": [
        _by("mean std", _lognormal, location=0),
        _by(
            "log_mean log_std",
            lambda log_mean, log_std, location: Lognormal(
                log_mean, positive("log_std", log_std), location
            ),
            location=0,
        ),
    ],
    "gumbel": _fixed_shape(Gev(0)),
    "gumbel-min": _fixed_shape(GumbelMin()),
    "logistic": _fixed_shape(Logistic()),
    "laplace": _fixed_shape(Laplace()),
    "rayleigh": [
        _by_moments(_RAYLEIGH),
        _by("scale", lambda scale, location: _placed(_RAYLEIGH, location, scale), location=0),
    ],
    "weibull": _bounded_below(lambda shape: Power(1 / shape), lambda cov: Power.with_cov(cov, 1)),
    "frechet": _bounded_below(lambda shape: Power(-1 / shape), lambda cov: Power.with_cov(cov, -1)),
    "gamma": _bounded_below(
        lambda shape: _special().gamma(shape), lambda cov: _special().gamma(cov**-2)
    ),
    "gev": _free_shape(Gev),
    "generalized-pareto": _free_shape(GeneralizedPareto),
    "student-t": _free_shape(lambda shape: _special().StudentT(positive("shape", shape))),
    "exponential": [
        _by(
            "mean",
            lambda mean, location: Scaled(_EXPONENTIAL, location, _above(mean, location)),
            location=0,
        ),
        _by_moments(_EXPONENTIAL),
        _by(
            "rate",
            lambda rate, location: Scaled(_EXPONENTIAL, location, 1 / positive("rate", rate)),
            location=0,
        ),
    ],
    "uniform": [
        _by("lower upper", lambda lower, upper: _spanning(Uniform(), lower, upper)),
        _by_moments(Uniform()),
    ],
    "triangular": [_by("lower mode upper", _triangular)],
    "beta": [
        _by("mean std lower upper", _beta_by_moments),
        _by("alpha beta", _beta, lower=0, upper=1),
    ],
}
