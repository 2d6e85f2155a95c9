"""The header of a table: which row it is, and whether its names stand over the right columns."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from momrel.errors import quoted
from momrel.tables.grid import SAMPLE_ROWS, Grid, as_text
from momrel.tables.numerals import Cell, is_measured, is_missing, is_number, is_text
from momrel.tables.rows import Row, lengths_of, select, widths_of
from momrel.warnings import Caution

LONGEST_HEADING = 40  # Most rows of titles and remarks that may stand above a header.
# These could be names too, so they make a row of units only if the whole row is like them.
_SHORT_UNIT = re.compile(r"-?|[mck]?m\S?|[NKCFsgthdl]")
_UNIT = re.compile(
    r"[\[(].*[\])]|[%‰]|°.?|[kMG]?(Pa|N[ .·]?m+)|[kM]N|[mckµμ]m[²³234]?|m[²³]|kg|[pk]s[if]|pcf"
    r"|(?i:in|ft|lbf?|lbs|kips?|kgf|tf|hz|mph|ppm|mpa|gpa|kpa|kn)"
    r"|(?i:([km]n|kgf|tonf?|tf|kips?|lbf?)[-·*][mc]?(m|in|ft))|N[-*][mc]?m|Tonf"
    r"|([kKM]?N|[kK]gf?|[mck]?m|[gtJ1]|lbf?|kips?)/[a-z]{1,3}\^?[²³23]?"
)
NO_UNIT = ("Text", "Unitless")  # SAP2000 and ETABS write these in a row of units.
_UNIT_IN_WORDS = re.compile(
    r"inch(es)?|tonnes|days|hours|years|yrs?|minutes|seconds|sec|deg\w?|rad|cycles|knots"
)
_UNIT_AFTER_NAME = re.compile(rf"\s*(\([^()]*\)|\[[^\[\]]*\]|[,/] ({_UNIT.pattern}))$|\s+in\s+\S+$")
NAME_OF_LABELS = re.compile(
    r"\W*$|(no|nr|n°|num|number|id|index|row|name|label|core|cube|coupon|specimen|sample|test|probe"
    r"|batch|beam|bar|member|year|date|time|day|run|case|item)s?(?![a-z])",
    re.IGNORECASE,
)
_NAME_OF_REMARKS = re.compile(r"remark|note|comment|observ|bemerk|status", re.IGNORECASE)


def strip_unit(name: str) -> str:
    """Return `fc` for the header `fc (MPa)`, `fc [MPa]`, `fc, MPa` or `fc in MPa`."""
    return _UNIT_AFTER_NAME.sub("", name) or name


def choose_header(above: Sequence[Row], numeric: Sequence[int]) -> Row | None:
    """Choose among the rows of text above the values, which are given from the nearest up."""
    for row, higher in zip(above, [*above[1:], None], strict=False):
        if not is_units(row, higher, numeric):
            return row
    named = (row for row in reversed(above) if any(row.at(i) != "" for i in numeric))
    return next(named, above[0] if above else None)


def is_units(row: Row, higher: Row | None, numeric: Sequence[int]) -> bool:
    """Return whether a row gives units. Below a full row of names, one known unit shows that."""
    cells = [as_text(row.at(i)) for i in numeric]
    is_below_names = higher is not None and all(is_text(higher.at(i)) for i in numeric)
    known = [bool(_UNIT.fullmatch(cell)) for cell in cells]
    if not numeric[0] or not is_text(row.at(0)):  # In `Bar, cycles`, that word is a name.
        known += [bool(_UNIT_IN_WORDS.fullmatch(cell)) for cell in cells]
    short = [bool(_SHORT_UNIT.fullmatch(cell)) for cell in cells]
    if not any(cells):
        return True
    if higher is None or not is_below_names:
        return False
    is_unlabelled = numeric[0] > 0 and is_missing(row.at(0)) and is_text(higher.at(0))
    names = {higher.at(i) for i in numeric}
    repeats = len(set(cells)) < len(cells) == len(names)
    is_short = all(short) and any("m" in cell or cell in ("N", "-") for cell in cells)
    return any(known) or row.first in NO_UNIT or is_short or is_unlabelled or repeats


def find_commented_header(grid: Grid, first: Row) -> list[Row]:
    """Return the comments just above the first values that name each column, nearest first."""
    found: list[Row] = []
    for comment in reversed([row for row in grid.comments if row.line < first.line]):
        words: list[Cell] = [*" ".join(map(as_text, comment.cells)).split()]
        # The `#` may itself be the name of a column of row numbers.
        readings = (comment.cells, words, ["#", *comment.cells])
        cells = next((cells for cells in readings if len(cells) == first.width), None)
        if cells is None or any(map(is_measured, cells)) or (found and first.width == 1):
            break
        found.append(Row(comment.line, cells))
    return found


def rejoin_names(header: Row, body: Sequence[Row], separator: str) -> Row:
    """Mend a header that was split within a name, as `Load (kN)` or `Load, kN` may be."""
    width = max(row.width for row in body[:SAMPLE_ROWS])
    if header.width <= width or not separator:
        return header
    cells: list[Cell] = []
    for cell in map(as_text, header.cells):
        last = as_text(cells[-1]) if cells else ""
        is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        if cells and (is_open or _UNIT.fullmatch(cell)):
            cells[-1] = f"{last}{separator.strip()} {cell}"
        else:
            cells.append(cell)
    joined = Row(header.line, cells)
    # Remarks may be the only column that is empty, and they are never the column of numbers.
    filled = joined.width - bool(_NAME_OF_REMARKS.search(as_text(joined.at(joined.width - 1))))
    is_remark = filled < width == joined.width and not any(
        is_number(row.at(filled)) for row in body[:SAMPLE_ROWS]
    )
    if filled != width and not is_remark:
        return header
    return Row(header.line, cells + [""] * (len(body[0].cells) - len(cells)))


def check_step(
    grid: Grid, header: Row | None, body: Sequence[Row], numeric: Sequence[int]
) -> list[Caution]:
    """Refuse rows whose cells may stand under the wrong names."""
    model = header or body[0]
    length, width, is_spaced = len(model.cells), model.width, grid.is_spaced
    lengths = lengths_of(body)
    if grid.separator == "," and lengths.min() > length:
        length = width  # A comma that ends the header too makes no room for a number's decimals.
    is_odd = (lengths > length) | (is_spaced and widths_of(body) != width)
    for row in select(body, np.flatnonzero(is_odd)):
        if (is_spaced and row.width != width) or _is_shifted(row, length, numeric):
            raise grid.fault(
                row,
                f"this row has {len(row.cells)} cells, and line {model.line} has {width}; give the "
                "header and each row a cell for each column, row names too, with semicolons "
                "between them if the numbers have commas, or choose the cells with 'range'",
            )
    if header is None or len(numeric) < 2 or grid.turned_from:
        return []
    sample, last = body[:SAMPLE_ROWS], as_text(header.at(width - 1))
    example = grid.name_range(numeric[-1:], body)
    way_out = f"or choose the cells with 'range', such as {example}"
    if (longest := int(lengths.max())) < width:
        # Only a last column for remarks, of which there are none, explains the name left over.
        unused = [as_text(cell) for cell in header.cells[longest:width]]
        if longest - 1 not in numeric or not all(map(_NAME_OF_REMARKS.search, unused)):
            raise grid.fault(
                header,
                f"the header has {width} cells and no row has more than {longest}, so its names "
                "may stand over the wrong columns; put quotes round a name that holds the "
                f"separator, remove a name that has no column, {way_out}",
            )
    overhanging = sum(row.width > width for row in sample)
    if 2 * overhanging <= len(sample) and not all(len(row.cells) > length for row in sample):
        return []
    start = next(i for i, cell in enumerate(body[0].cells) if cell != "")
    has_row_names = _could_name_rows([row.at(start) for row in sample])
    if (has_row_names and not NAME_OF_LABELS.match(as_text(header.at(start)))) or (
        _NAME_OF_REMARKS.search(last) and width - 1 in numeric
    ):
        raise grid.fault(
            header,
            "the header has fewer cells than the rows below it, so its names may stand over the "
            f"wrong columns; give every column a name, that of the row names too, {way_out}",
        )
    if not overhanging or not has_row_names or header.at(start) == "":
        return []
    message = (
        f"the rows have more cells than the header, and {quoted(as_text(header.at(start)))} is "
        "taken as the name of the first; give every column a name"
    )
    return [Caution("check-value", message)]


def _is_shifted(row: Row, length: int, numeric: Sequence[int]) -> bool:
    """Return whether a row that is too long has a number to the right of where numbers belong."""
    return any(
        is_number(row.cells[i]) and (i >= length or i not in numeric)
        for i in range(min(length, numeric[0]), len(row.cells))
    )


def _could_name_rows(cells: Sequence[Cell]) -> bool:
    """Return whether these are distinct texts or rising whole numbers, as R's row names are."""
    texts = [as_text(cell) for cell in cells]
    if len(set(texts)) < len(texts):
        return False
    if all(text.isdecimal() and len(text) < 10 for text in texts):
        numbers = [int(text) for text in texts]
        is_shuffled = sorted(numbers) == list(range(1, len(numbers) + 1))
        return is_shuffled or all(a < b for a, b in pairwise(numbers))
    return all(map(is_text, texts))
