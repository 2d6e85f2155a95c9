"""Substitution of names from later sections into earlier ones, before anything is read.

A variable's parameter may name a `define`, and a limit state may name a response.
"""

from collections.abc import Iterator, Mapping

from momrel.case.sections.data import KEYS as DATA_KEYS
from momrel.case.sections.data import LIMIT_KEYS
from momrel.case.syntax.quantities import spell_for_formula
from momrel.case.syntax.tree import Entries, Items, Node, Scalar, plain_key
from momrel.errors import CaseError
from momrel.expression.tokens import find_names

# Keys of a variable that hold words and not formulas.
_WORDS = {
    *DATA_KEYS,
    *LIMIT_KEYS,
    "distribution",
    "dist",
    "unit",
    "units",
    "description",
    "transform",
    "estimate",
    "kernel",
    "accompanying",
}
_LONGEST = 100_000  # Definitions that use each other twice over could grow without bound.


def expand(given: dict[str, Node], has_units: bool) -> set[str]:
    """Rewrite the sections in place, and return the definitions that variables then use."""
    if "responses" in given:
        _declare_responses(given)
    definitions = {
        name: text
        for name, node in _entries(given.get("define")).items()
        if (text := _write_formula(node, has_units))
    }
    used: set[str] = set()
    if definitions and isinstance(variables := given.get("variables"), Entries):
        for name in _entries(variables):  # A name that is declared twice is refused later.
            definitions.pop(name, None)
        pairs = [
            (key, _inline(value, definitions, used) if isinstance(value, Entries) else value)
            for key, value in variables.entries
        ]
        given["variables"] = variables._replace(entries=pairs) if used else variables
    return used


def _entries(node: Node | None) -> dict[str, Node]:
    if not isinstance(node, Entries):
        return {}
    merged = {name: value for other in node.merged[::-1] for name, value in _entries(other).items()}
    return merged | {str(key.text): value for key, value in node.entries}


def _write_formula(node: Node, has_units: bool) -> str | None:
    if isinstance(node, Items):
        return f"[{', '.join(_write_formula(item, has_units) or '' for item in node.items)}]"
    if not isinstance(node, Scalar):
        return None
    return spell_for_formula(node) if has_units else node.text


def list_names(node: Node | None) -> Iterator[str]:
    """Yield every word in a part of the case that could be one of its names."""
    if isinstance(node, Scalar):
        yield from (token.text for token in find_names(node.text or ""))
    for value in node.items if isinstance(node, Items) else _entries(node).values():
        yield from list_names(value)


def _inline(node: Node, definitions: Mapping[str, str], used: set[str]) -> Node:
    if isinstance(node, Items):
        return node._replace(items=[_inline(item, definitions, used) for item in node.items])
    if isinstance(node, Entries):
        pairs = [
            (key, value if _is_word(key) else _inline(value, definitions, used))
            for key, value in node.entries
        ]
        merged = (_inline(other, definitions, used) for other in node.merged)
        return Entries(pairs, node.line, tuple(m for m in merged if isinstance(m, Entries)))
    if not (isinstance(node, Scalar) and node.text):
        return node
    text, present = node.text, set(list_names(node))
    for name in reversed(list(definitions)):  # A definition may use only those before it.
        if name in present:
            used.add(name)
            text = _replace_name(text, name, f"({definitions[name]})")
            present.update(token.text for token in find_names(definitions[name]))
        if len(text) > _LONGEST:
            raise CaseError(
                "this parameter is too long once its definitions are written out; simplify them",
                node.line,
            )
    return node._replace(text=text)


def _replace_name(text: str, name: str, formula: str) -> str:
    between, start = [], 0
    for token in find_names(text):
        if token.text == name:
            between.append(text[start : token.start])
            start = token.end
    return formula.join([*between, text[start:]])


def _is_word(key: Node) -> bool:
    return isinstance(key, Scalar) and plain_key(key.text or "") in _WORDS


def _declare_responses(given: dict[str, Node]) -> None:
    """Make a definition of each response that a limit state names, or a Gumbel variable."""
    wanted = {
        name
        for key in ("limit_state", "limit_states", "evidence")
        for name in list_names(given.get(key))
    }
    taken = {
        name for key in ("constants", "variables", "define") for name in _entries(given.get(key))
    }
    outputs = _list_outputs(given.get("model"))
    for name, response in _entries(given["responses"]).items():
        if name not in wanted - taken - outputs:
            continue
        section = "define"
        if isinstance(response, Entries):
            _refuse_outputs(name, response, outputs, given.get("define"))
            gumbel = Scalar("distribution", response.line), Scalar("gumbel", response.line)
            section, response = "variables", response._replace(entries=[gumbel, *response.entries])
        if isinstance(earlier := given.get(section, Entries([], response.line)), Entries):
            pair = Scalar(name, response.line), response
            given[section] = earlier._replace(entries=[*earlier.entries, pair])


def _list_outputs(model: Node | None) -> set[str]:
    entries = _entries(model)
    node = next((v for key, v in entries.items() if plain_key(key) in ("outputs", "output")), None)
    items = node.items if isinstance(node, Items) else [node]
    return {*_entries(node), *(item.text or "" for item in items if isinstance(item, Scalar))}


def _refuse_outputs(name: str, response: Node, outputs: set[str], define: Node | None) -> None:
    names = set(list_names(response))
    for defined, node in reversed(_entries(define).items()):
        names.update(list_names(node) if defined in names else ())
    if names & outputs:
        raise CaseError(
            f"the mean and std of {name} come from the model, so it cannot be a variable; declare "
            "e: {distribution: gumbel, mean: 0, std: 1}, and write mean + std*e in the limit state",
            response.line,
        )
