"""One analysis of a case with evidence or time, from its estimate to the result of `run`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.case import Case
from momrel.errors import CaseError
from momrel.methods.assessment.answer import make_result
from momrel.methods.assessment.estimate import Estimate, Request, estimate
from momrel.methods.assessment.simulation import Batch
from momrel.methods.budget import Budget
from momrel.methods.registry import METHODS
from momrel.options import DEFAULT_TARGET_COV, Options
from momrel.problem.joint_problem import JointProblem
from momrel.problem.space import Space
from momrel.problem.timeline import CaseTimeline, Formulas
from momrel.results import MethodResult, RunResult, SamplingResult
from momrel.runtime import streams
from momrel.studies.context import Context
from momrel.studies.run.assessment import design_point, evidence, rows
from momrel.studies.run.case_warnings import warn_of_case
from momrel.studies.run.conclusion import conclude
from momrel.studies.run.workings import Findings, Workings, prepare
from momrel.verdict.basis import choose_basis
from momrel.verdict.folds import warn_of_limits
from momrel.verdict.table_ends import list_look_ups, warn_of_table_ends
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.studies.run.assessment.model import Learner

_ON_SURROGATE = 30_000_000  # So many evaluations of a surrogate take about a minute.
_LIVES_FOR_TABLES = 1024  # So many give the share of Pf beyond a table to a few percent.


def assess(case: Case, settings: Options, context: Context) -> RunResult:
    """Find Pf given the case's evidence and known survival, and its history over the period."""
    space, problem = prepare(case, settings, context)
    learner = None
    if context.runner:
        from momrel.studies.run.assessment.model import Learner

        learner = Learner(case, space, settings, context)
    answers = {
        name: _answer(name, case, space, settings, context, learner)
        for name in settings.methods or ()
    }
    results = {name: result for name, (result, _, _) in answers.items()}
    _, timeline, found = answers[choose_basis(results) or next(iter(answers))]
    if found is None:
        failed = conclude(
            case, space, settings, context, Findings(problem, results), space.cautions
        )
        reason = next(iter(results.values())).reason or ""
        line = case.evidence[0].line if case.evidence else case.time and case.time.line
        error = CaseError(context.explain_failure(reason), line, path=case.path)
        return replace(failed, error=error, workings=Workings(case, space, None))

    point = design_point.locate(timeline, found)
    results = design_point.attach(results, point.coordinates)
    cautions = [*space.cautions, *evidence.warn(timeline, found, settings.seed)]
    cautions += rows.warn_of_standstill(timeline)
    cautions += _warn_of_tables(timeline, found, settings.seed)
    summary = None
    if case.evidence and not (context.is_trial or found.interrupted):
        summary = evidence.summarise(timeline, found, settings, learner)
    cautions += _warn_of_instant(case, space, settings, problem, results, point)
    cautions += context.model_cautions()
    if case.time and point.coordinates:
        results = design_point.attach(results, dict(list(point.coordinates.items())[1:]))
    history = rows.list_rows(timeline.period, found) if case.time else None
    judged = results
    if history and timeline.period.target == "hazard":
        judged = {
            name: rows.as_worst_hazard(results[name], own) if own else result
            for name, (result, _, own) in answers.items()
        }
    result = conclude(case, space, settings, context, Findings(problem, judged), cautions)
    quoted = results[result.basis or ""]
    return replace(
        result,
        beta=quoted.beta,
        pf=quoted.pf if quoted.status == "ok" else None,
        results=results,
        has_evidence=bool(case.evidence),
        evidence=summary,
        time=rows.describe_period(timeline.period, result.beta, point) if history else None,
        history=history,
        life=rows.find_life(timeline.period, history, settings.target_beta) if history else None,
        workings=Workings(case, space, None, (timeline, found)),
    )


def _answer(
    name: str,
    case: Case,
    space: Space,
    settings: Options,
    context: Context,
    learner: "Learner | None",
) -> tuple[SamplingResult, CaseTimeline, Estimate | None]:
    """Run one method. With a model, it samples the surrogate once that has been learnt."""
    is_on_hazard = case.time is not None and case.time.target == "hazard"
    request = Request(
        cov=settings.target_cov or DEFAULT_TARGET_COV,
        seed=settings.seed,
        has_rows=case.time is not None and (is_on_hazard or not context.is_trial),
        lives=settings.samples,
        is_plain=METHODS[name].lives == "plain",
    )
    budget = Budget(_ON_SURROGATE if learner else settings.max_evaluations)
    if learner:
        timeline = learner.learn(CaseTimeline(case, space, budget, learner.formulas))
    else:
        timeline = CaseTimeline(case, space, budget, Formulas())
        request = request._replace(progress=partial(context.progress, "Sampling"))
    if learner and not learner.is_fitted:
        return learner.explain_lack(), timeline, None
    if (found := estimate(timeline, request)) is None:
        failure = SamplingResult(
            status="failed",
            evaluations=learner.runs if learner else budget.spent,
            reason=evidence.explain_impossible(case, request.is_plain),
            label=METHODS[name].label,
            seed=settings.seed,
            undefined=0.0,
        )
        return failure, timeline, None
    describe = partial(design_point.describe, timeline)
    result: SamplingResult = make_result(timeline, found, request, describe)
    if learner:
        found = learner.widen(found)
        result = learner.conclude(result, make_result(timeline, found, request, describe))
    return result, timeline, found


def _warn_of_tables(timeline: CaseTimeline, found: Estimate, seed: int) -> Iterator[Caution]:
    """Follow some lives to their first failure, and see whether that lies beyond a table's end."""
    if not list_look_ups(timeline.case) or found.interrupted:
        return
    random, timeline = streams.ROUGH_BETA.open(seed), timeline.afresh()
    batch = Batch(timeline, found.plan.proposal, _LIVES_FOR_TABLES, found.plan.log_unit, random)
    points, weights = [], []
    for step in batch.live():
        failed = np.flatnonzero(step.fails_first)
        points.append((x := batch.lives.variables(step.number, step.y))[:, failed])
        weights.append(step.fails_first[failed])
    shares = np.concatenate(weights)
    if (x := np.hstack(points) if shares.size else x).size:
        inputs = timeline.formulas.complete(x)
        yield from warn_of_table_ends(timeline.case, inputs, shares if shares.size else None)


def _warn_of_instant(
    case: Case,
    space: Space,
    settings: Options,
    problem: JointProblem,
    results: dict[str, SamplingResult],
    point: design_point.Located,
) -> Sequence[Caution]:
    """Warn of the formula and of the variables' tails, in the likeliest step to fail."""
    problem = design_point.at_instant(case, space, problem, point.time)
    seen: dict[str, MethodResult] = {
        name: replace(result, failures=point.failures) for name, result in results.items()
    }
    return [
        *warn_of_case(replace(case, system=None), space.fitted, settings, Findings(problem, seen)),
        *warn_of_limits(space.fitted, problem, seen),
    ]
