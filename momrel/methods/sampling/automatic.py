"""`auto`: the sampling method that suits the problem, checked by the others.

1. Plain Monte Carlo assumes nothing, so it gives the answer if it can reach the target CoV in about
   a second. That takes 1/(Pf CoV²) samples, and FORM or SORM gives the Pf to plan with.
2. Otherwise failure is rare, and any quicker method can miss a part of the failure domain. So two
   pilot runs, which use no design point, first give a rough Pf and points that fail. One is a small
   subset simulation. The other inflates every standard deviation until failure is common, and
   shrinks them back. If they show that failure is not rare after all, Monte Carlo takes over.
3. An importance density is put round FORM's design points, and refitted if it covers those failed
   points badly.
4. A wide sample, which is plain sampling with half of its points at inflated standard deviations,
   looks for a small or narrow failure region that the gradient of g does not lead to. If it finds
   one that dominates Pf, importance sampling with that same wide density gives the answer.
5. Importance sampling gives the answer if its predicted variance is below that of subset
   simulation, and if it turns out to cover the pilot runs' points. If not, subset simulation does.

A rare value between likelier ones gets a search and a part of the density of its own (`strata`).
Evidence or time makes Pf a ratio of two means (`posterior`). Neither plain counting nor subset
simulation gives such a ratio, so steps 2 to 4 then lead to importance sampling of whole paths.

The estimates that do not give the answer are its checks: a check that is clearly higher raises a
warning and widens the interval. The budget is the number of evaluations of g that may be made.
"""

import math

from momrel.methods.job import Job
from momrel.methods.sampling.density import (
    PILOT_BUDGET_DIVISOR,
    Density,
    check_by_wide_sample,
    choose_density,
)
from momrel.methods.sampling.estimator import LOG_COMMON_PF
from momrel.methods.sampling.evidence import given_evidence
from momrel.methods.sampling.importance import (
    compare_with_checks,
    finish_by_importance,
    importance_sampling,
    sample_from,
)
from momrel.methods.sampling.monte_carlo import (
    count_affordable_samples,
    finish_by_monte_carlo,
    try_monte_carlo,
)
from momrel.methods.sampling.pilot_runs import run_pilots
from momrel.methods.sampling.sequential import VARIANTS
from momrel.methods.sampling.subset import finish_by_subset
from momrel.options import ROUGH_COV
from momrel.results import SamplingResult, SormResult, find_result


class AutomaticTuning:
    """Tuned constants of the choice of a sampling method."""

    # Fewer plain samples reach no useful CoV, so they are not tried.
    least_trial = 1000
    # A trial of Monte Carlo may take half as long again as planned, rather than be wasted.
    trial_overrun = 1.5
    # With a fixed number of samples, an approximate Pf outside this range is not used to choose
    # Monte Carlo: it is too small for any number of samples, or the origin itself fails.
    plausible_pf = (1e-9, 0.5)
    # Factor c in subset simulation's CoV² ≈ c (ln Pf)²/N after N evaluations. Measured on the
    # benchmark `coverage`.
    subset_variance = 6
    # Limits on importance sampling that only checks subset simulation, and so may be rough: a
    # number of samples, and a tenth of the remaining budget.
    check_samples, check_budget_divisor = 20_000, 10
    # Subset simulation needs several times the evaluations of importance sampling, so it takes
    # over only if the budget had room for this multiple of what importance sampling has spent.
    room_to_switch = 4
    # Safety factor on the pilot runs' rough Pf, when it is used to choose Monte Carlo.
    pilot_pf_margin = 2


@given_evidence
def automatic(job: Job) -> SamplingResult:
    """Return the estimate of the cheapest method that can be trusted on this problem."""
    if job.posterior:
        return importance_sampling(job)
    if result := _try_plain_sampling(job):
        return result
    has_tried_plain = job.budget.spent > 0

    pilots = run_pilots(job, job.budget.left // PILOT_BUDGET_DIVISOR)
    pilot_pf = max(math.exp(pilot.log_pf) for pilot in pilots)
    # FORM may have missed a likelier mode, which would bring Pf within Monte Carlo's reach.
    plain_samples = _count_plain_samples(job) // AutomaticTuning.pilot_pf_margin
    if not has_tried_plain and _is_enough(job, pilot_pf, plain_samples):
        return finish_by_monte_carlo(job)

    density = choose_density(job, pilots)
    if not density.is_for_rare_event:
        return finish_by_monte_carlo(job)

    density = check_by_wide_sample(job, density)
    if density.is_wide:
        return finish_by_importance(job, density)
    return _finish_by_better_method(job, density)


def _try_plain_sampling(job: Job) -> SamplingResult | None:
    """Return plain Monte Carlo's result if it settles the matter, and None if it does not."""
    samples, pf = _count_plain_samples(job), _approximate_pf(job)
    if not job.target_cov:
        low, high = AutomaticTuning.plausible_pf
        suits = pf is not None and low < pf < high and _is_enough(job, pf, samples)
        return finish_by_monte_carlo(job) if suits else None
    if samples <= AutomaticTuning.least_trial or (
        pf is not None and not _is_enough(job, pf, samples)
    ):
        return None
    result = try_monte_carlo(job, int(AutomaticTuning.trial_overrun * samples), worthwhile=samples)
    has_nothing_to_gain = result.interrupted or result.status == "failed" or result.pf == 1
    return result if has_nothing_to_gain or (result.cov or math.inf) <= job.target_cov else None


def _count_plain_samples(job: Job) -> int:
    """Return the samples that Monte Carlo may plan on. It leaves half the budget for the rest."""
    limit = job.budget.limit
    return min(limit // 2, count_affordable_samples(job)) if job.target_cov else limit


def _approximate_pf(job: Job) -> float | None:
    """Return SORM's Pf, or else FORM's, or None if neither has given one."""
    approximations = (find_result(job.earlier, SormResult), job.first_order)
    return next((result.pf for result in approximations if result and result.pf is not None), None)


def _is_enough(job: Job, pf: float, samples: int) -> bool:
    """Say whether this number of plain samples would reach the target CoV at this Pf."""
    return pf > math.exp(LOG_COMMON_PF) or pf * samples * (job.target_cov or ROUGH_COV) ** 2 > 1


def _finish_by_better_method(job: Job, density: Density) -> SamplingResult:
    """Choose between importance sampling and subset simulation, and let the other check it."""
    left = job.budget.left
    pilots, other_checks = density.checks[: len(VARIANTS)], density.checks[len(VARIANTS) :]
    # Subset simulation would pass over the strata.
    subset_is_possible = any(pilot.has_failures for pilot in pilots) and not density.regions
    subset_variance = AutomaticTuning.subset_variance * density.log_pf**2
    prefers_importance = not subset_is_possible or density.variance < subset_variance
    limit = (
        left
        if prefers_importance
        else min(AutomaticTuning.check_samples, left // AutomaticTuning.check_budget_divisor)
    )
    estimate = sample_from(job, density, limit)
    has_room = AutomaticTuning.room_to_switch * estimate.evaluations < left
    should_switch = subset_is_possible and estimate.misses_a_part and has_room
    if estimate.interrupted or (prefers_importance and not should_switch):
        return compare_with_checks(job, density, estimate)
    return finish_by_subset(job, pilots, [estimate, *other_checks])
