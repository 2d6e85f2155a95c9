"""The summaries and footers that stand below or beside test results."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain
from operator import countOf

import numpy as np

from momrel.errors import CaseError, quoted
from momrel.tables.grid import SAMPLE_ROWS, Grid, as_text
from momrel.tables.labels import (
    FEWEST_ALIKE,
    Labels,
    are_step_types,
    find_summary_word,
    is_numbered,
    suggests_summary,
)
from momrel.tables.numerals import LARGEST, is_measured, is_missing, is_text
from momrel.tables.ranges import column_letters
from momrel.tables.rows import Row, cells_of, firsts_of, lengths_of, like, lines_of
from momrel.warnings import Caution


class SummaryTuning:
    """Tuned constants of the search for a summary."""

    # Most rows in a summary with its footer.
    longest_summary = 30
    # Up to `most_apart` unlabelled values look like a summary if a gap separates them from at least
    # `fewest_above` others.
    most_apart = 5
    fewest_above = 10
    # Fewest words in a footer. A shorter text may be a result, such as `run out`.
    footer_words = 3
    # A mean is recognised if it is written to this share of the std. One result in 60 is that close
    # by chance.
    mean_precision = 0.02


_WAY_OUT = "choose the cells with 'range' to read otherwise"


def cut_summary_beside(
    rows: Sequence[Row], counts: dict[int, int]
) -> tuple[Sequence[Row], list[Caution]]:
    """Empty the cells of a labelled summary to the right. `counts` has each column's numbers."""
    if len(counts) < 2:
        return rows, []
    sample, longest = rows[:SAMPLE_ROWS], max(counts.values())

    def count_filled(column: int) -> int:
        return sum(row.at(column) != "" for row in sample)

    for i in (i for i in list(counts)[1:] if i - 1 not in counts):
        labels = [row.at(i - 1) for row in sample if is_measured(row.at(i))]
        if not labels or len(set(labels)) < len(labels) or not all(map(is_text, labels)):
            continue
        is_apart, is_named = not count_filled(i - 2), any(map(suggests_summary, labels))
        is_short = counts[i] < longest and count_filled(i - 1) < count_filled(min(counts))
        if is_apart + is_named + is_short < 2 or is_numbered(labels):
            continue
        end = i + 1
        while end in counts:
            end += 1
        if any(map(is_measured, cells_of(rows[SAMPLE_ROWS:], i))):
            continue
        cut = [
            Row(
                row.line,
                [cell if k not in range(i - 1, end) else "" for k, cell in enumerate(row.cells)],
            )
            for row in sample
        ]
        message = (
            f"{quoted(as_text(labels[0]))} and the other cells of columns {column_letters(i - 1)} "
            f"to {column_letters(end - 1)} are left out as a summary; {_WAY_OUT}"
        )
        kept = like(rows, chain((row for row in cut if row.width), rows[SAMPLE_ROWS:]))
        return kept, [Caution("rows-left-out", message)]
    return rows, []


class ResultRows:
    """Finds which of the rows below the header are test results, and refuses if it cannot tell."""

    def __init__(
        self, grid: Grid, rows: Sequence[Row], numeric: Sequence[int], labels: Labels
    ) -> None:
        self._grid, self._labels = grid, labels
        self._values = [i for i in numeric if i != labels.column]
        self.rows, self.cautions = rows, list[Caution]()
        self._step_types = self._find_step_types(numeric)
        if self._step_types is not None:  # A program wrote the table, and its labels are names.
            labels.fitting.clear()
        end = self._find_end()
        self.rows = rows[:end]
        self.cautions += grid.report_left_out(rows[end:], f"as a summary or footer; {_WAY_OUT}")
        self._refuse_summary_words(numeric)
        if any(labels.fitting[:end]):
            self._check_pattern()
        else:
            self._refuse_rows_apart()
        if self._step_types is None:
            self._point_out_lone_label()

    def _find_end(self) -> int:
        """Return the number of rows above the summary and the footer."""
        rows, fitting = self.rows, self._labels.fitting
        end = len(rows)
        if fitting:
            last = end - fitting[::-1].index(True)
            tail = [k for k in range(last, end) if self._has_values(rows[k])]
            if not tail or any(self._shows_summary(k, last) for k in range(last, tail[-1] + 1)):
                if len(tail) <= SummaryTuning.longest_summary:
                    return last
            elif 2 * len(tail) <= last:
                raise self._ambiguous_row_error(
                    rows[tail[0]], "breaks the pattern of the labels", rows[:last]
                )
            fitting.clear()  # Too many rows break the pattern for it to be one.
        start = max(2, end - SummaryTuning.longest_summary)
        named = [k for k in range(start, end) if self._is_named_summary(rows[k])]
        if named:
            gaps = [k for k in range(start, named[0] + 1) if self._follows_gap(k)]
            is_block = len(gaps) == 1 and named[0] - gaps[0] <= SummaryTuning.most_apart
            first = gaps[0] if is_block and is_text(rows[gaps[0]].first) else named[0]
            others = [k for k in range(named[0], end) if k not in named]
            # Where more results follow, the row is a subtotal and not the end of the table.
            if all(is_text(rows[k].first) for k in others) and (
                is_block or sum(self._has_values(rows[k]) for k in others) <= len(named)
            ):
                end = first
        last = end
        while last > 1 and not any(map(is_measured, rows[last - 1].cells)):
            last -= 1
        return next((k for k in range(last, end) if self._starts_footer(k)), end)

    def _has_values(self, row: Row) -> bool:
        return any(is_measured(row.at(i)) for i in self._values)

    def _follows_gap(self, k: int) -> bool:
        above, line = self.rows[k - 1].line, self.rows[k].line
        return line - above - 1 > sum(above < row.line < line for row in self._grid.comments)

    def _is_named_summary(self, row: Row) -> bool:
        """Return whether the row is named like a summary. A label that recurs names a group."""
        return suggests_summary(row.first) and countOf(firsts_of(self.rows), row.first) == 1

    def _starts_footer(self, k: int) -> bool:
        text = as_text(self.rows[k].first)
        is_long = len(text.split()) >= SummaryTuning.footer_words and self._labels.column is None
        return is_text(text) and (self._follows_gap(k) or is_long or ":" in text)

    def _shows_summary(self, k: int, count: int) -> bool:
        """Return whether more than its label shows that row k is not like the first `count`."""
        row = self.rows[k]
        if self._follows_gap(k) or any(map(suggests_summary, row.cells)):
            return True
        return self._has_mean(row, self.rows[:count])

    def _has_mean(self, row: Row, above: Sequence[Row]) -> bool:
        """Return whether a cell equals the mean above it, to too many digits to be chance."""
        for i in self._values:
            try:
                cells = [
                    as_text(c) for c in chain(cells_of(above, i), [row.at(i)]) if not is_missing(c)
                ]
                *values, value = (float(cell.replace(",", ".")) for cell in cells)
                if len(values) < FEWEST_ALIKE or not max(map(abs, values)) < LARGEST:
                    continue
                rounding = 0.501 * 10.0 ** -len(cells[-1].replace(",", ".").partition(".")[2])
                precise = SummaryTuning.mean_precision * float(np.std(values))
            except ValueError:
                continue
            if abs(value - np.mean(values)) <= rounding < precise:
                return True
        return False

    def _refuse_summary_words(self, numeric: Sequence[int]) -> None:
        width = lengths_of(self.rows).max()
        for i in (i for i in range(width) if i not in numeric[1:]):
            k = find_summary_word(cells_of(self.rows, i))
            if k is not None and i != self._step_types:
                what = f"has {quoted(as_text(self.rows[k].at(i)))}, like a summary"
                raise self._ambiguous_row_error(self.rows[k], what, self.rows[:k] or self.rows[1:])

    def _find_step_types(self, numeric: Sequence[int]) -> int | None:
        """Return the column in which `Max` and `Min` only qualify rows that have other labels."""
        rows = self.rows
        for i in (i for i in range(1, lengths_of(rows).max()) if i not in numeric):
            if (k := find_summary_word(cells_of(rows, i))) is not None:
                is_labelled = all(rows[k].at(j) != "" for j in range(i) if rows[0].at(j) != "")
                if is_labelled and i < numeric[-1] and are_step_types(cells_of(rows, i)):
                    return i
        return None

    def _check_pattern(self) -> None:
        """Refuse an odd label at the top or between two series, and point out one within."""
        rows, fitting, stems = self.rows, self._labels.fitting, self._labels.stems
        odd = [k for k in range(len(rows)) if not fitting[k] and self._has_values(rows[k])]
        for k in odd:
            above = next((j for j in range(k, -1, -1) if fitting[j]), None)
            below = fitting.index(True, k)
            if above is None or (stems[k] and stems[above] != stems[below]):
                example = rows[below:] if above is None else rows[:k]
                raise self._ambiguous_row_error(
                    rows[k], "breaks the pattern of the labels", example
                )
        self._point_out([rows[k] for k in odd])

    def _point_out_lone_label(self) -> None:
        """Point out a last label that is new, when every one above it comes again and again."""
        stems = self._labels.stems[: len(self.rows)]
        counts, last = Counter(stems), len(stems)
        while last and counts[stems[last - 1]] == 1:
            last -= 1
        if last and min(counts[stem] for stem in set(stems[:last])) >= FEWEST_ALIKE:
            series = stems[last - 1]
            if 0 < len(stems) - last < FEWEST_ALIKE and self._follows_gap(last):
                raise self._ambiguous_row_error(
                    self.rows[last], "stands apart like a summary", self.rows[:last]
                )
            self._point_out(
                [
                    row
                    for row, stem in zip(self.rows[last:], stems[last:], strict=True)
                    if self._has_values(row) and not (series and stem.startswith(series))
                ]
            )

    def _point_out(self, rows: Sequence[Row]) -> None:
        if rows:
            message = (
                f"the labels change at {self._grid.name_rows(rows)}, which is read with the test "
                "results; if it is none, remove it or choose the cells with 'range'"
            )
            self.cautions.append(Caution("check-value", message))

    def _refuse_rows_apart(self) -> None:
        rows = self.rows
        gaps = (np.flatnonzero(np.diff(lines_of(rows)) > 1)[:1] + 1).tolist()
        if (
            not gaps
            or not 0 < len(rows) - (k := gaps[0]) <= SummaryTuning.most_apart
            or k < FEWEST_ALIKE
        ):
            return
        if self._follows_gap(k) and (
            k >= SummaryTuning.fewest_above
            or any(self._has_mean(row, rows[:k]) for row in rows[k:])
        ):
            raise self._ambiguous_row_error(rows[k], "stands apart like a summary", rows[:k])

    def _ambiguous_row_error(self, row: Row, what: str, results: Sequence[Row]) -> CaseError:
        grid, rows = self._grid, self.rows
        whole = grid.name_range(self._values, rows)
        if not results:
            way_out = "remove it"
        elif sum(map(self._has_values, rows)) > len(results) + 1:
            part = grid.name_range(self._values, results)
            way_out = f"remove it, or choose only a part of the table, such as {part}"
        else:
            way_out = f"choose the others, such as {grid.name_range(self._values, results)}"
        return grid.fault(
            row,
            f"the {grid.row_word} {quoted(as_text(row.first))} {what}, and may be no test result; "
            f"if it is one, choose all the cells with 'range', as {whole}; if not, {way_out}",
        )
