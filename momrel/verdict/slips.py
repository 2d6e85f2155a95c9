"""The warning for a lopsided margin, which needs no search and no run of a model.

Every run loads this module, so it holds only the quick look. The rest is loaded on suspicion.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from momrel.case.case import Case
from momrel.case.vector import stem
from momrel.expression.derivatives import forward
from momrel.expression.expression import Expression
from momrel.expression.graph import CONSTANT, INPUT, Node
from momrel.numerics import Array
from momrel.problem.marginals import Fitted
from momrel.transform.joint import Joint
from momrel.transform.knowledge import Conditional
from momrel.warnings import Caution


class SlipTuning:
    """Tuned constants of the look for a lopsided margin."""

    # Safety factors stay far below this, and a wrong prefix or power of a length passes it.
    lopsided = 100.0
    # A variable with a larger CoV has a mean that is about 0, or that says little of its size.
    largest_cov = 2.0
    # A `min` of up to this many margins lists failure modes, and each is looked at. One of more,
    # or of a vector, runs along a member. Some sections carry almost nothing, so the least counts.
    most_modes = 4
    # In a large system, more components than this would only repeat the same advice.
    most_warnings = 3


class Sides(NamedTuple):
    """A margin at the means, as the sum of its positive terms less that of its negative ones."""

    resisting: float
    loading: float
    terms: Mapping[int, float]  # The weight in the margin of each term, by its node's position.

    @property
    def ratio(self) -> float:
        return max(self.resisting / self.loading, self.loading / self.resisting)


def warn_of_lopsided(case: Case, fitted: Sequence[Fitted], joint: Joint) -> list[Caution]:
    """Warn where one side of a margin, or a characteristic value, is far out of proportion.

    `fitted` holds the variables, with or without the time.
    """
    fitted = fitted[len(fitted) - len(case.variables) + bool(case.time) :]
    cautions = list(_warn_of_characteristics(fitted))
    means, most = _find_means(case, fitted, joint), _count_most_modes(case)
    for name, margin in _list_margins(case).items():
        for place, sides in enumerate(_find_sides(margin.nodes, means, most)):
            if sides and sides.ratio >= SlipTuning.lopsided:
                from momrel.verdict import imbalance

                if not imbalance.is_natural(case, joint, margin.nodes, sides.terms, means):
                    measure = partial(_measure_again, name, place, means)
                    caution = imbalance.describe(case, name, *sides[:2], measure)
                    cautions.append(caution.within(name) if case.system else caution)
                    break
        if len(cautions) >= SlipTuning.most_warnings and not case.has_units:
            break  # With units, a later component may still have a doubt.
    return sorted(cautions, key=lambda c: c.severity != "doubt")[: SlipTuning.most_warnings]


def _list_margins(case: Case) -> Mapping[str, Expression]:
    if case.system:
        return case.system.components
    return {"limit_state": case.limit_state} if case.limit_state else {}


def _count_most_modes(case: Case) -> int:
    scope, formulas = case.source.scope, case.source.formulas
    has_vectors = any(map(scope.size, scope)) or any("[" in text for text, _ in formulas)
    return 1 if has_vectors else SlipTuning.most_modes


def _measure_again(name: str, place: int, means: Array, changed: Case) -> float:
    """Return the ratio of the same two sides in a case whose formulas have been changed."""
    found = _find_sides(_list_margins(changed)[name].nodes, means, _count_most_modes(changed))
    return sides.ratio if place < len(found) and (sides := found[place]) else math.inf


def _warn_of_characteristics(fitted: Sequence[Fitted]) -> Iterator[Caution]:
    for name, item in {stem(i.name): i for i in fitted if i.variable.characteristic}.items():
        declared, (mean, std) = item.variable.characteristic, item.marginal.moments[:2]
        if not declared or declared.is_quantile or not std <= SlipTuning.largest_cov * abs(mean):
            continue
        small, large = sorted((abs(mean), abs(declared.value)))
        if 0 < SlipTuning.lopsided * small <= large < math.inf:
            yield Caution(
                "lopsided",
                f"{name} has the mean {mean:.4g} and the characteristic value {declared.value:.4g}"
                f", which differ by a factor of {large / small:,.0f}; check that both are in one "
                "unit",
            )


def _find_means(case: Case, fitted: Sequence[Fitted], joint: Joint) -> Array:
    """Return the inputs at the means, and at the end of any period.

    A variable with no mean of its own stands at its median. A model's outputs have no value.
    """
    time = [case.time.time_of(case.time.steps)] if case.time else []
    own = (
        math.nan if isinstance(item.variable.knowledge, Conditional) else item.marginal.moments.mean
        for item in fitted
    )
    x = np.array([*time, *own], dtype=float)
    if not np.isfinite(x).all():
        known = {int(k): x[k : k + 1] for k in np.flatnonzero(np.isfinite(x))}
        z = np.zeros((len(x), 1))
        x = np.where(np.isfinite(x), x, (joint.x_with(z, known) if known else joint.x(z))[:, 0])
    return np.append(x, np.full(len(case.model.outputs) if case.model else 0, np.nan))


def _find_sides(nodes: Sequence[Node], x: Array, most_modes: int) -> list[Sides | None]:
    """Return the sides of each margin in a limit state, or None for one that has not two."""
    values = forward(nodes, x)
    unknown: set[int] = set()  # `where` and comparisons would hide an output's lack of a value.
    if np.isnan(x).any():
        for position, (operation, arguments, _) in enumerate(nodes):
            is_output = operation == INPUT and math.isnan(values[position])
            if is_output or not unknown.isdisjoint(arguments):
                unknown.add(position)
    found: list[Sides | None] = []
    for root in _find_modes(nodes, values, most_modes):
        terms = _find_terms(nodes, root)
        parts = [weight * float(values[position]) for position, weight in terms.items()]
        resisting, loading = sum(p for p in parts if p > 0), -sum(p for p in parts if p < 0)
        is_known = root not in unknown and all(map(math.isfinite, parts))
        found.append(
            Sides(resisting, loading, terms) if is_known and resisting and loading else None
        )
    return found


def _find_modes(nodes: Sequence[Node], values: Sequence[np.float64], most: int) -> list[int]:
    """Return the margins among which the limit state chooses, without any scaling of the whole."""

    def descend(takes_all: bool) -> list[int]:
        waiting, seen, modes = [len(nodes) - 1], set(), []
        while waiting:
            if (position := waiting.pop()) in seen:
                continue
            seen.add(position)
            operation, arguments, _ = nodes[position]
            varying = [k for k in arguments if nodes[k].operation != CONSTANT]
            if operation in ("min", "max") and takes_all:
                waiting += arguments[::-1]
            elif operation in ("min", "max", "rank"):
                waiting += [k for k in varying if values[k] == values[position]][:1]
            elif operation == "where":
                waiting.append(arguments[1 if values[arguments[0]] else 2])
            elif operation in ("/", "negate"):
                waiting.append(arguments[0])
            elif operation == "*" and len(varying) == 1:
                waiting += varying
            else:
                modes.append(position)
        return modes

    modes = descend(takes_all=True)
    return modes if len(modes) <= most else descend(takes_all=False)


def _find_terms(nodes: Sequence[Node], root: int) -> dict[int, float]:
    """Return the terms that are added or subtracted to give this node, each with its weight."""
    weights = {root: 1.0}
    for position in range(root, -1, -1):
        operation, arguments, _ = nodes[position]
        if position in weights and operation in ("+", "-", "negate"):
            weight = weights.pop(position)
            signs = {"+": (1, 1), "-": (1, -1), "negate": (-1,)}[operation]
            for used, sign in zip(arguments, signs, strict=True):
                weights[used] = weights.get(used, 0.0) + sign * weight
    return weights
