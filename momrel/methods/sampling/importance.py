"""Importance sampling: the samples come from a density q that favours failure, and are weighted.

    Pf = E_q[1(g(u) ≤ 0) φ(u)/q(u)]

Its weakness is a failure mode that q does not cover, of which its own samples show nothing. So
`density` first tests q against pilot runs and a wide sample, which then check the answer too.

Source: OpenTURNS theory guide, "Importance Simulation", which follows Rubinstein (1981).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from momrel.methods.budget import CountedProblem
from momrel.methods.job import Job
from momrel.methods.sampling.average import Integrand, Values, average
from momrel.methods.sampling.density import (
    PILOT_BUDGET_DIVISOR,
    Density,
    check_by_wide_sample,
    choose_density,
    list_design_points,
    relative_weights,
)
from momrel.methods.sampling.estimator import USEFUL_COV, Estimate, Estimator
from momrel.methods.sampling.evidence import given_evidence
from momrel.methods.sampling.monte_carlo import count_affordable_samples, finish_by_monte_carlo
from momrel.methods.sampling.pilot_runs import LOWEST_LOG_PF, repeat_pilot, run_pilots
from momrel.methods.sampling.result import make_result, warn_of_disagreement, warn_unconfirmed
from momrel.methods.sampling.strata import StrataTuning, add_up, list_strata
from momrel.methods.sampling.wide_sample import WIDE_SAMPLE
from momrel.numerics import Array
from momrel.options import ROUGH_COV
from momrel.results import SamplingResult


class ImportanceTuning:
    """Tuned constants of importance sampling."""

    # A wide density converges as slowly as plain sampling, so it stops after about three seconds.
    wide_patience = 3
    # Within this much of their lowest ln Pf, the pilot runs cannot confirm anything.
    near_lowest = 10
    # A point that would move Pf by less than this share is no gap in q.
    least_visible_cov = 0.005


IMPORTANCE = Estimator("importance", "Importance sampling", "importance sampling")


@given_evidence
def importance_sampling(job: Job) -> SamplingResult:
    """Estimate Pf from a density round the design points, or by plain sampling if Pf is large."""
    # For a model, pilot runs would take several times the runs that the sampling itself does.
    trusts_form = job.problem.uses_model and len(list_design_points(job))
    pilots = [] if trusts_form else run_pilots(job, job.budget.limit // PILOT_BUDGET_DIVISOR)
    density = choose_density(job, pilots)
    if not (density.is_for_rare_event or job.posterior):
        return finish_by_monte_carlo(job)
    return finish_by_importance(job, density if trusts_form else check_by_wide_sample(job, density))


def finish_by_importance(job: Job, density: Density) -> SamplingResult:
    """Spend what is left on samples from this density, and compare them with its checks."""
    if job.posterior:
        from momrel.methods.sampling.adaptation import adapt
        from momrel.methods.sampling.path_average import average_paths, finish_paths

        found = average_paths(job, adapt(job, density.regions), IMPORTANCE)
        compare = partial(compare_with_checks, job, density, rescale=found.rescale)
        return finish_paths(job, found, compare)
    limit = job.budget.left
    if density.is_wide and not job.options.samples:
        limit = min(limit, ImportanceTuning.wide_patience * count_affordable_samples(job))
    # Sobol points gain nothing on a thin strip, which is what a wide density is for.
    estimate = sample_from(job, density, limit, sobol=False if density.is_wide else None)
    return compare_with_checks(job, density, estimate)


def compare_with_checks(
    job: Job,
    density: Density,
    estimate: Estimate,
    rescale: Callable[[Estimate], Estimate] = lambda check: check,
) -> SamplingResult:
    """Return the result, with a warning if a check is higher or if none reaches it.

    `rescale` turns what a check estimates into Pf, where the two differ.
    """
    checks, strata = [], [(each, each.stratum) for each in density.regions if each.stratum]
    in_slices = add_up([region for region, stratum in strata if not stratum.share_of_steps])
    in_phases = add_up([region for region, stratum in strata if stratum.share_of_steps])

    def complete(check: Estimate) -> Estimate:
        """Add the rare values, which no check has entered, and the phases if it has missed them."""
        if in_phases > check.log_pf:  # It may have found a part of them, so they are not added.
            check = check._replace(log_pf=in_phases, cov=StrataTuning.cov)
        if in_slices > -math.inf:
            log_pf = float(np.logaddexp(check.log_pf, in_slices))
            share = math.exp(in_slices - log_pf)
            cov = math.hypot(share * StrataTuning.cov, (1 - share) * min(check.cov, USEFUL_COV))
            check = check._replace(log_pf=log_pf, cov=cov)
        return rescale(check)

    for check in density.checks:
        # A rough pilot run can be far too high by chance, so it is repeated before it counts.
        is_rough = check.cov > ROUGH_COV and check.estimator != WIDE_SAMPLE
        if (
            is_rough
            and estimate.has_failures
            and not estimate.interrupted
            and complete(check).exceeds(estimate)
        ):
            check = repeat_pilot(job, check)
        checks += [each for each in [complete(check)] if each.has_failures]
    higher = [check for check in checks if check.exceeds(estimate)]
    warnings = [warn_of_disagreement(check, estimate) for check in higher if estimate.has_failures]
    is_within_reach = estimate.log_pf > LOWEST_LOG_PF + ImportanceTuning.near_lowest
    if is_within_reach and not any(check.confirms(estimate) for check in checks):
        warnings.append(warn_unconfirmed(estimate))
    highest = max((math.exp(check.log_pf + min(check.cov, 1)) for check in higher), default=0.0)
    result = make_result(job, estimate._replace(highest_check=highest), checks, warnings)
    searched = () if job.problem.uses_model else list_strata(job.problem.uneven)
    return replace(result, strata=frozenset((stratum.row, stratum.z) for stratum in searched))


def sample_from(job: Job, density: Density, limit: int, sobol: bool | None = None) -> Estimate:
    """Estimate Pf within `limit` evaluations, and the share of it that the density misses."""
    mixture = density.mixture
    assert mixture is not None

    def bind(problem: CountedProblem, size: int) -> Callable[[Array], Values]:
        u = np.empty((problem.dimension, size))
        evaluate = problem.bind(u)

        def weigh(draws: Array) -> Values:
            mixture.sample(draws, u)
            g = evaluate()
            failed = np.flatnonzero(~(g > 0))
            if not failed.size:
                return Values(np.zeros(0))
            points, missing = u[:, failed], np.isnan(g[failed])
            weights = relative_weights(mixture, points, density.log_pf)
            undefined_at = points[:, (weights * missing).argmax()].copy() if missing.any() else None
            heaviest = points[:, weights.argmax()].copy()
            return Values(weights, float(weights @ missing), undefined_at, heaviest)

        return weigh

    draws = job.problem.dimension + 1  # One more draw picks the component.
    integrand = Integrand(IMPORTANCE, draws, bind, density.log_pf, density.variance)
    estimate = average(job, integrand, limit, sobol)
    if not estimate.has_failures:
        return estimate
    # One sample with a larger relative weight would have moved the estimate by more than its
    # error. So the checks' failed points with such weights lie where no sample has been.
    visible = estimate.evaluations * max(estimate.cov, ImportanceTuning.least_visible_cov)
    uncovered = [
        float(np.mean(relative_weights(mixture, check.failures, estimate.log_pf) > visible))
        * math.exp(min(0.0, check.log_pf - estimate.log_pf))
        for check in density.checks
        if check.failures is not None
    ]
    return estimate._replace(uncovered=max(uncovered, default=0.0))
