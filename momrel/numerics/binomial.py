"""The exact (Clopper-Pearson) confidence interval of a proportion.

Source: Clopper and Pearson (1934), Biometrika 26 (not consulted).
"""

import math

import numpy as np

from momrel.numerics import Array
from momrel.numerics.roots import rising_root

_TAIL = 0.025  # A two-sided 95% interval leaves this out on each side.
# Counts beyond _REACH stds have no weight. _MARGIN more cover the long tail of a small count.
_REACH, _MARGIN = 14, 60


def lower_limit(count: int, trials: int) -> float:
    """Return the lower end of the two-sided 95% interval."""
    return 1 / (1 + math.exp(-_lowest_log_odds(count, trials))) if count > 0 else 0.0


def upper_limit(count: int, trials: int) -> float:
    """Return the upper end of the two-sided 95% interval."""
    return 1 / (1 + math.exp(_lowest_log_odds(trials - count, trials))) if count < trials else 1.0


def _lowest_log_odds(count: int, trials: int) -> float:
    """Return the log-odds at which `count` or more successes have a probability of 2.5%.

    Only the counts within `_REACH` standard deviations have any weight, and normalising over
    them avoids the factorials of a billion trials.
    """
    spread = math.sqrt(count * (trials - count + 1) / (trials + 1))
    reach = int(_REACH * spread) + _MARGIN
    counts = np.arange(max(0, count - reach), min(trials, count + reach) + 1, dtype=float)
    odds = count / (trials - count + 1)
    ratios = np.log((trials - counts[:-1]) / counts[1:] * odds)
    log_weights = np.concatenate([[0.0], np.cumsum(ratios)])
    offsets = counts - count
    above = offsets >= 0

    def excess(shift: Array) -> tuple[Array, Array]:
        logs = log_weights + offsets * shift
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        tail = weights[above].sum()
        return np.log(tail / _TAIL), weights[above] @ offsets[above] / tail - weights @ offsets

    # The limit lies about two standard errors down, and never five.
    return math.log(odds) + float(rising_root(excess, -2 / spread, -5 / spread, 0.0))
