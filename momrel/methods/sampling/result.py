"""From a weighted estimate and its checks to a result with an interval and warnings.

Rare-event methods err by missing a part of the failure domain, of which their own samples show
nothing. So each answer comes with checks: estimates that were made in other ways.
"""

import math
from collections.abc import Iterator, Sequence

from momrel.methods.job import Job
from momrel.methods.sampling.estimator import KEPT_FAILURES, USEFUL_COV, Estimate
from momrel.methods.sampling.monte_carlo import (
    ADVICE_MARGIN,
    finish_by_monte_carlo,
    name_budget_option,
)
from momrel.numerics import normal
from momrel.options import ROUGH_COV
from momrel.results import Check, SamplingResult
from momrel.warnings import Caution


class ResultTuning:
    """Tuned constants of a sampled result's interval and warnings."""

    # Floor under the CoV, for what root searches and cut-off tails leave out.
    least_cov = 2e-6
    # An ln Pf above this is a Pf of 1, for which weights give no interval.
    certain = -1e-9
    # Largest half-width of the interval in ln Pf, which prevents overflow.
    widest = 50.0
    # Largest uncovered share of Pf, which keeps the interval's upper end finite.
    most_uncovered = 0.99
    # A smaller share of Pf does not show in its printed digits.
    undefined_matters = 1e-3
    # Largest factor by which any advice asks to reduce the CoV.
    most_advised = 1e3


def make_result(
    job: Job, estimate: Estimate, checks: Sequence[Estimate] = (), warnings: Sequence[Caution] = ()
) -> SamplingResult:
    """Return the result of an estimate, or that of plain sampling if the estimate has no β."""
    if estimate.interrupted and not estimate.has_failures:
        raise KeyboardInterrupt
    if not estimate.has_failures or estimate.log_pf > ResultTuning.certain:
        return finish_by_monte_carlo(job)
    pf, cov = math.exp(estimate.log_pf), max(estimate.cov, ResultTuning.least_cov)
    # The interval is symmetric in ln Pf, since such estimates are skewed to the right.
    factor = math.exp(
        min(ResultTuning.widest, student_t_975(max(1.0, estimate.degrees_of_freedom)) * cov)
    )
    low = pf * max(0.0, 1 - estimate.undefined) / factor
    high = pf * factor / (1 - min(estimate.uncovered, ResultTuning.most_uncovered))
    failures = () if estimate.failures is None else estimate.failures.T
    useful = [check for check in checks if check.cov < USEFUL_COV]
    return SamplingResult(
        status="ok",
        beta=normal.beta_of_log(estimate.log_pf),
        pf=pf,
        evaluations=job.budget.spent,
        warnings=(*warnings, *_warn(job, estimate)),
        label=estimate.estimator.label,
        title=estimate.estimator.title,
        cov=cov,
        ci95=(low, min(1.0, max(high, estimate.highest_check))),
        seed=job.options.seed,
        undefined=pf * estimate.undefined,
        estimator=estimate.estimator.name,
        checks=tuple(
            Check(c.estimator.name, math.exp(c.log_pf), c.cov, c.evaluations) for c in useful
        )
        or None,
        check_labels=tuple(check.estimator.label for check in useful),
        interrupted=estimate.interrupted,
        history=estimate.history,
        failures=tuple(failures[:: 1 + len(failures) // KEPT_FAILURES]),
    )


def student_t_975(degrees_of_freedom: float) -> float:
    """Return the 97.5% quantile of Student's t, without the import of SciPy.

    The first three terms are those of the Cornish-Fisher series in 1/ν. The last is fitted so that
    ν = 1 gives 12.7. A test holds it to within 3% of the exact quantile.
    """
    nu = degrees_of_freedom
    return 1.96 + 2.37 / nu + 2.8 / nu**2 + 5.6 / nu**4


def warn_of_disagreement(higher: Estimate, lower: Estimate) -> Caution:
    return Caution(
        "methods-disagree",
        f"{lower.estimator.name} gives Pf = {math.exp(lower.log_pf):.2e}, but its check by "
        f"{higher.estimator.name} gives {math.exp(higher.log_pf):.2e}; believe the higher, since "
        "these methods err by missing a part of the failure domain",
    )


def warn_unconfirmed(estimate: Estimate) -> Caution:
    return Caution(
        "unconfirmed",
        f"no second method reached the Pf that {estimate.estimator.name} gives, so a failure mode "
        "may be missing from it; plain Monte Carlo is the only way to be sure",
    )


def _warn(job: Job, estimate: Estimate) -> Iterator[Caution]:
    if estimate.undefined > ResultTuning.undefined_matters and estimate.undefined_at is not None:
        yield Caution(
            "undefined-samples",
            f"{estimate.undefined:.1%} of Pf is from samples at which the limit state has no "
            f"value, such as {job.problem.describe(estimate.undefined_at)}; they count as failures",
        )
    target = job.options.target_cov or job.target_cov
    if estimate.cov > (goal := target or ROUGH_COV) and not estimate.interrupted:
        done = job.options.samples or job.budget.spent
        needed = done * min(estimate.cov / goal, ResultTuning.most_advised) ** 2 * ADVICE_MARGIN
        yield Caution(
            "target-cov-not-reached" if target else "few-failures",
            f"after {job.budget.spent:,} evaluations the sampled Pf has a CoV of "
            f"{estimate.cov:.3g}; a CoV of {goal:g} takes about {name_budget_option(job)} "
            f"{needed:.1e}",
        )
    if not estimate.has_stable_variance:
        yield Caution(
            "interval-doubtful",
            "a few samples carry most of the scatter, so Pf may well be above its interval; sample "
            "more, or compare with another sampling method",
        )
    if estimate.misses_a_part:
        yield Caution(
            "interval-doubtful",
            f"about {estimate.uncovered:.0%} of Pf lies where the importance samples hardly go, so "
            "Pf is too low by as much and only its interval allows for that; use --method subset",
        )
