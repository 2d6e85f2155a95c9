"""The bootstrap's percentile interval, from the values that a statistic takes in resamples.

Source: Efron and Tibshirani (1993), An Introduction to the Bootstrap (not consulted).
"""

import numpy as np

from momrel.numerics import Array

TAIL = 0.025  # A 95% interval leaves this share of the resamples out at each end.

Interval = tuple[float, float] | None


def find_percentile_interval(values: Array) -> Interval:
    """Return the 95% interval of the finite values, or None if they are fewer than half."""
    known = values[np.isfinite(values)]
    if 2 * len(known) < len(values):
        return None
    low, high = np.quantile(known, [TAIL, 1 - TAIL]).tolist()
    return low, high
