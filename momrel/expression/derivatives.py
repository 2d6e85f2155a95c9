"""Reverse-mode automatic differentiation: a graph's exact gradient and Hessian at one point.

Source: Griewank and Walther (2008), "Evaluating derivatives" (not consulted).
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from momrel.expression.graph import CONSTANT, INPUT, Node
from momrel.expression.operations import OPERATIONS, apply
from momrel.numerics import Array

# The gradient of a node with at most this many inputs is stored sparsely. With more, Python's loop
# over the pairs takes longer than NumPy does with a whole vector.
_FEW_INPUTS = 6
_Gradient = dict[int, Any] | Array


@np.errstate(all="ignore")
def forward(nodes: Sequence[Node], x: Array) -> list[np.float64]:
    """Return every node's value at one point."""
    values: list[np.float64] = []
    for operation, arguments, value in nodes:
        if operation == "+":  # Most nodes of a large graph are sums, so these take a short cut.
            values.append(values[arguments[0]] + values[arguments[1]])
        elif arguments:
            values.append(apply(operation, [values[used] for used in arguments]))
        else:
            values.append(np.float64(value if operation == CONSTANT else x[int(value)]))
    return values


class Tape:
    """An expression's value and gradient at one point, and its Hessian on request.

    A forward sweep finds each node's value. A backward sweep finds each node's adjoint, which is
    the derivative of the result by that node. It never enters a branch that `where`, `min` or `max`
    did not take, so a NaN there does no harm.
    """

    @np.errstate(all="ignore")
    def __init__(self, nodes: Sequence[Node], x: Array) -> None:
        self._nodes = nodes
        self._values = forward(nodes, x)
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
                slopes = (
                    (1.0, 1.0)
                    if operation == "+"
                    else OPERATIONS[operation].first(*self._operands(position))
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
        arguments. Terms of a few inputs are added one by one, and the rest as one matrix product.
        """
        size = len(self.gradient)
        left, right, singles = [], [], dict[tuple[int, int], Any]()
        uses = self._count_uses()
        gradients: dict[int, _Gradient] = {}
        for position, edges in reversed(self._edges.items()):
            node = self._nodes[position]
            is_curved = bool(edges) and OPERATIONS[node.operation].second is not None
            if uses[position]:
                gradients[position] = (
                    {int(node.value): 1.0}
                    if node.operation == INPUT
                    else _combine([(slope, gradients[used]) for used, slope in edges], size)
                )
            for weight, a, b in self._list_bends(position) if is_curved else ():
                first, second = gradients[a], gradients[b]
                if isinstance(first, dict) and isinstance(second, dict):
                    for (i, by_i), (j, by_j) in product(first.items(), second.items()):
                        singles[i, j] = singles.get((i, j), 0.0) + weight * by_i * by_j
                else:
                    left.append(weight * _spread(first, size))
                    right.append(_spread(second, size))
            for used in node.arguments if is_curved or uses[position] else ():
                uses[used] -= 1
                if not uses[used]:
                    gradients.pop(used, None)
        total = np.dot(np.array(left).T, np.array(right)) if left else np.zeros((size, size))
        for cell, value in singles.items():
            total[cell] += value
        return np.asarray(total)

    def _count_uses(self) -> list[int]:
        """Return how often the Hessian needs each node's gradient. A plain sum needs none."""
        uses = [0] * len(self._nodes)
        for position, edges in self._edges.items():
            node = self._nodes[position]
            if uses[position] or (edges and OPERATIONS[node.operation].second):
                for used in node.arguments:
                    uses[used] += 1
        return uses

    def _list_bends(self, position: int) -> list[tuple[Any, int, int]]:
        """List adjoint × f_ab, with a and b, for each pair of a node's arguments that has one."""
        node = self._nodes[position]
        second = OPERATIONS[node.operation].second
        assert second
        bends = second(*self._operands(position))
        return [
            (self._adjoints[position] * bends[i + j], a, b)
            for (i, a), (j, b) in product(enumerate(node.arguments), repeat=2)
            if a in self._edges and b in self._edges and bends[i + j] != 0
        ]


def _combine(terms: Sequence[tuple[Any, _Gradient]], size: int) -> _Gradient:
    """Return the sum of some gradients, each times its slope."""
    few: dict[int, Any] = {}
    many: list[Array] = []
    for slope, gradient in terms:
        if isinstance(gradient, dict):
            for index, value in gradient.items():
                few[index] = few.get(index, 0.0) + slope * value
        else:
            many.append(slope * gradient)
    if not many:
        return _spread(few, size) if len(few) > _FEW_INPUTS else few
    for index, value in few.items():
        many[0][index] += value
    return sum(many[1:], many[0])


def _spread(gradient: _Gradient, size: int) -> Array:
    """Return a gradient with an entry for every input."""
    if not isinstance(gradient, dict):
        return gradient
    whole = np.zeros(size)
    whole[list(gradient)] = list(gradient.values())
    return whole
