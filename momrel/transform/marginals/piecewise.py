"""The transform `exact` for a distribution in pieces, whose x(z) has flats, jumps or kinks."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array, normal
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.piecewise import borders_in_z, tails_anywhere
from momrel.transform.marginals.interpolation import Interpolant, bind_tables
from momrel.transform.marginals.marginal import Marginal, Recipe, Series


class PiecesTuning:
    """Tuned constants of a marginal in pieces."""

    # Step in z for the second derivative. It is short, so that it seldom crosses a border.
    bend_step = 1e-5
    # With more atoms, one cell of the table could hold enough steps to pass for a slope.
    most_tabulated_atoms = 2000
    # x is taken to jump where its rise over one cell of the scan is `jump` times that `apart` cells
    # away on either side, plus `rounding` times the median rise.
    scan = np.linspace(-7, 7, 897)
    jump = 5
    apart = 3
    rounding = 1e-6


class InPieces(Marginal):
    """Values that are all atoms are looked up. Otherwise samples come from a table of cubics.

    That table leaves each cell with a jump or a kink to the distribution itself.
    """

    cost = 20.0

    def __init__(self, distribution: Distribution) -> None:
        assert distribution.core
        self.distribution, self._core = distribution, distribution.core
        self.moments, self.has_atoms = distribution.moments, self._core.has_atoms
        self.is_tabulated, self.is_in_pieces = self._core.has_density, True

    @cached_property
    def borders(self) -> Array:
        return borders_in_z(self.distribution)

    @cached_property
    def has_steps(self) -> bool:
        """Count as a jump the rise between two components that hardly overlap."""
        if self.has_atoms:
            return True
        rises = np.diff(self.x(PiecesTuning.scan))
        beside = np.maximum(rises[: -2 * PiecesTuning.apart], rises[2 * PiecesTuning.apart :])
        return bool(
            (
                rises[PiecesTuning.apart : -PiecesTuning.apart]
                > PiecesTuning.jump * beside + PiecesTuning.rounding * np.median(rises)
            ).any()
        )

    @cached_property
    def _levels(self) -> Array:
        """The value between each two borders."""
        z = self.borders if self.borders.size else np.zeros(1)
        margin = np.diff(z).min(initial=1.0)
        ends = np.concatenate([z[:1] - margin, z, z[-1:] + margin])
        return self.distribution.at((ends[:-1] + ends[1:]) / 2)

    def x(self, z: Array) -> Array:
        if self._core.is_slow:
            row = np.array(z, dtype=float).reshape(1, -1)
            with np.errstate(all="ignore"):
                if row.size:
                    bind_tables([self._interpolant], row)()
            return row.reshape(np.shape(z))
        if self._core.has_density:
            return self.distribution.at(z)
        return np.where(np.isnan(z), np.nan, self._levels[np.searchsorted(self.borders, z)])

    @property
    def limits(self) -> tuple[float, float]:
        return float(self.distribution.support[0]), float(self.distribution.support[1])

    @np.errstate(all="ignore")
    def z(self, x: float) -> float:
        """Invert x. An atom has a whole range of z, and gives the one that halves its chance."""
        low, high = self.limits
        if not low <= x <= high or (x in (low, high) and x not in self._core.atoms):
            raise CaseError(
                f"{x:.12g} is outside ({low:g}, {high:g}), the range of this distribution"
            )
        if x not in self._core.atoms and not (
            self._core.has_density and self._core.log_pdf(np.array(x)) > -np.inf
        ):
            below, above = self._core.narrow(low, x)[1], self._core.narrow(x, high)[0]
            raise CaseError(
                f"it never takes the value {x:.12g}; give one that it can, such as {below:g} or "
                f"{above:g}"
            )
        sides = tails_anywhere(self.distribution, np.array([np.nextafter(x, -np.inf), x]))
        return float(normal.quantile(*np.logaddexp.reduce(sides, axis=1) - math.log(2)))

    @property
    def z_of_mean(self) -> float:
        """The z of the mean, or of the median if the variable may never equal its mean."""
        try:
            return 0.0 if self.has_atoms else super().z_of_mean
        except CaseError:
            return 0.0

    @np.errstate(all="ignore")
    def _tangents(self, z: Array) -> tuple[Array, Array]:
        x = self.x(z)
        slope = np.exp(normal.log_pdf(z) - self.distribution.log_pdf(x))
        return x, np.where(np.isfinite(slope), slope, 0.0)

    def tangent(self, z: float) -> tuple[float, float]:
        x, slope = self._tangents(np.array([z]))
        return float(x[0]), float(slope[0])

    def bend(self, z: float) -> float:
        behind, ahead = self._tangents(z + PiecesTuning.bend_step * np.array([-1.0, 1.0]))[1]
        return float(ahead - behind) / (2 * PiecesTuning.bend_step)

    @cached_property
    def _interpolant(self) -> Interpolant:
        return Interpolant(self.distribution.at if self._core.has_density else self.x)

    @property
    def recipe(self) -> Recipe | None:
        is_fine = len(self._core.atoms) > PiecesTuning.most_tabulated_atoms
        return None if is_fine else Recipe(table=self._interpolant.cubics)

    @classmethod
    def kernel(cls, marginals: Sequence[Self], z: Array, rough: bool = False) -> Callable[[], None]:
        if any(len(m._core.atoms) > PiecesTuning.most_tabulated_atoms for m in marginals):
            return super().kernel(marginals, z)
        return bind_tables([marginal._interpolant for marginal in marginals], z)

    @cached_property
    def series(self) -> Series:
        mean, std = self.moments[:2]
        terms = np.array(list(self.distribution.piecewise_rule.hermite_coefficients(mean, std)))
        return Series(terms, abs(1 - float(terms @ terms)))
