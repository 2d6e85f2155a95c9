"""Lowering: one walk over a syntax tree that adds its nodes to a graph.

The walk resolves names, and refuses what is grammatical but has no meaning, such as a sum of
comparisons or a call with too many arguments.
"""

import math
from collections.abc import Mapping
from functools import partial
from itertools import pairwise

from momrel.errors import CaseError, counted, quoted, suggestion
from momrel.expression.functions import FUNCTIONS, BuiltIn
from momrel.expression.graph import Graph
from momrel.expression.operations import COMPARISONS
from momrel.expression.parser import Formula, GrammarError, Term, parse
from momrel.expression.tokens import list_words, near
from momrel.expression.vectors import Value, by_entry, entries, pick

WITHOUT_UNITS = "this case has no units, so write the number alone, or add units: true"
_CONSTANTS = {"pi": math.pi, "π": math.pi}
# Names from other programs, with advice on what to write here.
_ELSEWHERE = {
    "e": "declare it, or write exp(x) for e^x",
    "if": "write where(condition, a, b)",
    "pow": "write a^b",
    "power": "write a^b",
    "erfc": "write 2*Phi(-sqrt(2)*x)",
    "sinc": "write sin(x)/x",
    "log2": "write ln(x)/ln(2)",
    "cot": "write 1/tan(x)",
    "coth": "write 1/tanh(x)",
    "cbrt": "write x^(1/3)",
}


def read_formula(text: str, names: Mapping[str, Value]) -> Formula:
    """Parse a formula. A wrong name is reported in place of a later fault of grammar.

    The name gives the better advice, as it does for `sqrt x` or `if x > 0 then 1 else 2`.
    """
    try:
        return parse(text, names)
    except GrammarError as error:
        walk = _Lowering(text, Graph(), names)
        for term in error.names:
            (walk.find_function if term.kind == "call" else walk.name)(term)
        raise


def lower(formula: Formula, graph: Graph, names: Mapping[str, Value]) -> Value:
    """Add a formula to the graph. `names` gives the node of each of the user's names."""
    return _Lowering(formula.text, graph, names).lower(formula.tree)


class _Lowering:
    def __init__(self, text: str, graph: Graph, names: Mapping[str, Value]) -> None:
        self.text, self.graph, self.names = text, graph, names

    def lower(self, term: Term) -> Value:
        match term.kind:
            case "name":
                return self.name(term)
            case "number":
                return self.number(term)
            case "quantity":  # In a case with units, `dimensions.py` has replaced each of these.
                if any(word in self.names for word in list_words(term.text)):
                    fault = f"an operator is missing before {quoted(term.text)}"
                    raise self.error(term, fault, "write * to multiply")
                raise self.error(term, f"{quoted(term.text)} is a unit", WITHOUT_UNITS)
            case "brackets":
                return self.lower(term.parts[0])
            case "prefix" if term.text == "+":
                return self.lower(term.parts[0])
            case "prefix":
                operation = "negate" if term.text == "-" else term.text
                return self.apply(term, operation, self.lower(term.parts[0]))
            case "call":
                return self.call(term)
            case "list":
                return self.listed(term)
        return self.chain(term)

    def chain(self, term: Term) -> Value:
        """Lower a run of operators and indices from the left."""
        first, steps = term.unchain()
        left = self.lower(first)
        compared = None  # The middle term of a chain such as a < b < c.
        for step in steps:
            right = self.lower(step.parts[1])
            if step.kind == "entry":
                left = pick(self.graph, left, right)
            elif compared is not None and step.text in COMPARISONS:
                also = self.apply(step, step.text, compared, right)
                left = by_entry(partial(self.graph.apply, "and"), left, also)
            else:
                left = self.apply(step, step.text, left, right)
            compared = right if step.text in COMPARISONS else None
        return left

    def apply(self, term: Term, operation: str, *arguments: Value) -> Value:
        for argument in arguments:
            self.check(term, argument, operation in ("and", "or", "not"))
        if tuple not in map(type, arguments):  # A short cut, for the speed of long formulas.
            return self.graph.apply(operation, *arguments)  # type: ignore[arg-type]
        return by_entry(partial(self.graph.apply, operation), *arguments)

    def number(self, term: Term) -> int:
        if not math.isfinite(value := float(term.text)):
            raise self.error(term, f"{quoted(term.text)} is too large", "use larger units")
        return self.graph.constant(value)

    def name(self, term: Term) -> Value:
        """Return the node of a name. The user's own names override the built-in ones."""
        name = term.text
        if name in self.names:
            return self.names[name]
        if name in _CONSTANTS:
            return self.graph.constant(_CONSTANTS[name])
        if name in FUNCTIONS:
            raise CaseError(f"'{name}' is not declared; for the function, write {name}(…)")
        advice = _ELSEWHERE.get(name) or suggestion(name, self.names)
        raise CaseError(f"unknown name {quoted(name)}; {advice}")

    def find_function(self, term: Term) -> BuiltIn:
        name = term.text
        if name in self.names:
            raise self.error(
                term,
                f"'{name}' is a value of this case, not a function,",
                f"write {name}*(…) to multiply",
            )
        if name not in FUNCTIONS:
            advice = _ELSEWHERE.get(name.lower()) or suggestion(name, FUNCTIONS)
            raise CaseError(f"unknown function {quoted(name)}; {advice}")
        return FUNCTIONS[name]

    def call(self, term: Term) -> Value:
        name, function = term.text, self.find_function(term)
        arguments = list(map(self.lower, term.parts))
        if len(arguments) > function.least:  # `max(0,5*x)` has only one reading.
            self.refuse_decimal_comma(term)
        is_reduced = name in ("min", "max") and isinstance(arguments[0], tuple)
        if not (is_reduced or function.least <= len(arguments) <= function.most):
            raise self.error(
                term,
                f"{name} cannot take {counted(len(arguments), 'argument')}",
                f"give it {function.arity}",
            )
        for index, argument in enumerate(arguments):
            self.check(term, argument, name in ("where", "count") and index == 0)
        build = partial(function.build, self.graph)
        result: Value = build(*arguments) if function.takes_vectors else by_entry(build, *arguments)
        return result

    def listed(self, term: Term) -> Value:
        items = list(map(self.lower, term.parts))
        if len(items) == 1:
            raise self.error(term, "a list has only one value", "group with round brackets")
        if any(self.text[part.start - 1].isspace() for part in term.parts[1:]):
            self.refuse_decimal_comma(term)  # `[0,10,30]` has one reading, and `[1,5, 2]` two.
        for item in items:
            if isinstance(item, tuple):
                raise self.error(term, "a list holds a vector", "list single values only")
            self.check(term, item, self.graph.is_condition(entries(items[0])[0]))
        return tuple(entries(item)[0] for item in items)

    def check(self, term: Term, value: Value, needs_condition: bool) -> None:
        """Refuse a number where a condition is needed, and a condition where a number is."""
        # The entries of a vector are all of one kind.
        if self.graph.is_condition(entries(value)[0]) == needs_condition:
            return
        if needs_condition:
            word = "[" if term.kind == "list" else term.text
            raise self.error(term, f"'{word}' needs a condition", "compare two values, as in x > 0")
        raise self.error(term, "a comparison stands for a number", "write where(condition, a, b)")

    def refuse_decimal_comma(self, term: Term) -> None:
        """Refuse a comma between digits that could be a decimal mark, as in `max(x, 1,5)`."""
        for before, item in pairwise(term.parts):
            while before.kind in ("infix", "prefix"):
                before = before.parts[-1]
            after = item.unchain()[0]
            if before.end + 1 == after.start and before.text.isdigit() and after.text[:1].isdigit():
                raise self.error(
                    before,
                    f"'{before.text},{after.text}' could be one number or two",
                    "write a decimal point for one, or a space after the comma for two",
                )

    def error(self, term: Term, fault: str, advice: str) -> CaseError:
        return CaseError(f"{fault} {near(self.text, term.at)}; {advice}")
