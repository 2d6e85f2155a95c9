"""A marginal is the map between one variable x and a standard normal variable z."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from momrel.numerics import Array
from momrel.transform.moments import Moments


class Series(NamedTuple):
    """The Hermite series of x(z), which is all that the correlation solver needs of a marginal."""

    terms: Array  # √k! c_k / σ for k = 1, 2, …
    left_out: float = 0.0  # Share of the variance in the omitted terms.


class Recipe(NamedTuple):
    """The map x(z) for compiled code: a polynomial, location + exp of one, or a table of cubics."""

    coefficients: Sequence[float] = ()
    location: float | None = None
    table: Array | None = None
    reach: float = math.inf  # The polynomial holds only for a smaller |z|.
    is_single: bool = False  # Single precision is enough for all but its constant term.


class Marginal(ABC):
    """The map x(z). Most transforms need no subclass, but return `Polynomial` or `exact(…)`."""

    moments: Moments  # As declared, before any polynomial is fitted.
    cost = 2.0  # Approximate nanoseconds per sample.
    is_tabulated = False  # Many samples are taken from a table, which must first be built.
    is_in_pieces = False  # x(z) has flats, jumps or kinks, which lie at the z of `borders`.
    has_atoms = False  # Some single value of x has a probability, so x(z) is flat there.
    # Over this range of z, x rises. A finite end is a fold, where x turns back.
    monotone_range: tuple[float, float] = (-math.inf, math.inf)

    @abstractmethod
    def x(self, z: Array) -> Array:
        """Return x at each z."""

    @abstractmethod
    def z(self, x: float) -> float:
        """Invert x on the rising branch through z = 0, or raise a `CaseError` if x is off it."""

    @abstractmethod
    def tangent(self, z: float) -> tuple[float, float]:
        """Return x and dx/dz."""

    def tangents(self, z: Array) -> tuple[Array, Array]:
        """Return x and dx/dz at several z, as for the entries of a vector."""
        x, slopes = np.array([self.tangent(at) for at in z.tolist()]).T
        return x, slopes

    @abstractmethod
    def bend(self, z: float) -> float:
        """Return d²x/dz²."""

    @classmethod
    def kernel(cls, marginals: Sequence[Self], z: Array, rough: bool = False) -> Callable[[], None]:
        """Return a function that turns the buffer `z`, a row for each marginal, into x in place.

        It takes many marginals because threads run well only on few and long array calls.
        `rough` allows a rounding of up to 1e-5 in z, which samples cannot show.
        """

        def overwrite() -> None:
            for marginal, row in zip(marginals, z, strict=True):
                row[:] = marginal.x(row)

        return overwrite

    @property
    @abstractmethod
    def limits(self) -> tuple[float, float]:
        """The range of x on the rising branch."""

    @property
    def has_steps(self) -> bool:
        """Return whether x(z) has flats or jumps, across which it has no useful slope."""
        return self.has_atoms

    @property
    def borders(self) -> Array:
        """The z at which the pieces of x(z) meet."""
        return np.zeros(0)

    @property
    def z_of_mean(self) -> float:
        """The z of the mean, or of the median if there is no mean."""
        return self.z(self.moments.mean) if math.isfinite(self.moments.mean) else 0.0

    @property
    def recipe(self) -> Recipe | None:
        """The form of x(z) for compiled code, or None to leave the sampling to NumPy."""
        return None

    @property
    def achieved(self) -> Moments:
        """The moments that x(z) really has."""
        return self.moments

    @property
    @abstractmethod
    def series(self) -> Series:
        """The Hermite series of the standardised x(z)."""
