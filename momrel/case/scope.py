"""The names that a case has declared so far, and the reading of each kind of formula in them."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import TYPE_CHECKING, NamedTuple, Self

from momrel.case.syntax import scalars
from momrel.case.syntax.quantities import mark
from momrel.case.syntax.tree import Items, Node, Scalar, refuse_glued
from momrel.case.vector import stem
from momrel.errors import CaseError, Consequence, located, quoted
from momrel.expression.conditions import add_shortfall
from momrel.expression.expression import Expression
from momrel.expression.graph import INPUT, Graph
from momrel.expression.lowering import WITHOUT_UNITS, lower, read_formula
from momrel.expression.parser import Formula, as_difference
from momrel.expression.tokens import NAME, NUMBER, find_names, narrowed
from momrel.expression.vectors import Value, Vector, entries

if TYPE_CHECKING:
    from momrel.units import Unit

FAULTY = -1  # Placeholder node for a name whose own value is wrong.
_ENTRY = re.compile(r"(\w+)\[([1-9][0-9]{0,8})\]")
_WITH_UNIT = rf"[-+]?{NUMBER} +([^\W\d][\w/^·]*)"
_WHOLE_NUMBER = r"[-+]?[0-9]{1,15}"  # A float holds up to 15 digits exactly.
# Parsed formulas, by their text and by whether `not` was a declared name, which alters the grammar.
Formulas = dict[tuple[str, bool], Formula]


class _Names(dict[str, Value]):
    """The graph node of each name. It records lookups, so that unused names can be reported."""

    def __init__(self) -> None:
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> Value:
        self.used.add(name)
        if (node := super().__getitem__(name)) == FAULTY:
            raise Consequence
        return node

    def find(self, name: str) -> Value | None:
        """Return what a name or an entry such as `q[3]` stands for, without noting its use."""
        if not (entry := _ENTRY.fullmatch(name)):
            return self.get(name)
        vector, number = self.get(entry[1]), int(entry[2])
        return vector[number - 1] if isinstance(vector, tuple) and number <= len(vector) else None

    def copy(self) -> "_Names":
        other = _Names()
        other.update(self.items())
        other.used = self.used.copy()
        return other


def _read_items(node: Items, what: str, graph: Graph, parse: Callable[[Node, str], int]) -> Vector:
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


def _name_constants(name: str, vector: Vector, graph: Graph, line: int | None) -> dict[str, float]:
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


class Usage(NamedTuple):
    """The expressions that a part of a case holds, and what their names stood for."""

    expressions: tuple[Formula, ...]
    meanings: dict[str, object]


class Scope:
    """A case's names, and the one graph that all of its expressions share.

    Reading an expression adds to the graph, so work on a copy of a scope that a loaded case holds.
    Wherever a method takes `what`, that is the name by which an error message calls the value.
    """

    has_units = False  # True of a `UnitScope`.

    def __init__(self, formulas: Formulas) -> None:
        self._formulas = formulas  # A cache, so that each text is parsed once.
        self.parsed: list[Formula] = []
        self._graph = Graph()
        self._nodes = _Names()
        self._lines: dict[str, int | None] = {}
        self._random: list[str] = []
        self._inputs = 0  # Number of variables and model outputs.
        self._definitions: set[str] = set()
        self.constants: dict[str, float] = {}
        self.units: dict[str, Unit | None] = {}  # Each name's own unit, if the case has units.
        self.output_units: dict[str, Unit] = {}  # That of each response and limit state.
        self.unstated: set[str] = set()  # Names whose unit only follows from their formula.
        self.bare_factors: dict[str, None] = {}  # Products that seem to convert units by hand.
        self.has_time = False  # The first variable is then t.

    def copy(self) -> Self:
        """Return a scope that can grow without changing what this one means."""
        other, shared = copy(self), ("_inputs", "_formulas", "has_time")
        vars(other).update(
            {key: part.copy() for key, part in vars(self).items() if key not in shared}
        )
        return other

    def find_usage(self, start: int) -> Usage:
        """Describe the expressions in `parsed[start:]`, which must name no definition."""
        formulas = tuple(self.parsed[start:])
        names = (term.text for formula in formulas for term in formula.names)
        return Usage(formulas, {name: self._look_up(name) for name in names})

    def repeat(self, usage: Usage) -> bool:
        """Add these expressions again if their names mean the same, and return whether they do.

        The graph then has its nodes in the order of a fresh read, so rounding is the same too.
        """
        for name, meaning in usage.meanings.items():
            if self._look_up(name) != meaning:
                return False
        for formula in usage.expressions:
            self._lower(formula)
        return True

    def _look_up(self, name: str) -> object:
        """Return what the name stands for, in a form that compares equal between scopes."""
        position = self._nodes.get(name)
        if isinstance(position, tuple):
            return [self._graph.nodes[entry] for entry in position]
        return position if position is None or position == FAULTY else self._graph.nodes[position]

    def add_constant(self, key: Scalar, node: Node) -> None:
        """Declare a constant, whose value may be an expression in earlier constants."""
        with self._declaring(key):
            node = self._note_unit(str(key.text), node, takes_bare=True)
            if isinstance(vector := self._read_list(node, str(key.text)), tuple):
                values = _name_constants(str(key.text), vector, self._graph, node.line)
                self._declare(key, vector)
                self.constants |= values
                return
            self._declare(key, self._graph.constant(value := self.number(node, str(key.text))))
        # A model may need a count as an integer.
        is_whole = re.fullmatch(_WHOLE_NUMBER, narrowed(scalars.text(node, "")))
        self.constants[str(key.text)] = int(value) if is_whole else value

    def lacks_stated_unit(self, name: str) -> bool:
        """Return whether this value has a unit that momrel chose, which no model can rely on."""
        return name in self.unstated and bool(str(self.units[name] or ""))

    def _note_unit(self, name: str, node: Node, takes_bare: bool) -> Node:
        """Record the unit of a constant or a definition, and return its value marked with it."""
        return node

    def find_first_unit(self, nodes: Iterable[Node], what: str) -> "Unit | None":
        """Return the unit of the first value that has one, or None in a case without units."""
        return None

    def share_unit(self, nodes: Sequence[Node], what: str) -> list[Node]:
        """Mark values with the unit of the first that has one. The bare ones are then in it too."""
        unit = self.find_first_unit(nodes, what)
        return [mark(node, unit=unit) if unit else node for node in nodes]

    def mark_readings(self, measured: Node, readings: Sequence[Node]) -> list[Node]:
        """Mark a measurement's values and its error with the unit of what was measured."""
        return list(readings)

    def _read_list(self, node: Node, what: str) -> Value | None:
        """Parse a value that may be a vector, and leave any other for `number` to read."""
        if isinstance(node, Scalar) and "[" not in (node.text or ""):
            words = (token.text for token in find_names(node.text or ""))
            if not any(isinstance(self._nodes.get(word), tuple) for word in words):
                return None
        return self._parse_any(node, what)

    def has_constant(self, name: str) -> bool:
        """Return whether this name is that of a constant, or of a list of constants."""
        return name in self.constants or f"{name}[1]" in self.constants

    def size(self, name: str) -> int | None:
        """Return the number of entries if this is the name of a vector, and otherwise None."""
        return len(found) if isinstance(found := self._nodes.get(name), tuple) else None

    def add_vector(self, key: Scalar, start: int, size: int) -> None:
        """Declare a random vector, whose entries are the inputs from `start` on."""
        self._random += [f"{key.text}[{number}]" for number in range(1, size + 1)]
        self._inputs += size
        self._declare(key, tuple(self._graph.input(start + k) for k in range(size)))

    def add_variable(self, key: Scalar, index: int) -> None:
        """Declare a random variable as the input with this index."""
        self._random.append(str(key.text))
        self._inputs += 1
        self._declare(key, self._graph.input(index))

    def add_output(self, key: Scalar) -> None:
        """Declare an output of the model as the next input, after all the variables."""
        self._declare(key, self._graph.input(self._inputs))
        self._inputs += 1

    def snapshot(self) -> object:
        """Return a value that is equal for two scopes in which any expression reads the same."""
        # The text of the constants tells 2 from 2.0, which a model may need.
        return self._graph.copy(), dict(self._nodes.items()), self.unused(), repr(self.constants)

    @property
    def off_table(self) -> list[tuple[float, float]]:
        """Each constant that `interp` was given beyond its table, and the end that it passes."""
        return list(dict.fromkeys(self._graph.off_table))

    def use(self, name: str) -> None:
        """Note that something other than an expression uses this name, such as a template."""
        self._nodes.used.add(stem(name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._nodes)

    def add_definition(self, key: Scalar, node: Node) -> None:
        """Declare a name under `define`, which stands for its formula from here on."""
        with self._declaring(key):
            node = self._note_unit(str(key.text), node, takes_bare=False)
            self._declare(key, self._parse_any(node, str(key.text)))
        self._definitions.add(str(key.text))

    def definition(self, name: str) -> Expression | None:
        """Return the formula of a name under `define`, or None for any other declared name.

        A formula that is a condition has the value 1 or 0.
        """
        if stem(name) not in self._definitions:
            return None
        with located(self._lines[stem(name)], about=name):
            return Expression(self._graph.extract(self._find_single(name)))

    def _find_single(self, name: str) -> int:
        """Return the node of a declared name that is not a vector, or of an entry."""
        whole, entry = self._nodes[stem(name)], self._nodes.find(name)
        return entry if isinstance(entry, int) else entries(whole)[0]

    def uses_output(self, name: str) -> bool:
        """Return whether this is an output of the model, or a definition that depends on one."""
        nodes = self._graph.extract(self._find_single(name))
        return any(node.operation == INPUT and node.value >= len(self._random) for node in nodes)

    @contextmanager
    def _declaring(self, key: Scalar) -> Iterator[None]:
        """Keep a name known even if its value is wrong, so that no use reports it as unknown."""
        try:
            yield
        finally:
            self._nodes.setdefault(key.text or "", FAULTY)
            self._lines.setdefault(key.text or "", key.line)

    def __contains__(self, name: str) -> bool:
        return self._nodes.find(name) is not None

    def unused(self) -> list[str]:
        """Return the names, other than random variables, that nothing has used."""
        spoken_for = self._nodes.used.union(map(stem, self._random))
        return [name for name in self._nodes if name not in spoken_for]

    def number(self, node: Node, what: str, percent: bool = False) -> float:
        """Read a number or an expression in constants, and refuse one that is random."""
        if isinstance(value := self._value(node, what, percent), Expression):
            raise CaseError(
                f"{what} is {quoted(scalars.text(node, what))}, which depends on a random "
                f"variable{' or on t' * (self._random[:1] == ['t'])}; only the parameters of a "
                "named 'distribution' or a 'cdf' may do that, and a formula of the variables "
                "belongs under 'define'",
                node.line,
            )
        return value

    def _value(self, node: Node, what: str, percent: bool) -> float | Expression:
        """Return a number if the value is constant, and otherwise its expression."""
        if (value := scalars.literal(node, what, percent)) is not None:
            return value
        written = scalars.text(node, what)
        self._refuse_unit(node, what)
        result = self._parse(node, what)
        if (value := self._graph.value(result)) is None:
            return self._expression(result, node, what)
        if not math.isfinite(value) or self._graph.is_condition(result):
            raise CaseError(
                f"{what} is {quoted(written)}, which is not a finite number; correct it", node.line
            )
        return value

    def _refuse_unit(self, node: Node, what: str) -> None:
        """Refuse a number with a unit that is unknown, or with any in a case that has none."""
        written = scalars.text(node, what)
        if " " in written and (found := re.fullmatch(_WITH_UNIT, written)) and found[1] not in self:
            from momrel.units import read_unit

            with located(node.line, about=what):
                read_unit(found[1])
            if not self.has_units:
                raise CaseError(f"{what} is {quoted(written)}; {WITHOUT_UNITS}", node.line)

    def _expression(self, root: int, node: Node, what: str) -> Expression:
        with located(node.line, about=what):
            if self._graph.is_condition(root):
                raise CaseError("a comparison stands for a number; write where(condition, a, b)")
            return Expression(self._graph.extract(root))

    def _parse(self, node: Node, what: str) -> int:
        """Add a single value to the graph, and return the position of its node."""
        if not isinstance(node, Scalar):
            scalars.text(node, what)  # Raises the error.
        if isinstance(found := self._parse_any(node, what), tuple):
            raise CaseError(
                f"{what} is a vector of {len(found)} entries, and must be one value; reduce it "
                "with min, max, sum or mean, or take one entry with an index such as [1]",
                node.line,
            )
        return found

    def _parse_any(self, node: Node, what: str) -> Value:
        """Add a single value or a vector to the graph."""
        if isinstance(node, Items):
            return _read_items(node, what, self._graph, self._parse)
        if (value := scalars.literal(node, what)) is not None:
            return self._graph.constant(value)
        with located(node.line, about=what):
            return self._lower(self._read_formula(scalars.text(node, what)))

    def _read_formula(self, text: str) -> Formula:
        if (key := (text, "not" in self._nodes)) not in self._formulas:
            self._formulas[key] = read_formula(text, self._nodes)
        return self._formulas[key]

    def _lower(self, formula: Formula) -> Value:
        self.parsed.append(formula)
        return lower(formula, self._graph, self._nodes)

    def _declare(self, key: Scalar, node: Value) -> None:
        name = key.text or ""
        # For ASCII the two tests agree, and the pattern is slow to compile.
        if not (name.isidentifier() if name.isascii() else re.fullmatch(NAME, name)):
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

    def read_constants(self, node: Node, what: str) -> list[float] | None:
        """Return the entries of a constant vector, or None if the value is not a vector."""
        if not isinstance(vector := self._read_list(node, what), tuple):
            return None
        return list(_name_constants(what, vector, self._graph, node.line).values())

    def is_vector(self, node: Node) -> bool:
        """Return whether the value has entries, as a list or the name of one does."""
        return isinstance(self._read_list(node, "a list"), tuple)

    def is_constant(self, node: Node, what: str = "this value") -> bool:
        """Return whether the value depends on no random variable."""
        return (
            scalars.literal(node, what, True) is not None
            or self._graph.value(self._parse(node, what)) is not None
        )

    def is_random(self, expression: Expression) -> bool:
        """Return whether a formula uses a random variable or an output. The time is neither."""
        return bool(expression.inputs - ({0} if self.has_time else set()))

    def parameter(self, node: Node, what: str, index: int, percent: bool) -> float | Expression:
        """Read a parameter of the variable with this index, which may name earlier variables."""
        if isinstance(value := self._value(node, what, percent), Expression):
            self._refuse_later(value, node, what, index)
        return value

    def cdf(self, node: Node, index: int) -> tuple[Expression, bool]:
        """Read the `cdf` of the variable with this index, and return whether it is written `1 - …`.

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
