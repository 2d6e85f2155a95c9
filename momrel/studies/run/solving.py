"""One analysis of a case: run the methods, check their answer, and choose the one to quote."""

from dataclasses import replace

from momrel.case.case import Case
from momrel.methods.job import Job
from momrel.methods.problem import Problem
from momrel.methods.registry import (
    CHECK,
    default_methods,
    run_methods,
    with_prerequisites,
)
from momrel.options import Options
from momrel.problem.joint_problem import JointProblem
from momrel.problem.space import Space
from momrel.results import RunResult, SamplingResult
from momrel.studies.context import Context
from momrel.studies.run.case_warnings import warn_of_case
from momrel.studies.run.conclusion import conclude
from momrel.studies.run.workings import Findings, Workings, build_problem, prepare
from momrel.verdict.basis import choose_basis
from momrel.verdict.folds import warn_of_limits
from momrel.verdict.judgement import needs_check


def solve(case: Case, settings: Options, context: Context, always_check: bool = False) -> RunResult:
    """Analyse a case with settled options. With `always_check`, sampling checks any answer.

    The result holds its workings, which a study that keeps many results should drop.
    """
    if case.has_history:
        from momrel.studies.run.assessment.solving import assess

        return assess(case, settings, context)
    space, problem = prepare(case, settings, context)
    job = _make_job(case, problem, settings, context)
    found = _run_methods(case, space, context, job, problem)
    if not found.is_interrupted and (always_check or needs_check(found.results, settings)):
        found = found._replace(results=run_methods(job._replace(earlier=found.results), [CHECK]))

    cautions = list(space.cautions)
    if settings.sensitivities and not found.is_interrupted:
        from momrel.studies.run.sensitivities import add_sensitivities

        found, obstacles = add_sensitivities(case, settings, context, space, found)
        cautions += obstacles
    if not found.is_interrupted:
        cautions += warn_of_case(case, space.fitted, settings, found)
    cautions += warn_of_limits(space.fitted, problem, found.results)
    if problem.uneven and (basis := choose_basis(found.results)):
        from momrel.verdict.narrow import warn_of_thin_slices

        cautions += warn_of_thin_slices(problem, found.results[basis])
    cautions += context.model_cautions()

    if settings.trace:
        from momrel.studies.run.tracing import add_traces

        found = found._replace(results=add_traces(found.results, case, space, problem))

    result = conclude(case, space, settings, context, found, cautions)
    return replace(result, workings=Workings(case, space, problem))


def run_analyses(case: Case, space: Space, settings: Options, context: Context) -> Findings:
    """Run just the methods, with no check and no warnings about the case."""
    assert case.limit_state
    problem = build_problem(case, space, case.limit_state, context)
    return _run_methods(case, space, context, _make_job(case, problem, settings, context), problem)


def _run_methods(
    case: Case, space: Space, context: Context, job: Job, problem: JointProblem
) -> Findings:
    methods = with_prerequisites(job.options.methods or default_methods("expression"))
    return _analyse_system(case, space, context, job, Findings(problem, run_methods(job, methods)))


def _make_job(case: Case, problem: Problem, settings: Options, context: Context) -> Job:
    if case.model:  # A model's runs are spread by its runner, and not by the methods' threads.
        return Job.of(problem, settings._replace(workers=1), context.progress)
    return Job.of(problem, settings, context.progress, context.cluster)._replace(
        effort=context.effort
    )


def _analyse_system(
    case: Case, space: Space, context: Context, job: Job, found: Findings
) -> Findings:
    """Add the components of a system, and combine its approximations from theirs."""
    if not case.system:
        return found
    if found.is_interrupted:  # The approximations have seen only one failure mode so far.
        sampled = {name: r for name, r in found.results.items() if isinstance(r, SamplingResult)}
        return found._replace(results=sampled)
    from momrel.studies.run.components import analyse_components

    parts = {
        name: build_problem(case, space, limit_state, context)
        for name, limit_state in case.system.components.items()
    }
    results, components, bounds = analyse_components(case.system, parts, job, found.results)
    return Findings(found.problem, results, parts, components, bounds)
