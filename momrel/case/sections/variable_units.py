"""The unit of a variable, and which of its parameters are in that unit."""

from collections.abc import Callable

from momrel import units
from momrel.case.scope import Scope
from momrel.case.syntax.quantities import entries_of, first_scalar, mark
from momrel.case.syntax.tree import Entries, Items, Node, Scalar, plain_key
from momrel.units import BARE, Unit

# The power of the variable's unit that each parameter has. Any other is a plain number.
_POWERS = {"rate": -1} | dict.fromkeys(
    (
        *("mean", "std", "sd", "stdev", "stddev", "std_dev", "standard_deviation", "median"),
        *("location", "loc", "scale", "lower", "upper", "mode", "truncate", "characteristic"),
        *("l_moments", "lmoments", "l1", "l2", "l3", "l4", "values", "edges", "value", "data"),
        *("quantiles", "return_periods"),
    ),
    1,
)
_BY_PROBABILITY = ("quantiles", "return_periods")
_NESTED = ("mixture", "prior", "parameters", "l_moments", "lmoments")


def find_parameter_unit(key: str, unit: Unit) -> Unit:
    """Return the unit of a parameter, such as `mean` or `truncate.lower`, of a variable."""
    return BARE.times(unit, power) if (power := _POWERS.get(key.split(".")[0])) else BARE


def spell_parameter_unit(key: str, unit: str) -> str:
    """Return the same as text, from the text of the variable's unit."""
    return {1: unit, -1: f"1/({unit})"}.get(_POWERS.get(plain_key(key.split(".")[0]), 0), "")


def declare_unit(name: str, node: Node, scope: Scope) -> Node:
    """Record a variable's unit, and return its declaration with each parameter's unit marked."""
    if not isinstance(node, Entries):
        return node
    given, found = entries_of(node), list[Node]()
    stated = given.pop("unit", None) or given.pop("units", None)
    if stated and ((label := first_scalar(stated[1])).unit or label.text):
        unit = label.unit or units.read_unit(label.text or "", label.line)
    else:

        def collect(key: str, value: Node) -> Node:
            if _POWERS[key] > 0 and (key != "data" or isinstance(value, Items)):
                found.append(value)
            return value

        _change_parameters(node, collect)
        unit = scope.find_first_unit(found, name) or BARE
        if "rate" in given and unit.is_bare:
            unit = BARE.times(scope.find_first_unit([given["rate"][1]], name) or BARE, -1.0)
    scope.units[name] = unit
    label = Scalar(str(unit) or None, node.line, unit=unit)
    pairs = [*given.values(), (Scalar("unit", node.line), label)]
    return mark_parameters(Entries(pairs, node.line), unit, scope)


def mark_parameters(node: Node, unit: Unit, scope: Scope) -> Entries:
    """Return a declaration whose parameters say which unit each must be converted to."""
    marked = _change_parameters(node, lambda k, v: mark(v, unit=find_parameter_unit(k, unit)))
    given = entries_of(marked)
    if "every" in given:
        given["every"] = given["every"][0], mark(given["every"][1], unit=scope.units.get("t"))
    if isinstance(field := given.get("field", (None, None))[1], Entries):
        inner = entries_of(field)
        keys = [key for key in ("length", "scale") if key in inner]
        shared = scope.share_unit([inner[key][1] for key in keys], "field")
        inner |= {key: (inner[key][0], value) for key, value in zip(keys, shared, strict=True)}
        given["field"] = given["field"][0], Entries([*inner.values()], field.line)
    return Entries([*given.values()], node.line)


def _change_parameters(node: Node, change: Callable[[str, Node], Node]) -> Node:
    """Apply `change` to each parameter that has a unit, also within a mixture or a prior."""
    if isinstance(node, Items):
        return node._replace(items=[_change_parameters(item, change) for item in node.items])
    if not isinstance(node, Entries):
        return node
    pairs = []
    for word, (key, value) in entries_of(node).items():
        if word in _BY_PROBABILITY and isinstance(value, Entries):
            value = value._replace(entries=[(k, change(word, v)) for k, v in value.entries])
        elif word in _POWERS and not isinstance(value, Entries):
            value = change(word, value)
        elif word in _NESTED:
            value = _change_parameters(value, change)
        pairs.append((key, value))
    return Entries(pairs, node.line)
