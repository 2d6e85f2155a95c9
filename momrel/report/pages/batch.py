"""The table that ends a batch, and that is all the terminal shows of a table of members."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from momrel.errors import counted, listing
from momrel.report import page_module
from momrel.report.pages.common import (
    by_severity,
    find_judged_beta,
    find_target,
    is_judged,
    list_shown_warnings,
    name_period,
    reliability_cells,
    remark_on_units,
    state_terms,
    verdict,
)
from momrel.report.parts import BETA, INTEGER, TEXT, Cell, Part, TypedColumn, Value, line, table
from momrel.results import Outcome
from momrel.warnings import Caution

_ROWS_NAMED = 6  # Number of rows that a warning names. It counts the rest.


class Brief(NamedTuple):
    """What the summary needs of one outcome. A long batch cannot keep the outcomes whole."""

    label: str
    is_row: bool
    cells: Sequence[tuple[TypedColumn, Value]]
    verdict: str
    warnings: Sequence[Caution]
    beta: float | None  # The β that the `target` is about.
    target: float | None
    terms: tuple[str, str] | None = None  # The period of its verdict, and the remark on its units.


def abridge(outcome: Outcome) -> Brief:
    """Reduce an outcome to its row of the summary."""
    make = page_module(outcome.command).summary_cells if outcome.command else reliability_cells
    return Brief(
        outcome.row or outcome.case or "",
        outcome.row is not None,
        make(outcome),
        verdict(outcome),
        list_shown_warnings(outcome),
        find_judged_beta(outcome),
        find_target(outcome),
        (name_period(outcome), remark_on_units(outcome)) if is_judged(outcome) else None,
    )


def _order_naturally(label: str) -> list[tuple[str, int, str]]:
    """Return a key by which B4 comes before B39, however many digits a number has."""
    parts = re.findall(r"([^0-9]*)0*([0-9]*)", label.casefold())
    return [(text, len(digits), digits) for text, digits in parts]


def summary(briefs: Sequence[Brief]) -> Iterator[Part]:
    """Yield the table and its count. A table of members also gets its warnings, each kind once."""
    briefs, are_rows = sorted(briefs, key=lambda b: _order_naturally(b.label)), briefs[0].is_row
    widest = max(briefs, key=lambda brief: len(brief.cells))
    columns = {column.key: column for brief in (widest, *briefs) for column, _ in brief.cells}
    if differ := len({brief.target for brief in briefs if brief.terms}) > 1:
        columns["target_beta"] = TypedColumn("target_beta", "Target β", BETA)

    def make_row(brief: Brief) -> list[Value]:
        values = {column.key: value for column, value in brief.cells}
        if differ and brief.target is not None:
            values["target_beta"] = brief.target
        return [
            brief.label,
            *(values.get(key, "") for key in columns),
            Cell(brief.verdict, style="green" if brief.verdict == "met" else "bold red"),
            _name_warnings(brief) if are_rows else len(brief.warnings) or "",
        ]

    first = TypedColumn("label", "Row" if are_rows else "Case")
    last = (
        TypedColumn("verdict", "Verdict"),
        TypedColumn("warnings", "Warnings", TEXT if are_rows else INTEGER),
    )
    yield table("Summary", [first, *columns.values(), *last], map(make_row, briefs))
    counts = Counter(brief.verdict or "ok" for brief in briefs)
    terms = [brief.terms for brief in briefs if brief.terms]
    ending = f" {state_terms(*zip(*terms, strict=True))}" if terms else ""
    yield line(
        f"{counted(len(briefs), 'row' if are_rows else 'case')}: "
        f"{', '.join(f'{count:,} {word}' for word, count in counts.items())}.{ending}"
    )
    if are_rows:
        yield from by_severity(list(_gather_warnings(briefs)))


def _name_warnings(brief: Brief) -> str:
    return ", ".join(dict.fromkeys(c.code for c in brief.warnings if c.severity != "note"))


def _gather_warnings(briefs: Sequence[Brief]) -> Iterator[Caution]:
    found: dict[tuple[str, str], dict[str, Caution]] = {}
    for brief in briefs:
        for caution in brief.warnings:
            found.setdefault((caution.code, caution.severity), {}).setdefault(brief.label, caution)
    for by_row in found.values():
        (row, caution), *others = by_row.items()
        alike = listing([label for label, _ in others], most=_ROWS_NAMED)
        yield Caution(
            caution.code,
            f"in row {row}, {caution.message}" + f" (and likewise in {alike})" * bool(others),
            caution.severity,
        )
