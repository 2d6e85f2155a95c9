"""Splitting, repairing and Cholesky factorisation of the correlation matrix in normal space."""

from collections.abc import Iterator

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array, Indices
from momrel.numerics.matrices import is_diagonal

ROUNDING = 1e-9  # An eigenvalue this little below 0 counts as 0.


class MatrixTuning:
    """Tuned constants for repairing and factoring a correlation matrix."""

    # A repaired eigenvalue is clear of rounding, and yet changes ρ0 little.
    raised_to = 0.001
    # L Lᵀ may miss a correlation by this, since eigenvalues within `ROUNDING` of 0 are dropped.
    reproduced = 10 * ROUNDING
    # Dividing by a smaller pivot would only magnify rounding.
    zero_pivot = ROUNDING / 1000
    # A variable with less than this share of the leading one's part in a conflict is not named.
    least_blame = 0.02


def blocks(matrix: Array) -> Iterator[Indices]:
    """Yield the groups of two or more variables that are correlated, directly or through others."""
    if is_diagonal(matrix):
        return
    linked = matrix != 0
    linked |= linked.T  # Rounding may leave a 0 on one side alone.
    np.fill_diagonal(linked, True)
    waiting = linked.sum(axis=0) > 1
    while waiting.any():
        members = np.zeros(len(matrix), dtype=bool)
        newest = np.arange(len(matrix)) == waiting.argmax()
        while newest.any():
            members |= newest
            newest = linked[newest].any(axis=0) & ~members
        waiting &= ~members
        yield np.flatnonzero(members)


def toeplitz(by_lag: Array) -> Array:
    """Return a read-only symmetric matrix whose entry (i, j) is `by_lag[|i − j|]`, as a view."""
    line = np.concatenate([by_lag[:0:-1], by_lag])
    return np.lib.stride_tricks.sliding_window_view(line, len(by_lag))[::-1]


def is_definite(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def smallest_eigenvalue(matrix: Array) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def repair(matrix: Array) -> Array:
    """Clip the negative eigenvalues to a little above 0, and restore the unit diagonal."""
    values, vectors = np.linalg.eigh(matrix)
    raised = (vectors * np.where(values < -ROUNDING, MatrixTuning.raised_to, values)) @ vectors.T
    scale = np.sqrt(np.diag(raised))
    result: Array = (raised + raised.T) / (2 * np.outer(scale, scale))
    np.fill_diagonal(result, 1.0)
    return result


def shrink(matrix: Array) -> Array:
    """Scale every correlation down just enough for a positive definite matrix."""
    result = matrix * (1 - MatrixTuning.raised_to) / (1 - smallest_eigenvalue(matrix))
    np.fill_diagonal(result, 1.0)
    return result


def find_conflicting(matrix: Array) -> Indices:
    """Return the variables that carry the directions with a negative variance."""
    values, vectors = np.linalg.eigh(matrix)
    weights = vectors**2 @ np.maximum(-values, 0)
    return np.flatnonzero(weights >= MatrixTuning.least_blame * weights.max())


def factorize(matrix: Array) -> tuple[Array, list[Indices]]:
    """Return a lower factor L, and the blocks that were too nearly singular for elimination.

    The matrix may be singular, in which case L Lᵀ is checked to give it back.
    """
    if (clear := _factor_if_clear(matrix)) is not None:
        return clear, []
    factor, nearly_singular = _eliminate(matrix), []
    for members in blocks(matrix):
        cells = np.ix_(members, members)
        if _reproduces(factor[cells], matrix[cells]):
            continue
        factor[members, :] = factor[:, members] = 0.0
        factor[cells] = _factor_by_eigenvalues(matrix[cells])
        nearly_singular.append(members)
        if not _reproduces(factor[cells], matrix[cells]):
            raise CaseError(
                "the correlation matrix cannot be factored, since it has the eigenvalue "
                f"{smallest_eigenvalue(matrix[cells]):.3g} in normal space; weaken the strongest "
                "correlations a little"
            )
    return factor, nearly_singular


def _factor_if_clear(matrix: Array) -> Array | None:
    """Return Cholesky's factor if no pivot is near 0, so that it is exact but for rounding."""
    try:
        factor = np.linalg.cholesky(matrix).astype(float, copy=False)
    except np.linalg.LinAlgError:
        return None
    return factor if np.diag(factor).min() ** 2 > ROUNDING else None


@np.errstate(all="ignore")
def _reproduces(factor: Array, matrix: Array) -> bool:
    return bool(np.abs(factor @ factor.T - matrix).max() <= MatrixTuning.reproduced)


@np.errstate(all="ignore")
def _eliminate(matrix: Array) -> Array:
    """Factor by Cholesky's method, with a zero column at a zero pivot.

    Small pivots magnify rounding errors, so the result can be far off and has to be checked.
    """
    factor = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - factor[j:, :j] @ factor[j, :j]
        if column[0] > MatrixTuning.zero_pivot:
            factor[j:, j] = column / np.sqrt(column[0])
    return factor


def _factor_by_eigenvalues(matrix: Array) -> Array:
    """Rotate the factor V √Λ into a lower triangle by QR, which divides by no pivot."""
    values, vectors = np.linalg.eigh(matrix)
    upper = np.asarray(np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T, mode="r"))
    factor: Array = upper.T * np.where(np.diag(upper) < 0, -1.0, 1.0) + 0.0
    return factor


def find_root(block: Array) -> Array:
    """Return an A with A Aᵀ = block, which has a column only for each direction that scatters."""
    variances, axes = np.linalg.eigh(block)
    kept = variances > ROUNDING
    return np.asarray(axes[:, kept] * np.sqrt(variances[kept]))
