"""What the number of tests costs: β by the best fit, its lower bound, and β with more tests.

Each figure is an analysis of the case with other distributions for the tested variables. None of
them runs a model again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from momrel.analysis.context import Context
from momrel.analysis.lower_bound import Solved, find_lower_bound
from momrel.analysis.solving import run_analyses
from momrel.analysis.stand_ins import with_distributions, without_model
from momrel.analysis.workings import Workings
from momrel.case.case import Case
from momrel.methods.registry import default_methods, method_named, name_of_order
from momrel.numerics import Array
from momrel.options import Options
from momrel.problem.space import build_space
from momrel.results import (
    Component,
    FormResult,
    MethodResult,
    RunResult,
    SamplingResult,
    Statistical,
    find_result,
)
from momrel.transform.distributions.base import Distribution
from momrel.transform.inference.predictive import Predictive
from momrel.verdict.basis import choose_basis

_AGREES = 0.04  # An approximation this near the quoted β stands in for the quoted method.
_ROUGH_COV = 0.05  # Otherwise sampling to this CoV gives each β to about 0.02.
_MOST_EVALUATIONS = 3_000_000  # An analysis that would take more is left without a β.
_MOST_COMPARED = 6  # Only so many of the most important variables are asked what their tests cost.


def describe_tests(
    statistical: Statistical, run: RunResult, tested: Mapping[int, Predictive], settings: Options
) -> Statistical:
    """Fill in the figures beyond the predictive β, of which `run` is the analysis."""
    workings = Workings.of(run)
    case, space = without_model(workings.case, workings.space.joint, run), workings.space
    if case is None or case.limit_state is None:
        return statistical
    analyser = _Analyser(case, space.normal_matrix, settings, run)
    rays = [*_list_rays(run.results, run.components), *analyser.centre.rays]
    lower = find_lower_bound(
        tested,
        space.joint,
        case.limit_state,
        Solved(run.beta, rays),
        analyser.solve,
        statistical.confidence,
        settings.seed,
    )
    fit = statistical.beta_fit
    if statistical.run is None:
        fit = analyser.solve({index: known.best_fit for index, known in tested.items()}).beta
    doubled = analyser.solve({i: known.with_twice_the_tests for i, known in tested.items()}).beta
    return replace(
        statistical,
        beta_lower=lower,
        beta_fit=fit,
        beta_doubled=doubled,
        costliest=case.names[_find_costliest(tested, run, analyser)],
    )


def _find_costliest(tested: Mapping[int, Predictive], run: RunResult, analyser: "_Analyser") -> int:
    """Return the variable that would raise β the most if its best fit were known to be true."""
    ranked = list(tested)
    if len(ranked) == 1:
        return ranked[0]
    if (form := find_result(run.results, FormResult)) and form.design_point:
        importance = [at.importance for at in form.design_point.values()]
        ranked.sort(key=lambda index: -importance[index])
    betas = {i: analyser.solve({i: tested[i].best_fit}).beta for i in ranked[:_MOST_COMPARED]}
    # With no β, no failure was found, which is the greatest gain of all.
    return max(betas, key=lambda index: np.inf if (beta := betas[index]) is None else beta)


class _Analyser:
    """This solves variants of a case by the quickest method that agrees with its quoted answer."""

    def __init__(self, case: Case, normal_matrix: Array, settings: Options, run: RunResult) -> None:
        assert run.beta is not None and run.basis
        self._case, self._normal_matrix, self._shift = case, normal_matrix, 0.0
        order = method_named(run.basis).order or 2
        self._options = Options(
            methods=(name_of_order(order),), transform=settings.transform, seed=settings.seed
        )
        self.centre = self.solve({})
        miss = np.inf if self.centre.beta is None else run.beta - self.centre.beta
        is_stand_in = Workings.of(run).case is not case
        if abs(miss) <= _AGREES or (is_stand_in and np.isfinite(miss)):
            self._shift = miss
        else:
            self._options = self._options._replace(
                methods=default_methods("expression"),
                target_cov=_ROUGH_COV,
                max_evaluations=_MOST_EVALUATIONS,
            )

    def solve(self, distributions: Mapping[int, Distribution]) -> Solved:
        case = with_distributions(self._case, distributions, self._normal_matrix)
        found = run_analyses(case, build_space(case, self._options), self._options, Context())
        basis = choose_basis(found.results)
        beta = found.results[basis].beta if basis else None
        rays = list(_list_rays(found.results, found.components))
        if found.is_interrupted:
            raise KeyboardInterrupt
        return Solved(None if beta is None else beta + self._shift, rays)


def _list_rays(
    results: Mapping[str, MethodResult], components: Mapping[str, Component] | None
) -> Iterator[Array]:
    """Yield the directions of the design points, or else those of some sampled failures."""
    analyses = [results, *(part.results for part in (components or {}).values())]
    forms = [form for each in analyses if (form := find_result(each, FormResult))]
    points = [form.direction for form in forms if form.direction is not None]
    points += [u for form in forms if form.centres is not None for u in form.centres]
    if not points and (sampled := find_result(results, SamplingResult)) and sampled.failures:
        points = [np.mean(sampled.failures, axis=0), *sampled.failures]
    yield from (point / np.linalg.norm(point) for point in points if point.any())
