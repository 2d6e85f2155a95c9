"""The tables of `momrel design`, with the value first."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from momrel.analysis.partial_factors import DesignValue
from momrel.case.vector import stem
from momrel.errors import listing
from momrel.methods.registry import CHECK, method_named, name_of_order
from momrel.report.layout import heading, line, table, warnings
from momrel.report.pages.assessment import name_basis
from momrel.report.pages.few_tests import state_what_tests_prove
from momrel.report.wording import fixed, general, probability
from momrel.results import SurrogateResult
from momrel.studies.design import DesignResult


def page(outcome: DesignResult) -> Iterator[RenderableType]:
    yield heading(outcome)
    yield Text()
    if outcome.value is None:
        yield line("No answer.", "bold red")
    else:
        quoted = (outcome.results or {}).get(outcome.basis or "")
        label = quoted.title if quoted else method_named(name_of_order(1)).label
        yield line(f"{outcome.solve} = {general(outcome.value, 6)}", "bold")
        yield line(
            f"That gives β = {fixed(outcome.beta)} and Pf = {probability(outcome.pf)}, from "
            f"{label}. The case has {general(outcome.start, 6)}."
        )
    if outcome.run:
        yield from name_basis(outcome.run)
    if outcome.time and outcome.time.target == "hazard":
        yield line(f"The target is on the hazard, whose lowest β is {fixed(outcome.time.beta)}.")
    if (check := (outcome.results or {}).get(CHECK)) and check.beta is not None:
        means = check.title if isinstance(check, SurrogateResult) else "sampling"
        yield line(f"A check by {means} gives β = {fixed(check.beta, 2)}.")
    yield from state_what_tests_prove(outcome.statistical)
    yield from warnings(outcome)
    if point := outcome.design_point:
        headers = [
            "<Variable",
            "<Acts as",
            "α",
            "Design value",
            "<Unit",
            "Characteristic",
            "Partial factor",
        ]
        leading: dict[str, str] = {}  # A vector is shown by its entry with the largest α.
        for name, at in point.items():
            if abs(at.alpha) > abs(point[leading.setdefault(stem(name), name)].alpha):
                leading[stem(name)] = name
        yield from table("", headers, (_row(name, point[name]) for name in leading.values()))
        if len(point) > len(leading):
            yield line("A vector shows its entry with the largest α; --format json has all.", "dim")
        if all(at.characteristic is None for at in point.values()):
            yield line(
                "For partial factors, give variables characteristic: {quantile: 0.05} or a value.",
                "dim",
            )
        if without := [
            name
            for name, at in point.items()
            if at.role and at.characteristic is not None and at.partial_factor is None
        ]:
            yield line(
                f"No factor has a meaning for {listing(without)}: the design and characteristic "
                "values differ in sign, or one is 0. Use the design value itself.",
                "dim",
            )


def _row(name: str, at: DesignValue) -> list[str]:
    factor = (
        ["", ""]
        if at.characteristic is None
        else [general(at.characteristic, 6), fixed(at.partial_factor)]
    )
    return [name, at.role or "", fixed(at.alpha), general(at.x, 6), at.unit or "", *factor]
