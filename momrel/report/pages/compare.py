"""The table of `momrel compare`, with the spread first."""

from collections.abc import Iterator

from momrel.errors import counted, listing
from momrel.methods.registry import method_named
from momrel.report.pages.common import BETA_COLUMN, PF_COLUMN, heading, warnings
from momrel.report.pages.few_tests import state_what_tests_prove
from momrel.report.pages.records import STATISTICAL_COLUMNS, Records, around, flat, name_warnings
from momrel.report.parts import BETA, BLANK, PROBABILITY, Part, TypedColumn, Value, line, table
from momrel.report.wording import fixed
from momrel.studies.compare import Candidate, CompareResult

COLUMNS = [
    *around(*flat("name"), *flat("beta", BETA), *flat("pf", PROBABILITY), *flat("reason")),
    *STATISTICAL_COLUMNS,
]
_TRANSFORM = TypedColumn("name", "Transform")


def page(outcome: CompareResult) -> Iterator[Part]:
    yield heading(outcome)
    yield BLANK
    answered = {name: row for name, row in outcome.transforms.items() if row.beta is not None}
    if outcome.beta_range:
        low, high = outcome.beta_range
        yield line(
            f"β = {fixed(low)} to {fixed(high)}, a spread of {fixed(high - low)}, under "
            f"{counted(len(answered), 'transform')}",
            "bold",
        )
    else:
        yield line("No answer.", "bold red")
    if outcome.basis and outcome.beta is not None:
        yield line(
            f"As the case is declared, β = {fixed(outcome.beta)}, from "
            f"{method_named(outcome.basis).label}."
        )
    if outcome.bootstrap and outcome.bootstrap.beta_ci95:
        low, high = outcome.bootstrap.beta_ci95
        yield line(
            f"Other test results could give that β from {fixed(low, 2)} to {fixed(high, 2)} (95% "
            f"of {outcome.bootstrap.resamples} resamples)."
        )
    yield from state_what_tests_prove(outcome.statistical)
    yield from warnings(outcome)
    if answered:
        remarks = TypedColumn("warnings", "Warnings"), TypedColumn("kept", "Not applied to")
        columns = [_TRANSFORM, BETA_COLUMN, PF_COLUMN, *remarks]
        yield table("", columns, (_row(*item) for item in answered.items()))
    if any(row.warnings for row in answered.values()):
        yield line("'momrel run --transform NAME' spells out a row's warnings.", "dim")
    if rest := [
        [name, row.reason or ""] for name, row in outcome.transforms.items() if row.beta is None
    ]:
        yield table("No β", [_TRANSFORM, TypedColumn("reason", "Why")], rest)


def _row(name: str, row: Candidate) -> list[Value]:
    groups: dict[str, list[str]] = {}
    for variable, transform in row.kept.items():
        groups.setdefault(transform, []).append(variable)
    kept = "; ".join(
        f"{listing(names, most=4)} (left {transform})" for transform, names in groups.items()
    )
    codes = ", ".join(dict.fromkeys(caution.code for caution in row.warnings))
    return [name, row.beta, row.pf, codes, kept]


def records(outcome: CompareResult) -> Records:
    """Return a record for each transform, with its own warnings after those of the case."""
    return {}, (
        {
            "name": name,
            "beta": row.beta,
            "pf": row.pf,
            "reason": row.reason,
            **name_warnings([*outcome.warnings, *row.warnings]),
        }
        for name, row in outcome.transforms.items()
    )
