"""The parts of a page: typed tables, lines of text and charts. They belong to no format.

A table holds raw values, and each column has a kind that says how its values are shown. The
terminal and HTML show them rounded, and CSV writes them in full.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

from momrel.report.wording import NOTHING, fixed, general, harmless, probability


class CellKind(NamedTuple):
    """What a column holds, and how one of its values is written for a reader."""

    name: Literal["text", "count", "beta", "probability", "share", "number"]
    write: Callable[[Any], str]


def decimals(count: int) -> CellKind:
    """Return the kind of a number that is shown with a fixed number of decimals."""
    return CellKind("number", partial(fixed, decimals=count))


def digits(count: int) -> CellKind:
    """Return the kind of a number that is shown with this many significant digits."""
    return CellKind("number", partial(general, digits=count))


TEXT = CellKind("text", str)
COUNT = CellKind("count", "{:,}".format)
INTEGER = CellKind("count", str)  # No separator between thousands.
BETA = CellKind("beta", fixed)
ROUGH_BETA = CellKind("beta", partial(fixed, decimals=2))
PROBABILITY = CellKind("probability", probability)
SHARE = CellKind("share", "{:.1%}".format)
NUMBER = digits(5)


class TypedColumn(NamedTuple):
    key: str  # Unique within its table.
    heading: str
    kind: CellKind = TEXT
    unit: str | None = None


class Cell(NamedTuple):
    """A value with a style, or of another kind than its column."""

    value: "Value"
    kind: CellKind | None = None
    style: str = ""


# In a column of numbers, None is a missing number, a pair is a range, and a string is a remark such
# as "no answer". An empty string leaves any cell blank.
Value = float | str | tuple["Value", "Value"] | Cell | None


class TextLine(NamedTuple):
    """A sentence or paragraph. Make one with `line`."""

    plain: str
    style: str = ""  # Any of "bold", "dim" and a colour, separated by spaces.


BLANK = TextLine("")


def line(text: str, style: str = "") -> TextLine:
    """Return a line that is safe to print, whatever a user has put in it."""
    return TextLine(harmless(text), style)


class Heading(NamedTuple):
    title: str
    path: str | None = None


class Notice(NamedTuple):
    """A warning, which a report sets apart and moves up to the verdict."""

    label: str
    message: str
    is_doubt: bool = False


class Chart(NamedTuple):
    """A drawing in characters. A report has a figure instead."""

    rows: Sequence[str]


class TypedTable(NamedTuple):
    """A typed table. Make one for a page with `table`, so that its rows can be read again."""

    title: str
    columns: Sequence[TypedColumn]
    rows: Iterable[Sequence[Value]]

    def write(self) -> tuple[list[TypedColumn], list[list[TextLine]]]:
        """Return the columns that are not wholly blank, and their cells as a reader sees them."""
        kinds = [column.kind for column in self.columns]
        rows = [[write_cell(*pair) for pair in zip(row, kinds, strict=True)] for row in self.rows]
        kept = [k for k in range(len(kinds)) if any(row[k].plain for row in rows)]
        return [self.columns[k] for k in kept], [[row[k] for k in kept] for row in rows]


def table(
    title: str, columns: Sequence[TypedColumn], rows: Iterable[Sequence[Value]]
) -> TypedTable:
    return TypedTable(title, columns, list(rows))


def write_cell(value: Value, kind: CellKind) -> TextLine:
    """Write one value for a reader."""
    match value:
        case Cell():
            return TextLine(write_cell(value.value, value.kind or kind).plain, value.style)
        case str():
            return line(value)
        case None:
            return BLANK if kind.name == "text" else TextLine(NOTHING)
        case tuple():
            return TextLine(" to ".join(write_cell(end, kind).plain for end in value))
    return TextLine(kind.write(value))


class InNote(NamedTuple):
    """Parts of a page that a calculation note leaves out, since it says the same more fully."""

    parts: "Sequence[Part]"


Part = Heading | TextLine | Notice | TypedTable | Chart | InNote
