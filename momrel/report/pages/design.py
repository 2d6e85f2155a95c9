"""The tables of `momrel design`, with the values first."""

from collections.abc import Iterator, Mapping

from rich.console import RenderableType
from rich.text import Text

from momrel.errors import listing
from momrel.methods.registry import CHECK, method_named, name_of_order
from momrel.report.layout import heading, line, table, warnings
from momrel.report.pages.assessment import name_basis
from momrel.report.pages.few_tests import state_what_tests_prove
from momrel.report.pages.partial_factors import show_design_values
from momrel.report.wording import fixed, general, probability
from momrel.results import SurrogateResult
from momrel.studies.design import DesignResult, Mode
from momrel.studies.design.search import Limit


def page(outcome: DesignResult) -> Iterator[RenderableType]:
    yield heading(outcome)
    yield Text()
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
        yield from _modes(outcome.limit_states)
    if outcome.design_point:
        yield from show_design_values("", outcome.design_point)


def _answer(outcome: DesignResult, values: Mapping[str, float]) -> Iterator[Text]:
    quoted = (outcome.results or {}).get(outcome.basis or "")
    label = quoted.title if quoted else method_named(name_of_order(1)).label
    yield line("    ".join(f"{name} = {general(at, 6)}" for name, at in values.items()), "bold")
    if outcome.cost is not None:
        yield line(f"The least cost found is {outcome.minimize} = {general(outcome.cost, 6)}.")
    own = "" if outcome.start is None else f" The case has {general(outcome.start, 6)}."
    yield line(
        f"That gives {'the system ' * bool(outcome.limit_states)}β = {fixed(outcome.beta)} and "
        f"Pf = {probability(outcome.pf)}, from {label}.{own}"
    )
    if outcome.active is not None:
        limits = listing([_name_limit(limit) for limit in outcome.active])
        yield line(f"Active limits: {limits or 'none'}.")
        if all(limit.kind != "target" for limit in outcome.active):
            yield line(f"The target β = {outcome.target_beta:g} is met with room to spare.")


def _name_limit(limit: Limit) -> str:
    if limit.kind == "target":
        return f"the target β{f' of {limit.name}' if limit.name else ''}"
    return f"the {limit.kind} bound of {limit.name}"


def _modes(modes: Mapping[str, Mode]) -> Iterator[RenderableType]:
    rows = (
        [name, fixed(mode.beta), fixed(mode.check_beta, 2) if mode.check_beta is not None else ""]
        for name, mode in modes.items()
    )
    yield from table("Each is held to the target", ["<Limit state", "β", "Check"], rows)
