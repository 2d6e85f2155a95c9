"""Variables from measurements, and the files that a case names."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from momrel.case import scalars
from momrel.case.tree import Items, Node, Scalar, refuse_glued
from momrel.errors import CaseError
from momrel.results import Caution
from momrel.transform.measurements import Measurements

if TYPE_CHECKING:
    from momrel.case.table import Table

KEYS = ("data", "column", "sheet")


class Files:
    """Paths are relative to the case file. Each table is read once."""

    def __init__(self, case_path: str | None) -> None:
        self.folder = os.path.dirname(case_path or "")
        self._tables: dict[str, Table] = {}
        self.paths: list[str] = []

    @contextmanager
    def reading(self, node: Node, what: str) -> Iterator[str]:
        """The path. An error in the file names it and its line, at the case's line."""
        written = scalars.text(node, what)
        path = os.path.join(self.folder, written)
        if "\\" in written and not os.path.exists(path):  # a case from Windows
            path = path.replace("\\", "/")
        self.paths.append(path)
        try:
            yield path
        except CaseError as error:
            raise CaseError(str(CaseError(error.message, error.line, path)), node.line) from None

    def measurements(self, given: Mapping[str, Node]) -> Measurements:
        node = given["data"]
        if isinstance(node, Items):
            for key in given.keys() - {"data"}:
                raise CaseError(f"{key} is for a data file; remove it", given[key].line)
            return checked(_listed(node))
        from momrel.case.table import Table

        if re.fullmatch(r"[-+0-9.,; ]+", scalars.text(node, "data")):
            raise CaseError(
                "put a list of values in brackets, as in data: [35.2, 36.1, 34.9]", node.line
            )
        column, sheet = (scalars.optional_text(given.get(key), key) for key in ("column", "sheet"))
        with self.reading(node, "data") as path:
            source = (
                path if "\0" in path else os.path.realpath(path) + (f" ({sheet})" if sheet else "")
            )
            if source not in self._tables:
                self._tables[source] = Table(path, sheet)
            table = self._tables[source]
            return checked(Measurements(table.column(table.find(column)), source))


def _listed(node: Items) -> Measurements:
    # `[1,2,3]` is three values; `[352,7, 363,0]` is not four.
    glued = [item for item in node.items[1:] if isinstance(item, Scalar) and item.glued]
    if len(glued) < len(node.items) - 1:
        refuse_glued(*glued)
    rows = [
        math.nan
        if isinstance(item, Scalar) and item.text is None
        else scalars.number(item, "a value in data")
        for item in node.items
    ]
    return Measurements(np.array(rows), f"a list of {len(rows)}")


def checked(data: Measurements) -> Measurements:
    if len(data.values) < 2:
        raise CaseError(
            "a standard deviation needs at least 2 values and the usual transform 3, but there "
            f"are {len(data.values)}; give more, or declare moments"
        )
    if not np.ptp(data.values):
        raise CaseError(f"every value is {data.values[0]:g}; declare a constant, or give a std")
    if not 1e-70 < np.abs(data.values).max() < 1e70:
        raise CaseError("the values are too large or too small to compute with; use other units")
    return data


def data_cautions(name: str, data: Measurements) -> Iterator[Caution]:
    if missing := len(data.rows) - len(data.values):
        yield Caution(
            "missing-values",
            f"{name}: {missing:,} of {len(data.rows):,} values are missing and were left out",
        )
    low, middle, high = np.quantile(data.values, [0.1, 0.5, 0.9])
    farthest = data.values[np.abs(data.values - middle).argmax()]
    if len(data.values) > 10 and abs(farthest - middle) > 4 * (high - low) > 0:
        yield Caution(
            "check-value",
            f"{name}: the value {farthest:g} lies very far from the rest, most of which are from "
            f"{low:g} to {high:g}; check that it is not a slip or a code for 'missing'",
        )
    for count in range(max(10, len(data.values) - 5), len(data.values)):
        value, above = float(data.values[count]), data.values[:count]
        rounding = 0.5 * 10.0 ** -len(f"{value:.12g}".partition(".")[2])
        if abs(value - above.mean()) <= rounding < 0.003 * above.std():
            yield Caution(
                "check-value",
                f"{name}: the value {value:g}, near the end, is the mean of those above it; if it "
                "is a summary, remove it",
            )
