"""This finds the roots of rising functions, many at a time."""

import math
from collections.abc import Callable

import numpy as np

from momrel.numerics import Array

_MOST_STEPS = 300  # Bisection alone narrows a bracket by 1e90 in so many steps.
_CONTRACTION = 0.7  # A Newton step must shrink by this, or bisection would do about as well.
_RELATIVE, _ABSOLUTE = 1e-14, 1e-17  # A step within these is rounding, so the root has settled.


def rising_root(
    function: Callable[[Array], tuple[Array, Array]],
    start: Array | float,
    low: Array | float,
    high: Array | float,
) -> Array:
    """Use Newton's method, and bisect wherever a step would leave the bracket or gain little.

    `function` gives values and slopes. It is at most 0 at `low` and at least 0 at `high`.
    The result is NaN where the search does not settle.
    """
    x = np.asarray(np.clip(start, low, high), dtype=float)
    step = np.asarray(np.subtract(high, low))
    settled = np.zeros(x.shape, dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            value, slope = function(x)
            low, high = np.where(value <= 0, x, low), np.where(value >= 0, x, high)
            newton = x - value / slope
            # Where the function falls, a step leads away from the root, however short it is.
            good = (
                (slope > 0)
                & (newton >= low)
                & (newton <= high)
                & (np.abs(newton - x) <= _CONTRACTION * np.abs(step))
            )
            step = np.where(settled, 0.0, np.where(good, newton, (low + high) / 2) - x)
            x = x + step
            settled |= np.isnan(x) | (np.abs(step) <= _RELATIVE * np.abs(x) + _ABSOLUTE)
            if settled.all():
                break
    return np.where(settled, x, np.nan)


def bisect_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Find the root of one rising function that has no derivative at hand, to the last digit.

    The bracket must be positive. It is split at its geometric mean, so that a tiny root takes no
    longer than any other. A value of NaN counts as above the root.
    """
    while low < (middle := math.sqrt(low) * math.sqrt(high)) < high:
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return low
