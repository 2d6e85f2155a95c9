"""This is the grammar of expressions. Text becomes graph nodes and never Python code."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import accumulate, pairwise

from momrel.errors import CaseError, counted, quoted, suggestion
from momrel.expression.functions import FUNCTIONS
from momrel.expression.graph import Graph
from momrel.expression.operations import COMPARISONS
from momrel.expression.tokens import Token, near, tokenize
from momrel.expression.vectors import Value, by_entry, entries, pick

MAX_DEPTH = 100  # Each bracket takes several nested calls, and Python allows about a thousand.
# This many operators and brackets may wait for their right side. That allows two operators to each
# bracket, and stays within Python's recursion limit.
_MOST_WAITING = 3 * MAX_DEPTH + 10
_LONGEST_REWRITTEN = 60  # A longer comparison, written out both ways, would swamp the message.
# These are ranks of precedence. An operator with a higher one binds more tightly.
NOT_BINDING, _COMPARE, SIGN_BINDING = 3, 4, 7
BINDING = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(COMPARISONS, _COMPARE),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "^": 8,
}
_CONSTANTS = {"pi": math.pi, "π": math.pi}
# Other programs have these names, so each has advice on what to write here.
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


def parse(
    text: str, graph: Graph, names: Mapping[str, Value], tokens: Sequence[Token] = ()
) -> Value:
    """Add the expression to the graph. `names` gives the node of each of the user's names."""
    return _Parser(text, tokens or tokenize(text), graph, names).whole()


def as_difference(text: str) -> str:
    """Return advice on the margin to write in place of a comparison, such as `R - S`."""
    signs = [token for token in tokenize(text) if token.text in COMPARISONS]
    if len(signs) != 1 or len(text) > _LONGEST_REWRITTEN:
        return "capacity - demand, or min(…) of several such"
    sides = [text[: signs[0].start].strip(), text[signs[0].end :].strip()]
    smaller, larger = sides if "<" in signs[0].text else sides[::-1]

    def minus(a: str, b: str) -> str:
        b = f"({b})" if {"+", "-"} & {token.text for token in tokenize(b)} else b
        return a if b == "0" else f"-{b}" if a == "0" else f"{a} - {b}"

    return (
        f"{minus(smaller, larger)} if the comparison describes failure, or "
        f"{minus(larger, smaller)} if it describes safety"
    )


class _Parser:
    """This parses by precedence climbing, so a long sum is a loop and only nesting recurses."""

    def __init__(
        self, text: str, tokens: Sequence[Token], graph: Graph, names: Mapping[str, Value]
    ) -> None:
        self.text, self.graph, self.names = text, graph, names
        self.tokens = tokens
        self.position = 0
        self.depth = 0
        steps = ({"(": 1, ")": -1, "[": 1, "]": -1}.get(token.text, 0) for token in self.tokens)
        if max(accumulate(steps)) > MAX_DEPTH:
            raise CaseError(
                f"the brackets are nested more than {MAX_DEPTH} deep; name the parts of the "
                "expression under 'define'"
            )

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def error(self, token: Token, fault: str, advice: str) -> CaseError:
        return CaseError(f"{fault} {near(self.text, token.start)}; {advice}")

    def whole(self) -> Value:
        """Read the entire text as one expression, and refuse anything after it."""
        node = self.expression()
        self.close("")
        return node

    def close(self, expected: str) -> None:
        """Take the expected closing token, which is empty at the end of the text."""
        token = self.take()
        if token.text == expected:
            return
        if token.kind == "end":
            raise self.error(token, "a bracket is not closed", f"add the missing '{expected}'")
        if opening := {")": "(", "]": "["}.get(token.text):
            raise self.error(
                token, f"a '{token.text}' closes nothing", f"remove it, or add its '{opening}'"
            )
        if token.text == ",":
            raise self.error(
                token, "a comma is out of place", "write numbers with a decimal point and no commas"
            )
        raise self.error(
            token, f"an operator is missing before {quoted(token.text)}", "write * to multiply"
        )

    def expression(self, weakest: int = 0) -> Value:
        """Read operands and operators for as long as these bind more tightly than `weakest`."""
        self.depth += 1
        if self.depth > _MOST_WAITING:
            raise CaseError(
                f"more than {_MOST_WAITING} operators and brackets are nested in one another; "
                "name the parts of the expression under 'define'"
            )
        left = self.operand()
        compared = None  # This is the middle term of a chain such as a < b < c.
        while (binding := BINDING.get(self.next.text, 0)) > weakest:
            token = self.take()
            right = self.expression(SIGN_BINDING if token.text == "^" else binding)
            if binding == _COMPARE and compared is not None:
                also = self.apply(token, compared, right)
                left = by_entry(partial(self.graph.apply, "and"), left, also)
            else:
                left = self.apply(token, left, right)
            compared = right if binding == _COMPARE else None
        self.depth -= 1
        return left

    def apply(self, token: Token, *arguments: Value, operation: str = "") -> Value:
        for argument in arguments:
            self.check(token, argument, token.text in ("and", "or", "not"))
        return by_entry(partial(self.graph.apply, operation or token.text), *arguments)

    def check(self, token: Token, value: Value, needs_condition: bool) -> None:
        """Refuse a number where a condition is needed, and a condition where a number is."""
        node = entries(value)[0]  # The entries of a vector are all of one kind.
        if needs_condition and not self.graph.is_condition(node):
            raise self.error(
                token, f"'{token.text}' needs a condition", "compare two values, as in x > 0"
            )
        if self.graph.is_condition(node) and not needs_condition:
            raise self.error(
                token, "a comparison stands for a number", "write where(condition, a, b)"
            )

    def operand(self) -> Value:
        """Read a value with any sign or `not` before it, and any superscript power after it."""
        token = self.take()
        if token.text == "-":
            return self.apply(token, self.expression(SIGN_BINDING), operation="negate")
        if token.text == "+":
            return self.expression(SIGN_BINDING)
        if token.text == "not" and "not" not in self.names:
            return self.apply(token, self.expression(NOT_BINDING))
        node = self.atom(token)
        while self.next.text == "[":
            self.take()
            index = self.expression()
            self.close("]")
            node = pick(self.graph, node, index)
        if self.next.kind == "superscript":
            token = self.take()
            return self.apply(token, node, self.number(token), operation="^")
        return node

    def atom(self, token: Token) -> Value:
        """Read a number, a name, a call of a function, a list, or an expression in brackets."""
        if token.kind == "number":
            return self.number(token)
        if token.kind == "name":
            return self.call(token) if self.next.text == "(" else self.name(token)
        if token.text == "(":
            node = self.expression()
            self.close(")")
            return node
        if token.text == "[":
            return self.listed(token)
        place = "at the end" if token.kind == "end" else f"before '{token.text}'"
        raise self.error(token, f"a value is missing {place}", "add a number or a name")

    def listed(self, token: Token) -> Value:
        """Read a list, whose opening bracket has been taken."""
        items, commas = [self.expression()], []
        while self.next.text == ",":
            commas.append(self.position)
            self.take()
            items.append(self.expression())
        self.close("]")
        if len(items) == 1:
            raise self.error(token, "a list has only one value", "group with round brackets")
        if any(self.tokens[k].end < self.tokens[k + 1].start for k in commas):
            self.refuse_decimal_comma(commas)  # `[0,10,30]` has one reading, and `[1,5, 2]` two.
        for item in items:
            if isinstance(item, tuple):
                raise self.error(token, "a list holds a vector", "list single values only")
            self.check(token, item, self.graph.is_condition(entries(items[0])[0]))
        return tuple(entries(item)[0] for item in items)

    def number(self, token: Token) -> int:
        if not math.isfinite(value := float(token.text)):
            raise self.error(token, f"{quoted(token.text)} is too large", "use larger units")
        return self.graph.constant(value)

    def name(self, token: Token) -> Value:
        """Return the node of a name. The user's own names beat the built-in ones."""
        if token.text in self.names:
            return self.names[token.text]
        if token.text in _CONSTANTS:
            return self.graph.constant(_CONSTANTS[token.text])
        if token.text in FUNCTIONS:
            raise CaseError(
                f"'{token.text}' is not declared; for the function, write {token.text}(…)"
            )
        advice = _ELSEWHERE.get(token.text) or suggestion(token.text, self.names)
        raise CaseError(f"unknown name {quoted(token.text)}; {advice}")

    def call(self, token: Token) -> Value:
        name = token.text
        if name in self.names:
            raise self.error(
                token,
                f"'{name}' is a value of this case, not a function,",
                f"write {name}*(…) to multiply",
            )
        if name not in FUNCTIONS:
            advice = _ELSEWHERE.get(name.lower()) or suggestion(name, FUNCTIONS)
            raise CaseError(f"unknown function {quoted(name)}; {advice}")
        function = FUNCTIONS[name]
        arguments: list[Value] = []
        commas = []
        while not arguments or self.next.text == ",":
            commas.append(self.position)
            self.take()
            arguments.append(self.expression())
        self.close(")")
        if len(arguments) > function.least:
            self.refuse_decimal_comma(commas[1:])
        is_reduced = name in ("min", "max") and isinstance(arguments[0], tuple)
        if not (is_reduced or function.least <= len(arguments) <= function.most):
            raise self.error(
                token,
                f"{name} cannot take {counted(len(arguments), 'argument')}",
                f"give it {function.arity}",
            )
        for index, argument in enumerate(arguments):
            self.check(token, argument, name in ("where", "count") and index == 0)
        build = partial(function.build, self.graph)
        result: Value = build(*arguments) if function.takes_vectors else by_entry(build, *arguments)
        return result

    def refuse_decimal_comma(self, commas: list[int]) -> None:
        """Refuse a comma between digits that could be a decimal mark, as in `max(x, 1,5)`.

        `max(0,5*x)` has only one reading, and does not come here.
        """
        for position in commas:
            run = before, _, after = self.tokens[position - 1 : position + 2]
            touching = all(a.end == b.start for a, b in pairwise(run))
            if touching and before.text.isdigit() and after.text[:1].isdigit():
                raise self.error(
                    before,
                    f"'{before.text},{after.text}' could be one number or two",
                    "write a decimal point for one, or a space after the comma for two",
                )
