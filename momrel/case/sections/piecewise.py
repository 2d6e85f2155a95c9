"""Reading counts, lists of values, histograms and mixtures."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from momrel.case.scope import Scope
from momrel.case.syntax.tree import Items, Node, Scalar, fields, refuse_glued
from momrel.errors import CaseError, listing, located
from momrel.numerics import Array
from momrel.transform.distributions import counts
from momrel.transform.distributions.base import Distribution, Parameter
from momrel.transform.distributions.mixture import MixtureDistribution
from momrel.transform.distributions.tables import Discrete, Histogram
from momrel.transform.knowledge import Conditional

Keys = Mapping[str, Node]

_SUM_TOLERANCE = 1e-6  # Probabilities may miss 1 by this much, which allows for typed digits.
_MIXTURE = "mixture: [{weight: 0.98, value: 0}, {weight: 0.02, distribution: gumbel, …}]"


def read_family(
    family: str,
    needed: Collection[str],
    given: Keys,
    number: Callable[..., Parameter],
    scope: Scope,
) -> Distribution:
    """Read a family that takes exactly the `needed` keys. `number` reads a count's parameter."""
    if stray := [key for key in given if key not in needed]:
        message = f"{family} cannot be declared with {stray[0]}; give {listing(list(needed))} alone"
        raise CaseError(message, given[stray[0]].line)
    if missing := [key for key in needed if key not in given]:
        raise CaseError(f"{family} needs {listing(list(needed))}; add {listing(missing)}")
    if family == "discrete":
        return _read_discrete(given, scope)
    if family == "histogram":
        return _read_histogram(given, scope)
    values = {key: number(node, key, key == "probability") for key, node in given.items()}
    return counts.poisson(**values) if family == "poisson" else counts.binomial(**values)


def _read_list(given: Keys, key: str, scope: Scope, are_shares: bool = False) -> Array:
    if isinstance(node := given[key], Items) and node.items:
        values = np.array([scope.number(item, key, are_shares) for item in node.items], float)
    elif isinstance(node, Scalar) and node.text and (known := scope.read_constants(node, key)):
        values = np.array(known, float)
    else:
        raise CaseError(f"{key} must be a list of numbers; write {key}: [a, b, …]", node.line)
    if are_shares and values.min() < 0:
        raise CaseError(f"{key} has the entry {values.min():g}; give 0 or more", node.line)
    return values


def _refuse_commas(given: Keys) -> None:
    """Refuse a decimal comma, which is the likely cause where only some commas lack a space."""
    for node in given.values():
        items = node.items[1:] if isinstance(node, Items) else []
        if not all(getattr(item, "glued", "") for item in items):
            refuse_glued(*items)


def _check_sum(shares: Array, what: str, line: int | None) -> None:
    if abs((total := shares.sum()) - 1) > _SUM_TOLERANCE:
        way_out = f"divide each by {total:.9g}, or correct one" if total else "correct them"
        if abs(total / 100 - 1) < _SUM_TOLERANCE:
            way_out = "if they are percentages, write % after each"
        raise CaseError(f"the {what} sum to {total:.9g}, not 1; {way_out}", line)


def _read_discrete(given: Keys, scope: Scope) -> Distribution:
    values, shares = (
        _read_list(given, "values", scope),
        _read_list(given, "probabilities", scope, True),
    )
    if len(values) != len(shares):
        _refuse_commas(given)
        raise CaseError(
            f"there are {len(values)} values and {len(shares)} probabilities; give one "
            "probability for each value",
            given["probabilities"].line,
        )
    _check_sum(shares, "probabilities", given["probabilities"].line)
    distinct, places = np.unique(values, return_inverse=True)
    return Discrete(distinct, np.log(np.bincount(places, shares)))


def _read_histogram(given: Keys, scope: Scope) -> Distribution:
    edges, weights = _read_list(given, "edges", scope), _read_list(given, "weights", scope, True)
    if len(edges) != len(weights) + 1:
        _refuse_commas(given)
        raise CaseError(
            f"there are {len(edges)} edges and {len(weights)} weights; give one weight for each "
            "class, and one edge more than that",
            given["weights"].line,
        )
    for k in np.flatnonzero(np.diff(edges) <= 0)[:1]:
        raise CaseError(
            f"the edge {edges[k + 1]:g} follows {edges[k]:g}; list the edges in rising order, "
            "each once",
            given["edges"].line,
        )
    if not weights.any():
        raise CaseError("every weight is 0; give each class its share", given["weights"].line)
    return Histogram(edges, weights)


def read_mixture(
    node: Node,
    keys: Collection[str],
    read: Callable[[Keys], Distribution | Conditional],
    scope: Scope,
) -> Distribution:
    """Read the components. `read` reads one that has a distribution, with these `keys`."""
    if not isinstance(node, Items) or not node.items:
        raise CaseError(f"mixture must be a list of components, as in {_MIXTURE}", node.line)
    weights, components = [], []
    for place, item in enumerate(node.items, 1):
        name = f"component {place}"
        given = fields(item, name, ["weight", "value", *keys], _MIXTURE)
        with located(item.line, about=name):
            if "weight" not in given:
                raise CaseError("it has no weight; add its probability, as in weight: 0.02")
            if (weight := scope.number(given.pop("weight"), "weight", True)) < 0:
                raise CaseError(f"weight is {weight:.12g}; give a value from 0 to 1")
            component = _read_component(given, read, scope)
        if weight:
            weights.append(weight)
            components.append(component)
    _check_sum(np.array(weights), "weights", node.line)
    return MixtureDistribution(np.array(weights), components)


def _read_component(
    given: Keys, read: Callable[[Keys], Distribution | Conditional], scope: Scope
) -> Distribution:
    if "value" in given:
        if others := [key for key in given if key != "value"]:
            raise CaseError(f"{others[0]} does not go with value; keep one of the two")
        return Discrete(np.array([scope.number(given["value"], "value")], float), np.zeros(1))
    if "distribution" not in given:
        raise CaseError("it needs a value or a distribution; add one, as in distribution: normal")
    if isinstance(component := read(given), Conditional):
        raise CaseError(
            "a component cannot depend on another variable; declare it as a variable of its own, "
            "and choose it with a discrete variable and where(…) in the limit state"
        )
    return component
