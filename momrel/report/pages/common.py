"""What the pages of several commands share: the heading, warnings, variables and CSV columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Protocol

from momrel.case.vector import stem
from momrel.errors import write_years
from momrel.report.parts import (
    BETA,
    BLANK,
    INTEGER,
    NUMBER,
    PROBABILITY,
    ROUGH_BETA,
    Heading,
    Notice,
    Part,
    TextLine,
    TypedColumn,
    Value,
    decimals,
    digits,
    line,
    table,
)
from momrel.results import Outcome, RunResult, VariableSummary
from momrel.transform.marginals.registry import TRANSFORMS
from momrel.warnings import Caution, FewTests

MOST_VARIABLES = 30  # A table of this many rows still fits on a screen.
MOMENT_COLUMNS = (
    TypedColumn("mean", "Mean", digits(6)),
    TypedColumn("std", "Std", NUMBER),
    TypedColumn("skewness", "Skewness", decimals(3)),
    TypedColumn("kurtosis", "Kurtosis", decimals(3)),
)
VARIABLE = TypedColumn("name", "Variable")
UNIT = TypedColumn("unit", "Unit")
BETA_COLUMN = TypedColumn("beta", "β", BETA)
PF_COLUMN = TypedColumn("pf", "Pf", PROBABILITY)
_PREDICTIVE = TypedColumn("statistical_beta", "Predictive β", BETA)
_LOWER_BOUND = TypedColumn("beta_lower", "Lower bound", ROUGH_BETA)
_HAZARD = TypedColumn("beta_hazard", "Lowest β of hazard", BETA)
_LIFE = TypedColumn("life", "Met until", digits(6))
_GOVERNING = TypedColumn("governing", "Governing")
_BASIS = TypedColumn("basis", "From")


def heading(outcome: Outcome) -> Heading:
    if outcome.row is not None:
        name = f"{outcome.title}, row {outcome.row}" if outcome.title else f"Row {outcome.row}"
        return Heading(name, outcome.case)
    if not outcome.title:
        return Heading(outcome.case or "Case")
    return Heading(outcome.title, outcome.case)


def find_unit(outcome: Outcome, name: str) -> str:
    """Return the unit of a name or of a parameter such as `R.mean`, in a case that has units."""
    owner, _, key = name.partition(".")
    if not (unit := (outcome.units or {}).get(stem(owner), "")) or not key:
        return unit
    from momrel.case.sections.variable_units import spell_parameter_unit

    return spell_parameter_unit(key, unit)


def spell_unit(outcome: Outcome, name: str) -> str:
    """Return the unit as it follows a number."""
    return f" {find_unit(outcome, name)}".rstrip()


def with_unit(outcome: Outcome, name: str) -> str:
    """Return a name as the heading of its values."""
    return f"{name} ({unit})" if (unit := find_unit(outcome, name)) else name


def name_target(outcome: Outcome, beta: float) -> str:
    """Return the subject of a verdict, with the period that it is for."""
    return f"The target β = {beta:.4g}{name_period(outcome)}"


def name_period(outcome: Outcome) -> str:
    """Return the period that a target is for, as words that follow it."""
    if time := getattr(outcome, "time", None):
        unit = spell_unit(outcome, "t")
        if time.target == "hazard":
            return f" in each step of {time.step:g}{unit}"
        return f" from t = {time.survived:g} to {time.end:g}{unit}"
    years = outcome.reference_period
    return f" over {write_years(years)}" if years else ""


def state_terms(periods: Iterable[str], units: Iterable[str]) -> str:
    """Say for which period many verdicts are, and whether their units were checked."""
    (period, *others), remarks = dict.fromkeys(periods), set(units)
    remark = remarks.pop() if len(remarks) == 1 else "Units were checked in only some."
    if others:
        return f"The targets are for different periods. {remark}"
    return f"The targets are{period}. {remark}" if period else remark


def remark_on_units(outcome: Outcome) -> str:
    """Return the sentence that ends the line of a verdict."""
    return f"Units were {'' if outcome.units_checked else 'not '}checked."


def find_target(outcome: Outcome) -> float | None:
    """Return the target β, if the outcome is of a kind that has one."""
    return getattr(outcome, "target_beta", None)


def is_judged(outcome: Outcome) -> bool:
    """Say whether the outcome has a target, for the whole case or for some limit state."""
    parts = getattr(outcome, "components", None) or getattr(outcome, "limit_states", None) or {}
    return (
        any(each.target_beta is not None for each in parts.values())
        or find_target(outcome) is not None
    )


def verdict(outcome: Outcome) -> str:
    """Return the status in a word or two for a table, or nothing if all is well."""
    words = {"ok": "", "unmet": "NOT met", "invalid": "refused", "failed": "no answer"}
    if outcome.status == "ok" and is_judged(outcome):
        return "met"
    if any(caution.code == "target-undecided" for caution in outcome.warnings):
        words["unmet"] = "NOT shown"
    return words.get(outcome.status, outcome.status)


def find_judged_beta(outcome: Outcome) -> float | None:
    """Return the lowest β that a target is about: a hazard's, or the predictive one, if any."""
    tests = outcome.statistical
    judged = (each for each in (outcome, tests and tests.run) if each)
    betas = ((getattr(each, "time", None) or each).beta for each in judged)
    return min((beta for beta in betas if beta is not None), default=None)


def warnings(outcome: Outcome) -> Iterator[Part]:
    """Yield the changed parameters, and then the warnings with the gravest first."""
    if outcome.parameters:
        values = (
            f"{key} = {value:.10g}{spell_unit(outcome, key)}"
            if isinstance(value, float)
            else f"{key} = {value}"
            for key, value in outcome.parameters.items()
        )
        yield line(f"With {', '.join(values)}.")
    yield from by_severity(list_shown_warnings(outcome))


def list_shown_warnings(outcome: Outcome) -> list[Caution]:
    """List the warnings, but for those that the statement of the predictive β stands in for."""
    is_stated = outcome.statistical is not None and outcome.statistical.beta is not None
    return [c for c in outcome.warnings if not (is_stated and isinstance(c, FewTests))]


def by_severity(cautions: Sequence[Caution]) -> Iterator[Part]:
    """Yield the doubts, then the warnings to check, and then one line for all the notes."""
    for severity, word in (("doubt", "Doubt"), ("check", "Warning")):
        for code, message in (c for c in cautions if c.severity == severity):
            yield Notice(f"{word} ({code})", message, severity == "doubt")
    if notes := [*dict.fromkeys(c.code for c in cautions if c.severity == "note")]:
        yield BLANK
        yield line(f"Notes that do not bear on this answer: {', '.join(notes)}.", "dim")


def reliability_cells(outcome: Outcome) -> list[tuple[TypedColumn, Value]]:
    """Return an outcome's answer as one row of a sweep or a summary, each cell with its column."""
    tests = outcome.statistical
    time, life = (outcome.time, outcome.life) if isinstance(outcome, RunResult) else (None, None)
    return [
        (BETA_COLUMN, outcome.beta),
        (PF_COLUMN, outcome.pf),
        (_PREDICTIVE, tests.beta if tests else ""),
        (_LOWER_BOUND, tests.beta_lower if tests else ""),
        (_HAZARD, time.beta if time and time.target == "hazard" else ""),
        (_LIFE, life if time and life is not None else ""),
        (_BASIS, outcome.basis),
        (_GOVERNING, _describe_governing(outcome) if isinstance(outcome, RunResult) else ""),
    ]


def _describe_governing(outcome: RunResult) -> str:
    """Set the governing limit state beside its target, since the system's β does not show that."""
    part = (outcome.components or {}).get(outcome.governing or "")
    if not part or part.target_beta is None:
        return ""
    beta = "" if part.judged_beta is None else f" {part.judged_beta:.3f}"
    system = f"; system misses {outcome.target_beta}" * (outcome.system_status == "unmet")
    return f"{outcome.governing}{beta} (target {part.target_beta:.4g}){system}"


def left_out(count: int, what: str) -> Iterator[TextLine]:
    """Say where to find the rows that a table has no room for, if there are any."""
    if count:
        yield line(f"{count:,} {what} are in --format json.", "dim")


def merge_entries(variables: Mapping[str, VariableSummary]) -> dict[str, VariableSummary]:
    """Put one summary, named as in `q[1..20]`, in place of the equal ones of a vector's entries."""
    last = {stem(name): name for name in variables}
    return {label_vector(name): variables[name] for name in last.values()}


def label_vector(last: str) -> str:
    """Turn the name of a vector's last entry into that of them all, and leave any other name."""
    return last if last.endswith("[1]") else last.replace("[", "[1..")


def variables_table(
    variables: Mapping[str, VariableSummary], shown: Sequence[str]
) -> Iterator[Part]:
    variables, wanted = merge_entries(variables), set(map(stem, shown))
    shown = [name for name in variables if stem(name) in wanted]
    rows = (
        [name, v.transform, *_describe_moments(v), v.n or ""]
        for name, v in ((name, variables[name]) for name in shown)
    )
    transform, count = TypedColumn("transform", "Transform"), TypedColumn("n", "Values", INTEGER)
    yield table("Variables", [VARIABLE, transform, *MOMENT_COLUMNS, count], rows)
    yield from left_out(len(variables) - len(shown), "more variables")


def _describe_moments(variable: VariableSummary) -> list[Value]:
    """List the four moments. A predictive distribution's tail may be too heavy to have them."""
    is_fitted = variable.families and TRANSFORMS[variable.transform].is_exact
    values = moments_of(variable).values()
    return ["none" if is_fitted and value is None else value for value in values]


class _HasMoments(Protocol):
    @property
    def mean(self) -> float | None: ...
    @property
    def std(self) -> float | None: ...
    @property
    def skewness(self) -> float | None: ...
    @property
    def kurtosis(self) -> float | None: ...


def moments_of(item: _HasMoments) -> dict[str, float | None]:
    """Return the four moments under the keys of `MOMENT_COLUMNS`."""
    return {
        "mean": item.mean,
        "std": item.std,
        "skewness": item.skewness,
        "kurtosis": item.kurtosis,
    }
