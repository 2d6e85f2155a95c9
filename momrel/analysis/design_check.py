"""The analysis at the values that `design` has found, and its check by sampling."""

from dataclasses import replace
from typing import NamedTuple

from momrel.analysis.design_trials import Trials, Values
from momrel.analysis.few_tests import add_details, find_governing
from momrel.analysis.solving import solve
from momrel.analysis.workings import Workings
from momrel.methods.registry import CHECK, default_methods, method_named, name_of_order
from momrel.results import RunResult, SurrogateResult
from momrel.warnings import Caution

_DIFFERS = 0.05  # A smaller difference in β changes no design by more than a percent or so.


class Confirmed(NamedTuple):
    run: RunResult  # This is the analysis that governs, as the chosen method made it.
    checked: RunResult  # This has the check too, all the warnings, and what any tests prove.


def confirm(trials: Trials, values: Values, mode: str | None = None) -> Confirmed:
    """Analyse the case or one limit state again, since trials cannot keep their workings."""
    settings = trials.settings
    whole = trials.analyse(values, mode)
    whole = whole if mode else add_details(whole, settings)
    checked = run = find_governing(whole)
    if not (run.checked or settings.unchecked or trials.case.has_history):
        context = trials.context.begin_analysis()
        sampled = solve(Workings.of(run).case, settings, context, always_check=True)
        checked = _add_check(run, sampled, "this value" if len(values) == 1 else "these values")
    codes = {caution.code for caution in checked.warnings}
    of_the_other = [c for c in whole.warnings if c not in run.warnings and c.code not in codes]
    warnings = (*checked.warnings, *of_the_other)
    return Confirmed(run, replace(checked, statistical=whole.statistical, warnings=warnings))


def _add_check(run: RunResult, sampled: RunResult, place: str) -> RunResult:
    """Add what sampling says of the solution. β stays that of the chosen method."""
    if sampled.status == "interrupted":
        raise KeyboardInterrupt
    check, run = sampled.results[CHECK], replace(run, results=sampled.results)
    if sampled.basis == run.basis:
        return replace(run, checked=sampled.checked, warnings=sampled.warnings)
    if check.beta is not None and abs(check.beta - (run.beta or 0)) < _DIFFERS:
        return run
    label = method_named(run.basis or name_of_order(1)).label
    found = "only a bound" if check.beta is None else f"β = {check.beta:.2f}"
    is_learnt = isinstance(check, SurrogateResult)
    means = check.title if is_learnt else "sampling"
    method = default_methods("model" if is_learnt else "expression")[-1]
    own = "no β" if run.beta is None else f"{run.beta:.2f}"
    message = (
        f"at {place} {means} gives {found}, where {label} gives {own}; to design by {means}, add "
        f"--method {method}"
    )
    return replace(run, warnings=(*run.warnings, Caution("check-differs", message)))
