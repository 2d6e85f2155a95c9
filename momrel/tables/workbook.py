"""One sheet of a workbook as rows of cells."""

import io

from momrel.errors import CaseError, listing, quoted, suggestion
from momrel.tables.grid import Grid
from momrel.tables.numerals import Cell, is_number, narrow_digits
from momrel.tables.rows import Row
from momrel.tables.workbook_xml import inspect_sheet


def read_workbook(data: bytes, sheet: str | None) -> Grid:
    """Read the named sheet, or else the only one that holds numbers."""
    filled = _read_sheets(data)
    if not filled:
        raise CaseError("the workbook holds no numbers; if it has formulas, open and save it")
    if sheet is None and len(filled) > 1:
        raise CaseError(
            f"the sheets {listing(list(filled))} all hold numbers; name one with 'sheet'"
        )
    if sheet is not None and sheet not in filled:
        raise CaseError(f"no sheet {quoted(sheet)} holds numbers; {suggestion(sheet, filled)}")
    sheet = sheet or next(iter(filled))
    rows, unseen = filled[sheet], inspect_sheet(data, sheet)
    for (line, column), error in unseen.errors.items() if unseen else ():
        rows += [Row(number, []) for number in range(len(rows) + 1, line + 1)]
        cells = rows[line - 1].cells
        cells += [""] * (column + 1 - len(cells))
        cells[column] = error
    width = max(len(row.cells) for row in rows)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    return Grid(
        [row for row in rows if row.width],
        hidden=frozenset(unseen.hidden if unseen else ()),
        may_hide_errors=unseen is None,
    )


def _read_sheets(data: bytes) -> dict[str, list[Row]]:
    """Return all the rows, empty ones too, of each sheet that holds numbers."""
    try:
        import python_calamine
    except ImportError:
        raise CaseError(
            "reading a workbook needs the package python-calamine; install it with "
            "'pip install python-calamine', or save the sheet as CSV"
        ) from None
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    except python_calamine.CalamineError as error:
        raise CaseError(
            f"the workbook cannot be read ({error}); save it again, or as CSV"
        ) from None
    filled = {}
    for name, table in sheets.items():
        rows = [Row(line, list(map(_to_cell, row))) for line, row in enumerate(table, 1)]
        if any(is_number(cell) for row in rows for cell in row.cells):
            filled[name] = rows
    return filled


def _to_cell(value: object) -> Cell:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return float(value)
    return narrow_digits(" ".join(str(value).split()))
