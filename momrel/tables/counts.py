"""A column that says how many test results each row stands for, as in a scatter table."""

import re

import numpy as np

from momrel.errors import CaseError, quoted
from momrel.numerics import Array, Indices
from momrel.tables.grid import SAMPLE_ROWS, as_text
from momrel.tables.header import strip_unit
from momrel.tables.labels import counts_rows
from momrel.tables.numerals import is_missing
from momrel.tables.rows import cells_of
from momrel.tables.table import Column
from momrel.warnings import Caution

# Each result is held in memory, as those of the longest file that can be read would be.
MOST_RESULTS = 5_000_000
_WHOLE = re.compile(r"[0-9]+([., '][0-9]{3})*(\.0+)?")
# A capital N is left out: it is more often a force, a life or the blows of a penetration test.
_NAME_OF_COUNTS = re.compile(
    r"n|(?i:counts?|freq(\.|uency|uencies)?|occurr?ences?|observations|tally|qty|quantity"
    r"|(number|no\.?|count|n) of .+|anzahl|häufigkeit|aantal|effectifs?)"
)


def read_counts(column: Column, counter: Column, values: Array) -> tuple[Indices, list[Caution]]:
    """Return how many of the column's `values` each row stands for."""
    if counter.position == column.position:
        raise CaseError(
            f"{quoted(column.name)} cannot count its own values; name the values with 'column', "
            "and another column with 'count'"
        )
    counts, cautions = counter.read()
    counts[np.isnan(counts) & np.isnan(values)] = 0
    if len(wrong := np.flatnonzero(~(counts >= 0) | (counts != np.round(counts)))):
        written = counter.read_texts()[wrong[0]]
        raise column.layout.grid.fault(
            column.layout.body[int(wrong[0])],
            f"the count is {quoted(written) if written else 'empty'}; give the number of results "
            "that have this value, as a whole number from 0 and not as a share",
        )
    if not 0 < counts.sum() <= MOST_RESULTS:
        raise CaseError(
            f"the counts add up to {counts.sum():,.0f}; give from 1 to {MOST_RESULTS:,} results, "
            "or declare the variable by its moments"
        )
    return counts.astype(np.int64), cautions


def repeat_places(places: Indices, counts: Indices) -> Indices:
    """Give each counted result a place of its own, by which two columns of a table are paired."""
    within_row = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    return np.asarray(np.repeat(places.astype(np.int64) * MOST_RESULTS, counts) + within_row)


def ask_about_counts(column: Column) -> list[Caution]:
    """Warn of a column beside this one whose name and whole numbers suggest counts."""
    for position, name in column.list_others().items():
        if not _NAME_OF_COUNTS.fullmatch(strip_unit(name)):
            continue
        cells = list(cells_of(column.layout.body[:SAMPLE_ROWS], position))
        texts = {as_text(cell) for cell in cells if not is_missing(cell)}
        if texts - {"1"} and all(map(_WHOLE.fullmatch, texts)) and not counts_rows(cells):
            message = (
                f"each row is read as one result, but {quoted(name)} looks like a column of "
                f"counts; if a row stands for that many, set 'count' to {quoted(name)}"
            )
            return [Caution("check-value", message)]
    return []
