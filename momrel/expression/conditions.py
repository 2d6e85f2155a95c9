"""A condition as a continuous margin, since a search cannot follow true and false."""

from momrel.expression.graph import Graph


def add_shortfall(graph: Graph, condition: int) -> int:
    """Add a formula that is below 0 where the condition holds, and above 0 where it does not."""
    operation, arguments, _ = graph.nodes[condition]
    if operation in ("and", "or"):
        rest = []  # A long chain is walked in a loop, since recursion has a limit.
        while graph.nodes[condition].operation == operation:
            condition, last = graph.nodes[condition].arguments
            rest.append(last)
        parts = (add_shortfall(graph, part) for part in (condition, *rest))
        return graph.fold("max" if operation == "and" else "min", parts)
    if operation == "not":
        return graph.apply("negate", add_shortfall(graph, arguments[0]))
    if operation in ("<", "<="):
        return graph.apply("-", *arguments)
    if operation in (">", ">="):
        return graph.apply("-", *arguments[::-1])
    if operation in ("==", "!="):
        gap = graph.apply("abs", graph.apply("-", *arguments))
        return gap if operation == "==" else graph.apply("negate", gap)
    return graph.apply("-", graph.constant(0.5), condition)
