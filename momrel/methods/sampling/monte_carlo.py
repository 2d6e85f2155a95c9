"""Plain Monte Carlo: Pf is the share of independent samples that fail.

    Pf ≈ k/N        CoV = √(1/k − 1/N)        for k failures among N samples

It assumes nothing about the failure domain, and its interval, Clopper and Pearson's, is exact.
Source: OpenTURNS theory guide, "Monte Carlo simulation", which follows Rubinstein (1981).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from momrel.methods.job import Job
from momrel.methods.problem import Sampler
from momrel.methods.sampling import chunks
from momrel.methods.sampling.estimator import KEPT_FAILURES, Estimator
from momrel.numerics import Array, binomial, normal
from momrel.numerics.box_muller import Normals
from momrel.options import ROUGH_COV
from momrel.results import SamplingResult
from momrel.runtime import streams
from momrel.warnings import Caution


class MonteCarloTuning:
    """Tuned constants of plain Monte Carlo."""

    # Samples that are affordable however slow they are, since other methods need about as many.
    least_affordable = 20_000
    # Multiple of the affordable work, a few seconds, when no other method has found a failure.
    last_resort = 4
    # Chunks that take about as long as compiling does. A shorter run is never compiled.
    compiled_from = 24
    # Chunks that take less time than threads take to load.
    chunks_without_threads = 4
    # Fewer failures give no estimate, not even of the CoV.
    least_failures = 10
    # Points of the convergence plot in the first block, and the growth between later points.
    first_points, plot_growth = 30, 1.2
    # With fewer failures, the interval would fill the plot.
    plotted_failures = 3


MONTE_CARLO = Estimator("mcs", "Monte Carlo", "Monte Carlo")
# Work in the units of `Problem.cost`. It takes about a second, which users hardly notice.
AFFORDABLE_WORK = 1e9
ADVICE_MARGIN = 1.05  # The advised number of samples is a little high, so that it is enough.


class Counts(NamedTuple):
    """The counts of some samples. A sample at which g has no value counts as failed."""

    samples: int = 0
    failed: int = 0
    undefined: int = 0
    failures: tuple[Array, ...] = ()
    undefined_at: Array | None = None
    history: tuple[tuple[int, int], ...] = ()  # The numbers of samples and failures so far.
    note: Caution | None = None  # Why the compiled loop could not be used.

    def plus(self, other: "Counts") -> "Counts":
        samples, failed = self.samples + other.samples, self.failed + other.failed
        history = self.history or other.history
        if history and samples > MonteCarloTuning.plot_growth * history[-1][0]:
            history = (*history, (samples, failed))
        return Counts(
            samples,
            failed,
            self.undefined + other.undefined,
            (self.failures + other.failures)[:KEPT_FAILURES],
            other.undefined_at if self.undefined_at is None else self.undefined_at,
            history,
            self.note or other.note,
        )

    @property
    def cov(self) -> float:
        return math.sqrt(1 / self.failed - 1 / self.samples) if self.failed else math.inf

    @property
    def highest_pf(self) -> float:
        """A quick upper limit of Pf: two standard errors above, and 3/N if none has failed."""
        return float(self.failed + 2 * self.failed**0.5 + 3) / self.samples


def count_failures(job: Job) -> SamplingResult:
    """Sample until the target CoV is reached or the budget is spent."""
    other_way = ", or use --method auto," if len(job.options.methods or ()) == 1 else ""
    further = f"raise {name_budget_option(job)}{other_way} to see further"
    return _summarise(job, *_sample(job, job.budget.limit), further)


def try_monte_carlo(job: Job, limit: int, worthwhile: int | None = None) -> SamplingResult:
    """Draw at most `limit` samples on behalf of another method.

    It gives up once it is clear that the target CoV would take more than `worthwhile` samples.
    """
    total, interrupted = _sample(job, limit, worthwhile)
    further = f"raise {name_budget_option(job)} to see further"
    if total.samples < job.budget.limit:
        further = "--method mcs with more --samples sees further"
    return replace(_summarise(job, total, interrupted, further), estimator=MONTE_CARLO.name)


def finish_by_monte_carlo(job: Job) -> SamplingResult:
    """Spend what is left on plain samples, because Pf is large or no failure has been found."""
    limit = max(1, job.budget.left)
    if not job.options.samples:
        limit = min(limit, MonteCarloTuning.last_resort * count_affordable_samples(job))
    return try_monte_carlo(job, limit)


def count_affordable_samples(job: Job) -> int:
    """Return how many samples can be drawn without a wait that the user would mind."""
    return max(
        MonteCarloTuning.least_affordable, int(job.effort * AFFORDABLE_WORK / job.problem.cost)
    )


def name_budget_option(job: Job) -> str:
    """Return the option that sets this job's budget, for the advice in a warning."""
    return "--samples" if job.options.samples else "--max-evaluations"


def _sample(job: Job, limit: int, worthwhile: int | None = None) -> tuple[Counts, bool]:
    """Return the counts, and whether an interrupt cut them short."""
    sampler, target, total = job.problem.sampler, job.target_cov, Counts()
    make_worker = partial(_make_worker, sampler, job.options.seed)
    # A model's chunks stay at one block, so that no more runs are made than the target needs.
    one_block = (1,) if job.problem.uses_model else ()
    parts = chunks.split(limit, sampler.block, *one_block)

    def add(counts: Counts) -> chunks.Precision:
        nonlocal total
        job.budget.charge(counts.samples)
        total = total.plus(counts)
        is_futile = bool(worthwhile) and total.highest_pf * (worthwhile or 0) * target**2 < 1
        return chunks.Precision(
            total.samples, total.cov, total.failed >= MonteCarloTuning.least_failures, is_futile
        )

    results = (
        chunks.run_on_cluster(job.cluster, make_worker, parts)
        if job.cluster
        else chunks.run_on_threads(
            make_worker, parts, job.options.workers, MonteCarloTuning.chunks_without_threads
        )
    )
    interrupted = chunks.sample_until_precise(job, MONTE_CARLO, results, add, limit)
    if interrupted and not total.samples:
        raise KeyboardInterrupt
    return total, interrupted


def _make_worker(sampler: Sampler, seed: int) -> Callable[[chunks.Chunk], Counts]:
    """Return a function that counts the failures of a chunk, in buffers of its own."""
    u = np.empty((sampler.dimension, block := sampler.block))
    normals, evaluate = Normals(u), sampler.bind(u)
    compile_screen = cache(sampler.screen)

    def count_chunk(chunk: chunks.Chunk) -> Counts:
        random = streams.MONTE_CARLO.open(seed, chunk.number)
        is_long_run = chunk.number >= MonteCarloTuning.compiled_from and not chunk.samples % block
        screen = compile_screen() if is_long_run else None
        if callable(screen):  # The compiled loop returns only the points that may have failed.
            suspects = screen(random, chunk.samples // block)
            total = _count(sampler.bind(suspects)(), suspects) if suspects.size else Counts()
            return total._replace(samples=chunk.samples)
        total = Counts(note=screen)
        for left in range(chunk.samples, 0, -block):
            normals.fill(random.bit_generator.random_raw)
            g = evaluate() if left >= block else sampler.bind(u[:, :left].copy())()
            total = total.plus(_count(g, u))
            if chunk.number == 0 and not total.history:
                total = total._replace(history=_trace_first_block(g))
        return total

    return count_chunk


def _trace_first_block(g: Array) -> tuple[tuple[int, int], ...]:
    failed = np.cumsum(~(g > 0))
    at = np.geomspace(
        min(MonteCarloTuning.least_failures, len(g)), len(g), MonteCarloTuning.first_points
    ).astype(int)
    return tuple(zip(at.tolist(), failed[at - 1].tolist(), strict=True))


def _count(g: Array, u: Array) -> Counts:
    safe = g > 0
    failed = len(g) - int(np.count_nonzero(safe))
    if not failed:
        return Counts(len(g))
    missing = np.isnan(g)
    undefined = int(np.count_nonzero(missing))
    undefined_at = u[:, missing.argmax()].copy() if undefined else None
    return Counts(len(g), failed, undefined, (u[:, safe.argmin()].copy(),), undefined_at)


def _summarise(job: Job, total: Counts, interrupted: bool, further: str) -> SamplingResult:
    """Make the result. `further` is the advice to give if no sample has failed."""
    samples, failed, undefined = total[:3]
    to_u = job.problem.sampler.point
    example = "" if total.undefined_at is None else job.problem.describe(to_u(total.undefined_at))
    if undefined == samples:
        return SamplingResult(
            status="failed",
            evaluations=job.budget.spent,
            reason=f"the limit state has no value at any sample, such as {example}; check its "
            "roots, logarithms and powers",
            label=MONTE_CARLO.label,
            seed=job.options.seed,
            undefined=1.0,
        )
    has_both = 0 < failed < samples
    # The interval reaches down to every undefined sample being safe.
    ci95 = binomial.lower_limit(failed - undefined, samples), binomial.upper_limit(failed, samples)
    return SamplingResult(
        status="ok" if has_both else "bound",
        beta=normal.beta_of(failed / samples) if has_both else None,
        pf=failed / samples,
        evaluations=job.budget.spent,
        warnings=tuple(_warn(job, total, example, ci95[1], interrupted, further)),
        label=MONTE_CARLO.label,
        cov=total.cov if has_both else None,
        ci95=ci95,
        seed=job.options.seed,
        undefined=undefined / samples,
        plain_samples=samples,
        interrupted=interrupted,
        history=tuple(
            (n, k / n, math.sqrt(1 / k - 1 / n))
            for n, k in total.history
            if k >= MonteCarloTuning.plotted_failures
        ),
        failures=tuple(map(to_u, total.failures)),
    )


def _warn(
    job: Job, total: Counts, example: str, highest: float, interrupted: bool, further: str
) -> Iterator[Caution]:
    samples, target = total.samples, job.options.target_cov or job.target_cov
    if total.note:
        yield total.note
    if total.undefined:
        yield Caution(
            "undefined-samples",
            f"the limit state has no value at {100 * total.undefined / samples:.3g}% of the "
            f"samples ({total.undefined:,} of {samples:,}), such as {example}; they count as "
            "failures",
        )
    if not total.failed:
        yield Caution(
            "no-failures",
            f"none of {samples:,} samples failed, which shows only that Pf is below "
            f"{highest:.2e}; {further}",
        )
    elif total.failed == samples:
        yield Caution(
            "all-failures",
            f"all {samples:,} samples failed; check that the limit state is positive where the "
            "structure is safe",
        )
    elif total.cov > (goal := target or ROUGH_COV) and not interrupted:
        needed = samples * (total.cov / goal) ** 2 * ADVICE_MARGIN
        yield Caution(
            "target-cov-not-reached" if target else "few-failures",
            f"{total.failed:,} of {samples:,} samples failed, so the sampled Pf has a CoV of "
            f"{total.cov:.3g}; a CoV of {goal:g} takes about {name_budget_option(job)} "
            f"{needed:.1e}",
        )
