"""The tails and quantiles of a density with one peak are found by quadrature."""

from collections.abc import Callable

import numpy as np

from momrel.numerics import Array, normal
from momrel.numerics.roots import rising_root
from momrel.transform.distributions.base import Distribution

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_DEPTH = 760.0  # The panels end where the log density has fallen this far, past underflow.
_FALL = 4.0  # It falls by at most this in one panel, which ten nodes integrate well.
_REPRODUCED = 1e-6  # A quantile must give back its log-odds this closely.
_CONVERGED = 1e-13  # A smaller relative miss in the log-odds is rounding, and ends the search.
_MARGIN = 20  # A tail must be this far in its log above the part that the panels leave out.
_FIRST_EDGES = np.sinh(np.arange(0, 40, 0.1))  # These reach 1e17 widths, for a heavy tail.
_MOST_PANELS = 5000  # This ends the halving of panels at a density that drops abruptly.


class Density(Distribution):
    """It is given by its logarithm, which is 0 at its peak at 0 and need not be normalised.

    `width` is the scale on which it changes there. Panels of Gauss-Legendre quadrature go
    outward, and each tail is summed from its own end, so that it keeps its relative accuracy.
    """

    log_floor = normal.LOG_SMALLEST

    @np.errstate(all="ignore")
    def __init__(self, log_density: Callable[[Array], Array], width: float) -> None:
        self._log_density = log_density
        self._edges = np.concatenate([self._panels(-width)[:0:-1], self._panels(width)])
        masses = self._log_mass(self._edges[:-1], self._edges[1:])
        self._log_total = np.logaddexp.reduce(masses)
        masses -= self._log_total
        self._below = np.logaddexp.accumulate(np.append(-np.inf, masses))
        self._above = np.logaddexp.accumulate(np.append(-np.inf, masses[::-1]))[::-1]

    def _panels(self, width: float) -> Array:
        """Return the edges on one side, spaced geometrically and closer where it falls fast."""
        edges = width * _FIRST_EDGES
        while True:
            falls = np.nan_to_num(-self._log_density(edges), nan=np.inf)
            count = min(len(edges), int(np.count_nonzero(falls < _DEPTH)) + 1)
            edges, steep = edges[:count], np.flatnonzero(np.diff(falls[:count]) > _FALL)
            if not steep.size or count > _MOST_PANELS:
                return edges
            edges = np.insert(edges, steep + 1, (edges[steep] + edges[steep + 1]) / 2)

    def _log_mass(self, start: Array, end: Array) -> Array:
        """Return the log of the density's integral between each start and end."""
        half = (end - start) / 2
        logs = self._log_density((start + half)[..., None] + half[..., None] * _NODES)
        peak = logs.max(axis=-1)
        return np.asarray(peak + np.log(np.exp(logs - peak[..., None]) @ _WEIGHTS * half))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        x = np.clip(x, self._edges[0], self._edges[-1])
        panel = np.clip(np.searchsorted(self._edges, x) - 1, 0, len(self._edges) - 2)
        lower = self._below[panel] < self._above[panel + 1]
        start, end = (
            np.where(lower, self._edges[panel], x),
            np.where(lower, x, self._edges[panel + 1]),
        )
        whole = np.where(lower, self._below[panel], self._above[panel + 1])
        return normal.both_tails(
            np.logaddexp(whole, self._log_mass(start, end) - self._log_total), lower
        )

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        target, odds = log_p - log_q, self._below - self._above
        panel = np.clip(np.searchsorted(odds, target) - 1, 0, len(odds) - 2)

        def excess(x: Array) -> tuple[Array, Array]:
            below, above = self.log_tails(x)
            gap, slope = below - above - target, np.exp(self.log_pdf(x) - below - above)
            return np.where(np.abs(gap) < _CONVERGED * (1 + np.abs(target)), 0.0, gap), slope

        start = np.interp(target, odds[1:-1], self._edges[1:-1])
        x = rising_root(excess, start, self._edges[panel], self._edges[panel + 1])
        found = np.abs(excess(x)[0]) <= _REPRODUCED * (1 + np.abs(target))
        return np.where(found & (np.minimum(log_p, log_q) > _MARGIN - _DEPTH), x, np.nan)

    def log_pdf(self, x: Array) -> Array:
        return np.asarray(self._log_density(x) - self._log_total)
