"""What the evidence has changed, how likely it was, and the warnings that it gives rise to."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.case import Case
from momrel.case.history import ROUNDING, Observation
from momrel.errors import quoted
from momrel.history import Evidence, Moved
from momrel.methods.assessment.estimate import Estimate, Request, estimate
from momrel.methods.assessment.gaussians import count_effective
from momrel.methods.assessment.proposal import Proposal
from momrel.methods.assessment.simulation import Batch
from momrel.numerics import Array, normal
from momrel.options import DEFAULT_TARGET_COV, Options
from momrel.problem.timeline import CaseLives, CaseTimeline
from momrel.runtime import streams
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.studies.run.assessment.model import Learner

UNLIKELY = 1e-3  # Evidence that had a smaller chance more likely shows a slip or a wrong prior.
_PROBABILITY_COV = 0.005
# So many effective samples give a mean to 0.5% of the std. At most so many values are drawn for it.
_EFFECTIVE, _MOST_VALUES, _BATCH = 40_000, 4_000_000, 16_384
_UNSTEADY = 0.05  # A std whose own CoV is larger, by a tail that is too heavy, is not given.
_TRIAL = 2000  # So many samples show whether a formula often has no value.
_OFTEN = 0.01


def explain_impossible(case: Case, is_plain: bool) -> str:
    """Say why there is no answer, where no sample agrees with what is said to be known."""
    known = ["the evidence"] * bool(case.evidence)
    known += ["survival so far"] * bool(case.time and case.time.survived)
    if is_plain:
        return f"no sample agrees with {' and '.join(known)}; leave out --method, or sample more"
    return (
        f"no values of the variables were found that agree with {' and '.join(known)}, so there is "
        "no answer; check the signs and units, and write a value that was read as measured, with "
        "its std"
    )


def summarise(
    timeline: CaseTimeline, found: Estimate, settings: Options, learner: "Learner | None"
) -> Evidence:
    """Find β without the evidence, the chance of the conditions, and each variable's moments."""
    random = streams.POSTERIOR_MOMENTS.open(settings.seed)
    after = _find_moments(timeline, Proposal(timeline.kept, found.plan.likely), found, random)
    before = _find_moments(timeline.unobserved(), Proposal(timeline.kept), None, random)
    has_measurement = any(observation.values for observation in timeline.evidence)
    probability = risk = None
    if not has_measurement:
        probability, risk = _find_chances(timeline, found, settings.seed)
    prior: CaseTimeline | None = timeline.without_evidence()
    prior = learner.learn_aside(prior) if learner and prior else prior
    request = Request(settings.target_cov or DEFAULT_TARGET_COV, settings.seed)
    pf = (
        float(own.cumulative.p[-1]) if prior and (own := estimate(prior.afresh(), request)) else 0.0
    )
    posterior = {}
    for index, name in list(enumerate(timeline.case.names))[bool(timeline.case.time) :]:
        stated = timeline.joint.marginals[index].moments[:2]
        known = stated if all(map(math.isfinite, stated)) else before[index]
        posterior[name] = Moved(*after[index], *known)
    return Evidence(
        probability=probability,
        risk=risk,
        prior_beta=normal.beta_of(pf) if 0 < pf < 1 else None,
        prior_pf=pf if 0 < pf < 1 else None,
        posterior=posterior,
    )


def _find_chances(
    timeline: CaseTimeline, found: Estimate, seed: int
) -> tuple[float | None, float | None]:
    """Return the probability of the conditions, and the risk that they would not have held.

    For the risk, the conditions of each date are given the survival and the conditions before it.
    """
    rough = min(1.0, math.exp(found.plan.log_unit))
    is_rare, cov = rough < 0.5, _PROBABILITY_COV
    if not is_rare:
        cov = min(DEFAULT_TARGET_COV, _PROBABILITY_COV * rough / max(1 - rough, 1e-9))

    def sample(of_conditions: CaseTimeline, finer_cov: float = math.inf) -> float | None:
        """Return the chance that the conditions hold, from the rarer of their two outcomes."""
        request = Request(DEFAULT_TARGET_COV, seed, finer_cov=finer_cov)
        own = estimate(of_conditions.afresh(), request)
        return own and float(own.cumulative.p[0] if is_rare else 1 - own.cumulative.p[0])

    probability = sample(timeline.of_conditions(timeline.evidence, is_rare), cov)
    by_date: dict[int, list[Observation]] = {}
    for observation in timeline.evidence:
        steps = math.floor((observation.at or 0.0) / timeline.period.step * (1 + ROUNDING))
        by_date.setdefault(steps, []).append(observation)
    chances = [probability]
    if any(by_date):
        chances, earlier = [], tuple[Observation, ...]()
        for steps, conditions in sorted(by_date.items()):
            chances.append(sample(timeline.of_conditions(conditions, is_rare, steps, earlier)))
            earlier += tuple(conditions)
    return probability, None if None in chances else 1 - math.prod(c or 0.0 for c in chances)


@np.errstate(all="ignore")
def _find_moments(
    timeline: CaseTimeline,
    proposal: Proposal,
    found: Estimate | None,
    random: "np.random.Generator",
) -> list[tuple[float | None, float | None]]:
    """Return the mean and std of each variable today, or when some evidence saw its draw."""
    xs, weights, effective, size = [], [], 0.0, len(timeline.joint.marginals)
    count = min(_BATCH, _MOST_VALUES // size // 4)
    for _ in range(int(_MOST_VALUES / timeline.cost / max(size, timeline.survived)) // count + 1):
        batch = Batch(timeline, proposal, count, found.plan.log_unit if found else 0.0, random)
        assert isinstance(batch.lives, CaseLives)
        weights.append(batch.weigh_survival())
        xs.append(batch.lives.as_known(batch.draw_loads(1, None)))
        if (effective := effective + count_effective(weights[-1])) > _EFFECTIVE:
            break
    x, shares = np.hstack(xs), np.concatenate(weights)
    x, shares = x[:, shares > 0], shares[shares > 0] / shares.sum()
    means = x @ shares
    squares = (x - means[:, None]) ** 2
    variances = squares @ shares
    errors = np.sqrt((squares - variances[:, None]) ** 2 @ shares**2) / 2
    return [
        (mean, math.sqrt(variance))
        if error <= _UNSTEADY * variance and shares.size
        else (None, None)
        for mean, variance, error in zip(means.tolist(), variances.tolist(), errors, strict=True)
    ]


def warn(timeline: CaseTimeline, found: Estimate, seed: int) -> Iterator[Caution]:
    """Warn of evidence that the variables make very unlikely, or that looks like a slip."""
    tally, period, evidence = found.tally, timeline.period, timeline.evidence
    if (chance := _find_surprise(timeline, found)) < UNLIKELY:
        yield Caution(
            "evidence-unlikely",
            f"the variables give evidence like this a chance of only {chance:.1e}, so the answer "
            "rests on their far tails; check its units, and whether the variables are right",
        )
    if (survival := tally.at_risk / tally.evidence) < UNLIKELY:
        yield Caution(
            "evidence-unlikely",
            f"the variables give survival to t = {period.time_of(period.survived):g} a chance of "
            f"only {survival:.1e}; check the limit state, and whether the variables are right",
        )
    for observation in evidence:
        yield from _warn_of_scatter(observation)
    latest = max((observation.at or 0.0 for observation in evidence), default=0.0)
    if latest >= period.time_of(period.survived + 1) * (1 - ROUNDING):
        yield Caution(
            "check-value",
            f"some evidence is from t = {latest:g}, but failure is counted from t = "
            f"{period.time_of(period.survived):g}; if the structure has stood until then, give "
            "time that age as survived",
        )
    yield from _warn_of_undefined(timeline, seed)


def _find_surprise(timeline: CaseTimeline, found: Estimate) -> float:
    """Return roughly how often the variables would give evidence that is as far from the usual."""
    tally = found.tally
    likelihood = math.log(tally.evidence / tally.count) + found.plan.log_unit
    if not (measured := sum(bool(observation.values) for observation in timeline.evidence)):
        return math.exp(likelihood)
    # Were all linear, the measurements' squared distance from their usual values would be χ².
    v = timeline.draw_prior(_TRIAL, streams.EVIDENCE_TRIAL.open(0))
    residuals = timeline.begin(v).observe().residuals
    if (residuals := residuals[:, np.isfinite(residuals).all(axis=0)]).shape[1] <= measured:
        return math.exp(likelihood)
    spreads = np.ptp(np.quantile(residuals, [normal.cdf(-1), normal.cdf(1)], axis=1), axis=0) / 2
    ranks = residuals.argsort(axis=1).argsort(axis=1)
    covariance = np.corrcoef(ranks).reshape(measured, measured) * np.outer(spreads, spreads)
    volume = np.linalg.slogdet(np.eye(measured) + covariance)[1]
    return _exceed_chi_square(max(0.0, -2 * likelihood - volume), measured)


def _exceed_chi_square(value: float, degrees: int) -> float:
    """Return the upper tail of χ², by the cube root of Wilson and Hilferty."""
    variance = 2 / (9 * degrees)
    return normal.cdf(-((value / degrees) ** (1 / 3) - 1 + variance) / math.sqrt(variance))


def _warn_of_scatter(observation: Observation) -> Iterator[Caution]:
    if (degrees := len(observation.values) - 1) < 1:
        return
    squares = sum((value - observation.mean) ** 2 for value in observation.values)
    if _exceed_chi_square(squares / observation.std**2, degrees) < UNLIKELY:
        yield Caution(
            "evidence-scatter",
            f"the values of {quoted(observation.text)} have a std of "
            f"{math.sqrt(squares / degrees):.3g}, far more than its error of {observation.std:g}; "
            "raise that std, or if each is from another specimen, give them as a variable's data",
        )


def _warn_of_undefined(timeline: CaseTimeline, seed: int) -> Iterator[Caution]:
    lives = timeline.begin(timeline.draw_prior(_TRIAL, streams.EVIDENCE_TRIAL.open(seed)))
    for observation in timeline.evidence:
        values: Array = observation.quantity(
            timeline.formulas.complete(lives.as_observed(observation))
        )
        if (share := float(np.isnan(values).mean())) > _OFTEN:
            yield Caution(
                "undefined-samples",
                f"{quoted(observation.text)} has no value for {share:.0%} of the samples, which "
                "the evidence therefore rules out; define it there if they are possible",
            )
