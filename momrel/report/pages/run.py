"""The tables of `momrel run`, with the answer to quote first."""

from collections.abc import Iterator, Mapping

from rich.console import RenderableType
from rich.text import Text

from momrel.case.vector import stem
from momrel.errors import listing
from momrel.methods.registry import CHECK, STATISTICAL, method_named
from momrel.numerics.normal import beta_of
from momrel.report.design_points import MOST_OTHERS, list_design_points
from momrel.report.layout import (
    MOST_VARIABLES,
    InNote,
    heading,
    label_vector,
    left_out,
    line,
    table,
    variables_table,
    warnings,
)
from momrel.report.pages.few_tests import families_table, name_tests, state_what_tests_prove
from momrel.report.pages.partial_factors import show_factors_of_run
from momrel.report.pages.trace import show_rule, show_steps, show_surfaces
from momrel.report.pages.vectors import (
    describe_entries,
    describe_fields,
    group_entries,
    name_axes,
    sum_importance,
)
from momrel.report.wording import NOTHING, fixed, general, probability
from momrel.results import (
    Coordinate,
    FormResult,
    MethodResult,
    MomentResult,
    RunResult,
    SamplingResult,
    SormResult,
    SurrogateResult,
    find_design_point,
    find_result,
)

_MOST_CURVATURES = 6  # More would not fit on a line.


def page(outcome: RunResult) -> Iterator[RenderableType]:
    yield heading(outcome)
    yield Text()
    yield from _answer(outcome)
    yield from warnings(outcome)
    headers = ["<Method", "β", "Pf", "95% interval of Pf", "CoV", "Evaluations"]
    yield from table(
        "", headers, (row for item in outcome.results.items() for row in _method_rows(*item))
    )
    yield from _components(outcome)
    if outcome.time or outcome.has_evidence:
        from momrel.report.pages.assessment import show_history, show_movement

        yield from show_history(outcome)
        yield from show_movement(outcome.evidence, outcome.variables)

    form, sorm = find_result(outcome.results, FormResult), find_result(outcome.results, SormResult)
    shown = list(dict.fromkeys(map(stem, outcome.variables)))[:MOST_VARIABLES]
    if point := find_design_point(outcome.results):
        importance = sum_importance(point)
        leading = set(sorted(importance, key=lambda name: -importance[name])[:MOST_VARIABLES])
        shown = [name for name in importance if name in leading]
    for number, (title, at) in enumerate(list_design_points(outcome)):
        yield from _design_point(title, outcome, at, shown)
        if outcome.design_point and not number:
            yield from show_factors_of_run(outcome.design_point)
    if form:
        yield from left_out(len(form.other_design_points[MOST_OTHERS:]), "more design points")
    if form and form.sensitivities:
        yield from _sensitivities(form.sensitivities, form.parameter_values)
    yield InNote(*variables_table(outcome.variables, shown))
    yield from describe_fields(outcome.vectors)
    yield InNote(*families_table(outcome.variables))
    if sorm:
        yield from _second_order(sorm)
    if by_moments := find_result(outcome.results, MomentResult):
        yield from _by_moments(by_moments)
    if form:
        yield from show_steps(form)
    if sorm and sorm.surfaces:
        yield from show_surfaces(sorm.surfaces, name_axes(outcome))
    if by_moments and by_moments.rule_points:
        yield from show_rule(by_moments.rule_points)


def _answer(outcome: RunResult) -> Iterator[Text]:
    """Yield the quoted β, where it comes from, and whether the target is met."""
    if outcome.basis is None:
        yield line("No answer.", "bold red")
        yield from state_what_tests_prove(outcome.statistical)
        return
    result = outcome.results[outcome.basis]
    source = f"From {result.title}"
    figures = f"β = {fixed(result.beta)}    Pf = {probability(result.pf)}"
    if isinstance(result, SamplingResult) and result.ci95:
        low, high = result.ci95
        count = result.plain_samples or result.evaluations
        unit = "samples" if result.is_plain else "evaluations"
        if isinstance(result, SurrogateResult):
            unit = "runs that it chose" + ", NOT converged" * (not result.converged)
        source += f", {count:,} {unit}, seed {result.seed}"
        if result.status == "ok":
            source += f"; 95% interval of β: {fixed(beta_of(high))} to {fixed(beta_of(low))}"
        elif result.pf == 0:
            figures = f"β > {fixed(beta_of(high))}    Pf < {probability(high)}    (a bound only)"
        else:
            figures = f"β < {fixed(beta_of(low))}    Pf > {probability(low)}    (a bound only)"
    elif outcome.checked:
        is_learnt = find_result(outcome.results, SurrogateResult)
        source += f", and confirmed by {'the surrogate' if is_learnt else 'sampling'}"
    else:
        source += ", an approximation that sampling has not confirmed"
    tests, are_both_shown = outcome.statistical, False
    if tests and tests.run and tests.beta is not None and outcome.basis != STATISTICAL:
        allowed, are_both_shown = f"β = {fixed(tests.beta)}    Pf = {probability(tests.pf)}", True
        yield line(f"{allowed}    (predictive, from {name_tests(tests)})", "bold")
        figures += f"    (if the fit of {listing(tests.taken_as_true, most=3)} were the truth)"
        source = f"The second is f{source[1:]}"
    yield line(figures, "bold")
    yield line(f"{source}.")
    if outcome.time or outcome.has_evidence:
        from momrel.report.pages.assessment import name_basis

        yield from name_basis(outcome)
    if outcome.basis == CHECK:
        yield line("That was run to check the approximation, and rules it out.")
    yield from state_what_tests_prove(tests, are_both_shown)
    if outcome.model_runs:
        yield line(f"The model was run {outcome.model_runs:,} times in all.")
    if outcome.status == "interrupted":
        yield line("Interrupted: this is the estimate so far.", "bold yellow")
    elif outcome.status == "failed":
        yield line("A method that was asked for has no answer.", "bold red")
    elif outcome.target_beta is not None:
        undecided = any(caution.code == "target-undecided" for caution in outcome.warnings)
        verdict = (
            "met" if outcome.status == "ok" else "NOT SHOWN to be met" if undecided else "NOT met"
        )
        yield line(
            f"The target β = {outcome.target_beta:g} is {verdict}.",
            "bold green" if outcome.status == "ok" else "bold red",
        )
        if outcome.time:
            from momrel.report.pages.assessment import state_life

            yield from state_life(outcome.time, outcome.life)


def _method_rows(name: str, result: MethodResult) -> Iterator[list[str]]:
    pf = {"ok": probability(result.pf), "bound": NOTHING, "failed": "no answer"}[result.status]
    interval = cov = ""
    if isinstance(result, SamplingResult) and result.ci95:
        interval = " to ".join(probability(end) if end else "0" for end in result.ci95)
        cov = general(result.cov, 2)
    label = f"Check: {result.label}" if name == CHECK else result.label
    yield [label, fixed(result.beta), pf, interval, cov, f"{result.evaluations:,}"]
    if not isinstance(result, SamplingResult):
        return
    for check, label in zip(result.checks or (), result.check_labels, strict=False):
        yield [
            f"  {label}",
            fixed(beta_of(check.pf)),
            probability(check.pf),
            "(a rough cross-check)",
            general(check.cov, 2),
            "",
        ]


def _components(outcome: RunResult) -> Iterator[RenderableType]:
    if not outcome.components or not next(iter(outcome.components.values())).results:
        return

    def beta(result: MethodResult) -> str:
        if isinstance(result, SamplingResult) and result.ci95 and result.status == "bound":
            return (
                f"> {fixed(beta_of(result.ci95[1]))}"
                if not result.pf
                else f"< {fixed(beta_of(result.ci95[0]))}"
            )
        return fixed(result.beta)

    rows = (
        [
            name,
            *map(beta, part.results.values()),
            ", ".join(dict.fromkeys(c.code for c in part.warnings)),
        ]
        for name, part in outcome.components.items()
    )
    headers = [
        "<Limit state",
        *(method_named(name).label for name in next(iter(outcome.components.values())).results),
        "<Warnings",
    ]
    yield from table("β of each component", headers, rows)
    if outcome.system_bounds:
        low, high = map(probability, outcome.system_bounds)
        yield line(f"Ditlevsen's bounds on the first-order Pf: {low} to {high}.")


def _design_point(
    title: str, outcome: RunResult, point: Mapping[str, Coordinate], shown: list[str]
) -> Iterator[RenderableType]:
    groups, last = group_entries(point), {stem(name): name for name in point}
    rows = (
        [
            label_vector(last[name]),
            *describe_entries(groups[name], outcome.variables[last[name]].unit or ""),
        ]
        for name in shown
    )
    yield from table(title, ["<Variable", "Value", "<Unit", "z", "α", "Importance"], rows)


def _second_order(sorm: SormResult) -> Iterator[RenderableType]:
    if not sorm.estimates or not sorm.curvatures:
        return
    rows = (
        [name.capitalize(), fixed(e.beta), probability(e.pf)] for name, e in sorm.estimates.items()
    )
    yield from table(
        "SORM, by point fitting" if sorm.fit == "point" else "SORM", ["<Formula", "β", "Pf"], rows
    )
    listed = [fixed(curvature, 4) for curvature in sorm.curvatures]
    if len(listed) > 1 and listed[0] == listed[-1]:
        listed = [f"all {listed[0]}"]
    curvatures = (
        ", ".join(listed)
        if len(listed) <= _MOST_CURVATURES
        else f"{len(listed)} from {listed[0]} to {listed[-1]}"
    )
    radius = f"; mean radius {general(sorm.mean_radius, 4)}" if sorm.mean_radius else ""
    yield line(f"Curvatures: {curvatures}{radius}.")


def _by_moments(result: MomentResult) -> Iterator[RenderableType]:
    if result.estimates and result.moments:
        rows = (
            [f"{name.capitalize()}-moment", fixed(e.beta), probability(e.pf)]
            for name, e in result.estimates.items()
        )
        yield from table(f"From moments, by the {result.rule} rule", ["<Index", "β", "Pf"], rows)
        yield line(
            "The limit state has "
            f"{', '.join(f'{key} {general(value, 4)}' for key, value in result.moments.items())}."
        )


def _sensitivities(
    slopes: Mapping[str, float | None], values: Mapping[str, float]
) -> Iterator[RenderableType]:
    """Tabulate dβ/dθ for the parameters of which a tenth changes β the most."""
    effects = {name: (slopes.get(name) or 0) * value / 10 for name, value in values.items()}
    leading = sorted(effects, key=lambda name: -abs(effects[name]))[: 2 * MOST_VARIABLES]
    rows = (
        [name, general(values[name], 6), general(slopes[name], 4), fixed(effects[name])]
        for name in values
        if name in leading
    )
    yield from table(
        "Sensitivities of FORM's β", ["<Parameter", "Value", "dβ/dθ", "Δβ if 10% larger"], rows
    )
    yield from left_out(len(values) - len(leading), "smaller ones")
