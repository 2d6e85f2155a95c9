"""Finding a table's header and its test results among the rows of a file."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError, quoted
from momrel.tables import header as headers
from momrel.tables.grid import SAMPLE_ROWS, Grid, as_text
from momrel.tables.labels import FEWEST_ALIKE, Labels, is_numbered
from momrel.tables.numerals import is_measured, is_missing, is_number, is_text
from momrel.tables.ranges import CellRange
from momrel.tables.rows import Row, lengths_of, select
from momrel.tables.summary import ResultRows, cut_summary_beside
from momrel.warnings import Caution

# Rows sampled evenly from a long file to find the columns that hold numbers.
_ROWS_TO_JUDGE = 2000


class Layout(NamedTuple):
    """A table with one column for each variable. Its grid is transposed if the file has rows."""

    grid: Grid
    numeric: list[int]  # Columns that hold numbers.
    header: Row | None
    above: list[Row]  # The header and the other rows of text, from the nearest up.
    body: Sequence[Row]
    cautions: list[Caution]


def find_layout(grid: Grid) -> Layout:
    """Find the test results below a title, heading rows, the header and a row of units."""
    counts = _count_numbers(grid.rows)
    if grid.is_specified and counts:
        return Layout(grid, list(counts), grid.rows[0], [grid.rows[0]], grid.rows[1:], [])
    rows, cautions = cut_summary_beside(grid.rows, counts)
    counts = _count_numbers(rows) if cautions else counts
    if not counts:
        raise CaseError("no column holds numbers; give one column of values for each variable")
    start = _skip_heading(rows, counts)
    numeric = list(_count_numbers(rows[start:]) if start else counts)
    first = next((k for k in range(start, len(rows)) if _is_data(rows[k], numeric)), len(rows))
    texts = [k for k in range(start, first) if not _has_values(rows[k], numeric)]
    top = texts[-1] + 1 if texts and texts[-1] + 1 < len(rows) else start
    labels = Labels(rows[top:], numeric)
    # The first specimens may have no result, or a word in its place.
    while len(texts) > 1 and top and _is_lost_result(rows[top - 1], numeric, labels):
        top = texts.pop()
        labels = Labels(rows[top:], numeric)
    above = [rows[k] for k in reversed(texts)]
    heading = [row for row in rows[:top] if _has_values(row, numeric)]
    cautions += grid.report_left_out(heading, "as part of the heading above the header")

    results = ResultRows(grid, rows[top:], numeric, labels)
    body = results.rows
    numeric = [i for i in numeric if any(is_measured(row.at(i)) for row in body)] or numeric
    if not any(is_text(row.at(i)) for row in above for i in numeric):
        above = headers.find_commented_header(grid, body[0]) or above
    if header := headers.choose_header(above, numeric):
        header = headers.rejoin_names(header, body, grid.separator)
        above = [header if row.line == header.line else row for row in above]
    else:
        _refuse_numbers_as_names(grid, body[0], numeric)
    comments = [row for row in grid.comments if not header or row.line > header.line]
    cautions += results.cautions + headers.check_step(grid, header, body, numeric)
    cautions += _report_comments(grid, comments, numeric)
    return Layout(grid, numeric, header, above, body, cautions)


def lay_out_range(grid: Grid, cells: CellRange) -> Layout:
    """Take just these cells. Their names may stand in the range's first row, or above it."""
    comments = [row for row in grid.comments if row.line in cells.lines]
    lines, columns = cells
    if cells.is_row and (rows := _take(grid.rows, lines)):
        grid, columns = grid.transpose(rows), range(1)
        lines = range(cells.columns.start + 1, cells.columns.stop + 1)
    body = _take(grid.rows, lines)
    columns = columns[: lengths_of(body).max(initial=0)]
    numeric = [i for i in _count_numbers(body) if i in columns]
    if len(columns) == 1 and any(is_measured(row.at(columns[0])) for row in body):
        numeric = [columns[0]]
    if not numeric:
        raise CaseError("the range holds no numbers; check its letters and its row numbers")
    earlier = list(_take(grid.rows, range(lines.start)))
    is_below_text = bool(earlier) and all(is_text(earlier[-1].at(i)) for i in numeric)
    # Below a header, or where the file's first line shifts the numbering, text is a fault.
    while not (is_below_text or grid.has_sep_line) and _is_words(body[0], numeric):
        if (
            earlier
            and earlier[-1].line in lines
            and not headers.is_units(body[0], earlier[-1], numeric)
        ):
            break
        earlier.append(body[0])
        body = body[1:]
    end = len(body)
    while all(body[end - 1].at(i) == "" for i in numeric):
        end -= 1
    body = body[:end]
    for row in body if grid.is_spaced and not grid.turned_from else ():
        if row.width != body[0].width:
            raise CaseError(
                f"this row has {row.width} cells, and line {body[0].line} has {body[0].width}; "
                "between spaces, write NA for an empty cell",
                row.line,
            )
    above = [row for row in reversed(earlier) if _is_words(row, numeric)][: headers.LONGEST_HEADING]
    above = above or headers.find_commented_header(grid, body[0])
    # A header of another length may be out of step, and then the columns go by their letters.
    above = [row for row in above if len(row.cells) == len(body[0].cells)]
    header = headers.choose_header(above, numeric)
    cautions = _report_comments(grid, comments, numeric) + _report_cut_numbers(grid, body, numeric)
    return Layout(grid, numeric, header, above, body, cautions)


def _report_cut_numbers(grid: Grid, body: Sequence[Row], numeric: Sequence[int]) -> list[Caution]:
    """Warn where a row is longer than others, as if a comma within a number had cut it in two."""
    if grid.separator != "," or grid.turned_from:
        return []
    lengths = lengths_of(body)
    for row in select(body, np.flatnonzero(lengths > lengths.min())[:SAMPLE_ROWS]):
        for i in numeric:
            if is_number(whole := f"{row.at(i)},{row.at(i + 1)}") and row.at(i + 1) != "":
                message = (
                    f"row {row.line} has more cells than others, and {whole} in it is read as two "
                    "values; if it is one, put quotes round each such number"
                )
                return [Caution("check-value", message)]
    return []


def _take(rows: Sequence[Row], lines: range) -> Sequence[Row]:
    """Return the rows that have these numbers."""
    start, stop = (
        bisect_left(rows, end, key=lambda row: row.line) for end in (lines.start, lines.stop)
    )
    return rows[start:stop]


def turn_if_across(grid: Grid, wanted: Sequence[str]) -> tuple[Grid, list[Caution]] | None:
    """Transpose a table whose variables are its rows. Return None for any other table."""
    if len(grid.rows) > SAMPLE_ROWS or grid.is_specified:
        return None
    counts = [sum(map(is_measured, row.cells)) for row in grid.rows]
    long = [k for k, count in enumerate(counts) if count >= max(FEWEST_ALIKE, max(counts) / 2)]
    if not long:
        return None
    rows = grid.rows[long[0] : long[-1] + 1]
    before = grid.rows[long[0] - 1 : long[0]] if long[0] else []
    before = [row for row in before if row.width >= rows[0].width - 1 and not counts[long[0] - 1]]
    names = {as_text(row.first).casefold() for row in rows if is_text(row.first)}
    specimens = [cell for row in before for cell in row.cells[1:] if cell != ""]
    has_specimens = not before or is_numbered(specimens)
    if wanted and names:
        taken = {as_text(c).casefold() for row in grid.rows[: long[0]] for c in row.cells}
        labels = {as_text(row.first) for row in rows if is_text(row.first)}
        known = names | {headers.strip_unit(label).casefold() for label in labels}
        is_across = all(name.casefold() in known - taken for name in wanted)
    elif len(rows) == 1:
        is_across = has_specimens and sum(map(bool, counts[long[0] :])) <= FEWEST_ALIKE
    else:
        is_across = (
            len(names) == len(rows) <= max(counts) / 2
            and not any(name[-1].isdigit() for name in names)
            and has_specimens
        )
    if not is_across:
        return None
    others = [row for row, n in zip(grid.rows, counts, strict=True) if n and row not in rows]
    before = [row for row in before if len(row.cells) >= rows[0].width]
    cautions = grid.report_left_out(others, "since the test results stand along other rows")
    return grid.transpose([*before, *rows]), cautions


def _count_numbers(rows: Sequence[Row]) -> dict[int, int]:
    """Count the numbers of each column in which they make up half, from the first one down."""
    sample, counts = rows[:: 1 + len(rows) // _ROWS_TO_JUDGE], {}
    labels = {}
    for i in range(max((len(row.cells) for row in sample), default=0)):
        measured = [is_measured(cell) for row in sample if not is_missing(cell := row.at(i))]
        if any(measured) and 2 * sum(measured) >= len(measured) - measured.index(True):
            counts[i] = sum(measured)
            if counts[i] < FEWEST_ALIKE < measured.index(True):
                labels[i] = measured.index(True)
    # A column of labels may end in a number or two, such as the year in a footer.
    longest = max(counts.values(), default=0)
    return {i: n for i, n in counts.items() if not (n < longest / 2 <= labels.get(i, 0))}


def _skip_heading(rows: Sequence[Row], counts: dict[int, int]) -> int:
    """Return the row at which the header starts, if rows such as `Job, 24117` stand above it."""
    main = [i for i, count in counts.items() if 2 * count > max(counts.values())]
    start = 0
    for k, row in enumerate(rows[: min(headers.LONGEST_HEADING, len(rows) - 2)]):
        if any(map(is_measured, row.cells)):
            if not is_text(row.first):
                break
            continue
        earlier = [other for other in rows[start:k] if any(map(is_measured, other.cells))]
        if not earlier or not all(is_text(row.at(i)) for i in main):
            continue
        below = [other for other in rows[k + 1 : k + SAMPLE_ROWS] if _has_values(other, main)]
        if len(below) < 2 or any(row.cells == other.cells for other in rows[:k]):
            break
        labels = Labels(below, main)
        if any(map(labels.fit, [*earlier, row])) or is_numbered([r.first for r in earlier]):
            break
        # Without a pattern to go by, a word among the results could pass for the header.
        has_header = any(all(is_text(other.at(i)) for i in main) for other in rows[:k])
        is_apart = row.line > rows[k - 1].line + 1
        is_unlike = all(is_measured(other.first) for other in below) or (
            row.width > max(other.width for other in earlier)
        )
        if (
            labels.fitting
            or is_unlike
            or not has_header
            or (is_apart and len(earlier) < len(below))
        ):
            start = k
    return start


def _has_values(row: Row, numeric: Sequence[int]) -> bool:
    return any(is_measured(row.at(i)) for i in numeric)


def _is_words(row: Row, numeric: Sequence[int]) -> bool:
    return not _has_values(row, numeric) and any(is_text(row.at(i)) for i in numeric)


def _is_data(row: Row, numeric: Sequence[int]) -> bool:
    return _has_values(row, numeric) and not any(is_text(row.at(i)) for i in numeric)


def _is_lost_result(row: Row, numeric: Sequence[int], labels: Labels) -> bool:
    """Return whether a row with no numbers belongs to the results and not to the header."""
    cells = [row.at(i) for i in numeric]
    return labels.fit(row) or (all(map(is_missing, cells)) and bool(set(cells) - {"", "-"}))


def _refuse_numbers_as_names(grid: Grid, row: Row, numeric: Sequence[int]) -> None:
    if any(map(is_text, row.cells)) and all(as_text(row.at(i)).isdigit() for i in numeric):
        raise grid.fault(
            row,
            "this row could be the header or the first result; give the file a header whose "
            "names start with a letter, or choose the cells with 'range'",
        )


def _report_comments(grid: Grid, comments: Sequence[Row], numeric: Sequence[int]) -> list[Caution]:
    """Warn of the comments that have a number wherever a test result has one."""
    rows = [
        row for row in comments if all(is_number(row.at(i)) or row.at(i) == "" for i in numeric)
    ]
    rows = [row for row in rows if any(map(is_number, row.cells))]
    return grid.report_left_out(rows, f"after {quoted('# ')}; remove that mark from a test result")
