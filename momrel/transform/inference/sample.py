"""Test results in the form that a likelihood needs: exact values, and limits on others."""

from typing import NamedTuple

import numpy as np

from momrel.numerics import Array


class GroupingTuning:
    """Tuned constants of the grouping of long lists of results."""

    # A longer list is reduced to groups, so that a million values cost no more than this many.
    most_values = 260
    # The outermost values are not grouped, since the tails decide between the families.
    single_at_each_end = 30
    # Groups on each side of the median, which widen toward it.
    groups_per_half = 50


class Values(NamedTuple):
    """Each value stands for `counts` test results."""

    x: Array
    counts: Array

    @classmethod
    def of(cls, results: Array) -> "Values":
        """Gather some results. A group of them becomes two values with its mean and variance."""
        x, counts = np.unique(results, return_counts=True)
        if len(x) <= GroupingTuning.most_values:
            return cls(x, counts.astype(float))
        widening = np.geomspace(
            GroupingTuning.single_at_each_end, len(x) // 2, GroupingTuning.groups_per_half
        ).astype(int)
        half = np.concatenate([np.arange(GroupingTuning.single_at_each_end), widening])
        starts = np.unique(np.concatenate([half, len(x) - half[1:]]))
        sizes = np.add.reduceat(counts, starts)
        means = np.add.reduceat(counts * x, starts) / sizes
        away = x - np.repeat(means, np.diff(starts, append=len(x)))
        stds = np.sqrt(np.add.reduceat(counts * away * away, starts) / sizes)
        pairs = np.clip(np.concatenate([means - stds, means + stds]), x[0], x[-1])
        distinct, places = np.unique(pairs, return_inverse=True)
        return cls(distinct, np.bincount(places, np.tile(sizes / 2, 2)).astype(float))

    @property
    def total(self) -> float:
        return float(self.counts.sum())


_NONE = Values(np.zeros(0), np.zeros(0))


class Sample(NamedTuple):
    """One variable's test results. A censored one is known only by a limit."""

    exact: Values
    at_least: Values = _NONE
    at_most: Values = _NONE

    @classmethod
    def of(cls, results: Array, sides: Array | None = None) -> "Sample":
        """Sort results by their `sides`: 0 if exact, 1 for a lower limit and −1 for an upper."""
        if sides is None:
            return cls(Values.of(results))
        return cls(*(Values.of(results[sides == side]) for side in (0, 1, -1)))

    @classmethod
    def of_summary(cls, mean: float, std: float, count: float, of_logarithms: bool) -> "Sample":
        """Make results with this mean and std, which is all that a normal likelihood sees."""
        y = mean + std * np.sqrt((count - 1) / count) * np.array([-1.0, 1.0])
        return cls(Values(np.exp(y) if of_logarithms else y, np.full(2, count / 2)))

    @property
    def size(self) -> float:
        return sum(part.total for part in self)

    @property
    def is_censored(self) -> bool:
        return self.size > self.exact.total

    @property
    def is_positive(self) -> bool:
        """Return whether a family of positive values could have given these results."""
        return bool((self.exact.x > 0).all() and (self.at_most.x > 0).all())

    def double(self, in_logarithms: bool) -> "Sample":
        """Return twice as many results, with the same mean and the same sample std."""
        x, counts = self.exact
        if (total := self.exact.total) > 1:
            y = np.log(x) if in_logarithms else x
            mean = y @ counts / total
            y = mean + (y - mean) * np.sqrt((2 * total - 1) / (2 * total - 2))
            x = np.exp(y) if in_logarithms else y
        return Sample(Values(x, 2 * counts), *(Values(v.x, 2 * v.counts) for v in self[1:]))
