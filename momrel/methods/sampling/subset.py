"""Subset simulation: independent runs of `particles`, pooled until the target CoV is reached."""

import math
from collections.abc import Sequence
from contextlib import closing

import numpy as np

from momrel.methods.problem import Job
from momrel.methods.sampling import chunks, particles
from momrel.methods.sampling import wide_sample as net
from momrel.methods.sampling.estimate import (
    COMMON,
    USEFUL_COV,
    Weighted,
    plainly,
    result_of,
)
from momrel.methods.sampling.particles import CHAIN, Guide, Levels, Scales
from momrel.numerics import normal
from momrel.results import Caution, SamplingResult

GUIDES: dict[str, Guide] = {"subset": Levels, "scaling": Scales}
SCOUT_FLOOR = math.log(1e-40)  # a check need not follow a design point further than this
_SCOUT_CHAINS, _LEAST_CHAINS, _MOST_CHAINS = 400, 20, 4000
_QUICK_CHAINS = 100  # These give a CoV of about 0.4 at a Pf of 1e-6, which shows a gross miss.
_USUAL_STAGES = 8
_LEAST_RUNS = 8


def subset(job: Job) -> SamplingResult:
    scouts = scout(job, job.budget // 2, log_floor=normal.LOG_SMALLEST)
    spent, log_pf = sum(run.evaluations for run in scouts), max(run.log_pf for run in scouts)
    if not -math.inf < log_pf < COMMON:
        return plainly(job, spent)
    caught = net.cast(job, log_pf, scouts, (job.budget - spent) // 10)
    return by_particles(job, scouts, spent + caught.evaluations, [caught])


def scout(job: Job, budget: int, round: int = 0, log_floor: float = SCOUT_FLOOR) -> list[Weighted]:
    """One small run under each guide: a rough Pf, and failures from wherever they matter."""
    chains = min(
        max(_QUICK_CHAINS, int(_SCOUT_CHAINS * job.effort)),
        _chains_in_memory(job),
        max(_LEAST_CHAINS, budget // (4 * _USUAL_STAGES * CHAIN)),
    )
    runs: list[Weighted] = []
    for number, guide in enumerate(GUIDES.values()):
        job.progress("Exploring", 0, budget)
        random = chunks.generator(job.options.seed, round, number)
        runs.append(particles.run(job.problem, guide, chains, random, budget, log_floor))
        budget -= runs[-1].evaluations
    best = min(runs, key=lambda run: run.cov)
    if best.found and best.cov > USEFUL_COV / 2 and budget > 8 * best.evaluations:
        again = particles.run(
            job.problem, GUIDES[best.estimator], 5 * chains, random, budget, log_floor
        )
        kept = again if again.found else best
        runs = [
            kept._replace(evaluations=best.evaluations + again.evaluations) if run is best else run
            for run in runs
        ]
    return runs


def confirms(check: Weighted, estimate: Weighted) -> bool:
    return check.cov < USEFUL_COV and not estimate.exceeds(check)


def by_particles(
    job: Job, scouts: Sequence[Weighted], spent: int, others: Sequence[Weighted] = ()
) -> SamplingResult:
    """By the guide that suits, checked by the other guide and by any `others`."""
    first, second = scouts
    if not first.found or second.exceeds(first):
        first, second = second, first
    if not first.found or first.log_pf > COMMON:
        return plainly(job, spent)
    target, left = job.target, job.budget - spent
    main = _pooled(job, first, target, left - left // 5 * second.found)
    left -= main.evaluations
    if second.found and not main.interrupted:
        second = _pooled(job, second, 1.2 * target, min(left, main.evaluations) if target else left)
        left -= second.evaluations
    cautions = []
    if second.exceeds(main):
        main, second = second, main
        if target and main.cov > target and not main.interrupted:
            main = _pooled(job, main, target, left, round=1)
            left -= main.evaluations
    for other in (second, *others):
        if other.exceeds(main):
            cautions.append(disagreement(other, main))
        if other.exceeds(main, errors=2):  # too little to be sure of a miss, but allow for one
            main = main._replace(at_least=max(main.at_least, math.exp(other.log_pf + other.cov)))
    if not any(confirms(other, main) for other in (second, *others)):
        cautions.append(unconfirmed(main))
    main = main._replace(
        evaluations=job.budget - left, interrupted=main.interrupted or second.interrupted
    )
    return result_of(job, main, (second, *others), tuple(cautions))


def disagreement(higher: Weighted, lower: Weighted) -> Caution:
    return Caution(
        "methods-disagree",
        f"{lower.estimator} gives Pf = {math.exp(lower.log_pf):.2e}, but its check by "
        f"{higher.estimator} gives {math.exp(higher.log_pf):.2e}; believe the higher, since these "
        "methods err by missing a part of the failure domain",
    )


def unconfirmed(estimate: Weighted) -> Caution:
    return Caution(
        "unconfirmed",
        f"no second method reached the Pf that {estimate.estimator} gives, so a failure mode may "
        "be missing from it; plain Monte Carlo is the only way to be sure",
    )


def _chains_in_memory(job: Job) -> int:
    return max(100, 400_000 // job.problem.dimension)


def _pooled(job: Job, trial: Weighted, target: float, budget: int, round: int = 0) -> Weighted:
    """Runs like `trial`, which is the answer itself if the budget allows no better."""
    assert trial.failures is not None
    per_chain = (
        1.3 * CHAIN * (2 + abs(trial.log_pf) / math.log(CHAIN)) * GUIDES[trial.estimator].moves
    )
    planned = min(budget, trial.evaluations * (trial.cov / target) ** 2) if target else budget
    chains = int(
        min(
            max(planned / _LEAST_RUNS, min(budget, 200 * per_chain)) / per_chain,
            _MOST_CHAINS,
            _chains_in_memory(job),
        )
    )
    if chains < _LEAST_CHAINS or budget < trial.evaluations:
        return trial._replace(evaluations=0)
    guide = GUIDES[trial.estimator]
    key = 2 + 2 * round + (guide is Scales)
    # A run that is cut short counts as 0, so each is allowed far more than it should need.
    allowed = min(budget, int(6 * per_chain * chains * max(1, job.problem.dimension / 50) ** 0.5))

    def one(chunk: chunks.Chunk) -> Weighted:
        random = chunks.generator(job.options.seed, chunk.number, key)
        return particles.run(job.problem, guide, chains, random, allowed, trial.log_pf - 25)

    runs: list[Weighted] = []
    total = trial._replace(evaluations=0)
    plan = (chunks.Chunk(number, 0) for number in range(budget))
    try:
        with closing(chunks.in_order(lambda: one, plan, job.options.workers)) as results:
            for run in results:
                runs.append(run if len(runs) < 2 else run._replace(failures=None))
                total = _combined(runs).after(total)
                if total.evaluations + 1.3 * max(r.evaluations for r in runs) > budget:
                    break
                if total.cov <= target and len(runs) >= _LEAST_RUNS // 2 and total.steady:
                    break
                job.report("Subset simulation", total.evaluations, total.cov, target, budget)
    except KeyboardInterrupt:
        return total._replace(interrupted=True)
    return total if total.found else trial._replace(evaluations=total.evaluations)


def _combined(runs: Sequence[Weighted]) -> Weighted:
    """The variance is the larger of what the runs say of themselves, and their scatter."""
    spent, found = sum(run.evaluations for run in runs), [run for run in runs if run.found]
    if not found:
        return Weighted(runs[0].estimator, spent)
    top = max(run.log_pf for run in found)
    values = np.array([math.exp(run.log_pf - top) for run in runs])
    shares = np.array([math.exp(run.log_pf - top) for run in found]) / values.sum()
    parts = (shares * [run.cov for run in found]) ** 2 + 1e-30
    variance, freedom = (
        parts.sum(),
        parts.sum() ** 2 / (parts**2 / [run.freedom for run in found]).sum(),
    )
    if len(runs) > 1:
        variance = max(variance, values.var(ddof=1) / len(runs) / values.mean() ** 2)
    return found[0]._replace(
        evaluations=spent,
        log_pf=top + math.log(values.mean()),
        cov=math.sqrt(variance),
        freedom=float(freedom),
        undefined=float(shares @ [run.undefined for run in found]),
        undefined_at=next(
            (run.undefined_at for run in found if run.undefined_at is not None), None
        ),
        steady=bool(freedom > 8),
    )
