"""The functions that a formula may call, built from primitive operations."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

from momrel.expression import vectors
from momrel.expression.graph import Graph
from momrel.expression.operations import ELEMENTARY

_EULER_GAMMA = 0.5772  # Davenport's formula is customarily written with these four decimals.


class BuiltIn(NamedTuple):
    """A function of the expression language, which takes `least` to `most` arguments."""

    build: Callable[..., Any]  # Takes the graph and the arguments' nodes, and adds a node.
    least: int = 1
    most: float = 1
    takes_vectors: bool = False  # Otherwise it is applied to each entry of a vector.

    @property
    def arity(self) -> str:
        """The allowed number of arguments as text for a message, such as `2 or more`."""
        if self.most == self.least:
            return str(self.least)
        return f"{self.least} or {'more' if self.most == math.inf else self.most}"


def _primitive(name: str, count: int = 1) -> BuiltIn:
    """Make a function that is a single operation on `count` arguments."""
    return BuiltIn(lambda graph, *arguments: graph.apply(name, *arguments), count, count)


def _chained(name: str) -> BuiltIn:
    """Make a function of two or more arguments by repeating an operation on two."""
    return BuiltIn(
        lambda graph, *arguments: reduce(lambda a, b: graph.apply(name, a, b), arguments),
        2,
        math.inf,
    )


def _extreme(name: str) -> BuiltIn:
    """Make `min` or `max`, which reduces one vector, and compares several values by entry."""

    def build(graph: Graph, *arguments: vectors.Value) -> vectors.Value:
        if len(arguments) == 1:
            return graph.fold(name, vectors.entries(arguments[0]))
        return vectors.by_entry(lambda *row: graph.fold(name, row), *arguments)

    return BuiltIn(build, 2, math.inf, takes_vectors=True)


def _scaled(factor: float) -> BuiltIn:
    return BuiltIn(lambda graph, x: graph.apply("*", x, graph.constant(factor)))


def _round(graph: Graph, x: int, digits: int | None = None) -> int:
    return graph.apply("round", x, graph.constant(0) if digits is None else digits)


def _peak_factor(graph: Graph, rate: int, duration: int) -> int:
    """Build Davenport's k = √(2 ln νT), which has no value unless νT > 1.

    Source: Davenport (1964), listed in docs/concepts.md (not consulted).
    """
    crossings = graph.apply("*", rate, duration)
    return graph.apply("sqrt", graph.apply("*", graph.constant(2), graph.apply("ln", crossings)))


def _peak_mean(graph: Graph, sigma: int, rate: int, duration: int) -> int:
    """Build the mean σ (k + γ/k) of a Gaussian response's peak, where γ is Euler's constant."""
    k = _peak_factor(graph, rate, duration)
    return graph.apply(
        "*", sigma, graph.apply("+", k, graph.apply("/", graph.constant(_EULER_GAMMA), k))
    )


def _peak_std(graph: Graph, sigma: int, rate: int, duration: int) -> int:
    """Build the standard deviation σ π/(√6 k) of a Gaussian response's peak."""
    spread = graph.apply("*", sigma, graph.constant(math.pi / math.sqrt(6)))
    return graph.apply("/", spread, _peak_factor(graph, rate, duration))


_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

FUNCTIONS: dict[str, BuiltIn] = {
    **{name: _primitive(name) for name in ELEMENTARY},
    **{f"arc{name}": _primitive(f"a{name}") for name in _INVERSES},
    "log": _primitive("ln"),
    "atan2": _primitive("atan2", 2),
    "arctan2": _primitive("atan2", 2),
    "min": _extreme("min"),
    "max": _extreme("max"),
    "sum": BuiltIn(vectors.total, takes_vectors=True),
    "mean": BuiltIn(vectors.mean, takes_vectors=True),
    "sort": BuiltIn(vectors.sort, takes_vectors=True),
    "count": BuiltIn(vectors.count, takes_vectors=True),
    "interp": BuiltIn(vectors.interpolate, 3, 3, takes_vectors=True),
    "hypot": _chained("hypot"),
    "round": BuiltIn(_round, 1, 2),
    "radians": _scaled(math.pi / 180),
    "degrees": _scaled(180 / math.pi),
    "where": _primitive("where", 3),
    "peak_mean": BuiltIn(_peak_mean, 3, 3),
    "peak_std": BuiltIn(_peak_std, 3, 3),
}
