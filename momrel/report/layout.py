"""A page laid out for the terminal by Rich. Text is never read as Rich markup."""

import io
from collections.abc import Iterable, Iterator

import rich.table
from rich import box
from rich.console import Console, RenderableType
from rich.text import Text

from momrel.report.parts import Chart, Heading, InNote, Notice, Part, TextLine, TypedTable
from momrel.report.wording import harmless

_FILE_WIDTH = 100  # A file has a fixed width, so that it does not depend on the terminal.
_LEAST_WIDTH = 72  # In a narrower terminal, the tables would fold their numbers.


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
            for drawn in _draw(part):
                console.print(drawn, soft_wrap=isinstance(part, Heading))
    return "\n".join(row.rstrip() for row in captured.get().splitlines())


def _draw(part: Part) -> Iterator[RenderableType]:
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
            yield _draw_table(part)
        case Chart(rows):
            yield from (Text(harmless(row)) for row in ("", *rows))
        case InNote(parts):
            yield from (drawn for each in parts for drawn in _draw(each))


def _draw_table(table: TypedTable) -> rich.table.Table:
    columns, rows = table.write()
    grid = rich.table.Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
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
