"""A text file or a workbook as rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from momrel.case.numerals import Cell, decimal_marks, is_measured, is_number
from momrel.case.text import decode, read_bytes
from momrel.errors import CaseError, listing, quoted, suggestion

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_GAPS = {"  ": re.compile(r"\s{2,}|\t"), " ": re.compile(r"\s+")}
_SEPARATORS = ("\t", ";", ",", "|", *_GAPS)
_SAMPLE = 300  # rows that decide how a file is written


class Row(NamedTuple):
    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        return max((i + 1 for i, cell in enumerate(self.cells) if cell != ""), default=0)


class Grid(NamedTuple):
    rows: list[Row]  # those with something in them
    separator: str = ""

    @property
    def is_spaced(self) -> bool:
        """Then an empty cell leaves no trace."""
        return self.separator in _GAPS

    @property
    def marks(self) -> set[str]:
        """The decimal marks that the file seems to use."""
        shown = decimal_marks(cell for row in self.rows[:_SAMPLE] for cell in row.cells)
        if shown or self.separator != ";":
            return shown or {"."}
        dotted = any(
            is_number(c) and "." in str(c) for row in self.rows[:_SAMPLE] for c in row.cells
        )
        return {"." if dotted else ","}


def read_grid(path: str, sheet: str | None = None, wide: bool = False) -> Grid:
    """`wide` says that the file must have more than one column."""
    data = read_bytes(path)
    if data.startswith(_WORKBOOKS):
        return Grid(_workbook(data, sheet))
    if sheet is not None:
        raise CaseError("this is not a workbook, so it has no sheets; remove 'sheet'")
    text = decode(data)
    if stated := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[stated.end() :], stated[1]
    else:
        separator = _separator(text, wide)
    return Grid(list(_split(text, separator)), separator)


def _split(text: str, separator: str, strict: bool = True) -> Iterator[Row]:
    lines = ("\n" if re.match(r"\s*#(\s|$)", line) else line for line in io.StringIO(text))
    if separator in _GAPS:
        lines = (_GAPS[separator].sub("\t", line.strip()) for line in lines)
    reader = csv.reader(
        lines, delimiter="\t" if separator in _GAPS else separator, skipinitialspace=True
    )
    start = 1
    try:
        for cells in reader:
            # A quote that does not close would swallow the rows below it.
            if reader.line_num > start and any(re.search(r"\n.*[0-9].*\n", c) for c in cells):
                raise csv.Error
            if any(stripped := [cell.strip() for cell in cells]):
                yield Row(start, list(stripped))
            start = reader.line_num + 1
    except (csv.Error, ValueError):
        if strict:
            raise CaseError("this row is not CSV; check that its quotes close", start) from None


def _separator(text: str, wide: bool) -> str:
    """The one that gives the most numbers, under a header of the same width if there is one."""
    samples = {s: list(islice(_split(text, s, strict=False), _SAMPLE)) for s in _SEPARATORS}
    bodies = {
        s: [row for row in rows if any(map(is_measured, row.cells))] for s, rows in samples.items()
    }
    widths = {
        s: max(row.width for row in body[len(body) // 2 :]) for s, body in bodies.items() if body
    }
    scores = {}
    for separator, width in widths.items():
        if width > wide:
            body = bodies[separator]
            above = [
                row
                for row in samples[separator]
                if row.line < body[len(body) // 2].line and row not in body
            ]
            cells = [cell for row in body for cell in row.cells if cell != ""]
            covered = len(body) / len(samples[separator]) > 0.5 * max(
                len(b) / len(samples[s]) for s, b in bodies.items() if b
            )
            fits = not above or any(
                row.width >= width and (row.width == width or separator != " ")
                for row in above[-2:]
            )
            scores[separator] = (covered, fits, sum(map(is_measured, cells)) / len(cells))
    if not scores:
        raise CaseError("the file holds no numbers; give one column of values for each variable")
    best = [separator for separator, score in scores.items() if score == max(scores.values())]
    several = [separator for separator in best if widths[separator] > 1]
    if several and widths[best[0]] == 1:
        return _one_or_two(several[0], samples[best[0]], bodies[best[0]], best[0])
    return best[0]


def _one_or_two(separator: str, rows: list[Row], body: list[Row], whole: str) -> str:
    """`352,74` is one number or two, and so is `12 500`. Only a plain header can tell."""
    above = [str(row.cells[0]) for row in rows if row.line < body[0].line]
    padded = any(re.search(rf"{separator[0]}0[0-9]", str(row.cells[0])) for row in body)
    if above and separator not in above[-1]:
        return whole
    if above and separator == "," and ", " not in above[-1] and not padded:
        return separator
    example = next((row for row in body if separator[0] in str(row.cells[0])), body[0])
    raise CaseError(
        f"{quoted(str(example.cells[0]))} could be one number or two; add the first line "
        f"'sep=;' for one column, or 'sep={separator[0]}' for several",
        example.line,
    )


def _workbook(data: bytes, sheet: str | None) -> list[Row]:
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
        rows = [Row(line, [_cell(value) for value in row]) for line, row in enumerate(table, 1)]
        if any(is_number(cell) for row in rows for cell in row.cells):
            filled[name] = [row for row in rows if row.width]
    if not filled:
        raise CaseError("the workbook holds no numbers; if it has formulas, open and save it")
    if sheet is None and len(filled) > 1:
        raise CaseError(
            f"the sheets {listing(list(filled))} all hold numbers; name one with 'sheet'"
        )
    if sheet is not None and sheet not in filled:
        raise CaseError(f"no sheet {quoted(sheet)} holds numbers; {suggestion(sheet, filled)}")
    return filled[sheet or next(iter(filled))]


def _cell(value: object) -> Cell:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return float(value)
    return " ".join(str(value).split())
