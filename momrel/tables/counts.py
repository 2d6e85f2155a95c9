"""A column that says how many test results each row stands for, as in a scatter table."""

import re
from collections.abc import Sequence

import numpy as np

from momrel.errors import CaseError, listing, quoted
from momrel.numerics import Array, Indices
from momrel.tables.grid import SAMPLE_ROWS, as_text
from momrel.tables.header import NAME_OF_LABELS, strip_unit
from momrel.tables.labels import counts_rows, is_summary_word
from momrel.tables.numerals import is_missing, read_numbers
from momrel.tables.rows import cells_of
from momrel.tables.table import Column
from momrel.warnings import Caution


class ClassTuning:
    """Tuned constants of the recognition of a frequency table by its values."""

    fewest_classes = 4
    # This share of the steps between classes must be equal. Empty classes may have been left out.
    share_even = 0.7
    # Class centres and shares are rounded, so steps and totals may be off by this share.
    rounding = 0.02
    # The highest class holds at most this share of the fullest one. A reading that rises with a
    # load or a depth does not pass.
    highest_class = 0.5
    # The same, for classes such as 1, 2, 3 that could be row numbers.
    highest_numbered_class = 0.1


# Each result is held in memory, as those of the longest file that can be read would be.
MOST_RESULTS = 5_000_000
_WHOLE = re.compile(r"[0-9]+([., '][0-9]{3})*(\.0+)?")
# These names suffice. Others need the evidence of the values, since a capital N, for example, may
# be a force, a life or the blows of a penetration test.
_NAME_OF_COUNTS = re.compile(
    r"n|(?i:counts?|freq(\.|uency|uencies)?|occurr?ences?|observations|tally|qty|quantity"
    r"|(number|no\.?|count|n) of .+|anzahl|häufigkeit|aantal|effectifs?)"
)
# Evenly spaced values under these names say where a reading was taken, and are not classes.
_NAME_OF_POSITIONS = re.compile(
    r"(?i:.*\b(depth|elevation|station|chainage|distance|position|age|step|month)s?\b.*)|[tz]"
)


def read_counts(
    column: Column, counters: Sequence[Column], values: Array
) -> tuple[Indices, list[Caution]]:
    """Return how many of the column's `values` each row stands for, summed over the `counters`."""
    if len({each.position for each in [column, *counters]}) <= len(counters):
        raise CaseError(
            f"{quoted(column.name)} cannot count its own values, and no column counts twice; name "
            "the values with 'column', and each column of counts once with 'count'"
        )
    counts, cautions = np.zeros(len(values)), []
    for counter in counters:
        own, more = counter.read()
        # A two-way table leaves its empty classes blank.
        own[np.isnan(own) & (np.isnan(values) | (len(counters) > 1))] = 0
        if len(wrong := np.flatnonzero(~(own >= 0) | (own != np.round(own)))):
            written = counter.read_texts()[wrong[0]]
            raise column.layout.grid.fault(
                column.layout.body[int(wrong[0])],
                f"the count is {quoted(written) if written else 'empty'}; give the number of "
                "results that have this value, as a whole number from 0 and not as a share",
            )
        counts += own
        cautions += more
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


def ask_about_counts(column: Column, values: Array) -> list[Caution]:
    """Warn of columns beside these values whose names or numbers suggest counts or shares."""
    others = column.list_others()
    named = [name for position, name in others.items() if _is_named_count(column, position, name)]
    names, are_whole = (named[:1], True) if named else _find_frequencies(column, values)
    if not names:
        return []
    found = listing([quoted(name) for name in names], most=6)
    kind = "counts" if are_whole else "shares"
    advice = "if a row stands for that many," if are_whole else "turn shares into counts, and"
    if len(names) > 1:
        sign, target = f"{found} look like columns of {kind}", "all of them, to add them up"
    else:
        sign, target = f"{found} looks like a column of {kind}", found
    message = f"each row is read as one result, but {sign}; {advice} set 'count' to {target}"
    return [Caution("check-value", message)]


def _is_named_count(column: Column, position: int, name: str) -> bool:
    if not _NAME_OF_COUNTS.fullmatch(strip_unit(name)):
        return False
    cells = list(cells_of(column.layout.body[:SAMPLE_ROWS], position))
    texts = {as_text(cell) for cell in cells if not is_missing(cell)}
    return bool(texts - {"1"}) and all(map(_WHOLE.fullmatch, texts)) and not counts_rows(cells)


def _find_frequencies(column: Column, values: Array) -> tuple[list[str], bool]:
    """Name the columns that make a histogram over these values, and say if they are whole."""
    name = strip_unit(column.name)
    if NAME_OF_LABELS.match(name) or _NAME_OF_POSITIONS.fullmatch(name) or not _are_classes(values):
        return [], False
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    read = {other: _read_beside(column, i)[order] for i, other in column.list_others().items()}
    # Another column of classes, such as their upper limits, is not one of counts.
    read = {k: f for k, f in read.items() if (f >= 0).all() and f.any() and not _are_classes(f)}
    read = {k: f for k, f in read.items() if is_summary_word(k)} or read  # A total is enough.
    whole = {k: f for k, f in read.items() if (f == np.round(f)).all()}
    shares = {k: f for k, f in read.items() if _is_total(f.sum())}
    if not shares and _is_total(sum(f.sum() for f in read.values())):
        shares = read
    # Counts may stand beside their own running total, or beside other whole numbers.
    for group in (whole, *({k: f} for k, f in whole.items()), shares):
        if group and _is_histogram(values[order], np.sum([*group.values()], axis=0)):
            return list(group), group.keys() <= whole.keys()
    return [], False


def _read_beside(column: Column, position: int) -> Array:
    """Read another column with 0 for an empty cell, or as NaN if it is not one of numbers."""
    grid = column.layout.grid
    cells = [
        c if isinstance(c, float) else c.rstrip(" %")
        for c in cells_of(column.layout.body, position)
    ]
    marks = {column.notation.decimal or min(grid.marks, default=grid.usual_mark)}
    try:
        return np.nan_to_num(read_numbers(cells, column.places, marks, is_settled=True))
    except CaseError:
        return np.full(len(cells), np.nan)


def _are_classes(values: Array) -> bool:
    """Return whether the values are in order, distinct and evenly spaced, as class centres are."""
    if (
        len(values) > SAMPLE_ROWS
        or len(known := values[~np.isnan(values)]) < ClassTuning.fewest_classes
    ):
        return False
    steps = np.diff(known) * np.sign(known[-1] - known[0])
    is_even = np.isclose(steps, np.median(steps), rtol=ClassTuning.rounding, atol=0)
    return bool(steps.min() > 0 and is_even.mean() >= ClassTuning.share_even)


def _is_total(total: float) -> bool:
    """Return whether shares, percentages or parts per thousand would add up to this."""
    return any(abs(total / whole - 1) <= ClassTuning.rounding for whole in (1, 100, 1000))


def _is_histogram(classes: Array, frequencies: Array) -> bool:
    """Return whether the frequencies fall away towards the highest of the sorted classes."""
    if frequencies[-1] > ClassTuning.highest_class * frequencies.max():
        return False
    if not counts_rows(classes.tolist()):
        return True
    # These may as well number the specimens, so ask for a single peak and a thin tail.
    rising, falling = np.split(np.diff(frequencies), [frequencies.argmax()])
    is_thin = frequencies[-1] <= ClassTuning.highest_numbered_class * frequencies.max()
    return bool(is_thin and (rising >= 0).all() and (falling <= 0).all())
