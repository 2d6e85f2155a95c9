"""The tree of a case's values, which keeps every scalar as text and every line number.

YAML 1.1 would make `no` false, `010` eight and `2e10` a string. Here each scalar waits until its
key says what it has to be.
"""

import os
import re
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from numbers import Number
from typing import TYPE_CHECKING, NamedTuple

from momrel.errors import CaseError, Faults, quoted, suggestion

if TYPE_CHECKING:
    from momrel.units import Unit

MAX_DEPTH = 20  # No real case nests so deep, and it keeps recursion within Python's limit.
_MOST_SHOWN_ITEMS = 200  # A longer list is data, which would swamp the text round it.
_CACHED_KEYS = 1024  # Many times the number of known keys, and still a bound on memory.


class Scalar(NamedTuple):
    """A single value, still as the text that the user wrote."""

    text: str | None  # None for null, or where nothing is written.
    line: int | None = None
    glued: str = ""  # If YAML has split `1,5` in two, the scalar `5` holds `1,5` here.
    # These two are from a mapping such as `{value: 6, unit: m, description: Span}`.
    label: str | None = None
    description: str | None = None
    unit: "Unit | None" = None  # The unit in which its reader wants it. A bare number is in this.


class Items(NamedTuple):
    """A YAML list."""

    items: list["Node"]
    line: int | None = None


class Entries(NamedTuple):
    """A YAML mapping. It keeps repeated keys, so that they can be reported."""

    entries: list[tuple[Scalar, "Node"]]
    line: int | None = None
    merged: tuple["Entries", ...] = ()  # The mappings that a `<<` key brings in.


class Code(NamedTuple):
    """A Python function, which only a case that a script has built can hold."""

    function: Callable[..., object]
    line: int | None = None


Node = Scalar | Items | Entries | Code


def from_python(value: object, depth: int = 0) -> Node:
    """Return the tree that the same values would give in a YAML file, without line numbers."""
    if depth > MAX_DEPTH:
        raise CaseError(f"the case is nested more than {MAX_DEPTH} deep")
    # The checks below are slow, and nearly all values are these.
    if type(value) in (str, float, int):
        return Scalar(str(value))
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return Entries([(Scalar(str(k)), from_python(v, depth + 1)) for k, v in value.items()])
    if isinstance(value, list | tuple):
        return Items([from_python(item, depth + 1) for item in value])
    if value is None or isinstance(value, str | Number | os.PathLike):
        return Scalar(None if value is None else str(value))
    if callable(value):
        return Code(value)
    raise CaseError(f"a case holds text, numbers, lists and mappings, not {type(value).__name__}")


@lru_cache(maxsize=_CACHED_KEYS)
def plain_key(text: str, joiner: str = "_") -> str:
    """Return the key in lower case, with `joiner` for its spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", joiner, text.strip().lower())


def items_of(node: Node | None) -> list[Node]:
    """Return the items of a list. A single value counts as a list of one."""
    return [] if node is None else node.items if isinstance(node, Items) else [node]


def named(node: Node, what: str, example: str) -> dict[str, tuple[Scalar, Node]]:
    """Read a mapping whose keys are the user's own names, and return each key and value by name."""
    return _collect(node, what, example, str)


def fields(
    node: Node,
    what: str,
    known: Collection[str],
    example: str,
    synonyms: Mapping[str, str] = {},
    faults: Faults | None = None,
    instead: Mapping[str, str] = {},
) -> dict[str, Node]:
    """Read a mapping whose keys must be among `known`, and return its values by key.

    Other keys are refused, or noted in `faults` if that is given. `instead` says what to write in
    place of some keys that users expect.
    """
    found = _collect(node, what, example, lambda key: synonyms.get(plain := plain_key(key), plain))
    if unknown := [name for name in found if name not in known]:
        noted = faults or Faults()
        for name in unknown:
            key, value = found.pop(name)
            with noted:
                raise CaseError(
                    f"unknown key {quoted(key.text or '')} in {what}; "
                    f"{instead.get(name) or _advice(name, value, known)}",
                    key.line,
                )
        if not faults:
            noted.refuse()
    return {name: value for name, (_, value) in found.items()}


def _advice(name: str, value: Node, known: Collection[str]) -> str:
    """Return advice on an unknown key, which may really be a slip in the punctuation."""
    if isinstance(value, Scalar) and value.text is None:
        if ":" in name or "=" in name:
            return "write key: value, with a space after the colon"
        if name.count(")") > name.count("("):
            return "put quotes round an expression that has a comma in it"
    return suggestion(name, known)


def _collect(
    node: Node, what: str, example: str, spell: Callable[[str], str]
) -> dict[str, tuple[Scalar, Node]]:
    """Return the entries, merged ones included, and refuse two keys that `spell` makes equal."""
    if not isinstance(node, Entries):
        raise CaseError(f"{what} must be keys with values, as in {example}", node.line)
    found: dict[str, tuple[Scalar, Node]] = {}
    seen = set()
    waiting = [node]
    while waiting:  # Own keys override merged ones, and earlier merges override later ones.
        if id(source := waiting.pop()) in seen:
            continue
        seen.add(id(source))
        waiting += reversed(source.merged)
        own: dict[str, tuple[Scalar, Node]] = {}
        for key, value in source.entries:
            refuse_glued(key)
            if (name := spell(key.text or "")) in own:
                first = f" (first on line {own[name][0].line})" if key.line else ""
                raise CaseError(
                    f"{quoted(name)} is given twice in {what}{first}; keep one", key.line
                )
            own[name] = key, value
        found |= {name: entry for name, entry in own.items() if name not in found}
    return found


def refuse_glued(*nodes: Node) -> None:
    """Refuse a value that YAML has split at a comma between digits, as in `[1,5]`.

    Call this where the structure does not fit, since a decimal comma is then the likely cause.
    """
    for node in nodes:
        if isinstance(node, Scalar) and node.glued:
            raise CaseError(
                f"the comma in {quoted(node.glued)} separates two values; write numbers with a "
                "decimal point and no commas, and put a space after a comma between values",
                node.line,
            )


def refuse_mixed_commas(node: Items) -> None:
    """Refuse a list of numbers such as `[352,7, 363,0]`, while `[1,2,3]` has only one reading."""
    glued = [item for item in node.items[1:] if isinstance(item, Scalar) and item.glued]
    if len(glued) < len(node.items) - 1:
        refuse_glued(*glued)


def as_text(node: Node, most: int = _MOST_SHOWN_ITEMS) -> str:
    """Write the node on one line, much as YAML would, with lists cut short at `most` items."""
    if isinstance(node, Scalar):
        return "null" if node.text is None else " ".join(node.text.split())
    if isinstance(node, Code):
        return getattr(node.function, "__qualname__", "a function")
    if isinstance(node, Items):
        more = [f"… {len(node.items) - most:,} more"] if len(node.items) > most else []
        return f"[{', '.join([*(as_text(item, most) for item in node.items[:most]), *more])}]"
    entries = (f"{key}: {as_text(value, most)}" for key, (_, value) in named(node, "", "").items())
    return f"{{{', '.join(entries)}}}"
