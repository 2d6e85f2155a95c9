"""Pf as a ratio of two means over sample paths, sampled until it and every step are precise."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from momrel.history import Curves
from momrel.methods.budget import CountedProblem
from momrel.methods.job import Job
from momrel.methods.sampling import chunks
from momrel.methods.sampling.average import AverageTuning, estimate_mean
from momrel.methods.sampling.estimator import Estimate, Estimator
from momrel.methods.sampling.monte_carlo import AFFORDABLE_WORK, MONTE_CARLO
from momrel.methods.sampling.path_sums import GROUPS, PathSums
from momrel.methods.sampling.paths import Batch, BatchTuning, count_batch
from momrel.methods.sampling.proposal import Proposal
from momrel.numerics import normal
from momrel.options import ROUGH_COV
from momrel.results import PathResult, SamplingResult, Unstored
from momrel.runtime import streams
from momrel.runtime.system import count_cores
from momrel.warnings import Caution


class PathTuning:
    """Tuned constants of the sampling of paths."""

    # Each step of the history may have this many times the CoV of the final Pf.
    row_factor = 2
    # A step with a smaller probability need not be precise.
    negligible = 1e-13
    # For the sake of rough steps, or of a bound, sampling goes on for this much work: about 1.5 s.
    patience = 4.5 * AFFORDABLE_WORK
    # A batch of very many variables takes some 150 MB, so at most this many are under way.
    most_large_batches = 3
    # If none of this many paths meets the evidence that they are aimed at, its probability is 0.
    hopeless = 250_000
    # Measurements give plain samples unequal weights. If they are worth fewer equal ones than this,
    # the likeliest values may not have been drawn at all.
    least_effective = 30


class PathEstimate(NamedTuple):
    estimate: Estimate
    sums: PathSums
    curves: Curves
    proposal: Proposal

    def rescale(self, check: Estimate) -> Estimate:
        """Turn a search's estimate into one of Pf, by their ratio in this sample."""
        searched, cov = self.sums.measure_searched()
        if not (searched and self.estimate.has_failures):
            return check
        log_pf = check.log_pf + self.estimate.log_pf - math.log(searched)
        return check._replace(log_pf=min(log_pf, 0.0), cov=math.hypot(check.cov, cov))


def average_paths(job: Job, proposal: Proposal, estimator: Estimator) -> PathEstimate:
    """Sample until Pf has the target CoV, or draw the number of paths that `samples` gives."""
    size, target, is_plain = count_batch(proposal), job.target_cov, estimator == MONTE_CARLO
    rows = len(job.steps)
    edges = np.array([-normal.beta_of((k + 0.5) / rows) for k in range(rows)] if rows > 1 else [])

    def make_worker(problem: CountedProblem) -> Callable[[chunks.Chunk], PathSums]:
        def follow(chunk: chunks.Chunk) -> PathSums:
            random = streams.PATHS.open(job.options.seed, chunk.number)
            return PathSums.of(Batch(proposal, chunk.samples, random, problem.budget), edges)

        return follow

    found: PathEstimate | None = None
    before = job.budget.spent

    def add(sums: PathSums) -> chunks.Precision:
        nonlocal found
        total, spent = found.sums.plus(sums) if found else sums, job.budget.spent
        estimate = _estimate(estimator, total, curves := total.find_curves(), spent)
        estimate = estimate.continuing(found.estimate if found else estimate)
        found = PathEstimate(estimate, total, curves, proposal)
        cov, each = float(curves.cumulative.cov[-1]), (spent - before) * size // total.paths
        is_patient = is_plain or (spent - before) * proposal.paths.cost < PathTuning.patience
        if job.needs_rows and is_patient and not is_plain:
            cov = max(cov, find_worst_row(curves) / PathTuning.row_factor)
        is_over = bool(target) and (
            spent + each > job.options.max_evaluations
            or (not is_patient and not 0 < curves.cumulative.p[-1] < 1)
            or (not is_plain and total.paths >= PathTuning.hopeless and not total.at_risk)
        )
        is_reliable = not is_patient or (
            estimate.has_stable_variance and total.by_end.nonzero >= AverageTuning.least_failures
        )
        return chunks.Precision(spent, cov, is_reliable, is_over)

    parts = chunks.split(job.options.samples or job.options.max_evaluations, size, 1)
    workers = job.options.workers or count_cores()
    if size < BatchTuning.paths:
        workers = min(workers, PathTuning.most_large_batches)
    results = chunks.run_counted(job, make_worker, parts, workers, without_threads=1)
    interrupted = chunks.sample_until_precise(
        job, estimator, results, add, job.options.max_evaluations
    )
    if found is None:
        raise KeyboardInterrupt
    return found._replace(estimate=found.estimate._replace(interrupted=interrupted))


def _estimate(estimator: Estimator, total: PathSums, curves: Curves, spent: int) -> Estimate:
    risk, cov = float(curves.cumulative.risk[-1]), float(curves.cumulative.cov[-1])
    numerator = estimate_mean(estimator, total.by_end, spent)
    if not 0 < (pf := -math.expm1(-risk)) < 1:
        return numerator._replace(log_pf=0.0 if pf else -math.inf, cov=math.inf)
    freedom = min(numerator.degrees_of_freedom, GROUPS - 1)
    cov *= risk * (1 - pf) / pf
    return numerator._replace(log_pf=math.log(pf), cov=cov, degrees_of_freedom=freedom)


def find_worst_row(curves: Curves) -> float:
    """Return the largest CoV in the steps whose probability is not negligible."""
    least = PathTuning.negligible
    covs = [curve.cov[(curve.risk > least) & (curve.p < 1 - least)] for curve in curves]
    return float(np.concatenate(covs).max(initial=0.0))


def finish_paths(
    job: Job, found: PathEstimate, summarise: Callable[[Estimate], SamplingResult]
) -> SamplingResult:
    """Return the result. `summarise` gives that of an estimate that has a β, as for any case."""
    estimate, sums, curves, proposal = found
    is_plain = estimate.estimator == MONTE_CARLO
    is_weighted = is_plain and not math.isclose(sums.pooled.total, sums.pooled.effective)
    if not sums.at_risk or (is_weighted and sums.pooled.effective < PathTuning.least_effective):
        return explain_disagreement(job, is_plain)
    if 0 < curves.cumulative.p[-1] < 1:
        result = summarise(estimate)
        warnings = [*result.warnings, *_warn_of_rows(job, found)]
    else:
        result, warnings = _make_bound(job, found), [_warn_of_bound(job, curves)]
    assert job.posterior
    return PathResult.of(
        result,
        warnings=tuple(warnings),
        plain_samples=sums.paths if is_plain else None,
        estimator=None if is_plain else result.estimator,
        curves=curves,
        log_evidence=job.posterior.log_unit + math.log(sums.evidence / sums.paths),
        survival=sums.at_risk / sums.evidence,
        proposal=Unstored((proposal, job.posterior)),
    )


def _make_bound(job: Job, found: PathEstimate) -> SamplingResult:
    """Return the result where no path has failed, or where all have."""
    reach, estimate = found.sums.plain_bound, found.estimate
    ceiling = float(found.curves.cumulative.ceiling[-1]) or 1.0
    return SamplingResult(
        status="bound",
        pf=float(estimate.has_failures),
        evaluations=job.budget.spent,
        label=estimate.estimator.label,
        title=estimate.estimator.title,
        ci95=(1 - reach, 1.0) if estimate.has_failures else (0.0, min(reach, ceiling)),
        seed=job.options.seed,
        undefined=estimate.undefined,
        estimator=estimate.estimator.name,
        interrupted=estimate.interrupted,
    )


def _warn_of_bound(job: Job, curves: Curves) -> Caution:
    paths, pfs = job.problem.paths, curves.cumulative.p
    assert paths
    if not pfs[-1]:
        message = (
            "no sample that agrees with what is known of the structure has failed, so there is "
            "only a bound"
        )
        if paths.survived and not len(paths.intervals):
            message += (
                "; no variable is drawn anew, so any load has already been survived: if one "
                "returns, give it every"
            )
        return Caution("no-failures", message)
    if rows := int((pfs < 1).sum()):
        return Caution(
            "all-failures",
            f"every sample has failed by step {paths.survived + rows + 1} of {paths.steps}, so the "
            "Pf by the end has only a bound; the earlier steps and the remaining life stand, and "
            "an earlier end gives a β",
        )
    return Caution(
        "all-failures",
        "every sample failed; check that the limit state is positive where the structure is safe",
    )


def _warn_of_rows(job: Job, found: PathEstimate) -> Iterator[Caution]:
    worst, goal = find_worst_row(found.curves), job.target_cov or ROUGH_COV
    is_precise = found.estimate.cov <= goal and not found.estimate.interrupted
    if (
        job.needs_rows
        and is_precise
        and worst > max(PathTuning.row_factor * job.target_cov, ROUGH_COV)
    ):
        yield Caution(
            "few-failures",
            f"in some steps so few samples first fail that the hazard has a CoV of up to "
            f"{worst:.2g}; the Pf by the end is as precise as its interval says, and longer steps "
            "make the hazards more so",
        )


def explain_disagreement(job: Job, is_plain: bool = False) -> SamplingResult:
    """Say why there is no answer, where no sample agrees with what is said to be known."""
    paths = job.problem.paths
    assert paths
    known = " and ".join(
        ["the evidence"] * paths.has_evidence + ["survival so far"] * bool(paths.survived)
    )
    reason = (
        f"no sample agrees with {known}, or too few do; leave out --method, or sample more"
        if is_plain
        else f"no values of the variables were found that agree with {known}, so there is no "
        "answer; check the signs and units, and write a value that was read as measured, with "
        "its std"
    )
    return SamplingResult(
        status="failed",
        evaluations=job.budget.spent,
        reason=reason,
        seed=job.options.seed,
        undefined=0.0,
    )
