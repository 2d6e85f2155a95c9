"""The table that ends a batch."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from momrel.report.layout import line, table, verdict
from momrel.report.pages import few_tests
from momrel.report.pages.assessment import TIME_COLUMNS, write_time_columns
from momrel.report.wording import fixed, probability
from momrel.results import Outcome


def summary(outcomes: Sequence[Outcome]) -> Iterator[RenderableType]:
    rows: Iterator[list[str | Text]] = (
        [
            o.case or "",
            fixed(o.beta),
            probability(o.pf),
            *few_tests.write_columns(o),
            *write_time_columns(o),
            o.basis or "",
            line(verdict(o), "bold red"),
            str(len(o.warnings) or ""),
        ]
        for o in outcomes
    )
    yield from table(
        "Summary",
        ["<Case", "β", "Pf", *few_tests.COLUMNS, *TIME_COLUMNS, "<From", "<Fault", "Warnings"],
        rows,
    )
    counts = Counter(verdict(outcome) or "ok" for outcome in outcomes)
    yield line(
        f"{len(outcomes):,} cases: "
        f"{', '.join(f'{count:,} {word}' for word, count in counts.items())}."
    )
