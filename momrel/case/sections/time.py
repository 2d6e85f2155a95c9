"""`time` gives the period and its steps, and `every` says how often a variable is drawn anew."""

from collections.abc import Iterator, Mapping, Sequence

from momrel.case.case import Variable
from momrel.case.history import ROUNDING, TIME, Period
from momrel.case.scope import Scope
from momrel.case.syntax import scalars
from momrel.case.syntax.quantities import mark
from momrel.case.syntax.tree import Entries, Node, Scalar, fields
from momrel.case.vector import stem
from momrel.errors import CaseError, listing
from momrel.warnings import Caution

KEYS = ("end", "step", "survived", "target")
TARGETS = ("cumulative", "hazard")
MAX_STEPS = 2000  # The work grows with the steps, and this many take about a minute.
_EXAMPLE = "{end: 50, step: 1}"


def read_period(node: Node, scope: Scope, is_in_years: bool) -> Period:
    """Read the section, whose numbers may use constants. `is_in_years` applies to bare ones."""
    given = fields(node, "time", KEYS, _EXAMPLE)
    if missing := [key for key in ("end", "step") if key not in given]:
        raise CaseError(f"time has no {listing(missing, 'or')}; write it as {_EXAMPLE}", node.line)
    unit, years, keys = None, 1.0, [key for key in ("end", "step", "survived") if key in given]
    if scope.has_units:
        from momrel import units

        unit = scope.find_first_unit([given[key] for key in keys], "time")
        unit = units.YEARS if is_in_years and unit == units.BARE else unit
        given |= {key: mark(given[key], unit=unit) for key in keys}
        if unit and unit.has(units.TIME):
            years = unit.factor_to(units.YEARS)
        elif is_in_years:
            raise CaseError(f"time is in {unit}, and a period needs a unit of time", node.line)
    end, step = (scope.number(given[key], key) for key in ("end", "step"))
    for key, value in (("end", end), ("step", step)):
        if value <= 0:
            raise CaseError(f"{key} is {value:.12g}; give a time above 0", given[key].line)
    if end / step > MAX_STEPS * (1 + ROUNDING):
        raise CaseError(
            f"the period has {end / step:,.0f} steps, and the limit is {MAX_STEPS:,}; take longer "
            "steps, with maximum_of for a load that is drawn several times in one",
            given["step"].line,
        )
    steps, survived = count_steps(end, step, "end", given["end"].line), 0
    if age_node := given.get("survived"):
        if not 0 <= (age := scope.number(age_node, "survived")) < end:
            raise CaseError(
                f"survived is {age:.12g}; give the present age, from 0 to below the end at {end:g}",
                age_node.line,
            )
        survived = count_steps(age, step, "survived", age_node.line)
    is_hazard = "target" in given and scalars.choice(given["target"], "target", TARGETS) == "hazard"
    return Period(
        step, steps, survived, "hazard" if is_hazard else "cumulative", node.line, unit, years
    )


def count_steps(time: float, step: float, what: str, line: int | None) -> int:
    """Return the number of steps in a time, which must be whole."""
    count = round(time / step)
    if abs(time / step - count) > ROUNDING * count:
        raise CaseError(
            f"{what} is {time:.12g}, which is no multiple of the step {step:.12g}; change one "
            "of the two",
            line,
        )
    return count


def refuse_own_time(given: Mapping[str, Node]) -> None:
    """Refuse a constant, variable or definition that has the name of the time."""
    for section in ("constants", "variables", "define"):
        for key, _ in node.entries if isinstance(node := given.get(section), Entries) else ():
            if key.text == TIME:
                raise CaseError(
                    f"with a time section, {TIME} is the time; give this one another name", key.line
                )


def declare_time(variables: Node, period: Period) -> Node:
    """Put t before the variables, so that formulas, parameters and models can all use it.

    Its distribution only spreads a model's first runs over the period.
    """
    if not isinstance(variables, Entries):
        return variables
    keys = {"distribution": "uniform", "lower": "0", "upper": repr(period.time_of(period.steps))}
    uniform = Entries([(Scalar(key), Scalar(text)) for key, text in keys.items()], period.line)
    if period.unit:
        uniform.entries.append((Scalar("unit"), Scalar(str(period.unit), unit=period.unit)))
    return variables._replace(entries=[(Scalar(TIME, period.line), uniform), *variables.entries])


def check_intervals(variables: Sequence[Variable], period: Period | None) -> None:
    """Refuse an `every` that is no multiple of the step, or that has no time to go with."""
    for variable in variables:
        if variable.every is None:
            continue
        if period is None:
            raise CaseError(
                f"{variable.name} has every, but the case has no time; add time: {_EXAMPLE}, or "
                "give the largest of several draws with maximum_of",
                variable.line,
            )
        if variable.every < period.step * (1 - ROUNDING):
            raise CaseError(
                f"every is {variable.every:.12g} for {variable.name}, which is less than the step "
                f"{period.step:.12g}; give a multiple of the step, with maximum_of for the largest "
                "of several draws in it",
                variable.line,
            )
        count_steps(variable.every, period.step, f"every of {variable.name}", variable.line)


def warn_of_intervals(variables: Sequence[Variable], period: Period | None) -> Iterator[Caution]:
    """Doubt an annual maximum that is drawn more or less often than once a year."""
    intervals = {stem(v.name): v.every for v in variables if v.is_annual}
    for name, every in intervals.items():
        if period and every is not None and abs(every * period.years_in_unit - 1) > ROUNDING:
            yield Caution(
                "not-renewed",
                f"{name} is declared by return periods, and so is one year's maximum, but it has "
                f"every: {every:.12g}; give it maximum_of: {every * period.years_in_unit:.12g}, "
                "or if time is not in years, the number of years in that interval",
            )
