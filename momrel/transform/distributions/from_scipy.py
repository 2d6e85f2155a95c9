"""Any continuous distribution of `scipy.stats`, as far into the tails as it is accurate."""

import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from momrel.errors import CaseError, listing, quoted, suggestion
from momrel.numerics import Array, normal
from momrel.transform.distributions.base import Distribution, Parameter
from momrel.transform.distributions.catalogue import FAMILIES
from momrel.transform.distributions.names import advice_on_scipy_name, scipy_families
from momrel.transform.moments import Moments


class ScipyTuning:
    """Tuned constants of the check on SciPy's tails."""

    # A quantile counts as accurate if the CDF returns its tail to this relative error.
    agreement = 1e-3
    # A quantile within this many interquartile ranges of an end has reached it.
    at_end = 1e-9
    # At this log probability, a tail computed as 1 − p still has about four digits.
    varying_floor = -28
    # Where each tail is checked. The points are closest where 1 − p runs out of digits.
    trial_z = (3, 4, 5, 5.5, 6, 6.5, 7, 8, 10, 14, 20, 28, 37)


_CHECK_SIGN = "its shape sets that end, so check the shape's value and sign"
# In these families the sign of a shape decides whether a tail ends.
_ENDED_BY_SHAPE = {
    "genextreme": (
        "SciPy's genextreme has an upper end for a c above 0, which is the opposite sign to the "
        "shape of gev and of most books, so check the sign of c"
    ),
    **dict.fromkeys(("genpareto", "genhalflogistic", "kappa4", "tukeylambda"), _CHECK_SIGN),
}
_STARTS_AT_LOC = ("genpareto", "genhalflogistic")


class FromScipy(Distribution):
    """Many of SciPy's quantiles lose the tails. Past the last good z, x has no value."""

    def __init__(self, name: str, parameters: Mapping[str, Parameter]) -> None:
        families, self._name = scipy_families(), name
        if name not in families:
            raise CaseError(
                f"scipy.stats has no continuous distribution {quoted(name)}; "
                + advice_on_scipy_name(name, FAMILIES)
            )
        shapes = (families[name].shapes or "").replace(",", " ").split()
        known = [*shapes, "loc", "scale"]
        for key in parameters:
            if key not in known:
                raise CaseError(
                    f"scipy.{name} has no parameter {quoted(key)}; {suggestion(key, known)}"
                )
        if missing := [key for key in shapes if key not in parameters]:
            raise CaseError(f"scipy.{name} needs {listing(missing)} under 'parameters'")

        self._frozen: Any = families[name](**parameters)
        self.support = low, high = self._frozen.support()
        self._varies = any(map(np.ndim, parameters.values()))
        if self._varies:
            return
        quartiles = _quietly(self._frozen.ppf, np.array([0.25, 0.75]))
        if not (low < high and quartiles[0] < quartiles[1]):
            given = listing([f"{key} = {value:g}" for key, value in parameters.items()])
            raise CaseError(f"scipy.{name} does not allow {given}; see its page in SciPy's manual")
        self._spread = float(quartiles[1] - quartiles[0])
        self._floors = (self._find_floor(0), self._find_floor(1))
        self.log_floor = max(self._floors)

    def remark_on_end(self, side: int) -> str:
        is_written = side < 0 and self._name in _STARTS_AT_LOC
        return "" if is_written else _ENDED_BY_SHAPE.get(self._name, "")

    def _find_floor(self, side: int) -> float:
        """Return the log of the smallest tail on this side at which quantile and CDF agree."""
        floor = math.log(0.25)
        for z in ScipyTuning.trial_z:
            tail = normal.cdf(-z)
            x = _quietly((self._frozen.ppf, self._frozen.isf)[side], np.array([tail]))
            if abs(x[0] - self.support[side]) <= ScipyTuning.at_end * self._spread:
                return -math.inf
            if not abs(self.log_tails(x)[side][0] - math.log(tail)) < ScipyTuning.agreement:
                break
            floor = math.log(tail) - 1e-9
        return floor

    @np.errstate(all="ignore")
    def log_tails(self, x: Array) -> tuple[Array, Array]:
        p, q = _quietly(self._frozen.cdf, x), _quietly(self._frozen.sf, x)
        return normal.from_smaller(np.log(p), np.log(q))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        if self._varies:  # Each sample has its own floor, so keep to one that 1 − p can resolve.
            x = np.where(
                log_p < log_q,
                _quietly(self._frozen.ppf, np.exp(log_p)),
                _quietly(self._frozen.isf, np.exp(log_q)),
            )
            return np.where(np.minimum(log_p, log_q) > ScipyTuning.varying_floor, x, np.nan)
        x = np.full(np.shape(log_p), np.nan)
        lower = (log_p < log_q) & (log_p >= self._floors[0])
        upper = (log_p >= log_q) & (log_q >= self._floors[1])
        x[lower] = _quietly(self._frozen.ppf, np.exp(log_p[lower]))
        x[upper] = _quietly(self._frozen.isf, np.exp(log_q[upper]))
        return x

    def log_pdf(self, x: Array) -> Array:
        return _quietly(self._frozen.logpdf, x)

    def closed_moments(self) -> Moments:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            mean, variance, skewness, excess = self._frozen.stats("mvsk")
            return Moments(
                float(mean), float(np.sqrt(variance)), float(skewness), float(excess) + 3
            )


def _quietly(method: Callable[[Array], Any], values: Array) -> Array:
    """Call SciPy without its warnings, and give NaN where it raises, as it may far out."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return np.asarray(method(values), dtype=float)
    except (ArithmeticError, ValueError, RuntimeError):
        if np.size(values) == 1:
            return np.full(np.shape(values), np.nan)
        parts = [_quietly(method, part) for part in np.array_split(np.ravel(values), 2)]
        return np.concatenate(parts).reshape(np.shape(values))
