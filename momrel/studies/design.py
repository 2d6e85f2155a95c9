"""`design`: the value of a parameter that reaches a target β, and the partial factors there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Unpack

import numpy as np

from momrel.analysis.context import Context, open_context
from momrel.analysis.counts import is_count
from momrel.analysis.few_tests import add_details, add_predictive, find_governing
from momrel.analysis.partial_factors import DesignValue, find_design_values
from momrel.analysis.settings import is_in_pieces, settle
from momrel.analysis.solving import solve as solve_case
from momrel.analysis.target_search import FRUGAL, THOROUGH, Effort, find_nearest
from momrel.analysis.workings import Workings
from momrel.case.case import Case
from momrel.case.parameters import value_of, with_parameters
from momrel.errors import CaseError, located
from momrel.history import Time
from momrel.methods.problem import Progress
from momrel.methods.registry import CHECK, default_methods, method_named, name_of_order
from momrel.numerics import normal
from momrel.options import Options, RunOptions
from momrel.problem.space import build_space
from momrel.results import (
    INTERNAL,
    OPTIONAL,
    FormResult,
    MethodResult,
    Outcome,
    RunResult,
    SamplingResult,
    SurrogateResult,
    find_result,
)
from momrel.warnings import Caution

_MANY_VARIABLES = 50  # With more, even FORM on an expression is too slow for hundreds of trials.
# A trial takes hundreds of evaluations, and over 10,000 where FORM fails, so this many is a sign
# that the search has become slow.
_MUCH_WORK = 50_000
_DIFFERS = 0.05  # A smaller difference in β changes no design by more than a percent or so.
_FAR = 2.0  # This far from the target, a rough β is enough to show the way.
# The search stops this near the target β. Each tolerance trades trials against digits, and must
# stay above the noise in β: that of a search, of a system's integral, of a model, or of sampling.
_TOLERANCE, _SYSTEM_TOLERANCE, _MODEL_TOLERANCE, _SAMPLED_TOLERANCE = 1e-6, 1e-4, 5e-4, 0.01
_SHARE_OF_INTERVAL = 0.25  # Precise sampling comes within this share of its interval's half-width.


@dataclass(frozen=True, kw_only=True)
class DesignResult(Outcome):
    """The answer of `design`. `start` is the case's own value of the parameter `solve`."""

    command: ClassVar[str] = "design"
    solve: str
    target_beta: float
    start: float
    value: float | None = None
    design_point: Mapping[str, DesignValue] | None = None
    beta_range: tuple[float, float] | None = None  # This spans all the trials.
    results: Mapping[str, MethodResult] | None = None  # These are at the value, with the check.
    time: Time | None = field(default=None, metadata=OPTIONAL)
    # This is the whole analysis at the value.
    run: RunResult | None = field(default=None, metadata=INTERNAL, repr=False)


def design(
    case: Case, solve: str, *, progress: Progress | None = None, **options: Unpack[RunOptions]
) -> DesignResult:
    """Find the value of a parameter, nearest to the case's own, at which β reaches a target.

    Args:
        case: The case, from `momrel.load`.
        solve: The name of the parameter, such as "R.mean" or that of a constant.
        progress: A function that is called with a label, the work done and the work expected.
        **options: Those of `run`. They or the case must give `target_beta`. β is FORM's unless
            `methods` names others. With test results, the predictive β must reach it too.

    Returns:
        The value, with the design values and partial factors there. If no value reaches the
        target, the status is `failed` and `error` says why.

    Raises:
        CaseError: The case or an option is wrong, or the parameter or the target is missing.
    """
    settings = settle(case, options, "study")
    with located(path=case.path):
        if (target := settings.target_beta) is None:
            raise CaseError("say what β to design for, as in --target-beta 3.8")
        if not solve:
            raise CaseError("say what to solve for, as in --solve R.mean")
        start = value_of(case, solve)
    methods = settings.methods or ()
    if name_of_order(1) not in methods and not (is_in_pieces(case) or case.has_history):
        methods = (name_of_order(1), *methods)
    settings = settings._replace(methods=methods, target_beta=None, sensitivities=False)
    runs: dict[float, RunResult] = {}
    with open_context(case, settings, progress) as context:

        def analyse(value: float, is_trial: bool = False) -> RunResult:
            changed, own = (
                with_parameters(case, {solve: value}),
                context._replace(is_trial=is_trial),
            )
            declared = solve_case(changed, settings, own.begin_analysis())
            if (run := add_predictive(declared, changed, settings, own)).status == "interrupted":
                raise KeyboardInterrupt
            return run

        def miss(value: float) -> float:
            """Return β less the target: 0 if that is within its error, and NaN if there is no β."""
            try:
                run = find_governing(analyse(value, is_trial=True))
            except CaseError:
                if value == start:
                    raise
                return math.nan
            runs[value] = run.without_workings()
            return _measure_miss(case, run, target)

        def effort() -> Effort:
            spent = sum(r.evaluations for run in runs.values() for r in run.results.values())
            is_quick = len(case.names) <= _MANY_VARIABLES and all(
                method_named(name).order for name in methods
            )
            return THOROUGH if is_quick and not case.model and spent < _MUCH_WORK else FRUGAL

        is_whole = _is_count(case, solve, settings, context)
        value = find_nearest(miss, start, effort, is_whole)

        betas = {
            at: beta
            for at, run in runs.items()
            if (beta := run.judged_beta) is not None and not run.error
        }
        head = DesignResult(
            case=case.path,
            title=case.title,
            status="failed",
            solve=solve,
            target_beta=target,
            start=start,
            options=settle(case, options),
            model_runs=context.count_runs(),
            beta_range=(min(betas.values()), max(betas.values())) if betas else None,
        )
        if value is None or value not in betas:
            return replace(
                head,
                warnings=runs[start].warnings,
                error=CaseError(
                    _explain_failure(solve, target, betas, runs[start]), path=case.path
                ),
            )
        # Hundreds of trials cannot keep their workings, so the chosen one is repeated.
        whole = add_details(analyse(value), settings)
        solution = _build_solution(head, value, run := find_governing(whole), is_whole)
        if not (solution.checked or settings.unchecked or case.has_history):
            checked = solve_case(
                Workings.of(run).case, settings, context.begin_analysis(), always_check=True
            )
            solution = _add_check(solution, checked)
        codes = {caution.code for caution in solution.warnings}
        of_the_other = [c for c in whole.warnings if c not in run.warnings and c.code not in codes]
        return replace(
            solution,
            statistical=whole.statistical,
            warnings=(*solution.warnings, *of_the_other),
            model_runs=context.count_runs(),
        )


def _add_check(solution: DesignResult, run: RunResult) -> DesignResult:
    """Add what sampling says of the solution. The value stays that of the chosen method."""
    if run.status == "interrupted":
        raise KeyboardInterrupt
    check, solution = run.results[CHECK], replace(solution, results=run.results)
    if run.basis == solution.basis:
        own = (caution for caution in solution.warnings if caution.code == "whole-number")
        return replace(solution, checked=run.checked, warnings=(*run.warnings, *own))
    if check.beta is not None and abs(check.beta - (solution.beta or 0)) < _DIFFERS:
        return solution
    label = method_named(solution.basis or name_of_order(1)).label
    found = "only a bound" if check.beta is None else f"β = {check.beta:.2f}"
    is_learnt = isinstance(check, SurrogateResult)
    means = check.title if is_learnt else "sampling"
    method = default_methods("model" if is_learnt else "expression")[-1]
    message = (
        f"at this value {means} gives {found}, where {label} "
        f"gives {solution.beta:.2f}; to design by {means}, add --method {method}"
    )
    return replace(solution, warnings=(*solution.warnings, Caution("check-differs", message)))


def _build_solution(
    head: DesignResult, value: float, run: RunResult, is_whole: bool
) -> DesignResult:
    """Build the result from the analysis at the value that was found."""
    cautions = list(run.warnings)
    if is_whole:
        message = (
            f"{head.solve} goes in whole steps only, so this is the whole number at "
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
        design_point=find_design_values(run),
        time=run.time,
        run=run,
    )


def _is_count(case: Case, name: str, settings: Options, context: Context) -> bool:
    """A number of tests is a count. Of a constant, ask the model at the variables' medians."""
    if name.endswith(".n") and name.removesuffix(".n") in case.names:
        return True
    if not context.runner or name not in case.constants:
        return False
    medians = build_space(case, settings).joint.x(np.zeros((len(case.names), 1)))[:, 0]
    point = dict(zip(case.names, medians.tolist(), strict=True))
    return is_count(case, name, context.runner, point)


def _measure_miss(case: Case, run: RunResult, target: float) -> float:
    if (beta := run.judged_beta) is None or run.error:
        rough = _find_governing_beta(case, run) - target
        return rough if abs(rough) > _FAR else math.nan
    return 0.0 if abs(beta - target) <= _choose_tolerance(run, bool(case.model)) else beta - target


def _find_governing_beta(case: Case, run: RunResult) -> float:
    """A system whose Pf rounds to 0 or 1 has no β, but its components still show the way."""
    betas = [part.results[name_of_order(1)].beta for part in (run.components or {}).values()]
    known = [beta for beta in betas if beta is not None]
    if not case.system or not known or len(known) < len(betas):
        return math.nan
    return min(max(known[i] for i in cut) for cut in case.system.cut_sets)


def _choose_tolerance(run: RunResult, is_noisy: bool) -> float:
    quoted = run.results[run.basis or ""]
    if run.time or run.has_evidence:  # Each trial fits its own density, so none shares its noise.
        return _SAMPLED_TOLERANCE * (2 if is_noisy else 1)
    if isinstance(quoted, SamplingResult) and quoted.ci95:
        half_width = abs(normal.beta_of(quoted.ci95[1]) - (run.beta or 0))
        return min(_SAMPLED_TOLERANCE, _SHARE_OF_INTERVAL * half_width)
    if (form := find_result(run.results, FormResult)) and form.noise:
        return max(_MODEL_TOLERANCE, form.noise)
    return _MODEL_TOLERANCE if is_noisy else _SYSTEM_TOLERANCE if run.components else _TOLERANCE


def _explain_failure(
    name: str, target: float, betas: Mapping[float, float], first: RunResult
) -> str:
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
