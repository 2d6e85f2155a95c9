"""One sheet of a workbook as rows of cells, as a spreadsheet program shows them."""

import io
from typing import NamedTuple

from momrel.errors import CaseError, listing, quoted, suggestion
from momrel.tables.grid import Grid
from momrel.tables.numerals import UNSTORED, Cell, is_number, narrow_digits
from momrel.tables.rows import Row
from momrel.tables.workbook_xml import Area, Unseen, inspect_sheet
from momrel.warnings import Caution

_CALCULATE = "open it in a spreadsheet program, calculate it and save it"


class _Sheet(NamedTuple):
    rows: list[Row]  # The empty ones are here too.
    is_hidden: bool
    merged: list[Area]

    @property
    def has_numbers(self) -> bool:
        return any(is_number(cell) for row in self.rows for cell in row.cells)


def read_workbook(data: bytes, name: str | None) -> Grid:
    """Read the named sheet, or else the only one that is shown and holds numbers."""
    sheets = _read_sheets(data)
    name, cautions = _choose_sheet(data, sheets, name)
    sheet, found = sheets[name], inspect_sheet(data, name)
    rows, unseen = sheet.rows, found or Unseen()
    for (line, column), error in unseen.errors.items():
        rows += [Row(number, []) for number in range(len(rows) + 1, line + 1)]
        cells = rows[line - 1].cells
        cells += [""] * (column + 1 - len(cells))
        cells[column] = error
    width = max(len(row.cells) for row in rows)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    # A merged cell shows only its first value, though the file may keep the others.
    for (top, left), (bottom, right) in sheet.merged + unseen.merged:
        for row in rows[top : bottom + 1]:
            for column in range(left + (row.line == top + 1), min(right + 1, width)):
                row.cells[column] = ""
    if sheet.is_hidden:
        message = f"the sheet {quoted(name)} is hidden; show it, and check that it is the one meant"
        cautions.append(Caution("hidden-rows", message))
    if unseen.may_be_stale:
        message = f"the workbook was saved without calculating its formulas; {_CALCULATE}"
        cautions.append(Caution("check-value", message))
    return Grid(
        [row for row in rows if row.width],
        hidden=frozenset(unseen.hidden),
        hidden_columns=frozenset(unseen.hidden_columns),
        may_hide_errors=found is None,
        cautions=cautions,
    )


def _choose_sheet(
    data: bytes, sheets: dict[str, _Sheet], wanted: str | None
) -> tuple[str, list[Caution]]:
    filled = [name for name, sheet in sheets.items() if sheet.has_numbers]
    if wanted in filled:
        return wanted, []
    shown = [name for name in filled if not sheets[name].is_hidden]
    # A sheet whose formulas have no results looks empty, and may be the one that is meant.
    uncalculated = [
        name
        for name, sheet in sheets.items()
        if name not in filled
        and (name == wanted or not (wanted or sheet.is_hidden))
        and UNSTORED in (inspect_sheet(data, name) or Unseen()).errors.values()
    ]
    lack = f"the formulas of the sheet {listing(list(map(quoted, uncalculated)))} have no results"
    if uncalculated and (wanted or not shown):
        raise CaseError(f"{lack}; {_CALCULATE}")
    if wanted is not None and filled:
        raise CaseError(f"no sheet {quoted(wanted)} holds numbers; {suggestion(wanted, filled)}")
    if len(shown) > 1:
        raise CaseError(f"the sheets {listing(shown)} all hold numbers; name one with 'sheet'")
    if shown:
        message = f"{lack}, so the sheet {quoted(shown[0])} is read; name it with 'sheet' if it is"
        return shown[0], [Caution("check-value", f"{message} the one meant")] * bool(uncalculated)
    if filled:
        raise CaseError(
            f"all its numbers are hidden, in the sheet {listing(list(map(quoted, filled)))}; to "
            "read a hidden sheet, name it with 'sheet'"
        )
    raise CaseError("the workbook holds no numbers; if it has formulas, open and save it")


def _read_sheets(data: bytes) -> dict[str, _Sheet]:
    try:
        import python_calamine
    except ImportError:
        raise CaseError(
            "reading a workbook needs the package python-calamine; install it with "
            "'pip install python-calamine', or save the sheet as CSV"
        ) from None
    sheets = {}
    try:
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        for about in book.sheets_metadata:
            sheet = book.get_sheet_by_name(about.name)
            table = sheet.to_python(skip_empty_area=False)
            sheets[about.name] = _Sheet(
                [Row(line, list(map(_to_cell, row))) for line, row in enumerate(table, 1)],
                about.visible != python_calamine.SheetVisibleEnum.Visible,
                sheet.merged_cell_ranges or [],
            )
    except BaseException as error:
        # A panic in the library's Rust code is no `Exception`, and its class cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise CaseError(
            f"the workbook cannot be read ({error}); save it again, or as CSV"
        ) from None
    return sheets


def _to_cell(value: object) -> Cell:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return float(value)
    return narrow_digits(" ".join(str(value).split()))
