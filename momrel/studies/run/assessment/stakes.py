"""Where the surrogate's error could change an answer that is given evidence, or over time.

There is one stake for the limit state, and one for each piece of evidence that uses the model.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from momrel.case.history import Observation
from momrel.expression.expression import Expression
from momrel.methods.assessment.particles import resample
from momrel.methods.assessment.simulation import Batch
from momrel.methods.surrogate.population import Population
from momrel.methods.surrogate.predictor import Surrogate
from momrel.numerics import Array
from momrel.problem.timeline import CaseLives, CaseTimeline

_STEPS = 6  # The limit state is looked at in so many steps, which are spread over the period.
_POINTS = 600  # So many lives stand for those that fail, and as many for those that survive.
# A step counts as if it had at least this share of the steps' mean Pf, so that none rules the runs.
_LEAST_SHARE = 0.02
_LEAST_SENSITIVITY = 0.1  # So many lives cannot tell a smaller effect of a measurement from none.


class Stake(NamedTuple):
    surrogate: Surrogate
    population: Population  # Its points are values of x.
    doubt: float  # This is the width of the band of Pf, over Pf.
    pf: float = 0.0  # For the limit state, this is the largest Pf of one step.


@np.errstate(all="ignore")
def list_stakes(
    timeline: CaseTimeline,
    batch: Batch,
    surrogate_of: Callable[[Expression], Surrogate | None],
    random: "np.random.Generator",
) -> Iterator[Stake]:
    """Follow a batch of lives. `surrogate_of` gives None for a formula that needs no model."""
    lives = batch.lives
    assert isinstance(lives, CaseLives) and timeline.limit_state
    wanted = np.linspace(timeline.survived + 1, timeline.steps, _STEPS).round()
    xs, weights, pfs, fails, survives = [], [], [], 0 * batch.weights, batch.weights
    for step in batch.live():
        fails, survives = fails + step.fails_first, step.survives
        if step.number in wanted:
            xs.append(lives.variables(step.number, step.y).copy())
            weights.append(step.tried)
            pfs.append(step.fails.sum())
    if not (total := (fails + survives).sum()):
        return
    if (surrogate := surrogate_of(timeline.limit_state)) and any(pfs):
        scales = np.array(pfs) + _LEAST_SHARE * np.mean(pfs)
        shares = np.concatenate([each / scale for each, scale in zip(weights, scales, strict=True)])
        x = np.hstack(xs)[:, shares > 0]
        population = Population(x, shares[shares > 0], band := surrogate.band(x))
        is_open = (band.low <= 0) & (band.high > 0) | (np.abs(band.crash_margin) < 1)
        doubt = population.weights @ is_open / (np.array(pfs) / scales).sum()
        yield Stake(surrogate, population, float(doubt), float(max(pfs) / total))
    groups = [resample(each, _POINTS, random) for each in (fails, survives) if each.any()]
    chosen = lives.select(np.concatenate(groups))
    for observation in timeline.evidence:
        if surrogate := surrogate_of(observation.shortfall or observation.quantity):
            yield _weigh_evidence(observation, surrogate, chosen.as_observed(observation).copy())


def _weigh_evidence(observation: Observation, surrogate: Surrogate, x: Array) -> Stake:
    band = surrogate.band(x)
    if observation.shortfall:
        # These lives all meet the condition. As many again, which do not, are as doubtful.
        doubt = 2 * np.count_nonzero(band.high > 0) / _POINTS
        return Stake(surrogate, Population(x, np.ones(x.shape[1]), band), doubt)
    # An error in the measured quantity moves ln Pf by the failures' residual less the survivors'.
    residuals = band.middle.reshape(-1, _POINTS).mean(axis=1) / observation.error
    widths = np.nan_to_num(band.high - band.low) / observation.error
    doubt = (np.ptp(residuals) + _LEAST_SENSITIVITY) * widths.mean()
    centred = band._replace(low=-widths, middle=0 * widths, high=widths)
    return Stake(surrogate, Population(x, widths + 1e-300, centred), float(doubt))
