"""`truncate`, `maximum_of` and `minimum_of` on a variable that has a transform and no named CDF.

While x(w) rises, cutting x or taking its extreme is the same as doing so to its normal image w:

    x = x(w(z)), where w(z) is the quantile of the modified standard normal distribution
"""

import math

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array, normal
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.derived import Truncated
from momrel.transform.distributions.elementary import Normal
from momrel.transform.marginals.exact import exact
from momrel.transform.marginals.marginal import Marginal
from momrel.transform.modifiers import Modifiers


class _Composed(Distribution):
    def __init__(self, base: Marginal, image: Distribution, support: tuple[float, float]) -> None:
        self._base, self._image, self.support = base, image, support

    def at(self, z: Array) -> Array:
        return self._base.x(self._image.at(z))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self._base.x(self._image.quantile(log_p, log_q))

    def _slopes(self, w: Array) -> Array:
        return normal.each(lambda at: self._base.tangent(at)[1], w)

    def tangents(self, z: Array) -> tuple[Array, Array]:
        w, slope = self._image.tangents(z)
        return self._base.x(w), slope * self._slopes(w)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return self._image.log_tails(normal.each(self._base.z, x))

    def log_pdf(self, x: Array) -> Array:
        w = normal.each(self._base.z, x)
        return np.asarray(self._image.log_pdf(w) - np.log(self._slopes(w)))


def modify_image(base: Marginal, modifiers: Modifiers) -> Distribution:
    """Return the distribution of w. A limit that the rising branch never reaches cuts nothing."""
    low, high = base.limits
    if not (modifiers.lower < high and modifiers.upper > low):
        raise CaseError(
            f"truncate keeps nothing of a variable in [{low:g}, {high:g}]; move the limits"
        )
    image: Distribution = Normal(0.0, 1.0)
    lower = base.z(modifiers.lower) if modifiers.lower > low else -math.inf
    upper = base.z(modifiers.upper) if modifiers.upper < high else math.inf
    if math.isfinite(lower) or math.isfinite(upper):
        try:
            image = Truncated(image, lower, upper)
        except CaseError:
            raise CaseError(
                "truncate keeps too small a part of the variable to compute with; check the "
                "limits and their units"
            ) from None
    return modifiers.take_extreme(image)


@np.errstate(all="ignore")
def modify(base: Marginal, modifiers: Modifiers) -> Marginal:
    """Return the modified marginal. Any fold that is not cut off stays, at its new z."""
    image, (low, high) = modify_image(base, modifiers), base.limits
    support = max(low, modifiers.lower), min(high, modifiers.upper)
    marginal = exact(_Composed(base, image, support))
    first, last = (
        float(normal.quantile(*image.log_tails(np.array(fold))))
        if image.support[0] < fold < image.support[1]
        else side * math.inf
        for side, fold in zip((-1, 1), base.monotone_range, strict=True)
    )
    marginal.monotone_range = first, last
    return marginal
