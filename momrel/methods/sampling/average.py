"""The mean of a function of normal draws, to a target CoV.

The draws are independent; or, where that repays the time it takes to load SciPy's, they are
scrambled Sobol points, and the error is the scatter between independent scramblings.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from momrel.methods.problem import Job
from momrel.methods.sampling import chunks
from momrel.methods.sampling.estimate import AFFORDABLE, Weighted
from momrel.numerics import Array
from momrel.numerics.box_muller import Normals

SOBOL_DIMENSIONS = 6  # beyond this they gain too little
_SCRAMBLINGS = 16  # at least
_QUICK_CHUNK = 1024  # Fewer samples of an expression take hardly less time than so many.
_LEAST_HITS = 200  # samples that are not 0
_STEADY = 0.1  # the relative variance of the estimated variance, at most
_loading = threading.Lock()  # SciPy fills a shared table on first use, and threads would spoil it
_SALT = 1 << 40  # keeps these streams apart from Monte Carlo's


class Batch(NamedTuple):
    values: Array  # one for each sample, or only those that are not 0
    evaluations: int
    undefined: float = 0.0  # the part of their sum at which g has no value
    undefined_at: Array | None = None
    failure: Array | None = None


class Integrand(NamedTuple):
    estimator: str
    label: str
    dimension: int  # of the draws
    bind: Callable[[int], Callable[[Array], Batch]]  # for one thread, and batches of this size
    log_scale: float  # the values are in units of about Pf
    variance: float  # a guess, in those units
    evaluations: int = 1  # for a sample, at most


class _Sums(NamedTuple):
    powers: Array = np.zeros(5)  # Σ v^k; the first is the number of samples
    hits: int = 0
    evaluations: int = 0
    undefined: float = 0.0
    undefined_at: Array | None = None
    failures: tuple[Array, ...] = ()

    def plus(self, other: "_Sums") -> "_Sums":
        return _Sums(
            self.powers + other.powers,
            self.hits + other.hits,
            self.evaluations + other.evaluations,
            self.undefined + other.undefined,
            other.undefined_at if self.undefined_at is None else self.undefined_at,
            (self.failures + other.failures)[:8],
        )


def average(job: Job, integrand: Integrand, budget: int, sobol: bool | None = None) -> Weighted:
    """Within `budget` evaluations. `sobol` is None to leave that choice to it."""
    target, limit = job.target, budget // integrand.evaluations
    planned = min(limit, integrand.variance / target**2) if target else limit
    work = planned * integrand.evaluations * 3 * job.problem.cost
    if sobol is None:
        sobol = (
            bool(target)
            and work > AFFORDABLE
            and job.problem.dimension <= SOBOL_DIMENSIONS
            and planned >= 64 * _SCRAMBLINGS
        )
    size = 1 << max(4, int(planned / (4 * _SCRAMBLINGS if sobol else 8)) | 1).bit_length() - 1
    if job.effort < 1 and not job.problem.uses_model:
        size = max(size, _QUICK_CHUNK)
    block = min(size, chunks.block_size(integrand.dimension * integrand.evaluations) // 2)
    if sobol:
        plan: Iterator[chunks.Chunk] = (chunks.Chunk(k, size) for k in range(limit // size))
    else:
        plan = chunks.plan(limit, block, 1 + size // block)
    workers = job.options.workers if work > AFFORDABLE / 20 else 1
    results = chunks.in_order(lambda: _worker(job, integrand, block, sobol), plan, workers)

    total, means, estimate = _Sums(), [], Weighted(integrand.estimator, 0)
    try:
        with closing(results):
            for sums in results:
                total = total.plus(sums)
                means += [sums.powers[1] / sums.powers[0]] if sobol else []
                estimate = _estimate(integrand, total, means).after(estimate)
                settled = (
                    estimate.steady
                    and total.hits >= _LEAST_HITS
                    and not 0 < len(means) < _SCRAMBLINGS
                )
                if settled and target and estimate.cov <= target:
                    break
                job.report(integrand.label, total.evaluations, estimate.cov, target, budget)
    except KeyboardInterrupt:
        return estimate._replace(interrupted=True)
    return estimate


def _estimate(integrand: Integrand, total: _Sums, means: list[float]) -> Weighted:
    n, (mean, m2, m3, m4) = total.powers[0], (total.powers[1:] / total.powers[0]).tolist()
    if not mean > 0:
        return Weighted(integrand.estimator, total.evaluations)
    variance = max(m2 - mean**2, 1e-12 * mean**2)
    fourth = m4 - 4 * mean * m3 + 6 * mean**2 * m2 - 3 * mean**4
    wobble = (fourth / variance**2 - 1) / n if variance > 1e-6 * mean**2 else 0.0
    error, freedom = variance / n, 2 / max(wobble, 1e-9)
    if len(means) > 1:
        error, freedom = float(np.var(means, ddof=1)) / len(means), min(freedom, len(means) - 1)
    return Weighted(
        integrand.estimator,
        total.evaluations,
        math.log(mean) + integrand.log_scale,
        math.sqrt(error) / mean,
        freedom,
        np.array(total.failures).T if total.failures else None,
        min(1.0, total.undefined / (n * mean)),
        total.undefined_at,
        steady=wobble < _STEADY,
    )


def _worker(
    job: Job, integrand: Integrand, block: int, sobol: bool
) -> Callable[[chunks.Chunk], _Sums]:
    draws, evaluate = np.empty((integrand.dimension, block)), integrand.bind(block)
    normals = Normals(draws)

    def independent(number: int) -> Iterator[Array]:
        bits = chunks.stream(job.options.seed, _SALT + number)
        while True:
            normals.fill(bits)
            yield draws

    def run(chunk: chunks.Chunk) -> _Sums:
        source = _scrambled(job, chunk.number, draws.shape) if sobol else independent(chunk.number)
        total = _Sums()
        for start, filled in zip(range(0, chunk.samples, block), source, strict=False):
            samples = min(block, chunk.samples - start)
            batch = (evaluate if samples == block else integrand.bind(samples))(filled[:, :samples])
            v, squares = batch.values, batch.values**2
            powers = np.array([samples, v.sum(), squares.sum(), squares @ v, squares @ squares])
            failures = () if batch.failure is None else (batch.failure,)
            total = total.plus(
                _Sums(
                    powers,
                    int(np.count_nonzero(v)),
                    batch.evaluations,
                    batch.undefined,
                    batch.undefined_at,
                    failures,
                )
            )
        return total

    return run


def _scrambled(job: Job, number: int, shape: tuple[int, ...]) -> Iterator[Array]:
    from inspect import signature

    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    random = chunks.generator(job.options.seed, _SALT + number)
    seeding: Any = {"rng" if "rng" in signature(Sobol).parameters else "seed": random}
    with _loading:
        engine = Sobol(shape[0], bits=30, **seeding)
    while True:
        # Random bits below the engine's thirty, or the tails would end at 6σ.
        points = engine.random(shape[1]).T + random.random(shape) * 2.0**-30
        yield ndtri(np.clip(points, 1e-300, 1 - 2.0**-53))
