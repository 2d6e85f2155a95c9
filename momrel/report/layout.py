"""A page laid out for the terminal by Rich. Text is never read as Rich markup."""

import io
from collections.abc import Iterable, Iterator

from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.segment import Segment, Segments
from rich.text import Text

from momrel.report.parts import (
    Chart,
    Heading,
    InNote,
    Notice,
    Part,
    TextLine,
    TypedColumn,
    TypedTable,
)
from momrel.report.wording import harmless

_FILE_WIDTH = 100  # A file has a fixed width, so that it does not depend on the terminal.
_LEAST_WIDTH = 72  # In a narrower terminal, the tables would fold their numbers.
_GAP = 2  # Spaces between columns.


def render(parts: Iterable[Part], plain: bool = False) -> str:
    """Return the parts as standard output would show them, or if `plain` for a file."""
    console = Console(markup=False, emoji=False, highlight=False)
    if plain:
        console = Console(
            file=io.StringIO(),
            width=_FILE_WIDTH,
            color_system=None,
            markup=False,
            emoji=False,
            highlight=False,
        )
    console.size = max(console.width, _LEAST_WIDTH), console.height
    with console.capture() as captured:
        for part in parts:
            for drawn in _draw(part, console):
                console.print(drawn, soft_wrap=isinstance(part, Heading))
    return "\n".join(row.rstrip() for row in captured.get().splitlines())


def _draw(part: Part, console: Console) -> Iterator[RenderableType]:
    match part:
        case Heading(title, path):
            shown = harmless(f"  ({path})" if path else "")
            yield Text.assemble((harmless(title), "bold"), (shown, "dim"), no_wrap=True)
        case TextLine(plain, style):
            yield Text(plain, style)
        case Notice(label, message, is_doubt):
            style = "bold red" if is_doubt else "bold yellow"
            yield from (Text(), Text.assemble((f"{label}: ", style), harmless(message)))
        case TypedTable():
            yield Text()
            if part.title:
                yield Text(harmless(part.title), "bold")
            columns, rows = part.write()
            yield _align_table(columns, rows, console) or _fold_table(columns, rows)
        case Chart(rows):
            yield from (Text(harmless(row)) for row in ("", *rows))
        case InNote(parts):
            yield from (drawn for each in parts for drawn in _draw(each, console))


def _align_table(
    columns: list[TypedColumn], rows: list[list[TextLine]], console: Console
) -> Segments | None:
    """Draw a table as `_fold_table` does but far faster, or return None if that one is needed."""
    if not columns or console.options.ascii_only or console.legacy_windows:
        return None
    lines = [[TextLine(harmless(column.heading), "bold") for column in columns], *rows]
    widths = [max(cell_len(cell.plain) for cell in cells) for cells in zip(*lines, strict=True)]
    total = sum(widths) + _GAP * (len(widths) - 1)
    if total > console.width or 0 in widths:
        return None
    segments = []
    for cells in lines:
        is_heading = cells is lines[0]
        gap = [Segment(" ", console.get_style("bold" if is_heading else "")), Segment(" ")]
        for (text, style), column, width in zip(cells, columns, widths, strict=True):
            padded = _pad(text, width, column)
            segments += [Segment(padded, console.get_style(style)), *gap]
        segments[-len(gap) :] = [Segment.line()]
        if is_heading:
            segments += [Segment("─" * total), Segment.line()]
    return Segments(segments)


def _pad(text: str, width: int, column: TypedColumn) -> str:
    if column.kind.name == "text":
        return text + " " * (width - cell_len(text))
    return " " * (width - cell_len(text.rstrip())) + text.rstrip()


def _fold_table(columns: list[TypedColumn], rows: list[list[TextLine]]) -> RenderableType:
    """Draw any table with Rich, which folds text to fit and knows what the terminal can show."""
    from rich import box
    from rich.table import Table

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        is_text = column.kind.name == "text"
        grid.add_column(
            Text(harmless(column.heading)),
            justify="left" if is_text else "right",
            overflow="fold",  # A number must never be cut short.
            no_wrap=not is_text,
        )
    for row in rows:
        grid.add_row(*(Text(*cell) for cell in row))
    return grid
