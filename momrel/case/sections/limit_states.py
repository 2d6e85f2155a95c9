"""`limit_states` names the failure modes, and `system` says which of them must fail together."""

from momrel.case.case import System
from momrel.case.scope import Scope
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Items, Node, Scalar, named
from momrel.errors import CaseError, listing, quoted, suggestion
from momrel.expression.expression import Expression

LOGICS = ("series", "parallel")
_FORMS = "series, parallel, or cut sets such as [[sway], [beam, joint]]"


def read_system(node: Node, logic: Node | None, scope: Scope) -> tuple[System, Expression]:
    """Return the system, and the single limit state that is 0 or less wherever it fails.

    `logic` is the value of `system`. Without one, the modes are in series.
    """
    entries = named(node, "limit_states", "{sway: 4*M - 5*H, beam: 4*M - 5*V}")
    if not entries:
        raise CaseError("limit_states is empty; name at least one", node.line)
    components = {name: scope.limit_state(value, name) for name, (_, value) in entries.items()}
    names, nodes = list(entries), [value for _, value in entries.values()]
    if isinstance(logic, Items):
        cut_sets = _cut_sets(logic, names)
    elif logic is None or (
        isinstance(logic, Scalar) and scalars.choice(logic, "system", LOGICS) == "series"
    ):
        cut_sets = [frozenset([index]) for index in range(len(names))]
    elif isinstance(logic, Scalar):
        cut_sets = [frozenset(range(len(names)))]
    else:
        raise CaseError(f"system must be {_FORMS}", logic.line)
    whole = scope.least_of_greatest([[nodes[i] for i in sorted(cut)] for cut in cut_sets])
    return System(components, tuple(cut_sets)), whole


def _cut_sets(node: Items, names: list[str]) -> list[frozenset[int]]:
    """Read the distinct cut sets as indices into `names`, and refuse a mode that is in none."""
    cut_sets = []
    for row in node.items:
        if not isinstance(row, Items) or not row.items:
            raise CaseError(
                f"system must be {_FORMS}; each inner list fails only as a whole", row.line
            )
        members = [scalars.text(item, "a name in system") for item in row.items]
        for name in members:
            if name not in names:
                raise CaseError(
                    f"{quoted(name)} in system is not under limit_states; "
                    f"{suggestion(name, names)}",
                    row.line,
                )
        cut_sets.append(frozenset(map(names.index, members)))
    if missing := [name for i, name in enumerate(names) if not any(i in cut for cut in cut_sets)]:
        raise CaseError(
            f"no cut set has {listing(missing)}; add it to system, or remove it from limit_states",
            node.line,
        )
    return list(dict.fromkeys(cut_sets))
