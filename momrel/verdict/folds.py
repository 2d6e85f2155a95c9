"""Warnings for a hard limit on a variable that nobody declared, which can make a structure safe.

A polynomial transform has such a limit where it folds back, and a distribution where it ends.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array
from momrel.problem.joint_problem import JointProblem
from momrel.problem.marginals import Fitted
from momrel.results import Coordinate, FormResult, MethodResult, SamplingResult, find_result
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.ends import End, implied_ends
from momrel.transform.knowledge import Conditional
from momrel.transform.marginals.registry import TRANSFORMS, build_applicable
from momrel.warnings import Caution


class LimitTuning:
    """Thresholds of the warnings about a fold or an end."""

    # An end affects the answer from this share of the way from the median to it. By then a gev with
    # the other sign of shape would have gone about twice as far from its median.
    share_of_way = 0.45
    # A limit beyond this z holds no probability that a method could miss.
    farthest = 8.0
    # The end of a Pearson curve affects a design value within this many standard deviations of it,
    # if the variable has at least this importance.
    close_stds = 0.5
    least_importance = 0.01
    # Within this distance in z, a fold holds probability that adds to Pf.
    near_fold = 0.5
    # g is evaluated up to this many standard deviations beyond a limit.
    steps_beyond = 3


def warn_of_limits(
    fitted: Sequence[Fitted], problem: JointProblem, results: Mapping[str, MethodResult]
) -> Iterator[Caution]:
    """Warn of each fold or end that lies near the failures, or that may be why there are none."""
    form = find_result(results, FormResult)
    point = form.design_point if form else None
    sampled = [result for result in results.values() if isinstance(result, SamplingResult)]
    failures = [u for result in sampled for u in result.failures]
    nothing_found = (form is not None and point is None) or any(s.pf == 0 for s in sampled)
    betas = [abs(result.beta) for result in results.values() if result.beta is not None]
    reach = max(betas, default=0.0) + LimitTuning.near_fold
    prevents_failure = partial(_prevents_failure, problem, [np.zeros(problem.dimension), *failures])

    if point or nothing_found or failures:
        yield from _warn_of_distribution_ends(
            fitted,
            problem,
            point,
            failures,
            reach if point else LimitTuning.farthest,
            prevents_failure,
        )
    for index in problem.used:
        item = fitted[index]
        here = point[item.name] if point else None
        if nothing_found:
            yield from warn_of_curve_ends(item, None)
        for fold in filter(math.isfinite, item.marginal.monotone_range):
            outward = math.copysign(item.marginal.moments.std, fold)
            if here and (here.z - fold) * math.copysign(1, fold) > -LimitTuning.near_fold:
                where = "beyond" if abs(here.z) > abs(fold) else "close to"
                yield _describe_fold(item, fold, f"and the design point lies {where} that limit")
            elif nothing_found and abs(fold) < LimitTuning.farthest:
                yield _describe_fold(item, fold, "which may be why no failure was found")
            # A design point says nothing of a variable that only another failure mode uses.
            elif (
                (not here or here.alpha == 0)
                and abs(fold) < reach
                and prevents_failure(index, item.marginal.tangent(fold)[0], outward)
            ):
                yield _describe_fold(item, fold, "on the side of failure")


def _prevents_failure(
    problem: JointProblem, points: Sequence[Array], index: int, limit: float, step: float
) -> bool:
    """Say whether g would fall, at any of these points, if the variable could pass its limit."""
    # That is not worth a model's runs, and it cannot be seen through a conditional variable.
    if problem.uses_model or index not in problem.limit_state.inputs:
        return True
    x = problem.x(np.array(points).T)
    x[index] = limit
    at_limit = problem.limit_state(x)
    for _ in range(LimitTuning.steps_beyond):
        x[index] += step
        if (problem.limit_state(x) < at_limit).any():
            return True
    return False


def _describe_fold(item: Fitted, fold: float, consequence: str) -> Caution:
    unfolded = [
        name
        for name, marginal in build_applicable(item.variable.knowledge).items()
        if min(map(abs, marginal.monotone_range)) >= LimitTuning.farthest
    ]
    advice = "name a distribution for the exact transform, which has no fold"
    if unfolded and unfolded[0] != "normal":
        advice = f"the {unfolded[0]} transform has no fold within |z| = {LimitTuning.farthest:g}"
    elif unfolded:
        advice += ", and nor has normal"
    return Caution(
        "near-fold",
        f"the {item.transform} transform of {item.name} turns back at {item.name} = "
        f"{item.marginal.tangent(fold)[0]:.5g} (z = {fold:.2f}), "
        f"{'a lower' if fold < 0 else 'an upper'} limit that nobody declared, {consequence}; "
        f"{advice}",
    )


def _warn_of_distribution_ends(
    fitted: Sequence[Fitted],
    problem: JointProblem,
    point: Mapping[str, Coordinate] | None,
    failures: Sequence[Array],
    reach: float,
    prevents_failure: Callable[[int, float, float], bool],
) -> Iterator[Caution]:
    """Judge each end by the design point, or else by the sampled failures.

    Where these say nothing of a variable, its end counts if the variable gets near it within
    `reach` in z, and if `prevents_failure(index, end, step)` finds that g would fall beyond it.
    """
    if point:
        typical = np.array([at.z for at in point.values()])
    elif failures:
        typical = np.median(problem.joint.z(np.array(failures).T), axis=1)
    else:
        typical = np.zeros(len(fitted))
    for index in problem.used:
        item = fitted[index]
        known = _find_distribution(item, problem, typical)
        for end in implied_ends(known) if known else ():
            assert known is not None
            median, here, farthest = known.at(np.array([0, typical[index], end.side * reach]))
            way = end.x - median
            is_unseen = point[item.name].alpha == 0 if point else not failures
            if not is_unseen and (here - median) / way > LimitTuning.share_of_way:
                yield _describe_end(item, end, f"and the answer rests on values near {here:.5g}")
            elif (
                is_unseen
                and (farthest - median) / way > LimitTuning.share_of_way
                and prevents_failure(index, end.x, way)
            ):
                why = "on the side of failure" if point else "which may be why no failure was found"
                yield _describe_end(item, end, why)


def warn_of_curve_ends(item: Fitted, here: Coordinate | None) -> Iterator[Caution]:
    """Warn if a Pearson curve ends near the design value, or within reach if there is none."""
    if item.transform != "pearson":
        return
    mean, std = item.marginal.moments[:2]
    for limit in item.marginal.limits:
        if here:
            is_close = (
                abs(here.x - limit) < LimitTuning.close_stds * std and (limit - mean) * here.z > 0
            )
            matters = is_close and here.importance > LimitTuning.least_importance
            consequence = "and the design point lies close to it"
        else:
            matters = abs(limit - mean) < LimitTuning.farthest * std
            consequence = "which may be why no failure was found"
        if matters:
            yield Caution(
                "near-limit",
                f"the Pearson curve of {item.name} ends at {limit:.5g}, a limit that nobody "
                f"declared, {consequence}; if {item.name} can pass it, name a distribution",
            )


def _find_distribution(item: Fitted, problem: JointProblem, z: Array) -> Distribution | None:
    """Return the variable's distribution, which for a conditional one is that at this point."""
    known = item.variable.knowledge
    if isinstance(known, Conditional):
        try:
            return known.given(problem.joint.x(z[:, None])[:, 0])
        except CaseError:
            return None
    return (
        known if isinstance(known, Distribution) and TRANSFORMS[item.transform].is_exact else None
    )


def _describe_end(item: Fitted, end: End, consequence: str) -> Caution:
    return Caution(
        "near-limit",
        f"the distribution of {item.name} ends at {end.x:.5g}, "
        f"{'an upper' if end.side > 0 else 'a lower'} limit that nobody declared, {consequence}; "
        f"{end.remark}",
    )
