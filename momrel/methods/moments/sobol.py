"""Sobol indices of independent groups of u, from two samples A and B that swap one group at a time.

With A_i for A with group i taken from B, and V for the variance of the response R:

    first order   S_i = E[R(B) (R(A_i) − R(A))] / V
    total         T_i = E[(R(A_i) − R(A))²] / 2V

Saltelli's and Jansen's pick-freeze estimators are used. The samples are independent scramblings of
Sobol points (randomised quasi-Monte Carlo), and a jackknife over them gives the intervals.

Sources (not consulted): Saltelli et al. (2010), "Variance based sensitivity analysis of model
output"; Jansen (1999), "Analysis of variance designs for model output".
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.methods.problem import Progress
from momrel.numerics import Array
from momrel.runtime import streams
from momrel.runtime.sobol_points import SobolPoints

TOLERANCE = 0.01  # Sampling continues until every interval's half-width is below this.
SCRAMBLINGS, _STUDENT = 32, 2.04  # The second is the 97.5% point of t with 31 degrees of freedom.
# If the estimate of the variance has a larger CoV, a few samples dominate it, and the scatter
# between scramblings says too little about the error.
VARIANCE_COV = 0.02


class SobolIndexTuning:
    """Tuned constants of the sampling of Sobol indices."""

    # Initial points of each scrambling. Fewer could miss a rare event and appear to have converged.
    first_points = 1024
    # A block of points takes 8 MB.
    block_coordinates = 1 << 20
    # A std below this share of the mean is rounding error in a constant.
    constant = 1e-13
    # Least half-width of an interval, since sums lose digits.
    least_margin = 1e-12


class Grouped(NamedTuple):
    """Responses as a function of independent standard normal variables, which form groups."""

    values: Callable[[Array], Array]  # Returns a row for each response, at the columns of u.
    groups: Sequence[Sequence[int]]  # Each u is in exactly one of these.

    @property
    def dimension(self) -> int:
        return sum(map(len, self.groups))


class SobolEstimate(NamedTuple):
    """The first two arrays are indexed by order (first, total), group and response."""

    indices: Array  # NaN for a response that does not vary.
    margins: Array  # Each is half the width of a 95% interval.
    variance_cov: Array
    samples: int
    evaluations: int
    undefined: int  # Number of samples left out for having no value at one of their points.

    def is_within(self, tolerance: float) -> bool:
        return not ((self.margins > tolerance).any() or (self.variance_cov > VARIANCE_COV).any())


def swap_groups(a: Array, b: Array, groups: Sequence[Sequence[int]]) -> Iterator[Array]:
    """Yield A, B, and then A with each group in turn from B."""
    yield from (a, b)
    for group in groups:
        mixed = a.copy()
        mixed[group] = b[group]
        yield mixed


def sum_products(values: Array) -> Array:
    """Sum over the last axis what the indices need, from values in the order of `swap_groups`.

    The rows are the count, four powers, and for each group the change, its product with R(B), and
    its square. The values must be roughly centred.
    """
    both, changes = values[:2], values[2:] - values[0]
    powers = [(both**k).mean(axis=0).sum(axis=-1) for k in range(5)]
    products = (changes, changes * values[1], changes * changes)
    return np.concatenate([powers, *(each.sum(axis=-1) for each in products)])


@np.errstate(all="ignore")
def compute_indices(sums: Array) -> Array:
    """Turn the rows of `sum_products` into the first-order and the total indices."""
    means = sums / sums[0]
    change, product, square = np.split(means[5:], 3)
    return np.asarray(np.array([product - means[1] * change, square / 2]) / _variance(means))


def _variance(means: Array) -> Array:
    return np.asarray(means[2] - means[1] ** 2)


@np.errstate(all="ignore")
def estimate_indices(
    function: Grouped, limit: int, seed: int, progress: Progress, least_samples: float = 0
) -> SobolEstimate:
    """Double the samples until the indices converge, or `limit` evaluations allow no more.

    The limit must allow one point for each scrambling.
    """
    size, each = function.dimension, SCRAMBLINGS * (len(function.groups) + 2)
    sequences = [
        SobolPoints(2 * size, streams.SOBOL_INDICES.open(seed, k)) for k in range(SCRAMBLINGS)
    ]
    most, block = limit // each, _round_down(SobolIndexTuning.block_coordinates // (2 * size))
    totals: list[Array] = [np.zeros(1)] * SCRAMBLINGS
    about, done, wanted = None, 0, _round_down(min(most, SobolIndexTuning.first_points))
    while True:
        for k, sequence in enumerate(sequences):
            for start in range(done, wanted, block):
                a, b = np.split(sequence.draw(min(block, wanted - start)), 2)
                values = np.array([function.values(u) for u in swap_groups(a, b, function.groups)])
                values = values[..., np.isfinite(values).all(axis=(0, 1))]
                if about is None and values.size:
                    about = np.median(values[0], axis=1)
                centred = values if about is None else values - about[:, None]
                totals[k] = totals[k] + sum_products(centred)
            spent = each * done + each * (wanted - done) * (k + 1) // SCRAMBLINGS
            progress("Sobol indices", spent, each * wanted)
        done, wanted = wanted, min(2 * wanted, most)
        found = _jackknife(np.stack(totals, axis=-1), about, SCRAMBLINGS * done, each * done)
        if done == most or (found.is_within(TOLERANCE) and found.samples >= least_samples):
            return found


def _round_down(count: int) -> int:
    """Round down to a power of 2, at which Sobol points are balanced."""
    return 1 << max(0, count.bit_length() - 1)


def _jackknife(sums: Array, about: Array | None, samples: int, evaluations: int) -> SobolEstimate:
    """Compute the indices and jackknife intervals. The last axis of `sums` is the scrambling."""
    whole = sums.sum(axis=-1)
    without_one = compute_indices(whole[..., None] - sums)
    margins = _STUDENT * math.sqrt(SCRAMBLINGS - 1) * without_one.std(axis=-1)
    count, means = whole[0], whole / whole[0]
    variance = _variance(means)
    is_constant = ~(variance > (SobolIndexTuning.constant * (0 if about is None else about)) ** 2)
    variance_cov = np.sqrt(np.maximum(means[4] / means[2] ** 2 - 1, 0) / (2 * count))
    # An interval has no value if all the variance is in one scrambling.
    margins = np.clip(np.nan_to_num(margins, nan=1), SobolIndexTuning.least_margin, 1)
    return SobolEstimate(
        np.where(is_constant, np.nan, compute_indices(whole)),
        np.where(is_constant, np.nan, margins),
        np.where(is_constant, np.nan, variance_cov),
        samples,
        evaluations,
        samples - int(count[0]),
    )
