"""Vectors, held as tuples of graph nodes so that every graph operation applies to them."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from momrel.errors import CaseError
from momrel.expression.graph import Graph

Vector = tuple[int, ...]
Value = int | Vector

MOST_SORTED = 1000  # Each sorted entry depends on all the others, so the work grows as the square.


def entries(value: Value) -> Vector:
    """Return the nodes of a vector, or the one node of a single value."""
    return value if isinstance(value, tuple) else (value,)


def by_entry(build: Callable[..., int], *arguments: Value) -> Value:
    """Apply a function of single values to each entry. A single value goes with every entry."""
    sizes = list(dict.fromkeys(len(value) for value in arguments if isinstance(value, tuple)))
    if not sizes:
        return build(*arguments)
    if len(sizes) > 1:
        raise CaseError(
            f"vectors of {sizes[0]} and {sizes[1]} entries are combined entry by entry; give them "
            "the same size, or reduce one with sum, mean, min, max or an index such as [1]"
        )
    columns = (value if isinstance(value, tuple) else (value,) * sizes[0] for value in arguments)
    return tuple(build(*row) for row in zip(*columns, strict=True))


def pick(graph: Graph, vector: Value, index: Value) -> Value:
    """Return `vector[index]`, counted from 1. A list of indices gives a vector."""
    if not isinstance(vector, tuple):
        raise CaseError(
            "an index follows a single value; remove it, or write * and round brackets to multiply"
        )

    def one(node: int) -> int:
        if (place := graph.value(node)) is None or graph.is_condition(node):
            raise CaseError("an index must be a constant; choose with where(…) or interp(…)")
        if not (place.is_integer() and 1 <= place <= len(vector)):
            raise CaseError(
                f"the vector has no entry {place:.12g}; give a whole number from 1 to {len(vector)}"
            )
        return vector[int(place) - 1]

    return by_entry(one, index)


def _need_vector(value: Value, name: str) -> Vector:
    if not isinstance(value, tuple):
        raise CaseError(
            f"{name} is given a single value; give it a vector, or a list as in {name}([a, b, c])"
        )
    return value


def total(graph: Graph, value: Value) -> int:
    return graph.fold("+", _need_vector(value, "sum"))


def mean(graph: Graph, value: Value) -> int:
    vector = _need_vector(value, "mean")
    return graph.apply("/", total(graph, vector), graph.constant(len(vector)))


def count(graph: Graph, conditions: Value) -> int:
    """Build the number of entries at which a condition holds."""
    one, zero = graph.constant(1), graph.constant(0)
    held = (graph.apply("where", test, one, zero) for test in _need_vector(conditions, "count"))
    return graph.fold("+", held)


def sort(graph: Graph, value: Value) -> Vector:
    """Build the entries in rising order. Only those that are then used are ever computed."""
    vector = _need_vector(value, "sort")
    if len(vector) > MOST_SORTED:
        raise CaseError(
            f"sort is given {len(vector):,} entries, and the limit is {MOST_SORTED:,}; use fewer, "
            "or use min, max or count"
        )
    if len(vector) == 1:
        return vector
    inner = (graph.apply("rank", graph.constant(k), *vector) for k in range(1, len(vector) - 1))
    return graph.fold("min", vector), *inner, graph.fold("max", vector)


def interpolate(graph: Graph, x: Value, xs: Value, ys: Value) -> Value:
    """Build straight lines through a table's points, which stay level beyond its ends."""
    if not (isinstance(xs, tuple) and isinstance(ys, tuple) and len(xs) > 1):
        raise CaseError(
            "interp needs two lists of two or more values, as in interp(x, [0, 10], [0, 3.6])"
        )
    if len(xs) != len(ys):
        raise CaseError(
            f"the lists of interp have {len(xs)} and {len(ys)} values; give one y for each x"
        )
    knots = [value for node in xs if (value := graph.value(node)) is not None]
    if len(knots) < len(xs) or not all(map(math.isfinite, knots)):
        raise CaseError("the first list of interp must hold finite constants; correct it")
    for before, after in pairwise(knots):
        if not before < after:
            raise CaseError(
                f"the first list of interp has {after:g} after {before:g}; put it in rising "
                "order, with no value twice"
            )
    return by_entry(lambda at: _look_up(graph, at, xs, ys, 0, len(xs)), x)


def _look_up(
    graph: Graph, x: int, xs: Sequence[int], ys: Sequence[int], low: int, high: int
) -> int:
    """Build a binary search over the segments `low` to `high`, where segment k ends at point k."""
    do = graph.apply
    if low < high:
        middle = (low + high) // 2
        left = _look_up(graph, x, xs, ys, low, middle)
        right = _look_up(graph, x, xs, ys, middle + 1, high)
        side = {0: -1, len(xs) - 1: 1}.get(middle)
        is_left = graph.compare_with_end(x, xs[middle], side) if side else do("<", x, xs[middle])
        return do("where", is_left, left, right)
    if low in (0, len(xs)):
        return ys[max(low - 1, 0)]
    slope = do("/", do("-", ys[low], ys[low - 1]), do("-", xs[low], xs[low - 1]))
    return do("+", ys[low - 1], do("*", slope, do("-", x, xs[low - 1])))
