"""A model's inputs are put on common scales, on which a response is likely to be smooth."""

from typing import NamedTuple

import numpy as np

from momrel.numerics import Array, Indices

_SIGMA_POINTS = (0.0228, 0.5, 0.9772)  # The median and ±2σ of a normal variable.
FAR_OUT = 2.5  # Samples of u are widened by this, to see if an input stays above 0.
_SMALLEST_SHARE = 1e-6  # A value below this share of its median has the logarithm of that share.


class Features(NamedTuple):
    """Points, one in each row, on two scales with about unit standard deviation."""

    plain: Array
    straightened: Array  # With ln x in place of each x that is skewed like a lognormal.

    def select(self, rows: Indices | slice) -> "Features":
        return Features(self.plain[rows], self.straightened[rows])


class Scales:
    """Scales fitted to a sample of the inputs, so that they suit any distribution or formula."""

    @np.errstate(all="ignore")
    def __init__(self, sample: Array, extremes: Array) -> None:
        """Take a row for each input, at plain samples and at points far out in every tail."""
        quantiles = np.nanquantile(sample, _SIGMA_POINTS, axis=1)
        logs = np.log(quantiles)
        self._takes_log = (np.nanmin(extremes, axis=1) > 0) & (
            _lopsided(logs) < _lopsided(quantiles)
        )
        self._floor = _SMALLEST_SHARE * quantiles[1]
        self._plain = _place(quantiles)
        self._straightened = _place(np.where(self._takes_log, logs, quantiles))

    @np.errstate(all="ignore")
    def __call__(self, inputs: Array) -> Features:
        """Return the features of the points in the columns of `inputs`."""
        x = inputs.T
        y = x.copy()
        y[:, self._takes_log] = np.log(np.maximum(x, self._floor)[:, self._takes_log])
        pairs = ((x, self._plain), (y, self._straightened))
        return Features(*((values - centre) / width for values, (centre, width) in pairs))


def _lopsided(quantiles: Array) -> Array:
    low, middle, high = quantiles
    return np.asarray(np.abs(high + low - 2 * middle) / (high - low))


def _place(quantiles: Array) -> tuple[Array, Array]:
    width = (quantiles[2] - quantiles[0]) / 4
    return quantiles[1], np.where(width > 0, width, 1.0)
