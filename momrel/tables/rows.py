"""Rows of cells, and the ways to read one column of many rows without making each row.

A list of rows takes some hundred bytes for each cell. So a long file is kept as `PackedRows`, which
is a sequence of the same rows. The functions here take either kind.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import NamedTuple, overload

import numpy as np

from momrel.numerics import Indices, Mask
from momrel.tables.numerals import Cell

# Cells unpacked per block: few enough to stay in cache, and enough to repay the call.
BLOCK = 4096


class Row(NamedTuple):
    """The cells of one row, and its number from 1 as an editor or a spreadsheet shows it."""

    line: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        """Return the cell in this column, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def width(self) -> int:
        """The number of cells up to the last one that is filled."""
        width = len(self.cells)
        while width and self.cells[width - 1] == "":
            width -= 1
        return width

    @property
    def first(self) -> Cell:
        """The first cell that is filled."""
        return next((cell for cell in self.cells if cell != ""), "")


class Block(NamedTuple):
    """Some rows, with their cells in one list."""

    lines: Sequence[int]
    lengths: Sequence[int]
    cells: Sequence[str]


class PackedRows(Sequence[Row]):
    """Rows whose cells stand end to end in one text. Changing a row that it gives has no effect."""

    def __init__(
        self, text: str, edges: Indices, lines: Indices, starts: Indices, lengths: Indices
    ) -> None:
        self._text, self._edges = text, edges  # Cell k reaches from edge k to edge k + 1.
        self.lines, self._starts, self.lengths = lines, starts, lengths

    @classmethod
    def of(cls, blocks: Iterable[Block]) -> "PackedRows":
        """Pack these rows, and leave out those that are empty."""
        texts, numbers = [], [(np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0, np.int32))]
        for block in blocks:
            texts.append("".join(block.cells))
            sizes = np.fromiter(map(len, block.cells), np.int32, len(block.cells))
            lines, lengths = (np.array(each, np.int32) for each in (block.lines, block.lengths))
            numbers.append((sizes, lines, lengths))
        edges, lines, lengths = (np.concatenate(each) for each in zip(*numbers, strict=True))
        del numbers
        edges.cumsum(out=edges)
        ends = lengths.cumsum(dtype=np.int32)
        starts = ends - lengths
        kept = edges[ends] > edges[starts]
        return cls("".join(texts), edges, lines[kept], starts[kept], lengths[kept])

    @classmethod
    def of_rows(cls, rows: Iterable[Row]) -> "PackedRows":
        """Pack rows of text that come one at a time."""
        rows = iter(rows)
        return cls.of(
            Block(
                [row.line for row in some],
                [len(row.cells) for row in some],
                [str(cell) for row in some for cell in row.cells],
            )
            for some in iter(lambda: list(islice(rows, BLOCK)), [])
        )

    def __len__(self) -> int:
        return len(self.lines)

    @overload
    def __getitem__(self, k: int) -> Row: ...

    @overload
    def __getitem__(self, k: slice | Indices) -> "PackedRows": ...

    def __getitem__(self, k: int | slice | Indices) -> "Row | PackedRows":
        if isinstance(k, slice | np.ndarray):
            parts = (self.lines[k], self._starts[k], self.lengths[k])
            return PackedRows(self._text, self._edges, *parts)
        start = self._starts.item(k)
        edges = self._edges[start : start + self.lengths.item(k) + 1].tolist()
        return Row(self.lines.item(k), [self._text[a:b] for a, b in pairwise(edges)])

    def __iter__(self) -> Iterator[Row]:
        return map(self.__getitem__, range(len(self)))

    def _span(self, column: int) -> tuple[Indices, Indices]:
        """Return the ends of each cell of a column, which is empty in a shorter row."""
        first = self._starts + np.minimum(self.lengths, column)
        return self._edges[first], self._edges[first + (self.lengths > column)]

    def cut(self, column: int) -> list[str]:
        """Return the cells of one column."""
        text, (starts, ends) = self._text, self._span(column)
        return [text[a:b] for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]

    def is_filled(self, column: int) -> Mask:
        starts, ends = self._span(column)
        return ends > starts


def cells_of(rows: Sequence[Row], column: int) -> Iterator[Cell]:
    """Yield each row's cell in this column."""
    if isinstance(rows, PackedRows):
        blocks = (rows[k : k + BLOCK].cut(column) for k in range(0, len(rows), BLOCK))
        return chain.from_iterable(blocks)
    return (row.at(column) for row in rows)


def lines_of(rows: Sequence[Row]) -> Indices:
    """Return each row's number."""
    return rows.lines if isinstance(rows, PackedRows) else np.array([r.line for r in rows], int)


def lengths_of(rows: Sequence[Row]) -> Indices:
    """Return the number of each row's cells, with any empty ones at its end."""
    if isinstance(rows, PackedRows):
        return rows.lengths
    return np.array([len(row.cells) for row in rows], int)


def widths_of(rows: Sequence[Row]) -> Indices:
    """Return the number of each row's cells up to the last one that is filled."""
    if not isinstance(rows, PackedRows):
        return np.array([row.width for row in rows], int)
    widths, remaining = np.zeros(len(rows), int), np.arange(len(rows))
    for column in range(rows.lengths.max(initial=0)):
        remaining = remaining[rows.lengths[remaining] > column]
        widths[remaining[rows[remaining].is_filled(column)]] = column + 1
    return widths


def select(rows: Sequence[Row], chosen: Indices) -> Sequence[Row]:
    """Return the rows at these positions."""
    return rows[chosen] if isinstance(rows, PackedRows) else [rows[k] for k in chosen.tolist()]


def like(model: Sequence[Row], rows: Iterable[Row]) -> Sequence[Row]:
    """Gather the rows in the same kind of sequence as the model."""
    return PackedRows.of_rows(rows) if isinstance(model, PackedRows) else list(rows)


def firsts_of(rows: Sequence[Row]) -> Iterator[Cell]:
    """Yield the first filled cell of each row, in any order."""
    if not isinstance(rows, PackedRows):
        return (row.first for row in rows)
    columns: list[Iterator[Cell]] = []
    while len(rows):
        is_filled = rows.is_filled(len(columns))
        columns.append(cells_of(rows[np.flatnonzero(is_filled)], len(columns)))
        rows = rows[np.flatnonzero(~is_filled)]
    return chain.from_iterable(columns)
