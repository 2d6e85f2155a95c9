"""A table with one record in each row, such as a member. A wrong cell affects only its row."""

import re
from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from momrel.errors import CaseError, quoted
from momrel.runtime.reading import WORKBOOK_STARTS, decode, read_bytes
from momrel.tables.delimited import find_continued_lines
from momrel.tables.grid import Grid, as_text
from momrel.tables.header import LONGEST_HEADING, NO_UNIT, strip_unit
from momrel.tables.labels import is_summary_word
from momrel.tables.notation import Notation
from momrel.tables.numerals import (
    UNSTORED,
    Cell,
    find_hundreds,
    is_measured,
    is_missing,
    is_number,
    read_numbers,
)
from momrel.tables.ranges import column_letters
from momrel.tables.rows import Row
from momrel.tables.table import read_grid
from momrel.warnings import Caution

_DASHES = ("-", "–", "—")  # In a row of units, a dash stands for a pure number.
_SEPARATORS = ",;\t|"
# A section such as `310 UB` or a grid line such as `2A` is text, so the usual units are listed.
_QUANTITY = re.compile(
    r"[-+−]?[0-9][0-9.,' ]*([mck]?m|[kM]?Nm?|[kMG]?Pa|kg|t|in|ft|kips?|lbf?|[kp]s[if]|years?|°C?)"
    r"([0-9²³⁴/^·].*)?"
)
_PERCENT = re.compile(r"(.*?)\s*%")


class Records(NamedTuple):
    grid: Grid
    header: Row
    names: dict[int, str]  # A column with no header goes by its letter.
    body: list[Row]
    in_percent: set[int]  # The header or the row of units says that these columns are in percent.
    marks: set[str]  # The decimal marks that the table shows.
    cautions: list[Caution]
    continued: Collection[int] = ()  # Lines of a text file that continue a quoted cell.
    units: Row | None = None  # The row of units below the header.

    def count_gaps(self) -> list[int]:
        """Count the rows between each record and the one before it, such as empty ones."""
        return [0] + [
            sum(line not in self.continued for line in range(above.line + 1, row.line))
            for above, row in pairwise(self.body)
        ]

    def holds_numbers(self, column: int) -> bool:
        cells = [cell for row in self.body if not is_missing(cell := row.at(column))]
        numbers = sum(is_measured(c) or bool(_QUANTITY.fullmatch(str(c))) for c in cells)
        return 2 * numbers > len(cells)

    def holds_a_number(self, column: int) -> bool:
        return any(re.match(r"[-+−.,]*[0-9]", as_text(row.at(column))) for row in self.body)


def read_records(
    path: str, sheet: str | None, notation: Notation, is_known: Callable[[str], bool]
) -> Records:
    """Read a file. Its separator is the one under which some line has the most known names."""
    data = read_bytes(path)
    if not (notation.separator or data.startswith(WORKBOOK_STARTS)):
        lines = decode(data).splitlines()[:LONGEST_HEADING]
        counts = {
            mark: max(
                (_count_known(line.split(mark), is_known) for line in lines if mark in line),
                default=0,
            )
            for mark in _SEPARATORS
        }
        if counts[best := max(counts, key=counts.__getitem__)]:
            notation = notation._replace(separator=best)
    records = find_records(grid := read_grid(path, sheet, notation), is_known)
    if not notation.decimal and grid.has_stray_commas:
        known = (column for column, name in records.names.items() if is_known(name))
        for column in known:
            records.cautions.extend(grid.report_guessed_comma(records.body, column))
    if not grid.separator:
        return records
    return records._replace(continued=find_continued_lines(decode(data), grid.separator))


def _read_name(cell: Cell, is_known: Callable[[str], bool]) -> str:
    """Return a header's text, without any unit that follows a known name."""
    text = as_text(cell)
    bare = strip_unit(text)
    return bare if bare != text and not is_known(text) and is_known(bare) else text


def _count_known(cells: Sequence[Cell], is_known: Callable[[str], bool]) -> int:
    names = (_read_name(as_text(cell).strip(' "'), is_known) for cell in cells)
    return sum(is_known(name) for name in names if name[:1].isalpha() or name[:1] == "_")


def find_records(grid: Grid, is_known: Callable[[str], bool]) -> Records:
    """Find the header by the names that `is_known` accepts, and the records below it."""

    def count_known(row: Row) -> int:
        return _count_known(row.cells, is_known)

    if not grid.rows:
        raise CaseError("the table is empty; give it a header, and a row for each member")
    header = max([*grid.rows[:LONGEST_HEADING], *grid.comments[:LONGEST_HEADING]], key=count_known)
    if not count_known(header):
        header = max(grid.rows[:LONGEST_HEADING], key=lambda row: row.width)
    body = [row for row in grid.rows if row.line > header.line]
    names = {
        column: _read_name(cell, is_known) for column, cell in enumerate(header.cells) if cell != ""
    }
    known = [column for column, text in names.items() if is_known(text)]
    above = (
        [header, body.pop(0)] if len(body) > 1 and _is_units(body[0], known, body[1:]) else [header]
    )
    in_percent = {
        c for c in known if any(as_text(row.at(c)).strip(" )]").endswith("%") for row in above)
    }
    body = [row for row in body if row.cells[: header.width] != header.cells[: header.width]]
    footer: list[Row] = []
    while len(body) > 1 and _is_footer(body, known):
        footer.insert(0, body.pop())
    if not body:
        raise CaseError(
            "the table has no row below its header; add one for each member", header.line
        )
    # In a text file, a cell beyond the header's last is a fault of its own row.
    for column in range(len(header.cells) if grid.separator else max(row.width for row in body)):
        if column not in names and any(row.at(column) != "" for row in body):
            names[column] = column_letters(column)
    cautions = [*grid.cautions, *grid.report_left_out(footer, "as a summary or a remark")]
    cautions += grid.report_hidden({column: names[column] for column in known})
    cautions += grid.report_left_out(
        [row for row in grid.comments if row.line > header.line and any(map(is_number, row.cells))],
        f"after {quoted('# ')}",
    )
    return Records(
        grid,
        header,
        dict(sorted(names.items())),
        body,
        in_percent,
        grid.marks or {grid.usual_mark},
        cautions,
        units=above[1] if len(above) > 1 else None,
    )


def _is_units(row: Row, known: Sequence[int], below: Sequence[Row]) -> bool:
    """Return whether a row has words or dashes, no number, and no label where members have one."""
    numeric = [column for column in known if any(is_measured(r.at(column)) for r in below)]
    labels = [as_text(row.at(column)).strip("[]()") for column in known if column not in numeric]
    labels = [label for label in labels if label not in NO_UNIT]
    has_words = any(not is_missing(cell) or cell in _DASHES for cell in map(row.at, numeric))
    return has_words and not any(map(is_measured, row.cells)) and all(map(is_missing, labels))


def _is_footer(body: Sequence[Row], known: Sequence[int]) -> bool:
    """Return whether the last row is a summary or a remark."""
    row = body[-1]
    # `Max` may name a load case. As a summary, it only repeats values that stand above it.
    if as_text(row.first).lower().startswith(("min", "max")) and is_summary_word(row.first):
        return all(
            any(other.at(column) == row.at(column) for other in body[:-1])
            for column in known
            if is_measured(row.at(column))
        )
    is_remark = sum(cell != "" for cell in row.cells) == 1 and " " in as_text(row.first)
    return is_summary_word(row.first) or (is_remark and len(known) > 1)


def read_column(records: Records, column: int, notation: Notation) -> list[float | CaseError]:
    """Return each row's number, or the fault of its cell. A percentage becomes a fraction."""
    cells = [row.at(column) for row in records.body]
    numbers = {cell: _strip_percent(cell) for cell in dict.fromkeys(cells) if not is_missing(cell)}
    if column in records.in_percent and any(cell == number for cell, number in numbers.items()):
        # A workbook holds a cell that shows 15% as 0.15, so the header does not settle it.
        raise CaseError(
            f"the column {quoted(records.names[column])} is headed as a percentage, but nothing is "
            "converted; write 0.15 or 15% in each cell, and leave % out of the header",
            records.header.line,
        )
    marks = {notation.decimal} if notation.decimal else records.marks

    is_settled, texts = bool(notation.decimal), [*numbers.values()]
    beside = find_hundreds(texts)

    def read_alone(cell: Cell) -> float | CaseError:
        try:
            return read_numbers([cell, *beside], [0] * (1 + len(beside)), marks, is_settled).item(0)
        except CaseError as error:
            if is_number(cell):
                return CaseError(error.message.replace("set 'decimal' to", "give --decimal"))
            if cell == UNSTORED:
                return CaseError(error.message)
            return CaseError(
                f"{quoted(as_text(cell))} is not a plain number; correct it, and leave out any unit"
            )

    found: Sequence[float | CaseError]
    try:
        found = read_numbers(texts, [0] * len(texts), marks, is_settled).tolist()
    except CaseError:
        found = [read_alone(text) for text in texts]
    values = {
        cell: value if isinstance(value, CaseError) or cell == number else value / 100
        for (cell, number), value in zip(numbers.items(), found, strict=True)
    }
    lack = CaseError("the cell has no value; fill it in, also where the case's own value is meant")
    return [values.get(cell, lack) for cell in cells]


def _strip_percent(cell: Cell) -> Cell:
    percent = _PERCENT.fullmatch(cell) if isinstance(cell, str) else None
    return percent[1] if percent and is_number(percent[1]) else cell
