"""The tables of `momrel run`, with the answer to quote first."""

from collections.abc import Iterator, Mapping

from momrel.case.vector import stem
from momrel.errors import listing, write_years
from momrel.methods.registry import CHECK, STATISTICAL, method_named, name_of_order
from momrel.numerics.normal import beta_of
from momrel.report.design_points import MOST_OTHERS, list_design_points
from momrel.report.pages.common import (
    BETA_COLUMN,
    MOST_VARIABLES,
    PF_COLUMN,
    UNIT,
    VARIABLE,
    heading,
    is_judged,
    label_vector,
    left_out,
    name_period,
    name_target,
    reliability_cells,
    remark_on_units,
    spell_unit,
    variables_table,
    warnings,
    with_unit,
)
from momrel.report.pages.few_tests import families_table, name_tests, state_what_tests_prove
from momrel.report.pages.records import (
    STATISTICAL_COLUMNS,
    TERMS_COLUMNS,
    Record,
    Records,
    around,
    flat,
)
from momrel.report.pages.vectors import (
    describe_entries,
    describe_fields,
    group_entries,
    name_axes,
    sum_importance,
)
from momrel.report.parts import (
    BETA,
    BLANK,
    COUNT,
    NUMBER,
    PROBABILITY,
    SHARE,
    Cell,
    CellKind,
    InNote,
    Part,
    TextLine,
    TypedColumn,
    Value,
    decimals,
    digits,
    line,
    table,
)
from momrel.report.wording import fixed, general, probability
from momrel.results import (
    Component,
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

_ABOVE = CellKind("beta", lambda beta: f"> {fixed(beta)}")
_BELOW = CellKind("beta", lambda beta: f"< {fixed(beta)}")
_METHOD_COLUMNS = (
    TypedColumn("method", "Method"),
    BETA_COLUMN,
    PF_COLUMN,
    TypedColumn(
        "ci95",
        "95% interval of Pf",
        CellKind("probability", lambda p: probability(p) if p else "0"),
    ),
    TypedColumn("cov", "CoV", digits(2)),
    TypedColumn("evaluations", "Evaluations", COUNT),
)
_POINT_COLUMNS = (
    VARIABLE,
    TypedColumn("x", "Value", digits(6)),
    UNIT,
    TypedColumn("z", "z", decimals(3)),
    TypedColumn("alpha", "α", decimals(3)),
    TypedColumn("importance", "Importance", SHARE),
)

ANSWER_COLUMNS = [
    *around(
        *flat("beta", BETA),
        *flat("pf", PROBABILITY),
        *flat("basis"),
        *flat("cov", NUMBER),
        *flat("ci95_low ci95_high", PROBABILITY),
        *flat("target_beta form_beta sorm_beta", BETA),
    ),
    *STATISTICAL_COLUMNS,
]
HISTORY_COLUMNS = [
    *flat("t", NUMBER),
    *flat("hazard", PROBABILITY),
    *flat("beta_hazard", BETA),
    *flat("pf_instant", PROBABILITY),
    *flat("life", NUMBER),
    *flat("prior_beta", BETA),
    *flat("evidence_probability", PROBABILITY),
]
GOVERNING_COLUMNS = [*flat("governing"), *flat("governing_beta governing_target_beta", BETA)]
COLUMNS = [*ANSWER_COLUMNS, *HISTORY_COLUMNS, *GOVERNING_COLUMNS, *TERMS_COLUMNS]
summary_cells = reliability_cells


def page(outcome: RunResult) -> Iterator[Part]:
    yield heading(outcome)
    yield BLANK
    yield from _answer(outcome)
    yield from warnings(outcome)
    rows = (row for item in outcome.results.items() for row in _method_rows(*item))
    yield table("", _METHOD_COLUMNS, rows)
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
            from momrel.report.pages.partial_factors import show_factors_of_run

            yield from show_factors_of_run(outcome.design_point)
    if form:
        yield from left_out(len(form.other_design_points[MOST_OTHERS:]), "more design points")
    if form and form.sensitivities:
        yield from _sensitivities(outcome, "FORM's β", form.sensitivities, form.parameter_values)
    if outcome.sensitivities:
        yield from _sensitivities(
            outcome, "the sampled β", outcome.sensitivities, outcome.parameter_values
        )
    yield InNote([*variables_table(outcome.variables, shown)])
    yield from describe_fields(outcome.vectors)
    yield InNote([*families_table(outcome.variables)])
    if sorm:
        yield from _second_order(sorm)
    if by_moments := find_result(outcome.results, MomentResult):
        yield from _by_moments(by_moments)
    surfaces = sorm.surfaces if sorm else None
    rule_points = by_moments.rule_points if by_moments else None
    if (form and form.trace) or surfaces or rule_points:
        from momrel.report.pages.trace import show_rule, show_steps, show_surfaces

        yield from show_steps(form, outcome.variables) if form else ()
        yield from show_surfaces(surfaces, name_axes(outcome)) if surfaces else ()
        yield from show_rule(rule_points) if rule_points else ()


def _answer(outcome: RunResult) -> Iterator[TextLine]:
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
    if outcome.reference_period and not is_judged(outcome):
        yield line(f"That is for {write_years(outcome.reference_period)}.")
    if outcome.basis == CHECK:
        yield line("That was run to check the approximation, and rules it out.")
    yield from state_what_tests_prove(tests, are_both_shown)
    if outcome.model_runs:
        yield line(f"The model was run {outcome.model_runs:,} times in all.")
    if outcome.status == "interrupted":
        yield line("Interrupted: this is the estimate so far.", "bold yellow")
    elif outcome.status == "failed":
        yield line("A method that was asked for has no answer.", "bold red")
    elif is_judged(outcome):
        yield from _state_verdict(outcome)
        if outcome.time:
            from momrel.report.pages.assessment import state_life

            yield from state_life(outcome.time, outcome.life, spell_unit(outcome, "t"))


def _word_verdict(judged: RunResult | Component) -> str:
    undecided = any(caution.code == "target-undecided" for caution in judged.warnings)
    return "met" if judged.status == "ok" else "NOT SHOWN to be met" if undecided else "NOT met"


def _state_verdict(outcome: RunResult) -> Iterator[TextLine]:
    """Yield the verdict, and then that of each limit state if they have targets of their own."""
    parts, remark = outcome.components or {}, remark_on_units(outcome)
    style, verdict = "bold green" if outcome.status == "ok" else "bold red", _word_verdict(outcome)
    if not any(part.status for part in parts.values()):
        assert outcome.target_beta is not None
        yield line(f"{name_target(outcome, outcome.target_beta)} is {verdict}. {remark}", style)
        return
    yield line(
        f"The targets{name_period(outcome)} are {verdict}, and {outcome.governing} governs among "
        f"the limit states. {remark}",
        style,
    )
    for name, part in parts.items():
        if part.target_beta is None:
            yield line(f"  {name} has no target.", "dim")
            continue
        beta = "" if part.judged_beta is None else f", with β = {fixed(part.judged_beta)}"
        yield line(
            f"  {name}: the target β = {part.target_beta:.4g} is {_word_verdict(part)}{beta}.",
            "green" if part.status == "ok" else "bold red",
        )
    if outcome.target_beta is None:
        yield line("  The system, whose β stands above, has no target.", "dim")
    else:
        verdict = "met" if outcome.system_status == "ok" else "NOT shown to be met"
        yield line(
            f"  The system: the target β = {outcome.target_beta:.4g} is {verdict}.",
            "green" if outcome.system_status == "ok" else "bold red",
        )


def _method_rows(name: str, result: MethodResult) -> Iterator[list[Value]]:
    label = f"Check: {result.label}" if name == CHECK else result.label
    pf: Value = "no answer" if result.status == "failed" else None
    cells: list[Value] = [label, result.beta, result.pf if result.status == "ok" else pf]
    if not isinstance(result, SamplingResult):
        yield [*cells, "", "", result.evaluations]
        return
    yield [*cells, result.ci95 or "", result.cov if result.ci95 else "", result.evaluations]
    for check, label in zip(result.checks or (), result.check_labels, strict=False):
        yield [f"  {label}", beta_of(check.pf), check.pf, "(a rough cross-check)", check.cov, ""]


def _components(outcome: RunResult) -> Iterator[Part]:
    methods = {name: None for part in (outcome.components or {}).values() for name in part.results}
    if not (outcome.components and methods):
        return

    def beta(result: MethodResult) -> Value:
        if isinstance(result, SamplingResult) and result.ci95 and result.status == "bound":
            low, high = result.ci95
            return Cell(beta_of(low), _BELOW) if result.pf else Cell(beta_of(high), _ABOVE)
        return result.beta

    rows = (
        [
            name,
            *(beta(part.results[key]) if key in part.results else None for key in methods),
            ", ".join(dict.fromkeys(c.code for c in part.warnings)),
        ]
        for name, part in outcome.components.items()
    )
    columns = [
        TypedColumn("name", "Limit state"),
        *(TypedColumn(f"beta:{name}", method_named(name).label, BETA) for name in methods),
        TypedColumn("warnings", "Warnings"),
    ]
    yield table("β of each component", columns, rows)
    if outcome.system_bounds:
        low, high = map(probability, outcome.system_bounds)
        yield line(f"Ditlevsen's bounds on the first-order Pf: {low} to {high}.")


def _design_point(
    title: str, outcome: RunResult, point: Mapping[str, Coordinate], shown: list[str]
) -> Iterator[Part]:
    groups, last = group_entries(point), {stem(name): name for name in point}
    rows = (
        [
            label_vector(last[name]),
            *describe_entries(groups[name], outcome.variables[last[name]].unit),
        ]
        for name in shown
    )
    yield table(title, _POINT_COLUMNS, rows)


def _second_order(sorm: SormResult) -> Iterator[Part]:
    if not sorm.estimates or not sorm.curvatures:
        return
    rows = ((name.capitalize(), *estimate) for name, estimate in sorm.estimates.items())
    title = "SORM, by point fitting" if sorm.fit == "point" else "SORM"
    yield table(title, [TypedColumn("formula", "Formula"), BETA_COLUMN, PF_COLUMN], rows)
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


def _by_moments(result: MomentResult) -> Iterator[Part]:
    if result.estimates and result.moments:
        rows = ((f"{name.capitalize()}-moment", *e) for name, e in result.estimates.items())
        columns = [TypedColumn("index", "Index"), BETA_COLUMN, PF_COLUMN]
        yield table(f"From moments, by the {result.rule} rule", columns, rows)
        yield line(
            "The limit state has "
            f"{', '.join(f'{key} {general(value, 4)}' for key, value in result.moments.items())}."
        )


def _sensitivities(
    outcome: RunResult, of: str, slopes: Mapping[str, float | None], values: Mapping[str, float]
) -> Iterator[Part]:
    """Tabulate dβ/dθ for the parameters of which a tenth changes β the most."""
    effects = {name: (slopes.get(name) or 0) * value / 10 for name, value in values.items()}
    leading = sorted(effects, key=lambda name: -abs(effects[name]))[: 2 * MOST_VARIABLES]
    rows = (
        (with_unit(outcome, name), values[name], slopes[name], effects[name])
        for name in values
        if name in leading
    )
    columns = [
        TypedColumn("name", "Parameter"),
        TypedColumn("value", "Value", digits(6)),
        TypedColumn("slope", "dβ/dθ", digits(4)),
        TypedColumn("effect", "Δβ if 10% larger", BETA),
    ]
    yield table(f"Sensitivities of {of}", columns, rows)
    yield from left_out(len(values) - len(leading), "smaller ones")


def records(outcome: RunResult) -> Records:
    """Return one record, or with time a record for each step, to which β and Pf then belong."""
    return record_answer(outcome), (
        {
            "t": step.t,
            "beta": step.beta,
            "pf": step.pf,
            "cov": step.cov,
            "ci95_low": step.pf_ci95[0],
            "ci95_high": step.pf_ci95[1],
            "hazard": step.hazard,
            "beta_hazard": step.beta_hazard,
            "pf_instant": step.pf_instant,
        }
        for step in outcome.history or ()
    )


def record_answer(outcome: RunResult) -> Record:
    """Return the values that hold for the run as a whole, which a sweep shows too."""
    record: dict[str, Value] = {"target_beta": outcome.target_beta, "life": outcome.life}
    if isinstance(quoted := outcome.results.get(outcome.basis or ""), SamplingResult):
        record["cov"] = quoted.cov
        record["ci95_low"], record["ci95_high"] = quoted.ci95 or (None, None)
    for key, order in (("form_beta", 1), ("sorm_beta", 2)):
        if result := outcome.results.get(name_of_order(order)):
            record[key] = result.beta
    if part := (outcome.components or {}).get(outcome.governing or ""):
        record["governing"], record["governing_target_beta"] = outcome.governing, part.target_beta
        record["governing_beta"] = part.judged_beta if part.status else part.beta
    if evidence := outcome.evidence:
        record |= {"prior_beta": evidence.prior_beta, "evidence_probability": evidence.probability}
    return record
