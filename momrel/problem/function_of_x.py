"""A limit state or a response is seen through this protocol, whether or not it runs a model."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from momrel.numerics import Array


class FunctionOfX(Protocol):
    """A function of the case's variables, which are the rows of x."""

    @property
    def inputs(self) -> frozenset[int]:
        """The rows of x that it reads."""

    @property
    def cost(self) -> float:
        """Rough nanoseconds for one value."""

    def __call__(self, x: Array) -> Array:
        """Return its values at the columns of x."""

    def bind(self, x: Array) -> Callable[[], Array]:
        """Return a function for one thread that evaluates whatever the buffer `x` then holds."""


class PlainFunction(NamedTuple):
    """This makes a `FunctionOfX` of a bare function."""

    function: Callable[[Array], Array]
    inputs: frozenset[int]
    cost: float

    def __call__(self, x: Array) -> Array:
        return self.function(x)

    def bind(self, x: Array) -> Callable[[], Array]:
        return lambda: self.function(x)


class WholeFunction:
    """This shows a limit state that runs no model as a black box, whose one output is g."""

    workers = 1

    def __init__(self, function: FunctionOfX) -> None:
        self._function, self._rows = function, sorted(function.inputs)
        self._runs = [np.zeros((len(self._rows) + 1, 0))]

    def inputs_at(self, x: Array) -> Array:
        return x[self._rows]

    def run(self, x: Array) -> Array:
        self._runs.append(np.vstack([self.inputs_at(x), self._function(x)]))
        return self._runs[-1][-1:]

    def given(self, x: Array, outputs: Array) -> Array:
        return np.array(outputs[0])

    def list_runs(self) -> tuple[Array, Array]:
        runs = np.hstack(self._runs)
        return runs[:-1], runs[-1:]
