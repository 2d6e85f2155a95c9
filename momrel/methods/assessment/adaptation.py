"""The importance density is improved by trial batches, until it suits every step."""

import math
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.assessment.exploration import Anchor, Explorer
from momrel.methods.assessment.gaussians import Gaussian, count_effective, fit_parts
from momrel.methods.assessment.proposal import Parts, Proposal
from momrel.methods.assessment.simulation import Batch
from momrel.methods.assessment.timeline import Timeline
from momrel.numerics import Array

if TYPE_CHECKING:
    from numpy.random import Generator

_TRIAL_LIVES, _MOST_TRIAL_LIVES = 4096, 65_536
_WELL_SERVED = 80  # A step is served well if a trial's failures in it are worth this many points.
_BY_CHANCE = 8  # With fewer points, steps that are alike differ by up to this factor.
_MOST_ANCHORS, _ANCHORS_AT_A_TIME = 16, 3
_REFITS = 4  # The trials double in size so many times at most, while too few of their lives count.
_PERIODS = 4  # The first failures of so many runs of steps each get their own densities.
_LEAST_TO_FIT, _PLENTY_TO_FIT = 15, 300  # These are numbers of equally weighted points.


class Plan(NamedTuple):
    proposal: Proposal
    log_unit: float  # This is about the logarithm of the evidence's probability or likelihood.
    anchors: dict[int, Anchor]
    likely: Parts


class _Trial(NamedTuple):
    v: Array
    served: dict[int, float]  # Each step's failures are worth so many points.
    targets: Array  # Each row has the weights of some lives that the density should cover.


def plan_sampling(timeline: Timeline, random: "Generator", is_rough: bool = False) -> Plan | None:
    """Return an importance density, or None if no life agrees with the evidence.

    A rough one is made with no trials.
    """
    explorer = Explorer(timeline, random)
    if not explorer.posterior:
        return None
    log_unit, likely = explorer.posterior.log_p, explorer.find_likely()
    anchors, wanted = dict[int, Anchor](), sorted({timeline.survived + 1, timeline.steps})
    while wanted:
        anchors |= {step: explorer.find_failure(step) for step in wanted}
        proposal = Proposal(timeline.kept, likely, anchors)
        if is_rough:
            return Plan(proposal, log_unit, anchors, likely)
        trial = _try(timeline, Batch(timeline, proposal, _TRIAL_LIVES, log_unit, random))
        wanted = _choose_anchors(trial, anchors)
    count, refits = _TRIAL_LIVES, list[tuple[float, Gaussian]]()
    for number in range(_REFITS):
        worth = [count_effective(weights) for weights in trial.targets]
        # Earlier fits stay with a smaller share, since a trial may have missed what they cover.
        refits = [(share / 3, density) for share, density in refits] + [
            (weights[columns].sum() / weights.sum(), density)
            for weights, points in zip(trial.targets, worth, strict=True)
            if points >= _LEAST_TO_FIT
            for columns, density in fit_parts(trial.v, weights)
        ]
        proposal = Proposal(timeline.kept, likely, anchors, refits)
        if min(filter(None, worth), default=math.inf) >= _PLENTY_TO_FIT or number == _REFITS - 1:
            break
        count = min(2 * count, _MOST_TRIAL_LIVES)
        trial = _try(timeline, Batch(timeline, proposal, count, log_unit, random))
    return Plan(proposal, log_unit, anchors, likely)


def _try(timeline: Timeline, batch: Batch) -> _Trial:
    """Gather the weights of first failure in each run of steps, and of survival to the end."""
    rows = timeline.steps - timeline.survived
    periods, served = min(_PERIODS, rows), {}
    targets = np.zeros((periods + 1, len(batch.weights)))
    for row, step in enumerate(batch.live()):
        served[step.number] = count_effective(step.fails_at_all)
        targets[row * periods // rows] += step.fails_first / (step.fails_first.sum() or 1.0)
        targets[-1] = step.survives
    return _Trial(batch.v, served, targets)


def _choose_anchors(trial: _Trial, anchors: dict[int, Anchor]) -> list[int]:
    """Return the middles of the longest runs of steps that are poorly served."""
    # Where the evidence wastes most lives, no anchor can serve a step well.
    best = max(trial.served.values())
    least = min(_WELL_SERVED, best / 2) if best >= _WELL_SERVED else best / _BY_CHANCE

    def is_poor(step: int) -> bool:
        return step not in anchors and trial.served[step] <= least

    runs = [list(steps) for poor, steps in groupby(trial.served, is_poor) if poor]
    count = min(_ANCHORS_AT_A_TIME, _MOST_ANCHORS - len(anchors))
    return [run[len(run) // 2] for run in sorted(runs, key=len, reverse=True)[:count]]
