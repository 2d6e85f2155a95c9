"""`design`: the value of a parameter that reaches a target β, and the partial factors there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from momrel.analysis.context import Context, opened
from momrel.analysis.counts import is_count
from momrel.analysis.partial_factors import DesignValue, design_values
from momrel.analysis.settings import settle
from momrel.analysis.target_search import FRUGAL, THOROUGH, Effort, find_nearest
from momrel.case.case import Case
from momrel.case.parameters import value_of, with_parameters
from momrel.errors import CaseError, located
from momrel.methods.problem import Progress
from momrel.methods.registry import CHECK, METHODS
from momrel.numerics import normal
from momrel.options import Options
from momrel.problem.space import normal_space
from momrel.results import INTERNAL, Caution, MethodResult, Outcome, RunResult, SamplingResult
from momrel.studies.run import solve as solve_case

_MANY_VARIABLES = 50  # beyond which even FORM on a formula is too slow for hundreds of trials
_MUCH_WORK = 50_000  # evaluations; a trial takes hundreds, and over 10,000 where FORM fails
_DIFFERS = 0.05  # A smaller difference in β changes no design by more than a percent or so.
_FAR = 2.0  # from the target, in β: there a rough β is enough to show the way


@dataclass(frozen=True, kw_only=True)
class DesignResult(Outcome):
    solve: str
    target_beta: float
    start: float
    value: float | None = None
    design_point: Mapping[str, DesignValue] | None = None
    beta_range: tuple[float, float] | None = None  # of all that were tried
    results: Mapping[str, MethodResult] | None = None  # These are at the value, with the check.
    run: RunResult | None = field(default=None, metadata=INTERNAL, repr=False)  # at the value


def design(
    case: Case, solve: str, *, progress: Progress | None = None, **options: object
) -> DesignResult:
    """Find the value nearest to the case's own. β is FORM's unless `methods` names others."""
    settings = settle(case, options, ("form",))
    with located(path=case.path):
        if (target := settings.target_beta) is None:
            raise CaseError("say what β to design for, as in --target-beta 3.8")
        if not solve:
            raise CaseError("say what to solve for, as in --solve R.mean")
        start = value_of(case, solve)
    methods = tuple(dict.fromkeys(["form", *(settings.methods or ())]))
    settings = settings._replace(methods=methods, target_beta=None, sensitivities=False)
    runs: dict[float, RunResult] = {}
    with opened(case, settings, progress) as context:

        def miss(value: float) -> float:
            """β less the target: 0 if that is within its error, and NaN if there is no β."""
            try:
                runs[value] = run = solve_case(
                    with_parameters(case, {solve: value}), settings, context.afresh()
                )
            except CaseError:
                if value == start:
                    raise
                return math.nan
            if run.status == "interrupted":
                raise KeyboardInterrupt
            return _miss(case, run, target)

        def effort() -> Effort:
            spent = sum(r.evaluations for run in runs.values() for r in run.results.values())
            is_quick = set(methods) <= {"form", "sorm"} and len(case.names) <= _MANY_VARIABLES
            return THOROUGH if is_quick and not case.model and spent < _MUCH_WORK else FRUGAL

        is_whole = _is_count(case, solve, settings, context)
        value = find_nearest(miss, start, effort, is_whole)

        betas = {at: run.beta for at, run in runs.items() if run.beta is not None and not run.error}
        head = DesignResult(
            case=case.path,
            title=case.title,
            status="failed",
            solve=solve,
            target_beta=target,
            start=start,
            model_runs=context.count_runs(),
            beta_range=(min(betas.values()), max(betas.values())) if betas else None,
        )
        if value is None or value not in betas:
            return replace(
                head,
                warnings=runs[start].warnings,
                error=CaseError(_why_not(solve, target, betas, runs[start]), path=case.path),
            )
        solution = _solution(head, value, runs[value], is_whole)
        if solution.checked or settings.unchecked or case.model:
            return solution
        at_value = with_parameters(case, {solve: value})
        return _with_check(solution, solve_case(at_value, settings, context, always_check=True))


def _with_check(solution: DesignResult, run: RunResult) -> DesignResult:
    """Add what sampling says of the solution. The value stays that of the chosen method."""
    if run.status == "interrupted":
        raise KeyboardInterrupt
    check, solution = run.results[CHECK], replace(solution, results=run.results)
    if run.basis == solution.basis:
        return replace(solution, checked=run.checked, warnings=run.warnings)
    if check.beta is not None and abs(check.beta - (solution.beta or 0)) < _DIFFERS:
        return solution
    found = "only a bound" if check.beta is None else f"β = {check.beta:.2f}"
    message = (
        f"at this value sampling gives {found}, where {METHODS[solution.basis or 'form'].label} "
        f"gives {solution.beta:.2f}; to design by sampling, add --method auto"
    )
    return replace(solution, warnings=(*solution.warnings, Caution("check-differs", message)))


def _solution(head: DesignResult, value: float, run: RunResult, is_whole: bool) -> DesignResult:
    """Build the result from the analysis at the value that was found."""
    cautions = list(run.warnings)
    if is_whole:
        message = (
            f"the model takes {head.solve} in whole steps only, so this is the whole number at "
            f"which β reaches {head.target_beta:g}; the results are those of that number"
        )
        cautions.append(Caution("whole-number", message))
    return replace(
        head,
        status="ok",
        beta=run.beta,
        pf=run.pf,
        basis=run.basis,
        checked=run.checked,
        results=run.results,
        warnings=tuple(cautions),
        value=value,
        design_point=design_values(run),
        run=run,
    )


def _is_count(case: Case, name: str, settings: Options, context: Context) -> bool:
    """Ask the model, if there is one, at the medians of the variables."""
    if not context.runner or name not in case.constants:
        return False
    medians = normal_space(case, settings).joint.x(np.zeros((len(case.names), 1)))[:, 0]
    point = dict(zip(case.names, medians.tolist(), strict=True))
    return is_count(case, name, context.runner, point)


def _miss(case: Case, run: RunResult, target: float) -> float:
    if run.beta is None or run.error:
        rough = _governing_beta(case, run) - target
        return rough if abs(rough) > _FAR else math.nan
    return 0.0 if abs(run.beta - target) <= _tolerance(run, bool(case.model)) else run.beta - target


def _governing_beta(case: Case, run: RunResult) -> float:
    """A system whose Pf rounds to 0 or 1 has no β, but its components still show the way."""
    betas = [part.results["form"].beta for part in (run.components or {}).values()]
    known = [beta for beta in betas if beta is not None]
    if not case.system or not known or len(known) < len(betas):
        return math.nan
    return min(max(known[i] for i in cut) for cut in case.system.cut_sets)


def _tolerance(run: RunResult, is_noisy: bool) -> float:
    quoted = run.results[run.basis or ""]
    if isinstance(quoted, SamplingResult) and quoted.ci95:
        return min(0.01, abs(normal.beta_of(quoted.ci95[1]) - (run.beta or 0)) / 4)
    return 5e-4 if is_noisy else 1e-4 if run.components else 1e-6


def _why_not(name: str, target: float, betas: Mapping[float, float], first: RunResult) -> str:
    if not betas:
        return (
            f"no value of {name} that was tried gives a β: "
            f"{first.error.message if first.error else 'sampling gives only a bound'}"
        )
    low, high = min(betas.values()), max(betas.values())
    found = (
        f"with {name} from {min(betas):.5g} to {max(betas):.5g}, β runs from {low:.3f} to "
        f"{high:.3f}"
    )
    if low < target < high:
        nearest = min(betas, key=lambda value: abs(betas[value] - target))
        return (
            f"β jumps past {target:g}, or has no value, near {name} = {nearest:.5g} ({found}); "
            "look at it with 'momrel sweep'"
        )
    return f"β = {target:g} is out of reach: {found}; solve for another parameter"
