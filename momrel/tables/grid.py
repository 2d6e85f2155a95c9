"""A text file or a workbook as rows of cells, before anything is known about their meaning."""

from collections.abc import Sequence
from typing import NamedTuple

from momrel.errors import CaseError, listing, quoted
from momrel.tables.numerals import Cell, decimal_marks, is_number
from momrel.tables.ranges import column_letters
from momrel.tables.rows import Row
from momrel.warnings import Caution

# This many rows show how a file is written, and are quick to read in every possible way.
SAMPLE_ROWS = 300
# A message names this many rows and counts the rest, so that it stays short.
_ROWS_NAMED = 6


class Grid(NamedTuple):
    """The rows that have something in them, and what else the file tells about them."""

    rows: Sequence[Row]
    separator: str = ""  # A workbook has none.
    comments: Sequence[Row] = ()  # These are the lines that start with `# `, without that mark.
    hidden: frozenset[int] = frozenset()  # These rows of a workbook are not shown.
    may_hide_errors: bool = False  # In some kinds of workbook, an error looks like an empty cell.
    has_sep_line: bool = False  # A spreadsheet does not show a first line such as `sep=;`.
    turned_from: Sequence[int] = ()  # In a transposed grid, each column was one of these lines.

    @property
    def is_spaced(self) -> bool:
        """Whether spaces separate the cells, so that an empty cell leaves no trace."""
        return self.separator.startswith(" ")

    @property
    def marks(self) -> set[str]:
        """The decimal marks that the first rows show, which may be none or both."""
        return decimal_marks(cell for row in self.rows[:SAMPLE_ROWS] for cell in row.cells)

    @property
    def usual_mark(self) -> str:
        """The decimal mark to expect where no number shows one."""
        if self.separator != ";":
            return "."
        cells = (cell for row in self.rows[:SAMPLE_ROWS] for cell in row.cells)
        return "." if any(is_number(cell) and "." in str(cell) for cell in cells) else ","

    @property
    def row_word(self) -> str:
        """What the user calls a row of this grid."""
        return "column" if self.turned_from else "row"

    def transpose(self, rows: Sequence[Row]) -> "Grid":
        """Make a grid whose rows are the columns of these rows."""
        width = max(row.width for row in rows)
        turned = (Row(i + 1, [row.at(i) for row in rows]) for i in range(width))
        return self._replace(
            rows=[row for row in turned if row.width],
            comments=(),
            turned_from=[row.line for row in rows],
        )

    def name_range(self, column: int, rows: Sequence[Row]) -> str:
        """Write the cells of one column, from the first of these rows to the last, as `B4:B15`."""
        ends = (rows[0].line, rows[-1].line)
        if self.turned_from:
            return ":".join(f"{column_letters(end - 1)}{self.turned_from[column]}" for end in ends)
        return ":".join(f"{column_letters(column)}{end}" for end in ends)

    def name_rows(self, rows: Sequence[Row]) -> str:
        """Name rows for a message, as in `rows 14 ('n') and 15 ('Mean')`."""
        names = [
            f"{column_letters(row.line - 1) if self.turned_from else row.line} "
            f"({quoted(as_text(row.first), 30)})"
            for row in rows
        ]
        return f"{self.row_word}{'s' * (len(rows) > 1)} {listing(names, most=_ROWS_NAMED)}"

    def fault(self, row: Row, message: str) -> CaseError:
        """Make an error that points to this row, or to the column that it was in the file."""
        if self.turned_from:
            return CaseError(f"in column {column_letters(row.line - 1)}, {message}")
        return CaseError(message, row.line)

    def report_left_out(self, rows: Sequence[Row], reason: str) -> list[Caution]:
        """Warn that these rows, if there are any, do not count as test results."""
        if not rows:
            return []
        verb = "are" if len(rows) > 1 else "is"
        return [Caution("rows-left-out", f"{self.name_rows(rows)} {verb} left out {reason}")]


def as_text(cell: Cell) -> str:
    """Write a cell as a spreadsheet shows it, so that the number 28 has no decimals."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"
