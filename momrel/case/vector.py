"""Vectors and random fields, held as one variable for each entry: `q[1]`, `q[2]`, …"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array
from momrel.transform.dependence.matrix import toeplitz

# Correlation as a function of distance, which is measured in scales of fluctuation.
KERNELS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda distance: np.exp(-2 * distance),
    "gaussian": lambda distance: np.exp(-math.pi * distance**2),
}
_NEGLIGIBLE = 1e-17  # A smaller correlation is lost beside 1, and would only slow the arithmetic.


class Field(NamedTuple):
    length: float
    scale: float  # The scale of fluctuation.
    kernel: str


class Vector(NamedTuple):
    """What the entries of one declaration share."""

    name: str
    start: int  # The index of its first entry among the case's variables.
    size: int
    field: Field | None = None

    @property
    def rows(self) -> slice:
        return slice(self.start, self.start + self.size)

    @np.errstate(all="ignore")
    def correlate(self) -> Array:
        """Return the correlation matrix of a field's points, the centres of equal cells."""
        assert self.field
        steps = np.arange(self.size)
        by_lag = KERNELS[self.field.kernel](
            steps / self.size * self.field.length / self.field.scale
        )
        by_lag[by_lag < _NEGLIGIBLE] = 0.0
        return toeplitz(by_lag)


def stem(name: str) -> str:
    """Return the name that was declared, which is `q` for the entry `q[3]`."""
    return name.partition("[")[0]
