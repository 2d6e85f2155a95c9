"""The sentences and tables of a page as HTML, so that a report says what the terminal does."""

from collections.abc import Iterable, Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from momrel.report.formats.markup import Markup, tag
from momrel.report.layout import InNote, WarningText, table
from momrel.results import Outcome

_LONGEST_UNBROKEN = 12  # A longer header may break, so that a wide table fits a printed page.
_MOST_ROWS_KEPT_WHOLE = 8  # Moving a longer table to the next page would leave too large a gap.


def convert(page: Iterable[RenderableType]) -> Iterator[Markup]:
    """Convert the parts of a page. A drawing in characters is left out, since a figure has it."""
    parts = _list_shown(page)
    for number, part in enumerate(parts):
        if isinstance(part, Table):
            yield _convert_table(part)
        elif _is_title(parts, number):
            yield tag("h3", part.plain)
        else:
            yield tag("p", part.plain, class_=_choose_class(part))


def split_at_first_table(
    page: Iterable[RenderableType],
) -> tuple[list[RenderableType], list[RenderableType]]:
    """Return the sentences that open a page together with all its warnings, and then the rest."""
    parts = _list_shown(page)
    end = next(
        (k for k, part in enumerate(parts) if isinstance(part, Table) or _is_title(parts, k)),
        len(parts),
    )
    later = parts[end:]
    return (
        [*parts[:end], *(part for part in later if isinstance(part, WarningText))],
        [part for part in later if not isinstance(part, WarningText)],
    )


def tabulate(title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> Iterator[Markup]:
    """Make a table as `layout.table` does, or nothing if there is no row."""
    if listed := list(rows):
        yield from convert(table(title, headers, listed))


def list_errors(outcome: Outcome) -> list[Markup]:
    faults = outcome.error.each() if outcome.error else ()
    return [tag("p", f"Error: {fault}", class_="red") for fault in faults]


def _list_shown(page: Iterable[RenderableType]) -> list[Text | Table]:
    parts = (p for part in page for p in (part.renderables if isinstance(part, InNote) else [part]))
    return [p for p in parts if isinstance(p, Table) or (isinstance(p, Text) and p.plain)]


def _is_title(parts: Sequence[Text | Table], number: int) -> bool:
    is_above_table = any(isinstance(part, Table) for part in parts[number + 1 : number + 2])
    return is_above_table and parts[number].style == "bold"


def _choose_class(text: Text) -> str:
    if not isinstance(text, WarningText):
        return str(text.style)
    return "warning doubt" if "red" in str(text.spans[0].style) else "warning"


def _convert_table(grid: Table) -> Markup:
    def classify(header: str, justify: str) -> str:
        return justify + " long" * (len(header) > _LONGEST_UNBROKEN)

    head = (
        tag("th", str(c.header), class_=classify(str(c.header), c.justify)) for c in grid.columns
    )
    columns = (
        [
            tag("td", str(cell), class_=f"{column.justify} {getattr(cell, 'style', '')}".strip())
            for cell in column.cells
        ]
        for column in grid.columns
    )
    is_short = grid.row_count <= _MOST_ROWS_KEPT_WHOLE
    rows = (tag("tr", *cells) for cells in zip(*columns, strict=True))
    return tag(
        "div",
        tag("table", tag("thead", tag("tr", *head)), *rows),
        class_="scroll" + " short" * is_short,
    )
