"""An expression's text is split into tokens, and the symbols of a pasted formula made plain."""

import re
from typing import NamedTuple

from momrel.errors import CaseError, quoted

MAX_LENGTH = 500_000  # This bounds the time to parse, and leaves room for a generated formula.
_CONTEXT = 25  # A message shows this many characters on each side of a fault, which fits a line.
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
_RAISED_POINT = re.compile(
    rf"(?<![\w.])[0-9]+[·⋅](?!10(?:\^|\*\*|[⁻{_SUPERSCRIPTS}]))[0-9]+(?![0-9.])"
)
_ADVICE = {
    "=": "write only the right-hand side, and '==' to compare",
    "{}": "group with round brackets",
    ";": "separate arguments with commas",
    "%": "write a percentage as a fraction",
    "&|!": "join conditions with 'and', 'or' and 'not'",
    "√": "write sqrt(…)",
}


class Token(NamedTuple):
    """This is one word or sign in its plain spelling, with its place in the original text."""

    kind: str  # This is number, name, superscript, symbol or end.
    text: str
    start: int
    end: int


def narrowed(text: str) -> str:
    """Replace full-width digits, letters and signs by the usual ones, each in its place."""
    return text if text.isascii() else text.translate(_NARROW)


def tokenize(text: str) -> list[Token]:
    """Return the tokens and then one of the kind `end`, and refuse a sign with no meaning."""
    if len(text) > MAX_LENGTH:
        raise CaseError(
            f"it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}; compute it in a "
            "model"
        )
    plain = narrowed(text).replace("\N{FULLWIDTH COMMA}", ",")
    if raised := _RAISED_POINT.search(plain):
        raise CaseError(
            f"'{raised[0]}' could be a decimal number or a product {near(text, raised.start())}; "
            "write a point or *"
        )
    tokens = []
    for match in _TOKEN.finditer(plain.rstrip()):
        kind = str(match.lastgroup)
        word, start = match[kind], match.start(kind)
        if kind == "other":
            advice = next(
                (advice for signs, advice in _ADVICE.items() if word in signs),
                "use numbers, names, functions and + - * / ^",
            )
            shown = (
                f"'{word}'" if word.isprintable() else f"the invisible character U+{ord(word):04X}"
            )
            raise CaseError(f"{shown} has no meaning {near(text, start)}; {advice}")
        if kind == "name":  # It must match its declaration, full-width or not.
            word = text[start : match.end()]
        else:
            word = _SPELLINGS.get(word, word).translate(_RAISED).replace("−", "-")
        tokens.append(Token(kind, word, start, match.end()))
    return [*tokens, Token("end", "", len(text), len(text))]


def near(text: str, position: int) -> str:
    """Return the words `in '…'` that show in a message where in the text a fault lies."""
    start = max(0, position - _CONTEXT)
    return f"in {quoted(('…' if start else '') + ' '.join(text[start:].split()), 2 * _CONTEXT)}"
