"""The two searches of `design`, and what each says when no values reach the target."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from momrel.case.unknowns import Unknown
from momrel.errors import CaseError, listing
from momrel.studies.design.target_search import FRUGAL, THOROUGH, find_nearest
from momrel.studies.design.trials import Margin, Trials, Values, find_lowest
from momrel.warnings import Caution

# A constraint is active if β is this near the target, or within a few times its own error.
_ACTIVE, _ACTIVE_ERRORS = 1e-3, 4


class Limit(NamedTuple):
    """A bound of the parameter `name`, or the target of that limit state or of the whole case."""

    kind: Literal["lower", "upper", "target"]
    name: str | None


class SearchResult(NamedTuple):
    """The result of a search. With a `failure`, any `values` are those with the highest β."""

    values: Values
    failure: str = ""
    warnings: tuple[Caution, ...] = ()
    cost: float | None = None
    active: tuple[Limit, ...] | None = None


def find_value(trials: Trials, unknown: Unknown) -> SearchResult:
    """Find the value, nearest to the case's own, at which the lowest β equals the target."""
    name, own, low, high = unknown
    if is_whole := trials.is_count(name):
        low, high = (
            float(step(end)) if math.isfinite(end) else end
            for step, end in ((math.ceil, low), (math.floor, high))
        )
        if low > high:
            raise CaseError(f"{name} is a count, and its bounds hold no whole number; widen them")
    start = min(max(own, low), high)

    def miss(value: float) -> float:
        """Return β minus the target: 0 if that is within its error, and NaN if there is no β."""
        try:
            margin = find_lowest(trials.measure({name: value}))
        except CaseError:
            if value == own:
                raise
            return math.nan
        return 0.0 if abs(margin.miss) <= margin.tolerance else margin.miss

    value = find_nearest(
        miss, start, lambda: THOROUGH if trials.are_quick() else FRUGAL, is_whole, (low, high)
    )
    betas = {at: beta for (at,), beta in trials.list_betas().items()}
    if value is None or value not in betas:
        first = {name: start} if start == own or not betas else {name: next(iter(betas))}
        warnings = find_lowest(trials.measure(first)).run.warnings
        return SearchResult({}, _explain_miss(trials, unknown, betas), warnings)
    aim = "every target" if trials.target is None else f"{trials.target:g}"
    message = (
        f"{name} goes in whole steps only, so this is the whole number at which β reaches "
        f"{aim}; the results are those of that number"
    )
    found = SearchResult({name: value}, warnings=(Caution("whole-number", message),) * is_whole)
    if trials.modes == [None]:
        return found
    margins = trials.measure(found.values)
    mode = trials.modes[[each is find_lowest(margins) for each in margins].index(True)]
    return found._replace(active=(Limit("target", mode),))


def _explain_miss(trials: Trials, unknown: Unknown, betas: Mapping[float, float]) -> str:
    name, target = unknown.name, trials.target
    if not betas:
        return f"no value of {name} that was tried gives a β: {trials.explain_lack_of_beta()}"
    if target is None:
        nearest = min(betas, key=lambda at: abs(find_lowest(trials.measure({name: at})).miss))
        return (
            f"with {name} from {min(betas):.5g} to {max(betas):.5g}, no value just meets the "
            f"targets: the nearest is {nearest:.5g}, where "
            f"{trials.describe_lowest({name: nearest})}; widen any bounds, or solve for another "
            "parameter"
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
    advice = "solve for another parameter"
    if math.isfinite(unknown.low) or math.isfinite(unknown.high):
        if low > target:
            return (
                f"β is above {target:g} throughout the bounds: {found}; widen them, or choose "
                "among these values with --minimize"
            )
        advice = f"widen the bounds, or {advice}"
    return f"β = {target:g} is out of reach: {found}; {advice}"


def find_cheapest(trials: Trials, unknowns: Sequence[Unknown], formula: str) -> SearchResult:
    """Find the values with the least cost at which every β is at least the target."""
    from momrel.studies.design.least_cost import find_least_cost

    names = [unknown.name for unknown in unknowns]
    for name in filter(trials.is_count, names):
        raise CaseError(
            f"{name} goes in whole steps only, which --minimize cannot take; leave it out of "
            f"--solve, and compare the costs for each number with --set {name}=…"
        )
    best, is_settled = find_least_cost(trials, unknowns, formula)
    if not best.is_usable:
        reason = trials.explain_lack_of_beta()
        return SearchResult({}, f"no values of {listing(names)} that were tried give a β: {reason}")
    values = dict(zip(names, best.x.tolist(), strict=True))
    margins = trials.measure(values)
    if not best.is_feasible:
        lowest = find_lowest(margins)
        mode = trials.modes[int(best.margins.argmin())]
        place = listing([f"{name} = {value:.6g}" for name, value in values.items()])
        if trials.target is None:
            failure = (
                f"no values that were tried meet every target: the best are {place}, where "
                f"{trials.describe_lowest(values)}; widen the bounds, or solve for other parameters"
            )
            return SearchResult(values, failure)
        failure = (
            f"no values that were tried reach β = {trials.target:g}: the best is β = "
            f"{trials.target + lowest.miss:.3f}{f' in {mode}' if mode else ''}, at {place}; widen "
            "the bounds, or solve for other parameters"
        )
        return SearchResult(values, failure, () if mode else lowest.run.warnings)
    message = (
        "the search ran out of trials while the cost was still falling, so a cheaper design may "
        "reach the target too; narrow the bounds, or start again from these values with --set"
    )
    return SearchResult(
        values,
        warnings=() if is_settled else (Caution("not-settled", message),),
        cost=best.cost,
        active=tuple(_list_active(trials, unknowns, values, margins)),
    )


def _list_active(
    trials: Trials, unknowns: Sequence[Unknown], values: Values, margins: Sequence[Margin]
) -> Iterator[Limit]:
    for mode, margin in zip(trials.modes, margins, strict=True):
        if margin.miss <= max(_ACTIVE, _ACTIVE_ERRORS * margin.tolerance):
            yield Limit("target", mode)
    for name, _, low, high in unknowns:
        if values[name] in (low, high):
            yield Limit("lower" if values[name] == low else "upper", name)
