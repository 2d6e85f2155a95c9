"""The functions that an expression may call, each built from primitive operations."""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

from momrel.expression.graph import Graph
from momrel.expression.operations import ELEMENTARY


class BuiltIn(NamedTuple):
    build: Callable[..., int]  # (graph, *arguments) to a node
    least: int = 1
    most: float = 1

    @property
    def arity(self) -> str:
        if self.most == self.least:
            return str(self.least)
        return f"{self.least} or {'more' if self.most == math.inf else self.most}"


def _primitive(name: str, count: int = 1) -> BuiltIn:
    return BuiltIn(lambda graph, *arguments: graph.apply(name, *arguments), count, count)


def _chained(name: str) -> BuiltIn:
    return BuiltIn(
        lambda graph, *arguments: reduce(lambda a, b: graph.apply(name, a, b), arguments),
        2,
        math.inf,
    )


def _scaled(factor: float) -> BuiltIn:
    return BuiltIn(lambda graph, x: graph.apply("*", x, graph.constant(factor)))


def _round(graph: Graph, x: int, digits: int | None = None) -> int:
    return graph.apply("round", x, graph.constant(0) if digits is None else digits)


def _peak_factor(graph: Graph, rate: int, duration: int) -> int:
    """Davenport's k = √(2 ln νT), which has no value unless νT > 1."""
    crossings = graph.apply("*", rate, duration)
    return graph.apply("sqrt", graph.apply("*", graph.constant(2), graph.apply("ln", crossings)))


def _peak_mean(graph: Graph, sigma: int, rate: int, duration: int) -> int:
    k = _peak_factor(graph, rate, duration)
    return graph.apply("*", sigma, graph.apply("+", k, graph.apply("/", graph.constant(0.5772), k)))


def _peak_std(graph: Graph, sigma: int, rate: int, duration: int) -> int:
    spread = graph.apply("*", sigma, graph.constant(math.pi / math.sqrt(6)))
    return graph.apply("/", spread, _peak_factor(graph, rate, duration))


_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

FUNCTIONS: dict[str, BuiltIn] = {
    **{name: _primitive(name) for name in ELEMENTARY},
    **{f"arc{name}": _primitive(f"a{name}") for name in _INVERSES},
    "log": _primitive("ln"),
    "atan2": _primitive("atan2", 2),
    "arctan2": _primitive("atan2", 2),
    "min": _chained("min"),
    "max": _chained("max"),
    "hypot": _chained("hypot"),
    "round": BuiltIn(_round, 1, 2),
    "radians": _scaled(math.pi / 180),
    "degrees": _scaled(180 / math.pi),
    "where": _primitive("where", 3),
    "peak_mean": BuiltIn(_peak_mean, 3, 3),
    "peak_std": BuiltIn(_peak_std, 3, 3),
}
