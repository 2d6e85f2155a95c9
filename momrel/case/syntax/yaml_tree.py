"""YAML text to a tree. The tree is built from parser events, so no tag can run code."""

from typing import Any

import yaml

from momrel.case.syntax.tree import MAX_DEPTH, Entries, Items, Node, Scalar, items_of
from momrel.errors import CaseError, quoted

# Nested aliases can make a tiny file expand without bound. This still admits a full correlation
# matrix of 700 variables.
MAX_VALUES = 500_000
_CHARACTERS_PER_VALUE = 100  # A long text counts as several values, since it costs as much to read.
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_HARMLESS_TAGS = (
    None,
    "!",
    *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "float", "int", "map", "seq")),
)
_UNPRINTABLE = [
    *range(0x09),
    *range(0x0B, 0x20),
    *range(0x7F, 0xA0),
    0x2028,
    0x2029,
    0xFFFE,
    0xFFFF,
]


def parse_yaml(text: str) -> Node:
    """Return the tree of the text's one document, or raise a `CaseError` with the faulty line."""
    if strays := [text.index(stray) for stray in map(chr, _UNPRINTABLE) if stray in text]:
        first = min(strays)
        line = text.count("\n", 0, first) + 1
        raise CaseError(
            f"the control character U+{ord(text[first]):04X} cannot stand in a case file; "
            "remove it",
            line,
        )
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text) from None


class _Builder:
    """A builder of the tree from PyYAML's events, which limits its size and depth as it goes."""

    def __init__(self, text: str) -> None:
        self.events = yaml.parse(text, _LOADER)
        self.anchors: dict[str, Node] = {}
        self.last_scalar: Any = None
        # Size and depth of the tree with its aliases expanded, so far and for each anchor.
        self.size = self.deepest = 0
        self.sizes: dict[str, int] = {}
        self.heights: dict[str, int] = {}

    def document(self) -> Node:
        documents = [
            self.node(next(self.events), 0)
            for event in self.events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        documents = [node for node in documents if not isinstance(node, Scalar) or node.text]
        if not documents:
            raise CaseError("the file is empty; a case needs at least 'variables'", 1)
        if len(documents) > 1:
            raise CaseError(
                "a second document starts here; give each case its own file", documents[1].line
            )
        return documents[0]

    def node(self, event: Any, depth: int) -> Node:
        """Build the node that starts at this event, and consume the events of its children."""
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise CaseError(
                    f"no anchor &{event.anchor} is complete before this alias; define it first",
                    line,
                )
            self.size += self.sizes[event.anchor]
            if self.size > MAX_VALUES:
                raise CaseError(
                    f"aliases expand this file past the limit of {MAX_VALUES:,} values; write it "
                    "with fewer",
                    line,
                )
            if depth + self.heights[event.anchor] > MAX_DEPTH:
                raise CaseError(
                    f"aliases nest this file more than {MAX_DEPTH} deep; write it with fewer", line
                )
            self.deepest = max(self.deepest, depth + self.heights[event.anchor])
            return self.anchors[event.anchor]
        if event.tag not in _HARMLESS_TAGS:
            raise CaseError(
                f"the tag {quoted(event.tag)} has no meaning here; remove it, or put the "
                "value in quotes",
                line,
            )
        if depth > MAX_DEPTH:
            raise CaseError(
                f"the file is nested more than {MAX_DEPTH} deep; check its brackets", line
            )
        node: Node
        before, outer, self.deepest = self.size, self.deepest, depth
        self.size += 1 + len(getattr(event, "value", "")) // _CHARACTERS_PER_VALUE
        if self.size > MAX_VALUES:
            raise CaseError(
                f"the file passes the limit of {MAX_VALUES:,} values; put data and matrices in "
                "files of their own",
                line,
            )
        if isinstance(event, yaml.ScalarEvent):
            node = self.scalar(event, line)
        else:
            children = []
            while not isinstance(child := next(self.events), yaml.CollectionEndEvent):
                children.append(self.node(child, depth + 1))
            is_list = isinstance(event, yaml.SequenceStartEvent)
            node = Items(children, line) if is_list else _entries(children, line)
        if event.anchor:
            self.anchors[event.anchor], self.sizes[event.anchor] = node, self.size - before
            self.heights[event.anchor] = self.deepest - depth
        self.deepest = max(outer, self.deepest)
        return node

    def scalar(self, event: Any, line: int) -> Scalar:
        """Build a scalar, and note whether only a comma parts it from the digits before it."""
        last, self.last_scalar = self.last_scalar, event
        if event.style:
            return Scalar(event.value, line)
        glued = (
            last is not None
            and last.end_mark.index + 1 == event.start_mark.index
            and last.end_mark.line == event.start_mark.line
            and last.value[-1:].isdigit()
            and event.value[:1].isdigit()
        )
        text = None if event.value in _NULLS else event.value
        return Scalar(text, line, f"{last.value},{event.value}" if glued else "")


def _entries(children: list[Node], line: int) -> Entries:
    """Pair alternating keys and values into a mapping, and set its `<<` merges apart."""
    entries, merged = [], []
    for key, value in zip(children[::2], children[1::2], strict=True):
        if not isinstance(key, Scalar):
            raise CaseError("a key must be a name; check the brackets and colons", key.line)
        if key.text != "<<":
            entries.append((key, value))
            continue
        for source in items_of(value):
            if not isinstance(source, Entries):
                raise CaseError("'<<' takes an alias of a mapping, as in <<: *steel", key.line)
            merged.append(source)
    return Entries(entries, line, tuple(merged))


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> CaseError:
    """Turn PyYAML's error into one that names the line at fault and the likely remedy."""
    mark, context = error.problem_mark, error.context or ""
    if error.context_mark and any(word in context for word in ("flow", "quoted", "simple key")):
        mark = error.context_mark  # Where the bracket, quote or key began.
    lines = text.split("\n")
    number = min(mark.line, len(lines) - 1) if mark else 0
    if "\t" in lines[number]:
        advice = "use spaces, not tabs"
    elif lines[number].startswith("```"):
        advice = "remove the ``` lines that were copied with it"
    elif "nesting" in (error.problem or ""):
        advice = "the brackets are nested too deep, so check that they close"
    elif "flow" in context:
        advice = "close each bracket, and put a comma between entries"
    elif "quoted" in context:
        advice = "close the quotes, and use single ones round a backslash"
    else:
        advice = (
            "check the indentation, write key: value with a space, and put quotes round text that "
            "has a colon or starts with a sign"
        )
    return CaseError(f"this is not valid YAML ({error.problem}); {advice}", number + 1)
