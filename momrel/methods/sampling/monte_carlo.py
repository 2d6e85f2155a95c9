"""Plain Monte Carlo: Pf is the share of samples that fail."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from momrel.methods.problem import Job, Sampler
from momrel.methods.sampling import chunks
from momrel.numerics import Array, binomial, normal
from momrel.numerics.box_muller import Normals
from momrel.options import ROUGH_COV
from momrel.results import Caution, SamplingResult

_KEPT_FAILURES = 8
_COMPILED_FROM = 24  # chunks, which take about as long as compiling does


class Tally(NamedTuple):
    samples: int = 0
    failed: int = 0  # the undefined among them
    undefined: int = 0
    failures: tuple[Array, ...] = ()
    undefined_at: Array | None = None
    marks: tuple[tuple[int, int], ...] = ()  # samples and failures on the way, ever further apart

    def plus(self, other: "Tally") -> "Tally":
        samples, failed, marks = (
            self.samples + other.samples,
            self.failed + other.failed,
            self.marks or other.marks,
        )
        return Tally(
            samples,
            failed,
            self.undefined + other.undefined,
            (self.failures + other.failures)[:_KEPT_FAILURES],
            other.undefined_at if self.undefined_at is None else self.undefined_at,
            (*marks, (samples, failed)) if marks and samples > 1.2 * marks[-1][0] else marks,
        )

    @property
    def cov(self) -> float:
        return math.sqrt(1 / self.failed - 1 / self.samples) if self.failed else math.inf


def monte_carlo(job: Job, limit: int | None = None, worth: int | None = None) -> SamplingResult:
    """With at most `limit` samples. It gives up once the target needs more than it is `worth`."""
    options = job.options
    limit, stop_at = limit or job.budget, job.target
    sampler, total = job.problem.sampler, Tally()
    make_worker = partial(_worker, sampler, options.seed)
    plan = (
        chunks.plan(limit, sampler.block, 1)
        if job.problem.uses_model
        else chunks.plan(limit, sampler.block)
    )
    try:
        work = (
            chunks.on_cluster(job.cluster, make_worker, plan)
            if job.cluster
            else chunks.in_order(make_worker, plan, options.workers, alone=4)
        )
        with closing(work):
            for tally in work:
                total = total.plus(tally)
                # A handful of failures says nothing, not even of the CoV.
                if stop_at and total.cov <= stop_at and total.failed >= 10:
                    break
                at_best = (total.failed + 2 * total.failed**0.5 + 3) / total.samples
                if worth and at_best * worth * stop_at**2 < 1:
                    break
                job.report("Monte Carlo", total.samples, total.cov, stop_at, limit)
    except KeyboardInterrupt:
        if not total.samples:
            raise
        return _result(job, total, interrupted=True)
    return _result(job, total)


def _worker(sampler: Sampler, seed: int) -> Callable[[chunks.Chunk], Tally]:
    u = np.empty((sampler.dimension, block := sampler.block))
    normals, evaluate = Normals(u), sampler.bind(u)
    screen = cache(sampler.screen)

    def run(chunk: chunks.Chunk) -> Tally:
        bits, total = chunks.stream(seed, chunk.number), Tally()
        if chunk.number >= _COMPILED_FROM and not chunk.samples % block and (sift := screen()):
            kept = sift(chunks.generator(seed, chunk.number), chunk.samples // block)
            total = _count(sampler.bind(kept)(), kept) if kept.size else total
            return total._replace(samples=chunk.samples)
        for left in range(chunk.samples, 0, -block):
            normals.fill(bits)
            g = evaluate() if left >= block else sampler.bind(u[:, :left].copy())()
            total = total.plus(_count(g, u))
            if chunk.number == 0 and not total.marks:
                counts, at = (
                    np.cumsum(~(g > 0)),
                    np.geomspace(min(10, len(g)), len(g), 30).astype(int),
                )
                total = total._replace(
                    marks=tuple(zip(at.tolist(), counts[at - 1].tolist(), strict=True))
                )
        return total

    return run


def _count(g: Array, u: Array) -> Tally:
    safe = g > 0
    failed = len(g) - int(np.count_nonzero(safe))
    if not failed:
        return Tally(len(g))
    missing = np.isnan(g)
    undefined = int(np.count_nonzero(missing))
    undefined_at = u[:, missing.argmax()].copy() if undefined else None
    return Tally(len(g), failed, undefined, (u[:, safe.argmin()].copy(),), undefined_at)


def _result(job: Job, total: Tally, interrupted: bool = False) -> SamplingResult:
    samples, failed, undefined = total[:3]
    point = job.problem.sampler.point
    total = total._replace(
        failures=tuple(map(point, total.failures)),
        undefined_at=None if total.undefined_at is None else point(total.undefined_at),
    )
    if total.undefined_at is not None and undefined == samples:
        return SamplingResult(
            status="failed",
            evaluations=samples,
            reason="the limit state has no value at any sample, such as "
            f"{job.problem.describe(total.undefined_at)}; check its roots, logarithms and powers",
            seed=job.options.seed,
            undefined=1.0,
        )
    mixed = 0 < failed < samples
    interval = (
        binomial.lower_limit(failed - undefined, samples),
        binomial.upper_limit(failed, samples),
    )
    return SamplingResult(
        status="ok" if mixed else "bound",
        beta=normal.beta_of(failed / samples) if mixed else None,
        pf=failed / samples,
        evaluations=samples,
        warnings=tuple(_cautions(job, total, interval, interrupted)),
        cov=total.cov if mixed else None,
        ci95=interval,
        seed=job.options.seed,
        undefined=undefined / samples,
        plain_samples=samples,
        interrupted=interrupted,
        history=tuple((n, k / n, math.sqrt(1 / k - 1 / n)) for n, k in total.marks if k >= 3),
        failures=total.failures,
    )


def _cautions(
    job: Job, total: Tally, interval: tuple[float, float], interrupted: bool
) -> Iterator[Caution]:
    options, samples = job.options, total.samples
    if total.undefined_at is not None:
        yield Caution(
            "undefined-samples",
            f"the limit state has no value at {100 * total.undefined / samples:.3g}% of the "
            f"samples ({total.undefined:,} of {samples:,}), such as "
            f"{job.problem.describe(total.undefined_at)}; they count as failures",
        )
    more = "--samples" if options.samples else "--max-evaluations"
    target = options.target_cov or job.target
    further = f"raise {more} to see further"
    if options.methods == ("mcs",):
        further = f"raise {more}, or use --method auto, to see further"
    if samples < job.budget:
        further = "--method mcs with more --samples sees further"
    if not total.failed:
        yield Caution(
            "no-failures",
            f"none of {samples:,} samples failed, which shows only that Pf is below "
            f"{interval[1]:.2e}; {further}",
        )
    elif total.failed == samples:
        yield Caution(
            "all-failures",
            f"all {samples:,} samples failed; check that the limit state is positive where the "
            "structure is safe",
        )
    elif total.cov > (target or ROUGH_COV) and not interrupted:
        goal = target or ROUGH_COV
        yield Caution(
            "target-cov-not-reached" if target else "few-failures",
            f"{total.failed:,} of {samples:,} samples failed, so the sampled Pf has a CoV of "
            f"{total.cov:.3g}; a CoV of {goal:g} takes about "
            f"{more} {samples * (total.cov / goal) ** 2 * 1.05:.1e}",
        )
