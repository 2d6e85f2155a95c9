"""The ends of a distribution's range that its parameters imply, but the user did not state."""

import math
from typing import NamedTuple

from momrel.transform.distributions.base import Distribution, Matched, Scaled
from momrel.transform.distributions.derived import Maximum, Truncated
from momrel.transform.distributions.elementary import Uniform

_ROUNDING = 1e-9  # A shifted end within this many stds of 0 is the natural one.


class End(NamedTuple):
    """One finite end of a distribution's range."""

    x: float
    side: int  # −1 for the lower end, and 1 for the upper.
    remark: str  # Where it comes from, and what to check.


def implied_ends(distribution: Distribution) -> list[End]:
    """List the ends that the user may not expect, for single values of the parameters."""
    if isinstance(distribution, Maximum | Truncated):
        kept = distribution.support
        return [end for end in implied_ends(distribution.parent) if end.x == kept[end.side > 0]]
    return [
        End(float(x), side, remark)
        for x, side in zip(distribution.support, (-1, 1), strict=True)
        if math.isfinite(x) and (remark := _remark(distribution, x, side))
    ]


def _remark(distribution: Distribution, x: float, side: int) -> str:
    """Say what sets an end, or nothing for one that the user wrote down or expects."""
    if not isinstance(distribution, Scaled):
        return distribution.remark_on_end(side)
    standard = distribution.standard
    if remark := standard.remark_on_end(side):
        return remark
    is_shifted = isinstance(distribution, Matched) and not isinstance(standard, Uniform)
    if is_shifted and abs(x) > _ROUNDING * distribution.moments.std:
        return (
            "it was shifted there to fit the mean and std, so choose another distribution if the "
            "variable can pass that end"
        )
    return ""
