"""The trials of `design`: β minus its target for given parameter values, and its gradient."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from momrel.case.case import Case
from momrel.case.parameters import with_parameters
from momrel.methods.registry import CHECK, default_methods, method_named, name_of_order
from momrel.numerics import normal
from momrel.options import Options
from momrel.problem.space import build_space
from momrel.results import FormResult, RunResult, SamplingResult, SurrogateResult, find_result
from momrel.studies.context import Context
from momrel.studies.run import counts
from momrel.studies.run.few_tests import (
    add_details,
    add_predictive,
    find_governing,
    list_predictive,
)
from momrel.studies.run.solving import solve
from momrel.studies.run.stand_ins import with_predictive
from momrel.studies.run.workings import Workings
from momrel.warnings import Caution

Values = Mapping[str, float]


class TrialTuning:
    """Tuned constants of the trials of a design."""

    # With more variables, even FORM on an expression is too slow for hundreds of trials.
    many_variables = 50
    # A trial takes hundreds of evaluations, and over 10,000 where FORM fails, so this many show
    # that the search has become slow.
    many_evaluations = 50_000
    # This far from the target, a rough β is enough to give the direction.
    far_from_target = 2.0
    # The search stops this near the target β. Each tolerance trades trials against digits, and
    # must stay above the noise in β: that of FORM, a system's integral, a model or sampling.
    tolerance = 1e-6
    system_tolerance = 1e-4
    model_tolerance = 5e-4
    sampled_tolerance = 0.01
    # With precise sampling, the tolerance is this share of the interval's half-width.
    share_of_interval = 0.25
    # The check is reported if its β differs by this. Less changes a design by about 1% at most.
    check_differs = 0.05


class Margin(NamedTuple):
    """The result of one trial for one limit state, or for the whole system."""

    miss: float  # β minus the target, and NaN where there is no β.
    tolerance: float  # A smaller miss is within the error of β.
    run: RunResult  # The governing analysis.
    is_predictive: bool

    @property
    def beta(self) -> float | None:
        return None if self.run.error else self.run.judged_beta


class Trials:
    """Analyses a case with other parameter values, and caches what a search needs of each trial.

    `targets` has the β of each mode, which is a limit state, or None for the case as a whole.
    """

    def __init__(
        self, case: Case, settings: Options, context: Context, targets: Mapping[str | None, float]
    ) -> None:
        self.case, self.settings, self.context, self.targets = case, settings, context, targets
        self.modes = list(targets)
        # The target that all modes share, or None if they differ.
        self.target = targets[self.modes[0]] if len(set(targets.values())) == 1 else None
        self._made: dict[tuple[float, ...], list[Margin]] = {}

    def analyse(self, values: Values, mode: str | None = None, is_trial: bool = False) -> RunResult:
        """Analyse the case or one of its limit states, with the predictive β if it has tests."""
        changed = with_parameters(self.case, values).with_only(mode)
        own = self.context._replace(is_trial=is_trial)
        declared = solve(changed, self.settings, own.begin_analysis())
        if (run := add_predictive(declared, changed, self.settings, own)).status == "interrupted":
            raise KeyboardInterrupt
        return run

    def measure(self, values: Values) -> list[Margin]:
        """Return the margin of each mode. Raise a `CaseError` if the case refuses the values."""
        if (key := tuple(values.values())) not in self._made:
            self._made[key] = [self._measure(values, mode) for mode in self.modes]
        return self._made[key]

    def _measure(self, values: Values, mode: str | None) -> Margin:
        whole = self.analyse(values, mode, is_trial=True)
        run = find_governing(whole)
        if (beta := run.judged_beta) is None or run.error:
            rough = _find_governing_beta(self.case, run) - self.targets[mode]
            miss, tolerance = (
                rough if abs(rough) > TrialTuning.far_from_target else math.nan,
                TrialTuning.system_tolerance,
            )
            if mode and (form := find_result(run.results, FormResult)) and form.never_fails:
                miss = math.copysign(
                    TrialTuning.far_from_target, form.at_origin
                )  # It must not hide the other modes.
        else:
            miss, tolerance = (
                beta - self.targets[mode],
                _choose_tolerance(run, bool(self.case.model)),
            )
        return Margin(miss, tolerance, run.without_workings(), run is not whole)

    @property
    def has_any(self) -> bool:
        """Whether the case has accepted the values of any trial."""
        return bool(self._made)

    def list_betas(self) -> dict[tuple[float, ...], float]:
        """Return the lowest β of each trial that has one, by its values."""
        lowest = {key: find_lowest(margins) for key, margins in self._made.items()}
        return {key: margin.beta for key, margin in lowest.items() if margin.beta is not None}

    def describe_lowest(self, values: Values) -> str:
        """Say which mode is least above its target at these values, and give its β."""
        lowest = find_lowest(margins := self.measure(values))
        mode = self.modes[[each is lowest for each in margins].index(True)]
        beta, target = self.targets[mode] + lowest.miss, self.targets[mode]
        return f"{mode or 'the system'} has β = {beta:.3f} against {target:g}"

    def explain_lack_of_beta(self) -> str:
        """Say why the first trial has no β."""
        error = find_lowest(next(iter(self._made.values()))).run.error
        return error.message if error else "sampling gives only a bound"

    def are_quick(self, searches: int = 1) -> bool:
        """Say whether hundreds of trials are affordable in each of `searches` searches."""
        runs = (margin.run for margins in self._made.values() for margin in margins)
        return (
            len(self.case.names) <= TrialTuning.many_variables
            and not self.case.model
            and all(method_named(name).order for name in self.settings.methods or ())
            and sum(r.evaluations for run in runs for r in run.results.values())
            < TrialTuning.many_evaluations * searches
        )

    def differentiate(self, values: Values, index: int) -> list[float] | None:
        """Return dβ/dθ of the mode with this index from its design point, or None if it cannot be.

        FORM's slopes stand in for another method's only where a model makes trials expensive.
        """
        from momrel.studies.run.sensitivities import find_slopes

        margin, mode = self.measure(values)[index], self.modes[index]
        run, settings = margin.run, self.settings
        analyses = [part.results for part in (run.components or {}).values()] or [run.results]
        forms = [form for results in analyses if (form := find_result(results, FormResult))]
        if margin.beta is None or not (run.basis == name_of_order(1) or self.case.model):
            return None
        if not forms or any(form.status != "ok" or form.at_corner for form in forms):
            return None

        def adapt(read: Case) -> Case:
            case = read.with_only(mode)
            if not margin.is_predictive:
                return case
            return with_predictive(case, list_predictive(case), build_space(case, settings))

        case = with_parameters(self.case, values).with_only(mode)
        space, context = build_space(case, settings), self.context.begin_analysis()
        found = find_slopes(case, settings, context, space, forms, values, adapt)
        slopes = [slope for name in values if (slope := found[name]) is not None]
        return slopes if len(slopes) == len(values) else None

    def is_count(self, name: str) -> bool:
        """A number of tests is a count. Of a constant, ask the model at the variables' medians."""
        case, runner = self.case, self.context.runner
        if name.endswith(".n") and name.removesuffix(".n") in case.names:
            return True
        if not runner or name not in case.constants:
            return False
        medians = build_space(case, self.settings).joint.x(np.zeros((len(case.names), 1)))[:, 0]
        point = dict(zip(case.names, medians.tolist(), strict=True))
        return counts.is_count(case, name, runner, point)


def find_lowest(margins: list[Margin]) -> Margin:
    """Return the margin that governs. One that has no β comes before all others."""
    return min(margins, key=lambda margin: -math.inf if math.isnan(margin.miss) else margin.miss)


def _find_governing_beta(case: Case, run: RunResult) -> float:
    """Estimate β from the components, for a system whose Pf rounds to 0 or 1 and has no β."""
    forms = [find_result(part.results, FormResult) for part in (run.components or {}).values()]
    betas = [form.beta if form else None for form in forms]
    known = [beta for beta in betas if beta is not None]
    if not case.system or not known or len(known) < len(betas):
        return math.nan
    return min(max(known[i] for i in cut) for cut in case.system.cut_sets)


def _choose_tolerance(run: RunResult, is_noisy: bool) -> float:
    quoted = run.results[run.basis or ""]
    if run.time or run.has_evidence:  # Each trial fits its own density, so none shares its noise.
        return TrialTuning.sampled_tolerance * (2 if is_noisy else 1)
    if isinstance(quoted, SamplingResult) and quoted.ci95:
        half_width = abs(normal.beta_of(quoted.ci95[1]) - (run.beta or 0))
        return min(TrialTuning.sampled_tolerance, TrialTuning.share_of_interval * half_width)
    if (form := find_result(run.results, FormResult)) and form.noise:
        return max(TrialTuning.model_tolerance, form.noise)
    return (
        TrialTuning.model_tolerance
        if is_noisy
        else TrialTuning.system_tolerance
        if run.components
        else TrialTuning.tolerance
    )


class Confirmed(NamedTuple):
    run: RunResult  # The governing analysis, by the chosen method.
    checked: RunResult  # The same with the check, all warnings, and the result of any test data.


def confirm(trials: Trials, values: Values, mode: str | None = None) -> Confirmed:
    """Analyse the case or one limit state again, since trials keep no intermediate results."""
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
    """Add the sampling check of the solution. β stays that of the chosen method."""
    if sampled.status == "interrupted":
        raise KeyboardInterrupt
    check, run = sampled.results[CHECK], replace(run, results=sampled.results)
    if sampled.basis == run.basis:
        return replace(run, checked=sampled.checked, warnings=sampled.warnings)
    if check.beta is not None and abs(check.beta - (run.beta or 0)) < TrialTuning.check_differs:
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
