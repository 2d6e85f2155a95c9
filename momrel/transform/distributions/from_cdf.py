"""A distribution given by a formula for its CDF."""

from collections.abc import Callable

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array, normal
from momrel.numerics.roots import rising_root
from momrel.transform.distributions.base import Distribution, Parameter

_REACH = 100.0  # in t, which covers 1e-43 to 1e43 in x
_COARSE = np.linspace(-_REACH, _REACH, 2001)
_LOSSY_FLOOR = -30.0  # a tail found as 1 − p has three digits left here


class FromCdf(Distribution):
    """`formula` is F; or 1 − F if `survival`, which keeps the upper tail of a CDF written `1 - …`.

    It is inverted in a variable t that spans every magnitude of x between the limits.
    """

    log_floor = _LOSSY_FLOOR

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
        noise = 1e-13 * (1 + np.abs(target)) + 4e-16 * np.exp(-np.maximum(lossy, _LOSSY_FLOOR))

        def excess(t: Array) -> tuple[Array, Array]:
            here = self._log_odds(t)
            gap = np.where(np.abs(here - target) < noise, 0.0, here - target)
            return gap, (self._log_odds(t + 1e-7) - here) / 1e-7

        x = self._x(t := rising_root(excess, np.zeros_like(target), -_REACH, _REACH))
        # Where the formula has run out of digits, only a finite limit says what x is.
        found = (np.abs(self._log_odds(t) - target) < 1e-6 + noise) & (lossy > _LOSSY_FLOOR)
        at_limit = (np.abs(target) > 15) & np.where(target < 0, *self._bounded)
        return np.where(found | at_limit, x, np.nan)

    @np.errstate(all="ignore")
    def check(self) -> None:
        """Refuse a formula that is not a CDF. For single values of the parameters."""
        x = np.sort(np.concatenate([self._x(_COARSE), self.at(np.linspace(-5, 5, 401))]))
        p = 1 - self._formula(x) if self._survival else self._formula(x)
        x, p = x[~np.isnan(p + x)], p[~np.isnan(p + x)]
        advice = "correct it, or give the 'lower' and 'upper' limits between which it holds"
        if not len(p):
            raise CaseError(f"cdf has no value anywhere; {advice}")
        if (outside := np.abs(p - 0.5) > 0.5 + 1e-9).any():
            at = np.where(outside, np.abs(np.log(np.abs(x) + 1e-300)), np.inf).argmin()
            raise CaseError(
                f"cdf is {p[at]:.4g} at {x[at]:.4g}, which is not a probability; {advice}"
            )
        if (falls := np.diff(p) < -1e-9).any():
            raise CaseError(f"cdf falls near {x[falls.argmax()]:.4g}, and it must rise; {advice}")
        if p[0] > 1e-9 or p[-1] < 1 - 1e-9:
            raise CaseError(f"cdf runs from {p[0]:.10g} to {p[-1]:.10g}, not from 0 to 1; {advice}")
        if np.isnan(self.at(np.linspace(-3, 3, 601))).any():
            raise CaseError("cdf has a jump, or a gap with no value; give a continuous one")
