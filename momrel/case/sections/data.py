"""Variables from measurements, and the files that a case names."""

import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.files import Files
from momrel.case.syntax import scalars
from momrel.case.syntax.quantities import first_scalar
from momrel.case.syntax.tree import (
    Items,
    Node,
    Scalar,
    as_text,
    items_of,
    named,
    refuse_mixed_commas,
)
from momrel.errors import CaseError, listing, located, quoted
from momrel.numerics import Array, Indices
from momrel.transform.measurements import Measurements
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.tables.notation import Notation
    from momrel.tables.run_outs import RunOutLabel
    from momrel.tables.table import Column

KEYS = ("data", "column", "sheet", "range", "separator", "decimal", "missing", "count")
LIMIT_KEYS = {"at_least": 1, "at_most": -1}  # Keys that mark censored values, with their side.
# The side of some censored values, the column that marks them, and the marking texts.
Mark = tuple[int, str, Sequence[str]]
# The fourth power of a value must stay within the range of a float, which is about 1e±308.
_LARGEST = 1e70


class TableColumn(Measurements):
    """Test results from a file, with the row of each and the warnings that reading them gave."""

    def __init__(
        self,
        cells: Array,
        source: str,
        places: Indices,
        cautions: Sequence[Caution],
        sides: Array | None = None,
        run_out_label: "RunOutLabel | None" = None,
    ) -> None:
        super().__init__(cells, source, sides)
        self.cells, self.places, self.cautions = cells, np.array(places), cautions
        self.run_out_label = run_out_label

    def pad(self, places: Indices) -> "TableColumn":
        """Make a copy with an entry for each of these rows, which is NaN where this has none."""
        padded = copy(self)
        padded.rows = np.full(len(places), math.nan)
        padded.rows[np.searchsorted(places, self.places)] = self.cells
        return padded


def read_measurements(
    given: Mapping[str, Node], files: Files, allows_limits: bool = False
) -> Measurements:
    """Read test results from a list or a file. With `allows_limits`, some may be censored."""
    if isinstance(given["data"], Items):
        return _read_measurements(given, files, allows_limits)
    unit = first_scalar(given["data"]).unit
    request = frozenset((key, as_text(node)) for key, node in given.items()), allows_limits, unit
    return files.read_once(request, lambda: _read_measurements(given, files, allows_limits))


def _read_measurements(
    given: Mapping[str, Node], files: Files, allows_limits: bool
) -> Measurements:
    node, notation = given["data"], _read_notation(given)
    if isinstance(node, Items):
        for key in given.keys() - {"data", "missing"}:
            instead = ', and write each limit as in ">2e6"' if key in LIMIT_KEYS else ""
            raise CaseError(f"{key} is for a data file; remove it{instead}", given[key].line)
        return checked(_listed(node, notation, allows_limits), needs_scatter=not allows_limits)
    from momrel.tables.ranges import read_range
    from momrel.tables.table import Table

    if re.fullmatch(r"[-+0-9.,; ]+", scalars.text(node, "data")):
        raise CaseError(
            "put a list of values in brackets, as in data: [35.2, 36.1, 34.9]", node.line
        )
    name, sheet, written = (
        scalars.optional_text(given.get(key), key) for key in ("column", "sheet", "range")
    )
    counted = given.get("count", Items([]))
    items = items_of(counted)
    count = [text for item in items if (text := scalars.optional_text(item, "count"))]
    with located(given.get("range", node).line):
        cells = read_range(written) if written else None
    marks = [mark for key in LIMIT_KEYS if key in given for mark in _read_marks(given[key], key)]
    with files.reading(node, "data") as path:
        source = path if "\0" in path else os.path.realpath(path) + (f" ({sheet})" if sheet else "")
        if (source, notation) not in files.tables:
            files.tables[source, notation] = Table(path, sheet, notation)
        beside = [*count, *(name for _, name, _ in marks)]
        column = files.tables[source, notation].column(name, cells, beside)
        grid = column.layout.grid
        source += f" ({grid.group})" if grid.group and not sheet else ""
        source += " along its rows" if grid.turned_from else ""
        factor = 1.0
        if unit := first_scalar(node).unit:
            from momrel.tables.header_units import find_factor, list_headings

            factor = find_factor(list_headings(column), unit)
        data = read_column(column, source, marks if allows_limits else None, count, factor)
        data.cautions = [Caution(code, f"{path}: {message}") for code, message in data.cautions]
        return checked(data, needs_scatter=not allows_limits)


def read_column(
    column: "Column",
    source: str,
    marks: Sequence[Mark] | None,
    count: Sequence[str],
    factor: float = 1.0,
) -> TableColumn:
    """Read test results. `marks` is None unless some may be censored; `count` names columns."""
    from momrel.tables.counts import ask_about_counts, read_counts, repeat_places
    from momrel.tables.run_outs import find_run_out_label

    values, cautions = column.read(allows_limits=marks is not None)
    sides, places = None, column.places
    if marks is not None:
        cautions += _mark_limits(column, sides := column.read_sides(), marks)
    exact = values if sides is None else np.where(sides == 0, values, math.nan)
    # With `at_least`, `_mark_limits` has looked for run-outs under other labels.
    is_declared = any(side > 0 for side, _, _ in marks or ())
    label = None if is_declared else find_run_out_label(column, exact)
    if not count:
        cautions += ask_about_counts(column, values)
        return TableColumn(factor * values, source, places, cautions, sides, label)
    counters = sorted(map(column.beside, count), key=lambda counter: counter.position)
    counts, about_counts = read_counts(column, counters, values)
    return TableColumn(
        np.repeat(factor * values, counts),
        f"{source}, counted by {listing([counter.name for counter in counters])}",
        repeat_places(places, counts),
        list(dict.fromkeys(cautions + about_counts)),
        None if sides is None else np.repeat(sides, counts),
        label,
    )


def _read_marks(node: Node, key: str) -> Iterator[Mark]:
    for name, (_, value) in named(node, key, "{result: run-out}").items():
        items = items_of(value)
        yield LIMIT_KEYS[key], name, [scalars.text(item, key) for item in items]


def _mark_limits(column: "Column", sides: Array, marks: Iterable[Mark]) -> list[Caution]:
    """Set the `sides` of the rows in which another column has one of the texts of a mark."""
    cautions = []
    for side, name, texts in marks:
        cells = column.beside(name).read_texts()
        wanted = set(map(_strip_marks, texts))
        is_marked = np.array([_strip_marks(cell) in wanted for cell in cells])
        if (sides[is_marked] == -side).any():
            line = int(column.places[np.flatnonzero(is_marked & (sides == -side))[0]])
            raise CaseError("this value is both a lower and an upper limit; make it one", line)
        sides[is_marked] = side
        # A run-out under another label would count as a failure.
        values = column.read(allows_limits=True)[0]
        is_alike = np.isin(values, values[is_marked]) | [
            any(text in _strip_marks(cell) for text in wanted if text.isalpha()) for cell in cells
        ]
        if len(rows := np.flatnonzero(is_alike & (sides == 0))):
            labels = listing([*dict.fromkeys(quoted(cells[k]) for k in rows)], "or", most=6)
            message = (
                f"{len(rows):,} of the rows that count as exact have a limit's value or a like "
                f"label, with {labels} under {quoted(name)}; if they are limits, add their labels"
            )
            cautions.append(Caution("check-value", message))
        if not is_marked.any():
            found = listing([quoted(cell) for cell in dict.fromkeys(cells)], most=6)
            message = (
                f"no row has {listing([quoted(text) for text in texts], 'or')} under "
                f"{quoted(name)}, so it marks no value as a limit; that column has {found}"
            )
            cautions.append(Caution("check-value", message))
    return cautions


def _strip_marks(text: str) -> str:
    """Make `Run-out*` and `run out` equal. A mark with no letters stays as it is."""
    has_letters = any(map(str.isalpha, text))
    return ("".join(filter(str.isalnum, text)) if has_letters else text.strip()).casefold()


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
    missing = [scalars.optional_text(code, "a code in missing") or "" for code in items_of(codes)]
    if not isinstance(codes, Items):
        missing = missing[0].split(", ")
    with located((given.get("separator") or given.get("decimal") or codes).line):
        return read_notation(marks[0], marks[1], missing)


def _listed(node: Items, notation: "Notation", allows_limits: bool) -> Measurements:
    from momrel.tables.numerals import explain_limit, split_limit

    refuse_mixed_commas(node)
    rows, sides = [], []
    for item in node.items:
        written = item.text if isinstance(item, Scalar) else ""
        number, side = split_limit(written or "")
        if side and not allows_limits:
            raise CaseError(explain_limit(str(written)), item.line)
        is_missing = written is None or written.lower() in notation.missing_words
        value = Scalar(str(number), item.line, unit=first_scalar(item).unit) if side else item
        rows.append(math.nan if is_missing else scalars.number(value, "a value in data"))
        sides.append(side)
    values = np.where(np.isin(rows, notation.missing_numbers), math.nan, rows)
    return Measurements(values, f"a list of {len(rows)}", np.array(sides, float))


def checked(data: Measurements, needs_scatter: bool = True) -> Measurements:
    """Refuse values that cannot be computed with. A distribution's fit has its own demands."""
    if needs_scatter and len(data.values) < 2:
        raise CaseError(
            "a standard deviation needs at least 2 values and the usual transform 3, but there "
            f"are {len(data.values)}; give more, or declare moments"
        )
    if needs_scatter and not np.ptp(data.values):
        raise CaseError(f"every value is {data.values[0]:.12g}; declare a constant, or give a std")
    if data.values.any() and not 1 / _LARGEST < np.abs(data.values).max() < _LARGEST:
        raise CaseError("the values are too large or too small to compute with; use other units")
    return data


def data_cautions(name: str, data: Measurements) -> Iterator[Caution]:
    """Warn of what was left out in reading these values, and of any that look wrong."""
    from momrel.tables.run_outs import ask_about_run_outs
    from momrel.tables.suspects import find_suspects

    count, label = len(data.rows), None
    if isinstance(data, TableColumn):
        yield from data.cautions
        count, label = len(data.cells), data.run_out_label
    if missing := count - len(data.values):
        yield Caution(
            "missing-values",
            f"{name}: {missing:,} of {count:,} values are missing and were left out",
        )
    yield from find_suspects(name, exact := data.values[data.sides == 0])
    yield from ask_about_run_outs(name, exact, label)
