"""Plain sampling reads a copula's map from a table of cubics, one for each small square.

A square whose cubic misses the map holds NaN, as does the rim of the table. The few samples that
fall there are computed exactly.
"""

from collections.abc import Callable

import numpy as np

from momrel.numerics import Array

_REACH = 5.5  # Fewer than one sample in ten million lies beyond this.
_PER_UNIT = 16  # With squares this small, nearly every cubic passes and the table stays in cache.
_ALLOWED = 8e-6  # With the rounding of single precision, z then stays within 1e-5.
_SIDE = round(2 * _REACH * _PER_UNIT) + 1
_WINDOW = np.linspace(-1, 1, 5)  # A cubic is fitted and checked out to its neighbours' centres.
_POWERS = [(i, j) for i in (3, 2, 1, 0) for j in range(3 - i, -1, -1)]  # This is Horner's order.


class Table:
    """This stands in for a smooth function of two standard normal variables."""

    def __init__(self, exact: Callable[[Array, Array], Array]) -> None:
        self._exact = exact
        grid = (np.arange(2 * _SIDE + 3) - 2) / (2 * _PER_UNIT) - _REACH
        windows = np.lib.stride_tricks.sliding_window_view(
            exact(grid[:, None], grid), (len(_WINDOW), len(_WINDOW))
        )
        values = windows[::2, ::2].reshape(_SIDE**2, -1)
        basis = np.array([np.outer(_WINDOW**i, _WINDOW**j).ravel() for i, j in _POWERS])
        cubics = values @ np.linalg.pinv(basis)
        cubics[~(np.abs(cubics @ basis - values).max(axis=1) < _ALLOWED)] = np.nan
        squares = cubics.reshape(_SIDE, _SIDE, -1)
        squares[[0, -1]] = squares[:, [0, -1]] = np.nan
        self._cubics = cubics.astype(np.float32)

    def bind(self, first: Array, second: Array) -> Callable[[], None]:
        """Return a function for one thread that overwrites `second` with the function of both."""
        size, reach = len(first), _SIDE // 2
        offsets, centres = np.empty((2, 2, size), np.float32)
        total, part = np.empty((2, size), np.float32)
        squares, cubics = np.empty(size, np.intp), np.empty((size, len(_POWERS)), np.float32)
        (a, b), c = offsets, cubics.T

        def overwrite() -> None:
            a[:], b[:] = first, second
            np.multiply(offsets, _PER_UNIT, offsets)
            np.rint(offsets, centres).clip(-reach, reach, centres)
            np.subtract(offsets, centres, offsets)
            np.add(np.multiply(centres[0], _SIDE, part), centres[1], part)
            squares[:] = np.add(part, _SIDE**2 // 2, part)
            self._cubics.take(squares, axis=0, out=cubics, mode="clip")
            total[:] = c[0]
            for start, end in ((1, 3), (3, 6), (6, 10)):
                inner = c[start]
                for term in c[start + 1 : end]:
                    inner = np.add(np.multiply(inner, b, part), term, part)
                np.add(np.multiply(total, a, total), part, total)
            if len(missed := np.flatnonzero(np.isnan(total))):
                total[missed] = self._exact(first[missed], second[missed])
            second[:] = total

        return overwrite
