"""The warning for variables that are added or compared although their `unit` labels differ."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product

from momrel.case.case import Case
from momrel.case.vector import stem
from momrel.expression.graph import CONSTANT, INPUT, Node
from momrel.expression.operations import COMPARISONS
from momrel.units import Unit, find_unit
from momrel.warnings import Caution

_CHOICES = ("min", "max", "rank", "where")
_KEEPING_UNIT = ("+", "-", "negate", "abs", *_CHOICES)
_MOST_WARNINGS = 3  # More pairs than this would only repeat the same advice.

_Labelled = tuple[str, Unit]  # A variable's name, and the unit that its label spells.


def warn_of_labels(case: Case) -> list[Caution]:
    """Warn of each pair of labels that meet with no factor between them.

    This reads only the formulas, so the answer holds for any values of the case's parameters.
    """
    labelled = {
        index: (stem(variable.name), unit)
        for index, variable in enumerate(case.variables)
        if variable.unit and (unit := find_unit(variable.unit)) is not None
    }
    margins = case.system.components.values() if case.system else [case.limit_state]
    others = [part for parts in case.responses.values() for part in parts]
    others += [observation.quantity for observation in case.evidence]
    formulas = [(g.nodes, _find_signs_only(g.nodes)) for g in margins if g]
    formulas += [(other.nodes, set()) for other in others]
    found: dict[frozenset[Unit], Caution] = {}
    for nodes, signs_only in formulas:
        for one, other, is_ratio in _list_meetings(nodes, labelled, signs_only):
            pair = frozenset((one[1], other[1]))
            if pair not in found and (caution := _compare(one, other, is_ratio)):
                found[pair] = caution
    return sorted(found.values(), key=lambda caution: caution.severity != "doubt")[:_MOST_WARNINGS]


def _find_signs_only(nodes: Sequence[Node]) -> set[int]:
    """Return the choices between whole margins, whose units need not agree as only signs count."""
    reached = {len(nodes) - 1}
    for position in reversed(range(len(nodes))):
        if position in reached and nodes[position].operation in (*_CHOICES, "negate", "*", "/"):
            reached.update(nodes[position].arguments)
    return {position for position in reached if nodes[position].operation in _CHOICES}


def _list_meetings(
    nodes: Sequence[Node], labelled: Mapping[int, _Labelled], signs_only: set[int]
) -> Iterator[tuple[_Labelled, _Labelled, bool]]:
    """Yield the variables whose labels meet, and whether they do so in a ratio such as 1 - S/R."""
    carried: list[dict[Unit, str]] = []  # For each node, a variable for each label that it keeps.

    def pair(*positions: int) -> Iterator[tuple[_Labelled, _Labelled]]:
        for first, second in combinations(filter(None, (carried[k] for k in positions)), 2):
            for own, other in product(first, second):
                if own != other:
                    yield (first[own], own), (second[other], other)

    for position, (operation, arguments, value) in enumerate(nodes):
        own: dict[Unit, str] = {}
        operands = arguments[operation in ("where", "rank") :]
        if operation == INPUT and int(value) in labelled:
            name, unit = labelled[int(value)]
            own[unit] = name
        elif position not in signs_only and operation in (*_KEEPING_UNIT, *COMPARISONS):
            distinct = {frozenset(carried[k]): k for k in operands}  # A sort has many alike.
            yield from ((*both, False) for both in pair(*distinct.values()))
            if operation in _KEEPING_UNIT:
                own = {unit: name for k in operands[::-1] for unit, name in carried[k].items()}
            if operation in ("-", *COMPARISONS):
                for one, ratio in (arguments, arguments[::-1]):
                    if nodes[one] == Node(CONSTANT, value=1.0) and nodes[ratio].operation == "/":
                        yield from ((*both, True) for both in pair(*nodes[ratio].arguments))
        carried.append(own)


def _compare(one: _Labelled, other: _Labelled, is_ratio: bool) -> Caution | None:
    (name, unit), (other_name, other_unit) = one, other
    first, second = (f"{n} ({u.written})" for n, u in (one, other))
    start = f"{first} and {second} are added or compared as they stand"
    if not unit.has(other_unit.dimension) or unit.has_angle != other_unit.has_angle:
        message = (
            f"{start}, but differ in dimension; that is right only if a factor of 1 is understood, "
            "as on a strip one metre wide; add units: true to have every formula checked"
        )
        return None if is_ratio else Caution("units-differ", message, "check")
    if (factor := other_unit.factor_to(unit)) == 1:
        return None
    return Caution(
        "units-differ",
        f"{start}, but 1 {other_unit.written} is {factor:.6g} {unit.written}, and labels alone are "
        f"not converted; add units: true to convert them, or give {name} and {other_name} one unit",
    )
