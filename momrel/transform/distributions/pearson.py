"""The transform `pearson` takes the Pearson curve, of any type, that has four given moments.

For a standardised variable with skewness α3 ≥ 0 the density solves

    f′/f = −(c1 + D x)/(c0 + c1 x + c2 x²)

with c0 = 4α4 − 3α3², c1 = α3(α4 + 3), c2 = 2α4 − 3α3² − 6 and D = 10α4 − 12α3² − 18. The
quadratic has real roots for types I, II and VI, and complex ones for IV and VII. Types III and
V are the borders between them, and are taken from a rounding error away. In a suitable
variable s each type has one peak and no singularity, so one quadrature serves them all.

Source: Johnson, Kotz and Balakrishnan (1994), Continuous Univariate Distributions 1, on the Pearson
system (not consulted).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array, normal
from momrel.numerics.roots import rising_root
from momrel.transform.distributions.base import Distribution, Scaled
from momrel.transform.distributions.elementary import Normal
from momrel.transform.moments import Moments


class PearsonTuning:
    """Tuned constants of the choice of a curve and its quadrature."""

    # Nearer than this to α4 = 1 + α3², the curve is almost a two-point distribution.
    two_point_margin = 1e-6
    # With a smaller skewness and excess kurtosis, the quadratic is mostly rounding error.
    normal_below = 1e-8
    # Types III and V are taken from this far inside a neighbouring type.
    border = 1e-14
    # The panels end where the log density has fallen this far, which is past underflow.
    depth = 760.0
    # Largest fall of the log density in one panel, which ten nodes integrate well.
    panel_fall = 4.0
    # The log of a tail must be this far above that of the part which the panels leave out.
    margin = 20
    # Starting edges, in widths of the peak. They reach 1e17, for a heavy tail.
    first_edges = np.sinh(np.arange(0, 40, 0.1))
    # Stops the halving of panels where a density drops abruptly.
    most_panels = 5000
    # Relative error allowed in the log-odds of a quantile.
    tolerance = 1e-6
    # A smaller relative error in the log-odds is rounding, and ends the search.
    converged = 1e-13


_Map = Callable[[Array], Array]


_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


class _Unimodal(Distribution):
    """A density with one peak, whose tails and quantiles are found by quadrature.

    It is given by its logarithm, which is 0 at the peak at 0 and need not be normalised.
    `width` is the scale on which it changes there. Panels of Gauss-Legendre quadrature go
    outward, and each tail is summed from its own end, so that it keeps its relative accuracy.
    """

    log_floor = normal.LOG_SMALLEST

    @np.errstate(all="ignore")
    def __init__(self, log_density: Callable[[Array], Array], width: float) -> None:
        self._log_density = log_density
        self._edges = np.concatenate([self._panels(-width)[:0:-1], self._panels(width)])
        masses = self._log_mass(self._edges[:-1], self._edges[1:])
        self._log_total = np.logaddexp.reduce(masses)
        masses -= self._log_total
        self._below = np.logaddexp.accumulate(np.append(-np.inf, masses))
        self._above = np.logaddexp.accumulate(np.append(-np.inf, masses[::-1]))[::-1]

    def _panels(self, width: float) -> Array:
        """Return the edges on one side, spaced geometrically and closer where it falls fast."""
        edges = width * PearsonTuning.first_edges
        while True:
            falls = np.nan_to_num(-self._log_density(edges), nan=np.inf)
            count = min(len(edges), int(np.count_nonzero(falls < PearsonTuning.depth)) + 1)
            edges, steep = (
                edges[:count],
                np.flatnonzero(np.diff(falls[:count]) > PearsonTuning.panel_fall),
            )
            if not steep.size or count > PearsonTuning.most_panels:
                return edges
            edges = np.insert(edges, steep + 1, (edges[steep] + edges[steep + 1]) / 2)

    def _log_mass(self, start: Array, end: Array) -> Array:
        """Return the log of the density's integral between each start and end."""
        half = (end - start) / 2
        logs = self._log_density((start + half)[..., None] + half[..., None] * _NODES)
        peak = logs.max(axis=-1)
        return np.asarray(peak + np.log(np.exp(logs - peak[..., None]) @ _WEIGHTS * half))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        x = np.clip(x, self._edges[0], self._edges[-1])
        panel = np.clip(np.searchsorted(self._edges, x) - 1, 0, len(self._edges) - 2)
        lower = self._below[panel] < self._above[panel + 1]
        start, end = (
            np.where(lower, self._edges[panel], x),
            np.where(lower, x, self._edges[panel + 1]),
        )
        whole = np.where(lower, self._below[panel], self._above[panel + 1])
        return normal.both_tails(
            np.logaddexp(whole, self._log_mass(start, end) - self._log_total), lower
        )

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        target, odds = log_p - log_q, self._below - self._above
        panel = np.clip(np.searchsorted(odds, target) - 1, 0, len(odds) - 2)

        def excess(x: Array) -> tuple[Array, Array]:
            below, above = self.log_tails(x)
            gap, slope = below - above - target, np.exp(self.log_pdf(x) - below - above)
            return np.where(
                np.abs(gap) < PearsonTuning.converged * (1 + np.abs(target)), 0.0, gap
            ), slope

        start = np.interp(target, odds[1:-1], self._edges[1:-1])
        x = rising_root(excess, start, self._edges[panel], self._edges[panel + 1])
        found = np.abs(excess(x)[0]) <= PearsonTuning.tolerance * (1 + np.abs(target))
        return np.where(
            found & (np.minimum(log_p, log_q) > PearsonTuning.margin - PearsonTuning.depth),
            x,
            np.nan,
        )

    def log_pdf(self, x: Array) -> Array:
        return np.asarray(self._log_density(x) - self._log_total)


class _Curve(NamedTuple):
    """A curve as the density of s, with the maps between s and x."""

    density: _Unimodal
    x: _Map
    s: _Map
    log_slope: _Map  # log dx/ds as a function of s.
    support: tuple[float, float] = (-math.inf, math.inf)


def pearson(mean: float, std: float, skewness: float, kurtosis: float) -> Distribution:
    """Return the curve with these moments, or raise a `CaseError` if no distribution has them."""
    if not kurtosis > 1 + skewness**2 + PearsonTuning.two_point_margin:
        raise CaseError(f"no distribution has skewness {skewness:.4g} and kurtosis {kurtosis:.4g}")
    if max(abs(skewness), abs(kurtosis - 3)) < PearsonTuning.normal_below:
        return Normal(mean, std)
    return Scaled(_StandardPearson(skewness, kurtosis), mean, std)


class _StandardPearson(Distribution):
    """A negative skewness is the mirror image of the positive one."""

    log_floor = _Unimodal.log_floor

    def __init__(self, skewness: float, kurtosis: float) -> None:
        self._moments = Moments(0.0, 1.0, skewness, kurtosis)
        self._sign = -1 if skewness < 0 else 1
        self._curve = _curve(abs(skewness), kurtosis)
        low, high = self._curve.support
        self.support = (low, high) if self._sign > 0 else (-high, -low)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        one, other = self._curve.density.log_tails(self._curve.s(self._sign * x))
        return (one, other) if self._sign > 0 else (other, one)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self._sign * self._curve.x(
            self._curve.density.quantile(*(log_p, log_q)[:: self._sign])
        )

    def log_pdf(self, x: Array) -> Array:
        s = self._curve.s(self._sign * x)
        return self._curve.density.log_pdf(s) - self._curve.log_slope(s)

    def closed_moments(self) -> Moments:
        return self._moments


def _curve(skewness: float, kurtosis: float) -> _Curve:
    """Choose the type from the roots of the quadratic, for a skewness of 0 or more."""
    c0, c1 = 4 * kurtosis - 3 * skewness**2, skewness * (kurtosis + 3)
    c2, d = 2 * (kurtosis - 3) - 3 * skewness**2, 10 * kurtosis - 12 * skewness**2 - 18
    if abs(c2) < (least := PearsonTuning.border * min(1.0, c1 * c1)):  # Type III.
        c2 = -least
    discriminant = c1 * c1 - 4 * c0 * c2
    if discriminant < -PearsonTuning.border * c1 * c1:
        return _unbounded(c1, c2, d, math.sqrt(-discriminant))
    root = math.sqrt(
        max(discriminant, PearsonTuning.border * c1 * c1)
    )  # The lower limit makes type V.
    near, far = -2 * c0 / (c1 + root), -(c1 + root) / (2 * c2)
    a = 1 - (c1 + d * near) / root
    if c2 < 0:
        return _two_ended(near, far, a, 1 + (c1 + d * far) / root)
    return _one_ended(near, root / c2, a, d / c2 - 1)


def _log_logistic(t: Array) -> Array:
    return -np.logaddexp(0, -t)


def _logit_beta(a: float, b: float) -> _Unimodal:
    """Return the density of s = log(y/(1 − y)) − log(a/b) for a beta y, even with huge a or b."""

    def fall(share: float, rest: float, s: Array) -> Array:
        far = np.logaddexp(math.log(rest), math.log(share) + s)
        change = share * np.expm1(s)
        return np.where(np.abs(change) < 0.5, np.log1p(change), far)

    p, q = a / (a + b), b / (a + b)
    return _Unimodal(
        lambda s: -a * fall(q, p, -s) - b * fall(p, q, s), min(1.0, math.sqrt(1 / a + 1 / b))
    )


def _two_ended(low: float, high: float, a: float, b: float) -> _Curve:
    """Build type I or II, which is a beta variable."""
    peak, span = math.log(a / b), high - low
    return _Curve(
        _logit_beta(a, b),
        lambda s: np.minimum(low + span * np.exp(_log_logistic(s + peak)), high),
        lambda x: np.log((x - low) / (high - x)) - peak,
        lambda s: math.log(span) + _log_logistic(s + peak) + _log_logistic(-s - peak),
        (low, high),
    )


def _one_ended(low: float, gap: float, a: float, b: float) -> _Curve:
    """Build type VI, which is the odds of a beta variable."""
    scale = gap * a / b
    return _Curve(
        _logit_beta(a, b),
        lambda s: low + scale * np.exp(s),
        lambda x: np.log((x - low) / scale),
        lambda s: math.log(scale) + s,
        (low, math.inf),
    )


def _unbounded(c1: float, c2: float, d: float, root: float) -> _Curve:
    """Build type IV or VII: centre + scale sinh t, of density cosh(t)^−k exp(−ν atan sinh t)."""
    centre, scale, k = -c1 / (2 * c2), root / (2 * c2), d / c2 - 1
    nu = (c1 + d * centre) / (c2 * scale)
    peak = math.asinh(-nu / k)

    def log_density(s: Array) -> Array:  # Differences from the peak do not cancel.
        half = np.sinh(s / 2)
        rise, growth = (2 * half * f(peak + s / 2) for f in (np.cosh, np.sinh))
        near = np.log1p(growth / math.cosh(peak))
        log_ratio = np.where(np.abs(s) < 1, near, np.log(np.cosh(peak + s) / math.cosh(peak)))
        return -k * log_ratio - nu * np.arctan2(rise, 1 + math.sinh(peak) * np.sinh(peak + s))

    return _Curve(
        _Unimodal(log_density, k**-0.5),
        lambda s: centre + scale * np.sinh(s + peak),
        lambda x: np.arcsinh((x - centre) / scale) - peak,
        lambda s: np.log(scale * np.cosh(s + peak)),
    )
