"""The posterior distribution of one family's parameters, on a grid around the best fit.

    p(a, ln b | tests) ∝ prior(a, ln b) Π f(x_i) Π (1 − F(lower limit)) Π F(upper limit)

Each row of the grid has one scale b. Its locations spread in proportion to b, as the posterior's
do, and the rows go on until their weight is negligible. So the trapezoidal rule gives the far
tails of the predictive distribution even for two or three tests.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array
from momrel.transform.inference.families import Parametric
from momrel.transform.inference.members import Members
from momrel.transform.inference.sample import Sample


class PosteriorTuning:
    """Tuned constants of the posterior's grid and the search for its peak."""

    # A member with a weight below exp(−depth) cannot change a β under 8.5.
    depth = 40.0
    # Step between rows in standard errors, and its limit in ln b. With these and the columns,
    # Student's t is reproduced to about 1e-5 in z.
    row_step = 0.7
    longest_row_step = 0.3
    # Locations in each row, in standard errors from the best one.
    columns = np.linspace(-9, 9, 25)
    # Two tests need the most rows: about `depth` divided by the step.
    most_rows_each_way = 150
    # Members are drawn from a grid this many times finer, so that its steps do not show.
    refinement = 4
    # A prior that is flat in the mean and ln std cannot be normalised for a widely scattered
    # positive family, so its logarithm is kept within this of its value at the best fit.
    prior_range = math.log(10)
    # Finite-difference step of Newton's method, as a share of b.
    difference = 1e-3
    # The search ends at a step this short, or after the most steps.
    last_step = 1e-7
    most_steps = 100
    # Fractions of a Newton step, all of which are tried at once.
    step_lengths = 0.5 ** np.arange(0, 20, 2)


LogDensity = Callable[[Array, Array], Array]  # Takes the members' a and b.

_STENCIL = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)], dtype=float).T


class Prior(NamedTuple):
    """The normal-gamma prior of a normal variable, in the form of the JCSS model code.

    The mean is known as if from `n` tests, and the std as if from `dof` degrees of freedom.
    """

    mean: float
    std: float
    n: float
    dof: float

    def log_density(self, a: Array, b: Array) -> Array:
        squares = self.dof * self.std**2 + self.n * (a - self.mean) ** 2
        return np.asarray(-(self.dof + (self.n > 0)) * np.log(b) - squares / (2 * b * b))


class Peak(NamedTuple):
    """The best fit, and the shape of the likelihood around it."""

    a: float
    b: float
    height: float  # The log-likelihood there.
    a_error: float  # The standard error of a at a given b, in units of b.
    log_b_error: float  # The standard error of ln b, or 0 if the scale is known.
    drift: float  # The best a changes by this for a unit change of b.

    def place(self, log_ratios: Array, columns: Array) -> tuple[Array, Array]:
        """Return a and b at these ln(b/best b), and `columns` standard errors from the best a."""
        b = self.b * np.exp(log_ratios)
        return self.a + self.drift * (b - self.b) + columns * self.a_error * b, b


def build_log_likelihood(family: Parametric, sample: Sample, prior: Prior | None) -> LogDensity:
    """Return the log-likelihood of the members, plus the log density of any prior."""

    @np.errstate(all="ignore")
    def log_likelihood(a: Array, b: Array) -> Array:
        total = prior.log_density(a, b) if prior else 0.0
        a, b = a[..., None], b[..., None]
        total = total + family.log_density(sample.exact.x, a, b) @ sample.exact.counts
        for limits, side in ((sample.at_least, 1), (sample.at_most, 0)):
            if limits.total:
                total = total + np.log(family.tails(limits.x, a, b)[side]) @ limits.counts
        return np.where(np.isnan(total), -np.inf, total)

    return log_likelihood


@np.errstate(all="ignore")
def find_peak(log_likelihood: LogDensity, a: float, b: float, is_scale_known: bool) -> Peak | None:
    """Climb by Newton's method in (a/b, ln b). Return None if no member suits the tests."""
    free = 1 if is_scale_known else 2
    # A far outlier may have no density at the first guess, so wider and shifted members are tried.
    guesses = (
        (a + b * np.sinh(np.linspace(-8, 8, 33)), np.full(33, b))
        if is_scale_known
        else (np.full(16, a), b * 2.0 ** np.arange(-3, 13))
    )
    a, b = (float(guess[log_likelihood(*guesses).argmax()]) for guess in guesses)
    for _ in range(PosteriorTuning.most_steps):
        moves = PosteriorTuning.difference * _STENCIL
        f = log_likelihood(a + b * moves[0], b * np.exp(moves[1])).reshape(3, 3)
        if not np.isfinite(f).all():
            return None
        gradient = np.array([f[2, 1] - f[0, 1], f[1, 2] - f[1, 0]])[:free] / (
            2 * PosteriorTuning.difference
        )
        mixed = (f[2, 2] - f[2, 0] - f[0, 2] + f[0, 0]) / 4
        bends = np.array([[f[:, 1] @ (1, -2, 1), mixed], [mixed, f[1] @ (1, -2, 1)]])
        # Where the likelihood is not concave, the sizes of its curvatures still give a way up.
        curvatures, axes = np.linalg.eigh(-bends[:free, :free] / PosteriorTuning.difference**2)
        covariance = axes / np.maximum(np.abs(curvatures), PosteriorTuning.difference) @ axes.T
        step = np.append(covariance @ gradient, 0.0)[:2]
        step /= max(1.0, abs(step[1]))
        trials = (
            a + b * step[0] * PosteriorTuning.step_lengths,
            b * np.exp(step[1] * PosteriorTuning.step_lengths),
        )
        heights = log_likelihood(*trials)
        if np.abs(step).max() < PosteriorTuning.last_step or not heights.max() > f[1, 1]:
            break
        a, b = (float(trial[heights.argmax()]) for trial in trials)
    if is_scale_known:
        return Peak(a, b, f[1, 1], math.sqrt(covariance[0, 0]), 0.0, 0.0)
    drift = covariance[0, 1] / covariance[1, 1]
    a_error = math.sqrt(covariance[0, 0] - drift * covariance[0, 1])
    return Peak(a, b, f[1, 1], a_error, math.sqrt(covariance[1, 1]), drift)


def build_common_prior(family: Parametric, sample: Sample, peak: Peak) -> LogDensity:
    """Return a prior in (a, ln b) that means the same for each family, so that they compare.

    It is flat in the mean and in ln std. Censored tests may say little of those, and that prior
    would then favour the largest. So it is flat in a and ln b for them, at the level that it has if
    it is flat in the median and in the log of the quartile range of the values that were seen.
    """
    if not (sample.is_censored and family.is_positive):
        return family.log_prior
    p = (
        sample.at_most.total + sample.exact.total * np.array([[0.25], [0.5], [0.75]])
    ) / sample.size
    scales = peak.b * np.exp([0, PosteriorTuning.difference])
    low, middle, high = family.quantile(p, 1 - p, np.full(2, peak.a), scales)
    level = np.log(
        middle[0] * np.diff(np.log((high - low) / middle))[0] / PosteriorTuning.difference
    )
    return lambda a, b: np.full(np.broadcast(a, b).shape, level)


class Posterior:
    """One family's members on the grid. Their weights sum to its evidence."""

    @np.errstate(all="ignore")
    def __init__(
        self,
        family: Parametric,
        log_likelihood: LogDensity,
        peak: Peak,
        log_prior: LogDensity | None,
    ) -> None:
        """Weigh the members. With no `log_prior`, the prior is flat in a and ln b."""
        self.family, self.peak = family, peak
        step = min(PosteriorTuning.row_step * peak.log_b_error, PosteriorTuning.longest_row_step)
        self._rows = _find_rows(log_likelihood, peak, step)
        a, b = peak.place(self._rows[:, None], PosteriorTuning.columns)
        cell = (
            peak.a_error
            * b
            * (PosteriorTuning.columns[1] - PosteriorTuning.columns[0])
            * (step or 1.0)
        )
        self._log_weights = log_likelihood(a, b) + np.log(cell)
        if log_prior:
            at_peak = log_prior(np.array(peak.a), np.array(peak.b))
            # With one free parameter, the prior is flat in it, which makes the bounds exact.
            reach = PosteriorTuning.prior_range if step else 0.0
            self._log_weights += np.clip(log_prior(a, b), at_peak - reach, at_peak + reach)
        top = self._log_weights.max()
        self.log_evidence = float(top + np.log(np.exp(self._log_weights - top).sum()))

    def list_members(self, share: float) -> Members:
        """Return the members that matter, with weights that sum to the family's `share`."""
        a, b = np.broadcast_arrays(*self.peak.place(self._rows[:, None], PosteriorTuning.columns))
        weights = share * np.exp(self._log_weights - self.log_evidence)
        matters = weights > math.exp(-PosteriorTuning.depth)
        return Members(self.family, a[matters], b[matters], weights[matters])

    def draw(self, count: int, weight: float) -> Members:
        """Return members that are spread evenly over the posterior, each with this weight."""
        by_row, by_column = _refine(len(self._rows)), _refine(len(PosteriorTuning.columns))
        rows, columns = by_row @ self._rows, by_column @ PosteriorTuning.columns
        logs = np.maximum(self._log_weights - self.log_evidence, -PosteriorTuning.depth)
        cumulative = np.append(0, np.exp(by_row @ logs @ by_column.T).cumsum())
        shares = (np.arange(count) + 0.5) / count * cumulative[-1]
        cells = np.interp(shares, cumulative, np.arange(len(cumulative)))
        row, column = np.divmod(cells, len(columns))
        t = columns[0] + (column - 0.5) * (columns[1] - columns[0])
        return Members(
            self.family, *self.peak.place(rows[row.astype(int)], t), np.full(count, weight)
        )


def _find_rows(log_likelihood: LogDensity, peak: Peak, step: float) -> Array:
    """Return ln(b/best b) for each row, as far each way as the rows have any weight."""
    if not step:
        return np.zeros(1)
    rows = step * np.arange(
        -PosteriorTuning.most_rows_each_way,
        PosteriorTuning.most_rows_each_way + 1,
        dtype=np.float64,
    )
    heights = log_likelihood(*peak.place(rows, np.zeros(1))) + rows
    kept = np.flatnonzero(heights > peak.height - PosteriorTuning.depth)
    return rows[max(kept[0] - 1, 0) : kept[-1] + 2]


def _refine(count: int) -> Array:
    """Return the matrix that interpolates evenly spaced values, by cubics, on a finer grid."""
    if count < 4:
        return np.eye(count)
    places = np.arange((count - 1) * PosteriorTuning.refinement + 1) / PosteriorTuning.refinement
    first = np.clip(places.astype(int) - 1, 0, count - 4)
    matrix = np.zeros((len(places), count))
    matrix[np.arange(len(places))[:, None], first[:, None] + np.arange(4)] = np.vander(
        places - first, 4
    ) @ np.linalg.inv(np.vander(np.arange(4.0)))
    return matrix
