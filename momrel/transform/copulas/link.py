"""A link puts one copula into the joint map, between the matrix and the marginals."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from momrel.numerics import Array
from momrel.transform.copulas.families import CopulaFamily


class PatchTuning:
    """Tuned constants of the table of cubic patches."""

    # Half-width of the table in z. Fewer than one sample in ten million lies outside.
    reach = 5.5
    # Squares per unit of z. Nearly every cubic then passes, and the table stays in cache.
    per_unit = 16
    # Error allowed in a cubic. With single-precision rounding, z then stays within 1e-5.
    tolerance = 8e-6


# Derivatives are sixth-order differences. The step is short, since Student's map is steep where
# the second variable changes sides, and yet rounding leaves about eight digits of a curvature.
_STEP = 1e-3
OFFSETS = _STEP * np.arange(-3, 4)
SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / (60 * _STEP)
_BEND = np.array([2, -27, 270, -490, 270, -27, 2]) / (180 * _STEP**2)
_MIDDLE = len(OFFSETS) // 2
_KEPT = 16  # Number of links that keep their tables from one step of a sweep to the next.

_SIDE = round(2 * PatchTuning.reach * PatchTuning.per_unit) + 1
_WINDOW = np.linspace(-1, 1, 5)  # A cubic is fitted and checked out to its neighbours' centres.
_POWERS = [(i, j) for i in (3, 2, 1, 0) for j in range(3 - i, -1, -1)]  # In Horner's order.


class Link(Protocol):
    """A link replaces some normal images by functions of others, called w before the change."""

    rows: list[int]  # Variables that it reads.
    changed: list[int]  # Variables that it replaces.
    cost: float  # Approximate nanoseconds per plain Monte Carlo sample.

    def apply(self, z: Array) -> None:
        """Change z, which has a row for each variable of the case."""

    def undo(self, z: Array) -> None:
        """Change one point's z back to w."""

    def slopes(self, w: Array) -> Array:
        """Return the derivatives of the `changed` images by the w of the `rows`, at one point."""

    def bend(self, w: Array, weights: Array) -> Array:
        """Return the Hessian by w of a weighted sum of the `changed` images."""

    def bind(self, z: Array, rough: bool) -> Callable[[], None]:
        """Return a function that applies the link to the buffer z."""


class PairLink:
    """Joins two variables that the matrix leaves independent. A sign of −1 reflects one.

    It keeps the normal image of the first, and replaces that of the second by one that follows it.
    """

    cost = 20.0

    def __init__(
        self, first: int, second: int, family: CopulaFamily, signs: tuple[int, int]
    ) -> None:
        self.first, self.second, self._family, self._signs = first, second, family, signs
        self.rows, self.changed = [first, second], [second]

    def apply(self, z: Array) -> None:
        z[self.second] = self.follow(z[self.first], z[self.second])

    def undo(self, z: Array) -> None:
        z[self.second] = self.recover(z[self.first], z[self.second])

    def slopes(self, w: Array) -> Array:
        return self.differentiate(*w)[0][None]

    def bend(self, w: Array, weights: Array) -> Array:
        return np.asarray(weights[0] * self.differentiate(*w)[1])

    @np.errstate(all="ignore")
    def follow(self, z1: Array, w: Array) -> Array:
        """Return the second variable's normal image, which rises with w."""
        one, other = self._signs
        return other * self._family.follow(np.asarray(one * z1), np.asarray(other * w))

    @np.errstate(all="ignore")
    def recover(self, z1: Array, z2: Array) -> Array:
        """Return the w that leads to z2."""
        one, other = self._signs
        return other * self._family.recover(np.asarray(one * z1), np.asarray(other * z2))

    @np.errstate(all="ignore")
    def differentiate(self, z1: float, w: float) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of the second normal image by z1 and w."""
        near = self.follow(z1 + OFFSETS[:, None], w + OFFSETS)
        near = near - near[_MIDDLE, _MIDDLE]
        lines, twist = np.array([near[:, _MIDDLE], near[_MIDDLE]]), SLOPE @ near @ SLOPE
        return lines @ SLOPE, np.diag(lines @ _BEND) + twist * (1 - np.eye(2))

    def bind(self, z: Array, rough: bool) -> Callable[[], None]:
        first, second = z[self.first], z[self.second]
        if rough:
            return self._table.bind(first, second)
        return lambda: np.copyto(second, self.follow(first, second))

    @cached_property
    def _table(self) -> "_CubicPatches":
        with np.errstate(all="ignore"):
            return _CubicPatches(self.follow)


@lru_cache(_KEPT)
def make_link(
    first: int,
    second: int,
    family: type[CopulaFamily],
    theta: float,
    dof: float | None,
    signs: tuple[int, int],
) -> PairLink:
    """Return the link, which is the same object as before if nothing about it has changed."""
    return PairLink(first, second, family(theta, dof), signs)


class _CubicPatches:
    """A copula's map for plain sampling, as a table with one cubic for each small square.

    A square whose cubic misses the map holds NaN, as does the rim of the table. The few samples
    that fall there are computed exactly.
    """

    def __init__(self, exact: Callable[[Array, Array], Array]) -> None:
        self._exact = exact
        grid = (np.arange(2 * _SIDE + 3) - 2) / (2 * PatchTuning.per_unit) - PatchTuning.reach
        windows = np.lib.stride_tricks.sliding_window_view(
            exact(grid[:, None], grid), (len(_WINDOW), len(_WINDOW))
        )
        values = windows[::2, ::2].reshape(_SIDE**2, -1)
        basis = np.array([np.outer(_WINDOW**i, _WINDOW**j).ravel() for i, j in _POWERS])
        cubics = values @ np.linalg.pinv(basis)
        cubics[~(np.abs(cubics @ basis - values).max(axis=1) < PatchTuning.tolerance)] = np.nan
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
            np.multiply(offsets, PatchTuning.per_unit, offsets)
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
