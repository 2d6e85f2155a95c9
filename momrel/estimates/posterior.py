"""The moments of the variables or of a response, from a weighted sample."""

import math

import numpy as np

from momrel.estimates.weighted import WeightedSample
from momrel.numerics import Array

_UNSTEADY = 0.05  # A std whose own CoV is larger, by a tail that is too heavy, is not given.


@np.errstate(all="ignore")
def find_means_and_stds(sample: WeightedSample) -> list[tuple[float | None, float | None]]:
    """Return each input's mean and std, or None for both where the sample cannot give them."""
    means, shares = sample.mean(sample.x), sample.weights / sample.weights.sum()
    squares = np.square(sample.x - means[:, None])
    variances = sample.mean(squares)
    squares -= variances[:, None]
    errors = np.sqrt(np.square(squares, squares) @ shares**2) / 2
    return [
        (mean, math.sqrt(variance)) if error <= _UNSTEADY * variance < math.inf else (None, None)
        for mean, variance, error in zip(means.tolist(), variances.tolist(), errors, strict=True)
    ]


@np.errstate(all="ignore")
def estimate_moments(sample: WeightedSample, values: Array) -> tuple[Array, Array]:
    """Return the mean, std, skewness and kurtosis of each row, and their standard errors.

    The errors come from each moment's influence function (the delta method).
    """
    mean, std = sample.mean(values), np.sqrt(sample.variance(values))
    z = np.nan_to_num((values - mean[:, None]) / std[:, None])
    squares = z * z
    skewness, kurtosis = sample.mean(squares * z)[:, None], sample.mean(squares**2)[:, None]
    influences = (
        std[:, None] * z,
        std[:, None] * (squares - 1) / 2,
        squares * z - 3 * z - skewness * (3 * squares - 1) / 2,
        squares**2 - 4 * skewness * z - kurtosis * (2 * squares - 1),
    )
    shares = (sample.weights / sample.weights.sum()) ** 2
    shape = np.where(std[:, None] > 0, np.hstack([skewness, kurtosis]), np.nan)
    errors = np.sqrt([influence**2 @ shares for influence in influences]).T
    return np.column_stack([mean, std, shape]), errors
