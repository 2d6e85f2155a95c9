"""Modifiers of a variable: truncation, and then the maximum or minimum of several draws."""

import math
from typing import NamedTuple

from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.derived import Maximum, Minimum


class Modifiers(NamedTuple):
    lower: float = -math.inf
    upper: float = math.inf
    draws: float = 1.0
    is_minimum: bool = False

    @property
    def truncates(self) -> bool:
        return math.isfinite(self.lower) or math.isfinite(self.upper)

    def take_extreme(self, one_draw: Distribution) -> Distribution:
        """Return the distribution of the largest or the smallest of the draws."""
        if self.draws == 1:
            return one_draw
        return (Minimum if self.is_minimum else Maximum)(one_draw, self.draws)


UNMODIFIED = Modifiers()
