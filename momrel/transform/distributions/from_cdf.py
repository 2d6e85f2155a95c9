"""A distribution from the user's formula for its CDF, which is checked and inverted."""

from collections.abc import Callable

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array, normal
from momrel.numerics.roots import rising_root
from momrel.transform.distributions.base import Distribution, Parameter


class CdfTuning:
    """Tuned constants of the inversion of a CDF."""

    # Largest |t|. It covers 1e-43 to 1e43 in x.
    reach = 100.0
    # At this log probability, a tail computed as 1 − p has three digits left.
    lossy_floor = -30.0
    # Noise in the log-odds: a share of their size, plus the rounding of p divided by the tail.
    relative_noise = 1e-13
    rounding = 4e-16
    # Step in t for the slope in Newton's method, which need not be accurate.
    difference = 1e-7
    # Error allowed in the log-odds of a quantile.
    tolerance = 1e-6
    # Beyond these log-odds, about |z| = 5, a finite limit may replace a quantile that is lost.
    far_log_odds = 15
    # Rounding error by which a formula may break the rules of a CDF.
    slack = 1e-9


_COARSE = np.linspace(-CdfTuning.reach, CdfTuning.reach, 2001)


class FromCdf(Distribution):
    """`formula` is F; or 1 − F if `survival`, which keeps the upper tail of a CDF written `1 - …`.

    It is inverted in a variable t that spans every magnitude of x between the limits.
    """

    log_floor = CdfTuning.lossy_floor

    def __init__(
        self,
        formula: Callable[[Array], Array],
        derivative: Callable[[float], float],
        survival: bool,
        lower: Parameter,
        upper: Parameter,
    ) -> None:
        self._formula, self._derivative, self._survival = formula, derivative, survival
        self.support = (lower, upper)
        self._bounded = bool(np.isfinite(lower).any()), bool(np.isfinite(upper).any())

    def _x(self, t: Array) -> Array:
        """Map the whole line of t to the support."""
        lower, upper = self.support
        if all(self._bounded):
            return np.asarray(lower + (upper - lower) / (1 + np.exp(-t)))
        if any(self._bounded):
            return np.asarray(lower + np.exp(t) if self._bounded[0] else upper - np.exp(-t))
        return np.sinh(t)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        p = np.clip(self._formula(x), 0, 1)
        return (np.log1p(-p), np.log(p)) if self._survival else (np.log(p), np.log1p(-p))

    def log_pdf(self, x: Array) -> Array:
        return np.log(np.abs(normal.each(self._derivative, x)))

    def _log_odds(self, t: Array) -> Array:
        log_p, log_q = self.log_tails(self._x(t))
        odds = log_p - log_q
        # A formula overflows, if at all, toward the ends.
        return np.where(np.isnan(odds), np.copysign(np.inf, t), odds)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        target = log_p - log_q
        lossy = log_p if self._survival else log_q
        noise = CdfTuning.relative_noise * (1 + np.abs(target)) + CdfTuning.rounding * np.exp(
            -np.maximum(lossy, CdfTuning.lossy_floor)
        )

        def excess(t: Array) -> tuple[Array, Array]:
            here = self._log_odds(t)
            gap = np.where(np.abs(here - target) < noise, 0.0, here - target)
            return gap, (self._log_odds(t + CdfTuning.difference) - here) / CdfTuning.difference

        x = self._x(
            t := rising_root(excess, np.zeros_like(target), -CdfTuning.reach, CdfTuning.reach)
        )
        # Where the formula has run out of digits, only a finite limit says what x is.
        found = (np.abs(self._log_odds(t) - target) < CdfTuning.tolerance + noise) & (
            lossy > CdfTuning.lossy_floor
        )
        at_limit = (np.abs(target) > CdfTuning.far_log_odds) & np.where(target < 0, *self._bounded)
        return np.where(found | at_limit, x, np.nan)

    @np.errstate(all="ignore")
    def check(self) -> None:
        """Refuse a formula that is not a CDF. The parameters must be single values."""
        x = np.sort(np.concatenate([self._x(_COARSE), self.at(np.linspace(-5, 5, 401))]))
        p = 1 - self._formula(x) if self._survival else self._formula(x)
        x, p = x[~np.isnan(p + x)], p[~np.isnan(p + x)]
        advice = {
            (False, False): "correct it, or give the 'lower' and 'upper' limits of its range",
            (True, False): "correct it or its 'lower' limit, or give its 'upper' one too",
            (False, True): "correct it or its 'upper' limit, or give its 'lower' one too",
            (True, True): "correct it or its limits, so that it is 0 at 'lower' and 1 at 'upper'",
        }[self._bounded]
        if not len(p):
            raise CaseError(f"cdf has no value anywhere; {advice}")
        if (outside := np.abs(p - 0.5) > 0.5 + CdfTuning.slack).any():
            at = np.where(outside, np.abs(np.log(np.abs(x) + 1e-300)), np.inf).argmin()
            raise CaseError(
                f"cdf is {p[at]:.4g} at {x[at]:.4g}, which is not a probability; {advice}"
            )
        if (falls := np.diff(p) < -CdfTuning.slack).any():
            raise CaseError(f"cdf falls near {x[falls.argmax()]:.4g}, and it must rise; {advice}")
        if p[0] > CdfTuning.slack or p[-1] < 1 - CdfTuning.slack:
            raise CaseError(f"cdf runs from {p[0]:.10g} to {p[-1]:.10g}, not from 0 to 1; {advice}")
        if np.isnan(self.at(np.linspace(-3, 3, 601))).any():
            raise CaseError("cdf has a jump, or a gap with no value; give a continuous one")
