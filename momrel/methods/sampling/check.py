"""The check of an approximation against a target: rough sampling until the verdict is clear.

It is `auto` with less effort, so it makes the same wide search for failure regions that FORM has
not found. It starts at a CoV of 0.1. While its 95% interval holds the target, it samples again to
the CoV that should part them. If anything about the sample is doubtful, it spends the full effort.
A model is checked by its surrogate instead.
"""

import math
from dataclasses import replace

from momrel.methods.approximate.form import form
from momrel.methods.budget import Budget
from momrel.methods.job import Job
from momrel.methods.sampling.automatic import automatic
from momrel.numerics import normal
from momrel.options import ROUGH_COV
from momrel.results import SamplingResult

# This share of the usual effort keeps a batch within five times the time of FORM alone.
_QUICK_EFFORT = 0.02
# At this CoV the interval of β is about ±0.001, the last digit shown. More would decide nothing.
_FINEST_COV = 0.002
# The next round aims to put the target this many standard errors from the present estimate.
_SEPARATION = 3.0
# Each round at least halves the CoV, so the interval is looked at only a few times. Looking
# often would let chance alone carry it clear of the target.
_LEAST_GAIN, _MOST_GAIN = 2.0, 5.0
# With no target to be clear of, as for a design, this CoV shows a difference of 0.05 in β.
_SOLUTION_COV = 0.03
_ROUGHNESS = ("target-cov-not-reached", "few-failures")


def check(job: Job) -> SamplingResult:
    """Sample until the interval of Pf is clear of the target, or the budget is spent."""
    if job.problem.uses_model:
        from momrel.methods.surrogate.failure import surrogate

        return replace(surrogate(job), label="Surrogate")
    options = job.options._replace(samples=None, sampler="cholesky", trace=False)
    target, budget = options.target_beta, job.budget
    if not job.first_order or options.starts == 1:  # One search is no ground to sample from.
        first_order = form(job._replace(options=options._replace(starts=None)))
        job = job._replace(earlier={"": first_order})
    goal, effort, best = _SOLUTION_COV if target is None else ROUGH_COV, _QUICK_EFFORT, None
    while True:
        this_round = job._replace(options=options._replace(target_cov=goal), effort=effort)
        result = automatic(this_round.with_budget(Budget(max(1, budget.left), budget)))
        # A round that the budget cut short may be rougher than the one before it.
        if best is None or _is_doubted(best) or (result.cov or math.inf) < (best.cov or math.inf):
            best = result
        if result.interrupted or budget.left < result.evaluations:
            break
        if effort < 1 and (_is_doubted(result) or (result.cov or math.inf) > goal):
            effort = 1.0
        elif (finer := _choose_next_cov(result, target, goal)) is None:
            break
        else:
            goal = finer
    warnings = tuple(caution for caution in best.warnings if caution.code not in _ROUGHNESS)
    return replace(
        best, evaluations=budget.spent, warnings=warnings, interrupted=result.interrupted
    )


def _is_doubted(result: SamplingResult) -> bool:
    return any(caution.severity == "doubt" for caution in result.warnings)


def _choose_next_cov(result: SamplingResult, target: float | None, goal: float) -> float | None:
    """Return the CoV to sample to next, or None if more samples would not change the verdict."""
    if target is None or result.side_of(target) != "across" or not (result.pf and result.cov):
        return None
    if result.cov > goal or result.cov <= _FINEST_COV:
        return None
    gap = abs(math.log(result.pf) - math.log(normal.cdf(-target)))
    wanted = min(max(gap / _SEPARATION, result.cov / _MOST_GAIN), result.cov / _LEAST_GAIN)
    return max(wanted, _FINEST_COV)
