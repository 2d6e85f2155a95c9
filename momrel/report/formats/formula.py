"""A formula set in type, with fractions, powers and roots.

It is made of plain HTML elements. MathML would need a font that not every machine has, and cannot
break a long formula across lines.
"""

from collections.abc import Collection

from momrel.errors import CaseError
from momrel.expression.parser import Term, parse
from momrel.report.formats.markup import Markup, joined, tag

_LONGEST = 600  # Nobody reads a longer formula as one, and it could nest too deeply to set.
_WIDEST = 44  # Characters that fit a narrow page. A fraction or a root cannot break.
_SIGNS = {"*": "·", "-": "−", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}


def typeset(text: str, names: Collection[str] = ()) -> Markup:
    """Set a formula that a case has accepted. `names` are those that the case declares."""
    try:
        if len(text) <= _LONGEST and "not" not in names:
            return _Setter(names).set(parse(text).tree)
    except CaseError:  # A bare number may be written in ways that no formula has.
        pass
    return tag("code", text)


def _measure(term: Term) -> int:
    """Return about how many characters wide a term is."""
    return len(term.text) + sum(1 + _measure(part) for part in term.parts)


def _unwrap(term: Term) -> Term:
    return _unwrap(term.parts[0]) if term.kind == "brackets" else term


class _Setter:
    def __init__(self, names: Collection[str], is_raised: bool = False) -> None:
        self._names, self._is_raised = names, is_raised

    def set(self, term: Term) -> Markup:
        kind, text, parts = term.kind, term.text, term.parts
        if kind == "number":
            return joined(text.replace("-", "−"))
        if kind == "quantity":
            return joined(self.set(parts[0]), f"\xa0{text}")
        if kind == "name":
            return tag("var", "π" if text == "pi" and text not in self._names else text)
        if kind == "prefix":
            return joined(_SIGNS.get(text, text), " " * text.isalpha(), self.set(parts[0]))
        if kind == "infix":
            return self._set_infix(term)
        if kind == "entry":
            return joined(self.set(parts[0]), "[", self.set(parts[1]), "]")
        if kind == "call" and text == "sqrt" and _measure(term) <= _WIDEST:
            sign = self._stretch("√", parts)
            return joined(sign, tag("span", self.set(_unwrap(parts[0])), class_="root"))
        opening, closing = (
            self._stretch(mark, parts) for mark in ("[]" if kind == "list" else "()")
        )
        inner = [piece for part in parts for piece in (", ", self.set(part))][1:]
        # On paper, "log" is usually to the base 10.
        return joined("ln" if text == "log" else text, opening, *inner, closing)

    def _set_infix(self, term: Term) -> Markup:
        left, right = term.parts
        if term.text == "^":
            power = _Setter(self._names, is_raised=True).set(_unwrap(right))
            base = self.set(left)
            # Without brackets, the power would seem to be of the last term or digit alone.
            has_exponent = left.kind == "number" and "e" in left.text.lower()
            if (
                has_exponent
                or left.kind == "quantity"
                or (left.kind, left.text) == ("call", "sqrt")
            ):
                base = joined(self._stretch("(", (left,)), base, self._stretch(")", (left,)))
            is_high = self._is_tall(left)
            return joined(base, tag("sup", power, class_="high") if is_high else tag("sup", power))
        if self._is_fraction(term):
            rows = (tag("span", self.set(_unwrap(part))) for part in term.parts)
            return tag("span", *rows, class_="fraction")
        return joined(self.set(left), f" {_SIGNS.get(term.text, term.text)}\xa0", self.set(right))

    def _is_fraction(self, term: Term) -> bool:
        is_narrow = all(_measure(part) <= _WIDEST for part in term.parts)
        return term.kind == "infix" and term.text == "/" and is_narrow and not self._is_raised

    def _is_tall(self, term: Term) -> bool:
        parts = term.parts[:1] if term.text == "^" else term.parts
        return self._is_fraction(term) or any(map(self._is_tall, parts))

    def _stretch(self, mark: str, parts: tuple[Term, ...]) -> str:
        """Make a bracket or a root sign as tall as a fraction that stands within it."""
        return tag("span", mark, class_="tall") if any(map(self._is_tall, parts)) else mark
