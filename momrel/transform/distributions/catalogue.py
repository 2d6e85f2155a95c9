"""The distributions by name, and the sets of parameters that can declare each."""

import math
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import NamedTuple

from momrel.errors import CaseError
from momrel.transform.distributions.base import Distribution, Scaled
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


def _positive(name: str, value: float) -> float:
    if not value > 0:
        raise CaseError(f"{name} is {value:g}; give a value above 0")
    return value


def _above(mean: float, location: float) -> float:
    if not mean > location:
        raise CaseError(
            f"this distribution starts at {location:g}, so it cannot have the mean {mean:g}; "
            "give a 'location' below the mean, or choose another distribution"
        )
    return mean - location


def _placed(standard: Distribution, location: float, scale: float) -> Distribution:
    return Scaled(standard, location, _positive("scale", scale))


def _matched(standard: Distribution, mean: float, std: float) -> Distribution:
    if not math.isfinite(standard.moments.std):
        raise CaseError(
            "with this shape the distribution has no standard deviation; give 'location' and "
            "'scale' in place of the mean and std"
        )
    scale = std / standard.moments.std
    return Scaled(standard, mean - scale * standard.moments.mean, scale)


def _spanning(standard: Distribution, lower: float, upper: float) -> Distribution:
    return Scaled(standard, lower, _width(lower, upper))


def _width(lower: float, upper: float) -> float:
    if not lower < upper:
        raise CaseError(f"lower is {lower:g} and upper is {upper:g}; lower must be the smaller")
    return upper - lower


def _by_moments(standard: Distribution) -> Declaration:
    return _by("mean std", lambda mean, std: _matched(standard, mean, std))


def _fixed_shape(standard: Distribution) -> list[Declaration]:
    return [
        _by_moments(standard),
        _by("location scale", lambda location, scale: _placed(standard, location, scale)),
    ]


def _own_shape(standard: Callable[[float], Distribution]) -> Declaration:
    return _by(
        "shape scale",
        lambda shape, scale, location: _placed(standard(shape), location, scale),
        location=0,
    )


def _free_shape(standard: Callable[[float], Distribution]) -> list[Declaration]:
    """The mean and std set the location and scale."""
    return [
        _by("mean std shape", lambda mean, std, shape: _matched(standard(shape), mean, std)),
        _own_shape(standard),
    ]


def _bounded_below(
    standard: Callable[[float], Distribution], with_cov: Callable[[float], Distribution]
) -> list[Declaration]:
    """The mean and std set the shape and scale."""

    def fitted(mean: float, std: float, location: float) -> Distribution:
        shaped = with_cov(std / _above(mean, location))
        return Scaled(shaped, location, (mean - location) / shaped.moments.mean)

    return [
        _by("mean std", fitted, location=0),
        _own_shape(lambda shape: standard(_positive("shape", shape))),
    ]


def _lognormal(mean: float, std: float, location: float) -> Distribution:
    variance = math.log1p((std / _above(mean, location)) ** 2)
    return Lognormal(math.log(mean - location) - variance / 2, math.sqrt(variance), location)


def _triangular(lower: float, mode: float, upper: float) -> Distribution:
    if not 0 <= (peak := (mode - lower) / _width(lower, upper)) <= 1:
        raise CaseError(f"mode is {mode:g}; give a value from {lower:g} to {upper:g}")
    return _spanning(Triangular(peak), lower, upper)


def _beta(alpha: float, beta: float, lower: float, upper: float) -> Distribution:
    standard = _special().Beta(_positive("alpha", alpha), _positive("beta", beta))
    return _spanning(standard, lower, upper)


def _beta_by_moments(mean: float, std: float, lower: float, upper: float) -> Distribution:
    if not 0 < (share := (mean - lower) / _width(lower, upper)) < 1:
        raise CaseError(f"mean is {mean:g}; give a value between {lower:g} and {upper:g}")
    if not std < (largest := math.sqrt((mean - lower) * (upper - mean))):
        raise CaseError(
            f"std is {std:g}; with this mean and these limits it must be below {largest:g}"
        )
    total = (largest / std) ** 2 - 1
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
                log_mean, _positive("log_std", log_std), location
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
    "student-t": _free_shape(lambda shape: _special().StudentT(_positive("shape", shape))),
    "exponential": [
        _by(
            "mean",
            lambda mean, location: Scaled(_EXPONENTIAL, location, _above(mean, location)),
            location=0,
        ),
        _by_moments(_EXPONENTIAL),
        _by(
            "rate",
            lambda rate, location: Scaled(_EXPONENTIAL, location, 1 / _positive("rate", rate)),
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
