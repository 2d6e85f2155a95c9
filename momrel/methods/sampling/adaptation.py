"""Adaptive importance sampling of paths: trials improve the proposal until it suits each step.

The searches found failure in a random step. A step that is then served poorly, such as an early one
with a tiny Pf, gets a search of its own. The density of v is next refitted to where paths fail for
the first time, and to where they survive (the cross-entropy method). The trials give no numbers, so
a poor fit costs time and adds no bias.
"""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.budget import CountedProblem
from momrel.methods.job import Job
from momrel.methods.sampling.density import explore
from momrel.methods.sampling.mixture import Mixture, count_effective, fit_clusters
from momrel.methods.sampling.paths import Batch, count_batch
from momrel.methods.sampling.pilot_runs import survey
from momrel.methods.sampling.proposal import Proposal, list_aims
from momrel.methods.sampling.sequential import SubsetLevels, run_stages
from momrel.methods.sampling.strata import Region, add_up, pool_regions
from momrel.numerics import Array
from momrel.runtime import streams

if TYPE_CHECKING:
    from numpy.random import Generator


class AdaptationTuning:
    """Tuned constants of the adaptation. They were tuned on the benchmark `assessment`."""

    # A trial has this many paths, and doubles up to this many batches while too few of them count.
    paths, most_batches = 4096, 2
    most_trials = 6
    # Unequal weights make a fit noisier than their effective number says, by about this share.
    worth = 0.4
    # A step is served poorly if a trial's failures in it have a smaller effective number than this,
    # and than this share of the best step's.
    well_served, poor_share = 10, 0.05
    # At most this many steps get a search of their own, and this many between two trials.
    most_searches, searches_at_a_time = 8, 2
    # Such a search is one run of subset simulation with this many chains.
    chains = 200
    # It ends below this ln Pf, where no row needs to be precise.
    lowest_log_pf = math.log(1e-15)
    # The first failures in each of this many runs of steps get their own components.
    periods = 6
    # The fits of the trial before the last keep this share, relative to the newest.
    earlier_share = 0.5
    # The effective numbers of points that allow a fit, and that make a good one.
    least_to_fit, plenty_to_fit = 15, 300
    # A fitted density has lighter tails than an event that was cut from a normal one. So each is
    # used twice, with its small standard deviations widened by these factors, and in these shares.
    widenings = ((0.7, 1.2), (0.3, 3.0))
    # Shares of the paths that go where the evidence is likely, where the searches found failure,
    # and where earlier paths first failed. The last is spread widely, in case a mode was missed.
    likely_share, searched_share, refitted_share, spread_share = 0.25, 0.25, 0.45, 0.05


class _TrialBatch(NamedTuple):
    v: Array
    served: dict[int, float]  # The effective number of each step's failures.
    targets: Array  # Each row has the weights of some paths that the density should cover.


def make_proposal(
    job: Job, searches: Sequence[Sequence[Region]], refits: Sequence[tuple[float, Mixture]] = ()
) -> Proposal:
    """Share the paths among the posterior, the regions of each search, and any later fits.

    The first search was in a random step, and any others in single steps.
    """
    paths, tuning = job.problem.paths, AdaptationTuning
    assert paths and job.posterior
    of_rows = [region for regions in searches[1:] for region in regions] if job.needs_rows else None
    aims = list_aims(searches[0], of_rows, paths) if searches else []
    likely, searches = job.posterior.density, [regions for regions in searches if regions]
    parts = [(tuning.likely_share, likely)]
    if searches:
        found = [(1, pool_regions(regions).marginal(paths.kept)) for regions in searches]
        parts.append((tuning.searched_share, Mixture.join(found)))
    if refits:
        parts.append((tuning.refitted_share, Mixture.join(refits)))
    density = Mixture.join(parts).add_tails(tuning.widenings)
    spread = likely.reach_out(max(map(add_up, searches), default=0.0))
    return Proposal(paths, density.blend(spread, tuning.spread_share), aims)


def adapt(job: Job, regions: Sequence[Region]) -> Proposal:
    """Return a proposal for all the steps, from the regions of failure in a random one."""
    tuning, random = AdaptationTuning, streams.PATH_TRIALS.open(job.options.seed)
    searches: dict[int, Sequence[Region]] = {0: regions}
    proposal, refits = make_proposal(job, [regions]), list[tuple[float, Mixture]]()
    count, most = (
        min(tuning.paths, count_batch(proposal)),
        tuning.most_batches * count_batch(proposal),
    )
    for number in range(tuning.most_trials):
        trial = _try(job, proposal, count, random)
        worth = [count_effective(weights) for weights in trial.targets]
        # A poorly served target gets more paths. The last fits stay with a smaller share, since a
        # trial may have missed what they cover.
        fits = [
            (1 / points, fit_clusters(trial.v, weights, tuning.worth))
            for weights, points in zip(trial.targets, worth, strict=True)
            if points >= tuning.least_to_fit
        ]
        if fits:
            refits = [
                (1.0, Mixture.join(fits)),
                *((tuning.earlier_share, each) for _, each in refits[:1]),
            ]
        # The first trial's poor steps are often mended by its fits alone.
        steps = _choose_steps(job, trial, searches) if regions and number else []
        searches |= {step: _search_step(job, step) for step in steps}
        proposal = make_proposal(job, [*searches.values()], refits)
        is_served = not job.needs_rows or (number and not any(searches[step] for step in steps))
        is_good = min(filter(None, worth), default=math.inf) >= tuning.plenty_to_fit
        if is_served and (is_good or job.effort < 1 or count >= most):
            break
        count = count if is_good else min(2 * count, most)
    return proposal


def _search_step(job: Job, step: int) -> Sequence[Region]:
    assert job.problem.paths
    problem = CountedProblem(job.problem.paths.at(range(step, step + 1)), job.budget)
    own = job._replace(problem=problem)
    lowest = AdaptationTuning.lowest_log_pf
    random = streams.PILOT_RUNS.open(job.options.seed, 2 + step, 0)
    chains, limit = AdaptationTuning.chains, job.budget.left // AdaptationTuning.most_searches
    return explore(
        own,
        [
            run_stages(
                survey(own)._replace(is_narrowed=True),
                SubsetLevels(),
                chains,
                random,
                limit,
                lowest,
            )
        ],
        lowest,
    )


def _try(job: Job, proposal: Proposal, count: int, random: "Generator") -> _TrialBatch:
    """Gather the weights of first failure in each run of steps, and of survival to the end."""
    batch, rows = Batch(proposal, count, random, job.budget), len(job.steps)
    periods, served = min(AdaptationTuning.periods, rows), {}
    targets = np.zeros((periods + 1, len(batch.weights)))
    for row, step in enumerate(batch.follow()):
        served[step.number] = count_effective(step.fails_at_all)
        if job.needs_rows:
            targets[row * periods // rows] += step.fails_first / (step.fails_first.sum() or 1.0)
        else:
            targets[0] += step.fails_first
        targets[-1] = step.survives
    return _TrialBatch(batch.v, served, targets)


def _choose_steps(job: Job, trial: _TrialBatch, searched: dict[int, Sequence[Region]]) -> list[int]:
    """Return a step from each of the longest runs of steps that are poorly served."""
    tuning, best = AdaptationTuning, max(trial.served.values())
    if not job.needs_rows or len(trial.served) == 1:
        return []
    # Where the evidence wastes most paths, no search can serve a step well.
    least = min(tuning.well_served, tuning.poor_share * best)
    runs = [
        list(steps)
        for is_poor, steps in groupby(
            trial.served, lambda step: step not in searched and trial.served[step] <= least
        )
        if is_poor
    ]
    # Between two steps in which nothing fails, nothing is taken to fail either.
    ends = (job.steps[0] - 1, *(step for step, regions in searched.items() if step and not regions))
    runs = [run for run in runs if run[0] - 1 not in ends or run[-1] + 1 not in ends]
    count = min(tuning.searches_at_a_time, tuning.most_searches + 1 - len(searched))
    return [run[len(run) // 2] for run in sorted(runs, key=len, reverse=True)[:count]]
