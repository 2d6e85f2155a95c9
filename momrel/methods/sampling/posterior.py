"""Bayesian updating: where the evidence and the known survival put the variables.

    Pf = E[L · failure] / E[L]

The likelihood L is 1 or 0 for a condition, and the density of its error for a measurement. If no
usual sample has an L other than 1, the denominator is 1 and the problem is an ordinary one.
Otherwise both means are sampled together, and the samples must first be led to the evidence:

1. Sharp measurements leave a thin slab of u. A Gauss-Newton search fits a normal density to it
   (Laplace's approximation), which is exact for readings of a normal field. If it fits, it becomes
   the frame of all further work, in which the posterior is nearly standard normal again.
2. Sequential Monte Carlo finds whatever the frame leaves: conditions, curved slabs, several
   explanations, rare discrete values, and a survival that was unlikely.

Source: Straub and Papaioannou (2015), "Bayesian updating with structural reliability methods" (not
consulted).
"""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.budget import Budget, CountedProblem
from momrel.methods.job import Job, Posterior
from momrel.methods.problem import Observed, Paths
from momrel.methods.sampling.mixture import MOST_LOG_WEIGHT, Mixture, count_effective
from momrel.methods.sampling.sequential import (
    Landscape,
    ScaledSigma,
    SubsetLevels,
    fit_failures,
    run_stages,
)
from momrel.methods.sampling.strata import (
    Region,
    Stratum,
    add_up,
    list_strata,
    pool_regions,
    search_stratum,
)
from momrel.numerics import Array
from momrel.runtime import streams

if TYPE_CHECKING:
    from numpy.random import Generator


class PosteriorTuning:
    """Tuned constants of the search for the posterior."""

    # A condition that this many samples all meet changes the denominator by well under 0.1%.
    trial_samples = 16_384
    # Among many variables a trial has at most this many values, and at least the second number.
    trial_values, least_trial = 2_000_000, 1000
    # Weights with this effective share show that the posterior is nearly standard normal.
    nearly_standard = 0.5
    # Up to this many measurements, among this many variables, are found quickly without a frame.
    few_measurements, few_variables = 3, 10
    # A frame must keep this effective share of its samples, or else it is made wider.
    frame_share = 0.3
    # The measurements' errors are multiplied by these in turn, until the frame fits.
    frame_widenings = (1.0, 3.0, 10.0, 30.0)
    # Gauss-Newton takes at most this many steps, none longer than the second number.
    most_steps, longest_step = 30, 3.0
    # The step in u of its differences, and the move below which it has converged.
    difference, converged = 1e-4, 1e-3
    # It starts from this many wide samples of each of three kinds, or as many as fit these values.
    most_starts, start_values = 5, 300
    # A measurement that is this many errors off where its formula is level is unexplained.
    unexplained = 2.0
    # With this scale, some samples lie 6 to 9 standard deviations out, beyond any level stretch.
    wide_scale = 3.0
    # A second explanation whose ln probability is lower by this much could not hold a Pf of 1e-25.
    negligible = 60.0
    # This many chains give a few hundred distinct points to fit a density to.
    chains = 200
    # Among more variables, inflating them all shows nothing.
    most_inflated = 40
    # If fewer paths survive their median loads, the samples are led to survival.
    unlikely_survival = 0.2
    # The searches may take this many evaluations, however small the budget is.
    least_budget = 1_000_000


def condition(job: Job, always: bool = False) -> Job | None:
    """Return the job given all that is known of the structure, or None if nothing agrees with it.

    The job gets a `posterior` `always`, or else only if its Pf is no ordinary probability.
    """
    if (paths := job.problem.paths) is None or job.posterior:
        return job
    random = streams.POSTERIOR.open(job.options.seed)
    trial = _draw_trial(paths, random)
    seen = _observe(paths, trial, job.budget)
    is_idle = not len(seen.residuals) and bool(seen.holds.all())
    if is_idle and not (paths.has_time or always):
        return _add_design_points(job, paths)
    budget = Budget(max(job.options.max_evaluations, PosteriorTuning.least_budget), job.budget)
    if needs_frame(paths, len(seen.residuals)) and (frame := fit_frame(paths, random, budget)):
        paths = paths.in_frame(frame, 0.0)
        seen = _observe(paths, trial, budget)
    else:
        frame = None
    top = float(seen.log_weights.max())
    weights = np.exp(seen.log_weights - top) if top > -math.inf else np.zeros(1)
    is_standard = count_effective(weights) >= PosteriorTuning.nearly_standard * trial.shape[1]
    regions = []
    if is_standard:
        regions.append(Region(Mixture.standard(paths.kept), top + math.log(weights.mean())))
    if not is_idle:
        regions += _search_evidence(paths, is_standard, random, budget)
    if not regions:
        return None
    paths = paths.in_frame(frame, log_unit := add_up(regions))
    density = pool_regions(regions)
    densities = [density, *_search_survival(paths, density, not is_standard, random, budget)]
    posterior = Posterior(Mixture.join((1, each) for each in densities), log_unit, not is_standard)
    problem = paths.at(range(paths.survived + 1, paths.steps + 1))
    return job._replace(problem=CountedProblem(problem, budget), posterior=posterior)


def needs_frame(paths: Paths, measurements: int) -> bool:
    """Say whether there are too many measurements or variables for the searches alone.

    Those find more explanations of the evidence than Gauss-Newton does, so they are preferred.
    """
    most = PosteriorTuning.few_measurements if paths.kept <= PosteriorTuning.few_variables else 0
    return measurements > most


def find_unit(paths: Paths, seed: int) -> float:
    """Return the log-likelihood in whose units plain samples are weighed, to keep them in range.

    It is the highest of some trial samples. No log-likelihood is above 0, so the floor ensures that
    a later sample which fits far better still gets its whole weight.
    """
    trial = _draw_trial(paths, streams.POSTERIOR.open(seed))
    top = float(paths.begin(trial).observe().log_weights.max())
    return max(top, -MOST_LOG_WEIGHT) if top > -math.inf else 0.0


def _add_design_points(job: Job, paths: Paths) -> Job:
    """Run FORM without the evidence. It gives no answer then, but shows where to sample."""
    if not paths.instant or job.first_order:
        return job
    from momrel.methods.approximate.form import form

    options = job.options._replace(samples=None, trace=False)
    first_order = form(Job.of(paths.instant, options)._replace(is_checked_later=True))
    return job._replace(earlier={"": first_order})


def _draw_trial(paths: Paths, random: "Generator") -> Array:
    count = min(PosteriorTuning.trial_samples, PosteriorTuning.trial_values // paths.kept)
    count = max(count, PosteriorTuning.least_trial) if paths.has_evidence else 1
    return random.standard_normal((paths.kept, count))


def _observe(paths: Paths, v: Array, budget: Budget) -> Observed:
    budget.charge(v.shape[1])
    return paths.begin(v).observe()


def _list_kept_strata(paths: Paths) -> list[Stratum]:
    strata = list_strata(paths.at(range(1, 2)).uneven)
    return [
        stratum._replace(direction=stratum.direction[: paths.kept])
        for stratum in strata
        if not stratum.direction[paths.kept :].any()
    ]


def _search_evidence(
    paths: Paths, is_standard: bool, random: "Generator", budget: Budget
) -> Iterator[Region]:
    """Yield the explanations of the evidence: from usual samples, from wide ones, and in strata."""

    def evaluate(v: Array) -> Array:
        seen = _observe(paths, v, budget)
        return np.vstack([np.full(v.shape[1], -1.0), seen.log_likelihood, seen.shortfalls])

    landscape = Landscape(paths.kept, evaluate, budget, True, paths.frame is not None)
    searches: list[SubsetLevels | ScaledSigma] = [] if is_standard else [SubsetLevels()]
    if paths.kept <= PosteriorTuning.most_inflated:
        # A formula may be level wherever the variables usually are, as a loss is before corrosion
        # begins. It then shows the usual samples no way to a value that was seen.
        searches.append(ScaledSigma(PosteriorTuning.wide_scale))
    limit = PosteriorTuning.least_budget // 4
    for stages in searches:
        run = run_stages(landscape, stages, PosteriorTuning.chains, random, limit, -math.inf)
        if run.failures is not None:
            yield Region(fit_failures(run), run.log_pf)
    for stratum in _list_kept_strata(paths):
        if region := search_stratum(landscape, stratum, random, limit, -math.inf):
            yield region


def _search_survival(
    paths: Paths, density: Mixture, is_narrowed: bool, random: "Generator", budget: Budget
) -> Iterator[Mixture]:
    """Yield densities for survival until today and until the end, where that is unlikely."""
    for step in sorted({paths.survived, paths.steps} - {0}):

        def evaluate(v: Array, step: int = step) -> Array:
            budget.charge(v.shape[1])
            batch = paths.begin(v)
            g = np.fmax(batch.margins(step, np.zeros((len(paths.intervals), 1))), -np.inf)
            seen = batch.observe()
            return np.vstack([np.where(g == 0, 1.0, -g), seen.log_likelihood, seen.shortfalls])

        v = density.draw(PosteriorTuning.least_trial, random)
        if (evaluate(v)[0] <= 0).mean() < PosteriorTuning.unlikely_survival:
            landscape = Landscape(paths.kept, evaluate, budget, is_narrowed)
            limit, lowest = PosteriorTuning.least_budget // 4, -PosteriorTuning.negligible
            run = run_stages(
                landscape, SubsetLevels(), PosteriorTuning.chains, random, limit, lowest
            )
            if run.failures is not None:
                yield fit_failures(run)


@np.errstate(all="ignore")
def fit_frame(paths: Paths, random: "Generator", budget: Budget) -> Mixture | None:
    """Return Laplace's approximation given the measurements, or None if no such density fits."""
    paths = paths.in_frame(None, 0.0)

    def find_residuals(v: Array) -> Array:
        return _observe(paths, v, budget).residuals

    ends = [_find_mode(find_residuals, start) for start in _choose_starts(paths, random, budget)]
    if not (modes := sorted(filter(None, ends), key=lambda mode: mode.misfit)):
        return None
    best = modes[0]
    if best.is_stuck:
        return None
    for other in modes[1:]:
        gap = other.point - best.point
        is_apart = gap @ gap + np.sum((best.slopes @ gap) ** 2) > 1
        if is_apart and other.misfit < best.misfit + PosteriorTuning.negligible:
            return None
    for stratum in _list_kept_strata(paths):  # The frame would bend a slice that is measured.
        points = np.column_stack([best.point, stratum.squeeze(best.point[:, None])])
        if np.abs(np.diff(find_residuals(points))).max() > PosteriorTuning.converged:
            return None
        if np.abs(best.slopes @ stratum.direction).max() > stratum.std * PosteriorTuning.converged:
            return None
    _, sizes, directions = np.linalg.svd(best.slopes, full_matrices=False)
    directions, sizes = directions[sizes > 0], sizes[sizes > 0]
    draws = random.standard_normal((paths.kept, PosteriorTuning.least_trial))
    for widening in PosteriorTuning.frame_widenings:
        frame = Mixture.single(best.point, directions, (1 + (sizes / widening) ** 2) ** -0.5)
        seen = _observe(paths.in_frame(frame, 0.0), draws, budget)
        logs = np.nan_to_num(seen._replace(residuals=seen.residuals / widening).log_likelihood)
        if count_effective(np.exp(logs - logs.max())) >= PosteriorTuning.frame_share * len(logs):
            return frame
    return None


def _choose_starts(paths: Paths, random: "Generator", budget: Budget) -> list[Array]:
    """Return the origin, and wide samples: any, the likeliest, and the nearest that fail."""
    tuning, wide = PosteriorTuning, PosteriorTuning.wide_scale * _draw_trial(paths, random)
    if not (count := min(tuning.most_starts, tuning.start_values // paths.kept)):
        return [np.zeros(paths.kept)]
    batch, squares = paths.begin(wide), np.einsum("ij,ij->j", wide, wide)
    budget.charge(2 * wide.shape[1])
    misfits = np.nan_to_num(squares / 2 - batch.observe().log_likelihood, nan=np.inf)
    fails = ~(batch.margins(paths.steps, np.zeros((len(paths.intervals), 1))) > 0)
    orders = np.arange(count), np.argsort(misfits), np.argsort(np.where(fails, squares, np.inf))
    return [np.zeros(paths.kept), *(wide[:, k] for order in orders for k in order[:count])]


class _Mode(NamedTuple):
    """A local peak of the posterior density."""

    point: Array
    slopes: Array  # The derivatives of the residuals, in a row for each.
    misfit: float  # Half the squared length of the point and its residuals.
    is_stuck: bool  # Some formula is level there, and far from what was measured.


def _find_mode(find_residuals: Callable[[Array], Array], start: Array) -> _Mode | None:
    """Minimise |v|² + |residuals|² by Gauss-Newton steps. Return None if they do not converge."""
    v, moves = start, PosteriorTuning.difference * np.eye(len(start), len(start) + 1, 1)
    for _ in range(PosteriorTuning.most_steps):
        residuals = find_residuals(v[:, None] + moves)
        if not np.isfinite(residuals).all():
            return None
        here = residuals[:, 0]
        slopes = (residuals[:, 1:] - residuals[:, :1]) / PosteriorTuning.difference
        # With fewer measurements than variables, the normal equations are smallest in this form.
        system = slopes @ slopes.T + np.eye(len(here))
        step = slopes.T @ np.linalg.lstsq(system, slopes @ v - here, rcond=1e-15)[0] - v
        if step @ step + np.sum((slopes @ step) ** 2) < PosteriorTuning.converged:
            is_stuck = (np.abs(here) > PosteriorTuning.unexplained) & ~slopes.any(axis=1)
            return _Mode(v + step, slopes, float(v @ v + here @ here) / 2, bool(is_stuck.any()))
        v = v + step * min(1.0, PosteriorTuning.longest_step / float(np.abs(step).max()))
    return None
