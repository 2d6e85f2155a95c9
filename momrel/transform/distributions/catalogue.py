"""The catalogue of distributions by name, with the parameters that can declare each.

To add one, write a `Distribution` and add an entry to `FAMILIES`. `declare` makes one way to
declare it, and `fixed_shape`, `free_shape` and `bounded_below` make the usual sets of ways.
"""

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


def declare(required: str, build: Callable[..., Distribution], **defaults: float) -> Declaration:
    """Make a declaration. `required` holds the names of its parameters, between spaces."""
    return Declaration(tuple(required.split()), defaults, build)


def _special() -> ModuleType:
    from momrel.transform.distributions import special  # It loads SciPy, which is slow.

    return special


def positive(name: str, value: Parameter) -> Parameter:
    """Require a parameter to be above 0."""
    return require(value > 0, value, lambda: f"{name} is {value:.12g}; give a value above 0")


def _above(mean: Parameter, location: Parameter) -> Parameter:
    """Return how far the mean lies above the location, which it must."""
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
        lambda: f"lower is {lower:g} and upper is {upper:.12g}; lower must be the smaller",
    )


def _place(standard: Distribution, location: Parameter, scale: Parameter) -> Distribution:
    return Scaled(standard, location, positive("scale", scale))


def _match(standard: Distribution, mean: Parameter, std: Parameter) -> Distribution:
    """Shift and scale a standard form to this mean and std."""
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


def _span(standard: Distribution, lower: Parameter, upper: Parameter) -> Distribution:
    return Scaled(standard, lower, _width(lower, upper))


def _by_moments(standard: Distribution) -> Declaration:
    return declare("mean std", lambda mean, std: _match(standard, mean, std))


def fixed_shape(standard: Distribution) -> list[Declaration]:
    """Declare a family with no shape parameter, by its moments or its location and scale."""
    return [
        _by_moments(standard),
        declare("location scale", lambda location, scale: _place(standard, location, scale)),
    ]


def _own_shape(standard: Callable[[Parameter], Distribution]) -> Declaration:
    return declare(
        "shape scale",
        lambda shape, scale, location: _place(standard(shape), location, scale),
        location=0,
    )


def free_shape(standard: Callable[[Parameter], Distribution]) -> list[Declaration]:
    """Declare a family whose shape is given, so that a mean and std set the location and scale."""
    return [
        declare("mean std shape", lambda mean, std, shape: _match(standard(shape), mean, std)),
        _own_shape(standard),
    ]


def bounded_below(
    standard: Callable[[Parameter], Distribution], with_cov: Callable[[Parameter], Distribution]
) -> list[Declaration]:
    """Declare a family whose location is given, so that a mean and std set the shape and scale."""

    def fitted(mean: Parameter, std: Parameter, location: Parameter) -> Distribution:
        shaped = with_cov(std / _above(mean, location))
        return Scaled(shaped, location, (mean - location) / shaped.mean_and_std()[0])

    return [
        declare("mean std", fitted, location=0),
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
        lambda: f"mode is {mode:.12g}; give a value from {lower:g} to {upper:g}",
    )
    return _span(Triangular(peak), lower, upper)


def _beta(alpha: Parameter, beta: Parameter, lower: Parameter, upper: Parameter) -> Distribution:
    standard = _special().beta(positive("alpha", alpha), positive("beta", beta))
    return _span(standard, lower, upper)


def _beta_by_moments(
    mean: Parameter, std: Parameter, lower: Parameter, upper: Parameter
) -> Distribution:
    share = (mean - lower) / _width(lower, upper)
    share = require(
        (share > 0) & (share < 1),
        share,
        lambda: f"mean is {mean:.12g}; give a value between {lower:g} and {upper:g}",
    )
    largest = np.sqrt((mean - lower) * (upper - mean))
    total = require(
        std < largest,
        (largest / std) ** 2 - 1,
        lambda: f"std is {std:.12g}; with this mean and these limits it must be below {largest:g}",
    )
    return _beta(share * total, (1 - share) * total, lower, upper)


_EXPONENTIAL = GeneralizedPareto(0)
_RAYLEIGH = Scaled(Power(0.5), 0, math.sqrt(2))

FAMILIES: dict[str, list[Declaration]] = {
    "normal": [declare("mean std", Normal)],
    "lognormal": [
        declare("mean std", _lognormal, location=0),
        declare(
            "log_mean log_std",
            lambda log_mean, log_std, location: Lognormal(
                log_mean, positive("log_std", log_std), location
            ),
            location=0,
        ),
    ],
    "gumbel": fixed_shape(Gev(0)),
    "gumbel-min": fixed_shape(GumbelMin()),
    "logistic": fixed_shape(Logistic()),
    "laplace": fixed_shape(Laplace()),
    "rayleigh": [
        _by_moments(_RAYLEIGH),
        declare("scale", lambda scale, location: _place(_RAYLEIGH, location, scale), location=0),
    ],
    "weibull": bounded_below(lambda shape: Power(1 / shape), lambda cov: Power.with_cov(cov, 1)),
    "frechet": bounded_below(lambda shape: Power(-1 / shape), lambda cov: Power.with_cov(cov, -1)),
    "gamma": bounded_below(
        lambda shape: _special().gamma(shape), lambda cov: _special().gamma(cov**-2)
    ),
    "gev": free_shape(Gev),
    "generalized-pareto": free_shape(GeneralizedPareto),
    "student-t": free_shape(lambda shape: _special().StudentT(positive("shape", shape))),
    "exponential": [
        declare(
            "mean",
            lambda mean, location: Scaled(_EXPONENTIAL, location, _above(mean, location)),
            location=0,
        ),
        _by_moments(_EXPONENTIAL),
        declare(
            "rate",
            lambda rate, location: Scaled(_EXPONENTIAL, location, 1 / positive("rate", rate)),
            location=0,
        ),
    ],
    "uniform": [
        declare("lower upper", lambda lower, upper: _span(Uniform(), lower, upper)),
        _by_moments(Uniform()),
    ],
    "triangular": [declare("lower mode upper", _triangular)],
    "beta": [
        declare("mean std lower upper", _beta_by_moments),
        declare("alpha beta", _beta, lower=0, upper=1),
    ],
}
