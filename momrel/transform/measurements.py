"""Sample statistics of measured values. They work along the last axis, so on many resamples too.

Source for the L-moments: Hosking (1990), Journal of the Royal Statistical Society B 52
(not consulted).
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from momrel.numerics import Array, normal
from momrel.transform.moments import Moments

ENOUGH = 30  # With fewer values than this, even the std is uncertain by a quarter.


class Measurements:
    """One variable's test results. Variables with one `source` are paired by row."""

    def __init__(self, rows: Array, source: str, sides: Array | None = None) -> None:
        self.rows, self.source = rows, source  # A missing cell is NaN.
        self.values = rows[~np.isnan(rows)]
        # A censored value has the side 1 if it is a lower limit, and −1 if it is an upper one.
        self.sides = np.zeros(len(self.values)) if sides is None else sides[~np.isnan(rows)]

    @cached_property
    def moments(self) -> Moments:
        return Moments(*sample_moments(self.values).tolist())

    @cached_property
    def l_moments(self) -> tuple[float, ...]:
        return tuple(sample_l_moments(self.values).tolist())


@np.errstate(all="ignore")
def sample_moments(x: Array) -> Array:
    """Return a spreadsheet's AVERAGE, STDEV.S, SKEW and KURT + 3. The k-th needs k values."""
    n = np.float64(x.shape[-1])
    mean = x.mean(axis=-1)
    centred = x - mean[..., None]
    std = np.sqrt((centred * centred).sum(axis=-1) / (n - 1))
    centred /= std[..., None]
    squares = centred * centred
    skewness = n / ((n - 1) * (n - 2)) * (squares * centred).sum(axis=-1)
    fourth = n * (n + 1) / (n - 1) * (squares * squares).sum(axis=-1)
    moments = np.array([mean, std, skewness, 3 + (fourth - 3 * (n - 1) ** 2) / ((n - 2) * (n - 3))])
    moments[x.shape[-1] :] = np.nan
    return moments


@np.errstate(all="ignore")
def sample_l_moments(x: Array) -> Array:
    """Return λ1 to λ4 from the unbiased probability-weighted moments. The k-th needs k values."""
    n, mean = x.shape[-1], x.mean(axis=-1)
    ordered, weights, weighted = np.sort(x) - mean[..., None], np.full(n, 1 / n), []
    for r in range(3):
        weights = weights * (np.arange(n) - r) / np.float64(n - 1 - r)
        weighted.append(ordered @ weights)
    b1, b2, b3 = weighted
    l_moments = np.array([mean, 2 * b1, 6 * b2 - 6 * b1, 20 * b3 - 30 * b2 + 12 * b1])
    l_moments[n:] = np.nan
    return l_moments


@np.errstate(all="ignore")
def sample_correlation(a: Array, b: Array, kind: str = "pearson") -> float:
    """Correlate the rows that have both values. It is NaN for under three, or with no scatter."""
    both = ~np.isnan(a + b)
    a, b = a[both], b[both]
    if len(a) < 3 or not (np.ptp(a) and np.ptp(b)):
        return math.nan
    if kind != "pearson":
        from scipy import stats

        if kind == "kendall":
            return float(stats.kendalltau(a, b).statistic)
        a, b = (stats.rankdata(values) / (len(a) + 1) for values in (a, b))
        if kind == "normal":
            a, b = (normal.quantile(np.log(p), np.log1p(-p)) for p in (a, b))
    a, b = a - a.mean(), b - b.mean()
    return float(np.clip(a @ b / math.sqrt(a @ a) / math.sqrt(b @ b), -1, 1))


def paired_correlation(columns: Sequence[object], kind: str) -> Array:
    """Return the correlation matrix, which is 0 but between measurements from one source."""
    rho = np.eye(len(columns))
    measured = [(i, column) for i, column in enumerate(columns) if isinstance(column, Measurements)]
    for (i, a), (j, b) in combinations(measured, 2):
        if a.source == b.source:
            rho[i, j] = rho[j, i] = sample_correlation(a.rows, b.rows, kind)
    return rho
