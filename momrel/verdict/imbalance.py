"""Why a margin is lopsided: by the nature of its variables, or by a power of ten in a formula."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from momrel.case.case import Case
from momrel.case.reader import read_case
from momrel.case.syntax.quantities import VALUE_KEYS, entries_of
from momrel.case.syntax.tree import Entries, Items, Scalar, items_of, named
from momrel.case.syntax.tree import Node as Written
from momrel.errors import CaseError, listing
from momrel.expression.array_code import evaluate_nodes
from momrel.expression.graph import Node
from momrel.expression.parser import Term, parse
from momrel.numerics import Array, normal
from momrel.runtime import streams
from momrel.transform.joint import Joint
from momrel.warnings import Caution


class ImbalanceTuning:
    """Tuned constants that tell a slip from a margin that is lopsided by nature."""

    # Points at which the two sides are probed. About ten of them lie beyond `upper_share`.
    probes = 512
    # Their spread in z, which brings `upper_share` to z = 4, where design points lie.
    spread = 2.0
    upper_share = 0.98
    # A variable in pieces is spread this much more, to reach an event as rare as 1e-15.
    rare_spread = 2.0
    # A term below this share of the largest belongs with the small side, whatever its sign.
    slight = 0.01
    # A side that is usually this many times its value at the means is about 0 there by chance.
    usual_excess = 2.0
    # A small side that rises to this share of the large one is a rare or heavy-tailed load.
    reached_share = 0.2
    # Sides that meet within this many stds of their logarithm scatter widely, as fatigue lives do.
    plausible_beta = 7.0
    # A power of ten explains the slip if the sides are within this factor without it.
    ordinary_ratio = 30.0
    # Each trial reads the formulas again, and real ones have only a few powers of ten.
    most_trials = 12
    # A float's logarithm may miss a whole number by this much.
    rounding = 1e-12


class _Suspect(NamedTuple):
    """A bare power of ten, at `[start:end]` in the text of a value of the case file."""

    value: Scalar
    start: int
    end: int
    owner: str

    def __str__(self) -> str:
        return f"{(self.value.text or '')[self.start : self.end]} in {self.owner}"


@np.errstate(all="ignore")
def is_natural(
    case: Case, joint: Joint, nodes: Sequence[Node], terms: Mapping[int, float], means: Array
) -> bool:
    """Return whether the scatter of the variables explains why these terms are lopsided."""
    tuning = ImbalanceTuning
    x = np.tile(means[:, None], 1 + tuning.probes)
    x[: len(case.variables), 1:] = _spread_variables(case, joint, means)
    values = evaluate_nodes(nodes, x, list(terms)) * np.array([*terms.values()])[:, None]
    values *= np.sign(values[:, 0].sum())
    is_large = values[:, 0] >= tuning.slight * values[:, 0].max()
    large, small = values[is_large].sum(axis=0), np.abs(values[~is_large].sum(axis=0))
    large_mean, small_mean = large[0], -np.minimum(values[:, 0], 0).sum()
    if not (has_value := np.isfinite(large + small)).any():
        return False
    large, small = large[has_value], small[has_value]
    usual, upper = np.quantile(small, [0.5, tuning.upper_share])
    if usual > tuning.usual_excess * small_mean or upper > tuning.reached_share * large_mean:
        return True
    one_std = normal.cdf(1 / tuning.spread)
    low, middle, high = np.log(np.quantile(small / np.abs(large), [1 - one_std, 0.5, one_std]))
    # A small side that is mostly 0 has no logarithm, and is a rare event.
    return not -middle > tuning.plausible_beta * (high - low) / 2


def _spread_variables(case: Case, joint: Joint, means: Array) -> Array:
    tuning = ImbalanceTuning
    shape = len(case.variables), tuning.probes
    z = tuning.spread * streams.ROUGH_BETA.open(0).standard_normal(shape)
    z[[marginal.is_in_pieces for marginal in joint.marginals]] *= tuning.rare_spread
    return joint.x_with(z, {0: np.full(tuning.probes, means[0])}) if case.time else joint.x(z)


def describe(
    case: Case, name: str, resisting: float, loading: float, measure: Callable[[Case], float]
) -> Caution:
    """Return the warning for this limit state. `measure` gives its ratio in a changed case."""
    ratio = max(resisting / loading, loading / resisting)
    factor = f"{float(f'{ratio:.3g}'):,.0f}" if ratio < 1e9 else f"{ratio:.2g}"
    start = (
        f"at the means the margin is {resisting:.4g} against {loading:.4g}, a factor of {factor}"
    )
    suspects = _find_suspects(case, name)
    if case.has_units and (culprits := _find_culprits(case, suspects, measure)):
        return Caution(
            "lopsided",
            f"{start}, which {_list_suspects(culprits, 'and')} would explain; momrel converts this "
            "case's units itself, so remove any factor that converts them, or give a true factor "
            "a unit, as in L * 1 mm/m for L/1000",
            "doubt",
        )
    advice = "check the unit of each value"
    if suspects:
        advice += f", and the factor {_list_suspects(suspects, 'or')}"
    if not case.has_units:
        advice += "; write units after the numbers to have them converted"
    return Caution("lopsided", f"{start}; {advice}")


def _list_suspects(suspects: Sequence[_Suspect], last: str) -> str:
    return listing(list(dict.fromkeys(map(str, suspects))), last)


def _find_culprits(
    case: Case, suspects: Sequence[_Suspect], measure: Callable[[Case], float]
) -> Sequence[_Suspect]:
    """Return one suspect, or else several, without which the margin would be an ordinary one."""
    suspects = suspects[: ImbalanceTuning.most_trials]
    groups = [[suspect] for suspect in suspects]
    owners = dict.fromkeys(suspect.owner for suspect in suspects)
    groups += [[s for s in suspects if s.owner == owner] for owner in owners] + [list(suspects)]
    best, least = [], ImbalanceTuning.ordinary_ratio
    for place, group in enumerate(groups):
        if not group or group in groups[:place]:
            continue
        tree = _without(case.source.tree, group)
        try:
            ratio = measure(read_case(tree, case.path, case.source.rho, case.source))
        except CaseError:
            continue
        if ratio < least:
            best, least = group, ratio
    return best


def _without(node: Written, suspects: Sequence[_Suspect]) -> Written:
    """Return the tree with 1 in place of each suspect."""
    if isinstance(node, Entries):
        return node._replace(
            entries=[(key, _without(value, suspects)) for key, value in node.entries],
            merged=tuple(_without(other, suspects) for other in node.merged),  # type: ignore[misc]
        )
    if isinstance(node, Items):
        return node._replace(items=[_without(item, suspects) for item in node.items])
    if not isinstance(node, Scalar) or not (own := [s for s in suspects if s.value is node]):
        return node
    text = node.text or ""
    for suspect in sorted(own, key=lambda suspect: -suspect.start):
        text = f"{text[: suspect.start]}1{text[suspect.end :]}"
    return node._replace(text=text)


def _find_suspects(case: Case, name: str) -> list[_Suspect]:
    """Return the powers of ten that the user wrote as factors of a limit state or of its parts."""
    given = {key: value for key, (_, value) in entries_of(case.source.tree).items()}
    declared = {
        own: value
        for section, key in VALUE_KEYS.items()
        for own, value in _read_section(given.get(section), key).items()
    }
    root = _read_section(given.get("limit_states"), "").get(name) or given.get("limit_state")
    suspects, waiting = list[_Suspect](), [(name, root)]
    for owner, node in waiting:
        for value in items_of(node):
            if not isinstance(value, Scalar):
                continue
            try:
                formula = parse(value.text or "", declared)
            except CaseError:  # A number with a unit such as kN-m is no formula.
                continue
            # Without units, a constant such as `L: 1000` is more often a size than a factor.
            unit = case.source.scope.units.get(owner)
            is_factor = unit is not None and unit.is_bare
            for term in _list_powers(formula.tree, is_factor and value is node):
                suspects.append(_Suspect(value, term.start, term.end, owner))
            used = dict.fromkeys(term.text for term in formula.names)
            waiting += [(own, declared.pop(own)) for own in used if own in declared]
    return suspects


def _read_section(section: Written | None, key: str) -> dict[str, Written]:
    """Return each name's formula, which may stand under this key beside its unit."""
    if not isinstance(section, Entries):
        return {}
    found: dict[str, Written] = {}
    for name, (_, value) in named(section, "", "").items():
        if not isinstance(value, Entries):
            found[name] = value
        elif pair := entries_of(value).get(key):
            found[name] = pair[1]
    return found


def _list_powers(tree: Term, is_factor: bool) -> Iterator[Term]:
    """Yield each bare power of ten that multiplies or divides, in written order."""
    waiting = [(tree, is_factor)]
    while waiting:
        term, is_factor = waiting.pop()
        if _is_power_of_ten(term):
            yield from [term] if is_factor else []
        elif term.kind != "quantity":
            is_passed_on = is_factor and term.kind in ("brackets", "prefix")
            is_product = term.kind == "infix" and term.text in ("*", "/")
            waiting += [(part, is_passed_on or is_product) for part in term.parts[::-1]]


def _is_power_of_ten(term: Term) -> bool:
    if term.kind == "infix" and term.text == "^":
        base, exponent = term.parts
        while exponent.kind in ("brackets", "prefix"):
            exponent = exponent.parts[0]
        return _is_power_of_ten(base) and exponent.kind == "number" and exponent.text.isdigit()
    if term.kind != "number" or float(term.text) in (0, 1):
        return False
    power = math.log10(float(term.text))
    return abs(power - round(power)) < ImbalanceTuning.rounding
