"""The ends of a distribution that follow from its parameters, and that nobody wrote down."""

import math
from typing import NamedTuple

from momrel.transform.distributions.base import Distribution, Matched, Scaled
from momrel.transform.distributions.derived import Maximum, Truncated
from momrel.transform.distributions.elementary import Uniform
from momrel.transform.distributions.extreme import GeneralizedPareto, Gev

_ROUNDING = 1e-9  # in stds: a shifted end this near to 0 is the natural one


class End(NamedTuple):
    x: float
    side: int  # −1 for the lower end, and 1 for the upper
    remark: str  # where it comes from, and what to check


def implied_ends(distribution: Distribution) -> list[End]:
    """List them, for single values of the parameters."""
    if isinstance(distribution, Maximum | Truncated):
        kept = distribution.support
        return [end for end in implied_ends(distribution.parent) if end.x == kept[end.side > 0]]
    return [
        End(float(x), side, remark)
        for x, side in zip(distribution.support, (-1, 1), strict=True)
        if math.isfinite(x) and (remark := _remark(distribution, x, side))
    ]


def _remark(distribution: Distribution, x: float, side: int) -> str:
    """It is empty for an end that the user wrote down or expects."""
    if not isinstance(distribution, Scaled):
        return distribution.remark_on_end(side)
    standard = distribution.standard
    if isinstance(standard, Gev):
        return (
            "a gev has a heavy upper tail for a shape above 0 and an upper end for one below, and "
            "the c of SciPy's genextreme has the opposite sign, so check the sign of its shape"
        )
    if isinstance(standard, GeneralizedPareto) and side > 0:
        return (
            "a generalized-pareto has a heavy tail for a shape above 0 and an upper end for one "
            "below, as in SciPy's genpareto; SciPy's genextreme and some books use the opposite "
            "sign, so check the sign of its shape"
        )
    is_shifted = isinstance(distribution, Matched) and not isinstance(standard, Uniform)
    if is_shifted and abs(x) > _ROUNDING * distribution.moments.std:
        return (
            "it was shifted there to fit the mean and std, so choose another distribution if the "
            "variable can pass that end"
        )
    return ""
