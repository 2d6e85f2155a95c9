"""The test results' own distribution, smoothed, with exponential tails beyond the outermost.

Its members differ by a standard normal shift a: each has x(z) = x0(z + a·e(z)), where x0 is the
smoothed quantile function and e(z) is the standard error of z there. That describes the
uncertainty of any one quantile, which is what matters to a limit state.

Source for the plotting positions: Filliben (1975), Technometrics 17 (not consulted).
"""

import math

import numpy as np
from scipy import special

from momrel.numerics import Array
from momrel.transform.inference.families import FittedFamily, Tails
from momrel.transform.inference.members import Members


class EmpiricalTuning:
    """Tuned constants of the empirical distribution."""

    # Outermost results that set a tail's rate of decay, but at most a third of all. More would be
    # steadier, but would reach into the body.
    tail_values = 20
    # Largest slope of e(z). With a steeper one, the outermost members' x(z) would not rise.
    steepest_error = 0.2
    # Width of the smoothing in standard errors. It hides no more than sampling error does.
    smoothing = 0.5
    # Least width in z, which evens out the steps of rounded values.
    least_smoothing = 0.06


# With fewer results, or fewer different ones, the data have no shape of their own.
LEAST_VALUES, LEAST_DISTINCT = 20, 8
_Z = np.linspace(-24, 24, 1921)  # Every member's quantiles out to |z| = 9 lie on this grid.
_SHIFTS = np.linspace(-4.5, 4.5, 19)
_KERNEL = np.linspace(-3, 3, 49)


class Empirical(FittedFamily):
    """A member's location a is its shift, and its scale b multiplies the standard errors."""

    name = "empirical"

    def __init__(self, results: Array) -> None:
        ordered, count = np.sort(results), len(results)
        self.is_positive = bool(ordered[0] > 0)
        values, ties = np.unique(ordered, return_counts=True)
        # Filliben's positions are the medians of F at the ordered results.
        z = special.ndtri((ties.cumsum() - (ties - 1) / 2 - 0.3175) / (count + 0.365))
        tail = min(EmpiricalTuning.tail_values, count // 3)
        self._errors = _estimate_errors(count, tail)

        raw = np.interp(_Z, z, values)
        below, above = z[0] > _Z, z[-1] < _Z
        fall = special.log_ndtr(z[0]) - special.log_ndtr(_Z[below])
        if self.is_positive:  # The lower tail is then that of ln x, so that x stays above 0.
            raw[below] = values[0] * np.exp(-fall * _fit_decay(np.log(ordered), tail))
        else:
            raw[below] = values[0] - fall * _fit_decay(ordered, tail)
        fall = special.log_ndtr(-z[-1]) - special.log_ndtr(-_Z[above])
        raw[above] = values[-1] + fall * _fit_decay(-ordered[::-1], tail)

        errors = np.interp(np.clip(_Z, z[0], z[-1]), _Z, self._errors)
        widths, kernel = (
            np.maximum(EmpiricalTuning.smoothing * errors, EmpiricalTuning.least_smoothing),
            np.exp(-(_KERNEL**2) / 2),
        )
        self._x = (
            np.interp(_Z[:, None] + widths[:, None] * _KERNEL, _Z, raw) @ kernel / kernel.sum()
        )
        self._y = self._straighten(self._x)

    @np.errstate(all="ignore")
    def _straighten(self, x: Array) -> Array:
        return np.log(np.maximum(x, 0)) if self.is_positive else x

    def tails(self, x: Array, a: Array, b: Array) -> Tails:
        shifted = np.interp(self._straighten(x).ravel(), self._y, _Z)
        z = np.array([np.interp(shifted, _Z + shift * self._errors, _Z) for shift in a * b]).T
        return special.ndtr(z), special.ndtr(-z)

    def quantile(self, p: Array, q: Array, a: Array, b: Array) -> Array:
        z = np.where(p < q, 1, -1) * special.ndtri(np.minimum(p, q))
        return np.asarray(np.interp(z + a * b * np.interp(z, _Z, self._errors), _Z, self._x))

    def list_members(self, scale: float) -> Members:
        """Return the members whose average is the predictive distribution."""
        weights = np.exp(-(_SHIFTS**2) / 2)
        return Members(self, _SHIFTS, np.full(len(_SHIFTS), scale), weights / weights.sum())

    def draw(self, count: int, scale: float) -> Members:
        """Return equally likely members, evenly spread."""
        shifts = special.ndtri((np.arange(count) + 0.5) / count)
        return Members(self, shifts, np.full(count, scale), np.full(count, 1 / count))


def _fit_decay(ordered: Array, tail: int) -> float:
    """Return the mean of an exponential tail below the rising values, from the lowest of them."""
    threshold = max(ordered[tail], ordered[ordered > ordered[0]][0])
    return float(threshold - ordered[:tail].mean())


def _estimate_errors(count: int, tail: int) -> Array:
    """Return e(z): the binomial error within the results, and that of the decay beyond them."""
    edge = -special.ndtri(1 / (count + 1))
    within = np.clip(_Z, -edge, edge)
    density = np.exp(-(within**2) / 2) / math.sqrt(2 * math.pi)
    binomial = np.sqrt(special.ndtr(within) * special.ndtr(-within) / (count + 2)) / density
    beyond = (_Z**2 - within**2) / (2 * np.maximum(np.abs(_Z), edge) * math.sqrt(tail))
    errors, ramp = np.hypot(binomial, beyond), EmpiricalTuning.steepest_error * _Z
    # Where it is too steep, it is raised on the inner side.
    rightward = np.maximum.accumulate(errors + ramp) - ramp
    leftward = np.maximum.accumulate((errors - ramp)[::-1])[::-1] + ramp
    return np.asarray(np.maximum(rightward, leftward))
