"""The labels of a table's rows, whose pattern tells a test result from a summary."""

import re
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, pairwise

from momrel.tables.grid import SAMPLE_ROWS, as_text
from momrel.tables.numerals import Cell, is_missing, is_text
from momrel.tables.rows import BLOCK, Row, cells_of

# Fewer labels than this make no pattern, and fewer values than this no series.
FEWEST_ALIKE = 3
# A pattern must hold for this share of the rows from its first label to its last.
_SHARE_ALIKE = 0.7

_SUMMARY = re.compile(
    r"(mean|average|avg|median|sum|total|min|max|minimum|maximum|st\.? ?dev\w*|std\.?( ?dev\w*)?"
    r"|sd|cov|standard deviation|count|mittelwert|summe|moyenne|media)\W*",
    re.IGNORECASE,
)
_SUMMARY_START = re.compile(
    r"(mean|average|std|standard (dev|err)\w*|characteristic|required|specified|number of"
    r"|variance|coeff\w*|fck|fcm|fyk|n$)\b",
    re.IGNORECASE,
)
# ETABS and SAP2000 write these in a column of their own, beside the member and the load case.
_STEP_TYPE = re.compile(r"max|min|mode|time|(last |step by )?step", re.IGNORECASE)
_TWO_LETTERS = re.compile("[a-z]{2}", re.IGNORECASE)
_DIGITS, _LETTERS = re.compile(r"[0-9]+"), re.compile(r"[^\W\d_]+")


def is_summary_word(cell: Cell) -> bool:
    """Return whether the cell is the name of a statistic, such as `Mean`."""
    return isinstance(cell, str) and bool(_SUMMARY.fullmatch(cell))


def find_summary_word(cells: Iterable[Cell]) -> int | None:
    """Return the position of the first cell that is the name of a statistic."""
    cells = iter(cells)
    for number, block in enumerate(iter(lambda: list(islice(cells, BLOCK)), [])):
        # Each such name has two letters running, which numbers and many labels have not.
        if _TWO_LETTERS.search("\n".join(map(str, block))) and (
            found := set(filter(is_summary_word, set(block)))
        ):
            return number * BLOCK + min(map(block.index, found))
    return None


def are_step_types(cells: Iterable[Cell]) -> bool:
    """Return whether a column only says which step of a load case each row is, such as `Max`."""
    return all(is_missing(cell) or _STEP_TYPE.fullmatch(as_text(cell)) for cell in set(cells))


def suggests_summary(cell: Cell) -> bool:
    """Return whether the cell starts as a summary's label often does."""
    return is_summary_word(cell) or bool(_SUMMARY_START.match(as_text(cell)))


def find_stems(labels: Sequence[Cell]) -> list[str]:
    """Write each label with 9 for every run of digits, so that `C7` and `C12` are both `C9`."""
    texts = [label if isinstance(label, str) else as_text(label) for label in labels]
    if (joined := "\n".join(texts)).count("\n") >= len(texts):
        joined = "\n".join(text.replace("\n", " ") for text in texts)
    return _DIGITS.sub("9", joined).split("\n") if labels else []


def counts_rows(cells: Sequence[Cell]) -> bool:
    """Return whether most of these cells are whole numbers that go up by one, as years do too."""
    numbers = [int(text) for text in map(as_text, cells) if text.isdecimal() and len(text) < 10]
    steps = sum(b == a + 1 for a, b in pairwise(numbers))
    return steps >= FEWEST_ALIKE - 1 and steps >= _SHARE_ALIKE * (len(numbers) - 1)


def is_numbered(labels: Sequence[Cell]) -> bool:
    """Return whether most of these labels are of a series, such as `C1`, `C2` and `C3`."""
    if counts_rows(labels):
        return True
    stems = find_stems([label for label in labels if is_text(label)])
    shapes = Counter(_shape(stem) for stem in stems if "9" in stem)
    return max(shapes.values(), default=0) >= max(FEWEST_ALIKE, len(labels) / 2)


class Labels:
    """The column that names the rows, if there is one, and the pattern of those names."""

    def __init__(self, rows: Sequence[Row], numeric: Sequence[int]) -> None:
        self.column = _find_label_column(rows[:SAMPLE_ROWS], numeric)
        self.stems: list[str] = []
        self.fitting: list[bool] = []  # Empty if the labels have no pattern.
        if self.column is None:
            return
        for start in range(0, len(rows), BLOCK):  # Equal stems share their memory.
            labels = list(cells_of(rows[start : start + BLOCK], self.column))
            self.stems += map(sys.intern, find_stems(labels))
        counts, shapes = Counter(self.stems), Counter[str]()
        for stem, count in counts.items():
            shapes[_shape(stem)] += count
        self._shapes = {shape for shape, count in shapes.items() if shape and count >= FEWEST_ALIKE}
        self._starts = tuple(s for s, n in counts.items() if n > 1 and _shape(s) in self._shapes)
        # Labels such as `IPE 200` are names and no series, and any other name may follow them.
        self._is_series = _counts_up([row.at(self.column) for row in rows[:SAMPLE_ROWS]])
        fits = {stem: self._fits(stem) for stem in counts}
        fitting = list(map(fits.__getitem__, self.stems))
        if any(fitting):
            span = len(fitting) - fitting.index(True) - fitting[::-1].index(True)
            is_pattern = sum(fitting) >= max(_SHARE_ALIKE * span, 2 * fitting.index(True))
            self.fitting = fitting if is_pattern else []

    def fit(self, row: Row) -> bool:
        """Return whether a row, which may stand outside the table, is labelled in its pattern."""
        if self.column is None or not self.fitting:
            return False
        return self._fits(find_stems([row.at(self.column)])[0])

    def _fits(self, stem: str) -> bool:
        # `C7a` and `C7 (retest)` are of the series `C9`, but `5% fractile` is not of `9`.
        if _shape(stem) in self._shapes:
            return True
        if not self._is_series:
            is_numbered_too = "9" in stem and any("9" in shape for shape in self._shapes)
            return is_numbered_too and "%" not in stem and not suggests_summary(stem)
        return any(
            stem.startswith(start) and "9" in start and (start != "9" or len(stem) == 2)
            for start in self._starts
        ) and not stem.endswith("%")


def _find_label_column(rows: Sequence[Row], numeric: Sequence[int]) -> int | None:
    """Prefer numbered labels on the left, then a series on the right, then any text on the left."""
    filled = {
        i: [row.at(i) for row in rows]
        for i in range(max(row.width for row in rows))
        if 2 * sum(not is_missing(row.at(i)) for row in rows) > len(rows)
    }
    left = [i for i in filled if i < numeric[0]]
    candidates = [i for i in left if is_numbered(filled[i])]
    if len(numeric) > 1 and (first := filled.get(numeric[0])):
        # The first column of numbers may label the rows, with a word where a summary starts.
        is_whole = all(is_text(cell) or as_text(cell).isdecimal() for cell in first)
        if counts_rows(first) or (is_whole and is_text(first[-1])):
            candidates.append(numeric[0])
    candidates += [i for i in filled if i not in numeric and _counts_up(filled[i])]
    return next(iter(candidates + left), None)


def _counts_up(labels: Sequence[Cell]) -> bool:
    """Return whether the last number in each label mostly goes up by one."""
    numbers = (_DIGITS.findall(as_text(label)) for label in labels)
    return counts_rows([found[-1] for found in numbers if found])


def _shape(stem: str) -> str:
    """Return `a9` for any letters before a number, `A` or `a` for one letter, and no other."""
    if "9" in stem:
        return _LETTERS.sub("a", stem)
    if len(stem) == 1 and stem.isascii() and stem.isalpha():
        return "A" if stem.isupper() else "a"
    return ""
