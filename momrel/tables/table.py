"""A data file's columns of measurements, and their names."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError, listing, quoted, suggestion
from momrel.numerics import Array, Indices
from momrel.runtime.reading import WORKBOOK_STARTS, decode, read_bytes
from momrel.tables.ags import choose_group, is_ags, read_ags
from momrel.tables.delimited import read_delimited
from momrel.tables.gef import is_gef, read_gef
from momrel.tables.grid import Grid, as_text
from momrel.tables.header import strip_unit
from momrel.tables.layout import Layout, find_layout, lay_out_range, turn_if_across
from momrel.tables.notation import Notation
from momrel.tables.numerals import (
    Cell,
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
# Most hidden rows named in a message. The rest are only counted.
_ROWS_NAMED = 8
_SPELLINGS: tuple[Callable[[str], str], ...] = (str, str.casefold)


def read_grid(
    path: str, sheet: str | None = None, notation: Notation = _NOTHING_STATED, wide: bool = False
) -> Grid:
    """Read a text file or a workbook. `wide` says that it must have more than one column."""
    return choose_group(_read_grids(path, sheet, notation, wide))


def _read_grids(path: str, sheet: str | None, notation: Notation, wide: bool) -> list[Grid]:
    """Return the file's one grid, or those of an AGS4 file among which the column chooses."""
    data = read_bytes(path)
    if data.startswith(WORKBOOK_STARTS):
        from momrel.tables.workbook import read_workbook

        if notation.separator:
            raise CaseError("this is a workbook, so it has no separator; remove 'separator'")
        return [read_workbook(data, sheet)]
    if is_ags(text := decode(data)):
        return read_ags(text, sheet)
    if sheet is not None:
        raise CaseError("this is not a workbook, so it has no sheets; remove 'sheet'")
    return [read_gef(text) if is_gef(text) else read_delimited(text, notation, wide)]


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

    def list_others(self) -> dict[int, str]:
        """Return the names of the table's other columns."""
        layout = self.layout
        width = layout.header.width if layout.header else widths_of(layout.body).max()
        return {i: _name(layout, i, False) for i in range(width) if i != self.position}

    def beside(self, name: str) -> "Column":
        """Return the column with this name, in the same rows."""
        if not (others := self.list_others()):
            raise CaseError(
                f"no column {quoted(name)} stands beside the values; add it to the table, or "
                "remove what names it"
            )
        position = _find(self.layout, others, name)
        return self._replace(name=others.get(position, self.name), position=position)

    def read_texts(self) -> list[str]:
        """Return the cells as a spreadsheet shows them."""
        return list(map(as_text, cells_of(self.layout.body, self.position)))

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
        cautions = [*grid.cautions, *self.layout.cautions, *_report_unseen(grid, self.places)]
        cautions += grid.report_hidden({self.position: self.name})
        shown, decimal = grid.marks, notation.decimal
        ambiguous = find_two_readings(cells) if grid.separator == ";" else ""
        if not decimal and "." in str(ambiguous) and not decimal_marks(cells):
            # Semicolons go with decimal commas, and there a point separates thousands.
            if shown == {","} and not grid.has_stray_commas:
                decimal = ","
            elif not shown:
                message = (
                    f"the point in {ambiguous} is read as a decimal mark, but between semicolons "
                    "it may separate thousands; set 'decimal' to point or comma"
                )
                cautions.append(Caution("check-value", message))
        if not decimal:
            cautions += grid.report_guessed_comma(self.layout.body, self.position)
        marks = {decimal} if decimal else shown or {grid.usual_mark}
        values = read_numbers(cells, lines, marks, is_settled=bool(decimal))
        values[np.isin(values, notation.missing_numbers)] = math.nan
        return values, cautions


class Table:
    """A data file. It is read once, however many columns and ranges are taken from it."""

    def __init__(
        self, path: str, sheet: str | None = None, notation: Notation = _NOTHING_STATED
    ) -> None:
        self._grids, self._notation = _read_grids(path, sheet, notation, False), notation
        self._layouts: dict[str, Layout] = {}
        if words := notation.missing_words:
            self._grids = [
                grid._replace(rows=like(grid.rows, _mark_missing(grid.rows, words)))
                for grid in self._grids
            ]

    def columns(
        self,
        wanted: Sequence[str] = (),
        cells: CellRange | None = None,
        beside: Collection[str] = (),
    ) -> list[Column]:
        """Return the columns with these names, or else all that hold numbers and are shown.

        Those named in `beside` are not among the latter, since they count or mark the values.
        """
        grid = choose_group(self._grids, wanted, cells)
        layout = lay_out_range(grid, cells) if cells else self._lay_out(grid, wanted)
        if not (wanted or cells):
            layout = _leave_out_hidden(layout)
        names = {i: _name(layout, i, bool(cells)) for i in layout.numeric}
        serving = {name.casefold() for name in beside}
        values = {i: name for i, name in names.items() if not serving & _spellings(name)}
        found = dict.fromkeys(_find(layout, names, name) for name in wanted) or values or names
        if cells and not found.keys() <= names.keys():
            raise CaseError("that column has no numbers in the range; remove 'column' or 'range'")
        header, asked = layout.header, {name.casefold() for name in wanted}
        # In a lone column, the word below the name that was asked for may be the first result.
        is_lone = header and header.width == 1 and header is not layout.above[-1]
        if header and is_lone and asked and not asked & {"1", *_spellings(header.first)}:
            more = layout.grid.report_left_out([header], "as part of the header")
            layout = layout._replace(cautions=layout.cautions + more)
        return [
            Column(names.get(i) or _name(layout, i, False), i, layout, self._notation)
            for i in found
        ]

    def column(
        self, wanted: str | None, cells: CellRange | None = None, beside: Collection[str] = ()
    ) -> Column:
        """Return the column with this name, or else the only one of numbers but those `beside`."""
        first, *others = found = self.columns([] if wanted is None else [wanted], cells, beside)
        if others:
            names = listing([column.name for column in found])
            raise CaseError(f"it has the columns {names}; choose one with 'column'")
        return first

    def _lay_out(self, grid: Grid, wanted: Sequence[str]) -> Layout:
        if turned := turn_if_across(grid, wanted):
            layout = find_layout(turned[0])
            return layout._replace(cautions=turned[1] + layout.cautions)
        if grid.group not in self._layouts:
            self._layouts[grid.group] = find_layout(grid)
        return self._layouts[grid.group]


def _spellings(header: Cell) -> set[str]:
    """Return the names, in lower case, by which a column with this header may be asked for."""
    return {as_text(header).casefold(), strip_unit(as_text(header)).casefold()}


def _leave_out_hidden(layout: Layout) -> Layout:
    """Keep the columns that the user can see, since a hidden one is read only if it is named."""
    grid = layout.grid
    if not (hidden := [i for i in layout.numeric if i in grid.hidden_columns]):
        return layout
    names = listing([quoted(_name(layout, i, False)) for i in hidden])
    way_out = f"to read a hidden {grid.column_word}, name it with 'column'"
    if not (shown := [i for i in layout.numeric if i not in hidden]):
        raise CaseError(f"all its numbers are hidden, under {names}; {way_out}")
    caution = Caution("column-skipped", f"the hidden numbers under {names} are left out; {way_out}")
    return layout._replace(numeric=shown, cautions=[*layout.cautions, caution])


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
    """Find a column by its header or any other text above it, with or without its unit."""
    candidates = [names, *(dict(enumerate(map(as_text, row.cells))) for row in layout.above)]
    if layout.header and any(row.line == layout.header.line for row in layout.grid.comments):
        candidates.append({i: str(i + 1) for i in names})
    bare = [{i: strip_unit(name) for i, name in each.items()} for each in candidates]
    for versions, spell in product((candidates, bare), _SPELLINGS):
        for candidate, version in zip(candidates, versions, strict=True):
            found = {i: n for i, n in candidate.items() if spell(version[i]) == spell(wanted)}
            if len(set(found.values())) > 1:
                fitting = listing([quoted(name) for name in found.values()], "or")
                raise CaseError(f"{quoted(wanted)} could be {fitting}; write the whole header")
            if len(found) > 1:
                raise CaseError(f"{len(found)} columns are called {quoted(wanted)}; rename one")
            if found:
                return next(iter(found))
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
            f"the hidden {grid.row_word}{'s' * (len(hidden) > 1)} "
            f"{listing(list(map(grid.name_line, hidden)), most=_ROWS_NAMED)} "
            f"{'are' if len(hidden) > 1 else 'is'} read with the rest; delete any that should not "
            "count, or choose the cells with 'range'"
        )
        cautions.append(Caution("hidden-rows", message))
    if grid.may_hide_errors and (gaps := [a + 1 for a, b in pairwise(lines.tolist()) if b > a + 1]):
        message = (
            f"{grid.row_word} {grid.name_line(gaps[0])} is left out as empty, but in this kind of "
            "workbook an error such as #DIV/0! looks the same; save it as xlsx to have that checked"
        )
        cautions.append(Caution("rows-left-out", message))
    return cautions
