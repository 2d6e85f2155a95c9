"""A text file as rows of cells, whichever character separates them."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import TYPE_CHECKING

from momrel.errors import CaseError, quoted
from momrel.tables.grid import SAMPLE_ROWS, Grid
from momrel.tables.notation import Notation
from momrel.tables.numerals import is_measured, narrow_digits
from momrel.tables.rows import Block, PackedRows, Row

if TYPE_CHECKING:
    from _csv import Reader


class DelimitedTuning:
    """Tuned constants of the reading of delimited text."""

    # This many whole numbers, rising by one from the first row, are taken as row numbers.
    fewest_row_numbers = 4
    # Characters at the start of a text that are searched for a mark that ends its rows.
    head = 10_000
    # A text with more characters has its rows packed. A shorter one gains no speed from that.
    packed_from = 100_000
    # Characters that are cut into lines at a time, since cutting copies them.
    piece = 1 << 16
    # Rows split at a time. More would outlive the garbage collector's youngest generation.
    block_rows = 500


_GAPS = {"  ": re.compile(r"\s{2,}|\t"), " ": re.compile(r"\s+")}
_SEPARATORS = ("\t", ";", ",", "|", *_GAPS)
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_COMMENT = re.compile(r"\s*#(\s|$)")
_COMMENTED_NAMES = re.compile(r"^# \w+(,\w+)+\n[-+0-9]", re.MULTILINE)
_NUMBER_SIGN = re.compile(r"^ *# +(?=[0-9]+(?: *[,;\t|]| +[-+.0-9]))", re.MULTILINE)
_STARTS_WITH_NUMBER = re.compile(r"^ *[-+]?[0-9.]+(?:[,;\t|]| +[-+.0-9]| *$)", re.MULTILINE)
_FULL_WIDTH_SEPARATOR = re.compile(r"\d([，；])[-－]?\d")
_CLOSED_ROW = re.compile(r"^(.*[0-9])([,;])[ \t]*$", re.MULTILINE)
_OUTSIDE_NUMBERS = {s: re.compile(r"\D,|,\D|,$" if s == "," else re.escape(s)) for s in "\t;,|"}


def read_delimited(text: str, notation: Notation, wide: bool) -> Grid:
    """Split the text into cells. `wide` says that it must have more than one column."""
    separator = notation.separator
    if stated := _SEP_LINE.match(text):
        text, separator = text[stated.end() :], separator or stated[1]
    if not text.isascii() and (found := _FULL_WIDTH_SEPARATOR.search(text)):
        narrow = "," if found[1] == "，" else ";"
        text = text if narrow in text else text.replace(found[1], narrow)
    # Rows may be labelled `# 1`, `# 2` and so on. Among rows that start with a number, though,
    # such a line is one that somebody has commented out.
    if "# " in text and len(_NUMBER_SIGN.findall(text)) > 1:
        text = text if _STARTS_WITH_NUMBER.search(text) else _NUMBER_SIGN.sub("#", text)
    text = _drop_closing_marks(text, separator)
    separator = separator or _find_separator(text, wide, notation.decimal)
    return Grid(
        _pack(text, separator)
        if len(text) > DelimitedTuning.packed_from
        else list(split_rows(text, separator)),
        separator,
        list(_comments(text, separator)) if "#" in text else (),
        has_sep_line=bool(stated),
    )


def _drop_closing_marks(text: str, separator: str | None) -> str:
    """Remove a comma or semicolon that ends the rows, where something else separates the cells."""
    end = text.find("\n", DelimitedTuning.head) + 1 or len(text)
    rows = list(_CLOSED_ROW.finditer(text, 0, end))
    # After a lone number, the mark is read as the separator.
    if (
        not rows
        or (mark := rows[0][2]) == separator
        or any(is_measured(r[1].strip()) for r in rows)
    ):
        return text
    header = text.rfind("\n", 0, max(rows[0].start() - 1, 0)) + 1
    if re.compile(rf"{mark}[ \t]*\S").search(text, header):
        return text
    return re.sub(rf"(?m){mark}[ \t]*$", "", text)


def find_continued_lines(text: str, separator: str) -> set[int]:
    """Return the lines that only continue a quoted cell, and are not rows in a spreadsheet."""
    continued, start = set[int](), 1
    if '"' in text:
        reader = _open_reader(text, separator)
        with suppress(csv.Error, ValueError):
            for _ in reader:
                continued.update(range(start + 1, start := reader.line_num + 1))
    return continued


def _comments(text: str, separator: str) -> Iterator[Row]:
    """Split each comment into cells, since it may be the header or a row that was taken out."""
    for number, line in enumerate(_cut_lines(text), 1):
        if "#" in line and (mark := _COMMENT.match(line)):
            for row in split_rows(line[mark.end() :].removesuffix("\n"), separator, strict=False):
                yield Row(number, row.cells)


def _cut_lines(text: str) -> Iterator[str]:
    def cut_pieces() -> Iterator[io.StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + DelimitedTuning.piece) + 1 or len(text)
            yield io.StringIO(text[start:end])
            start = end

    return chain.from_iterable(cut_pieces())


def _open_reader(text: str, separator: str) -> "Reader":
    """Return a reader to which a comment is an empty line."""
    lines = _cut_lines(text)
    if "#" in text:
        lines = ("\n" if "#" in line and _COMMENT.match(line) else line for line in lines)
    if separator in _GAPS:
        lines = (_GAPS[separator].sub("\t", line.strip()) for line in lines)
    return csv.reader(
        lines, delimiter="\t" if separator in _GAPS else separator, skipinitialspace=True
    )


def _pack(text: str, separator: str) -> PackedRows:
    """Pack the rows of `split_rows`. That is quicker where each row is one line, as most often."""
    reader, is_ascii = _open_reader(text, separator), text.isascii()

    def split_lines() -> Iterator[Block]:
        start = 1
        while rows := list(islice(reader, DelimitedTuning.block_rows)):
            lines = range(start, start := reader.line_num + 1)
            cells = list(map(str.strip, chain.from_iterable(rows)))
            if len(lines) != len(rows):
                raise csv.Error
            if not (is_ascii or "".join(cells).isascii()):
                cells = list(map(narrow_digits, cells))
            yield Block(lines, list(map(len, rows)), cells)

    with suppress(csv.Error, ValueError):
        return PackedRows.of(split_lines())
    return PackedRows.of_rows(split_rows(text, separator))


def split_rows(text: str, separator: str, strict: bool = True) -> Iterator[Row]:
    """Yield the rows that are neither empty nor comments."""
    reader, start, is_ascii = _open_reader(text, separator), 1, text.isascii()
    try:
        for cells in reader:
            # A quote that does not close would swallow the rows below it.
            if reader.line_num > start and any(re.search(r"\n.*[0-9].*\n", c) for c in cells):
                raise csv.Error
            if any(stripped := [cell.strip() for cell in cells]):
                yield Row(start, list(stripped if is_ascii else map(narrow_digits, stripped)))
            start = reader.line_num + 1
    except (csv.Error, ValueError):
        if strict:
            raise CaseError("this row is not CSV; check that its quotes close", start) from None


def _find_separator(text: str, wide: bool, decimal: str | None) -> str:
    """Choose the separator that gives the most numbers, under a header of the same width."""
    samples = {s: list(islice(split_rows(text, s, strict=False), SAMPLE_ROWS)) for s in _SEPARATORS}
    bodies = {
        s: [row for row in rows if any(map(is_measured, row.cells))] for s, rows in samples.items()
    }
    widths = {
        s: max(row.width for row in body[len(body) // 2 :]) for s, body in bodies.items() if body
    }
    scores = {}
    for separator, width in widths.items():
        if width > wide:
            body = bodies[separator]
            above = [
                row
                for row in samples[separator]
                if row.line < body[len(body) // 2].line and row not in body
            ]
            cells = [cell for row in body for cell in row.cells if cell != ""]
            covered = len(body) / len(samples[separator]) > 0.5 * max(
                len(b) / len(samples[s]) for s, b in bodies.items() if b
            )
            fits = not above or any(
                row.width >= width and (row.width == width or separator != " ")
                for row in above[-2:]
            )
            is_regular = _is_regular(text, separator, above[-2:], body)
            scores[separator] = (
                covered,
                fits,
                is_regular,
                sum(map(is_measured, cells)) / len(cells),
            )
    if not scores and (found := _CLOSED_ROW.search(text)):
        raise CaseError(
            f"the file holds no numbers, and rows such as {quoted(found[0])} end with "
            f"'{found[2]}'; remove that mark from the end of each row"
        )
    if not scores:
        raise CaseError("the file holds no numbers; give one column of values for each variable")
    best = [separator for separator, score in scores.items() if score == max(scores.values())]
    for mark in " ," if widths[best[0]] == 1 else ():
        if mark != decimal and _starts_with_row_numbers(bodies[best[0]], mark):
            raise _ask_one_or_two(mark, bodies[best[0]])
    several = [separator for separator in best if widths[separator] > 1]
    if several and widths[best[0]] == 1:
        if several[0] == "," and decimal == ",":
            return best[0]
        if several[0] == "," and _COMMENTED_NAMES.search(text):
            return ","
        return _one_or_two(several[0], samples[best[0]], bodies[best[0]], best[0])
    return best[0]


def _is_regular(text: str, separator: str, above: list[Row], body: list[Row]) -> bool:
    """Return whether a mark that is in no number gives each row of numbers a header's columns.

    That outweighs spaces, which also stand in dates, in names and between thousands.
    """
    if separator not in _OUTSIDE_NUMBERS:
        return False
    lines = list(islice(_cut_lines(text), body[-1].line))
    return all(_OUTSIDE_NUMBERS[separator].search(lines[row.line - 1]) for row in body) and any(
        header.width > 1 and all(row.width <= header.width <= len(row.cells) for row in body)
        for header in above
    )


def _one_or_two(separator: str, rows: list[Row], body: list[Row], whole: str) -> str:
    """Decide whether `352,74` or `12 500` is one number or two. Only a plain header can tell."""
    above = [str(row.cells[0]) for row in rows if row.line < body[0].line]
    padded = any(re.search(rf"{separator[0]}0[0-9]", str(row.cells[0])) for row in body)
    if above and separator not in above[-1]:
        return whole
    if above and separator == "," and ", " not in above[-1] and not padded:
        return separator
    raise _ask_one_or_two(separator, body)


def _ask_one_or_two(separator: str, body: list[Row]) -> CaseError:
    example = next((row for row in body if separator[0] in str(row.cells[0])), body[0])
    return CaseError(
        f"{quoted(str(example.cells[0]))} could be one number or two; set 'separator' to "
        f"semicolon for one column, or to {'comma' if separator == ',' else 'space'} for several",
        example.line,
    )


def _starts_with_row_numbers(body: list[Row], mark: str) -> bool:
    """Return whether cells such as `1 355`, `2 362` count up, as the rows that R prints do."""
    starts = [str(row.cells[0]).partition(mark)[:2] for row in body]
    return len(body) >= DelimitedTuning.fewest_row_numbers and any(
        starts == [(str(first + k), mark) for k in range(len(body))] for first in (0, 1)
    )
