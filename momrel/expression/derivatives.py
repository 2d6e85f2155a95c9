"""Automatic differentiation gives a graph's exact gradient and Hessian at one point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from momrel.expression.graph import CONSTANT, INPUT, Node
from momrel.expression.operations import OPERATIONS, apply
from momrel.numerics import Array


@np.errstate(all="ignore")
def forward(nodes: Sequence[Node], x: Array) -> list[np.float64]:
    """Return every node's value at one point."""
    values: list[np.float64] = []
    for operation, arguments, value in nodes:
        if arguments:
            values.append(apply(operation, [values[used] for used in arguments]))
        else:
            values.append(np.float64(value if operation == CONSTANT else x[int(value)]))
    return values


class Tape:
    """This holds an expression's value and gradient at one point, and can give its Hessian.

    A forward sweep finds each node's value. A backward sweep finds each node's adjoint, which is
    the derivative of the result by that node. It never enters a branch that `where`, `min` or `max`
    did not take, so a NaN there does no harm.
    """

    @np.errstate(all="ignore")
    def __init__(self, nodes: Sequence[Node], x: Array) -> None:
        self._nodes = nodes
        self._values = values = forward(nodes, x)
        self.value = float(self._values[-1])
        self.gradient: Array = np.zeros(len(x))
        self._adjoints = adjoints = {len(nodes) - 1: 1.0}
        self._edges: dict[int, list[tuple[int, Any]]] = {}
        for position in reversed(range(len(nodes))):
            if (adjoint := adjoints.get(position)) is None:
                continue
            operation, arguments, index = nodes[position]
            self._edges[position] = edges = []
            if operation == INPUT:
                self.gradient[int(index)] = adjoint
            elif arguments:
                slopes = OPERATIONS[operation].first(
                    values[position], *[values[k] for k in arguments]
                )
                for used, slope in zip(arguments, slopes, strict=True):
                    if slope is not None and nodes[used].operation != CONSTANT:
                        edges.append((used, slope))
                        adjoints[used] = adjoints.get(used, 0.0) + adjoint * slope

    def _operands(self, position: int) -> list[np.float64]:
        """Return the node's own value and then those of its arguments."""
        return [self._values[index] for index in (position, *self._nodes[position].arguments)]

    @np.errstate(all="ignore")
    def hessian(self) -> Array:
        """Return the matrix of second derivatives by the inputs.

        It is the sum of adjoint × f_ab × ∇a ∇bᵀ over each node f and each pair a, b of its
        arguments, which is formed as one matrix product.
        """
        size = len(self.gradient)
        if not any(
            edges and OPERATIONS[self._nodes[k].operation].second
            for k, edges in self._edges.items()
        ):
            return np.zeros((size, size))
        tangents: dict[int, Array] = {}
        left, right = [np.zeros(size)], [np.zeros(size)]
        for position, edges in reversed(self._edges.items()):
            node = self._nodes[position]
            tangents[position] = tangent = np.zeros(size)
            if node.operation == INPUT:
                tangent[int(node.value)] = 1.0
            for used, slope in edges:
                tangent += slope * tangents[used]
            if edges and (second := OPERATIONS[node.operation].second):
                bends = second(*self._operands(position))
                for i, a in enumerate(node.arguments):
                    for j, b in enumerate(node.arguments):
                        if a in tangents and b in tangents and bends[i + j] != 0:
                            left.append(self._adjoints[position] * bends[i + j] * tangents[a])
                            right.append(tangents[b])
        return np.array(left).T @ np.array(right)
