"""`run`: β, Pf and design points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from momrel.analysis.context import Context, opened
from momrel.analysis.settings import settle
from momrel.case.case import Case
from momrel.errors import CaseError, listing
from momrel.expression.expression import Expression
from momrel.methods.job import Job
from momrel.methods.problem import Progress
from momrel.methods.registry import CHECK, METHODS, method_named, run_methods, with_prerequisites
from momrel.options import DEFAULT_METHODS, Options
from momrel.problem.case_problem import CaseProblem, Sampled
from momrel.problem.marginals import Fitted, summaries
from momrel.problem.space import Space, normal_space
from momrel.results import (
    Caution,
    Component,
    Coordinate,
    FormResult,
    MethodResult,
    RunResult,
    SamplingResult,
    Status,
)
from momrel.verdict import margin, tails
from momrel.verdict.basis import choose_basis, sampled_results
from momrel.verdict.judgement import judge, needs_check


def run(case: Case, *, progress: Progress | None = None, **options: object) -> RunResult:
    """Solve a case. The options are those of `analysis:`, and beat the case's own.

    A wrong case raises `CaseError`. A method with no answer does not: see `status`.
    """
    settings = settle(case, options)
    with opened(case, settings, progress) as context:
        return solve(case, settings, context)


def solve(case: Case, settings: Options, context: Context, always_check: bool = False) -> RunResult:
    space, problem = prepare(case, settings, context)
    fitted, cautions = space.fitted, space.cautions
    # A model's runs are spread by its runner, and not by the methods' threads.
    job = (
        Job.of(problem, settings._replace(workers=1), context.progress)
        if case.model
        else Job.of(problem, settings, context.progress, context.cluster)
    )
    results = run_methods(job, with_prerequisites(settings.methods or DEFAULT_METHODS))
    parts = {}
    components = system_bounds = None
    if case.system and _is_interrupted(results):  # FORM and SORM have seen only one mode so far
        results = {name: r for name, r in results.items() if isinstance(r, SamplingResult)}
    elif case.system:
        from momrel.analysis.components import with_components

        parts = {
            name: _problem(case, space, part, context)
            for name, part in case.system.components.items()
        }
        results, components, system_bounds = with_components(case.system, parts, job, results)
    if not _is_interrupted(results) and (always_check or needs_check(results, settings)):
        results = run_methods(job._replace(earlier=results), [CHECK])
    interrupted = _is_interrupted(results)
    if settings.sensitivities and not interrupted and "form" in results:
        results["form"], kink = _with_sensitivities(
            case, settings, context, space, results["form"], components
        )
        cautions += kink

    if not interrupted:
        cautions += _warn_of_case(case, space.fitted, problem, parts, settings, results, components)
    cautions += tails.fold_cautions(fitted, problem, results)
    cautions += context.model_cautions()
    failures = {name: r for name, r in results.items() if r.status == "failed" and not interrupted}
    is_refused = bool(failures.keys() & set(settings.methods or ()))
    verdict = judge(
        results, settings._replace(target_beta=None) if is_refused else settings, cautions
    )
    quoted = results[verdict.basis] if verdict.basis else None
    status: Status = "ok" if verdict.meets_target else "unmet"
    error, warnings = None, verdict.warnings
    if quoted is None or is_refused:
        reasons = "; ".join(_why(name, result) for name, result in failures.items())
        status, error = "failed", CaseError(context.explained(reasons), path=case.path)
    else:
        warnings += tuple(
            Caution("method-failed", _why(name, result), "note" if verdict.checked else None)
            for name, result in failures.items()
        )
    return RunResult(
        case=case.path,
        title=case.title,
        status="interrupted" if interrupted else status,
        beta=quoted.beta if quoted else None,
        pf=quoted.pf if quoted and quoted.status == "ok" else None,
        basis=verdict.basis,
        warnings=warnings,
        error=error,
        checked=verdict.checked if quoted else None,
        model_runs=context.runner.runs - context.runner.earlier if context.runner else 0,
        target_beta=settings.target_beta,
        variables=summaries(fitted),
        results=results,
        components=components,
        system_bounds=system_bounds,
    )


def _is_interrupted(results: Mapping[str, MethodResult]) -> bool:
    return any(isinstance(r, SamplingResult) and r.interrupted for r in results.values())


def prepare(case: Case, options: Options, context: Context) -> tuple[Space, Sampled]:
    """The case as a problem in normal space. The space has the warnings that arose on the way."""
    space = normal_space(case, options)
    if case.limit_state is None:
        other = "; or use 'momrel moments' for its responses" if case.responses else ""
        raise CaseError(
            "the case has no limit_state; add one that is 0 or less at failure, as in "
            f"limit_state: R - S{other}",
            1 if case.path else None,
        )
    problem = _problem(case, space, case.limit_state, context)
    used = set(problem.used)
    if unused := [name for i, name in enumerate(case.names) if i not in used]:
        message = (
            f"the limit state does not use {listing(unused)}; check that nothing is missing from it"
        )
        space.cautions.append(Caution("unused-variable", message))
    return space, problem


def _problem(case: Case, space: Space, limit_state: Expression, context: Context) -> Sampled:
    if not context.runner:
        return CaseProblem(case.names, space.joint, limit_state, space.mixing)
    from momrel.problem.model_problem import Modelled, ModelProblem

    return ModelProblem(
        case.names, space.joint, Modelled(limit_state, case, context.runner), space.mixing
    )


def _with_sensitivities(
    case: Case,
    options: Options,
    context: Context,
    space: Space,
    whole: MethodResult,
    components: Mapping[str, Component] | None,
) -> tuple[MethodResult, list[Caution]]:
    from momrel.analysis.sensitivities import sensitivities
    from momrel.case.parameters import declared_values

    results = [part.results["form"] for part in components.values()] if components else [whole]
    forms = [form for form in results if isinstance(form, FormResult)]
    if whole.status != "ok" or not isinstance(whole, FormResult):
        return whole, []
    if any(form.at_corner for form in forms):
        message = "sensitivities need a smooth design point; use 'momrel sweep' for this one"
        return whole, [Caution("kink", message, "check")]

    def problems_of(changed: Case) -> list[Sampled]:
        moved = normal_space(changed, options._replace(sampler="cholesky"))
        parts = changed.system.components.values() if changed.system else [changed.limit_state]
        return [_problem(changed, moved, part, context) for part in parts if part]

    stds = {name: summary.std for name, summary in summaries(space.fitted).items()}
    declared = declared_values(case)
    slopes = sensitivities(case, declared, forms, problems_of, stds, context.runner)
    return replace(whole, sensitivities=slopes, parameter_values=declared), []


def _why(name: str, result: MethodResult) -> str:
    return f"{method_named(name).label} has no answer ({result.reason})"


def _warn_of_case(
    case: Case,
    fitted: Sequence[Fitted],
    problem: Sampled,
    parts: Mapping[str, Sampled],
    options: Options,
    results: Mapping[str, MethodResult],
    components: Mapping[str, Component] | None,
) -> Iterator[Caution]:
    """Warn of what misleads every method alike: the limit state's form, and assumed tails."""
    assert case.limit_state
    basis = choose_basis(results)
    beta = results[basis].beta if basis else None
    if beta is not None and beta > margin.IMPLAUSIBLE_BETA:
        yield Caution(
            "check-value",
            f"β is beyond {margin.IMPLAUSIBLE_BETA}, where no distribution is known; check the "
            "units, and that the limit state is a margin such as 1 - S/R and not a ratio such as "
            "S/R",
        )
    first_order = cache(partial(_find_first_order, problem, options, results))
    ratios: list[Caution] = []
    if case.system and components:
        for name, part in parts.items():
            own = partial(_find_first_order, part, options, components[name].results)
            found = margin.warn_of_ratio(part, case.system.components[name].nodes, own)
            ratios += (caution.within(name) for caution in found)
    else:
        ratios += margin.warn_of_ratio(problem, case.limit_state.nodes, first_order)
    # The pole of a ratio would only lead away from what is wrong with it.
    yield from ratios or margin.warn_of_pole(problem, beta)
    if "form" in results or any(map(tails.has_unknown_tail, fitted)):
        form = first_order()
        if point := form.design_point if form else _locate_failures(problem, results):
            yield from tails.tail_cautions(fitted, point)


def _find_first_order(
    problem: Sampled, options: Options, results: Mapping[str, MethodResult]
) -> FormResult | None:
    """Return FORM's result, for the sake of a warning. A model is never run for that."""
    form = results.get("form")
    if form is None and not problem.uses_model:
        form = METHODS["form"].run(
            Job.of(problem, Options(seed=options.seed, starts=options.starts))
        )
    return form if isinstance(form, FormResult) else None


def _locate_failures(
    problem: Sampled, results: Mapping[str, MethodResult]
) -> Mapping[str, Coordinate] | None:
    """Return the centre of the failed samples, which stands in for a design point."""
    failures = [u for result in sampled_results(results).values() for u in result.failures]
    centre = np.mean(failures, axis=0) if failures else np.zeros(1)
    return problem.coordinates(centre, -centre) if centre.any() else None
