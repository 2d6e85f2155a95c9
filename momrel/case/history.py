"""What a case says of an existing structure: what was observed, and the period that is assessed."""

import math
from typing import TYPE_CHECKING, Literal, NamedTuple

from momrel.expression.expression import Expression

if TYPE_CHECKING:
    from momrel.units import Unit

TIME = "t"  # Name of the first variable in a case with a `time` section.
ROUNDING = 1e-9  # A time may miss a multiple of the step by this share, as 0.3 misses 3 × 0.1.


class Period(NamedTuple):
    """Step k ends at t = k × step, and the first step is number 1."""

    step: float
    steps: int
    survived: int  # Number of steps that the structure is known to have survived.
    target: Literal["cumulative", "hazard"]
    line: int | None
    unit: "Unit | None" = None  # That of t, in a case with units.
    years_in_unit: float = 1.0  # Where a period needs it, a bare time is in years.

    def time_of(self, number: int) -> float:
        """Return the time at the end of a step, without the rounding error of the product."""
        return float(f"{number * self.step:.15g}")

    def step_at(self, time: float) -> int:
        """Return the number of the step in which this time lies. The first step also has t = 0."""
        return max(1, math.ceil(time / self.step * (1 - ROUNDING)))


class Observation(NamedTuple):
    """One entry of `evidence`: a condition that held, or else a measurement."""

    text: str
    quantity: Expression  # The measured quantity, or 1 where the condition holds.
    at: float | None
    line: int | None
    shortfall: Expression | None = None  # Above 0 where the condition does not hold.
    values: tuple[float, ...] = ()
    std: float = 0.0  # Measurement error of a single value.
    unit: str = ""  # That of the values, in a case with units.

    @property
    def mean(self) -> float:
        return sum(self.values) / len(self.values)

    @property
    def error(self) -> float:
        """The standard error of the mean of the values."""
        return self.std / math.sqrt(len(self.values))
