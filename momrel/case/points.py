"""Reading a point, given by name as `R=120,S=60` or in the declared order as `1,0`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.syntax import scalars
from momrel.case.syntax.quantities import mark
from momrel.case.syntax.tree import Entries, Items, Node, Scalar, from_python, named
from momrel.case.vector import stem
from momrel.errors import CaseError, counted, listing, quoted, suggestion
from momrel.numerics import Array

if TYPE_CHECKING:
    from momrel.units import Unit


def read_point(
    given: object, names: Sequence[str], what: str, units: "Mapping[str, Unit | None] | None" = None
) -> Array:
    """Return the coordinates in the order of `names`, from text, a sequence or a mapping."""

    def read(name: str, value: Node, label: str) -> float:
        return scalars.number(mark(value, unit=(units or {}).get(stem(name))), label)

    example = ",".join(f"{name}=…" for name in names[:3])
    node = _split(given, what, example) if isinstance(given, str) else from_python(given)
    if isinstance(node, Items):
        if len(node.items) != len(names):
            raise CaseError(
                f"{what} has {counted(len(node.items), 'value')}; give one for each of "
                f"{listing(names)}, with decimal points and commas between them"
            )
        return np.array([read(*pair, what) for pair in zip(names, node.items, strict=True)])
    values = named(node, what, example)
    for name in values.keys() - set(names):
        raise CaseError(
            f"{quoted(name)} in {what} is not a random variable; {suggestion(name, names)}"
        )
    if missing := [name for name in names if name not in values]:
        raise CaseError(f"{what} has no value for {listing(missing)}; give one for every variable")
    return np.array([read(name, values[name][1], f"{name} in {what}") for name in names])


def _split(text: str, what: str, example: str) -> Node:
    """Turn the text into a mapping if it has equals signs, and into a list if it has none."""
    parts = [part.partition("=") for part in text.split(",")]
    if not any(sign for _, sign, _ in parts):
        return Items([Scalar(value) for value, _, _ in parts])
    if not all(sign for _, sign, _ in parts):
        raise CaseError(f"{what} is {quoted(text)}; write {example}, with decimal points")
    return Entries([(Scalar(name.strip()), Scalar(value)) for name, _, value in parts])
