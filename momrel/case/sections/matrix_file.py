"""Reading a correlation matrix from a text file or workbook, with or without names."""

import math
from collections.abc import Sequence

from momrel.case.syntax.tree import Items, Node, Scalar
from momrel.errors import CaseError, listing
from momrel.tables.grid import as_text
from momrel.tables.header import find_commented_header
from momrel.tables.numerals import is_measured, is_missing, is_text, read_numbers
from momrel.tables.rows import Row
from momrel.tables.table import read_grid


def read_matrix(path: str, variables: Sequence[str]) -> tuple[list[Node], Items]:
    """Return the names in the order of the file's rows, if it has any, and the rows of numbers."""
    grid = read_grid(path, wide=True)
    filled = [k for k, row in enumerate(grid.rows) if any(map(is_measured, row.cells))]
    if not filled:
        raise CaseError("the file is empty; give a matrix with one row for each variable")
    above, body = grid.rows[: filled[0]], grid.rows[filled[0] : filled[-1] + 1]
    start = min(
        next((i for i, cell in enumerate(row.cells) if is_measured(cell)), len(row.cells))
        for row in body
    )

    def read_names(cells: Sequence[object]) -> list[str]:
        return [_spell(str(cell), variables) for cell in cells if cell != ""]

    # A column of remarks may stand between the names and the numbers.
    sides = [read_names([row.at(i) for row in body]) for i in reversed(range(start))]
    down = max(sides, key=lambda names: len(set(names) & set(variables)), default=[])
    if down and above and len(lone := read_names(above[-1].cells)) == 1 and lone[0] in variables:
        raise _empty_cell(above[-1])
    rows = [_read_row(row, start) for row in body]

    commented = find_commented_header(grid, max(body, key=lambda row: row.width))
    commented = [row for row in commented if set(read_names(row.cells)) - {"#"} <= set(variables)]
    header = above[-1] if above else next(iter(commented), Row(body[0].line, []))
    across = read_names(header.cells)
    if len(across) > len(body):  # It also names the column of names, or one of remarks.
        known = [name for name in across if name in variables]
        across = (known if len(known) >= len(body) else across)[-len(body) :]
    elif len(across) < len(body):  # It is a title.
        across = []
    if down and across and down != across:
        rows = _reorder(rows, down, across, header.line)

    lines = [row.line for row in body] if down else [header.line] * len(body)
    items: list[Node] = [
        Items([Scalar(repr(value), row.line) for value in values], row.line)
        for row, values in zip(body, rows, strict=True)
    ]
    return [*map(Scalar, down or across, lines)], Items(items, body[0].line)


def _spell(name: str, variables: Sequence[str]) -> str:
    """Spell a name as the case does, if just one variable has it in another letter case."""
    if name in variables:
        return name
    alike = [variable for variable in variables if variable.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else name


def _read_row(row: Row, start: int) -> list[float]:
    """Return the coefficients from column `start` on, without trailing blanks and remarks."""
    cells = row.cells[start:]
    while cells and (is_missing(cells[-1]) or is_text(cells[-1])):
        cells.pop()
    # No coefficient is in the thousands, so either mark is a decimal one.
    marks = {"," if any("," in as_text(cell) for cell in cells) else "."}
    values: list[float] = read_numbers(cells, [row.line] * len(cells), marks).tolist()
    if not values or any(map(math.isnan, values)):
        raise _empty_cell(row)
    return values


def _empty_cell(row: Row) -> CaseError:
    return CaseError(
        "this row has an empty cell; give the full matrix, or its lower triangle with the diagonal",
        row.line,
    )


def _reorder(
    rows: list[list[float]], down: list[str], across: list[str], line: int
) -> list[list[float]]:
    """Put the columns in the order of the rows."""
    if odd := sorted(set(down) ^ set(across)):
        raise CaseError(
            f"its rows and columns have different names ({listing(odd)}); give both the same", line
        )
    if any(len(row) != len(across) for row in rows):
        raise CaseError(
            "its columns are in another order than its rows; give both in one order, or fill in "
            "the whole matrix",
            line,
        )
    order = [across.index(name) for name in down]
    return [[row[i] for i in order] for row in rows]
