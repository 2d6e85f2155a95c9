"""The mean of a function of normal draws, sampled until it has a target CoV.

Importance sampling and directional sampling are both such a mean. The draws are independent, or
else scrambled Sobol points (randomised quasi-Monte Carlo). With Sobol points, each chunk is one
scrambling, and the standard error comes from the scatter between the chunks.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from momrel.methods.budget import CountedProblem
from momrel.methods.job import Job
from momrel.methods.sampling import chunks
from momrel.methods.sampling.estimator import KEPT_FAILURES, Estimate, Estimator
from momrel.methods.sampling.monte_carlo import AFFORDABLE_WORK
from momrel.numerics import Array
from momrel.numerics.box_muller import Normals
from momrel.runtime import streams
from momrel.runtime.sobol_points import SobolPoints


class AverageTuning:
    """Tuned constants of a sampled mean."""

    # The benchmark `rare` shows a gain from Sobol points in four variables, and none in ten.
    most_sobol_dimensions = 6
    # Fewer scramblings would give too rough a standard error.
    least_scramblings = 16
    # In a shorter sequence the points are no more even than random ones.
    least_sobol_points = 64
    # The planned samples are split into about this many chunks, so that little is drawn in vain.
    independent_chunks, sobol_chunks = 8, 4 * least_scramblings
    # Fewer samples of an expression take hardly less time than this many.
    quick_chunk = 1024
    # Drawing and weighting a sample takes about this many plain samples' time.
    weighting_cost = 3
    # Less work is done before threads would have started.
    threaded_work = AFFORDABLE_WORK / 20
    # Sampling goes on until this many samples have failed, and the estimated variance itself has at
    # most this relative variance. Both were tuned on the benchmark `coverage`.
    least_failures, stable_variance = 200, 0.1
    # Relative to the squared mean, a variance below the first is rounding, and one below the second
    # is too small for its own error to matter.
    no_variance, slight_variance = 1e-12, 1e-6


class Values(NamedTuple):
    """The integrand at one block of draws."""

    values: Array  # Those that are 0 may be left out.
    undefined: float = 0.0  # The part of their sum at which g has no value.
    undefined_at: Array | None = None
    failure: Array | None = None  # The failed point with the largest weight.


class Integrand(NamedTuple):
    """A function of normal draws whose mean is Pf."""

    estimator: Estimator
    dimension: int  # Number of normal draws for one sample.
    # This makes the function for one thread, which then gives it blocks of the stated size.
    bind: Callable[[CountedProblem, int], Callable[[Array], Values]]
    log_scale: float  # The values are in units of exp(log_scale), which is about Pf.
    variance: float  # A guess at the variance of one value, in those units.
    evaluations: int = 1  # One sample takes at most this many evaluations of g.


class Sums(NamedTuple):
    powers: Array = np.zeros(5)  # Σ v^k for k = 0 to 4.
    nonzero: int = 0
    undefined: float = 0.0
    undefined_at: Array | None = None
    failures: tuple[Array, ...] = ()

    @classmethod
    def of(cls, batch: Values, samples: int) -> "Sums":
        values, squares = batch.values, batch.values**2
        return cls(
            np.array([samples, values.sum(), squares.sum(), squares @ values, squares @ squares]),
            int(np.count_nonzero(values)),
            batch.undefined,
            batch.undefined_at,
            () if batch.failure is None else (batch.failure,),
        )

    def plus(self, other: "Sums") -> "Sums":
        return Sums(
            self.powers + other.powers,
            self.nonzero + other.nonzero,
            self.undefined + other.undefined,
            other.undefined_at if self.undefined_at is None else self.undefined_at,
            (self.failures + other.failures)[:KEPT_FAILURES],
        )


def average(job: Job, integrand: Integrand, limit: int, sobol: bool | None = None) -> Estimate:
    """Estimate the mean within `limit` evaluations.

    If `sobol` is None, Sobol points are used where they repay the time that SciPy takes to load.
    """
    target, most_samples = job.target_cov, limit // integrand.evaluations
    planned = min(most_samples, integrand.variance / target**2) if target else most_samples
    work = planned * integrand.evaluations * AverageTuning.weighting_cost * job.problem.cost
    if sobol is None:
        sobol = (
            bool(target)
            and work > AFFORDABLE_WORK
            and job.problem.dimension <= AverageTuning.most_sobol_dimensions
            and planned >= AverageTuning.least_sobol_points * AverageTuning.least_scramblings
        )
    size = _choose_chunk_size(
        job, planned / (AverageTuning.sobol_chunks if sobol else AverageTuning.independent_chunks)
    )
    block = min(size, chunks.block_size(integrand.dimension * integrand.evaluations) // 2)
    parts = (
        (chunks.Chunk(number, size) for number in range(most_samples // size))
        if sobol
        else chunks.split(most_samples, block, 1 + size // block)
    )
    make_worker = partial(_make_worker, job.options.seed, integrand, block, sobol)
    workers = job.options.workers if work > AverageTuning.threaded_work else 1
    total, chunk_means, estimate = Sums(), list[float](), Estimate(integrand.estimator, 0)
    before = job.budget.spent

    def add(sums: Sums) -> chunks.Precision:
        nonlocal total, estimate
        total, spent = total.plus(sums), job.budget.spent - before
        chunk_means.extend([sums.powers[1] / sums.powers[0]] if sobol else [])
        latest = estimate_mean(integrand.estimator, total, spent, chunk_means)
        estimate = latest._replace(log_pf=latest.log_pf + integrand.log_scale).continuing(estimate)
        is_reliable = (
            estimate.has_stable_variance
            and total.nonzero >= AverageTuning.least_failures
            and not 0 < len(chunk_means) < AverageTuning.least_scramblings
        )
        return chunks.Precision(spent, estimate.cov, is_reliable)

    results = chunks.run_counted(job, make_worker, parts, workers)
    interrupted = chunks.sample_until_precise(job, integrand.estimator, results, add, limit)
    return estimate._replace(interrupted=interrupted)


def _choose_chunk_size(job: Job, wanted: float) -> int:
    """Return a power of 2, as Sobol points need, that is not above `wanted` and at least 4."""
    size = 1 << max(4, int(wanted)).bit_length() - 1
    return (
        max(size, AverageTuning.quick_chunk)
        if job.effort < 1 and not job.problem.uses_model
        else size
    )


def estimate_mean(
    estimator: Estimator, total: Sums, spent: int, chunk_means: Sequence[float] = ()
) -> Estimate:
    """Return the mean and its error. With `chunk_means`, the error comes from their scatter."""
    count, (mean, m2, m3, m4) = total.powers[0], (total.powers[1:] / total.powers[0]).tolist()
    if not mean > 0:
        return Estimate(estimator, spent)
    variance = max(m2 - mean**2, AverageTuning.no_variance * mean**2)
    fourth = m4 - 4 * mean * m3 + 6 * mean**2 * m2 - 3 * mean**4
    # A sample variance has the relative variance (kurtosis − 1)/N. A χ² variable with ν degrees of
    # freedom has 2/ν, which gives the ν of the interval.
    has_scatter = variance > AverageTuning.slight_variance * mean**2
    variance_of_variance = (fourth / variance / variance - 1) / count if has_scatter else 0.0
    squared_error, freedom = variance / count, 2 / max(variance_of_variance, 1e-9)
    if len(chunk_means) > 1:
        squared_error = float(np.var(chunk_means, ddof=1)) / len(chunk_means)
        freedom = min(freedom, len(chunk_means) - 1)
    return Estimate(
        estimator,
        spent,
        log_pf=math.log(mean),
        cov=math.sqrt(squared_error) / mean,
        degrees_of_freedom=freedom,
        failures=np.array(total.failures).T if total.failures else None,
        undefined=min(1.0, total.undefined / (count * mean)),
        undefined_at=total.undefined_at,
        has_stable_variance=variance_of_variance < AverageTuning.stable_variance,
    )


def _make_worker(
    seed: int, integrand: Integrand, block: int, sobol: bool, problem: CountedProblem
) -> Callable[[chunks.Chunk], Sums]:
    buffer, evaluate = np.empty((integrand.dimension, block)), integrand.bind(problem, block)
    normals = Normals(buffer)

    def draw_independently(number: int) -> Iterator[Array]:
        bits = streams.WEIGHTED_SAMPLES.open(seed, number).bit_generator.random_raw
        while True:
            normals.fill(bits)
            yield buffer

    def sum_chunk(chunk: chunks.Chunk) -> Sums:
        number, total = chunk.number, Sums()
        blocks = _draw_sobol(seed, number, buffer.shape) if sobol else draw_independently(number)
        for start, draws in zip(range(0, chunk.samples, block), blocks, strict=False):
            samples = min(block, chunk.samples - start)
            function = evaluate if samples == block else integrand.bind(problem, samples)
            total = total.plus(Sums.of(function(draws[:, :samples]), samples))
        return total

    return sum_chunk


def _draw_sobol(seed: int, number: int, shape: tuple[int, ...]) -> Iterator[Array]:
    """Yield blocks of one scrambled Sobol sequence, mapped to standard normal variables."""
    points = SobolPoints(shape[0], streams.WEIGHTED_SAMPLES.open(seed, number))
    while True:
        yield points.draw(shape[1])
