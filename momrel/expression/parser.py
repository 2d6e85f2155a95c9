"""The grammar of formulas: text becomes a syntax tree, and never Python code.

The tree keeps a formula as it was written, with its names, its brackets and the span of each term.
`lowering.py` turns it into graph nodes, and the report typesets it.

The algorithm is precedence climbing: Richards and Whitby-Strevens (1979), "BCPL: the language and
its compiler" (not consulted).
"""

from collections.abc import Container, Sequence
from itertools import accumulate
from typing import NamedTuple

from momrel.errors import CaseError, quoted
from momrel.expression.operations import COMPARISONS
from momrel.expression.tokens import Token, near, tokenize

MAX_DEPTH = 100  # Each bracket takes several nested calls, and Python allows about a thousand.
# Limit on operators and brackets that wait for their right side. It allows two operators to each
# bracket, and stays within Python's recursion limit.
_MOST_WAITING = 3 * MAX_DEPTH + 10
_LONGEST_REWRITTEN = 60  # A longer comparison, written out both ways, would swamp the message.
# Precedence. An operator with a higher rank binds more tightly.
_NOT_BINDING, _SIGN_BINDING = 3, 7
_BINDING = {
    "or": 1,
    "and": 2,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "^": 8,
}
_NESTING = {"(": 1, ")": -1, "[": 1, "]": -1}


class Term:
    """A node of the syntax tree.

        kind        text                parts
        number      its digits
        quantity    the unit            the number
        name        the name
        infix       the operator        left and right; x² is read as x ^ 2
        prefix      +, - or not         the operand
        call        the function        the arguments
        brackets                        the content
        list                            the items
        entry                           the vector and the index

    The term was written at `[start:end]` in the formula. `at` is the position of its operator, or
    else its start.
    """

    __slots__ = ("at", "end", "kind", "parts", "start", "text")

    def __init__(
        self, kind: str, text: str, parts: "tuple[Term, ...]", start: int, end: int, at: int
    ) -> None:
        self.kind, self.text, self.parts = kind, text, parts
        self.start, self.end, self.at = start, end, at

    def unchain(self) -> "tuple[Term, list[Term]]":
        """Return the leftmost operand, and the `infix` and `entry` terms above it, lowest first.

        A long sum nests to the left without limit, so a walk must loop over these terms. It may
        recurse into every other part, since the parser limits that depth.
        """
        first, steps = self, []
        while first.kind in ("infix", "entry"):
            steps.append(first)
            first = first.parts[0]
        return first, steps[::-1]


class Formula(NamedTuple):
    """A parsed formula."""

    text: str
    tree: Term
    names: Sequence[Term]  # Its `name` and `call` terms, in written order.

    def quote(self, term: Term) -> str:
        """Return a term as it was written."""
        return self.text[term.start : term.end]


class GrammarError(CaseError):
    """Text that breaks the grammar."""

    names: Sequence[Term] = ()  # The `name` and `call` terms before the fault.


def parse(text: str, declared: Container[str] = ()) -> Formula:
    """Parse a formula. The `declared` names change the tree only if `not` is one of them."""
    parser = _Parser(text, declared)
    tree = parser.expression()
    parser.close("")
    return Formula(text, tree, parser.names)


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
    """A long sum is read in a loop, and only nesting recurses."""

    def __init__(self, text: str, declared: Container[str]) -> None:
        self.text, self.declared, self.has_negation = text, declared, "not" not in declared
        self.waiting = tokenize(text)
        if max(accumulate(_NESTING.get(token.text, 0) for token in self.waiting)) > MAX_DEPTH:
            raise CaseError(
                f"the brackets are nested more than {MAX_DEPTH} deep; name the parts of the "
                "expression under 'define'"
            )
        self.waiting.reverse()  # The next token is the last one.
        self.take = self.waiting.pop
        self.names: list[Term] = []
        self.depth = 0

    def error(self, token: Token, fault: str, advice: str) -> GrammarError:
        error = GrammarError(f"{fault} {near(self.text, token.start)}; {advice}")
        error.names = self.names
        return error

    def close(self, expected: str) -> int:
        """Take a closing token, which is empty at the end of the text, and return its end."""
        token = self.take()
        if token.text == expected:
            return token.end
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
        advice = "write * to multiply"
        if token.kind == "name" and self.text[: token.start].rstrip()[-1:].isdigit():
            advice += "" if token.text in self.declared else ", or check the spelling of a unit"
        raise self.error(token, f"an operator is missing before {quoted(token.text)}", advice)

    def expression(self, weakest: int = 0) -> Term:
        """Read operands and operators for as long as these bind more tightly than `weakest`."""
        self.depth += 1
        if self.depth > _MOST_WAITING:
            raise CaseError(
                f"more than {_MOST_WAITING} operators and brackets are nested in one another; "
                "name the parts of the expression under 'define'"
            )
        left = self.operand()
        while (binding := _BINDING.get(self.waiting[-1].text, 0)) > weakest:
            sign = self.take()
            right = self.expression(_SIGN_BINDING if sign.text == "^" else binding)
            left = Term("infix", sign.text, (left, right), left.start, right.end, sign.start)
        self.depth -= 1
        return left

    def operand(self) -> Term:
        """Read a value with any sign or `not` before it, and any index or superscript after it."""
        token = self.take()
        if token.text in ("+", "-") or (token.text == "not" and self.has_negation):
            part = self.expression(_NOT_BINDING if token.text == "not" else _SIGN_BINDING)
            return Term("prefix", token.text, (part,), token.start, part.end, token.start)
        term = self.atom(token)
        while self.waiting[-1].text == "[":
            at, index = self.take().start, self.expression()
            term = Term("entry", "", (term, index), term.start, self.close("]"), at)
        if self.waiting[-1].kind == "superscript":
            _, digits, start, end = self.take()
            power = Term("number", digits, (), start, end, start)
            return Term("infix", "^", (term, power), term.start, end, start)
        return term

    def atom(self, token: Token) -> Term:
        """Read a number, a name, a call of a function, a list, or an expression in brackets."""
        kind, text, start, end = token
        if kind == "number":
            term = Term(kind, text, (), start, end, start)
            if self.waiting[-1].kind != "unit":
                return term
            unit = self.take()
            return Term("quantity", unit.text, (term,), start, unit.end, unit.start)
        if kind == "name":
            self.names.append(term := Term(kind, text, (), start, end, start))
            if self.waiting[-1].text == "(":
                self.take()
                term.kind = "call"
                term.parts, term.end = self.items(), self.close(")")
            return term
        if text == "(":
            return Term("brackets", "", (self.expression(),), start, self.close(")"), start)
        if text == "[":
            return Term("list", "", self.items(), start, self.close("]"), start)
        place = "at the end" if kind == "end" else f"before '{text}'"
        raise self.error(token, f"a value is missing {place}", "add a number or a name")

    def items(self) -> tuple[Term, ...]:
        """Read expressions with commas between them."""
        items = [self.expression()]
        while self.waiting[-1].text == ",":
            self.take()
            items.append(self.expression())
        return tuple(items)
