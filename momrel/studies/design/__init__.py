"""`design`: the values of parameters that reach a target β, and the partial factors there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Unpack

from momrel.case.case import Case, Targets
from momrel.case.cost import check_cost, name_cost_unit, uses_spare_names
from momrel.case.parameters import with_parameters
from momrel.case.unknowns import Solve, Unknown, read_unknowns
from momrel.errors import CaseError, listing, located
from momrel.estimates.partial_factors import find_design_values
from momrel.history import Time
from momrel.methods.problem import Progress
from momrel.methods.registry import CHECK, name_of_order
from momrel.options import RunOptions
from momrel.results import INTERNAL, OPTIONAL, DesignValue, MethodResult, Outcome, RunResult
from momrel.studies.context import open_context
from momrel.studies.design.search import Limit, SearchResult, find_cheapest, find_value
from momrel.studies.design.trials import Trials, Values, confirm, find_lowest
from momrel.studies.settings import is_in_pieces, list_moving, settle, settle_targets


class Mode(NamedTuple):
    """One limit state that is held to the target, with the β of its check if it has one."""

    beta: float | None
    check_beta: float | None
    target_beta: float | None = None


class Best(NamedTuple):
    """The values with the highest β, where none reach the target."""

    values: Mapping[str, float]
    beta: float


@dataclass(frozen=True, kw_only=True)
class DesignResult(Outcome):
    """The answer of `design`, with each parameter that was solved for in `values`.

    If there is just one, `value` has it too, and `start` is the case's own value of it.
    """

    command: ClassVar[str] = "design"
    solve: str  # Several names are joined by commas.
    target_beta: float | None  # None if only limit states by themselves have targets.
    start: float | None
    value: float | None = None
    values: Mapping[str, float] | None = None
    minimize: str | None = field(default=None, metadata=OPTIONAL)
    cost: float | None = field(default=None, metadata=OPTIONAL)
    active: tuple[Limit, ...] | None = field(default=None, metadata=OPTIONAL)
    limit_states: Mapping[str, Mode] | None = field(default=None, metadata=OPTIONAL)
    best: Best | None = field(default=None, metadata=OPTIONAL)
    design_point: Mapping[str, DesignValue] | None = None
    beta_range: tuple[float, float] | None = None  # Over all trials.
    results: Mapping[str, MethodResult] | None = None  # At the solution, with the check.
    time: Time | None = field(default=None, metadata=OPTIONAL)
    # The lowest β of each trial, keyed by its values in the order of `solve`.
    trials: Mapping[tuple[float, ...], float] = field(
        default_factory=dict, metadata=INTERNAL, compare=False, repr=False
    )
    has_one_target: bool = field(default=True, metadata=INTERNAL)  # All modes share `target_beta`.
    # The full analysis at the solution.
    run: RunResult | None = field(default=None, metadata=INTERNAL, repr=False)


def design(
    case: Case,
    solve: Solve,
    *,
    minimize: str | None = None,
    each: bool = False,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
) -> DesignResult:
    """Find the value of a parameter at which β reaches a target, or the cheapest of several.

    Args:
        case: The case, from `momrel.load`.
        solve: The name of a parameter, such as "R.mean" or that of a constant. Bounds and further
            parameters are written "b=5:15,h=15:", or {"b": (5, 15), "h": (15, None)}.
        minimize: The cost, as a formula of the constants and the parameters, such as "b*h".
            Without one, the answer is the value that is nearest to the case's own.
        each: Whether each limit state of a system must reach the target, and not the system.
        progress: A function that is called with a label, the work done and the work expected.
        **options: Those of `run`. They or the case must give `target_beta`. β is FORM's unless
            `methods` names others. With test results, the predictive β must reach it too.

    Returns:
        The values, with the design values and partial factors there. If none reach the target,
        the status is `failed` and `error` says why.

    Raises:
        CaseError: The case or an option is wrong, the parameter or the target is missing, or the
            cost has no least value.
    """
    settings = settle(case, options, "study")
    with located(path=case.path):
        targets = settle_targets(case, options)
        if targets.system is None and not targets.each:
            raise CaseError("say what β to design for, as in --target-beta 3.8")
        unknowns = read_unknowns(case, solve)
        _check_request(case, unknowns, minimize, each)
        _check_targets(case, targets, unknowns)
    methods = settings.methods or ()
    if name_of_order(1) not in methods and not (is_in_pieces(case) or case.has_history):
        methods = (name_of_order(1), *methods)
    settings = settings._replace(methods=methods, target_beta=None, sensitivities=False)
    with open_context(case, settings, progress) as context:
        trials = Trials(case, settings, context, _list_targets(case, targets, each))
        found = (
            find_cheapest(trials, unknowns, minimize) if minimize else find_value(trials, *unknowns)
        )
        betas = (tried := trials.list_betas()).values()
        result = DesignResult(
            case=case.path,
            **case.particulars,
            status="failed",
            solve=",".join(unknown.name for unknown in unknowns),
            target_beta=targets.system,
            start=unknowns[0].start if len(unknowns) == 1 else None,
            minimize=minimize,
            options=settle(case, options),
            beta_range=(min(betas), max(betas)) if betas else None,
            trials=tried,
            has_one_target=not targets.each,
            warnings=found.warnings,
        )
        if found.failure:
            best = Best(found.values, max(betas)) if found.values and betas else None
            if best and trials.target is None:
                beta = find_lowest(trials.measure(found.values)).beta
                best = None if beta is None else best._replace(beta=beta)
            result = replace(result, best=best, error=CaseError(found.failure, path=case.path))
        else:
            result = _add_solution(result, trials, found)
            if case.reference_period:  # It may be what was solved for.
                years = with_parameters(case, found.values).reference_period
                result = replace(result, reference_period=years)
        if any(trials.modes) and not found.failure:
            result = _add_modes(result, trials, found.values)
        if minimize and (unit := name_cost_unit(case, minimize)):
            result = replace(result, units={**(result.units or {}), minimize: unit})
        if minimize and uses_spare_names(case, minimize):
            kept = tuple(
                c for c in result.warnings if c.code != "unused-name" or c not in case.warnings
            )
            result = replace(result, warnings=kept)
        return replace(result, model_runs=context.count_runs())


def _check_request(case: Case, unknowns: Sequence[Unknown], cost: str | None, each: bool) -> None:
    if cost is not None:
        check_cost(case, cost)
    elif len(names := [unknown.name for unknown in unknowns]) > 1:
        raise CaseError(
            f"many values of {listing(names)} reach one target; say which are best with a cost, "
            f'as in --minimize "{"*".join(names)}", or solve for one parameter'
        )
    if each and not case.system:
        raise CaseError(
            "--each is for a system, and this case has no limit_states; leave it out, or name "
            "each failure mode under limit_states"
        )


def _check_targets(case: Case, targets: Targets, unknowns: Sequence[Unknown]) -> None:
    if moving := list_moving(case, targets, [unknown.name for unknown in unknowns]):
        raise CaseError(
            f"the target changes with {listing(moving)}, which is to be solved for; give the "
            "target as a number, or look at both with 'momrel sweep'"
        )
    if targets.each and case.time and case.time.survived:
        raise CaseError(
            "design cannot hold each limit state to its own target where the system has survived "
            "until now; give one target for the system, or try values with 'momrel sweep'",
            case.time.line,
        )


def _list_targets(case: Case, targets: Targets, each: bool) -> dict[str | None, float]:
    """Return the β that each mode must reach. None stands for the case as a whole."""
    found = targets.by_mode
    if each and case.system and not targets.each:
        found = dict.fromkeys(case.system.components, targets.system)
    return {mode: beta for mode, beta in found.items() if beta is not None}


def _add_solution(head: DesignResult, trials: Trials, found: SearchResult) -> DesignResult:
    """Add the values that were found, and the checked analysis there."""
    run, checked = confirm(trials, found.values)
    return replace(
        head,
        status="ok",
        beta=run.beta,
        pf=run.pf,
        basis=run.basis,
        checked=checked.checked,
        results=checked.results,
        statistical=checked.statistical,
        warnings=(*checked.warnings, *found.warnings),
        value=found.values.get(head.solve),
        values=found.values,
        cost=found.cost,
        active=found.active,
        design_point=find_design_values(run),
        time=run.time,
        run=run,
    )


def _add_modes(result: DesignResult, trials: Trials, values: Values) -> DesignResult:
    """Check each limit state by itself, since the design rests on their β and not the system's."""
    modes, warnings, is_checked = {}, list(result.warnings), result.checked
    for name in filter(None, trials.modes):
        run, checked = confirm(trials, values, name)
        check = checked.results.get(CHECK)
        modes[name] = Mode(run.judged_beta, check.beta if check else None, trials.targets[name])
        is_checked = is_checked and checked.checked
        # It is usual for one limit state to leave out some variables.
        own = (c for c in checked.warnings if c not in warnings)
        warnings += [c.within(name) for c in own if c.within(name) not in warnings]
    return replace(result, limit_states=modes, warnings=tuple(warnings), checked=is_checked)
