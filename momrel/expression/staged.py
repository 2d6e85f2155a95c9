"""An expression whose inputs change at different rates, evaluated so that nothing is repeated.

Over time, some inputs last, some change with each step, and some with each trial of a load. Every
node belongs to the stage of its most changeable input, and is computed only when that changes.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from momrel.expression.graph import INPUT, Node
from momrel.expression.operations import OPERATIONS
from momrel.numerics import Array


class _Instruction(NamedTuple):
    position: int
    compute: Callable[..., Any]
    arguments: tuple[int, ...]
    released: list[int]  # Nodes whose values are not needed after this one.


class StagedExpression:
    """The nodes of an expression, sorted into stages that count from 0."""

    def __init__(self, nodes: Sequence[Node], stage_of_input: Sequence[int], count: int) -> None:
        self._constants = [None if node.arguments else np.array(node.value) for node in nodes]
        self._inputs = [(k, int(n.value)) for k, n in enumerate(nodes) if n.operation == INPUT]
        self._stages: list[list[_Instruction]] = [[] for _ in range(count)]
        stages: list[int] = []
        last_user: dict[int, tuple[int, _Instruction]] = {}
        for position, (operation, arguments, value) in enumerate(nodes):
            own = stage_of_input[int(value)] if operation == INPUT else 0
            stages.append(stage := max([own, *(stages[used] for used in arguments)]))
            if arguments:
                step = _Instruction(position, OPERATIONS[operation].compute, arguments, [])
                self._stages[stage].append(step)
                for used in arguments:
                    if stage >= last_user.get(used, (0,))[0]:
                        last_user[used] = stage, step
        for used, (stage, step) in last_user.items():
            if nodes[used].arguments and stage == stages[used]:  # A later stage reads it often.
                step.released.append(used)

    def start(self, inputs: Array) -> list[Any]:
        """Return the table of the nodes' values, which follows the rows of the buffer `inputs`."""
        values: list[Any] = self._constants.copy()
        for position, row in self._inputs:
            values[position] = inputs[row]
        return values

    @np.errstate(all="ignore")
    def update(self, values: list[Any], first_stage: int, count: int) -> Array:
        """Compute this stage and the later ones at `count` points, and return the expression."""
        for stage in self._stages[first_stage:]:
            for position, compute, arguments, released in stage:
                values[position] = out = np.empty(count)
                compute(*[values[used] for used in arguments], out)
                for used in released:
                    values[used] = None
        return np.full(count, values[-1])
