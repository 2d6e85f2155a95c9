"""How a sampling method is given a case's evidence and known survival."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps

from momrel.methods.job import Job, Posterior
from momrel.methods.sampling.monte_carlo import MONTE_CARLO, count_failures
from momrel.results import SamplingResult


def given_evidence(method: Callable[[Job], SamplingResult]) -> Callable[[Job], SamplingResult]:
    """Let a method begin by finding the posterior, if the case has evidence or time."""

    @wraps(method)
    def solve(job: Job) -> SamplingResult:
        if job.problem.paths is None or job.posterior:
            return method(job)
        from momrel.methods.sampling.path_average import explain_disagreement
        from momrel.methods.sampling.posterior import condition

        if (updated := condition(job)) is None:
            return explain_disagreement(job)
        result, form = method(updated), updated.first_order
        # What FORM has noticed in the case itself holds, although it gives no answer here.
        noticed = [each for each in form.warnings if each.kind.is_about_case] if form else []
        return replace(result, evaluations=job.budget.spent, warnings=(*result.warnings, *noticed))

    return solve


def monte_carlo(job: Job) -> SamplingResult:
    """Sample the variables as they are declared. Any evidence then gives the samples weights."""
    if (paths := job.problem.paths) is None:
        return count_failures(job)
    from momrel.methods.budget import Budget
    from momrel.methods.sampling.mixture import Mixture
    from momrel.methods.sampling.path_average import average_paths, finish_paths
    from momrel.methods.sampling.posterior import find_unit
    from momrel.methods.sampling.proposal import Proposal
    from momrel.methods.sampling.result import make_result

    prior, log_unit = Mixture.standard(paths.kept), find_unit(paths, job.options.seed)
    job = job.with_budget(Budget(job.options.max_evaluations))
    job = job._replace(posterior=Posterior(prior, log_unit))
    found = average_paths(job, Proposal(paths.in_frame(None, log_unit), prior), MONTE_CARLO)
    return finish_paths(job, found, lambda estimate: make_result(job, estimate))
