"""What a case says of an existing structure: what was observed, and the period that is assessed."""

import math
from typing import Literal, NamedTuple

from momrel.expression.expression import Expression

TIME = "t"  # In a case with a `time` section, this is the name of the first variable.
ROUNDING = 1e-9  # A time may miss a multiple of the step by this share, as 0.3 misses 3 × 0.1.


class Period(NamedTuple):
    """Step k ends at t = k × step, and the first step is number 1."""

    step: float
    steps: int
    survived: int  # The structure is known to have stood through this many steps.
    target: Literal["cumulative", "hazard"]
    line: int | None

    def time_of(self, number: int) -> float:
        """Return the time at the end of a step, without the rounding error of the product."""
        return float(f"{number * self.step:.15g}")

    def step_at(self, time: float) -> int:
        """Return the number of the step in which this time lies. The first step also has t = 0."""
        return max(1, math.ceil(time / self.step * (1 - ROUNDING)))


class Observation(NamedTuple):
    """This is one entry of `evidence`: a condition that held, or else a measurement."""

    text: str
    quantity: Expression  # This is what was measured, or else is 1 where the condition holds.
    at: float | None
    line: int | None
    shortfall: Expression | None = None  # This is above 0 where the condition does not hold.
    values: tuple[float, ...] = ()
    std: float = 0.0  # This is the error of each one of the values.

    @property
    def mean(self) -> float:
        return sum(self.values) / len(self.values)

    @property
    def error(self) -> float:
        """Give the standard error of the mean of the values."""
        return self.std / math.sqrt(len(self.values))
