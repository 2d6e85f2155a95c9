"""One analysis of a case: run the methods, check their answer, and choose the one to quote."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

from momrel.case.case import Case
from momrel.methods.job import Job
from momrel.methods.problem import Problem
from momrel.methods.registry import CHECK, default_methods, run_methods, with_prerequisites
from momrel.options import Options
from momrel.problem.joint_problem import JointProblem
from momrel.problem.space import Space
from momrel.results import FormResult, RunResult, SamplingResult, find_result
from momrel.studies.context import Context
from momrel.studies.run.case_warnings import warn_of_case
from momrel.studies.run.conclusion import conclude
from momrel.studies.run.workings import Findings, Workings, build_problem, prepare
from momrel.verdict.basis import choose_basis
from momrel.verdict.folds import warn_of_limits
from momrel.verdict.judgement import needs_check

if TYPE_CHECKING:
    from momrel.studies.run.sampled import SampledCase


def solve(case: Case, settings: Options, context: Context, always_check: bool = False) -> RunResult:
    """Analyse a case with settled options. With `always_check`, sampling checks any answer.

    The result holds its workings, which a study that keeps many results should drop.
    """
    space, problem = prepare(case, settings, context)
    job = _make_job(case, space, problem, settings, context)
    found = _run_methods(case, space, context, job, problem)
    if not found.is_interrupted and (always_check or needs_check(found.results, settings)):
        found = _check(case, job, found)
    cautions, sample = list(space.cautions), _prepare_samples(case, space, job, found)
    details: dict[str, Any] = {}
    if job.problem.paths or job.goal:
        from momrel.studies.run.evidence import describe_paths

        found, details, noticed = describe_paths(case, space, job, context, found, sample())
        cautions += noticed
    if settings.sensitivities and not found.is_interrupted:
        from momrel.studies.run.sensitivities import add_sensitivities, find_sampled_slopes

        if case.has_history:
            slopes, obstacles = find_sampled_slopes(case, context, space, sample())
            details |= slopes
        else:
            found, obstacles = add_sensitivities(case, settings, context, space, found)
        cautions += obstacles
    if not found.is_interrupted:
        cautions += warn_of_case(case, space.fitted[bool(case.time) :], settings, found, sample)
    cautions += warn_of_limits(space.fitted, found.problem, found.results)
    if found.problem.uneven and (basis := choose_basis(found.results)):
        from momrel.verdict.narrow import warn_of_thin_slices

        cautions += warn_of_thin_slices(found.problem, found.results[basis])
    cautions += context.model_cautions()
    if settings.trace:
        from momrel.studies.run.tracing import add_traces

        found = found._replace(results=add_traces(found.results, case, space, problem))
    result = conclude(case, space, settings, context, found, cautions)
    return replace(result, **details, workings=Workings(case, space, problem, sample))


def _check(case: Case, job: Job, found: Findings) -> Findings:
    """Add the check of an approximation. Evidence and time are only ever answered by sampling."""
    if case.has_history:
        return found
    return found._replace(results=run_methods(job._replace(earlier=found.results), [CHECK]))


def _prepare_samples(
    case: Case, space: Space, job: Job, found: Findings
) -> "Callable[[], SampledCase]":
    """Return a function that gives the weighted samples, which most plain runs never ask for."""

    @cache
    def sample() -> "SampledCase":
        from momrel.problem.paths import CasePaths
        from momrel.studies.run.sampled import SampledCase

        paths: Any = job.goal.paths if job.goal else job.problem.paths
        result = found.results[choose_basis(found.results) or next(iter(found.results))]
        form = find_result(found.results, FormResult)
        centres = [] if form is None or form.centres is None else list(form.centres)
        return SampledCase(paths or CasePaths(case, space), result, job.options, centres)

    return sample


def run_analyses(case: Case, space: Space, settings: Options, context: Context) -> Findings:
    """Run just the methods, with no check and no warnings about the case."""
    assert case.limit_state
    problem = build_problem(case, space, case.limit_state, context)
    return _run_methods(
        case, space, context, _make_job(case, space, problem, settings, context), problem
    )


def _run_methods(
    case: Case, space: Space, context: Context, job: Job, problem: JointProblem
) -> Findings:
    methods = job.options.methods or default_methods("expression")
    # With evidence or time FORM has no answer, and the samplers do without it.
    results = run_methods(job, methods if case.has_history else with_prerequisites(methods))
    return _analyse_system(case, space, context, job, Findings(problem, results))


def _make_job(
    case: Case, space: Space, problem: Problem, settings: Options, context: Context
) -> Job:
    is_on_hazard = bool(case.time and case.time.target == "hazard")
    needs_rows = bool(case.time) and (is_on_hazard or not context.is_trial)
    if context.runner:  # A model's runs are spread by its runner, and not by the methods' threads.
        job = Job.of(problem, settings._replace(workers=1), context.progress)
        if not case.has_history:
            return job
        from momrel.studies.run.path_goal import PathGoal

        return job._replace(goal=PathGoal(case, space, context.runner), needs_rows=needs_rows)
    if case.has_history:
        from momrel.problem.paths import CasePaths

        paths = CasePaths(case, space, instant=problem)
        problem = paths.at(range(paths.survived + 1, paths.steps + 1))
    job = Job.of(problem, settings, context.progress, context.cluster)
    return job._replace(effort=context.effort, needs_rows=needs_rows)


def _analyse_system(
    case: Case, space: Space, context: Context, job: Job, found: Findings
) -> Findings:
    """Add the components of a system, and combine its approximations from theirs."""
    if not case.system or (case.has_history and context.is_trial):
        return found
    if found.is_interrupted:  # The approximations have seen only one failure mode so far.
        sampled = {name: r for name, r in found.results.items() if isinstance(r, SamplingResult)}
        return found._replace(results=sampled)
    from momrel.studies.run.components import analyse_components, sample_components

    parts = {
        name: build_problem(case, space, limit_state, context)
        for name, limit_state in case.system.components.items()
    }
    if case.has_history:
        return found._replace(parts=parts, components=sample_components(case.system, job, found))
    results, components, bounds = analyse_components(case.system, parts, job, found.results)
    return Findings(found.problem, results, parts, components, bounds)
