"""Reading one value of a case as the type that its key expects.

In each, `what` is the name by which an error message calls the value.
"""

import math
import re
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from momrel.case.syntax.tree import Node, Scalar, plain_key
from momrel.errors import CaseError, quoted, suggestion
from momrel.expression.tokens import NUMBER, narrowed

if TYPE_CHECKING:
    from momrel.units import Unit

_PLAIN = re.compile(rf"[-+]?{NUMBER}")
# Most cases need none of these patterns, so `re` compiles them on first use.
_DECIMAL_COMMA = r"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?"
_THOUSANDS = r"[-+]?[1-9][0-9]{0,2},[0-9]{3}"
_SEPARATED = r"[-+]?[0-9]+(?:[.,:_'’ ][0-9]+)+"
_RANGE = r"[0-9]+[.,]?[0-9]* ?%? ?(?:[-–—]|\.\.\.?|…|to) ?[0-9]+[.,]?[0-9]*"
# Keys that take no percentage, each with the form that the user probably means.
_NOT_PERCENT = {"std": "cov: {}", "characteristic": "characteristic: {{quantile: {}}}"}
_LARGEST_WHOLE = 10**15  # A float holds every whole number up to this exactly.
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def text(node: Node, what: str) -> str:
    """Return the text without outer spaces, and refuse a list, a mapping or an empty value."""
    if not isinstance(node, Scalar):
        raise CaseError(
            f"{what} must be a single value; put quotes round text that starts with a bracket",
            node.line,
        )
    if node.text is None or not node.text.strip():
        raise CaseError(f"{what} has no value; give one, or remove the key", node.line)
    return node.text.strip()


def optional_text(node: Node | None, what: str) -> str | None:
    """Return the text, or None if the key is absent or has no value."""
    return (
        None if node is None or (isinstance(node, Scalar) and not node.text) else text(node, what)
    )


def literal(node: Node, what: str, percent: bool = False) -> float | None:
    """Return the number that is written here, or None for anything else, such as an expression.

    A decimal comma is accepted, and with `percent` so is `10%`. Text with two readings, such as
    `1,000` or `3-5`, is refused. If the node asks for a unit, the number may have any that fits.
    """
    written = text(node, what)
    if (
        isinstance(node, Scalar)
        and node.unit
        and (own := _convert(node, node.unit, what)) is not None
    ):
        return own
    digits, divisor = narrowed(written).replace("−", "-"), 1
    if not any(map(str.isdigit, digits)):
        return None
    if percent and digits.endswith("%"):
        digits, divisor = digits[:-1].rstrip(), 100
    if "," in digits and re.fullmatch(_THOUSANDS, digits):
        raise CaseError(
            f"{what} is {written}, and the comma could be a decimal mark or separate thousands; "
            f"write {digits.replace(',', '.')} or {digits.replace(',', '')}",
            node.line,
        )
    if _PLAIN.fullmatch(digits) or re.fullmatch(_DECIMAL_COMMA, digits):
        if not math.isfinite(value := float(digits.replace(",", "."))):
            raise CaseError(
                f"{what} is {quoted(written)}, which is too large; use larger units", node.line
            )
        return value / divisor
    if re.fullmatch(_RANGE, digits):
        raise CaseError(
            f"{what} is {quoted(written)}, which could be a range or a difference; give one number",
            node.line,
        )
    if not percent and _PLAIN.fullmatch(digits.removesuffix("%").rstrip()) and what in _NOT_PERCENT:
        raise CaseError(
            f"{what} is {quoted(written)}; write {_NOT_PERCENT[what].format(written)}", node.line
        )
    if re.fullmatch(_SEPARATED, digits):
        raise CaseError(
            f"{what} is {quoted(written)}, which is not a plain number; write digits and at most "
            "one decimal point, and / for a ratio",
            node.line,
        )
    return None


def _convert(node: Scalar, wanted: "Unit", what: str) -> float | None:
    """Return a number with a unit in the one that is wanted, or None for any other text."""
    from momrel.units import split_quantity

    if not (found := split_quantity(narrowed(text(node, what)))):
        return None
    digits, unit = found
    if unit.written == "%" and (wanted.is_bare or not wanted.has(unit.dimension)):
        return None  # Each key has its own rule for a percentage.
    if not unit.fits(wanted):
        raise wrong_unit(node, what, unit, wanted)
    value = number(Scalar(digits, node.line), what)
    return value if (factor := unit.factor_to(wanted)) == 1 else float(f"{value * factor:.15g}")


def wrong_unit(node: Scalar, what: str, found: "Unit", wanted: "Unit") -> CaseError:
    """Return the error for a value whose unit cannot be converted to the one that is wanted."""
    from momrel.units import advise, describe

    needed = f"be in {wanted}, or in a unit that converts to it" if str(wanted) else "have none"
    return CaseError(
        f"{what} is {quoted(node.text or '')}, which {describe(found)}, but it must {needed}; "
        f"{advise(found, wanted)}",
        node.line,
    )


def number(node: Node, what: str, percent: bool = False) -> float:
    """Read a number that must be written out, since no expression is allowed here."""
    if (value := literal(node, what, percent)) is None:
        raise CaseError(f"{what} is {quoted(text(node, what))}; give a number", node.line)
    return value


def whole(value: float, node: Node, what: str, least: int, most: int = _LARGEST_WHOLE) -> int:
    """Return the value as an integer, and refuse a fraction or one outside the limits."""
    if value != int(value) or not least <= value <= most:
        raise CaseError(
            f"{what} is {value:.12g}; give a whole number from {least} to {most:,}", node.line
        )
    return int(value)


def flag(node: Node, what: str) -> bool:
    """Read true or false, which may also be written yes or no, or on or off."""
    if (word := text(node, what).lower()) not in _TRUTH:
        raise CaseError(f"{what} is {quoted(word)}; write true or false", node.line)
    return _TRUTH[word]


def choice(node: Node, what: str, known: Collection[str], synonyms: Mapping[str, str] = {}) -> str:
    """Return the word of `known` that is meant, whatever its letter case, or suggest one."""
    written = text(node, what)
    word = plain_key(written, "-")
    if (word := synonyms.get(word, word)) not in known:
        raise CaseError(f"unknown {what} {quoted(written)}; {suggestion(word, known)}", node.line)
    return word
