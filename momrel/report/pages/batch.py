"""The table that ends a batch, and that is all the terminal shows of a table of members."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rich.console import RenderableType

from momrel.errors import counted, listing
from momrel.report.layout import (
    by_severity,
    find_judged_beta,
    line,
    list_shown_warnings,
    table,
    verdict,
)
from momrel.report.pages import few_tests
from momrel.report.pages.assessment import TIME_COLUMNS, write_time_columns
from momrel.report.wording import fixed, general, probability
from momrel.results import Outcome
from momrel.warnings import Caution

_ROWS_NAMED = 6  # A warning names so many of the rows that have it, and counts the rest.


class Brief(NamedTuple):
    """This is what the summary needs of one outcome, which a long batch cannot keep whole."""

    label: str
    is_row: bool
    cells: Mapping[str, str]  # These stand under their headers.
    verdict: str
    warnings: Sequence[Caution]
    beta: float | None  # This is the one that the `target` is about.
    target: float | None


def abridge(outcome: Outcome) -> Brief:
    """Write an outcome's row of the summary. That of `design` begins with the values it found."""
    values, cost = getattr(outcome, "values", None) or {}, getattr(outcome, "cost", None)
    headers = ["β", "Pf", *few_tests.COLUMNS, *TIME_COLUMNS, "<From"]
    cells = [
        fixed(outcome.beta),
        probability(outcome.pf),
        *few_tests.write_columns(outcome),
        *write_time_columns(outcome),
        outcome.basis or "",
    ]
    # With --each the verdict is on the limit states, and the system's β may lie below the target.
    modes = [m.beta for m in (getattr(outcome, "limit_states", None) or {}).values()]
    if betas := [beta for beta in modes if beta is not None]:
        headers, cells = ["Lowest β", *headers[2:]], [fixed(min(betas)), *cells[2:]]
    return Brief(
        outcome.row or outcome.case or "",
        outcome.row is not None,
        {
            **{f"{name} ": general(value, 6) for name, value in values.items()},
            **({} if cost is None else {"Cost": general(cost, 6)}),
            **dict(zip(headers, cells, strict=True)),
        },
        verdict(outcome),
        list_shown_warnings(outcome),
        find_judged_beta(outcome),
        getattr(outcome, "target_beta", None),
    )


def _order_naturally(label: str) -> list[tuple[str, int, str]]:
    """Return a key by which B4 comes before B39, however many digits a number has."""
    parts = re.findall(r"([^0-9]*)0*([0-9]*)", label.casefold())
    return [(text, len(digits), digits) for text, digits in parts]


def summary(briefs: Sequence[Brief]) -> Iterator[RenderableType]:
    """Yield the table and its count. A table of members also gets its warnings, each kind once."""
    briefs, are_rows = sorted(briefs, key=lambda b: _order_naturally(b.label)), briefs[0].is_row
    headers = list(max(briefs, key=lambda brief: len(brief.cells)).cells)
    headers += dict.fromkeys(key for brief in briefs for key in brief.cells if key not in headers)
    rows = (
        [
            line(brief.label),
            *(line(brief.cells.get(header, "")) for header in headers),
            line(brief.verdict, "green" if brief.verdict == "met" else "bold red"),
            line(_name_warnings(brief) if are_rows else str(len(brief.warnings) or "")),
        ]
        for brief in briefs
    )
    first, last = ("<Row", "<Warnings") if are_rows else ("<Case", "Warnings")
    yield from table("Summary", [first, *headers, "<Verdict", last], rows)
    counts = Counter(brief.verdict or "ok" for brief in briefs)
    yield line(
        f"{counted(len(briefs), 'row' if are_rows else 'case')}: "
        f"{', '.join(f'{count:,} {word}' for word, count in counts.items())}."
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
