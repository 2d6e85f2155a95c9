"""The shape of a formula as it was written, for setting it in type.

The parser folds constants and forgets names and brackets, so this reads the same tokens again by
the same precedence. It takes only text that the parser has accepted.
"""

from typing import NamedTuple

from momrel.expression.parser import BINDING, NOT_BINDING, SIGN_BINDING
from momrel.expression.tokens import tokenize


class Term(NamedTuple):
    """A part of a formula.

    A `number` or a `name` has only its text. An `infix` has an operator and two parts, a `prefix`
    an operator and one part, and a `call` a function's name and its arguments. `brackets` hold one
    part, a `list` several, and an `entry` a vector and its index.
    """

    kind: str
    text: str = ""
    parts: tuple["Term", ...] = ()


def outline(text: str) -> Term:
    """Return the terms of a valid formula."""
    return _Reader(text).read()


class _Reader:
    def __init__(self, text: str) -> None:
        self._tokens = tokenize(text)[::-1]  # The next token is the last one.

    def read(self, weakest: int = 0) -> Term:
        left = self._read_operand()
        while (binding := BINDING.get(self._tokens[-1].text, 0)) > weakest:
            sign = self._tokens.pop().text
            left = Term("infix", sign, (left, self.read(SIGN_BINDING if sign == "^" else binding)))
        return left

    def _read_operand(self) -> Term:
        kind, text, *_ = self._tokens.pop()
        following = self._tokens[-1]
        is_negation = text == "not" and (following.kind != "end" and following.text not in ")],")
        if text in ("+", "-") or is_negation:
            return Term("prefix", text, (self.read(NOT_BINDING if is_negation else SIGN_BINDING),))
        if text in ("(", "["):
            term = Term("brackets" if text == "(" else "list", "", self._read_items())
        elif kind == "name" and following.text == "(":
            self._tokens.pop()
            term = Term("call", text, self._read_items())
        else:
            term = Term(kind, text)
        while self._tokens[-1].text == "[":
            self._tokens.pop()
            term = Term("entry", "", (term, *self._read_items()))
        if self._tokens[-1].kind == "superscript":
            return Term("infix", "^", (term, Term("number", self._tokens.pop().text)))
        return term

    def _read_items(self) -> tuple[Term, ...]:
        """Read values with commas between them, and their closing bracket."""
        items = [self.read()]
        while self._tokens.pop().text == ",":
            items.append(self.read())
        return tuple(items)
