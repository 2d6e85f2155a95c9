"""A data file's columns of measurements, and their names."""

import re
from itertools import pairwise

import numpy as np

from momrel.case.grid import Row, read_grid
from momrel.case.numerals import is_measured, is_missing, is_number, read_numbers
from momrel.errors import CaseError, listing, quoted, suggestion
from momrel.numerics import Array

_SUMMARY = re.compile(
    r"(mean|average|avg|median|sum|total|min|max|minimum|maximum|st\.? ?dev\w*|std\.?( ?dev\w*)?"
    r"|sd|cov|standard deviation|count|mittelwert|summe|moyenne|media)\W*",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[\[(].*[\])]|[-%]?|[kMG]?(N|Pa|Nm)(/\S+)?|[mck]?m\S?|kg(/\S+)?|[pk]si|°C?")


class Table:
    """Above the values may stand a title, the header and a row of units."""

    def __init__(self, path: str, sheet: str | None = None) -> None:
        grid = read_grid(path, sheet)
        rows, self._marks = grid.rows, grid.marks
        self.numeric = [
            i for i in range(max((row.width for row in rows), default=0)) if _holds_numbers(rows, i)
        ]
        if not self.numeric:
            raise CaseError("no column holds numbers; give one column of values for each variable")

        first = next((k for k, row in enumerate(rows) if self._is_data(row)), len(rows))
        texts = [
            k for k in range(first) if not any(is_measured(rows[k].at(i)) for i in self.numeric)
        ]
        self._body = rows[texts[-1] + 1 :] if texts else rows
        self._above = [rows[k] for k in reversed(texts)]  # nearest first
        named = (
            row
            for row in self._above
            if not all(_UNIT.fullmatch(str(row.at(i))) for i in self.numeric)
        )
        self._header = next(named, self._above[0] if self._above else None)
        self._check_rows(grid.is_spaced)

    def _is_data(self, row: Row) -> bool:
        cells = [cell for i in self.numeric if not is_missing(cell := row.at(i))]
        return bool(cells) and all(map(is_measured, cells))

    def _check_rows(self, is_spaced: bool) -> None:
        model = self._header or self._body[0]
        labels = [cell for cell in model.cells if not is_measured(cell) and not is_missing(cell)]
        if (
            not self._header
            and labels
            and all(
                float(c).is_integer() if isinstance(c, float) else c.isdigit()
                for c in map(model.at, self.numeric)
            )
        ):
            raise CaseError(
                "this row could be the header or the first result; give the file a header whose "
                "names start with a letter",
                model.line,
            )
        gaps = [k for k, (a, b) in enumerate(pairwise(self._body), 1) if b.line > a.line + 1]
        if len(gaps) == 1 and gaps[0] >= 10 and len(self._body) - gaps[0] <= 5:
            raise CaseError(
                "the rows from here stand apart like a summary, which would count as test "
                "results; remove them, or the empty row above them",
                self._body[gaps[0]].line,
            )
        for row in self._body:
            extra = any(map(is_number, row.cells[len(model.cells) :]))
            if extra or (is_spaced and row.width != model.width):
                raise CaseError(
                    f"this row has {row.width} cells, and line {model.line} has {model.width}; "
                    "give "
                    "each row a cell for each column, with semicolons between them if the numbers "
                    "have commas",
                    row.line,
                )
            for cell in row.cells:
                if isinstance(cell, str) and cell[:1].isalpha() and _SUMMARY.fullmatch(cell):
                    raise CaseError(
                        f"the row {quoted(cell)} looks like a summary, which would count as a test "
                        "result; remove it, or change that label",
                        row.line,
                    )

    def name(self, index: int) -> str:
        """A column with no header is known by its number."""
        return (str(self._header.at(index)) if self._header else "") or str(index + 1)

    def find(self, wanted: str | None) -> int:
        names = [self.name(index) for index in self.numeric]
        if wanted is None:
            if len(names) > 1:
                raise CaseError(f"it has the columns {listing(names)}; choose one with 'column'")
            return self.numeric[0]
        candidates = [dict(zip(self.numeric, names, strict=True))]
        candidates += [dict(enumerate(map(str, row.cells))) for row in self._above]
        for spell in (str, str.casefold):
            for candidate in candidates:
                found = [i for i, name in candidate.items() if spell(name) == spell(wanted)]
                if len(found) > 1:
                    raise CaseError(f"{len(found)} columns are called {quoted(wanted)}; rename one")
                if found:
                    return found[0]
        advice = suggestion(wanted, names)
        if not self._header:
            advice = (
                "its first row is read as values, so start each name in a header with a letter, "
                f"or {advice}"
            )
        raise CaseError(f"it has no column {quoted(wanted)}; {advice}")

    def column(self, index: int) -> Array:
        """NaN where a cell is missing."""
        cells, lines = [row.at(index) for row in self._body], [row.line for row in self._body]
        return np.array(read_numbers(cells, lines, self._marks))


def _holds_numbers(rows: list[Row], column: int) -> bool:
    sample = rows[:: 1 + len(rows) // 2000]
    cells = [cell for row in sample if not is_missing(cell := row.at(column))]
    start = next((k for k, cell in enumerate(cells) if is_measured(cell)), len(cells))
    numbers = sum(map(is_measured, cells))
    return numbers > 0 and 2 * numbers >= len(cells) - start
