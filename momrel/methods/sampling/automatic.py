"""`auto`: Monte Carlo where it is affordable, since it assumes nothing. Otherwise importance
sampling if it covers the failures that scouts find, and subset simulation if it does not.
"""

import math
from dataclasses import replace

from momrel.methods.problem import Job
from momrel.methods.sampling import importance
from momrel.methods.sampling.estimate import affordable_samples, plainly
from momrel.methods.sampling.monte_carlo import monte_carlo
from momrel.methods.sampling.subset import by_particles, scout
from momrel.options import ROUGH_COV
from momrel.results import SamplingResult

_SUBSET_VARIANCE = 6  # of one evaluation, over (ln Pf)²


def automatic(job: Job) -> SamplingResult:
    budget, target = job.budget, job.target
    affordable = min(budget // 2, affordable_samples(job)) if target else budget

    def suffices(pf: float, samples: int) -> bool:
        return pf > 0.1 or pf * samples * (target or ROUGH_COV) ** 2 > 1

    spent = 0
    guess = next(
        (
            job.earlier[name].pf
            for name in ("sorm", "form")
            if name in job.earlier and job.earlier[name].pf is not None
        ),
        None,
    )
    if target and affordable > 1000 and (guess is None or suffices(guess, affordable)):
        result = monte_carlo(job, 3 * affordable // 2, worth=affordable)
        if (
            result.interrupted
            or result.status == "failed"
            or result.pf == 1
            or (result.cov or math.inf) <= target
        ):
            return replace(result, estimator="mcs")
        spent = result.evaluations
    elif not target and guess is not None and 1e-9 < guess < 0.5 and suffices(guess, budget):
        return plainly(job, 0)

    scouts = scout(job, (budget - spent) // 3)
    if not spent and suffices(max(math.exp(run.log_pf) for run in scouts), affordable // 2):
        return plainly(job, sum(run.evaluations for run in scouts))
    plan = importance.plan(job, scouts)
    plan = plan._replace(evaluations=plan.evaluations + spent)
    if not plan.is_needed:
        return plainly(job, plan.evaluations)
    plan = importance.netted(job, plan)
    if plan.is_blind:
        return importance.by_importance(job, plan)
    left = budget - plan.evaluations
    has_choice = any(run.found for run in plan.scouts[:2])
    suits = not has_choice or plan.variance < _SUBSET_VARIANCE * plan.log_pf**2
    # Where it does not suit, a short run still checks the other: what it finds is there.
    estimate = importance.sampled(job, plan, left if suits else min(20_000, left // 10))
    may_switch = has_choice and estimate.falls_short and 4 * estimate.evaluations < left
    if estimate.interrupted or (suits and not may_switch):
        return importance.checked(job, plan, estimate)
    spent = plan.evaluations + estimate.evaluations
    return by_particles(job, plan.scouts[:2], spent, [estimate, *plan.scouts[2:]])
