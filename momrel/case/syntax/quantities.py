"""Where a case file writes units: after numbers, and in mappings such as `{value: 6, unit: m}`."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Entries, Items, Node, Scalar, fields, named, plain_key
from momrel.errors import CaseError
from momrel.expression.tokens import find_units, narrowed

# The sections whose entries may be mappings with a unit, and the key that holds the value itself.
VALUE_KEYS = {
    "constants": "value",
    "variables": "value",
    "define": "formula",
    "responses": "formula",
}
LABELS = ("unit", "description")
_NAMING_SECTIONS = (*VALUE_KEYS, "limit_states")
_SECTIONS = (*_NAMING_SECTIONS, "limit_state", "evidence", "time")
# A number in these keys is part of a text, or has a unit in any case.
_WITHOUT_QUANTITIES = {
    *("description", "column", "sheet", "range", "missing", "count", "separator", "decimal"),
    *("at_least", "at_most", "distribution", "dist", "period"),
}
_NUMBER_AND_WORD = re.compile(r"(?:^|[^\w.])[0-9.]+(?:[eE][-+]?[0-9]+)?+\s*(?:[^\W\d]|[°º‰]|1/)")


def attach_labels(section: str, node: Node) -> Node:
    """Return a section with each `{value, unit, description}` as a value that has those labels."""
    key = VALUE_KEYS.get(section)
    if not (key and isinstance(node, Entries)):
        return node
    pairs = [
        (name, _attach(str(name.text), value, key) if _has_key(value, key) else value)
        for name, value in node.entries
    ]
    return node._replace(entries=pairs)


def _has_key(node: Node, key: str) -> bool:
    return isinstance(node, Entries) and any(k.text == key for k, _ in node.entries)


def _attach(name: str, node: Node, key: str) -> Node:
    given = fields(node, name, (key, *LABELS), f"{{{key}: …, unit: kN}}", {"units": "unit"})
    label, description = (scalars.optional_text(given.get(word), word) for word in LABELS)
    if not isinstance(value := given[key], Scalar | Items):
        raise CaseError(f"the {key} of {name} must be one value, or a list of them", node.line)
    return mark(value, label=label, description=description)


def mark(node: Node, **labels: Any) -> Node:
    """Return a value, or a list of values, with these fields of each `Scalar` set."""
    if isinstance(node, Items):
        return node._replace(items=[mark(item, **labels) for item in node.items])
    return node._replace(**labels) if isinstance(node, Scalar) else node


def first_scalar(node: Node) -> Scalar:
    """Return the value that holds the labels: itself, or the first of its list."""
    first = node.items[0] if isinstance(node, Items) and node.items else node
    return first if isinstance(first, Scalar) else Scalar(None, node.line)


def list_declared_names(given: Mapping[str, Node]) -> list[str]:
    """Return the names that the case gives to its values."""
    nodes = (given.get(section) for section in VALUE_KEYS)
    own = [str(k.text) for node in nodes if isinstance(node, Entries) for k, _ in node.entries]
    return own + ["t"] * ("time" in given)


def list_written_units(given: Mapping[str, Node]) -> Iterator[tuple[str, bool]]:
    """Yield each unit that the case writes, and whether it follows a number or is only a label."""
    names = set(list_declared_names(given))
    for section in _SECTIONS:
        node = given.get(section)
        if section in _NAMING_SECTIONS and isinstance(node, Entries):
            node = Items([value for _, value in node.entries])
        yield from _find_in(node, names)


def _find_in(node: Node | None, names: set[str]) -> Iterator[tuple[str, bool]]:
    if isinstance(node, Items):
        for item in node.items:
            yield from _find_in(item, names)
    elif isinstance(node, Entries):
        for other in node.merged:
            yield from _find_in(other, names)
        for key, value in node.entries:
            word = plain_key(key.text or "")
            if word in ("unit", "units"):
                yield first_scalar(value).text or "", False
            elif word not in _WITHOUT_QUANTITIES and (word != "data" or isinstance(value, Items)):
                yield from _find_in(value, names)
    elif isinstance(node, Scalar) and node.text:
        if node.label:
            yield node.label, False
        if _NUMBER_AND_WORD.search(text := narrowed(node.text)):
            from momrel.units import split_quantity

            whole = split_quantity(text.lstrip("<>≤≥= "))
            for written in [whole[1].written] if whole else find_units(text, names):
                yield written, written != "%"


def spell_for_formula(node: Scalar) -> str | None:
    """Return a value with units as text that may stand within a longer formula."""
    from momrel.units import find_unit, split_quantity

    digits, unit = split_quantity(narrowed(node.text or "")) or (node.text, None)
    unit = unit or find_unit(node.label or "")
    if unit and not unit.is_bare and (value := scalars.literal(Scalar(digits), "")) is not None:
        symbols = "·".join(
            f"{symbol}^{power:g}".removesuffix("^1") for symbol, power in unit.powers
        )
        return repr(value / 100) if symbols == "%" else f"{value!r} {symbols}"
    return node.text


def entries_of(node: Node) -> dict[str, tuple[Scalar, Node]]:
    """Return a mapping's keys and values by the plain spelling of each key."""
    return {plain_key(name): pair for name, pair in named(node, "", "").items()}
