"""One analysis of a case: run the methods, check their answer, and choose the one to quote."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from momrel.analysis.case_warnings import warn_of_case
from momrel.analysis.context import Context
from momrel.analysis.findings import Findings
from momrel.analysis.preparation import build_problem, prepare
from momrel.analysis.workings import Workings
from momrel.case.case import Case
from momrel.errors import CaseError
from momrel.methods.job import Job
from momrel.methods.problem import Problem
from momrel.methods.registry import (
    CHECK,
    DefaultMethods,
    default_methods,
    method_named,
    run_methods,
    with_prerequisites,
)
from momrel.options import Options
from momrel.problem.fields import summarise_vectors
from momrel.problem.joint_problem import JointProblem
from momrel.problem.marginals import summarise_variables
from momrel.problem.space import Space
from momrel.results import MethodResult, RunResult, SamplingResult, Status
from momrel.verdict.basis import choose_basis
from momrel.verdict.folds import warn_of_limits
from momrel.verdict.judgement import judge, needs_check
from momrel.warnings import Caution


def solve(case: Case, settings: Options, context: Context, always_check: bool = False) -> RunResult:
    """Analyse a case with settled options. With `always_check`, sampling checks any answer.

    The result holds its workings, which a study that keeps many results should drop.
    """
    if case.has_history:
        from momrel.analysis.assessment.solving import assess

        return assess(case, settings, context)
    space, problem = prepare(case, settings, context)
    job = _make_job(case, problem, settings, context)
    found = _run_methods(case, space, context, job, problem)
    if not found.is_interrupted and (always_check or needs_check(found.results, settings)):
        found = found._replace(results=run_methods(job._replace(earlier=found.results), [CHECK]))

    cautions = list(space.cautions)
    if settings.sensitivities and not found.is_interrupted:
        from momrel.analysis.sensitivities import add_sensitivities

        found, obstacles = add_sensitivities(case, settings, context, space, found)
        cautions += obstacles
    if not found.is_interrupted:
        cautions += warn_of_case(case, space.fitted, settings, found)
    cautions += warn_of_limits(space.fitted, problem, found.results)
    if problem.uneven and (basis := choose_basis(found.results)):
        from momrel.verdict.narrow import warn_of_thin_slices

        cautions += warn_of_thin_slices(problem, found.results[basis])
    cautions += context.model_cautions()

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
    from momrel.analysis.components import analyse_components

    parts = {
        name: build_problem(case, space, limit_state, context)
        for name, limit_state in case.system.components.items()
    }
    results, components, bounds = analyse_components(case.system, parts, job, found.results)
    return Findings(found.problem, results, parts, components, bounds)


def conclude(
    case: Case,
    space: Space,
    settings: Options,
    context: Context,
    found: Findings,
    cautions: Sequence[Caution],
) -> RunResult:
    """Choose the answer and the status. A method that was named must not fail."""
    failures = {} if found.is_interrupted else _explain_failures(found.results)
    named = () if isinstance(settings.methods, DefaultMethods) else settings.methods or ()
    is_refused = bool(failures.keys() & set(named))
    judged = settings._replace(target_beta=None) if is_refused else settings
    verdict = judge(found.results, judged, cautions)
    quoted = found.results[verdict.basis] if verdict.basis else None
    status: Status = "ok" if verdict.meets_target else "unmet"
    error, warnings = None, verdict.warnings
    if quoted is None or is_refused:
        message = context.explain_failure("; ".join(failures.values()))
        status, error = "failed", CaseError(message, path=case.path)
    else:
        warnings += tuple(
            Caution("method-failed", message, "note" if verdict.checked else None)
            for message in failures.values()
        )
    return RunResult(
        case=case.path,
        title=case.title,
        status="interrupted" if found.is_interrupted else status,
        beta=quoted.beta if quoted else None,
        pf=quoted.pf if quoted and quoted.status == "ok" else None,
        basis=verdict.basis,
        warnings=warnings,
        error=error,
        checked=verdict.checked if quoted else None,
        model_runs=context.runner.runs - context.runner.earlier if context.runner else 0,
        target_beta=settings.target_beta,
        variables=summarise_variables(space.fitted[bool(case.time) :]),
        results=found.results,
        components=found.components,
        system_bounds=found.system_bounds,
        vectors=summarise_vectors(case, space.modes),
    )


def _explain_failures(results: Mapping[str, MethodResult]) -> dict[str, str]:
    return {
        name: f"{method_named(name).label} has no answer ({result.reason})"
        for name, result in results.items()
        if result.status == "failed"
    }
