"""The expression graph, with constant folding and elimination of common subexpressions."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from momrel.expression.operations import COMPARISONS, apply

CONSTANT, INPUT = "constant", "input"
# These powers take at most four multiplications, each five times as quick as a general power.
_MULTIPLIED_POWERS = range(2, 9)
_ROUNDING = 1e-9  # A computed constant may pass the end of a table by this share.


class Node(NamedTuple):
    """An operation on earlier nodes, a constant, or the input whose index is `value`.

    In a comparison, a `value` of −1 or 1 marks the lower or the upper end of a table.
    """

    operation: str
    arguments: tuple[int, ...] = ()
    value: float = 0.0


class Graph:
    """A builder of nodes, which are identified by position. Arguments come before their users."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self._positions: dict[tuple[Node, bool], int] = {}
        self._conditions: set[int] = set()
        # Constants beyond a table's end, with that end.
        self.off_table: list[tuple[float, float]] = []

    def copy(self) -> "Graph":
        """Make a graph that can grow without changing this one."""
        other = Graph()
        other.nodes, other._positions = self.nodes.copy(), self._positions.copy()
        other._conditions, other.off_table = self._conditions.copy(), self.off_table.copy()
        return other

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and self._positions == other._positions

    def constant(self, value: float) -> int:
        return self._add(Node(CONSTANT, value=float(value)))

    def input(self, index: int) -> int:
        return self._add(Node(INPUT, value=index))

    def value(self, node: int) -> float | None:
        """Return the node's value if it is a constant, and None if it is not."""
        return self.nodes[node].value if self.nodes[node].operation == CONSTANT else None

    def is_condition(self, node: int) -> bool:
        """Return whether the node is true or false, as a comparison is, and not a number."""
        return node in self._conditions

    def apply(self, operation: str, *arguments: int) -> int:
        """Return the node of this operation, which is a constant if all its arguments are."""
        values = [self.value(argument) for argument in arguments]
        condition = operation in COMPARISONS or operation in ("and", "or", "not")
        if operation == "where" and values[0] in (0, 1):
            return arguments[1 if values[0] else 2]
        if None not in values:
            with np.errstate(all="ignore"):
                folded = apply(operation, [np.float64(value) for value in values])
            return self._add(Node(CONSTANT, value=float(folded)), condition)
        if operation == "^" and values[1] in _MULTIPLIED_POWERS:
            half, odd = divmod(int(values[1] or 0), 2)
            base = arguments[0]
            root = self.apply("^", base, self.constant(half)) if half > 1 else base
            square = self._add(Node("square", (root,)))
            return self.apply("*", square, base) if odd else square
        if operation == "^" and values[1]:
            return self._add(Node("fixed power", arguments))
        return self._add(Node(operation, arguments), condition)

    def compare_with_end(self, x: int, end: int, side: int) -> int:
        """Return the node that says whether x is below a table's lower end, or within its upper."""
        # An end point belongs to its sloping side, on which a search can find its way.
        operation, at, limit = "<" if side < 0 else "<=", self.value(x), self.nodes[end].value
        if at is None:
            return self._add(Node(operation, (x, end), side), condition=True)
        if side * (at - limit) > _ROUNDING * abs(limit):
            self.off_table.append((at, limit))
        return self.apply(operation, x, end)

    def fold(self, operation: str, arguments: Iterable[int]) -> int:
        """Apply an operation of two arguments to any number of them, from the left."""
        return reduce(lambda a, b: self.apply(operation, a, b), arguments)

    def extract(self, root: int) -> tuple[Node, ...]:
        """Return just the nodes that `root` needs, renumbered, with `root` last."""
        needed = {root}
        for position in range(root, -1, -1):
            if position in needed:
                needed.update(self.nodes[position].arguments)
        renumbered = {old: new for new, old in enumerate(sorted(needed))}
        return tuple(
            node._replace(arguments=tuple(renumbered[old] for old in node.arguments))
            for node in (self.nodes[position] for position in renumbered)
        )

    def _add(self, node: Node, condition: bool = False) -> int:
        """Return the node's position, and add it only if the graph has no equal one."""
        if node.value == 0 and math.copysign(1, node.value) < 0:
            node = node._replace(value=0.0)
        position = self._positions.setdefault((node, condition), len(self.nodes))
        if position == len(self.nodes):
            self.nodes.append(node)
            if condition:
                self._conditions.add(position)
        return position
