"""`Expression`, the form in which the rest of the program uses a parsed formula."""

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
_SLOW_COST = 6.0  # Any other operation, such as exp, takes roughly this many times as long.


class Expression:
    """A formula of the random variables, and of a model's outputs if there are any.

    `inputs` holds the indices of those that it uses. `cost` is the rough time of one evaluation,
    counted in additions.
    """

    def __init__(self, nodes: Sequence[Node]) -> None:
        if not all(math.isfinite(node.value) for node in nodes):
            raise CaseError(
                "a part of it that holds only constants has no finite value; look for a division "
                "by zero, or the root or logarithm of a negative number"
            )
        self.nodes = nodes
        self.cost = sum(
            1.0 if node.operation in _QUICK else _SLOW_COST for node in nodes if node.arguments
        ) + sum(_SLOW_COST * len(node.arguments) for node in nodes if node.operation == "rank")
        self._last: tuple[bytes, Tape | None] = b"", None
        self.has_pieces = has_pieces(nodes)
        self.inputs = frozenset(int(node.value) for node in nodes if node.operation == INPUT)

    def __call__(self, x: Array) -> Array:
        """Return the value at each column of `x`, with NaN where there is none."""
        return np.array(self.bind(x)())

    def of(self, rows: Mapping[int, Any]) -> Array:
        """Return the values for a number or an array by input index, broadcast together."""
        shape = np.broadcast_shapes(*map(np.shape, rows.values()))
        x = np.empty((max(rows) + 1, *shape))
        for index, row in rows.items():
            x[index] = row
        return self(x.reshape(len(x), -1)).reshape(shape)

    def bind(self, x: Array) -> Callable[[], Array]:
        """Return a function that evaluates a buffer `x`, which the caller refills between calls."""
        return bind(self.nodes, x)

    def at(self, x: Array) -> Tape:
        """Return the value and the derivatives at one point."""
        key, tape = self._last  # A search ends by asking for its last point again.
        if tape is None or key != x.tobytes():
            self._last = x.tobytes(), (tape := Tape(self.nodes, x))
        return tape

    def piece(self, x: Array) -> Piece:
        """Return the smooth formula that holds at `x`, between the kinks and jumps round it."""
        return Piece.around(self.nodes, x)
