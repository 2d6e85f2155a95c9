"""`size` makes a variable a vector of independent entries, and `field` makes it a random field."""

from collections.abc import Sequence

import numpy as np

from momrel.case.case import Correlation, Variable
from momrel.case.scope import Scope
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Entries, Node, fields, named, plain_key
from momrel.case.vector import KERNELS, Field, Vector
from momrel.errors import CaseError, listing
from momrel.transform.knowledge import Conditional
from momrel.transform.tested import rests_on_tests

KEYS = ("size", "field")
FIELD_KEYS = ("length", "points", "scale", "kernel")
MAX_SIZE = 5000  # The limit of all the variables of a case together.
MAX_POINTS = 2000  # The work of finding a field's modes grows as the cube of its points.
_EXAMPLE = "{length: 100, points: 200, scale: 10, kernel: exponential}"


def has_entries(node: Node) -> bool:
    """Return whether this declaration has `size` or `field`, without checking anything else."""
    return isinstance(node, Entries) and (
        any(plain_key(key.text or "") in KEYS for key, _ in node.entries)
        or any(map(has_entries, node.merged))
    )


def read_vector(name: str, node: Node, start: int, scope: Scope) -> Vector:
    """Read the `size` or the `field` of a declaration that has one."""
    given = {plain_key(key): value for key, (_, value) in named(node, name, "").items()}
    if "field" not in given:
        return Vector(name, start, _read_count(given["size"], "size", MAX_SIZE, scope))
    if "size" in given:
        raise CaseError(
            "size does not go with field, whose points are its entries; remove one of the two",
            given["size"].line,
        )
    keys = fields(given["field"], "field", FIELD_KEYS, _EXAMPLE)
    if missing := [key for key in FIELD_KEYS if key not in keys]:
        raise CaseError(
            f"field has no {listing(missing, 'or')}; give all four keys, as in {_EXAMPLE}",
            given["field"].line,
        )
    nodes = scope.share_unit([keys["length"], keys["scale"]], "field")
    length, scale = map(_read_distance, nodes, ("length", "scale"), (scope, scope))
    field = Field(length, scale, scalars.choice(keys["kernel"], "kernel", list(KERNELS)))
    return Vector(name, start, _read_count(keys["points"], "points", MAX_POINTS, scope), field)


def _read_count(node: Node, what: str, most: int, scope: Scope) -> int:
    return scalars.whole(scope.number(node, what), node, what, 1, most)


def _read_distance(node: Node, what: str, scope: Scope) -> float:
    if (value := scope.number(node, what)) <= 0:
        raise CaseError(f"the field's {what} is {value:.12g}; give a distance above 0", node.line)
    return value


def list_entries(variable: Variable, vector: Vector) -> list[Variable]:
    """Return a variable for each entry, or refuse a declaration that cannot have entries."""
    if rests_on_tests(variable.knowledge):
        raise CaseError(
            f"{vector.name}: {'field' if vector.field else 'size'} does not go with a variable "
            "that rests on tests, since its entries would share the same unknown parameters; "
            "declare it by its moments or its parameters, which 'momrel fit' estimates",
            variable.line,
        )
    if vector.field and isinstance(variable.knowledge, Conditional):
        raise CaseError(
            f"{vector.name}: field does not go with parameters that depend on other variables; "
            "give it constant parameters, and scale or shift it under 'define'",
            variable.line,
        )
    names = (f"{vector.name}[{number}]" for number in range(1, vector.size + 1))
    return [variable._replace(name=name, vector=vector) for name in names]


def add_fields(correlation: Correlation, variables: Sequence[Variable]) -> Correlation:
    """Return the correlation with that within each field, which may have no other."""
    found = {v.vector: v.line for v in variables if v.vector and v.vector.field}
    if not found:
        return correlation
    rho, lines = correlation.rho.copy(), correlation.lines.copy()
    for vector, line in found.items():
        rows = vector.rows
        stated = (rho[rows] != 0) | (lines[rows] != 0)
        np.fill_diagonal(stated[:, rows], False)
        if stated.any():
            raise CaseError(
                f"{vector.name} is a field, whose kernel already sets its dependence; take its "
                "points out of the correlation",
                int(lines[rows].max()) or line,
            )
        rho[rows, rows], lines[rows, rows] = vector.correlate(), line or 0
    rho.flags.writeable = lines.flags.writeable = False
    return correlation._replace(rho=rho, lines=lines)
