"""The tables of `momrel design`, with the values first."""

from collections.abc import Iterator, Mapping

from momrel.errors import listing
from momrel.methods.registry import CHECK, method_named, name_of_order
from momrel.report.pages.assessment import name_basis
from momrel.report.pages.common import (
    BETA_COLUMN,
    heading,
    name_period,
    name_target,
    reliability_cells,
    remark_on_units,
    spell_unit,
    warnings,
)
from momrel.report.pages.few_tests import state_what_tests_prove
from momrel.report.pages.partial_factors import show_design_values
from momrel.report.pages.records import (
    STATISTICAL_COLUMNS,
    TERMS_COLUMNS,
    Record,
    Records,
    around,
    flat,
    join_values,
)
from momrel.report.parts import (
    BETA,
    BLANK,
    NUMBER,
    ROUGH_BETA,
    Part,
    TextLine,
    TypedColumn,
    TypedTable,
    Value,
    digits,
    line,
    table,
)
from momrel.report.wording import fixed, general, probability
from momrel.results import SurrogateResult
from momrel.studies.design import DesignResult, Mode
from momrel.studies.design.search import Limit

COLUMNS = [
    *around(
        *flat("solve"),
        *flat("value", NUMBER),
        *flat("beta", BETA),
        *flat("name"),
        *flat("x characteristic partial_factor", NUMBER),
    ),
    *STATISTICAL_COLUMNS,
    *flat("values"),
    *flat("cost", NUMBER),
    *flat("active"),
    *TERMS_COLUMNS,
]


def page(outcome: DesignResult) -> Iterator[Part]:
    yield heading(outcome)
    yield BLANK
    if outcome.values is None:
        yield line("No answer.", "bold red")
    else:
        yield from _answer(outcome, outcome.values)
    if outcome.run:
        yield from name_basis(outcome.run)
    if outcome.time and outcome.time.target == "hazard":
        yield line(f"The target is on the hazard, whose lowest β is {fixed(outcome.time.beta)}.")
    if (check := (outcome.results or {}).get(CHECK)) and check.beta is not None:
        means = check.title if isinstance(check, SurrogateResult) else "sampling"
        yield line(f"A check by {means} gives β = {fixed(check.beta, 2)}.")
    yield from state_what_tests_prove(outcome.statistical)
    yield from warnings(outcome)
    if outcome.limit_states:
        yield _modes(outcome.limit_states, outcome.has_one_target)
    if outcome.design_point:
        yield from show_design_values("", outcome.design_point)


def _answer(outcome: DesignResult, values: Mapping[str, float]) -> Iterator[TextLine]:
    quoted = (outcome.results or {}).get(outcome.basis or "")
    label = quoted.title if quoted else method_named(name_of_order(1)).label
    solved = (
        f"{name} = {general(at, 6)}{spell_unit(outcome, name)}" for name, at in values.items()
    )
    yield line("    ".join(solved), "bold")
    if outcome.cost is not None:
        cost = f"{general(outcome.cost, 6)} {(outcome.units or {}).get(outcome.minimize or '', '')}"
        yield line(f"The least cost found is {outcome.minimize} = {cost.rstrip()}.")
    unit = spell_unit(outcome, outcome.solve)
    own = "" if outcome.start is None else f" The case has {general(outcome.start, 6)}{unit}."
    yield line(
        f"That gives {'the system ' * bool(outcome.limit_states)}β = {fixed(outcome.beta)} and "
        f"Pf = {probability(outcome.pf)}, from {label}.{own}"
    )
    period = f"That is{name_period(outcome)}. " * bool(outcome.reference_period)
    yield line(period + remark_on_units(outcome))
    if outcome.active is not None:
        limits = listing([_name_limit(limit) for limit in outcome.active])
        yield line(f"Active limits: {limits or 'none'}.")
        if all(limit.kind != "target" for limit in outcome.active):
            subject = f"Every target{name_period(outcome)}"
            if outcome.target_beta is not None and outcome.has_one_target:
                subject = name_target(outcome, outcome.target_beta)
            yield line(f"{subject} is met with room to spare.")


def _name_limit(limit: Limit) -> str:
    if limit.kind == "target":
        return f"the target β{f' of {limit.name}' if limit.name else ''}"
    return f"the {limit.kind} bound of {limit.name}"


def _modes(modes: Mapping[str, Mode], has_one_target: bool) -> TypedTable:
    columns = [
        TypedColumn("name", "Limit state"),
        BETA_COLUMN,
        TypedColumn("check", "Check", ROUGH_BETA),
    ]
    columns.append(TypedColumn("target_beta", "Target β", BETA))
    rows = (
        (
            name,
            m.beta,
            "" if m.check_beta is None else m.check_beta,
            "" if has_one_target else m.target_beta,
        )
        for name, m in modes.items()
    )
    return table(f"Each is held to {'the' if has_one_target else 'its'} target", columns, rows)


def summary_cells(outcome: DesignResult) -> list[tuple[TypedColumn, Value]]:
    """Return the row of a batch's summary, which begins with the values that were found."""
    cells: list[tuple[TypedColumn, Value]] = [
        (TypedColumn(f"value:{name}", f"{name} ", digits(6)), value)
        for name, value in (outcome.values or {}).items()
    ]
    if outcome.cost is not None:
        cells.append((TypedColumn("cost", "Cost", digits(6)), outcome.cost))
    answer = reliability_cells(outcome)
    # With --each the verdict is on the limit states, and the system's β may lie below the target.
    if betas := [m.beta for m in (outcome.limit_states or {}).values() if m.beta is not None]:
        answer[:2] = [(TypedColumn("lowest_beta", "Lowest β", BETA), min(betas))]
    return cells + answer


def records(outcome: DesignResult) -> Records:
    """Return a record for each variable at the design point."""
    shared: Record = {
        "solve": outcome.solve,
        "value": outcome.value,
        "values": join_values(outcome.values),
        "cost": outcome.cost,
        "active": " ".join(":".join(filter(None, limit)) for limit in outcome.active or ()),
    }
    return shared, (
        {
            "name": name,
            "x": at.x,
            "characteristic": at.characteristic,
            "partial_factor": at.partial_factor,
        }
        for name, at in (outcome.design_point or {}).items()
    )
