"""A link puts one copula into the joint map, between the matrix and the marginals."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from momrel.numerics import Array
from momrel.transform.copulas.families import Family
from momrel.transform.copulas.table import Table

# Derivatives are sixth-order differences. The step is short, since Student's map is steep where
# the second variable changes sides, and yet rounding leaves about eight digits of a curvature.
_STEP = 1e-3
OFFSETS = _STEP * np.arange(-3, 4)
SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / (60 * _STEP)
_BEND = np.array([2, -27, 270, -490, 270, -27, 2]) / (180 * _STEP**2)
_MIDDLE = len(OFFSETS) // 2
_KEPT = 16  # So many links keep their tables from one step of a sweep to the next.


class Link(Protocol):
    """A link replaces some normal images by functions of others, called w before the change."""

    rows: list[int]  # It reads these variables.
    changed: list[int]  # It replaces these.
    cost: float  # A plain sample takes roughly so many nanoseconds.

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
    """This joins two variables that the matrix leaves independent. A sign of −1 reflects one.

    It keeps the normal image of the first, and replaces that of the second by one that follows it.
    """

    cost = 20.0

    def __init__(self, first: int, second: int, family: Family, signs: tuple[int, int]) -> None:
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
    def _table(self) -> Table:
        with np.errstate(all="ignore"):
            return Table(self.follow)


@lru_cache(_KEPT)
def make_link(
    first: int,
    second: int,
    family: type[Family],
    theta: float,
    dof: float | None,
    signs: tuple[int, int],
) -> PairLink:
    """Return the link, which is the same object as before if nothing about it has changed."""
    return PairLink(first, second, family(theta, dof), signs)
