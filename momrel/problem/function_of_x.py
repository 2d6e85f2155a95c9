"""A limit state or a response is seen through this protocol, whether or not it runs a model."""

from collections.abc import Callable
from typing import Protocol

from momrel.numerics import Array


class FunctionOfX(Protocol):
    """This is a function of the case's variables, which are the rows of x."""

    @property
    def inputs(self) -> frozenset[int]:
        """Give the rows of x that it reads."""

    @property
    def cost(self) -> float:
        """Give the rough nanoseconds of one value."""

    def __call__(self, x: Array) -> Array:
        """Return its values at the columns of x."""

    def bind(self, x: Array) -> Callable[[], Array]:
        """Return a function for one thread that evaluates whatever the buffer `x` then holds."""
