"""The eigenvalues of a diagonal matrix D within the plane that has the unit normal v.

They are the roots λ of the secular equation

    f(λ) = Σ v_i² / (d_i − λ) = 0

of which one lies between each two neighbouring d. That takes O(n²) time and no square matrix,
where a general method takes O(n³).

Source: Golub (1973), Some modified matrix eigenvalue problems, SIAM Review 15 (not consulted).
"""

import numpy as np

from momrel.numerics import Array, Indices
from momrel.numerics.matrices import split_columns
from momrel.numerics.roots import rising_root

# Differences in d below this share of the largest are rounding, and so are smaller entries of v.
_ROUNDING = 1e-14
_CACHED_ENTRIES = 100_000  # Terms summed per block, so that they stay in cache.


def eigenvalues_in_plane(diagonal: Array, normal: Array) -> Array:
    """Return the n − 1 eigenvalues in rising order."""
    order, scale = np.argsort(diagonal), float(np.abs(diagonal).max()) or 1.0
    values, squares = diagonal[order], normal[order] ** 2
    # Equal d act as one, and each repeat is itself an eigenvalue. So is a d whose v is 0.
    firsts = np.flatnonzero(np.diff(values / scale, prepend=-np.inf) > _ROUNDING)
    weights = np.add.reduceat(squares, firsts)
    is_pole = weights > _ROUNDING**2
    poles, weights = values[firsts[is_pole]] / scale, weights[is_pole]
    roots = [
        scale * _find_roots(poles, weights, np.arange(part.start, part.stop))
        for part in split_columns(len(poles), len(poles) - 1, _CACHED_ENTRIES)
    ]
    return np.sort(np.concatenate([np.delete(values, firsts[is_pole]), *roots]))


def _find_roots(poles: Array, weights: Array, below: Indices) -> Array:
    """Return the root above each of the poles with the indices `below`.

    It is sought as the share t of the gap to the next pole. Times t (1 − t), f has no pole there
    and is nearly linear, so Newton's method needs only a few steps.
    """
    gaps, rows = poles[below + 1] - poles[below], np.arange(len(below))
    lower, upper = weights[below], weights[below + 1]
    others = (poles - poles[below, None]) / gaps[:, None]
    others[rows, below] = others[rows, below + 1] = np.inf
    terms = np.empty_like(others)

    def evaluate(t: Array) -> tuple[Array, Array]:
        rest = np.reciprocal(np.subtract(others, t[:, None], terms), terms) @ weights
        rise = np.square(terms, terms) @ weights
        value = upper * t - lower * (1 - t) + t * (1 - t) * rest
        return value, upper + lower + (1 - 2 * t) * rest + t * (1 - t) * rise

    shares = rising_root(evaluate, lower / (lower + upper), 0 * gaps, np.ones(len(gaps)))
    return np.asarray(poles[below] + gaps * shares)
