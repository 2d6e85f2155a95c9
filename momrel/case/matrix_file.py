"""A correlation matrix in a text file or workbook, with or without the variables' names."""

import math

from momrel.case.grid import read_grid
from momrel.case.numerals import is_missing, is_number, read_numbers
from momrel.case.tree import Items, Node, Scalar
from momrel.errors import CaseError


def read_matrix(path: str) -> tuple[list[Node], Items]:
    """The names in the file's order, if it has any, and the rows of numbers."""
    grid = read_grid(path, wide=True)
    first = next((k for k, row in enumerate(grid.rows) if any(map(is_number, row.cells))), 0)
    body = grid.rows[first:]
    if not body:
        raise CaseError("the file is empty; give a matrix with one row for each variable")
    start = next((i for i, cell in enumerate(body[0].cells) if is_number(cell)), 0)
    down = [Scalar(str(row.at(start - 1)), row.line) for row in body if start and row.at(start - 1)]
    across = []
    if first:
        header = grid.rows[first - 1]
        across = [Scalar(str(cell), header.line) for cell in header.cells if cell != ""]
        across = across[-len(body) :] if len(across) >= len(body) else []  # or it is a title
    if down and across and [name.text for name in down] != [name.text for name in across]:
        raise CaseError(
            "its rows and columns have different names; give both in one order", across[0].line
        )

    rows: list[Node] = []
    for row in body:
        cells = row.cells[start : row.width]
        while cells and is_missing(cells[-1]):
            cells.pop()
        # No coefficient is in the thousands, so either mark is a decimal one.
        marks = {"," if any("," in str(cell) for cell in cells) else "."}
        values = read_numbers(cells, [row.line] * len(cells), marks)
        if not values or any(map(math.isnan, values)):
            raise CaseError(
                "this row has an empty cell; give the full matrix, or its lower triangle with the "
                "diagonal",
                row.line,
            )
        rows.append(Items([Scalar(repr(value), row.line) for value in values], row.line))
    return [*(down or across)], Items(rows, body[0].line)
