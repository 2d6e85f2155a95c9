"""Helpers that avoid square matrices, which take hundreds of MB for thousands of variables."""

from collections.abc import Iterator

import numpy as np

from momrel.numerics import Array

# A block takes 32 MB. Smaller blocks would spend their time in Python's loop over variables.
BLOCK_ENTRIES = 4_000_000


def identity(size: int) -> Array:
    """Return a read-only identity matrix, whose rows are all views of one short vector."""
    line = np.zeros(2 * size + 1)
    line[size] = 1.0
    step = line.itemsize
    matrix: Array = np.ndarray((size, size), float, line, size * step, (-step, step))
    matrix.flags.writeable = False
    return matrix


def is_diagonal(matrix: Array) -> bool:
    """Return whether a square matrix has only zeros off its diagonal."""
    if matrix.strides == (-matrix.itemsize, matrix.itemsize):  # The edges hold every value.
        return not (matrix[0, 1:].any() or matrix[1:, 0].any())
    return int(np.count_nonzero(matrix != 0)) == int(np.count_nonzero(matrix.diagonal()))


def split_columns(rows: int, columns: int, entries: int = BLOCK_ENTRIES) -> Iterator[slice]:
    """Yield slices of a matrix's columns, each with at most about `entries` entries."""
    width = max(1, entries // max(1, rows))
    for start in range(0, columns, width):
        yield slice(start, min(start + width, columns))
