"""A distribution whose CDF is slow to compute, as a monotone spline of x against z = Φ⁻¹(F(x)).

The spline is not SciPy's, since importing `scipy.interpolate` takes far longer than the whole fit.

Source for the limit on the slopes: Fritsch and Carlson (1980), SIAM Journal on Numerical Analysis
17 (not consulted).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from momrel.errors import CaseError
from momrel.numerics import Array, normal
from momrel.numerics.roots import rising_root
from momrel.transform.distributions.base import Distribution


class SplineTuning:
    """Tuned constants of the placing of knots."""

    # The table ends at this |z|, and a straight line continues it.
    reach = 8.5
    # Knots this close in z give z to about 1e-5.
    longest_gap = 0.2
    # Closer knots differ by little more than the rounding error of the CDF.
    shortest_gap = 1e-6
    # Rounds of refinement, and the most pieces into which one round splits a gap.
    rounds = 12
    most_pieces = 4
    # With fewer knots, the distribution is refused.
    fewest_knots = 4
    # Starting knots in s. They span the whole range of a float, and are densest in the body.
    first_knots = np.array([*np.arange(0.15, 2.0, 0.15), 2.2, 2.6, 3.2, 4, 5, 6, 7.2])


_FAR = 40.0  # The z that stands for a probability that has underflowed.


class Axis(NamedTuple):
    """A map from the range of x, between two limits, to all the real numbers y."""

    low: float
    high: float

    def y(self, x: Array) -> Array:
        if math.isinf(self.low) and math.isinf(self.high):
            return x
        above = np.log(x - self.low) if math.isfinite(self.low) else 0.0
        below = np.log(self.high - x) if math.isfinite(self.high) else 0.0
        return np.asarray(above - below)

    def x(self, y: Array) -> tuple[Array, Array]:
        """Return x and dx/dy."""
        low, high = self
        if math.isinf(low) and math.isinf(high):
            return y, np.ones_like(y)
        if math.isinf(high):
            return low + (distance := np.exp(y)), distance
        if math.isinf(low):
            return high - (distance := np.exp(-y)), distance
        share = special.expit(y)
        return low + (high - low) * share, (high - low) * share * special.expit(-y)


class Tabulated(Distribution):
    """The spline is of s = asinh asinh((y − centre)/width), which tames even the heaviest tail."""

    @np.errstate(all="ignore")
    def __init__(self, tails: Callable[[Array], Array], axis: Axis, body: Array) -> None:
        """Tabulate `tails`, which gives multiples of F and 1 − F in two rows.

        `body` holds two values of x that lie about one std either side of the median.
        """
        self._axis, self.support = axis, (axis.low, axis.high)
        low, high = axis.y(body)
        self._centre, self._width = (low + high) / 2, (high - low) / 2
        self._z, self._s = self._place_knots(tails)
        if len(self._z) < SplineTuning.fewest_knots or not self._z[0] < 0 < self._z[-1]:
            raise CaseError(
                "too little of the fitted distribution is left to compute with; check the values, "
                "and any limits and their units"
            )
        slopes, gaps = _fit_slopes(self._z, self._s), np.diff(self._z)
        secants = np.diff(self._s) / gaps
        self._cubics = np.array(
            [
                (slopes[:-1] + slopes[1:] - 2 * secants) / gaps**2,
                (3 * secants - 2 * slopes[:-1] - slopes[1:]) / gaps,
                slopes[:-1],
                self._s[:-1],
            ]
        )

    def _unsqueeze(self, s: Array) -> Array:
        return np.asarray(self._centre + self._width * np.sinh(np.sinh(s)))

    def _place_knots(self, tails: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Return z and s at knots that are about evenly spaced in z."""

        def z_at(s: Array) -> Array:
            y = self._unsqueeze(s)
            x = self._axis.x(y)[0]
            p, q = tails(x)
            z = np.where(p < q, 1, -1) * special.ndtri(np.minimum(p, q) / (p + q))
            is_inside = (x > self._axis.low) & (x < self._axis.high) & np.isfinite(z)
            return np.where(is_inside, z, np.where(s < 0, -_FAR, _FAR))

        s = np.concatenate([-SplineTuning.first_knots[::-1], [0.0], SplineTuning.first_knots])
        z = z_at(s)
        for _ in range(SplineTuning.rounds):
            pieces = np.minimum(
                np.ceil(np.diff(z) / SplineTuning.longest_gap), SplineTuning.most_pieces
            ).astype(int)
            wide = np.flatnonzero(
                (pieces > 1) & (z[1:] > -SplineTuning.reach) & (z[:-1] < SplineTuning.reach)
            )
            if not len(wide):
                break
            new = np.concatenate([np.linspace(s[i], s[i + 1], pieces[i] + 1)[1:-1] for i in wide])
            order = np.argsort(s := np.append(s, new))
            s, z = s[order], np.append(z, z_at(new))[order]
        s, z = (
            values[np.abs(z) < SplineTuning.reach + SplineTuning.longest_gap] for values in (s, z)
        )
        rises = z > np.maximum.accumulate(np.append(-_FAR, z[:-1])) + SplineTuning.shortest_gap
        return z[rises], s[rises]

    def _evaluate_spline(self, z: Array) -> tuple[Array, Array]:
        """Return s and ds/dz, for z within the table."""
        cell = self._z[1:-1].searchsorted(z)
        t, (c3, c2, c1, c0) = z - self._z[cell], self._cubics.take(cell, axis=1)
        return ((c3 * t + c2) * t + c1) * t + c0, (3 * c3 * t + 2 * c2) * t + c1

    def _y(self, z: Array) -> tuple[Array, Array]:
        """Return y and dy/dz."""
        within = np.clip(z, self._z[0], self._z[-1])
        s, slope = self._evaluate_spline(within)
        slope = self._width * np.cosh(np.sinh(s)) * np.cosh(s) * slope
        return self._unsqueeze(s) + np.where(z == within, 0, slope * (z - within)), slope

    @np.errstate(all="ignore")
    def tangents(self, z: Array) -> tuple[Array, Array]:
        y, by_z = self._y(z)
        x, by_y = self._axis.x(y)
        return x, by_y * by_z

    @np.errstate(all="ignore")
    def at(self, z: Array) -> Array:
        if np.any((z < self._z[0]) | (z > self._z[-1])):  # The tangent continues the table.
            return self.tangents(z)[0]
        return self._axis.x(self._unsqueeze(self._evaluate_spline(z)[0]))[0]

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.at(normal.quantile(log_p, log_q))

    @np.errstate(all="ignore")
    def z_of(self, x: Array) -> Array:
        """Return Φ⁻¹(F(x))."""
        y = self._axis.y(np.clip(x, *self.support))
        s = np.clip(np.arcsinh(np.arcsinh((y - self._centre) / self._width)), *self._s[[0, -1]])

        def miss(z: Array) -> tuple[Array, Array]:
            value, slope = self._evaluate_spline(z)
            return value - s, slope

        z = rising_root(miss, np.interp(s, self._s, self._z), self._z[0], self._z[-1])
        there, slope = self._y(z)
        return np.where((s > self._s[0]) & (s < self._s[-1]), z, z + (y - there) / slope)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return normal.log_tails(self.z_of(x))

    def log_pdf(self, x: Array) -> Array:
        z = self.z_of(x)
        return np.asarray(normal.log_pdf(z) - np.log(self.tangents(z)[1]))


def _fit_slopes(z: Array, s: Array) -> Array:
    """Return the slopes of a cubic spline at its knots, limited such that it rises everywhere."""
    gaps, count = np.diff(z), len(z)
    secants, inner = np.diff(s) / gaps, np.arange(1, count - 1)
    matrix, right = np.zeros((count, count)), np.zeros(count)
    matrix[inner, inner - 1], matrix[inner, inner + 1] = gaps[1:], gaps[:-1]
    matrix[inner, inner] = 2 * (gaps[1:] + gaps[:-1])
    right[inner] = 3 * (gaps[1:] * secants[:-1] + gaps[:-1] * secants[1:])
    matrix[0, :2] = matrix[-1, -2:] = 1  # The end pieces are parabolas.
    right[[0, -1]] = 2 * secants[[0, -1]]
    gentler = np.minimum(np.append(secants[0], secants), np.append(secants, secants[-1]))
    # A cubic rises throughout if its end slopes lie between 0 and 3 times its secant.
    return np.asarray(np.clip(np.linalg.solve(matrix, right), gentler / 10, 3 * gentler))
