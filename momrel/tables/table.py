"""A data file's columns of measurements, and their names."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError, listing, quoted, suggestion
from momrel.numerics import Array, Indices
from momrel.runtime.reading import WORKBOOK_STARTS, decode, read_bytes
from momrel.tables.delimited import read_delimited
from momrel.tables.grid import Grid, as_text
from momrel.tables.layout import Layout, find_layout, lay_out_range, turn_if_across
from momrel.tables.notation import Notation
from momrel.tables.numerals import (
    decimal_marks,
    find_two_readings,
    is_measured,
    is_missing,
    read_numbers,
    split_limit,
)
from momrel.tables.ranges import CellRange, column_letters
from momrel.tables.rows import Row, cells_of, like, lines_of, widths_of
from momrel.warnings import Caution

_NOTHING_STATED = Notation()
# A message names this many hidden rows and counts the rest.
_ROWS_NAMED = 8


def read_grid(
    path: str, sheet: str | None = None, notation: Notation = _NOTHING_STATED, wide: bool = False
) -> Grid:
    """Read a text file or a workbook. `wide` says that it must have more than one column."""
    data = read_bytes(path)
    if data.startswith(WORKBOOK_STARTS):
        from momrel.tables.workbook import read_workbook

        if notation.separator:
            raise CaseError("this is a workbook, so it has no separator; remove 'separator'")
        return read_workbook(data, sheet)
    if sheet is not None:
        raise CaseError("this is not a workbook, so it has no sheets; remove 'sheet'")
    return read_delimited(decode(data), notation, wide)


class Column(NamedTuple):
    """One variable's cells, which may stand along a row of the file."""

    name: str
    position: int
    layout: Layout
    notation: Notation

    @property
    def places(self) -> Indices:
        """The row of each value, or its column if the values stand along a row."""
        return lines_of(self.layout.body)

    def read_sides(self) -> Array:
        """Return 1 for each cell that is a lower limit such as `>2e6`, −1 for an upper, else 0."""
        cells = cells_of(self.layout.body, self.position)
        return np.fromiter((split_limit(cell)[1] for cell in cells), float)

    def read_beside(self, name: str) -> list[str]:
        """Return the texts that the column with this name has in the same rows."""
        layout = self.layout
        width = layout.header.width if layout.header else widths_of(layout.body).max()
        others = {i: _name(layout, i, False) for i in range(width) if i != self.position}
        if layout.grid.turned_from or not others:
            raise CaseError(
                f"no column {quoted(name)} stands beside the values; write each limit in its own "
                "cell, as in >2e6"
            )
        position = _find(layout, others, name)
        return list(map(as_text, cells_of(layout.body, position)))

    def read(self, allows_limits: bool = False) -> tuple[Array, list[Caution]]:
        """Return the values, with NaN for a missing one, and the warnings about their table."""
        grid, notation = self.layout.grid, self.notation
        cells = list(cells_of(self.layout.body, self.position))
        if notation.missing:
            cells = ["" if cell in notation.missing else cell for cell in cells]
        if allows_limits:
            cells = [split_limit(cell)[0] for cell in cells]
        lines = (
            np.full(len(cells), grid.turned_from[self.position])
            if grid.turned_from
            else self.places
        )
        cautions = self.layout.cautions + _report_unseen(grid, lines)
        shown, decimal = grid.marks, notation.decimal
        doubtful = find_two_readings(cells) if grid.separator == ";" else ""
        if not decimal and "." in str(doubtful) and not decimal_marks(cells):
            # Semicolons go with decimal commas, and there a point separates thousands.
            if shown == {","}:
                decimal = ","
            elif not shown:
                message = (
                    f"the point in {doubtful} is read as a decimal mark, but between semicolons "
                    "it may separate thousands; set 'decimal' to point or comma"
                )
                cautions.append(Caution("check-value", message))
        marks = {decimal} if decimal else shown or {grid.usual_mark}
        values = read_numbers(cells, lines, marks, is_settled=bool(decimal))
        values[np.isin(values, notation.missing_numbers)] = math.nan
        return values, cautions


class Table:
    """A data file. It is read once, however many columns and ranges are taken from it."""

    def __init__(
        self, path: str, sheet: str | None = None, notation: Notation = _NOTHING_STATED
    ) -> None:
        self._grid, self._notation = read_grid(path, sheet, notation), notation
        self._layout: Layout | None = None
        if words := notation.missing_words:
            rows = self._grid.rows
            self._grid = self._grid._replace(rows=like(rows, _mark_missing(rows, words)))

    def columns(self, wanted: Sequence[str] = (), cells: CellRange | None = None) -> list[Column]:
        """Return the columns with these names, or else all that hold numbers."""
        layout = lay_out_range(self._grid, cells) if cells else self._lay_out(wanted)
        names = {i: _name(layout, i, bool(cells)) for i in layout.numeric}
        found = dict.fromkeys(_find(layout, names, name) for name in wanted) or names
        if cells and not found.keys() <= names.keys():
            raise CaseError("that column has no numbers in the range; remove 'column' or 'range'")
        header, asked = layout.header, {name.casefold() for name in wanted}
        # In a lone column, the word below the name that was asked for may be the first result.
        is_lone = header and header.width == 1 and header is not layout.above[-1]
        if header and is_lone and asked and not asked & {as_text(header.first).casefold(), "1"}:
            more = layout.grid.report_left_out([header], "as part of the header")
            layout = layout._replace(cautions=layout.cautions + more)
        return [
            Column(names.get(i) or _name(layout, i, False), i, layout, self._notation)
            for i in found
        ]

    def column(self, wanted: str | None, cells: CellRange | None = None) -> Column:
        """Return the column with this name, or else the only one that holds numbers."""
        first, *others = found = self.columns([] if wanted is None else [wanted], cells)
        if others:
            names = listing([column.name for column in found])
            raise CaseError(f"it has the columns {names}; choose one with 'column'")
        return first

    def _lay_out(self, wanted: Sequence[str]) -> Layout:
        if turned := turn_if_across(self._grid, wanted):
            layout = find_layout(turned[0])
            return layout._replace(cautions=turned[1] + layout.cautions)
        self._layout = self._layout or find_layout(self._grid)
        return self._layout


def _mark_missing(rows: Sequence[Row], words: set[str]) -> Iterator[Row]:
    """Write `NA` for the user's codes, but not in the header, where `MM` may be the month."""
    has_begun = False
    for k, row in enumerate(rows):
        coded = [i for i, c in enumerate(row.cells) if isinstance(c, str) and c.lower() in words]
        has_begun = has_begun or any(map(is_measured, row.cells))
        # The first results may all be missing. Such a row has at most its label besides codes.
        others = () if has_begun else set(range(row.width)) - {*coded}
        if all(is_missing(row.at(i)) or (i == 0 and k > 0) for i in others):
            for i in coded:
                row.cells[i] = "NA"
        yield row


def _name(layout: Layout, index: int, by_letter: bool) -> str:
    """Name a column by its header. With none it has its number, or in a range its letter."""
    if layout.header and (name := as_text(layout.header.at(index))):
        return name
    return column_letters(index) if by_letter and not layout.grid.turned_from else str(index + 1)


def _find(layout: Layout, names: dict[int, str], wanted: str) -> int:
    """Find a column by its header, or by any other text above it."""
    candidates = [names, *(dict(enumerate(map(as_text, row.cells))) for row in layout.above)]
    if layout.header and any(row.line == layout.header.line for row in layout.grid.comments):
        candidates.append({i: str(i + 1) for i in names})
    for spell in (str, str.casefold):
        for candidate in candidates:
            found = [i for i, name in candidate.items() if spell(name) == spell(wanted)]
            if len(found) > 1:
                raise CaseError(f"{len(found)} columns are called {quoted(wanted)}; rename one")
            if found:
                return found[0]
    advice = suggestion(wanted, names.values())
    if not layout.header:
        advice = (
            "its first row is read as values, so start each name in a header with a letter, "
            f"or {advice}"
        )
    raise CaseError(f"it has no column {quoted(wanted)}; {advice}")


def _report_unseen(grid: Grid, lines: Indices) -> list[Caution]:
    """Warn of the rows that a workbook hides, and of empty ones that may hold errors."""
    cautions = []
    if grid.hidden and (hidden := sorted(grid.hidden.intersection(lines.tolist()))):
        message = (
            f"the hidden row{'s' * (len(hidden) > 1)} "
            f"{listing([str(line) for line in hidden], most=_ROWS_NAMED)} "
            f"{'are' if len(hidden) > 1 else 'is'} read with the rest; delete any that should not "
            "count, or choose the cells with 'range'"
        )
        cautions.append(Caution("hidden-rows", message))
    if grid.may_hide_errors and (gaps := [a + 1 for a, b in pairwise(lines.tolist()) if b > a + 1]):
        message = (
            f"row {gaps[0]} is left out as empty, but in this kind of workbook an error such as "
            "#DIV/0! looks the same; save it as xlsx to have that checked"
        )
        cautions.append(Caution("rows-left-out", message))
    return cautions
