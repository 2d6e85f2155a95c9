"""What the method may ask of a structure that has evidence, a period of time, or both.

One life of the structure is a vector v of standard normal variables that are kept throughout, and
a vector y of those that are drawn anew. A draw that some evidence is about counts as kept. Several
lives are the columns of a matrix. Steps count from 1, and a case with no time has just one.
"""

from typing import NamedTuple, Protocol

import numpy as np

from momrel.methods.budget import Budget
from momrel.numerics import Array, Indices, Mask


class Observed(NamedTuple):
    """This is how some lives compare with the evidence, with a row for each piece of it."""

    shortfalls: Array  # A condition holds where this is 0 or less.
    residuals: Array  # These are a measurement's errors, in standard deviations.

    @property
    def log_likelihood(self) -> Array:
        """Give the logarithm of the measurements' likelihood, which is at most 0."""
        return np.asarray(-0.5 * (self.residuals**2).sum(axis=0))

    @property
    def holds(self) -> Mask:
        return np.asarray((self.shortfalls <= 0).all(axis=0))


class Lives(Protocol):
    """These are some lives whose v is fixed."""

    def variables(self, step: int, y: Array, time: float | None = None) -> Array:
        """Return x in a step, and by default at its end. The next call overwrites it."""

    def margins(self, step: int, y: Array) -> Array:
        """Return g in a step with these draws. It is NaN where it has no value."""

    def observe(self) -> Observed: ...

    def select(self, columns: Indices) -> "Lives": ...


class Timeline(Protocol):
    @property
    def kept(self) -> int:
        """Give the length of v."""

    @property
    def intervals(self) -> Indices:
        """Give the number of steps for which each entry of y holds."""

    @property
    def steps(self) -> int: ...

    @property
    def survived(self) -> int:
        """Give the number of steps through which the structure is known to have stood."""

    @property
    def budget(self) -> Budget:
        """Give the budget that every evaluation of a formula is charged to."""

    @property
    def cost(self) -> float:
        """Give the time of one evaluation, in that of a plain formula's."""

    def is_free(self, step: int) -> Mask:
        """Say which entries of y count in this step. The evidence has put the others into v."""

    def begin(self, v: Array) -> Lives: ...
