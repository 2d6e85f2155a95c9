"""What a run adds for evidence and time: the design point, what has changed, and the warnings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from momrel.case.case import Case
from momrel.case.history import ROUNDING, Observation
from momrel.case.vector import stem
from momrel.errors import listing, quoted
from momrel.estimates.design_point import locate
from momrel.estimates.history import find_beta, find_design_step
from momrel.estimates.posterior import find_means_and_stds
from momrel.estimates.weighted import draw_today
from momrel.history import Evidence, Moved
from momrel.methods.job import Job
from momrel.methods.problem import Problem
from momrel.methods.sampling.mixture import Mixture
from momrel.methods.sampling.proposal import Proposal
from momrel.numerics import normal
from momrel.options import DEFAULT_TARGET_COV, Options
from momrel.problem.expression_problem import ExpressionProblem
from momrel.problem.paths import CasePathBatch, CasePaths
from momrel.problem.space import Space
from momrel.results import Coordinate, MethodResult, PathResult, SamplingResult
from momrel.runtime import streams
from momrel.studies.context import Context
from momrel.studies.run.case_warnings import find_first_order
from momrel.studies.run.sampled import SampledCase
from momrel.studies.run.workings import Findings
from momrel.transform.distributions.elementary import Normal
from momrel.transform.marginals.exact import exact
from momrel.warnings import Caution


class EvidenceTuning:
    """Tuned constants of the figures and warnings about evidence."""

    # Evidence that had a smaller chance more likely shows a slip or a wrong prior.
    unlikely = 1e-3
    # The CoV of the conditions' probability, as far as this many values of v allow.
    probability_cov, probability_values = 0.005, 10_000_000
    # However many variables there are, that probability may take this many evaluations.
    least_evaluations = 200_000
    # This many samples show how the measurements scatter, and whether a formula often has no value.
    trial = 2000
    often = 0.01
    # A time with this CoV is as good as constant.
    fixed_time = 1e-9


def describe_paths(
    case: Case, space: Space, job: Job, context: Context, found: Findings, sampled: SampledCase
) -> tuple[Findings, dict[str, Any], list[Caution]]:
    """Return the findings with their design point, further fields of the result, and warnings.

    The findings' problems become those of the likeliest step to fail, for the case's other checks.
    """
    if sampled.result.status == "failed":
        return found, {}, []
    result, paths = _as_path_result(sampled.result), sampled.paths
    step = find_design_step(paths.period, result.curves)
    if paths.instant and not (paths.felt or result.proposal):
        point, failures = _search_design_point(paths.instant, job.options.seed), result.failures
    else:
        point, failures = locate(sampled.framed, step, sampled.failures, sampled.today)
    point = point and {name: point[name] for name in case.names[bool(case.time) :]}
    results: dict[str, MethodResult] = {
        name: replace(_as_path_result(each), design_point=point, failures=failures)
        for name, each in found.results.items()
    }
    found = found._replace(results=results)
    if case.time and case.limit_state and not case.model:
        time = paths.period.time_of(step)
        joint = space.joint.with_marginal(0, exact(Normal(time, EvidenceTuning.fixed_time * time)))
        formulas = case.system.components if case.system and found.parts else {}
        found = found._replace(
            problem=ExpressionProblem(case.names, joint, case.limit_state, space.mixing),
            parts={
                n: ExpressionProblem(case.names, joint, f, space.mixing)
                for n, f in formulas.items()
            },
        )
    cautions = [*_warn(paths, result, job.options.seed), *_warn_of_standstill(paths)]
    if not case.evidence or context.is_trial or result.interrupted:
        return found, {}, cautions
    return found, {"evidence": _summarise(sampled, result, job)}, cautions


def _search_design_point(problem: Problem, seed: int) -> Mapping[str, Coordinate] | None:
    """Return FORM's design point, which holds where the evidence has ruled out nothing."""
    form = find_first_order(problem, Options(seed=seed), {})
    return form.design_point if form and not form.other_design_points else None


def _as_path_result(result: MethodResult) -> PathResult:
    assert isinstance(result, SamplingResult)
    return result if isinstance(result, PathResult) else PathResult.of(result)


def _summarise(sampled: SampledCase, result: PathResult, job: Job) -> Evidence:
    """Find β without the evidence, the chance of the conditions, and each variable's moments."""
    paths, case = sampled.paths, sampled.paths.case
    assert case.limit_state
    # Evidence that has ruled out no point in the whole analysis has left that analysis as it was.
    pf, probability, risk = result.pf, None, None
    is_felt = bool(paths.felt)
    if not any(observation.values for observation in paths.evidence):
        probability, risk = _find_chances(sampled, result) if is_felt else (1.0, 0.0)
    if is_felt:
        prior = paths.given((), paths.survived)
        prior = job.goal.learn_further(prior, case.limit_state) if job.goal else prior
        most = None if job.goal else job.options.max_evaluations
        cov = job.options.target_cov or DEFAULT_TARGET_COV
        pf = sampled.solve(prior, cov, most).pf if prior else None
    after = find_means_and_stds(sampled.today)
    stated = [marginal.moments[:2] for marginal in paths.joint.marginals]
    before: Sequence[tuple[float | None, float | None]] = stated
    if not np.isfinite(stated).all():  # A conditional variable's moments are not declared.
        plain = Proposal(paths.given((), 0), Mixture.standard(paths.kept))
        drawn = find_means_and_stds(draw_today(plain, job.options.seed))
        before = [own if np.isfinite(own).all() else drawn[k] for k, own in enumerate(stated)]
    posterior = {name: Moved(*after[k], *before[k]) for k, name in enumerate(case.names)}
    return Evidence(
        probability=probability,
        risk=risk,
        prior_beta=(beta := find_beta(pf)),
        prior_pf=None if beta is None else pf,
        posterior=dict(list(posterior.items())[bool(case.time) :]),
    )


def _find_chances(sampled: SampledCase, result: PathResult) -> tuple[float | None, float | None]:
    """Return the probability of the conditions, and the risk that they would not have held.

    For the risk, the conditions of each date are given the survival and the conditions before it.
    """
    paths, tuning = sampled.paths, EvidenceTuning
    rough = min(1.0, math.exp(result.log_evidence))
    is_rare, cov = rough < 0.5, tuning.probability_cov
    if not is_rare:
        cov = min(DEFAULT_TARGET_COV, cov * rough / max(1 - rough, 1e-9))

    def sample(known: CasePaths, conditions: Sequence[Observation], cov: float) -> float | None:
        """Return the chance that the conditions hold, from the rarer of their two outcomes."""
        most = max(tuning.least_evaluations, tuning.probability_values // paths.kept)
        own = sampled.solve(
            known.of_conditions(conditions, is_rare), cov, most * (1 + known.survived)
        )
        return own.pf if is_rare or own.pf is None else 1 - own.pf

    probability = sample(paths.given((), 0), paths.evidence, cov)
    by_date: dict[int, list[Observation]] = {}
    for observation in paths.evidence:
        steps = math.floor((observation.at or 0.0) / paths.period.step * (1 + ROUNDING))
        by_date.setdefault(steps, []).append(observation)
    chances = [probability]
    if any(by_date):
        chances, earlier = [], list[Observation]()
        for steps, conditions in sorted(by_date.items()):
            chances.append(sample(paths.given(earlier, steps), conditions, DEFAULT_TARGET_COV))
            earlier += conditions
    return probability, None if None in chances else 1 - math.prod(c or 0.0 for c in chances)


def _warn(paths: CasePaths, result: PathResult, seed: int) -> Iterator[Caution]:
    """Warn of evidence that the variables make very unlikely, or that looks like a slip."""
    period, evidence = paths.period, paths.evidence
    if (chance := _find_surprise(paths, result.log_evidence)) < EvidenceTuning.unlikely:
        yield Caution(
            "evidence-unlikely",
            f"the variables give evidence like this a chance of only {chance:.1e}, so the answer "
            "rests on their far tails; check its units, and whether the variables are right",
        )
    if result.survival < EvidenceTuning.unlikely:
        yield Caution(
            "evidence-unlikely",
            f"the variables give survival to t = {period.time_of(period.survived):g} a chance of "
            f"only {result.survival:.1e}; check the limit state, and whether the variables are "
            "right",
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
    if paths.felt:
        yield from _warn_of_undefined(paths, seed)


def _draw_prior(paths: CasePaths, seed: int) -> CasePathBatch:
    shape = paths.kept, EvidenceTuning.trial
    return paths.begin(streams.EVIDENCE_TRIAL.open(seed).standard_normal(shape))


def _find_surprise(paths: CasePaths, likelihood: float) -> float:
    """Return roughly how often the variables would give evidence that is as far from the usual."""
    if not (measured := sum(bool(observation.values) for observation in paths.evidence)):
        return math.exp(likelihood)
    # Were all linear, the measurements' squared distance from their usual values would be χ².
    residuals = _draw_prior(paths, 0).observe().residuals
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
    if _exceed_chi_square(squares / observation.std**2, degrees) < EvidenceTuning.unlikely:
        yield Caution(
            "evidence-scatter",
            f"the values of {quoted(observation.text)} have a std of "
            f"{math.sqrt(squares / degrees):.3g}, far more than its error of {observation.std:g}; "
            "raise that std, or if each is from another specimen, give them as a variable's data",
        )


def _warn_of_undefined(paths: CasePaths, seed: int) -> Iterator[Caution]:
    batch = _draw_prior(paths, seed)
    for observation in paths.evidence:
        values = observation.quantity(batch.as_observed(observation))
        if (share := float(np.isnan(values).mean())) > EvidenceTuning.often:
            yield Caution(
                "undefined-samples",
                f"{quoted(observation.text)} has no value for {share:.0%} of the samples, which "
                "the evidence therefore rules out; define it there if they are possible",
            )


def _warn_of_standstill(paths: CasePaths) -> Iterator[Caution]:
    """Doubt a Pf that is quoted for the whole period, and is only that of one draw of the loads."""
    case = paths.case
    if not (case.time and case.limit_state):
        return
    used = paths.joint.with_parents(paths.list_variables(case.limit_state))
    variables = [case.variables[index] for index in sorted(used)]
    yearly, maxima = (
        [*dict.fromkeys(stem(v.name) for v in variables if v.lone_maximum == sign)]
        for sign in ("return periods", "family")
    )
    if yearly:
        yield Caution(
            "not-renewed",
            f"{listing(yearly)} is declared by return periods, and so is one "
            "year's maximum, but it is drawn only once in the whole period; give it every: 1",
        )
    elif not any(map(paths.is_changing, used)):
        yield Caution(
            "not-renewed",
            "nothing in the limit state is drawn anew or depends on t, so Pf is the same for one "
            "step as for the whole period; give a load its interval, as in every: 1, or remove "
            "the time section",
            # One limit state may well be static, if something else in the case is drawn anew.
            "check" if case.is_part and len(paths.intervals) and not maxima else None,
        )
    elif maxima:
        yield Caution(
            "not-renewed",
            f"{listing(maxima)} has the distribution of a maximum, and is drawn only once in the "
            "whole period; if it is one year's maximum, give it every: 1",
            "check",
        )
