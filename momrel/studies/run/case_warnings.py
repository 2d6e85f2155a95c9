"""Warnings about what misleads every method alike: the limit state, and assumed tails."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from momrel.case.case import Case
from momrel.methods.job import Job
from momrel.methods.problem import Problem
from momrel.methods.registry import method_named, name_of_order
from momrel.numerics import Array, Mask
from momrel.options import Options
from momrel.problem.joint_problem import JointProblem
from momrel.problem.marginals import Fitted
from momrel.results import (
    Coordinate,
    FormResult,
    MethodResult,
    PathResult,
    SurrogateResult,
    find_design_point,
    find_result,
)
from momrel.runtime import streams
from momrel.studies.run.workings import Findings
from momrel.transform.tested import Tested, rests_on_tests
from momrel.verdict import margin, tails
from momrel.verdict.basis import choose_basis, sampled_results
from momrel.verdict.slips import warn_of_lopsided
from momrel.verdict.table_ends import list_look_ups, warn_of_table_ends
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.studies.run.sampled import SampledCase


def warn_of_case(
    case: Case,
    fitted: Sequence[Fitted],
    options: Options,
    found: Findings,
    sample: "Callable[[], SampledCase]",
) -> Iterator[Caution]:
    """Warn of slips of units, an implausible β, a ratio or a pole in g, and assumed tails."""
    problem, results, parts, components, _ = found
    assert case.limit_state
    yield from warn_of_lopsided(case, fitted, problem.joint)
    basis = choose_basis(results)
    beta = results[basis].beta if basis else None
    if beta is not None and beta > margin.IMPLAUSIBLE_BETA:
        yield Caution(
            "check-value",
            f"β is beyond {margin.IMPLAUSIBLE_BETA}, where no distribution is known; check the "
            "units, and that the limit state is a margin such as 1 - S/R and not a ratio such as "
            "S/R",
        )
    first_order = cache(partial(find_first_order, problem, options, results))
    ratios: list[Caution] = []
    if case.system and components:
        for name, part in parts.items():
            own = partial(find_first_order, part, options, components[name].results)
            doubts = margin.warn_of_ratio(part, case.system.components[name].nodes, own)
            ratios += (caution.within(name) for caution in doubts)
    else:
        ratios += margin.warn_of_ratio(problem, case.limit_state.nodes, first_order)
    # The pole of a ratio would only lead away from what is wrong with it.
    # A predictive tail puts one into many a sound formula, which need not bar a distant target.
    is_predictive = any(isinstance(item.variable.knowledge, Tested) for item in fitted)
    target = options.target_beta if is_predictive else None
    yield from ratios or margin.warn_of_pole(problem, beta, target)
    if list_look_ups(case) and (not case.has_history or (basis and results[basis].pf is not None)):
        if case.has_history:
            failed, today = sample().failures, sample().today
            x, weights = (failed.x, failed.weights) if failed.weights.size else (today.x, None)
            yield from warn_of_table_ends(case, x, weights)
        else:
            yield from _warn_of_tables(case, problem, results, first_order(), options.seed)
    if find_result(results, FormResult) or any(map(tails.has_unknown_tail, fitted)):
        point = find_design_point(results)
        # FORM knows nothing of evidence or time that have changed where the structure fails.
        is_weighted = any(isinstance(r, PathResult) and r.curves for r in results.values())
        if not point:
            form = None if is_weighted else first_order()
            point = form.design_point if form else _locate_failures(problem, results)
        if point:
            yield from tails.warn_of_tails(fitted, point)
            if any(rests_on_tests(item.variable.knowledge) for item in fitted):
                from momrel.verdict.misfit import warn_of_misfit

                yield from warn_of_misfit(fitted, point)


def _warn_of_tables(
    case: Case,
    problem: JointProblem,
    results: Mapping[str, MethodResult],
    form: FormResult | None,
    seed: int,
) -> Iterator[Caution]:
    """Sample round the design points and the known failures, to see where in a table they lie."""
    from momrel.methods.sampling.rough import sample_failures, spread_widely

    centres = [u for result in sampled_results(results).values() for u in result.failures]
    if form and form.beta is not None and form.direction is not None:
        centres += [form.beta * form.direction, *([] if form.centres is None else form.centres)]
    points, learnt = np.array(centres), find_result(results, SurrogateResult)

    def fails(u: Array) -> Mask:
        if not problem.uses_model:
            return ~(problem.values(u) > 0)
        if learnt and learnt.function:
            return ~(learnt.function.value(problem.x(u)) > 0)
        return np.asarray((points @ u >= (points**2).sum(axis=1)[:, None]).any(axis=0))

    random, weights = streams.ROUGH_BETA.open(seed), None
    if centres:
        u, weights = sample_failures(fails, points, random)
    if weights is None or not weights.size:
        u, weights = spread_widely(problem.dimension, random), None
    # A model is not run for a warning, so its outputs have no value here.
    outputs = np.full((len(case.model.outputs) if case.model else 0, u.shape[1]), np.nan)
    yield from warn_of_table_ends(case, np.vstack([problem.x(u), outputs]), weights)


def find_first_order(
    problem: Problem, options: Options, results: Mapping[str, MethodResult]
) -> FormResult | None:
    """Return FORM's result, where that is not the answer. A model is never run for that."""
    form: MethodResult | None = find_result(results, FormResult)
    if form is None and not problem.uses_model:
        form = method_named(name_of_order(1)).run(
            Job.of(problem, Options(seed=options.seed, starts=options.starts))
        )
    return form if isinstance(form, FormResult) else None


def _locate_failures(
    problem: JointProblem, results: Mapping[str, MethodResult]
) -> Mapping[str, Coordinate] | None:
    """Return the centre of the failed samples, which stands in for a design point."""
    failures = [u for result in sampled_results(results).values() for u in result.failures]
    centre = np.mean(failures, axis=0) if failures else np.zeros(1)
    return problem.coordinates(centre, -centre) if centre.any() else None
