"""One sheet of a workbook as rows of cells, as a spreadsheet program shows them.

python-calamine reads the values. It does not report error cells, uncalculated formulas or hidden
cells, so `inspect_sheet` reads those from the XML of an xlsx or ods file.
"""

import io
import posixpath
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

from momrel.errors import CaseError, listing, quoted, suggestion
from momrel.tables.grid import Grid
from momrel.tables.numerals import UNSTORED, Cell, is_number, narrow_digits
from momrel.tables.ranges import read_cell, read_range
from momrel.tables.rows import Row
from momrel.warnings import Caution

_CALCULATE = "open it in a spreadsheet program, calculate it and save it"

Area = tuple[tuple[int, int], tuple[int, int]]  # Its corners, as a row and a column from 0.

# Parsing a large sheet takes longer than reading it, so that is done only after one of these.
_XLSX_SIGNS = (
    rb"t\s*=\s*[\"']e[\"']",
    rb"hidden\s*=\s*[\"'][1t]",
    rb"ht=[\"']0[.0]*[\"']",
    rb"width=[\"']0[.0]*[\"']",
    rb"f>(?!\s*<(\w+:)?v>[^<])\s*<",
    rb"t=\"(shared|dataTable)\"[^>]*/>(?!\s*<(\w+:)?v>[^<])",
)
_FORMULA = re.compile(rb"[<:]f[ >]")
_ODS_SIGNS = (b"formula=", b"visibility=", b'"error"', b"-spanned=")
_ZERO = re.compile(r"\s*[-+]?0*\.?0+([eE][-+]?[0-9]+)?\s*")
_TRUE, _FALSE = ("1", "true"), ("0", "false")
# An ods file may repeat its last, empty row a million times. No table of tests is this long.
_MOST_REPEATS = 100_000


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
    rows, details = sheet.rows, found or SheetDetails()
    for (line, column), error in details.errors.items():
        rows += [Row(number, []) for number in range(len(rows) + 1, line + 1)]
        cells = rows[line - 1].cells
        cells += [""] * (column + 1 - len(cells))
        cells[column] = error
    width = max(len(row.cells) for row in rows)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    for (top, left), (bottom, right) in details.uncalculated_arrays:
        has_no_result = details.errors.get((top + 1, left)) == UNSTORED
        for row in rows[top : bottom + 1]:
            for column in range(left, min(right + 1, width)):
                if has_no_result or row.cells[column] == 0:
                    row.cells[column] = UNSTORED
    # A merged cell shows only its first value, though the file may keep the others.
    for (top, left), (bottom, right) in sheet.merged + details.merged:
        for row in rows[top : bottom + 1]:
            for column in range(left + (row.line == top + 1), min(right + 1, width)):
                row.cells[column] = ""
    if sheet.is_hidden:
        message = f"the sheet {quoted(name)} is hidden; show it, and check that it is the one meant"
        cautions.append(Caution("hidden-rows", message))
    if details.may_be_stale:
        message = f"the workbook was saved without calculating its formulas; {_CALCULATE}"
        cautions.append(Caution("check-value", message))
    return Grid(
        [row for row in rows if row.width],
        hidden=frozenset(details.hidden),
        hidden_columns=frozenset(details.hidden_columns),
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
        and UNSTORED in (inspect_sheet(data, name) or SheetDetails()).errors.values()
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


@dataclass
class SheetDetails:
    """What a sheet holds besides its values. Rows count from 1, and columns from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)  # The text of faulty cells.
    hidden: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[Area] = field(default_factory=list)
    # An array formula or a data table fills an area, but only its first cell holds the formula.
    uncalculated_arrays: list[Area] = field(default_factory=list)
    may_be_stale: bool = False  # Its formulas were not calculated when it was saved.


def inspect_sheet(data: bytes, sheet: str) -> SheetDetails | None:
    """Look into the named sheet. Return None for a workbook that is not XML: xls or xlsb."""
    if not data.startswith(b"PK"):
        return None
    try:
        with ZipFile(io.BytesIO(data)) as archive:
            book = _Parts(archive)
            if "content.xml" in book.names:
                return _inspect_ods(book.read("content.xml"), sheet)
            if any(name.endswith("workbook.bin") for name in book.names):
                return None
            return _inspect_xlsx(book, sheet)
    except (BadZipFile, ElementTree.ParseError, LookupError, ValueError, zlib.error):
        raise CaseError(
            "the workbook is not built as usual, so it cannot be checked for error cells and "
            "hidden ones; save it again in a spreadsheet program, or as CSV"
        ) from None


class _Parts:
    """The files in a workbook's archive, whichever letter case and slashes name them."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self.names = {self._resolve("", name): name for name in archive.namelist()}

    @staticmethod
    def _resolve(folder: str, name: str) -> str:
        path = posixpath.join("/", folder, name.replace("\\", "/"))
        return posixpath.normpath(path).lstrip("/").lower()

    def read(self, name: str) -> bytes:
        return self._archive.read(self.names[name])

    def list_links(self, name: str) -> Iterator[tuple[dict[str, str], str]]:
        """Yield the attributes and the target of each link from a part, or from "" the root."""
        folder, base = posixpath.split(name)
        if (links := self._resolve(folder, f"_rels/{base}.rels")) in self.names:
            for link in ElementTree.fromstring(self.read(links)):
                yield link.attrib, self._resolve(folder, link.attrib["Target"])


def _inspect_xlsx(book: _Parts, sheet: str) -> SheetDetails:
    mains = (name for link, name in book.list_links("") if link["Type"].endswith("/officeDocument"))
    main = next(mains, "xl/workbook.xml")
    index = ElementTree.fromstring(book.read(main))
    sheets = {
        entry["name"]: entry["id"] for entry in map(_attributes, index.iterfind(".//{*}sheet"))
    }
    xml = book.read({link["Id"]: name for link, name in book.list_links(main)}[sheets[sheet]])
    settings = next((dict(element.attrib) for element in index.iterfind("{*}calcPr")), {})
    is_put_off = settings.get("calcCompleted") in _FALSE or (
        settings.get("calcMode") == "manual" and settings.get("calcOnSave") in _FALSE
    )
    # A script that writes formulas stores 0 for each, and leaves the calculation to Excel.
    is_uncalculated = bool(_FORMULA.search(xml)) and (
        is_put_off or settings.get("fullCalcOnLoad") in _TRUE or b"fullCalcOnLoad" in xml
    )
    details, line = SheetDetails(may_be_stale=is_uncalculated and is_put_off), 0
    if not is_uncalculated and not any(re.search(sign, xml) for sign in _XLSX_SIGNS):
        return details
    for element in _xlsx_rows_and_columns(xml):
        size = element.get("ht") or element.get("width") or ""
        is_hidden = element.get("hidden") in _TRUE or _ZERO.fullmatch(size)
        if element.tag.endswith("}col"):
            first, last = (min(int(element.attrib[end]), _MOST_REPEATS) for end in ("min", "max"))
            details.hidden_columns.update(range(first - 1, last) if is_hidden else ())
            continue
        line, column = int(element.get("r", line + 1)), -1
        if is_hidden:
            details.hidden.add(line)
        for cell in element.iterfind("{*}c"):
            column = read_cell(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            value = cell.findtext("{*}v")
            if cell.get("t") == "e":
                details.errors[line, column] = value or "#ERROR"
            elif (formula := cell.find("{*}f")) is not None:
                is_empty_text = cell.get("t") in ("str", "inlineStr") and value == ""
                if (is_uncalculated and _ZERO.fullmatch(value)) if value else not is_empty_text:
                    details.errors[line, column] = UNSTORED
                if formula.get("t") in ("array", "dataTable") and (
                    is_uncalculated or (line, column) in details.errors
                ):
                    details.uncalculated_arrays.append(_read_area(formula.attrib["ref"]))
    return details


def _read_area(reference: str) -> Area:
    """Read `B2:B4`, or `B2` for a single cell."""
    lines, columns = read_range(reference if ":" in reference else f"{reference}:{reference}")
    return (lines[0] - 1, columns[0]), (lines[-1] - 1, columns[-1])


def _xlsx_rows_and_columns(xml: bytes) -> Iterator[ElementTree.Element]:
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith(("}row", "}col")):
            yield element
            element.clear()


def _inspect_ods(xml: bytes, sheet: str) -> SheetDetails:
    details, line = SheetDetails(), 1
    if not any(sign in xml for sign in _ODS_SIGNS):
        return details
    tables = ElementTree.fromstring(xml).iterfind(".//{*}table")
    table = {_attributes(table).get("name"): table for table in tables}[sheet]
    column = 0
    for about in map(_attributes, table.iterfind(".//{*}table-column")):
        count = min(int(about.get("number-columns-repeated", 1)), _MOST_REPEATS)
        if about.get("visibility", "visible") != "visible":
            details.hidden_columns.update(range(column, column + count))
        column += count
    for row in table.iterfind(".//{*}table-row"):
        about, column = _attributes(row), 0
        repeats = int(about.get("number-rows-repeated", 1))
        lines = range(line, line + min(repeats, _MOST_REPEATS))
        if about.get("visibility", "visible") != "visible":
            details.hidden.update(lines)
        for cell in row:
            about, shown = _attributes(cell), "".join(cell.itertext()).strip()
            count = int(about.get("number-columns-repeated", 1))
            # A spreadsheet program also stores the text that it shows for a result.
            has_result = about.get("value-type", "float") != "float" or len(cell) > 0
            is_zero = _ZERO.fullmatch(about.get("value", "0"))
            is_unstored = "formula" in about and not has_result and is_zero
            is_error = "formula" in about and shown.startswith(("#", "Err:"))
            if is_unstored or is_error or about.get("value-type") == "error":
                places = ((k, column + i) for k in lines for i in range(count))
                details.errors.update(dict.fromkeys(places, shown or UNSTORED))
            details.merged += _read_span(about, "number", line, column)
            if not has_result:
                details.uncalculated_arrays += _read_span(about, "number-matrix", line, column)
            column += count
        line += repeats
    return details


def _read_span(about: dict[str, str], prefix: str, line: int, column: int) -> list[Area]:
    """Return the area that an ods cell spans, unless that is only the cell itself."""
    down, across = (int(about.get(f"{prefix}-{k}-spanned", 1)) for k in ("rows", "columns"))
    area = (line - 1, column), (line + down - 2, column + across - 1)
    return [area] if down * across > 1 else []


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Return an element's attributes by their names without the namespace."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
