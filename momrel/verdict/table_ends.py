"""The warning for an answer that rests on `interp` beyond the end of its table."""

from collections.abc import Iterator, Sequence

import numpy as np

from momrel.case.case import Case
from momrel.expression.array_code import evaluate_nodes
from momrel.expression.expression import Expression
from momrel.expression.features import find_table_ends
from momrel.expression.graph import INPUT, Node
from momrel.numerics import Array, Mask
from momrel.transform.knowledge import Conditional
from momrel.warnings import Caution

_MATTERS = 0.1  # A smaller share of Pf could hardly change a printed β by 0.03 if it were gone.
_MOST_VALUES = 5_000_000  # Limits the memory that the values of a long formula take.


def list_look_ups(case: Case) -> list[Sequence[Node]]:
    """Return the formulas with `interp`, among the limit state and the variables' parameters."""
    known = [variable.knowledge for variable in case.variables]
    parameters = [each for k in known if isinstance(k, Conditional) for each in k.formulas]
    return [
        formula.nodes
        for formula in dict.fromkeys([case.limit_state, *parameters])
        if isinstance(formula, Expression) and find_table_ends(formula.nodes)
    ]


def warn_of_table_ends(case: Case, x: Array, weights: Array | None) -> Iterator[Caution]:
    """Judge by weighted failures, which are the columns of the formulas' inputs x.

    With no `weights`, nothing was seen to fail, and x is a widely spread sample.
    """
    for nodes in list_look_ups(case):
        yield from _judge(nodes, case.names, x, weights)


def _judge(
    nodes: Sequence[Node], names: Sequence[str], x: Array, weights: Array | None
) -> Iterator[Caution]:
    has_failures = weights is not None
    weights = np.ones(x.shape[1]) if weights is None else weights
    every = 1 + x.shape[1] * len(nodes) // _MOST_VALUES
    x, weights = x[:, ::every], weights[::every] / weights[::every].sum()
    values = evaluate_nodes(nodes, x, range(len(nodes)))
    counts, beyond = _find_governing(nodes, values), {}
    for position in find_table_ends(nodes):
        (at, end), side = nodes[position].arguments, nodes[position].value
        beyond[position] = counts[position] & (side * (values[at] - values[end]) > 0)
    if (share := weights @ np.any(list(beyond.values()), axis=0)) > _MATTERS * has_failures:
        worst = nodes[max(beyond, key=lambda position: weights @ beyond[position])]
        at_node, end_node = (nodes[position] for position in worst.arguments)
        is_variable = at_node.operation == INPUT and at_node.value < len(names)
        cause = (
            f"about {min(share, 1):.0%} of Pf comes from beyond a table of interp, mostly"
            if has_failures
            else "no failure was found, perhaps only because a table of interp ends"
        )
        yield Caution(
            "beyond-table",
            f"{cause} where "
            f"{names[int(at_node.value)] if is_variable else 'its first argument'} is "
            f"{'above' if worst.value > 0 else 'below'} {end_node.value:.12g}; the table is level "
            "from there, so extend it unless that is meant",
        )


@np.errstate(all="ignore")
def _find_governing(nodes: Sequence[Node], values: Array) -> Mask:
    """Say where each node affects the result, and is not in a branch that is not taken."""
    counts = np.zeros(values.shape, dtype=bool)
    counts[-1] = True
    for position in reversed(range(len(nodes))):
        operation, arguments, _ = nodes[position]
        for place, used in enumerate(arguments):
            is_passed = np.zeros(values.shape[1], dtype=bool)
            if operation == "where" and place:
                is_passed = values[arguments[0]] == place - 1
            elif operation in ("min", "max"):
                is_passed = np.abs(values[used] - values[position]) > 0
            counts[used] |= counts[position] & ~is_passed
    return counts
