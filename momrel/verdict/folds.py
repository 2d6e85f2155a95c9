"""Warnings for a hard limit on a variable that nobody declared, which can make a structure safe.

A polynomial transform has such a limit where it folds back, and a distribution where it ends.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from momrel.numerics import Array
from momrel.problem.joint_problem import JointProblem
from momrel.problem.marginals import Fitted
from momrel.results import FormResult, MethodResult, SamplingResult, find_result
from momrel.transform.marginals.registry import build_applicable
from momrel.verdict.ends import LimitTuning, warn_of_curve_ends, warn_of_distribution_ends
from momrel.warnings import Caution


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
        yield from warn_of_distribution_ends(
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
