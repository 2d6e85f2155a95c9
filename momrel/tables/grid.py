"""A text file or a workbook as rows of cells, before anything is known about their meaning."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from momrel.errors import CaseError, listing, quoted
from momrel.tables.numerals import Cell, decimal_marks, find_two_readings, is_number
from momrel.tables.ranges import column_letters
from momrel.tables.rows import Row, cells_of, widths_of
from momrel.warnings import Caution

# Rows used to detect a file's format. They are few enough to parse in every possible way.
SAMPLE_ROWS = 300
# Most rows named in a message. The rest are only counted.
_ROWS_NAMED = 6


class Grid(NamedTuple):
    """The rows that have something in them, and what else the file tells about them."""

    rows: Sequence[Row]
    separator: str = ""  # A workbook has none.
    comments: Sequence[Row] = ()  # The lines that start with `# `, without that mark.
    hidden: frozenset[int] = frozenset()  # Rows that the workbook hides.
    hidden_columns: frozenset[int] = frozenset()
    may_hide_errors: bool = False  # In some kinds of workbook, an error looks like an empty cell.
    has_sep_line: bool = False  # A spreadsheet does not show a first line such as `sep=;`.
    turned_from: Sequence[int] = ()  # In a transposed grid, each column was one of these lines.
    is_specified: bool = False  # The format fixes the first row as the header.
    group: str = ""  # The table's name in an AGS4 file.
    cautions: Sequence[Caution] = ()  # Warnings about the file or the sheet as a whole.
    units: Mapping[int, str] = {}  # The unit of each column, in a format that has a place for it.

    @property
    def is_spaced(self) -> bool:
        """Whether spaces separate the cells, so that an empty cell leaves no trace."""
        return self.separator.startswith(" ")

    @property
    def marks(self) -> set[str]:
        """The decimal marks that the first rows show, which may be none or both."""
        return decimal_marks(cell for row in self.rows[:SAMPLE_ROWS] for cell in row.cells)

    @property
    def has_stray_commas(self) -> bool:
        """Whether too few rows show decimal commas to prove them. `1,2` may be a list or a slip."""
        if self.marks != {","}:
            return False
        rows = [row for row in self.rows[:SAMPLE_ROWS] if any(map(is_number, row.cells))]
        columns = {i for row in rows for i, cell in enumerate(row.cells) if decimal_marks([cell])}
        numbers = [[str(row.at(i)) for i in columns if is_number(row.at(i))] for row in rows]
        if any("." in number and "," in number for row in numbers for number in row):
            return False
        return 2 * sum("," in "".join(row) for row in numbers) < len(rows)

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
            hidden=frozenset(column + 1 for column in self.hidden_columns),
            hidden_columns=frozenset(k for k, row in enumerate(rows) if row.line in self.hidden),
            turned_from=[row.line for row in rows],
        )

    @property
    def column_word(self) -> str:
        """What the user calls a column of this grid."""
        return "row" if self.turned_from else "column"

    def name_line(self, line: int) -> str:
        """Return a row's number, or the letter of the column that it was in the file."""
        return column_letters(line - 1) if self.turned_from else str(line)

    def name_range(self, columns: Sequence[int], rows: Sequence[Row]) -> str:
        """Write the cells from the first of these columns and rows to the last, as `B4:B15`."""
        corners = [(columns[k], rows[k].line) for k in (0, -1)]
        if self.turned_from:
            return ":".join(f"{self.name_line(line)}{self.turned_from[i]}" for i, line in corners)
        return ":".join(f"{column_letters(i)}{line}" for i, line in corners)

    def name_rows(self, rows: Sequence[Row]) -> str:
        """Name rows for a message, as in `rows 14 ('n') and 15 ('Mean')`."""
        names = [f"{self.name_line(r.line)} ({quoted(as_text(r.first), 30)})" for r in rows]
        return f"{self.row_word}{'s' * (len(rows) > 1)} {listing(names, most=_ROWS_NAMED)}"

    def fault(self, row: Row, message: str) -> CaseError:
        """Make an error that points to this row, or to the column that it was in the file."""
        if self.turned_from:
            return CaseError(f"in column {self.name_line(row.line)}, {message}")
        return CaseError(message, row.line)

    def report_left_out(self, rows: Sequence[Row], reason: str) -> list[Caution]:
        """Warn that these rows, if there are any, do not count as test results."""
        if not rows:
            return []
        verb = "are" if len(rows) > 1 else "is"
        return [Caution("rows-left-out", f"{self.name_rows(rows)} {verb} left out {reason}")]

    def report_guessed_comma(self, body: Sequence[Row], column: int) -> list[Caution]:
        """Warn where a column of cells such as `1,234` is read with decimals on weak evidence."""
        if self.separator == ";":  # Decimal commas are usual there, if it separates anything.
            is_guess = not self.marks and widths_of(body).max() == 1
        else:
            is_guess = self.has_stray_commas
        cells = list(cells_of(body, column)) if is_guess else []
        if "," not in (example := find_two_readings(cells)) or decimal_marks(cells):
            return []
        message = (
            f"the comma in {example} is read as a decimal mark, but it may separate thousands; "
            "set 'decimal' to comma or point"
        )
        return [Caution("check-value", message)]

    def report_hidden(self, names: Mapping[int, str]) -> list[Caution]:
        """Warn of each of these columns that is read although the workbook hides it."""
        return [
            Caution(
                "hidden-rows",
                f"the {self.column_word} {quoted(name)} is hidden in the workbook, and is read; "
                "show it, and check that its values are the ones meant",
            )
            for column, name in names.items()
            if column in self.hidden_columns
        ]


def as_text(cell: Cell) -> str:
    """Write a cell as a spreadsheet shows it, so that the number 28 has no decimals."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"
