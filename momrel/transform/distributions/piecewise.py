"""Distributions in pieces, whose x(z) has flats, jumps or kinks.

An atom is a single value with a probability of its own, over which x(z) is flat. A fixed grid
would blur the borders of the pieces, so expectations are integrated piece by piece.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from momrel.numerics import Array, normal
from momrel.transform import quadrature
from momrel.transform.distributions.base import Distribution, Parameter, require
from momrel.transform.distributions.derived import Tails, Truncated
from momrel.transform.moments import Moments


class PanelTuning:
    """Tuned constants of the quadrature between borders."""

    # Width of a panel in z, and its Gauss points. They resolve the oscillations of the highest
    # Hermite polynomial.
    width = 0.125
    points = 8
    # Extra panel edges on each side of a border, since x(z) is steep where a piece begins with a
    # tail.
    grading = width * 0.25 ** np.arange(1, 15)
    # With more borders, the pieces are short enough without extra edges.
    most_graded = 50


class Piecewise(Distribution):
    """A distribution in pieces. Its `log_tails` hold outside its support too."""

    atoms: Array = np.zeros(0)
    has_density = False  # Some of its probability lies outside its atoms.
    is_slow = False  # Its quantiles are solved for, so even single ones come from a table.

    @property
    def core(self) -> "Piecewise":
        return self

    @property
    def has_atoms(self) -> bool:
        return bool(self.atoms.size) or not self.has_density

    @property
    def borders(self) -> Array:
        """The values of x at which one piece ends and another begins."""
        return self.atoms

    @abstractmethod
    def narrow(self, lower: Parameter, upper: Parameter) -> tuple[Parameter, Parameter]:
        """Return the least and the greatest value that can occur within these limits."""

    def log_pdf(self, x: Array) -> Array:
        """Return the log of the density, which is infinite at an atom."""
        return np.full(np.shape(x), np.inf)

    def cut(self, lower: Parameter, upper: Parameter) -> Distribution:
        """Return this distribution, given that it lies within or on these limits."""
        return _Cut(self, lower, upper)

    def make_rule(self, distribution: Distribution) -> "PiecewiseRule":
        """Return the quadrature for this distribution, or for one that is derived from it."""
        return PiecewiseRule(distribution)


class _Cut(Truncated):
    """A truncation that keeps an atom on either limit."""

    def __init__(self, parent: Piecewise, lower: Parameter, upper: Parameter) -> None:
        low, high = parent.narrow(lower, upper)
        low = require(
            low < high,
            low,
            lambda: (
                f"truncate [{lower:g}, {upper:g}] keeps {'only one' if low == high else 'none'} "
                "of its values; move the limits"
            ),
        )
        super().__init__(parent, np.nextafter(low, -np.inf), high)
        self.support = low, high


@np.errstate(all="ignore")
def tails_anywhere(distribution: Distribution, x: Array) -> Tails:
    """Return log P(X ≤ x) and log P(X > x), within the support or outside it."""
    low, high = distribution.support
    log_p, log_q = distribution.log_tails(np.clip(x, low, high))
    below = x < low if distribution.core else x <= low
    return (
        np.where(x >= high, 0.0, np.where(below, -np.inf, log_p)),
        np.where(x >= high, -np.inf, np.where(below, 0.0, log_q)),
    )


def z_of_tails(log_p: Array, log_q: Array) -> Array:
    """Return the z whose tails these are, or an infinite one where a tail underflows."""
    is_far = np.minimum(log_p, log_q) < normal.LOG_SMALLEST
    z = normal.quantile(np.where(is_far, -1.0, log_p), np.where(is_far, -1.0, log_q))
    return np.where(is_far, np.where(log_p < log_q, -np.inf, np.inf), z)


def borders_in_z(distribution: Distribution) -> Array:
    """Return the z at which the pieces meet, in rising order."""
    assert distribution.core
    x = distribution.core.borders
    x = np.concatenate([x, np.nextafter(distribution.core.atoms, -np.inf)])
    z = np.unique(z_of_tails(*tails_anywhere(distribution, x)))
    return z[np.abs(z) < quadrature.REACH]


class PiecewiseRule:
    """Gauss-Legendre quadrature in z, on panels that end at the borders of the pieces."""

    def __init__(self, distribution: Distribution) -> None:
        assert distribution.core
        borders = borders_in_z(distribution)
        if distribution.core.has_density and len(borders) <= PanelTuning.most_graded:
            borders = (
                borders[:, None] + np.concatenate([-PanelTuning.grading, [0], PanelTuning.grading])
            ).ravel()
        ends = np.union1d(
            np.arange(
                -quadrature.REACH, quadrature.REACH + PanelTuning.width / 2, PanelTuning.width
            ),
            borders,
        )
        nodes, weights = np.polynomial.legendre.leggauss(PanelTuning.points)
        half = np.diff(ends)[:, None] / 2
        z = (ends[:-1, None] + half * (1 + nodes)).ravel()
        x, weights = distribution.at(z), (half * weights).ravel() * np.exp(normal.log_pdf(z))
        known = np.isfinite(x)
        self._z, self._x, self._weights = z[known], x[known], weights[known]
        self._limit = None if isinstance(distribution, Piecewise) else distribution.core.moments
        self._is_bounded = bool(np.isfinite(distribution.support).all())

    @np.errstate(all="ignore")
    def moments(self) -> Moments:
        """Return the moments. Unless it is bounded, it lacks any that its core lacks."""
        middle = self._x[self._weights.argmax()]
        mean = middle + (self._x - middle) @ self._weights
        second, third, fourth = (
            (((self._x - mean) * self._weights ** (1 / k)) ** k).sum() for k in (2, 3, 4)
        )
        found = Moments(mean, second**0.5, third / second**1.5, fourth / second**2)
        if self._limit is None or self._is_bounded:
            return found
        pairs = zip(found, self._limit, strict=True)
        return Moments._make(own if math.isfinite(core or 0) else math.nan for own, core in pairs)

    def l_moments(self, mean: float) -> tuple[float, ...]:
        return quadrature.l_moments(self._x, mean, self._z, self._weights)

    def hermite_coefficients(self, mean: float, std: float) -> Iterator[float]:
        return quadrature.hermite_coefficients((self._x - mean) / std, self._z, self._weights)
