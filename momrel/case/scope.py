"""The names that a case has declared so far, and expressions in them."""

import math
import re

from momrel.case import scalars
from momrel.case.tree import Node, Scalar
from momrel.errors import CaseError, located, quoted
from momrel.limit_state.expression import Expression
from momrel.limit_state.graph import Graph
from momrel.limit_state.parser import as_difference, parse
from momrel.limit_state.tokens import NAME


class Scope:
    def __init__(self) -> None:
        self._graph = Graph()
        self._nodes: dict[str, int] = {}
        self._lines: dict[str, int | None] = {}

    def add_constant(self, key: Scalar, node: Node) -> None:
        self._declare(key, self._graph.constant(self.number(node, str(key.text))))

    def add_variable(self, key: Scalar, index: int) -> None:
        self._declare(key, self._graph.input(index))

    def add_definition(self, key: Scalar, node: Node) -> None:
        self._declare(key, self._parse(node, str(key.text)))

    def __contains__(self, name: str) -> bool:
        return name in self._nodes

    def number(self, node: Node, what: str, percent: bool = False) -> float:
        """A number, or an expression in constants."""
        if (value := scalars.literal(node, what, percent)) is not None:
            return value
        result = self._parse(node, what)
        value, written = self._graph.value(result), quoted(scalars.text(node, what))
        if value is None:
            raise CaseError(
                f"{what} is {written}, which depends on a random variable; use numbers and "
                "constants, and 'correlation' for dependence",
                node.line,
            )
        if not math.isfinite(value) or self._graph.is_condition(result):
            raise CaseError(
                f"{what} is {written}, which is not a finite number; correct it", node.line
            )
        return value

    def limit_state(self, node: Node) -> Expression:
        root = self._parse(node, "limit_state")
        with located(node.line):
            if self._graph.is_condition(root):
                one, other = as_difference(scalars.text(node, "limit_state"))
                raise CaseError(
                    "limit_state is a comparison; write a margin that is 0 or less at failure, "
                    f"such as {one} or {other}"
                )
            with located(about="limit_state"):
                expression = Expression(self._graph.extract(root))
            if not expression.inputs:
                raise CaseError("limit_state depends on no random variable; use at least one in it")
        return expression

    def _parse(self, node: Node, what: str) -> int:
        if (value := scalars.literal(node, what)) is not None:
            return self._graph.constant(value)
        with located(node.line, about=what):
            return parse(scalars.text(node, what), self._graph, self._nodes)

    def _declare(self, key: Scalar, node: int) -> None:
        name = key.text or ""
        if not re.fullmatch(NAME, name):
            raise CaseError(
                f"{quoted(name)} cannot be a name; use letters, digits and _, with a letter first",
                key.line,
            )
        if name in self._nodes:
            other = f" (also on line {self._lines[name]})" if key.line else ""
            raise CaseError(
                f"{quoted(name)} is declared twice{other}; rename or remove one", key.line
            )
        self._nodes[name], self._lines[name] = node, key.line
