"""`run`: β, Pf and design points."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from momrel.case.model import Case
from momrel.errors import CaseError, listing
from momrel.limit_state.expression import Expression
from momrel.methods.problem import Job, Progress
from momrel.methods.registry import METHODS, run_methods, with_prerequisites
from momrel.options import DEFAULT_METHODS, Options
from momrel.results import (
    Caution,
    Component,
    FormResult,
    MethodResult,
    RunResult,
    SamplingResult,
    Status,
)
from momrel.studies import answer, tails
from momrel.studies.context import Context, opened
from momrel.studies.marginals import Fitted, summaries
from momrel.studies.problem import CaseProblem, Sampled
from momrel.studies.settings import settle
from momrel.studies.space import Space, normal_space

_IMPLAUSIBLE = 15


def run(case: Case, *, progress: Progress | None = None, **options: object) -> RunResult:
    """Solve a case. The options are those of `analysis:`, and beat the case's own.

    A wrong case raises `CaseError`. A method with no answer does not: see `status`.
    """
    settings = settle(case, options)
    with opened(case, settings, progress) as context:
        return solve(case, settings, context)


def solve(case: Case, settings: Options, context: Context) -> RunResult:
    space, problem = prepare(case, settings, context)
    fitted, cautions = space.fitted, space.cautions
    # A model's runs are spread by its runner, and not by the methods' threads.
    job = (
        Job(problem, settings._replace(workers=1), {}, context.progress)
        if case.model
        else Job(problem, settings, {}, context.progress, context.cluster)
    )
    results = run_methods(job, with_prerequisites(settings.methods or DEFAULT_METHODS))
    interrupted = any(isinstance(r, SamplingResult) and r.interrupted for r in results.values())
    components = system_bounds = None
    if case.system and interrupted:  # FORM and SORM have seen only the nearest mode so far
        results = {name: r for name, r in results.items() if isinstance(r, SamplingResult)}
    elif case.system:
        from momrel.studies.system import with_components

        parts = {
            name: _problem(case, space, part, context)
            for name, part in case.system.components.items()
        }
        results, components, system_bounds = with_components(case.system, parts, job, results)
    if settings.sensitivities and not interrupted and "form" in results:
        results["form"] = _with_sensitivities(
            case, settings, context, space, results["form"], components
        )
    cautions += [caution for result in results.values() for caution in result.warnings]

    basis = answer.choose_basis(results)
    quoted = results[basis] if basis else None
    cautions += answer.disagreements(results, basis)
    cautions += answer.form_alone(results, basis)
    if quoted and (quoted.beta or 0) > _IMPLAUSIBLE:
        cautions.append(
            Caution(
                "check-value",
                f"β is beyond {_IMPLAUSIBLE}, where no distribution is known; check the units, and "
                "that the limit state is a margin such as 1 - S/R and not a ratio such as S/R",
            )
        )
    cautions += _marginal_cautions(fitted, problem, settings, results, interrupted)
    cautions += context.model_cautions()

    failures = {name: r for name, r in results.items() if r.status == "failed" and not interrupted}
    status: Status = "ok"
    error = None
    if quoted is None or failures.keys() & set(settings.methods or ()):
        status = "failed"
        error = CaseError(
            context.explained("; ".join(_why(name, r) for name, r in failures.items())),
            path=case.path,
        )
    else:
        cautions += [Caution("method-failed", _why(name, r)) for name, r in failures.items()]
        if settings.target_beta is not None:
            met, undecided = answer.meets(quoted, settings.target_beta, results)
            status, cautions = "ok" if met else "unmet", cautions + undecided

    return RunResult(
        case=case.path,
        title=case.title,
        status="interrupted" if interrupted else status,
        beta=quoted.beta if quoted else None,
        pf=quoted.pf if quoted and quoted.status == "ok" else None,
        basis=basis,
        warnings=tuple(dict.fromkeys(cautions)),
        error=error,
        target_beta=settings.target_beta,
        variables=summaries(fitted),
        results=results,
        components=components,
        system_bounds=system_bounds,
    )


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
    from momrel.studies.model_problem import Modelled, ModelProblem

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
) -> MethodResult:
    from momrel.case.parameters import declared_values
    from momrel.studies.sensitivities import sensitivities

    results = [part.results["form"] for part in components.values()] if components else [whole]
    forms = [form for form in results if isinstance(form, FormResult)]
    if whole.status != "ok" or not isinstance(whole, FormResult):
        return whole
    if any(form.at_corner for form in forms):
        message = "sensitivities need a smooth design point; use 'momrel sweep' for this one"
        return replace(whole, warnings=(*whole.warnings, Caution("kink", message)))

    def problems_of(changed: Case) -> list[Sampled]:
        moved = normal_space(changed, options._replace(sampler="cholesky"))
        parts = changed.system.components.values() if changed.system else [changed.limit_state]
        return [_problem(changed, moved, part, context) for part in parts if part]

    stds = {name: summary.std for name, summary in summaries(space.fitted).items()}
    declared = declared_values(case)
    slopes = sensitivities(case, declared, forms, problems_of, stds)
    return replace(whole, sensitivities=slopes, parameter_values=declared)


def _why(name: str, result: MethodResult) -> str:
    return f"{METHODS[name].label} has no answer ({result.reason})"


def _marginal_cautions(
    fitted: Sequence[Fitted],
    problem: Sampled,
    options: Options,
    results: Mapping[str, MethodResult],
    interrupted: bool,
) -> Iterator[Caution]:
    yield from tails.fold_cautions(fitted, problem, results)
    form = results.get("form")
    if form is None and not interrupted and any(map(tails.has_unknown_tail, fitted)):
        # An assumed tail misleads sampling just as much, and it takes a design point to see it.
        form = METHODS["form"].run(Job(problem, Options(seed=options.seed, starts=options.starts)))
    if isinstance(form, FormResult) and form.design_point:
        yield from tails.tail_cautions(fitted, form.design_point)
