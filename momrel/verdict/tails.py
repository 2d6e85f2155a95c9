"""Warnings for an answer that rests on a part of a marginal that nobody declared."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from momrel.errors import listing
from momrel.numerics import Array, normal
from momrel.problem.case_problem import Sampled
from momrel.problem.marginals import Fitted
from momrel.results import Caution, Coordinate, FormResult, MethodResult, SamplingResult
from momrel.transform.distributions.elementary import Normal
from momrel.transform.knowledge import LMoments
from momrel.transform.marginals.registry import TRANSFORMS, applicable
from momrel.transform.measurements import Measurements
from momrel.verdict.ends import end_cautions

_NEAR = 0.5  # in z
_FAR = 8.0  # a fold beyond this z holds no probability that a method could miss


def fold_cautions(
    fitted: Sequence[Fitted], problem: Sampled, results: Mapping[str, MethodResult]
) -> Iterator[Caution]:
    """A fold or an end is a hard limit on x, so it can make a structure look safe."""
    form = results.get("form")
    point = form.design_point if isinstance(form, FormResult) else None
    sampled = [result for result in results.values() if isinstance(result, SamplingResult)]
    nothing_found = (form is not None and point is None) or any(s.pf == 0 for s in sampled)
    reach = (
        max(
            [abs(result.beta) for result in results.values() if result.beta is not None],
            default=0.0,
        )
        + _NEAR
    )
    seen = [np.zeros(problem.dimension), *(u for result in sampled for u in result.failures)]

    def shields(index: int, limit: float, step: float) -> bool:
        return _shields(problem, index, limit, step, seen)

    end_reach = reach if point else _FAR
    if point or nothing_found or seen[1:]:
        yield from end_cautions(fitted, problem, point, seen[1:], end_reach, shields)
    for index in problem.used:
        item = fitted[index]
        here = point[item.name] if point else None
        if item.transform == "pearson" and nothing_found:
            yield from _limit(item, None)
        for fold in filter(math.isfinite, item.marginal.monotone_range):
            if here and (here.z - fold) * math.copysign(1, fold) > -_NEAR:
                where = "beyond" if abs(here.z) > abs(fold) else "close to"
                yield _fold(item, fold, f"and the design point lies {where} that limit")
            elif nothing_found and abs(fold) < _FAR:
                yield _fold(item, fold, "which may be why no failure was found")
            # A design point says nothing of a variable that only another failure mode uses.
            elif (
                (not here or here.alpha == 0)
                and abs(fold) < reach
                and shields(
                    index,
                    item.marginal.tangent(fold)[0],
                    math.copysign(item.marginal.moments.std, fold),
                )
            ):
                yield _fold(item, fold, "on the side of failure")


def _shields(
    problem: Sampled, index: int, limit: float, step: float, points: Sequence[Array]
) -> bool:
    """Whether g would fall if the variable could pass its limit, at any of these points."""
    # It is not worth a model's runs, and cannot be seen through a conditional variable.
    if problem.uses_model or index not in problem.limit_state.inputs:
        return True
    x = problem.x(np.array(points).T)
    x[index] = limit
    at_limit = problem.limit_state(x)
    for _ in range(3):
        x[index] += step
        if (problem.limit_state(x) < at_limit).any():
            return True
    return False


def _fold(item: Fitted, fold: float, consequence: str) -> Caution:
    unfolded = [
        name
        for name, marginal in applicable(item.variable.knowledge).items()
        if min(map(abs, marginal.monotone_range)) >= _FAR
    ]
    advice = "name a distribution for the exact transform, which has no fold"
    if unfolded and unfolded[0] != "normal":
        advice = f"the {unfolded[0]} transform has no fold within |z| = {_FAR:g}"
    elif unfolded:
        advice += ", and nor has normal"
    return Caution(
        "near-fold",
        f"the {item.transform} transform of {item.name} turns back at {item.name} = "
        f"{item.marginal.tangent(fold)[0]:.5g} (z = {fold:.2f}), "
        f"a{' lower' if fold < 0 else 'n upper'} "
        f"limit that nobody declared, {consequence}; {advice}",
    )


def _limit(item: Fitted, here: Coordinate | None) -> Iterator[Caution]:
    """A Pearson curve may end, which is as much of a hard limit as a fold."""
    mean, std = item.marginal.moments[:2]
    for limit in item.marginal.limits:
        close = (
            here
            and here.importance > 0.01
            and abs(here.x - limit) < 0.5 * std
            and (limit - mean) * here.z > 0
        )
        if close or (not here and abs(limit - mean) < _FAR * std):
            consequence = (
                "and the design point lies close to it"
                if close
                else "which may be why no failure was found"
            )
            yield Caution(
                "near-limit",
                f"the Pearson curve of {item.name} ends at {limit:.5g}, a limit that nobody "
                f"declared, {consequence}; if {item.name} can pass it, name a distribution",
            )


def _is_assumed(item: Fitted) -> bool:
    known = item.variable.knowledge
    return TRANSFORMS[item.transform].assumes_tail and not isinstance(known, Normal)


def has_unknown_tail(item: Fitted) -> bool:
    return (
        _is_assumed(item)
        or isinstance(item.variable.knowledge, Measurements)
        or item.transform == "pearson"
    )


def tail_cautions(fitted: Sequence[Fitted], point: Mapping[str, Coordinate]) -> Iterator[Caution]:
    assumed: dict[tuple[str, bool], list[str]] = {}
    for item in fitted:
        here, known = point[item.name], item.variable.knowledge
        if item.transform == "pearson":
            yield from _limit(item, here)
        if here.importance <= 0.1:
            continue
        if _is_assumed(item) and abs(here.z) > 2:
            assumed.setdefault(
                (item.transform, isinstance(known, Measurements | LMoments)), []
            ).append(f"{item.name} (z = {here.z:.2f}, importance {here.importance:.0%})")
        if isinstance(known, Measurements) and abs(here.z) > normal.beta_of(
            3 / (len(known.values) + 4)
        ):
            yield Caution(
                "beyond-data",
                f"the answer rests on {item.name} = {here.x:.5g}, in a tail where fewer than three "
                f"of its {len(known.values):,} values are to be expected (they run from "
                f"{known.values.min():.5g} to {known.values.max():.5g})",
            ).referring_to("compare", "shows how far β could be off")
    for (transform, by_l_moments), names in assumed.items():
        fact = (
            f"the answer rests on the tail of {listing(names)}, whose shape the {transform} "
            "transform has to assume"
        )
        if by_l_moments:
            yield Caution("tail-assumed", fact).referring_to("compare", "shows what others give")
        else:
            yield Caution(
                "tail-assumed", f"{fact}; use its skewness and kurtosis, or a distribution"
            )
