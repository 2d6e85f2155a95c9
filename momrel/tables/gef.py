"""A cone penetration test or a borehole log in the Geotechnical Exchange Format (GEF).

Its header has lines such as `#COLUMNINFO= 2, MPa, qc, 2`, and ends with `#EOH=`. It states the
separators, each column's name and the number that stands for no value, so nothing is guessed.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

from momrel.errors import CaseError, quoted
from momrel.tables.grid import Grid
from momrel.tables.numerals import Cell, read_with_point
from momrel.tables.rows import Row
from momrel.warnings import Caution

_START = re.compile(r"\s*#\s*GEFID\s*=", re.IGNORECASE)
_KEYWORD = re.compile(r"\s*#\s*(\w+)\s*=?(.*)")
Keywords = dict[str, list[tuple[int, str]]]  # Each keyword has the lines that give it a value.


def is_gef(text: str) -> bool:
    """Return whether the text starts as every GEF file does."""
    return bool(_START.match(text))


def read_gef(text: str) -> Grid:
    """Return the names of the columns as the first row, and then a row for each scan."""
    lines = text.split("\n")
    keywords, end = _read_header(lines)
    # A name may hold commas. It stands between the unit and the number of the quantity.
    names = {
        column: ", ".join(fields[1:-1] or fields[1:])
        for column, fields in _by_column(keywords, "COLUMNINFO")
    }
    voids = {column: read_with_point(f[0]) for column, f in _by_column(keywords, "COLUMNVOID")}
    if not names or sorted(names) != list(range(len(names))):
        raise CaseError("the GEF header does not name every column; give each a #COLUMNINFO", end)
    between, after = (_value_of(keywords, f"{what}SEPARATOR") for what in ("COLUMN", "RECORD"))
    rows = [Row(end, [names[column] for column in sorted(names)])]
    for line, record in enumerate(lines[end:], end + 1):
        for scan in filter(str.strip, record.split(after) if after else [record]):
            texts = scan.rstrip().removesuffix(between).split(between or None)
            cells = [read_with_point(text.strip()) for text in texts]
            _check_width(cells, len(names), line)
            values = ["NA" if cells[i] == voids.get(i) else cells[i] for i in range(len(names))]
            rows.append(Row(max(line, rows[-1].line + 1), values))
    cautions = []
    if (stated := _value_of(keywords, "LASTSCAN")).isdecimal() and int(stated) != len(rows) - 1:
        message = f"the header counts {stated} scans, and the file has {len(rows) - 1}"
        cautions.append(Caution("check-value", f"{message}; check that the file is whole"))
    units = {column: fields[0] for column, fields in _by_column(keywords, "COLUMNINFO")}
    return Grid(rows, is_specified=True, cautions=cautions, units=units)


def _read_header(lines: list[str]) -> tuple[Keywords, int]:
    """Return the keywords, and the number of the header's last line."""
    keywords: Keywords = defaultdict(list)
    for line, text in enumerate(lines, 1):
        if found := _KEYWORD.match(text):
            if found[1].upper() == "EOH":
                return keywords, line
            keywords[found[1].upper()].append((line, found[2].strip()))
    raise CaseError("the GEF header has no end; put the line #EOH= before the first scan")


def _value_of(keywords: Keywords, keyword: str) -> str:
    return keywords[keyword][-1][1] if keywords[keyword] else ""


def _by_column(keywords: Keywords, keyword: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the column, from 0, that each line with this keyword is about, and its other fields."""
    for line, value in keywords[keyword]:
        number, *fields = (field.strip() for field in value.split(","))
        if not (re.fullmatch("[0-9]{1,4}", number) and fields):
            raise CaseError(
                f"#{keyword} is {quoted(value)}; give the number of a column and then its "
                "values, with commas between them",
                line,
            )
        yield int(number) - 1, fields


def _check_width(cells: list[Cell], width: int, line: int) -> None:
    """Refuse a scan whose values may stand under the wrong names. Text may follow them."""
    if len(cells) < width or any(isinstance(cell, float) for cell in cells[width : width + 1]):
        raise CaseError(
            f"this scan does not have the {width} values that the GEF header names; correct it, "
            "or the header's #COLUMNSEPARATOR",
            line,
        )
