"""The tokenizer. It also gives the symbols of a pasted formula their plain spelling."""

import re
from collections.abc import Container, Iterator
from itertools import pairwise
from typing import NamedTuple

from momrel.errors import CaseError, quoted

MAX_LENGTH = 500_000  # Bounds the time to parse, and fits a generated formula.
_CONTEXT = 25  # Characters shown on each side of a fault, so that a message fits a line.
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_RAISED = str.maketrans(_SUPERSCRIPTS + "⁻", "0123456789-")
# A Chinese or Japanese keyboard types full-width forms of the ASCII characters. Its comma is
# left alone, since in a list it would pass for a decimal comma.
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F) if chr(code) != ","} | {
    ord("。"): ord(".")
}
_SPELLINGS = {
    "**": "^",
    "−": "-",
    "–": "-",
    "×": "*",
    "·": "*",
    "⋅": "*",
    "÷": "/",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
}

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?"
NAME = rf"[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<superscript>⁻?[{_SUPERSCRIPTS}]+)"
    r"|(?P<symbol>\*\*|[<>=!]=|[-+*/^(),\[\]<>−–×·⋅÷≤≥≠])|(?P<other>\S))"
)
# In `2·5` the dot may be a decimal point or a product, whereas `2·10^5` is surely a product.
_RAISED_POINT = rf"(?<![\w.])[0-9]+[·⋅](?!10(?:\^|\*\*|[⁻{_SUPERSCRIPTS}]))[0-9]+(?![0-9.])"
# A unit follows a number, and runs to the next space, bracket, comma, `*`, sign or comparison.
_UNIT = r"\s*((?:[^\W\d]|[°º‰])(?:(?:\^|\*\*)-?(?=[0-9])|[^\s()\[\],*+\-−–×÷<>=!≤≥≠])*)"
_ADVICE = {
    "=": "write only the right-hand side, and '==' to compare",
    "{}": "group with round brackets",
    ";": "separate arguments with commas",
    "%": "write a percentage as a fraction",
    "&|!": "join conditions with 'and', 'or' and 'not'",
    "√": "write sqrt(…)",
}


class Token(NamedTuple):
    """A word, number or sign in its plain spelling, with its span in the original text."""

    kind: str  # One of number, unit, name, superscript, symbol, other and end.
    text: str
    start: int
    end: int


def narrowed(text: str) -> str:
    """Replace full-width digits, letters and signs by the usual ones, each in its place."""
    return text if text.isascii() else text.translate(_NARROW)


def _scan(text: str) -> Iterator[Token]:
    """Yield the tokens of any text, and then one of the kind `end`."""
    plain, taken = narrowed(text).replace("\N{FULLWIDTH COMMA}", ",").rstrip(), 0
    while match := _TOKEN.match(plain, taken):
        kind = str(match.lastgroup)
        start, taken = match.span(kind)
        # A name must match its declaration, full-width or not.
        word = text[start:taken] if kind == "name" else _SPELLINGS.get(match[kind], match[kind])
        if kind in ("number", "superscript"):
            word = word.translate(_RAISED).replace("−", "-")
        yield Token(kind, word, start, taken)
        if kind == "number" and (unit := _match_unit(plain, taken)):
            yield unit
            taken = unit.end
    yield Token("end", "", len(text), len(text))


def _match_unit(text: str, position: int) -> Token | None:
    """Return what follows a number, if it starts as a unit does."""
    first = text[position : position + _CONTEXT].lstrip()[:1]
    if not (first.isalpha() or first in ("°", "‰")):
        return None
    from momrel.units import find_unit

    found = re.compile(_UNIT).match(text, position)
    if not found or (found[1].isidentifier() and text.startswith("(", found.end())):
        return None
    return Token("unit", found[1], *found.span(1)) if find_unit(found[1].split("/")[0]) else None


def list_words(unit: str) -> list[str]:
    """Return the parts of a unit that could also be read as names."""
    return re.findall(NAME, unit)


def find_units(text: str, names: Container[str]) -> Iterator[str]:
    """Yield each unit that follows a number in the text, and has none of these names in it."""
    for token in _scan(text):
        if token.kind == "unit" and not any(word in names for word in list_words(token.text)):
            yield token.text


def tokenize(text: str) -> list[Token]:
    """Return the tokens and then one of the kind `end`, and refuse a sign with no meaning."""
    if len(text) > MAX_LENGTH:
        raise CaseError(
            f"it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}; compute it in a "
            "model"
        )
    if not text.isascii() and (raised := re.search(_RAISED_POINT, narrowed(text))):
        raise CaseError(
            f"'{raised[0]}' could be a decimal number or a product {near(text, raised.start())}; "
            "write a point or *"
        )
    tokens = list(_scan(text))
    if stray := next((token for token in tokens if token.kind == "other"), None):
        word = stray.text
        advice = next(
            (advice for signs, advice in _ADVICE.items() if word in signs),
            "use numbers, names, functions and + - * / ^",
        )
        shown = f"'{word}'" if word.isprintable() else f"the invisible character U+{ord(word):04X}"
        raise CaseError(f"{shown} has no meaning {near(text, stray.start)}; {advice}")
    return tokens


def find_names(text: str) -> Iterator[Token]:
    """Yield each word that could name a value, in text that need not be a valid formula.

    A function is left out, and so is a word that is joined to a number or a point, as in `5kN`.
    """
    for token, following in pairwise(_scan(text)):
        if token.kind == "name" and following.text != "(":
            before = text[token.start - 1] if token.start else ""
            if not (before.isalnum() or before == "."):
                yield token


def near(text: str, position: int) -> str:
    """Return the words `in '…'` that show in a message where in the text a fault lies."""
    start = max(0, position - _CONTEXT)
    return f"in {quoted(('…' if start else '') + ' '.join(text[start:].split()), 2 * _CONTEXT)}"
