"""A marginal: the map between one variable x and a standard normal variable z."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

from momrel.numerics import Array
from momrel.transform.moments import Moments


class Series(NamedTuple):
    """x in Hermite polynomials, which is all that the correlation solver needs to know of it."""

    terms: Array  # √k! c_k / σ for k = 1, 2, …
    left_out: float = 0.0  # the share of the variance in the terms that are not there


class Marginal(ABC):
    moments: Moments  # as declared, before any polynomial is fitted
    monotone_range: tuple[float, float] = (-math.inf, math.inf)  # in z; a finite end is a fold

    @abstractmethod
    def x(self, z: Array) -> Array: ...

    @abstractmethod
    def z(self, x: float) -> float:
        """The inverse, on the rising branch through z = 0. A `CaseError` if x is off it."""

    @abstractmethod
    def tangent(self, z: float) -> tuple[float, float]:
        """x and dx/dz."""

    @abstractmethod
    def bend(self, z: float) -> float:
        """d²x/dz²."""

    @abstractmethod
    def overwrite(self, z: Array, scratch: Array) -> None:
        """Turn a block of samples from z into x, in place and as fast as possible."""

    @property
    @abstractmethod
    def series(self) -> Series: ...
