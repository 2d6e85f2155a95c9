"""A compiled expression of the random variables."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from momrel.errors import CaseError
from momrel.limit_state.derivatives import Tape
from momrel.limit_state.graph import INPUT, Node
from momrel.limit_state.program import bind
from momrel.numerics import Array


class Expression:
    def __init__(self, nodes: Sequence[Node]) -> None:
        if not all(math.isfinite(node.value) for node in nodes):
            raise CaseError(
                "a part of it that holds only constants has no finite value; look for a division "
                "by zero, or the root or logarithm of a negative number"
            )
        self._nodes = nodes
        self.inputs = frozenset(int(node.value) for node in nodes if node.operation == INPUT)

    def __call__(self, x: Array) -> Array:
        """The values at the columns of `x`; NaN where there is none."""
        return np.array(self.bind(x)())

    def bind(self, x: Array) -> Callable[[], Array]:
        """For repeated use on a buffer `x` that the caller refills."""
        return bind(self._nodes, x)

    def at(self, x: Array) -> Tape:
        """The value and derivatives at one point."""
        return Tape(self._nodes, x)
