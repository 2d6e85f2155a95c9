"""The moments and correlations of test results, each with a percentile bootstrap interval.

Source: Efron and Tibshirani (1993), "An Introduction to the Bootstrap" (not consulted).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from momrel.numerics import Array, Indices
from momrel.numerics.percentiles import Interval, find_percentile_interval
from momrel.runtime import streams
from momrel.transform.measurements import Measurements, sample_l_moments, sample_moments

STATISTICS = ("mean", "std", "skewness", "kurtosis", "l2", "l3", "l4", "t3", "t4")
# Corrected for bias, a small sample's statistic may take a value that no distribution has.
_POSSIBLE = {"kurtosis": (1.0, np.inf), "t3": (-1.0, 1.0), "t4": (-0.25, 1.0)}


class BootstrapTuning:
    """Tuned constants of the bootstrap of test results."""

    # Leaves 50 resamples beyond each end of an interval, which makes it stable.
    resamples = 2000
    # A long file gets fewer resamples, so that about `most_values` are drawn in all.
    least_resamples = 200
    most_values = 2e7
    # Values drawn at a time, to keep the memory small.
    batch = 1_000_000


@dataclass(frozen=True)
class ColumnPair:
    """The correlation of two columns."""

    a: str
    b: str
    rho: float
    ci95: Interval


class Resampler:
    """Resamples the columns of one table, from one random stream."""

    def __init__(self, data: Mapping[str, Measurements], seed: int) -> None:
        self._names = list(data)
        self._rows = np.array([column.rows for column in data.values()])
        self.resamples = int(
            np.clip(
                BootstrapTuning.most_values / self._rows.size,
                BootstrapTuning.least_resamples,
                BootstrapTuning.resamples,
            )
        )
        self._random = streams.open_resampling(seed)

    def _pick(self, count: int) -> Iterator[Indices]:
        batch = max(1, BootstrapTuning.batch // (count * len(self._rows)))
        for start in range(0, self.resamples, batch):
            yield self._random.integers(count, size=(min(batch, self.resamples - start), count))

    def find_intervals(self, values: Array) -> dict[str, Interval]:
        """Return the 95% interval of each statistic of one column."""
        draws = np.hstack([_compute_statistics(values[pick]) for pick in self._pick(len(values))])
        for name, limits in _POSSIBLE.items():
            np.clip(row := draws[STATISTICS.index(name)], *limits, out=row)
        return dict(zip(STATISTICS, map(find_percentile_interval, draws), strict=True))

    def list_pairs(self, rho: Array) -> list[ColumnPair]:
        """Return each pair's correlation with its interval, or with none where it is NaN."""
        names, rows = self._names, self._rows
        first, second = np.triu_indices(len(names), 1)
        if len(names) < 2:
            return []
        draws = np.concatenate(
            [_correlate(rows[:, pick])[:, first, second] for pick in self._pick(rows.shape[1])]
        )
        draws[:, np.isnan(rho[first, second])] = np.nan
        return [
            ColumnPair(names[a], names[b], float(rho[a, b]), find_percentile_interval(draw))
            for a, b, draw in zip(first, second, draws.T, strict=True)
        ]


@np.errstate(all="ignore")
def _compute_statistics(x: Array) -> Array:
    l_moments = sample_l_moments(x)
    return np.vstack([sample_moments(x), l_moments[1:], l_moments[2:] / l_moments[1]])


@np.errstate(all="ignore")
def _correlate(x: Array) -> Array:
    """Turn (column, resample, row) into (resample, column, column), over rows with both values."""
    x = (x - np.nan_to_num(np.nanmax(x, axis=(1, 2), keepdims=True))).swapaxes(0, 1)
    present, x = 1.0 - np.isnan(x), np.nan_to_num(x)
    count, sums, squares = (a @ present.mT for a in (present, x, x * x))
    spread = squares - sums * sums / count
    return np.asarray(
        np.clip((x @ x.mT - sums * sums.mT / count) / np.sqrt(spread * spread.mT), -1, 1)
    )
