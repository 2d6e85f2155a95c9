"""A marginal: the map between one variable x and a standard normal variable z."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from momrel.numerics import Array
from momrel.transform.moments import Moments


class Series(NamedTuple):
    """x in Hermite polynomials, which is all that the correlation solver needs to know of it."""

    terms: Array  # √k! c_k / σ for k = 1, 2, …
    left_out: float = 0.0  # the share of the variance in the terms that are not there


class Recipe(NamedTuple):
    """x(z) for compiled code: a polynomial; location + exp of one; or an `Interpolant`'s cubics."""

    coefficients: Sequence[float] = ()
    location: float | None = None
    table: Array | None = None
    reach: float = math.inf  # the polynomial holds only for a smaller |z|


class Marginal(ABC):
    moments: Moments  # as declared, before any polynomial is fitted
    cost = 2.0  # of a sample, in rough nanoseconds
    is_tabulated = False  # while sampling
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

    @classmethod
    @abstractmethod
    def kernel(cls, marginals: Sequence[Self], z: Array, rough: bool = False) -> Callable[[], None]:
        """A function that turns the buffer `z`, with a row for each marginal, into x in place.

        It takes many marginals because threads run well only on few and long array calls.
        `rough` allows a rounding of up to 1e-5 in z, which samples cannot show.
        """

    @property
    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """The range of x on the rising branch."""

    @property
    @abstractmethod
    def recipe(self) -> Recipe: ...

    @property
    def achieved(self) -> Moments:
        """The moments that x(z) really has."""
        return self.moments

    @property
    @abstractmethod
    def series(self) -> Series: ...
