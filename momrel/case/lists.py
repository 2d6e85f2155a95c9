"""A YAML list under `constants` or `define` is read as a vector."""

import math
from collections.abc import Callable

from momrel.case.syntax.tree import Items, Node, Scalar, refuse_glued
from momrel.errors import CaseError
from momrel.expression.graph import Graph
from momrel.expression.vectors import Vector


def read_items(node: Items, what: str, graph: Graph, parse: Callable[[Node, str], int]) -> Vector:
    """Return the node of each item, which `parse` adds to the graph."""
    if not node.items:
        raise CaseError(f"{what} is an empty list; give its values", node.line)
    # `[0,10,30]` has one reading, but `[1,5, 2]` may hold a decimal comma.
    later = [item for item in node.items[1:] if isinstance(item, Scalar)]
    if any(not item.glued and (item.text or "")[:1].isdigit() for item in later):
        refuse_glued(*later)
    vector = tuple(parse(item, f"an entry of {what}") for item in node.items)
    if len({graph.is_condition(entry) for entry in vector}) > 1:
        raise CaseError(
            f"{what} holds both comparisons and numbers; write where(condition, a, b)", node.line
        )
    return vector


def name_constants(name: str, vector: Vector, graph: Graph, line: int | None) -> dict[str, float]:
    """Return the values of a constant list under the names `w[1]`, `w[2]` and so on."""
    values = {}
    for number, entry in enumerate(vector, 1):
        value = graph.value(entry)
        if value is None or not math.isfinite(value) or graph.is_condition(entry):
            raise CaseError(
                f"{name}[{number}] is not a finite constant; correct it, or move it to 'define'",
                line,
            )
        values[f"{name}[{number}]"] = value
    return values
