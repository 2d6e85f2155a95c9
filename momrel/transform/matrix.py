"""The correlation matrix in normal space: its blocks, its repair and its factor."""

from collections.abc import Iterator

import numpy as np

from momrel.numerics import Array, Indices

ROUNDING = 1e-9  # an eigenvalue this far below 0 is 0
_RAISED_TO = 0.001


def blocks(matrix: Array) -> Iterator[Indices]:
    """The groups of two or more variables that are correlated, directly or through others."""
    linked = matrix != 0
    waiting = linked.sum(axis=0) > 1
    while waiting.any():
        members = np.zeros(len(matrix), dtype=bool)
        newest = np.arange(len(matrix)) == waiting.argmax()
        while newest.any():
            members |= newest
            newest = linked[newest].any(axis=0) & ~members
        waiting &= ~members
        yield np.flatnonzero(members)


def is_definite(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def smallest_eigenvalue(matrix: Array) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def repaired(matrix: Array) -> Array:
    """With its negative eigenvalues raised a little above 0, and a unit diagonal again."""
    values, vectors = np.linalg.eigh(matrix)
    raised = (vectors * np.where(values < -ROUNDING, _RAISED_TO, values)) @ vectors.T
    scale = np.sqrt(np.diag(raised))
    result: Array = (raised + raised.T) / (2 * np.outer(scale, scale))
    np.fill_diagonal(result, 1.0)
    return result


def shrunk(matrix: Array) -> Array:
    """With every correlation scaled down just enough for a positive definite matrix."""
    result = matrix * (1 - _RAISED_TO) / (1 - smallest_eigenvalue(matrix))
    np.fill_diagonal(result, 1.0)
    return result


def in_conflict(matrix: Array) -> Indices:
    """The variables that carry the directions with a negative variance."""
    values, vectors = np.linalg.eigh(matrix)
    weights = vectors**2 @ np.maximum(-values, 0)
    return np.flatnonzero(weights >= 0.02 * weights.max())


def cholesky(matrix: Array) -> Array:
    """The lower factor of a positive semi-definite matrix, with a zero column at a zero pivot."""
    try:
        factor = np.linalg.cholesky(matrix).astype(float, copy=False)
        if np.diag(factor).min() ** 2 > ROUNDING:
            return factor
    except np.linalg.LinAlgError:
        pass
    factor = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - factor[j:, :j] @ factor[j, :j]
        if column[0] > ROUNDING / 1000:
            factor[j:, j] = column / np.sqrt(column[0])
    return factor
