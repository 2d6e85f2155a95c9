"""β from the moments of g, with no design point (Zhao and Ono 2001).

    β2 = μ/σ        β3 = −α3/6 − (3/α3) ln(1 − α3 β2/3)

and β4, the one quoted, is −z at g = 0 under the fourth-moment transform of g.
"""

import math
from collections.abc import Iterator

from momrel.errors import CaseError
from momrel.methods.approximate.sorm import third_moment_index
from momrel.methods.job import Job
from momrel.methods.moments.estimate import Response, cautions
from momrel.methods.moments.estimator import Estimator
from momrel.methods.moments.rules import NoValue, Source
from momrel.numerics import normal
from momrel.results import Caution, Estimate, MomentResult
from momrel.transform.marginals.fourth_moment import fourth_moment
from momrel.transform.marginals.polynomial import Polynomial
from momrel.transform.moments import Moments

_UNSETTLED = 0.25
_FAR = 3.0  # beyond this β, four moments leave it uncertain by tenths


def moment_index(job: Job) -> MomentResult:
    problem, responses = job.problem, [Response("the limit state", 0)]
    source = Source(lambda u: problem.values(u)[None], problem.start(), problem.axes, problem.cost)
    # --samples is for the sampling methods beside it, unless the rule is to sample.
    options = job.options if job.options.rule == "sampling" else job.options._replace(samples=None)
    estimator = Estimator(source, responses, options, job.progress)
    try:
        found = estimator.estimate()
    except NoValue as fault:
        reason = f"the limit state has no value at the rule's point {problem.describe(fault.u)}"
        return MomentResult(status="failed", evaluations=estimator.evaluate.count, reason=reason)
    moments = Moments(*found.moments[0].tolist())
    mean, std, skewness, kurtosis = found.moments[0].tolist()
    second = mean / std if std > 0 else math.nan
    fourth, reason, doubts = math.nan, "", list(cautions(found, responses))
    try:
        if not std > 0:
            raise CaseError("it does not vary at the rule's points")
        cubic = Polynomial(moments, fourth_moment(skewness, kurtosis))
        fourth = -cubic.z(0.0)
        doubts += _doubts(fourth, third_moment_index(second, skewness), cubic)
    except CaseError as error:
        reason = (
            f"the moments of the limit state give no fourth-moment β: {error.message}; use sampling"
        )
    betas = {"second": second, "third": third_moment_index(second, skewness), "fourth": fourth}
    estimates = {
        name: Estimate(b, normal.cdf(-b)) if math.isfinite(b) else Estimate(None, None)
        for name, b in betas.items()
    }
    return MomentResult(
        status="failed" if reason else "ok",
        beta=estimates["fourth"].beta,
        pf=estimates["fourth"].pf,
        evaluations=estimator.evaluate.count,
        reason=reason or None,
        warnings=tuple(doubts),
        title="four moments of the limit state",
        rule=found.rule,
        moments=moments._asdict(),
        estimates=estimates,
    )


def _doubts(beta: float, third: float, cubic: Polynomial) -> Iterator[Caution]:
    folds = any(abs(fold + beta) < 1 for fold in cubic.monotone_range)
    if not abs(beta - third) < _UNSETTLED and abs(beta) <= _FAR:
        yield Caution(
            "beyond-moments",
            f"β = {beta:.3f} from four moments is far from what three give, so a fifth would "
            "change it too; confirm it by sampling",
        )
    elif abs(beta) > _FAR or folds:
        where = (
            "near where their cubic turns back" if folds else "further out than they can speak for"
        )
        yield Caution(
            "beyond-moments",
            f"β = {beta:.3f} is from four moments of the limit state, and lies {where}; confirm it "
            "by sampling",
        )
