"""`run`: β, Pf and design points."""

from collections.abc import Iterator, Mapping, Sequence

from momrel.case.model import Case
from momrel.errors import CaseError, listing, located
from momrel.methods.problem import Job, Progress
from momrel.methods.registry import METHODS, run_methods, with_prerequisites
from momrel.options import DEFAULT_METHODS, Options
from momrel.results import Caution, FormResult, MethodResult, RunResult, SamplingResult, Status
from momrel.studies import answer, tails
from momrel.studies.marginals import Fitted, summaries
from momrel.studies.problem import CaseProblem
from momrel.studies.settings import settle
from momrel.studies.space import normal_space
from momrel.studies.system import with_components


def run(case: Case, *, progress: Progress | None = None, **options: object) -> RunResult:
    """Solve a case. The options are those of `analysis:`, and beat the case's own.

    A wrong case raises `CaseError`. A method with no answer does not: see `status`.
    """
    with located(path=case.path):
        return solve(case, settle(case, options), progress)


def solve(case: Case, settings: Options, progress: Progress | None = None) -> RunResult:
    with located(path=case.path):
        fitted, problem, cautions = prepare(case, settings)

    job = Job(problem, settings, {}, progress or (lambda method, done, expected: None))
    with located(path=case.path):
        results = run_methods(job, with_prerequisites(settings.methods or DEFAULT_METHODS))
    interrupted = any(isinstance(r, SamplingResult) and r.interrupted for r in results.values())
    components = system_bounds = None
    if case.system and interrupted:  # FORM and SORM have seen only the nearest mode so far
        results = {name: r for name, r in results.items() if isinstance(r, SamplingResult)}
    elif case.system:
        results, components, system_bounds = with_components(case.system, problem, job, results)
    cautions += [caution for result in results.values() for caution in result.warnings]

    basis = answer.choose_basis(results)
    quoted = results[basis] if basis else None
    cautions += answer.disagreements(results, basis)
    cautions += _marginal_cautions(fitted, problem, settings, results)

    failures = {name: r for name, r in results.items() if r.status == "failed" and not interrupted}
    status: Status = "ok"
    error = None
    if quoted is None or failures.keys() & set(settings.methods or ()):
        status = "failed"
        error = CaseError("; ".join(_why(name, r) for name, r in failures.items()), path=case.path)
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


def prepare(case: Case, options: Options) -> tuple[list[Fitted], CaseProblem, list[Caution]]:
    """The case as a problem in normal space, with the warnings that arose on the way."""
    fitted, joint, mixing, cautions = normal_space(case, options)
    if case.limit_state is None:
        raise CaseError(
            "the case has no limit_state; add one that is 0 or less at failure, as in "
            "limit_state: R - S"
            + ("; or use 'momrel moments' for its responses" if case.responses else "")
        )
    problem = CaseProblem(case.names, joint, case.limit_state, mixing)
    used = set(problem.used)
    if unused := [name for i, name in enumerate(case.names) if i not in used]:
        message = (
            f"the limit state does not use {listing(unused)}; check that nothing is missing from it"
        )
        cautions.append(Caution("unused-variable", message))
    return fitted, problem, cautions


def _why(name: str, result: MethodResult) -> str:
    return f"{METHODS[name].label} has no answer ({result.reason})"


def _marginal_cautions(
    fitted: Sequence[Fitted],
    problem: CaseProblem,
    options: Options,
    results: Mapping[str, MethodResult],
) -> Iterator[Caution]:
    yield from tails.fold_cautions(fitted, problem, results)
    form = results.get("form")
    if form is None and any(map(tails.has_unknown_tail, fitted)):
        # An assumed tail misleads sampling just as much, and it takes a design point to see it.
        form = METHODS["form"].run(Job(problem, Options(seed=options.seed)))
    if isinstance(form, FormResult) and form.design_point:
        yield from tails.tail_cautions(fitted, form.design_point)
