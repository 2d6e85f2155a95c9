"""What the number of tests costs, in a case with evidence or time.

The lives were sampled with the predictive distributions. Weighing each by the density of its values
under one draw from the posterior, over the predictive density, gives the Pf of that draw. The same
weights say how well the draw explains the evidence, by which it counts toward the lower bound.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from momrel.case.case import Pairing
from momrel.errors import listing
from momrel.estimates.lower_bound import Draws
from momrel.methods.assessment.estimate import Estimate, Request, estimate
from momrel.methods.assessment.particles import resample
from momrel.methods.budget import Budget
from momrel.numerics import Array, normal
from momrel.options import Options
from momrel.problem.space import build_space
from momrel.problem.timeline import CaseTimeline
from momrel.results import RunResult, Statistical
from momrel.runtime import streams
from momrel.studies.run.assessment.rows import find_beta
from momrel.studies.run.stand_ins import double_tests, with_distributions
from momrel.studies.run.workings import Workings
from momrel.transform.distributions.base import Distribution
from momrel.transform.inference.predictive import Predictive

_COV = 0.03  # These figures are printed to 0.01 in β at best, which this CoV gives.
_POINTS, _MOST_DRAWS = 4000, 1024  # So many lives and draws give the bound to about 0.03 in β.
_CELLS = 120  # The ratio of the densities is taken as constant in each of so many cells of z.
_QUANTILES = np.linspace(-9, 9, 73)  # A draw's distribution is interpolated between these z.
_MOST_COMPARED = 6


def find_variant_beta(
    run: RunResult,
    distributions: Mapping[int, Distribution],
    settings: Options,
    pairings: Sequence[Pairing] | None = None,
) -> float | None:
    """Return β with other distributions for some variables. No model is run again."""
    workings = Workings.of(run)
    if not workings.lives:
        return None
    timeline = workings.lives[0]
    case = with_distributions(workings.case, distributions, workings.space, pairings)
    space, budget = build_space(case, settings), Budget(timeline.budget.limit)
    found = estimate(
        CaseTimeline(case, space, budget, timeline.formulas), Request(_COV, settings.seed)
    )
    return found and find_beta(float(found.cumulative.p[-1]))


def describe_tests(
    statistical: Statistical, run: RunResult, tested: Mapping[int, Predictive], settings: Options
) -> Statistical:
    """Fill in the figures beyond the predictive β, of which `run` is the analysis."""
    if run.beta is None or not (lives := Workings.of(run).lives):
        return statistical
    timeline, found = lives
    costliest = next(iter(tested))
    if len(tested) > 1:
        compared = list(tested)[:_MOST_COMPARED]
        betas = {i: find_variant_beta(run, {i: tested[i].best_fit}, settings) for i in compared}
        costliest = max(betas, key=lambda i: np.inf if (beta := betas[i]) is None else beta)
    # No weight of single values allows for a variable with many draws, or for its dependence.
    linked = {index for link in timeline.joint.links for index in link.rows}
    tied = [
        timeline.case.names[index]
        for index in tested
        if index in timeline.changing or index in linked or not timeline.joint.stands_alone(index)
    ]
    doubled = {index: known.with_twice_the_tests for index, known in tested.items()}
    return replace(
        statistical,
        beta_lower=None if tied else _find_lower_bound(timeline, found, tested, settings),
        lack_of_bound=f"{listing(tied)} is drawn anew or correlated"
        if tied
        else "too few lives fail",
        beta_doubled=find_variant_beta(
            run, doubled, settings, double_tests(Workings.of(run).space.pairings)
        ),
        costliest=timeline.case.names[costliest],
    )


@np.errstate(all="ignore")
def _find_lower_bound(
    timeline: CaseTimeline, found: Estimate, tested: Mapping[int, Predictive], settings: Options
) -> float | None:
    random = streams.ROUGH_BETA.open(settings.seed)
    v, fails, survives = (
        np.concatenate(parts, axis=-1) for parts in zip(*found.tally.kept, strict=True)
    )
    if not (fails.any() and survives.any()):
        return None
    chosen = np.concatenate([resample(weights, _POINTS, random) for weights in (fails, survives)])
    z = timeline.joint.z(timeline.begin(v[:, chosen]).u)
    ratios = np.ones((2 * _POINTS, _MOST_DRAWS))
    for index, known in tested.items():
        ratios *= _compare_densities(known, Draws(known, settings.seed, index), z[index])
    pf = found.cumulative.p[-1]
    failing, surviving = ratios.reshape(2, _POINTS, -1).mean(axis=1) * [[pf], [1 - pf]]
    support = failing + surviving
    order = np.argsort(pfs := np.nan_to_num(failing / support))
    totals = support[order].cumsum()
    return find_beta(float(pfs[order[np.searchsorted(totals, settings.confidence * totals[-1])]]))


def _compare_densities(known: Predictive, draws: Draws, z: Array) -> Array:
    """Return each draw's density over the predictive one, in a row for each predictive z."""
    edges = np.linspace(z.min() - 1e-6, z.max() + 1e-6, _CELLS + 1)
    x, quantiles = known.at(edges), draws.all_at(_QUANTILES)[:, :_MOST_DRAWS]
    own = np.array([np.interp(x, column, _QUANTILES) for column in quantiles.T]).T
    ratios = _integrate_cells(own) / _integrate_cells(edges[:, None])
    return np.asarray(ratios[np.searchsorted(edges, z) - 1])


def _integrate_cells(edges: Array) -> Array:
    """Return the normal probability between neighbouring rows, from the smaller tail."""
    below, above = np.exp(normal.log_tails(edges))
    return np.asarray(np.where(edges[1:] < 0, np.diff(below, axis=0), -np.diff(above, axis=0)))
