"""Subset simulation: Pf as a product of conditional probabilities, none of which is small.

    Pf = P(g ≤ b₁) P(g ≤ b₂ | g ≤ b₁) … P(g ≤ 0 | g ≤ b_m)

`sequential` makes one run. Here independent runs are pooled until the target CoV is reached. The
variant that suits the problem gives the answer, and the other one checks it.

Source: OpenTURNS theory guide, "Subset sampling method", which follows Au and Beck (2001).
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from momrel.methods.budget import CountedProblem
from momrel.methods.job import Job
from momrel.methods.sampling import chunks
from momrel.methods.sampling.estimator import LOG_COMMON_PF, Estimate
from momrel.methods.sampling.monte_carlo import finish_by_monte_carlo
from momrel.methods.sampling.pilot_runs import LEAST_CHAINS, count_most_chains, run_pilots
from momrel.methods.sampling.result import make_result, warn_of_disagreement, warn_unconfirmed
from momrel.methods.sampling.sequential import (
    CHAIN_LENGTH,
    VARIANTS,
    Landscape,
    SubsetLevels,
    run_stages,
    variant_of,
)
from momrel.methods.sampling.wide_sample import draw_wide_sample
from momrel.numerics import normal
from momrel.results import SamplingResult
from momrel.runtime import streams


class SubsetTuning:
    """Tuned constants of subset simulation."""

    # The pilot runs may take half of the budget, since they may have to be the answer.
    pilot_budget_divisor = 2
    # A fifth of what is left is kept for the check by the other variant.
    check_budget_divisor = 5
    # CoV of that check, as a multiple of the target.
    check_cov = 1.2
    # A check that is higher by this many standard errors may have found a missed mode. That is too
    # little for a warning, but the interval is widened to allow for it.
    suspicious = 2
    # Number of runs planned. At least half as many are needed to estimate their scatter.
    planned_runs = 8
    # Runs with fewer chains than the first are biased, and those with more than the second leave
    # the cache. Tuned on the benchmarks `coverage` and `rare`.
    unbiased_chains, most_chains = 200, 4000
    # Margins on the estimated length of a run.
    extra_stages, safety = 2, 1.3
    # A run that is cut short counts as 0, so it is allowed this multiple of its estimated length.
    run_allowance = 6
    # Among more variables, scaled sigma needs stages in proportion to the root of their number.
    many_variables = 50
    # A run whose ln Pf falls this far below the pilot run's is abandoned.
    lost = 25
    # Only the first runs keep their failed points, which saves memory.
    runs_with_failures = 2
    # With more degrees of freedom, the variance is known to within a half.
    stable_freedom = 8


def subset_simulation(job: Job) -> SamplingResult:
    """Estimate Pf by subset simulation, or by plain sampling if the pilot runs say so."""
    pilots = run_pilots(
        job,
        job.budget.limit // SubsetTuning.pilot_budget_divisor,
        lowest_log_pf=normal.LOG_SMALLEST,
    )
    log_pf = max(pilot.log_pf for pilot in pilots)
    if not -math.inf < log_pf < LOG_COMMON_PF:
        return finish_by_monte_carlo(job)
    return finish_by_subset(job, pilots, [draw_wide_sample(job, log_pf, pilots)])


def finish_by_subset(
    job: Job, pilots: Sequence[Estimate], other_checks: Sequence[Estimate] = ()
) -> SamplingResult:
    """Spend what is left on the variant whose pilot run found more, and check it by the other."""
    first, check = pilots
    if not first.has_failures or check.exceeds(first):
        first, check = check, first
    if not first.has_failures or first.log_pf > LOG_COMMON_PF:
        return finish_by_monte_carlo(job)
    budget, target = job.budget, job.target_cov
    kept_back = budget.left // SubsetTuning.check_budget_divisor if check.has_failures else 0
    main = _pool_runs(job, first, target, budget.left - kept_back)
    if check.has_failures and not main.interrupted:
        limit = min(budget.left, main.evaluations) if target else budget.left
        check = _pool_runs(job, check, SubsetTuning.check_cov * target, limit)
    if check.exceeds(main):
        main, check = check, main
        if target and main.cov > target and not main.interrupted:
            main = _pool_runs(job, main, target, budget.left, attempt=1)

    checks = (check, *other_checks)
    warnings = [warn_of_disagreement(other, main) for other in checks if other.exceeds(main)]
    if not any(other.confirms(main) for other in checks):
        warnings.append(warn_unconfirmed(main))
    higher = [
        math.exp(c.log_pf + c.cov) for c in checks if c.exceeds(main, SubsetTuning.suspicious)
    ]
    main = main._replace(
        highest_check=max(higher, default=0.0), interrupted=main.interrupted or check.interrupted
    )
    return make_result(job, main, checks, warnings)


def _pool_runs(job: Job, pilot: Estimate, target: float, limit: int, attempt: int = 0) -> Estimate:
    """Pool runs of the pilot run's variant. If `limit` allows no better, return the pilot run."""
    variant = variant_of(pilot)
    stages = SubsetTuning.extra_stages + abs(pilot.log_pf) / math.log(CHAIN_LENGTH)
    per_chain = SubsetTuning.safety * CHAIN_LENGTH * stages * variant.kinds_of_move
    planned = min(limit, pilot.evaluations * (pilot.cov / target) ** 2) if target else limit
    per_run = max(
        planned / SubsetTuning.planned_runs, min(limit, SubsetTuning.unbiased_chains * per_chain)
    )
    chains = int(min(per_run / per_chain, SubsetTuning.most_chains, count_most_chains(job)))
    if chains < LEAST_CHAINS or limit < pilot.evaluations:
        return pilot._replace(evaluations=0)
    slowness = max(1, job.problem.dimension / SubsetTuning.many_variables) ** 0.5
    allowed = min(limit, int(SubsetTuning.run_allowance * per_chain * chains * slowness))

    def make_worker(problem: CountedProblem) -> Callable[[chunks.Chunk], Estimate]:
        def run(chunk: chunks.Chunk) -> Estimate:
            numbers = chunk.number, attempt, VARIANTS.index(variant)
            random = streams.SUBSET_RUNS.open(job.options.seed, *numbers)
            landscape = Landscape.of(problem)
            return run_stages(
                landscape, variant(), chains, random, allowed, pilot.log_pf - SubsetTuning.lost
            )

        return run

    runs: list[Estimate] = []
    total = pilot._replace(evaluations=0)
    numbered = (chunks.Chunk(number, 0) for number in range(limit))

    def add(run: Estimate) -> chunks.Precision:
        nonlocal total
        runs.append(
            run if len(runs) < SubsetTuning.runs_with_failures else run._replace(failures=None)
        )
        total = _combine(runs).continuing(total)
        is_reliable = len(runs) >= SubsetTuning.planned_runs // 2 and total.has_stable_variance
        is_spent = (
            total.evaluations + SubsetTuning.safety * max(r.evaluations for r in runs) > limit
        )
        return chunks.Precision(total.evaluations, total.cov, is_reliable, is_spent)

    results = chunks.run_counted(job, make_worker, numbered, job.options.workers)
    if chunks.sample_until_precise(job, SubsetLevels.estimator, results, add, limit, target):
        return total._replace(interrupted=True)
    return total if total.has_failures else pilot._replace(evaluations=total.evaluations)


def _combine(runs: Sequence[Estimate]) -> Estimate:
    """Average the runs. The variance is the larger of what they report and what they scatter by."""
    spent, found = sum(run.evaluations for run in runs), [run for run in runs if run.has_failures]
    if not found:
        return Estimate(runs[0].estimator, spent)
    largest = max(run.log_pf for run in found)
    values = np.array([math.exp(run.log_pf - largest) for run in runs])
    shares = np.array([math.exp(run.log_pf - largest) for run in found]) / values.sum()
    variances = (shares * [run.cov for run in found]) ** 2 + 1e-30
    variance = variances.sum()
    # The Welch-Satterthwaite formula for the degrees of freedom of a sum of variances.
    freedom = variance**2 / (variances**2 / [run.degrees_of_freedom for run in found]).sum()
    if len(runs) > 1:
        variance = max(variance, values.var(ddof=1) / len(runs) / values.mean() ** 2)
    undefined_at = (run.undefined_at for run in found if run.undefined_at is not None)
    return found[0]._replace(
        evaluations=spent,
        log_pf=largest + math.log(values.mean()),
        cov=math.sqrt(variance),
        degrees_of_freedom=float(freedom),
        undefined=float(shares @ [run.undefined for run in found]),
        undefined_at=next(undefined_at, None),
        has_stable_variance=bool(freedom > SubsetTuning.stable_freedom),
    )
