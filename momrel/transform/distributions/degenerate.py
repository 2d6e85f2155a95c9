"""The degenerate case of a conditional variable, where its parameters leave it no scatter."""

from collections.abc import Mapping

import numpy as np

from momrel.numerics import Array
from momrel.transform.distributions.base import Distribution, Parameter
from momrel.transform.moments import Moments

_UNRESOLVED = 1e-17  # A std below this share of the mean cannot move a floating-point number.


class Certain(Distribution):
    """All of the probability lies at one value."""

    def __init__(self, value: Parameter) -> None:
        self.value = value
        self.support = (value, value)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        below = x < self.value
        return np.where(below, -np.inf, 0.0), np.where(below, 0.0, -np.inf)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return np.asarray(self.value + np.zeros_like(log_p))

    def log_pdf(self, x: Array) -> Array:
        return np.where(x == self.value, np.inf, -np.inf)

    def closed_moments(self) -> Moments:
        return Moments(self.value, 0.0)


def without_scatter(values: Mapping[str, Parameter]) -> tuple[Parameter, Parameter]:
    """Return where these parameters leave no scatter, and the variable's value there.

    A mean outside the family's range does not count, since no small std would be valid with it.
    """
    lowest = values.get("lower", values.get("location", -np.inf))
    if "std" in values:
        mean, std = values["mean"], values["std"]
        possible = (lowest <= mean) & (mean <= values.get("upper", np.inf))
        return (std >= 0) & (std <= _UNRESOLVED * np.abs(mean)) & possible, mean
    if "log_std" in values:
        return values["log_std"] == 0, lowest + np.exp(values["log_mean"])
    if "scale" in values:
        return values["scale"] == 0, values.get("location", values.get("loc", 0.0))
    if "upper" in values:
        return (lowest == values["upper"]) & (lowest == values.get("mode", lowest)), lowest
    if "mean" in values:  # An exponential's std is its mean less its location.
        return values["mean"] == lowest, lowest
    return False, np.nan
