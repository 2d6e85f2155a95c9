"""The `copulas` section. Each copula joins two variables."""

from collections.abc import Mapping, Sequence

import numpy as np

from momrel.case.case import Copula, Correlation, Variable
from momrel.case.scope import Scope
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Entries, Items, Node, fields, items_of
from momrel.errors import CaseError, Faults, located, quoted, suggestion
from momrel.transform.copulas.families import FAMILIES
from momrel.transform.knowledge import Conditional

KEYS = ("variables", "family", "tau", "theta", "dof", "flip")
FAMILY_SYNONYMS = {"student": "student-t", "t": "student-t", "gumbel-hougaard": "gumbel"}
_EXAMPLE = "{variables: [H, h], family: gumbel, tau: 0.5}"
_STRONGEST = 0.999  # With a larger τ, the two are one variable for any purpose.
# With fewer dof, t overflows within the range of z. With more, the copula is the Gaussian one.
_LEAST_DOF, _MOST_DOF = 1, 1000


def read_copulas(
    node: Node, variables: Sequence[Variable], correlation: Correlation, scope: Scope
) -> tuple[Copula, ...]:
    """Read the list, and refuse a variable whose dependence is set in another way too."""
    if not isinstance(node, Items) or not all(isinstance(item, Entries) for item in node.items):
        raise CaseError(f"copulas must be a list, as in copulas: [{_EXAMPLE}]", node.line)
    found, faults = list[Copula](), Faults()
    names = [variable.name for variable in variables]
    for item in node.items:
        with faults, located(item.line):
            copula = _read_copula(item, names, scope)
            for index in (copula.first, copula.second):
                _refuse_other_dependence(index, variables[index], found, correlation)
            found.append(copula)
    faults.refuse()
    return tuple(found)


def _refuse_other_dependence(
    index: int, variable: Variable, earlier: Sequence[Copula], correlation: Correlation
) -> None:
    if isinstance(variable.knowledge, Conditional):
        raise CaseError(
            f"{variable.name} is conditional on earlier variables, which already sets its "
            "dependence; take it out of the copula"
        )
    if variable.vector and variable.vector.field:
        raise CaseError(
            f"{variable.name} is a point of the field {variable.vector.name}, whose kernel already "
            "sets its dependence; take it out of the copula"
        )
    if any(index in (copula.first, copula.second) for copula in earlier):
        raise CaseError(f"{variable.name} is in two copulas; keep it in one")
    if np.count_nonzero(correlation.rho[index]) > 1:
        advice = (
            "write the other pairs out in place of 'correlation: data'"
            if correlation.from_data
            else "take it out of one of them"
        )
        raise CaseError(f"{variable.name} is both in a copula and in the correlation; {advice}")


def _read_copula(node: Node, names: list[str], scope: Scope) -> Copula:
    keys = fields(node, "a copula", KEYS, _EXAMPLE, instead={"rho": "write tau or theta"})
    for key in ("variables", "family"):
        if key not in keys:
            raise CaseError(f"this copula has no '{key}'; write it as in {_EXAMPLE}")
    pair = _read_names(keys["variables"], "variables")
    if len(pair) != 2:
        raise CaseError(
            f"a copula joins two variables, and this one names {len(pair)}; write it as in "
            f"{_EXAMPLE}",
            keys["variables"].line,
        )
    for name in pair:
        if f"{name}[1]" in names:
            raise CaseError(
                f"{name} has several entries, and a copula joins two single variables; name one "
                f"entry in quotes, as in '{name}[1]'",
                keys["variables"].line,
            )
        if name not in names:
            advice = "name two single variables" if name in scope else suggestion(name, names)
            raise CaseError(
                f"{quoted(name)} in a copula is not a random variable; {advice}",
                keys["variables"].line,
            )
    flipped = _read_names(keys["flip"], "flip") if "flip" in keys else []
    if strangers := [name for name in flipped if name not in pair]:
        raise CaseError(
            f"{quoted(strangers[0])} in flip is not in this copula; name {pair[0]}, {pair[1]} or "
            "both",
            keys["flip"].line,
        )
    first, second = sorted(map(names.index, pair))
    one, other = (-1 if names[index] in flipped else 1 for index in (first, second))
    family = _read_family(keys["family"])
    theta, tau = _read_strength(keys, family, one != other, pair[0], scope)
    dof = _read_dof(keys, family, scope)
    return Copula(
        first, second, family, theta, dof, (one, other), one * other * tau + 0.0, node.line
    )


def _read_names(node: Node, key: str) -> list[str]:
    items = items_of(node)
    names = [scalars.text(item, f"a name under '{key}' of a copula") for item in items]
    if len(set(names)) < len(names):
        raise CaseError(f"'{key}' of this copula has a name twice; give each once", node.line)
    return names


def _read_family(node: Node) -> str:
    if scalars.text(node, "family").lower() in ("gaussian", "normal"):
        raise CaseError(
            "the Gaussian copula is what 'correlation' gives; declare the pair there, with "
            "correlation_type: kendall for a τ",
            node.line,
        )
    return scalars.choice(node, "family", FAMILIES, FAMILY_SYNONYMS)


def _read_strength(
    keys: Mapping[str, Node], name: str, is_reversed: bool, member: str, scope: Scope
) -> tuple[float, float]:
    """Return θ and τ before any reflection. One flip makes a `tau` of either sign negative."""
    if ("tau" in keys) == ("theta" in keys):
        raise CaseError("a copula needs either tau or theta; give one of them, as in tau: 0.5")
    family, key = FAMILIES[name], "tau" if "tau" in keys else "theta"
    value = scope.number(keys[key], key)
    least = -_STRONGEST if family.has_both_signs else 0.0
    if key == "tau":
        low, high = -_STRONGEST if is_reversed else least, _STRONGEST
    else:
        low, high = family.theta_of(0.0 if is_reversed else least), family.theta_of(_STRONGEST)
    if not low <= value <= high:
        advice = f"give a value from {low:.7g} to {high:.7g}"
        if value < 0 and not least and not is_reversed:
            advice += f", and add flip: [{member}] for negative dependence"
        elif value < low and is_reversed and key == "theta":
            advice += ", since the flip already makes the dependence negative"
        raise CaseError(f"{key} of this {name} copula is {value:.12g}; {advice}", keys[key].line)
    if key == "theta":
        return value, family.tau_of(value)
    tau = abs(value) if is_reversed else value
    return family.theta_of(tau), tau


def _read_dof(keys: Mapping[str, Node], family: str, scope: Scope) -> float | None:
    if family != "student-t":
        if "dof" in keys:
            raise CaseError(
                f"a {family} copula has no dof; remove it, or use student-t", keys["dof"].line
            )
        return None
    if "dof" not in keys:
        raise CaseError("a student-t copula needs its degrees of freedom; add them, as in dof: 4")
    if not _LEAST_DOF <= (dof := scope.number(keys["dof"], "dof")) <= _MOST_DOF:
        raise CaseError(
            f"dof of this copula is {dof:.12g}; give a value from {_LEAST_DOF} to {_MOST_DOF}",
            keys["dof"].line,
        )
    return dof
