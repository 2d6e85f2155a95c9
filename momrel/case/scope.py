"""A scope reads each kind of formula that a case holds, and refuses what does not suit it."""

from momrel.case.lists import name_constants
from momrel.case.names import FAULTY
from momrel.case.namespace import Namespace
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Node, Scalar
from momrel.case.vector import stem
from momrel.errors import CaseError, located
from momrel.expression.conditions import add_shortfall
from momrel.expression.expression import Expression
from momrel.expression.parser import as_difference
from momrel.expression.vectors import entries


class Scope(Namespace):
    """This reads parameters, CDFs and limit states in the names that are declared so far."""

    def read_constants(self, node: Node, what: str) -> list[float] | None:
        """Return the entries of a constant vector, or None if the value is not a vector."""
        if not isinstance(vector := self._read_list(node, what), tuple):
            return None
        return list(name_constants(what, vector, self._graph, node.line).values())

    def is_vector(self, node: Node) -> bool:
        """Say whether the value has entries, as a list or the name of one does."""
        return isinstance(self._read_list(node, "a list"), tuple)

    def is_constant(self, node: Node, what: str = "this value") -> bool:
        """Say whether the value depends on no random variable."""
        return (
            scalars.literal(node, what, True) is not None
            or self._graph.value(self._parse(node, what)) is not None
        )

    def is_random(self, expression: Expression) -> bool:
        """Say whether a formula uses a random variable or an output. The time is neither."""
        return bool(expression.inputs - ({0} if self.has_time else set()))

    def parameter(self, node: Node, what: str, index: int, percent: bool) -> float | Expression:
        """Read a parameter of the variable with this index, which may name earlier variables."""
        if isinstance(value := self._value(node, what, percent), Expression):
            self._refuse_later(value, node, what, index)
        return value

    def cdf(self, node: Node, index: int) -> tuple[Expression, bool]:
        """Read the `cdf` of the variable with this index, and say whether it is written `1 - …`.

        If it is, the expression returned is the part subtracted, which is the survival function.
        That keeps its precision far out in the upper tail.
        """
        # In the cdf of a vector, its name stands for one entry.
        declared = self._nodes.get(name := stem(self._random[index]), FAULTY)
        self._nodes[name] = entries(declared)[0]
        try:
            root = self._parse(node, "cdf")
        finally:
            self._nodes[name] = declared
        operation, arguments, _ = self._graph.nodes[root]
        survival = operation == "-" and self._graph.value(arguments[0]) == 1
        expression = self._expression(arguments[1] if survival else root, node, "cdf")
        if index not in expression.inputs:
            raise CaseError(f"cdf must be an expression in {self._random[index]} itself", node.line)
        self._refuse_later(expression, node, "cdf", index + 1)
        return expression, survival

    def limit_state(self, node: Node, what: str = "limit_state") -> Expression:
        """Read a margin g, and refuse a comparison or one that depends on nothing random."""
        if not isinstance(node, Scalar):
            raise CaseError(
                f"{what} must be one expression; name several under limit_states, as in "
                f"{{sway: …, beam: …}}",
                node.line,
            )
        root = self._parse(node, what)
        if self._graph.is_condition(root):
            raise CaseError(
                f"{what} is a comparison; write a margin that is 0 or less at failure: "
                + as_difference(scalars.text(node, what)),
                node.line,
            )
        expression = self._expression(root, node, what)
        if not self.is_random(expression):
            raise CaseError(
                f"{what} depends on no random variable; use at least one in it", node.line
            )
        return expression

    def expression(self, node: Node, what: str) -> Expression:
        """Read a formula that has a numerical value, which a comparison does not."""
        return self._expression(self._parse(node, what), node, what)

    def condition(self, node: Node, what: str) -> tuple[Expression, Expression]:
        """Read a condition, and return it with a formula for how far it is from holding.

        A vector of conditions holds where all of them do.
        """
        roots = entries(self._parse_any(node, what))
        if not all(map(self._graph.is_condition, roots)):
            raise CaseError(f"{what} must be a condition, such as R > 90", node.line)
        root = self._graph.fold("and", roots)
        with located(node.line, about=what):
            truth, shortfall = map(self._graph.extract, (root, add_shortfall(self._graph, root)))
            return Expression(truth), Expression(shortfall)

    def least_of_greatest(self, groups: list[list[Node]]) -> Expression:
        """Return the least of each group's greatest value, which is the g of a system.

        Each group is a cut set, so the result is 0 or less where all of some group's members are.
        """
        fold = self._graph.fold
        greatest = (fold("max", (self._parse(node, "") for node in group)) for group in groups)
        return Expression(self._graph.extract(fold("min", greatest)))

    def _refuse_later(self, expression: Expression, node: Node, what: str, limit: int) -> None:
        """Refuse an expression that names a variable whose index is `limit` or more."""
        if (latest := max(expression.inputs)) >= limit:
            raise CaseError(
                f"{what} names {self._random[latest]}, but may name only variables that are "
                "declared before this one; change their order, or the expression",
                node.line,
            )
