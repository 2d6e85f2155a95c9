"""Ground investigation data in the AGS4 format.

A file holds several tables, called groups. Its cells are quoted and stand between commas, and the
first cell of each line says what the line is: GROUP, HEADING, UNIT, TYPE or DATA.
"""

import re
from collections.abc import Sequence

from momrel.errors import CaseError, listing, quoted, suggestion
from momrel.tables.delimited import split_rows
from momrel.tables.grid import Grid, as_text
from momrel.tables.numerals import is_measured, read_with_point
from momrel.tables.ranges import CellRange
from momrel.tables.rows import Row

# A spreadsheet that has saved the file leaves out the quotes.
_START = re.compile(r'\s*"?GROUP"?,.*\n\s*"?HEADING"?,')
_DESCRIPTORS = ("GROUP", "HEADING", "UNIT", "TYPE", "DATA")


def is_ags(text: str) -> bool:
    """Return whether the text starts as every AGS4 file does."""
    return bool(_START.match(text))


def read_ags(text: str, wanted: str | None) -> list[Grid]:
    """Return the named group, or else all that hold numbers. Each starts with its headings."""
    groups: dict[str, list[Row]] = {}
    rows: list[Row] = []
    units: dict[str, dict[int, str]] = {}
    for row in split_rows(text, ","):
        kind = row.cells[0]
        if kind == "GROUP":
            if (name := as_text(row.at(1))) in groups:
                raise CaseError(f"the group {quoted(name)} comes twice; join the two", row.line)
            rows = groups[name] = []
        elif kind not in _DESCRIPTORS or (kind == "HEADING") == bool(rows):
            raise CaseError(
                f"this line starts with {quoted(as_text(kind))}; in AGS4, give each GROUP line one "
                "HEADING line, and after it only UNIT, TYPE and DATA lines",
                row.line,
            )
        elif kind == "HEADING":
            rows.append(row)
        elif kind == "UNIT":
            units[name] = dict(enumerate(map(as_text, row.cells)))
        elif kind == "DATA":
            rows.append(_read_data(row, rows[0]))
    grids = {
        name: Grid(rows, is_specified=True, group=name, units=units.get(name, {}))
        for name, rows in groups.items()
        if any(is_measured(cell) for row in rows for cell in row.cells)
    }
    if not grids:
        raise CaseError("no group of this AGS4 file holds numbers; give a file with test results")
    if wanted is None:
        return list(grids.values())
    if not (grid := grids.get(wanted) or grids.get(wanted.upper())):
        raise CaseError(f"no group {quoted(wanted)} holds numbers; {suggestion(wanted, grids)}")
    return [grid]


def _read_data(row: Row, headings: Row) -> Row:
    if not row.width <= headings.width <= len(row.cells):
        raise CaseError(
            f"this line has {len(row.cells)} cells, and the HEADING in line {headings.line} has "
            f"{headings.width}; give it one for each heading",
            row.line,
        )
    # Whole numbers stay as they are written, since they may be labels such as 007.
    cells = map(as_text, row.cells)
    return Row(row.line, [read_with_point(cell) if "." in cell else cell for cell in cells])


def choose_group(
    grids: Sequence[Grid], headings: Sequence[str] = (), cells: CellRange | None = None
) -> Grid:
    """Return the only grid, or else the only group that has these headings and these cells."""
    if len(grids) == 1:
        return grids[0]
    asked = {heading.upper() for heading in headings}
    fitting = [
        grid
        for grid in grids
        if asked <= {as_text(cell).upper() for cell in grid.rows[0].cells}
        and (not cells or any(row.line in cells.lines for row in grid.rows[1:]))
    ]
    if len(fitting) == 1:
        return fitting[0]
    what = listing([quoted(heading) for heading in headings]) if headings else "numbers"
    names = listing([grid.group for grid in fitting or grids])
    where = " in that range" if cells else ""
    if fitting:
        raise CaseError(f"the groups {names} all hold {what}{where}; name one with 'sheet'")
    raise CaseError(
        f"no group holds {what}{where}; name one of {names} with 'sheet', and a heading of its own"
    )
