"""What python-calamine does not tell about a sheet: errors, unstored formulas and hidden rows.

It gives an empty cell for the first two. They are read here from the XML of an xlsx or ods file.
"""

import io
import re
import zlib
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree
from zipfile import BadZipFile, ZipFile

from momrel.tables.numerals import UNSTORED
from momrel.tables.ranges import read_cell

# Parsing a large sheet takes longer than reading it, so that is done only after one of these.
_XLSX_SIGNS = (rb"t=[\"']e[\"']", rb"hidden=[\"'][1t]")
_BARE_FORMULAS = (rb"f>(?!\s*<(\w+:)?v>[^<])\s*<", rb"t=\"shared\"[^>]*/>(?!\s*<(\w+:)?v>[^<])")
_ODS_SIGNS = (b"formula=", b"visibility=", b'"error"')
# An ods file may repeat its last, empty row a million times. No table of tests is this long.
_MOST_REPEATS = 100_000


class Unseen(NamedTuple):
    """The text of each faulty cell by its row and column, and the numbers of the hidden rows."""

    errors: dict[tuple[int, int], str]
    hidden: set[int]


def inspect_sheet(data: bytes, sheet: str) -> Unseen | None:
    """Look into the named sheet. Return None for a workbook that is not XML, as xls is not."""
    try:
        with ZipFile(io.BytesIO(data)) as book:
            if "content.xml" in book.namelist():
                return _inspect_ods(book.read("content.xml"), sheet)
            return _inspect_xlsx(book, sheet)
    except (BadZipFile, ElementTree.ParseError, LookupError, ValueError, zlib.error):
        return None


def _inspect_xlsx(book: ZipFile, sheet: str) -> Unseen:
    index = book.read("xl/workbook.xml")
    sheets = map(_attributes, ElementTree.fromstring(index).iterfind(".//{*}sheet"))
    link = {entry["name"]: entry["id"] for entry in sheets}[sheet]
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    target = {entry.attrib["Id"]: entry.attrib["Target"] for entry in links}[link]
    xml = book.read(target[1:] if target.startswith("/") else f"xl/{target}")
    # Some programs store 0 for every formula, and ask for a calculation when the file is opened.
    stored = set(re.findall(rb"f><v>([^<]+)", xml)) if b'fullCalcOnLoad="1"' in index else set()
    no_result = (None, "", "0") if stored == {b"0"} else (None, "")
    unseen, line = Unseen({}, set()), 0
    if stored != {b"0"} and not any(re.search(s, xml) for s in _XLSX_SIGNS + _BARE_FORMULAS):
        return unseen
    for row in _xlsx_rows(xml):
        line, column = int(row.get("r", line + 1)), -1
        if row.get("hidden") in ("1", "true"):
            unseen.hidden.add(line)
        for cell in row.iterfind("{*}c"):
            column = read_cell(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
            if cell.get("t") == "e":
                unseen.errors[line, column] = cell.findtext("{*}v") or "#ERROR"
            elif cell.find("{*}f") is not None:
                value = cell.findtext("{*}v")
                is_empty_text = cell.get("t") in ("str", "inlineStr") and value is not None
                if value in no_result and not is_empty_text:
                    unseen.errors[line, column] = UNSTORED
    return unseen


def _xlsx_rows(xml: bytes) -> Iterator[ElementTree.Element]:
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.endswith("}row"):
            yield element
            element.clear()


def _inspect_ods(xml: bytes, sheet: str) -> Unseen:
    unseen, line = Unseen({}, set()), 1
    if not any(sign in xml for sign in _ODS_SIGNS):
        return unseen
    tables = ElementTree.fromstring(xml).iterfind(".//{*}table")
    table = {_attributes(table).get("name"): table for table in tables}[sheet]
    for row in table.iterfind(".//{*}table-row"):
        about, column = _attributes(row), 0
        repeats = int(about.get("number-rows-repeated", 1))
        lines = range(line, line + min(repeats, _MOST_REPEATS))
        if about.get("visibility", "visible") != "visible":
            unseen.hidden.update(lines)
        for cell in row:
            about, shown = _attributes(cell), "".join(cell.itertext()).strip()
            count = int(about.get("number-columns-repeated", 1))
            is_unstored = "formula" in about and "value-type" not in about and not len(cell)
            is_error = "formula" in about and shown.startswith(("#", "Err:"))
            if is_unstored or is_error or about.get("value-type") == "error":
                places = ((k, column + i) for k in lines for i in range(count))
                unseen.errors.update(dict.fromkeys(places, shown or UNSTORED))
            column += count
        line += repeats
    return unseen


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """Return an element's attributes by their names without the namespace."""
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
