"""The sentences and tables of a page as HTML, so that a report says what the terminal does."""

from collections.abc import Iterable, Iterator, Sequence

from momrel.report.formats.markup import Markup, tag
from momrel.report.parts import (
    Heading,
    InNote,
    Notice,
    Part,
    TextLine,
    TypedColumn,
    TypedTable,
    Value,
    table,
)
from momrel.report.wording import harmless
from momrel.results import Outcome

_LONGEST_UNBROKEN = 12  # A longer header may break, so that a wide table fits a printed page.
_MOST_ROWS_KEPT_WHOLE = 8  # Moving a longer table to the next page would leave too large a gap.


def write_parts(page: Iterable[Part]) -> Iterator[Markup]:
    """Write the parts of a page. A chart in characters is left out, since a figure has it."""
    for part in page:
        match part:
            case Heading():
                yield write_title(part)
            case TextLine(plain, style) if plain:
                yield tag("p", plain, class_=style)
            case Notice(label, message, is_doubt):
                yield tag("p", f"{label}: {message}", class_="warning" + " doubt" * is_doubt)
            case TypedTable():
                if part.title:
                    yield tag("h3", part.title)
                yield _write_table(part)
            case InNote(parts):
                yield from write_parts(parts)


def write_title(heading: Heading, level: str = "h1") -> Markup:
    """Write the heading of a page as the title, with the case's file below it."""
    return tag(level, heading.title, tag("span", heading.path or "", class_="dim"))


def split_at_first_table(page: Sequence[Part]) -> tuple[list[Part], list[Part]]:
    """Return the sentences that open a page together with all its warnings, and then the rest."""
    end = next((k for k, part in enumerate(page) if isinstance(part, TypedTable)), len(page))
    later = page[end:]
    return (
        [*page[:end], *(part for part in later if isinstance(part, Notice))],
        [part for part in later if not isinstance(part, Notice)],
    )


def tabulate(
    title: str, columns: Sequence[TypedColumn], rows: Iterable[Sequence[Value]]
) -> Iterator[Markup]:
    """Write a table, or nothing if there is no row."""
    if listed := list(rows):
        yield from write_parts([table(title, columns, listed)])


def list_errors(outcome: Outcome) -> list[Markup]:
    faults = outcome.error.each() if outcome.error else ()
    return [tag("p", f"Error: {fault}", class_="red") for fault in faults]


def _write_table(typed: TypedTable) -> Markup:
    columns, cells = typed.write()
    sides = ["left" if column.kind.name == "text" else "right" for column in columns]
    headings = [harmless(column.heading) for column in columns]
    head = (
        tag("th", heading, class_=side + " long" * (len(heading) > _LONGEST_UNBROKEN))
        for heading, side in zip(headings, sides, strict=True)
    )
    rows = (tag("tr", *map(_write_cell, row, sides)) for row in cells)
    return tag(
        "div",
        tag("table", tag("thead", tag("tr", *head)), *rows),
        class_="scroll" + " short" * (len(cells) <= _MOST_ROWS_KEPT_WHOLE),
    )


def _write_cell(cell: TextLine, side: str) -> Markup:
    return tag("td", cell.plain, class_=f"{side} {cell.style}".strip())
