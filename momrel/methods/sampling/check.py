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


class CheckTuning:
    """Tuned constants of the check of a target."""

    # Share of the usual effort. It keeps a batch within five times the time of FORM alone.
    quick_effort = 0.02
    # At this CoV the interval of β is about ±0.001, the last digit shown.
    finest_cov = 0.002
    # Standard errors that the next round aims to put between the target and the estimate.
    separation = 3.0
    # Factors by which a round reduces the CoV. Halving it at least means that the interval is
    # tested only a few times. Frequent tests would let chance alone carry it clear of the target.
    least_gain, most_gain = 2.0, 5.0
    # CoV where there is no target to clear, as for a design. It shows a difference of 0.05 in β.
    solution_cov = 0.03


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
    goal, effort, best = (
        CheckTuning.solution_cov if target is None else ROUGH_COV,
        CheckTuning.quick_effort,
        None,
    )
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
    if result.cov > goal or result.cov <= CheckTuning.finest_cov:
        return None
    gap = abs(math.log(result.pf) - math.log(normal.cdf(-target)))
    wanted = min(
        max(gap / CheckTuning.separation, result.cov / CheckTuning.most_gain),
        result.cov / CheckTuning.least_gain,
    )
    return max(wanted, CheckTuning.finest_cov)
