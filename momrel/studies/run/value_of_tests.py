"""What the number of tests costs: β by the best fit, its lower bound, and β with more tests.

Each figure is an analysis of the case with other distributions for the tested variables. None of
them runs a model again.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from momrel.case.case import Case, Pairing
from momrel.errors import listing
from momrel.estimates.lower_bound import find_lower_bound, reweight_lower_bound
from momrel.methods.registry import method_named, name_of_order
from momrel.methods.sampling.rough import estimate_beta
from momrel.numerics import Array, Mask
from momrel.options import Options
from momrel.problem.paired import list_linked
from momrel.problem.space import Space, build_space
from momrel.results import (
    Component,
    FormResult,
    MethodResult,
    RunResult,
    SamplingResult,
    Statistical,
    SurrogateResult,
    find_result,
)
from momrel.runtime import streams
from momrel.studies.context import Context
from momrel.studies.run.solving import run_analyses
from momrel.studies.run.stand_ins import (
    double_tests,
    explain_lack_of_design_point,
    with_distributions,
    without_model,
)
from momrel.studies.run.workings import Workings
from momrel.transform.distributions.base import Distribution
from momrel.transform.inference.predictive import Predictive
from momrel.transform.joint import Joint

_MOST_COMPARED = 6  # Only the most important variables are compared with their best fits.


def describe_tests(
    statistical: Statistical, run: RunResult, tested: Mapping[int, Predictive], settings: Options
) -> Statistical:
    """Fill in the figures beyond the predictive β, of which `run` is the analysis."""
    case, space = Workings.of(run).case, Workings.of(run).space
    if run.beta is None:
        return statistical
    if not (variants := _make_variants(run, settings)):
        reason = explain_lack_of_design_point(case, space, run)
        return replace(statistical, lack_of_bound=f"that needs a design point; {reason}")
    lower, lack = variants.find_lower_bound(tested, statistical.confidence)
    doubled = {index: known.with_twice_the_tests for index, known in tested.items()}
    return replace(
        statistical,
        beta_lower=lower,
        lack_of_bound=lack or "too few of the likely distributions were seen to fail",
        beta_doubled=variants.find_beta(doubled, double_tests(space.pairings)),
        costliest=case.names[_find_costliest(tested, run, variants)],
    )


def _explain_too_few_rows(case: Case, space: Space) -> str:
    """Say which paired variables have too few rows to show their whole covariance, if any do."""
    for rows, tests, _ in space.pairings:
        if tests <= len(rows):
            names = listing([case.names[index] for index in rows])
            return f"the covariance of {names} needs more than their {tests} complete rows"
    return ""


def find_fitted_beta(run: RunResult, settings: Options) -> float | None:
    """Return β with each variable that the case declares as predictive at its best fit instead."""
    fits = {
        index: known.best_fit
        for index, variable in enumerate(Workings.of(run).case.variables)
        if isinstance(known := variable.knowledge, Predictive) and not known.is_best_fit
    }
    if not fits or run.beta is None:
        return run.beta
    variants = _make_variants(run, settings)
    return variants.find_beta(fits) if variants else None


def _find_costliest(
    tested: Mapping[int, Predictive], run: RunResult, variants: "_Variants | _SampledVariants"
) -> int:
    """Return the variable that would raise β the most if its best fit were known to be true."""
    ranked = list(tested)
    if len(ranked) == 1:
        return ranked[0]
    if (form := find_result(run.results, FormResult)) and form.design_point:
        importance = [at.importance for at in form.design_point.values()]
        ranked.sort(key=lambda index: -importance[index])
    betas = {i: variants.find_beta({i: tested[i].best_fit}) for i in ranked[:_MOST_COMPARED]}
    # With no β, no failure was found, which is the greatest gain of all.
    return max(betas, key=lambda index: np.inf if (beta := betas[index]) is None else beta)


def _make_variants(run: RunResult, settings: Options) -> "_Variants | _SampledVariants | None":
    """Return None for a model with no design point, which nothing can stand in for."""
    workings = Workings.of(run)
    if workings.case.has_history:
        return _SampledVariants(workings, settings.seed)
    case = without_model(workings.case, workings.space.joint, run)
    return _Variants(case, workings.space, settings, run) if case else None


class _SampledVariants:
    """Solves a case with other distributions on the sample paths of its answer."""

    def __init__(self, workings: Workings, seed: int) -> None:
        self._case, self._space, self._seed = workings.case, workings.space, seed
        self._sampled = workings.sample()

    def find_beta(
        self, distributions: Mapping[int, Distribution], pairings: Sequence[Pairing] | None = None
    ) -> float | None:
        changed = with_distributions(self._case, distributions, self._space, pairings)
        return self._sampled.find_beta(changed)

    def find_lower_bound(
        self, tested: Mapping[int, Predictive], confidence: float
    ) -> tuple[float | None, str]:
        """Return the bound, and the reason if there can be none."""
        sampled, joint = self._sampled, self._space.joint
        # No weight of single values allows for a variable with many draws, or for its dependence.
        linked = {index for link in joint.links for index in link.rows}
        if tied := [
            self._case.names[index]
            for index in tested
            if sampled.paths.is_changing(index) or index in linked or not joint.stands_alone(index)
        ]:
            return None, f"{listing(tied)} is drawn anew or correlated"
        samples = [
            (joint.z(sampled.framed.begin(each.v).u), each.weights)
            for each in (sampled.failures, sampled.today)
        ]
        pf = sampled.result.pf or 0.0
        return reweight_lower_bound(tested, samples, pf, confidence, self._seed), ""


class _Variants:
    """Solves the case with other distributions, by approximation if the answer is by one."""

    def __init__(self, case: Case, space: Space, settings: Options, run: RunResult) -> None:
        assert run.beta is not None and run.basis and case.limit_state
        self._case, self._space, self._beta = case, space, run.beta
        self.limit_state: Callable[[Array], Array] = case.limit_state
        if (learnt := find_result(run.results, SurrogateResult)) and learnt.function:
            self.limit_state = learnt.function.value
        self._order = method_named(run.basis).order
        self._options = Options(
            methods=(name_of_order(self._order or 1),),
            transform=settings.transform,
            seed=settings.seed,
        )
        self.rays = list(_list_rays(run.results, run.components))
        if not find_result(run.results, FormResult):
            self.rays += self.approximate({})[1]
        # A model's stand-in misses its β by this, and is taken to miss every variant's alike.
        self.shift = 0.0
        if Workings.of(run).case is not case and (centre := self.find_beta({})) is not None:
            self.shift = run.beta - centre

    def find_lower_bound(
        self, tested: Mapping[int, Predictive], confidence: float
    ) -> tuple[float | None, str]:
        """Return the bound, and the reason if there can be none."""
        if lack := _explain_too_few_rows(self._case, self._space):
            return None, lack
        lower = find_lower_bound(
            tested,
            self._space,
            list_linked(self._case, self._space.pairings),
            self.limit_state,
            self._beta,
            self.rays,
            self.approximate,
            confidence,
            self._options.seed,
        )
        return None if lower is None else lower + self.shift, ""

    def approximate(
        self, distributions: Mapping[int, Distribution]
    ) -> tuple[float | None, list[Array]]:
        """Return β at the design point, and the unit vectors in u toward all the design points."""
        return self._solve(distributions, None)[:2]

    def _solve(
        self, distributions: Mapping[int, Distribution], pairings: Sequence[Pairing] | None
    ) -> tuple[float | None, list[Array], Joint]:
        case = with_distributions(self._case, distributions, self._space, pairings)
        space = build_space(case, self._options)
        found = run_analyses(case, space, self._options, Context())
        beta = found.results[name_of_order(self._order or 1)].beta
        return beta, list(_list_rays(found.results, found.components)), space.joint

    def find_beta(
        self, distributions: Mapping[int, Distribution], pairings: Sequence[Pairing] | None = None
    ) -> float | None:
        beta, rays, joint = self._solve(distributions, pairings)

        def fails(u: Array) -> Mask:
            return ~(self.limit_state(joint.x(joint.z(u))) > 0)

        if not self._order and (rays := [*rays, *self.rays]):
            distance = self._beta if beta is None else beta
            random = streams.ROUGH_BETA.open(self._options.seed)
            beta = estimate_beta(fails, distance * np.array(rays), distance < 0, random)
        return None if beta is None else beta + self.shift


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
