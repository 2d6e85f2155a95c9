"""A graph is evaluated at many points by in-place array operations on a few reused buffers."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from momrel.expression.graph import CONSTANT, INPUT, Node
from momrel.expression.operations import OPERATIONS
from momrel.numerics import Array


def bind(nodes: Sequence[Node], x: Array) -> Callable[[], Array]:
    """Return a function that evaluates the last node on whatever `x` holds, one row a variable.

    It owns its buffers, so it serves one thread, and each call overwrites the last result.
    """
    last_use = {used: position for position, node in enumerate(nodes) for used in node.arguments}
    places: list[Any] = []
    free: list[Array] = []
    steps = []
    for position, node in enumerate(nodes):
        if node.operation == CONSTANT:
            places.append(np.array(node.value))
        elif node.operation == INPUT:
            places.append(x[int(node.value)])
        else:
            for used in set(node.arguments):
                if last_use[used] == position and nodes[used].arguments:
                    free.append(places[used])
            places.append(free.pop() if free else np.empty(x.shape[1]))
            operands = (*map(places.__getitem__, node.arguments), places[position])
            steps.append((OPERATIONS[node.operation].compute, operands))
    result: Array = np.broadcast_to(places[-1], x.shape[1:])

    def evaluate() -> Array:
        with np.errstate(all="ignore"):
            for compute, operands in steps:
                compute(*operands)
        return result

    return evaluate


@np.errstate(all="ignore")
def evaluate_nodes(nodes: Sequence[Node], x: Array, wanted: Sequence[int]) -> Array:
    """Return a row for each `wanted` node, at the columns of `x`."""
    values: list[Any] = []
    for operation, arguments, value in nodes[: max(wanted) + 1]:
        if arguments:
            values.append(np.empty(x.shape[1]))
            OPERATIONS[operation].compute(*(values[used] for used in arguments), values[-1])
        else:
            values.append(x[int(value)] if operation == INPUT else np.array(value))
    return np.array([np.broadcast_to(values[position], x.shape[1]) for position in wanted])
