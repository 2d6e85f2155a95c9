"""The unknown distribution of a tested variable, as two more standard normal variables.

A load that is drawn anew each year has the same true distribution in every year. So one member of
the posterior is picked for a whole sample path. The first u picks its spread, and the second its
level.
"""

import numpy as np

from momrel.numerics import Array, Indices, normal
from momrel.transform.inference.predictive import Predictive

_REACH = 3.0  # A member's spread is the range of its x between z = −_REACH and z = _REACH.


class SharedParameters:
    """The members lie in rows, each of which has one family and one scale."""

    def __init__(self, known: Predictive) -> None:
        self._groups, self._modifiers = known.inference.members, known.modifiers
        self._starts = np.cumsum([0, *(len(group.a) for group in self._groups)])
        weights = np.concatenate([g.weights * g.kept(self._modifiers) for g in self._groups])
        ends = np.array([[-_REACH], [0.0], [_REACH]])
        low, middle, high = np.hstack([group.at(ends, self._modifiers) for group in self._groups])
        rows = [
            row[np.argsort(middle[row])]
            for start, group in zip(self._starts, self._groups, strict=False)
            for scale in np.unique(group.b)
            if weights[row := start + np.flatnonzero(group.b == scale)].any()
        ]
        rows.sort(key=lambda row: (high - low)[row[weights[row].argmax()]])
        self._row_borders = _find_borders(np.array([weights[row].sum() for row in rows]))
        longest = max(map(len, rows))
        self._members = np.zeros((len(rows), longest), dtype=np.intp)
        self._borders = np.full((len(rows), longest - 1), np.inf)
        for number, row in enumerate(rows):
            self._members[number, : len(row)] = row
            self._borders[number, : len(row) - 1] = _find_borders(weights[row])

    def pick(self, spread: Array, level: Array) -> Indices:
        """Return the number of the member for each pair of u."""
        rows = np.searchsorted(self._row_borders, spread)
        return np.asarray(self._members[rows, (self._borders[rows] < level[:, None]).sum(axis=1)])

    def at(self, members: Indices, z: Array) -> Array:
        """Return x for each of these members, at its own z."""
        x = np.empty(len(z))
        for start, group in zip(self._starts, self._groups, strict=False):
            own = np.flatnonzero((members >= start) & (members < start + len(group.a)))
            x[own] = group.select(members[own] - start).at(z[own], self._modifiers)
        return x


@np.errstate(all="ignore")
def _find_borders(weights: Array) -> Array:
    """Return the z that divide the standard normal distribution in these proportions."""
    shares = np.maximum(weights / weights.sum(), 1e-300)
    return normal.quantile(np.log(shares.cumsum()[:-1]), np.log(shares[::-1].cumsum()[-2::-1]))
