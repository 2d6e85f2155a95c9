"""`compare`: how much β depends on the transform, and on sampling error in the measurements."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Unpack

from momrel.case.case import Case
from momrel.errors import CaseError
from momrel.methods.problem import Progress
from momrel.options import Options, RunOptions
from momrel.problem.marginals import follows
from momrel.results import OPTIONAL, Outcome, RunResult, Status
from momrel.studies.compare.bootstrap import Bootstrap, bootstrap_beta
from momrel.studies.context import Context, open_context
from momrel.studies.run.few_tests import solve_with_tests
from momrel.studies.run.solving import solve
from momrel.studies.settings import settle
from momrel.transform.marginals.registry import TRANSFORMS
from momrel.transform.measurements import Measurements
from momrel.warnings import Caution


@dataclass(frozen=True)
class Candidate:
    """The answer under one transform, with the warnings that not all transforms share."""

    status: Status
    beta: float | None = None
    pf: float | None = None
    reason: str | None = None  # Why there is no β.
    basis: str | None = None
    kept: Mapping[str, str] = field(default_factory=dict)  # Variables with another transform.
    warnings: tuple[Caution, ...] = ()


@dataclass(frozen=True, kw_only=True)
class CompareResult(Outcome):
    """`beta`, `pf` and `warnings` are those of the case as it is declared."""

    command: ClassVar[str] = "compare"
    transforms: Mapping[str, Candidate]
    beta_range: tuple[float, float] | None
    bootstrap: Bootstrap | None = field(default=None, metadata=OPTIONAL)


def compare(
    case: Case, *, progress: Progress | None = None, **options: Unpack[RunOptions]
) -> CompareResult:
    """Find β under every transform that suits the variables.

    Args:
        case: The case, from `momrel.load`.
        progress: A function that is called with a label, the work done and the work expected.
        **options: Those of `run`. β is FORM's unless `methods` names others.

    Returns:
        The β of each transform and their range. If a variable has measurements, it also has a
        bootstrap interval of the declared β.

    Raises:
        CaseError: An option is wrong, or the case is wrong under every transform.
    """
    settings = settle(case, options, "study")._replace(target_beta=None)
    with open_context(case, settings, progress) as context:
        return replace(_compare(case, settings, context), options=settle(case, options))


def _compare(case: Case, settings: Options, context: Context) -> CompareResult:
    # The methods count as named, so that a transform's β is never replaced by the predictive one.
    settings = settings._replace(methods=tuple(settings.methods or ()))
    declared = _attempt(case, settings, context, solve_with_tests)
    runs = {
        name: _attempt(case, settings._replace(transform=name), context._replace(is_trial=True))
        for name in TRANSFORMS
        if any(follows(variable, name) for variable in case.variables[bool(case.time) :])
    }
    if declared.error and all(run.status == "invalid" for run in (declared, *runs.values())):
        raise declared.error
    shared = set(declared.warnings).intersection(
        *(run.warnings for run in runs.values() if run.status != "invalid")
    )
    rows = {name: _summarise(case, name, runs.get(name), shared) for name in TRANSFORMS}
    betas = [b for b in (declared.beta, *(row.beta for row in rows.values())) if b is not None]

    cautions = [c.as_shown_by(CompareResult.command) for c in declared.warnings]
    bootstrap = None
    if declared.error and betas:
        cautions.append(
            Caution(
                "method-failed", f"as it is declared, the case has no β: {declared.error.message}"
            )
        )
    if (
        isinstance(declared, RunResult)
        and declared.beta is not None
        and not case.has_history  # The bootstrap knows nothing of evidence or time.
        and any(isinstance(v.knowledge, Measurements) for v in case.variables)
    ):
        bootstrap, of_bootstrap = bootstrap_beta(case, settings, context, declared)
        cautions += of_bootstrap
    return CompareResult(
        case=case.path,
        **case.particulars,
        status="ok" if betas else "failed",
        beta=declared.beta,
        pf=declared.pf,
        basis=declared.basis,
        checked=declared.checked,
        statistical=declared.statistical,
        model_runs=context.count_runs(),
        warnings=tuple(cautions),
        error=None
        if betas
        else declared.error
        or CaseError("no transform gives a β, only a bound; sample more", path=case.path),
        transforms=rows,
        beta_range=(min(betas), max(betas)) if betas else None,
        bootstrap=bootstrap,
    )


def _attempt(
    case: Case, settings: Options, context: Context, analyse: Callable[..., RunResult] = solve
) -> Outcome:
    """Solve the case, and return a refusal as an outcome instead of raising it."""
    try:
        result = analyse(case, settings, context)
    except CaseError as error:
        return Outcome(case=case.path, status="invalid", error=error)
    result = result.without_workings()
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return replace(result, beta=None, pf=None, basis=None) if result.error else result


def _summarise(case: Case, name: str, run: Outcome | None, shared: set[Caution]) -> Candidate:
    if run is None:
        informed = any(TRANSFORMS[name].is_informed(v.knowledge) for v in case.variables)
        reason = "each variable that could take it has a transform of its own"
        return Candidate(
            "invalid", reason=reason if informed else f"it needs {TRANSFORMS[name].needs}"
        )
    if not isinstance(run, RunResult):
        assert run.error
        return Candidate("invalid", reason=run.error.cause)
    reason = run.error.message if run.error else "sampling gives only a bound"
    return Candidate(
        run.status,
        run.beta,
        run.pf,
        reason if run.beta is None else None,
        run.basis,
        {key: v.transform for key, v in run.variables.items() if v.transform != name},
        tuple(c for c in run.warnings if c not in shared and c.code != "transform-changed"),
    )
