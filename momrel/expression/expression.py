"""A compiled expression of the random variables."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from momrel.errors import CaseError
from momrel.expression.array_code import bind
from momrel.expression.derivatives import Tape
from momrel.expression.graph import INPUT, Node
from momrel.expression.pieces import Piece, has_pieces
from momrel.numerics import Array

_QUICK = {"+", "-", "*", "/", "square", "negate", "abs", "min", "max"}


class Expression:
    def __init__(self, nodes: Sequence[Node]) -> None:
        if not all(math.isfinite(node.value) for node in nodes):
            raise CaseError(
                "a part of it that holds only constants has no finite value; look for a division "
                "by zero, or the root or logarithm of a negative number"
            )
        self.nodes = nodes
        self.cost = sum(
            1.0 if node.operation in _QUICK else 6.0 for node in nodes if node.arguments
        )
        self._last: tuple[bytes, Tape | None] = b"", None
        self.has_pieces = has_pieces(nodes)
        self.inputs = frozenset(int(node.value) for node in nodes if node.operation == INPUT)

    def __call__(self, x: Array) -> Array:
        """The values at the columns of `x`; NaN where there is none."""
        return np.array(self.bind(x)())

    def of(self, rows: Mapping[int, Any]) -> Array:
        """The values where each input has its own number or array."""
        shape = np.broadcast_shapes(*map(np.shape, rows.values()))
        x = np.empty((max(rows) + 1, *shape))
        for index, row in rows.items():
            x[index] = row
        return self(x.reshape(len(x), -1)).reshape(shape)

    def bind(self, x: Array) -> Callable[[], Array]:
        """For repeated use on a buffer `x` that the caller refills."""
        return bind(self.nodes, x)

    def at(self, x: Array) -> Tape:
        """The value and derivatives at one point."""
        key, tape = self._last  # a search ends by asking for its last point again
        if tape is None or key != x.tobytes():
            self._last = x.tobytes(), (tape := Tape(self.nodes, x))
        return tape

    def piece(self, x: Array) -> Piece:
        return Piece(self.nodes, x)
