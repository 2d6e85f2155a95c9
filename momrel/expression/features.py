"""What the structure of an expression shows: where it may change sharply, and what it compares."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from momrel.expression.graph import CONSTANT, INPUT, Node
from momrel.expression.operations import COMPARISONS, OPERATIONS
from momrel.numerics import Array

# These functions change quickly, or turn, over a narrow range of their argument.
_SHARP_FUNCTIONS = {"exp", "sin", "cos", "tan", "tanh", "atan", "erf", "Phi", "cosh"}


class InnerQuantity(NamedTuple):
    """A part of an expression near whose zero the whole may have a peak, dip or pole."""

    position: int  # Index among the nodes.
    is_divisor: bool
    is_cosine: bool = False  # The quantity is then the node's cosine, by which a tangent divides.


def find_inner_quantities(nodes: Sequence[Node]) -> list[InnerQuantity]:
    """Return each divisor, and each argument of a sharp function, that is not a constant."""
    found: dict[int, bool] = {}
    for operation, arguments, _ in nodes:
        if operation == "/":
            found[arguments[1]] = True
        elif operation == "fixed power" and nodes[arguments[1]].value < 0:
            found[arguments[0]] = True
        elif operation in _SHARP_FUNCTIONS:
            found.setdefault(arguments[0], False)
    quantities = [InnerQuantity(*item) for item in found.items()]
    quantities += [InnerQuantity(n.arguments[0], True, True) for n in nodes if n.operation == "tan"]
    return [q for q in quantities if nodes[q.position].operation != CONSTANT]


def find_idle_divisors(nodes: Sequence[Node]) -> set[int]:
    """Return the inputs that only divide the whole expression, and so cannot make it 0."""
    inputs: list[frozenset[int]] = []
    for operation, arguments, value in nodes:
        own = frozenset([int(value)] if operation == INPUT else [])
        inputs.append(own.union(*(inputs[used] for used in arguments)))
    waiting, above, below = {len(nodes) - 1}, set[int](), set[int]()
    while waiting:
        operation, arguments, _ = nodes[position := waiting.pop()]
        if operation == "/":
            waiting.add(arguments[0])
            below |= inputs[arguments[1]]
        elif operation in ("*", "sqrt", "abs", "square"):
            waiting.update(arguments)
        else:
            above |= inputs[position]
    return below - above


def has_division(nodes: Sequence[Node]) -> bool:
    """Return whether anything is divided, also by a negative power or within a tangent."""
    return any(node.operation == "/" for node in nodes) or any(
        quantity.is_divisor for quantity in find_inner_quantities(nodes)
    )


def is_difference(nodes: Sequence[Node]) -> bool:
    """Return whether one of the outermost terms is subtracted, as in R − S and 1 − S/R."""
    waiting, seen = [len(nodes) - 1], set()
    while waiting:
        if (position := waiting.pop()) in seen:
            continue
        seen.add(position)
        operation, arguments, value = nodes[position]
        if operation in ("-", "negate") or (operation == CONSTANT and value < 0):
            return True
        if operation == "where":
            waiting += arguments[1:]
        elif operation in ("+", "min", "max", "rank") or (
            operation == "*" and any(nodes[k].operation == CONSTANT for k in arguments)
        ):
            waiting += arguments
    return False


def is_lone_input(nodes: Sequence[Node]) -> bool:
    """Return whether the whole expression is just one variable or one output of a model."""
    return nodes[-1].operation == INPUT


def find_table_ends(nodes: Sequence[Node]) -> list[int]:
    """Return the positions of the comparisons of a value with an end of a table in `interp`."""
    return [k for k, node in enumerate(nodes) if node.arguments and node.value]


@np.errstate(all="ignore")
def tabulate_conditions(nodes: Sequence[Node], index: int, values: Array) -> Array:
    """Return a row of 1 and 0 at these values, for each comparison that uses only this input."""
    known: dict[int, Array] = {}
    rows = [np.zeros(len(values))]
    for position, (operation, arguments, value) in enumerate(nodes):
        if operation == CONSTANT or (operation == INPUT and value == index):
            known[position] = np.array(value) if operation == CONSTANT else values
        elif arguments and all(used in known for used in arguments):
            known[position] = out = np.empty(len(values))
            OPERATIONS[operation].compute(*(known[used] for used in arguments), out)
            rows += [out] if operation in COMPARISONS else []
    return np.array(rows)
