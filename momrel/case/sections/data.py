"""Variables from measurements, and the files that a case names."""

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.files import Files
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Items, Node, Scalar, as_text, refuse_glued
from momrel.errors import CaseError, located
from momrel.numerics import Array, Indices
from momrel.transform.measurements import Measurements
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.tables.notation import Notation

KEYS = ("data", "column", "sheet", "range", "separator", "decimal", "missing")
# The fourth power of a value must stay within the range of a float, which is about 1e±308.
_LARGEST = 1e70


class TableColumn(Measurements):
    """Test results from a file, with the row of each and the warnings that reading them gave."""

    def __init__(
        self, cells: Array, source: str, places: Sequence[int], cautions: Sequence[Caution]
    ) -> None:
        super().__init__(cells, source)
        self.cells, self.places, self.cautions = cells, np.array(places), cautions

    def pad(self, places: Indices) -> "TableColumn":
        """Make a copy with an entry for each of these rows, which is NaN where this has none."""
        padded = copy(self)
        padded.rows = np.full(len(places), math.nan)
        padded.rows[np.searchsorted(places, self.places)] = self.cells
        return padded


def read_measurements(given: Mapping[str, Node], files: Files) -> Measurements:
    if isinstance(given["data"], Items):
        return _read_measurements(given, files)
    request = frozenset((key, as_text(node)) for key, node in given.items())
    return files.read_once(request, lambda: _read_measurements(given, files))


def _read_measurements(given: Mapping[str, Node], files: Files) -> Measurements:
    node, notation = given["data"], _read_notation(given)
    if isinstance(node, Items):
        for key in given.keys() - {"data", "missing"}:
            raise CaseError(f"{key} is for a data file; remove it", given[key].line)
        return checked(_listed(node, notation))
    from momrel.tables.ranges import read_range
    from momrel.tables.table import Table

    if re.fullmatch(r"[-+0-9.,; ]+", scalars.text(node, "data")):
        raise CaseError(
            "put a list of values in brackets, as in data: [35.2, 36.1, 34.9]", node.line
        )
    name, sheet, written = (
        scalars.optional_text(given.get(key), key) for key in ("column", "sheet", "range")
    )
    with located(given.get("range", node).line):
        cells = read_range(written) if written else None
    with files.reading(node, "data") as path:
        source = path if "\0" in path else os.path.realpath(path) + (f" ({sheet})" if sheet else "")
        if (source, notation) not in files.tables:
            files.tables[source, notation] = Table(path, sheet, notation)
        column = files.tables[source, notation].column(name, cells)
        values, cautions = column.read()
        source += " along its rows" if column.layout.grid.turned_from else ""
        about_file = [Caution(code, f"{path}: {message}") for code, message in cautions]
        return checked(TableColumn(values, source, column.places, about_file))


def find_shared_rows(columns: Sequence[TableColumn]) -> Indices:
    """Return the rows of one file that any of these columns has."""
    if all(np.array_equal(column.places, columns[0].places) for column in columns):
        return columns[0].places
    return np.unique(np.concatenate([column.places for column in columns]))


def _read_notation(given: Mapping[str, Node]) -> "Notation":
    from momrel.tables.notation import read_notation

    marks = []
    for key in ("separator", "decimal"):
        node = given.get(key)
        if node and not (isinstance(node, Scalar) and node.text):
            raise CaseError(f"{key} needs a value; write a word such as comma", node.line)
        marks.append(node.text if isinstance(node, Scalar) else None)
    codes = given.get("missing", Items([]))
    missing = [
        scalars.optional_text(code, "a code in missing") or ""
        for code in (codes.items if isinstance(codes, Items) else [codes])
    ]
    if not isinstance(codes, Items):
        missing = missing[0].split(", ")
    with located((given.get("separator") or given.get("decimal") or codes).line):
        return read_notation(marks[0], marks[1], missing)


def _listed(node: Items, notation: "Notation") -> Measurements:
    # `[1,2,3]` is three values; `[352,7, 363,0]` is not four.
    glued = [item for item in node.items[1:] if isinstance(item, Scalar) and item.glued]
    if len(glued) < len(node.items) - 1:
        refuse_glued(*glued)
    words = notation.missing_words
    rows = [
        math.nan
        if isinstance(item, Scalar) and (item.text is None or item.text.lower() in words)
        else scalars.number(item, "a value in data")
        for item in node.items
    ]
    is_code = np.isin(rows, notation.missing_numbers)
    return Measurements(np.where(is_code, math.nan, rows), f"a list of {len(rows)}")


def checked(data: Measurements) -> Measurements:
    if len(data.values) < 2:
        raise CaseError(
            "a standard deviation needs at least 2 values and the usual transform 3, but there "
            f"are {len(data.values)}; give more, or declare moments"
        )
    if not np.ptp(data.values):
        raise CaseError(f"every value is {data.values[0]:g}; declare a constant, or give a std")
    if not 1 / _LARGEST < np.abs(data.values).max() < _LARGEST:
        raise CaseError("the values are too large or too small to compute with; use other units")
    return data


def data_cautions(name: str, data: Measurements) -> Iterator[Caution]:
    """Warn of what was left out in reading these values, and of any that look wrong."""
    from momrel.tables.suspects import find_suspects

    count = len(data.rows)
    if isinstance(data, TableColumn):
        yield from data.cautions
        count = len(data.cells)
    if missing := count - len(data.values):
        yield Caution(
            "missing-values",
            f"{name}: {missing:,} of {count:,} values are missing and were left out",
        )
    yield from find_suspects(name, data.values)
