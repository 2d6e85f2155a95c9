"""The method of moments: β from the moments of g, with no design point (Zhao and Ono 2001).

    β2 = μ/σ        β3 = −α3/6 − (3/α3) ln(1 − α3 β2/3)

β4, which is quoted, is −z at g = 0, where g is the cubic in a standard normal z that has the same
four moments.

Source of the fourth-moment standardisation: Zhao and Lu (2007), which docs/concepts.md lists.
"""

import math
from collections.abc import Iterator

from momrel.errors import CaseError, listing
from momrel.methods.approximate.sorm import third_moment_index
from momrel.methods.job import Job
from momrel.methods.moments.estimate import Response, cautions, warn_of_uneven
from momrel.methods.moments.estimator import MomentEstimator
from momrel.methods.moments.rules import NoValue, Source
from momrel.numerics import normal
from momrel.results import Approximation, MomentResult
from momrel.transform.marginals.fourth_moment import fourth_moment
from momrel.transform.marginals.polynomial import Polynomial
from momrel.transform.moments import Moments
from momrel.warnings import Caution


class TailWarningTuning:
    """Thresholds of the `beyond-moments` warning, which weigh false alarms against missed ones."""

    # If the fourth moment moves β by this much, a fifth is likely to matter as well.
    unsettled = 0.25
    # Beyond this β, four moments leave it uncertain by tenths.
    far = 3.0
    # Within this distance in z of a turning point, the cubic distorts the tail.
    near_turn = 1


def moment_index(job: Job) -> MomentResult:
    """Estimate the first four moments of g, and quote the fourth-moment index."""
    # The estimator charges the job's budget itself, so it is given the uncounted problem.
    problem, responses = job.problem.uncounted, [Response("the limit state", 0)]
    source = Source(
        lambda u: problem.values(u)[None],
        problem.start(),
        problem.axes,
        problem.cost,
        problem.uneven,
    )
    # --samples applies to the run's sampling methods, and here only with the sampling rule.
    options = job.options if job.options.rule == "sampling" else job.options._replace(samples=None)
    estimator = MomentEstimator(source, responses, options, job.progress, job.budget)
    try:
        estimate = estimator.estimate()
    except NoValue as fault:
        reason = f"the limit state has no value at the rule's point {problem.describe(fault.u)}"
        return MomentResult(status="failed", evaluations=job.budget.spent, reason=reason)
    moments = Moments(*estimate.moments[0].tolist())
    mean, std, skewness, kurtosis = estimate.moments[0].tolist()
    second = mean / std if std > 0 else math.nan
    fourth, reason, warnings = math.nan, "", list(cautions(estimate, responses))
    if names := [each.name for each in source.uneven]:
        message = f"four moments say little of the tail that the pieces of {listing(names)} give"
        warnings += [
            *warn_of_uneven(estimate, source.uneven),
            Caution("kink", f"{message}; rely on sampling"),
        ]
    try:
        if not std > 0:
            raise CaseError("it does not vary at the rule's points")
        cubic = Polynomial(moments, fourth_moment(skewness, kurtosis))
        fourth = -cubic.z(0.0)
        warnings += _warn_of_tail(fourth, third_moment_index(second, skewness), cubic)
    except CaseError as error:
        reason = (
            f"the moments of the limit state give no fourth-moment β: {error.message}; use sampling"
        )
    betas = {"second": second, "third": third_moment_index(second, skewness), "fourth": fourth}
    estimates = {
        name: Approximation(b, normal.cdf(-b)) if math.isfinite(b) else Approximation(None, None)
        for name, b in betas.items()
    }
    return MomentResult(
        status="failed" if reason else "ok",
        beta=estimates["fourth"].beta,
        pf=estimates["fourth"].pf,
        evaluations=job.budget.spent,
        reason=reason or None,
        warnings=tuple(warnings),
        title="four moments of the limit state",
        rule=estimate.rule,
        points=estimate.points,
        moments=moments._asdict(),
        estimates=estimates,
    )


def _warn_of_tail(beta: float, third: float, cubic: Polynomial) -> Iterator[Caution]:
    """Warn if four moments say too little about the tail in which g = 0 lies."""
    is_near_turn = any(
        abs(turn + beta) < TailWarningTuning.near_turn for turn in cubic.monotone_range
    )
    if not abs(beta - third) < TailWarningTuning.unsettled and abs(beta) <= TailWarningTuning.far:
        yield Caution(
            "beyond-moments",
            f"β = {beta:.3f} from four moments is far from what three give, so a fifth would "
            "change it too; confirm it by sampling",
        )
    elif abs(beta) > TailWarningTuning.far or is_near_turn:
        where = (
            "near where their cubic turns back"
            if is_near_turn
            else "further out than they can speak for"
        )
        yield Caution(
            "beyond-moments",
            f"β = {beta:.3f} is from four moments of the limit state, and lies {where}; confirm it "
            "by sampling",
        )
