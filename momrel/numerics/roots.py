"""Roots of increasing functions, by a safeguarded Newton method for arrays or by bisection.

Source: Press et al., Numerical Recipes, on Newton-Raphson with bisection (not consulted).
"""

import math
from collections.abc import Callable

import numpy as np

from momrel.numerics import Array


class RootTuning:
    """Tuned constants of the safeguarded Newton method."""

    # Enough for bisection alone to narrow a bracket by 1e90.
    most_steps = 300
    # A Newton step must shrink by this factor, or bisection would do about as well.
    contraction = 0.7
    # A step within these tolerances is rounding error, so the root has converged.
    relative_tolerance = 1e-14
    absolute_tolerance = 1e-17


def rising_root(
    function: Callable[[Array], tuple[Array, Array]],
    start: Array | float,
    low: Array | float,
    high: Array | float,
) -> Array:
    """Use Newton's method, and bisect wherever a step would leave the bracket or gain little.

    `function` gives values and slopes. It is at most 0 at `low` and at least 0 at `high`.
    The result is NaN where the search does not converge.
    """
    x = np.asarray(np.clip(start, low, high), dtype=float)
    step = np.asarray(np.subtract(high, low))
    settled = np.zeros(x.shape, dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(RootTuning.most_steps):
            value, slope = function(x)
            low, high = np.where(value <= 0, x, low), np.where(value >= 0, x, high)
            newton = x - value / slope
            # Where the function falls, a step leads away from the root, however short it is.
            good = (
                (slope > 0)
                & (newton >= low)
                & (newton <= high)
                & (np.abs(newton - x) <= RootTuning.contraction * np.abs(step))
            )
            step = np.where(settled, 0.0, np.where(good, newton, (low + high) / 2) - x)
            x = x + step
            settled |= np.isnan(x) | (
                np.abs(step)
                <= RootTuning.relative_tolerance * np.abs(x) + RootTuning.absolute_tolerance
            )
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
