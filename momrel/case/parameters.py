"""A case's parameters by name: a constant, `VARIABLE.key` or `rho.A.B`."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.case import Case
from momrel.case.history import TIME
from momrel.case.origin import Origin
from momrel.case.reader import read_case, sections
from momrel.case.scope import Scope
from momrel.case.sections.data import KEYS as DATA_KEYS
from momrel.case.sections.variables import KEY_SYNONYMS, KEYS
from momrel.case.syntax import scalars
from momrel.case.syntax.quantities import first_scalar, mark
from momrel.case.syntax.tree import (
    Entries,
    Items,
    Node,
    Scalar,
    fields,
    from_python,
    items_of,
    named,
    plain_key,
)
from momrel.case.vector import stem
from momrel.errors import CaseError, located, quoted, suggestion

if TYPE_CHECKING:
    from momrel.units import Unit

_RIVALS = {"std": "cov", "cov": "std", "kurtosis": "excess_kurtosis", "excess_kurtosis": "kurtosis"}
# The entries of a list have names too.
_LISTS = {"l_moments": ("l1", "l2", "l3", "l4"), "truncate": ("truncate.lower", "truncate.upper")}
_NOT_NUMBERS = {
    "distribution",
    "cdf",
    *DATA_KEYS,
    "estimate",
    "unit",
    "description",
    "transform",
    "characteristic",
    "order",
    "size",
    "every",
    "period",
    "accompanying",
}


def with_parameters(case: Case, values: Mapping[str, object]) -> Case:
    """Return the case with other values.

    Changing a mean keeps whichever of std and cov was declared.
    """
    with located(path=case.path):
        tree, rho = _apply_changes(case, values)
        content, changes = case.source.origin
        origin = Origin(content, {**changes, **values})
        return read_case(tree, case.path, rho, case.source, origin=origin)


def check_name(case: Case, name: str) -> None:
    for pair in _apply_changes(case, {name: 0})[1]:
        for member in set(pair) - set(case.names):
            raise CaseError(
                f"{quoted(member)} in {quoted(name)} is not a random variable; "
                f"{suggestion(member, case.names)}"
            )


def takes_text(name: str) -> bool:
    """Return whether a parameter's value may be a word, such as the name of a distribution."""
    return _usual(name.partition(".")[2]) in _NOT_NUMBERS


def unit_of_parameter(case: Case, name: str) -> "Unit | None":
    """Return the unit in which a parameter is given and shown, or None in a case without units."""
    scope, (owner, _, key) = case.source.scope, name.partition(".")
    if not (unit := scope.units.get(stem(owner))) or not key:
        return unit
    from momrel.case.sections.variable_units import find_parameter_unit
    from momrel.units import YEARS

    if key.startswith("field."):
        declared = _plain(sections(case.source.tree)["variables"]).get(owner, Entries([]))
        if "field" in (keys := _list_marked(declared, owner, scope.copy())):
            return first_scalar(_inner("field", keys["field"])["field.length"]).unit
    if key == "period":
        return YEARS
    return scope.units.get(TIME) if key == "every" else find_parameter_unit(_usual(key), unit)


def _list_marked(node: Node, owner: str, scope: Scope) -> dict[str, Node]:
    """Return the keys of a variable, whose values say which unit they are wanted in."""
    if (unit := scope.units.get(owner)) and isinstance(node, Entries):
        from momrel.case.sections.variable_units import mark_parameters

        node = mark_parameters(node, unit, scope)
    return _entries(node, owner)


def read_number(case: Case, name: str, text: str, what: str) -> float | None:
    """Return a parameter's value in its own unit, or None if the text is no plain number."""
    return scalars.literal(Scalar(text, unit=unit_of_parameter(case, name)), what, percent=True)


def _apply_changes(
    case: Case, values: Mapping[str, object]
) -> tuple[Node, dict[tuple[str, str], float]]:
    given, rho = sections(case.source.tree), dict(case.source.rho)
    for name, value in values.items():
        node, (owner, _, key) = from_python(value), name.partition(".")
        if not key:
            _set_constant(case, given, name, node)
        elif (
            owner == "rho"
            and "." in key
            and (owner not in case.names or key.split(".")[0] in case.names)
        ):
            a, _, b = key.partition(".")
            rho.pop((b, a), None)
            rho[a, b] = case.source.scope.copy().number(node, name)
        else:
            variables = _plain(given["variables"])
            if owner in case.responses and owner not in variables:
                raise CaseError(f"{owner} is a response; set a constant or a variable that it uses")
            if owner in case.names and owner != stem(owner):
                raise CaseError(
                    f"the entries of {stem(owner)} share their parameters; write "
                    f"{stem(owner)}.{key}"
                )
            if case.time and owner in ("time", case.names[0]) and owner not in variables:
                raise CaseError(
                    f"{quoted(name)} is no parameter; write a constant's name under time, as in "
                    "end: years, and change that constant"
                )
            if owner not in map(stem, case.names):
                raise CaseError(
                    f"{quoted(owner)} in {quoted(name)} is not a random variable; "
                    f"{suggestion(owner, case.names)}"
                )
            declared = variables[owner]
            if own := case.source.scope.units.get(owner):  # The change must not take it away.
                declared = _set_key(declared, owner, "unit", Scalar(str(own) or None, unit=own))
            if key.startswith("field.") and case.has_units:
                node = mark(node, unit=unit_of_parameter(case, name))
            variables[owner] = _set_key(declared, owner, key, node)
            given["variables"] = _rebuilt(given["variables"], variables)
    tree = Entries([(Scalar(key), node) for key, node in given.items()], case.source.tree.line)
    return tree, rho


def _plain(node: Node) -> dict[str, Node]:
    return {name: value for name, (_, value) in named(node, "", "").items()}


def _rebuilt(node: Node, values: Mapping[str, Node]) -> Entries:
    """Return the mapping rebuilt, with the keys' original lines."""
    return Entries(
        [(key, values[name]) for name, (key, _) in named(node, "", "").items()], node.line
    )


def _set_constant(case: Case, given: dict[str, Node], name: str, node: Node) -> None:
    is_list = isinstance(node, Items) or (isinstance(node, Scalar) and "[" in (node.text or ""))
    if name not in case.constants and not (is_list and f"{name}[1]" in case.constants):
        advice = (
            f"name one of its keys, as in {name}.mean"
            if name in map(stem, case.names)
            else f"it is a list, so name one entry, as in {name}[1]"
            if f"{name}[1]" in case.constants
            else suggestion(name, declared_values(case))
        )
        raise CaseError(f"{quoted(name)} is not a parameter of this case; {advice}")
    if name != stem(name):
        name, node = stem(name), _set_entry(given, name, node)
    elif name in case.constants:
        node = _as_declared(case.constants[name], node, name)
    for section in ("constants", "variables"):
        if section in given and name in (values := _plain(given[section])):
            old, unit = first_scalar(values[name]), case.source.scope.units.get(name)
            node = mark(node, label=old.label, description=old.description, unit=unit)
            given[section] = _rebuilt(given[section], values | {name: node})


def _set_entry(given: Mapping[str, Node], name: str, node: Node) -> Items:
    """Return the list of constants with another value for its entry `name`, such as `w[2]`."""
    written = _plain(given["constants"]).get(stem(name)) if "constants" in given else None
    if not isinstance(written, Items):
        raise CaseError(f"{stem(name)} is computed by a formula; change what that is made of")
    items = [
        item._replace(glued="") if isinstance(item, Scalar) else item for item in written.items
    ]
    items[int(name[len(stem(name)) + 1 : -1]) - 1] = node
    return Items(items, written.line)


def _as_declared(declared: float, node: Node, name: str) -> Node:
    """Write a whole value as the case wrote the constant: as an integer, or as a real number.

    A model may need the one for a count, and the other for a field of its input file.
    """
    value = scalars.literal(node, name) if isinstance(node, Scalar) and node.text else None
    if value is None or not float(value).is_integer():
        return node
    return Scalar(repr(int(value) if isinstance(declared, int) else float(value)), node.line)


def _usual(key: str) -> str:
    return KEY_SYNONYMS.get(plain := plain_key(key), plain)


def _entries(node: Node, owner: str) -> dict[str, Node]:
    return fields(node, owner, KEYS, "", KEY_SYNONYMS)


def _inner(key: str, node: Node) -> dict[str, Node]:
    """Return the parameters within a key that holds several."""
    if key == "field":  # Its `scale` must not pass for that of a distribution.
        inner = {f"field.{plain_key(name)}": value for name, value in _plain(node).items()}
        return {name: inner[name] for name in ("field.length", "field.scale")}
    if isinstance(node, Items) and key in _LISTS:
        return dict(zip(_LISTS[key], node.items, strict=False))
    return _plain(node) if isinstance(node, Entries) and key in ("l_moments", "parameters") else {}


def _set_key(declared: Node, owner: str, written: str, node: Node) -> Entries:
    keys, key = _entries(declared, owner), _usual(written)
    holder = next((k for k, value in keys.items() if key in map(plain_key, _inner(k, value))), None)
    if key.startswith("field.") and "field" in keys:
        inner = {plain_key(k): v for k, v in _plain(keys["field"]).items()}
        inner[key.removeprefix("field.")] = node
        keys["field"] = Entries([(Scalar(k), v) for k, v in inner.items()], keys["field"].line)
    elif holder:
        inner = {
            k: node if plain_key(k) == key else v for k, v in _inner(holder, keys[holder]).items()
        }
        keys[holder] = (
            Items(list(inner.values()))
            if isinstance(keys[holder], Items)
            else _rebuilt(keys[holder], inner)
        )
    elif key in KEYS:
        keys.pop(_RIVALS.get(key, ""), None)
        keys[key] = node
    else:
        known = [name for k, value in keys.items() for name in _inner(k, value) or [k]]
        raise CaseError(f"{owner} has no key {quoted(written)}; {suggestion(key, known)}")
    return Entries([(Scalar(k, value.line), value) for k, value in keys.items()], declared.line)


def declared_values(case: Case) -> dict[str, float]:
    """Return every parameter that is a real number, and every declared correlation."""
    values, scope = (
        {name: float(value) for name, value in case.constants.items()},
        case.source.scope.copy(),
    )
    variables = _plain(sections(case.source.tree)["variables"])
    for owner in filter(variables.__contains__, dict.fromkeys(map(stem, case.names))):
        for key, value in _list_marked(variables[owner], owner, scope).items():
            for name, node in (
                (_inner(key, value) or {key: value}).items() if key not in _NOT_NUMBERS else ()
            ):
                if (
                    isinstance(node, Scalar)
                    and node.text
                    and node.text.lstrip("-.") != "inf"
                    and not scope.is_vector(node)
                    and scope.is_constant(node)
                ):
                    values[f"{owner}.{name}"] = scope.number(node, name, percent=True)
    rho, names = case.stated_rho, case.names
    for a, b in np.argwhere(np.triu(rho != 0, 1)).tolist():
        values[f"rho.{names[a]}.{names[b]}"] = float(rho[a, b])
    return values


def value_of(case: Case, name: str) -> float:
    """Return the current value of a numerical parameter, whether or not it is declared."""
    values, (owner, _, key) = declared_values(case), name.partition(".")
    key = _usual(key)
    if (found := values.get(name, values.get(f"{owner}.{key}"))) is not None:
        return found
    if (
        (mean := values.get(f"{owner}.mean"))
        and (spread := values.get(f"{owner}.{_RIVALS.get(key)}"))
        and key in ("std", "cov")
    ):
        return spread * abs(mean) if key == "std" else spread / abs(mean)
    if key in ("maximum_of", "minimum_of") and owner in map(stem, case.names):
        return 1.0
    a, _, b = name.removeprefix("rho.").partition(".")
    if owner == "rho" and {a, b} <= set(case.names):
        return float(case.correlation.rho[case.names.index(a), case.names.index(b)])
    raise CaseError(
        f"{quoted(name)} is not a number in this case; {suggestion(name, values)}", path=case.path
    )


def read_assignments(texts: Iterable[str], what: str, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        name, sign, value = (part.strip() for part in text.partition("="))
        if not (name and sign and value):
            raise CaseError(f"{what} is {quoted(text)}; write it as in {what} {example}")
        if name in found:
            raise CaseError(f"{what} gives {quoted(name)} twice; keep one")
        found[name] = value
    return found


def read_values(case: Case, name: str, given: object, most: int) -> list[float | str]:
    """Read values from `start:stop:count`, `a,b,c`, or a list."""
    what, unit = f"--vary {name}", unit_of_parameter(case, name)
    if isinstance(given, str) and ":" in given:
        if len(parts := given.split(":")) != 3:
            raise CaseError(f"{what} is {quoted(given)}; write start:stop:count, as in 40:100:13")
        refuse_mixed(parts[:2], unit, what)
        start, stop, count = (
            scalars.number(Scalar(part, unit=own), what, percent=True)
            for part, own in zip(parts, (unit, unit, None), strict=True)
        )
        values = np.linspace(
            start, stop, scalars.whole(count, Scalar(None), f"the count of {what}", 2, most)
        )
        noise = 1e-13 * max(abs(start), abs(stop))
        return [float(f"{value:.13g}") if abs(value) > noise else 0.0 for value in values]
    node = (
        Items([Scalar(part) for part in given.split(",")])
        if isinstance(given, str)
        else from_python(list(given) if isinstance(given, range) else given)
    )
    items = [mark(item, unit=unit) for item in items_of(node)]
    refuse_mixed([first_scalar(item).text or "" for item in items], unit, what)
    if isinstance(given, str) and len({scalars.text(item, what) for item in items}) < len(items):
        raise CaseError(
            f"{what} has a value twice in {quoted(given)}; write decimal points, and commas only "
            "between values"
        )
    return [
        number
        if (number := scalars.literal(item, what, True)) is not None
        else scalars.text(item, what)
        for item in items
    ]


def refuse_mixed(texts: Sequence[str], unit: "Unit | None", what: str) -> None:
    """Refuse values such as `5000:8000mm`, whose one unit may be meant for the bare ones too."""
    if not unit:
        return
    from momrel.units import split_quantity

    found = [split_quantity(text) for text in texts if text.strip(" 0.")]
    if None in found and any(each and each[1].factor_to(unit) != 1 for each in found):
        raise CaseError(
            f"{what} has a unit on only some values; write it after each, or give all in {unit}"
        )
