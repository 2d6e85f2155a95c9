"""A batch of weighted lives, each of which gives an estimate for every step.

Each life has ordinary loads, which say how long it survives. In each step it is also tried with
loads that are aimed at failure. If it fails under these, and would have survived until then, their
weight counts toward first failure in that step.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.assessment.proposal import Proposal
from momrel.methods.assessment.timeline import Lives, Timeline
from momrel.numerics import Array, Indices, Mask

if TYPE_CHECKING:
    from numpy.random import Generator

# A life whose likelihood is below this quantile of those that matter is dropped by lot.
_RARE_LIKELIHOOD = 0.02


class Step(NamedTuple):
    """These are the weights with which a batch's lives count in one step."""

    number: int
    survives: Array
    tried: Array  # The life has stood until today, and is tried with the loads y.
    fails_at_all: Array  # The life fails in this step, whatever came before.
    fails: Array  # It fails in this step, whether or not it has failed since its known survival.
    fails_first: Array
    is_undefined: Mask  # The limit state has no value.
    y: Array  # These loads are aimed at failure.


class Batch:
    """`v` holds only the lives that agree with the evidence, and `places` their first numbers."""

    def __init__(
        self,
        timeline: Timeline,
        proposal: Proposal,
        count: int,
        log_unit: float,
        random: "Generator",
    ) -> None:
        """Draw the lives. Weights are in a unit whose logarithm is about that of the likelihood."""
        self._timeline, self._proposal, self._random = timeline, proposal, random
        v, log_weights = proposal.draw(count, random)
        lives = timeline.begin(v)
        seen = lives.observe()
        logs = np.where(seen.holds, seen.log_likelihood, -np.inf)
        self.count = count
        self.places = np.flatnonzero(np.isfinite(logs := _drop_by_lot(logs, log_weights, random)))
        self.v, self.lives = v[:, self.places], lives.select(self.places)
        self.weights = np.exp((logs + log_weights)[self.places] - log_unit)

    def draw_loads(self, step: int, earlier: Array | None) -> Array:
        """Return ordinary loads for a step, of which those that are not due stay as they were."""
        y = self._random.standard_normal((len(self._timeline.intervals), len(self.places)))
        is_held = (step - 1) % self._timeline.intervals > 0
        return y if earlier is None else np.where(is_held[:, None], earlier, y)

    def weigh_survival(self) -> Array:
        """Return the weights of the lives, with 0 for those that fail before the present day."""
        weights, y = self.weights, None
        for step in range(1, self._timeline.survived + 1):
            weights = weights * (self.lives.margins(step, y := self.draw_loads(step, y)) > 0)
        return weights

    def live(self) -> Iterator[Step]:
        """Yield each step that follows the known survival."""
        timeline, loads = self._timeline, self._proposal.aim_loads(self.v)
        longest = int(timeline.intervals.max(initial=1))
        past: deque[Array] = deque(maxlen=longest)  # These are the loads of the latest steps.
        lasted = np.zeros(len(self.places), dtype=np.intp)  # Each life survived so many steps.
        for step in range(1, timeline.steps + 1):
            past.append(plain := self.draw_loads(step, past[-1] if past else None))
            margins = self.lives.margins(step, plain)
            lasted += (lasted == step - 1) & (margins > 0)
            if step <= timeline.survived:
                continue
            y, weights = loads.draw(step, is_free := timeline.is_free(step), self._random)
            margins = self.lives.margins(step, y) if is_free.any() else margins
            tried = weights * self.weights
            weights = tried * ~(margins > 0)
            until = self._repeat_held(step, y, np.flatnonzero(weights), lasted, past)
            yield Step(
                step,
                self.weights * (lasted == step),
                tried * (lasted >= timeline.survived),
                weights,
                weights * (until >= timeline.survived),
                weights * (until >= step - 1),
                np.isnan(margins),
                y,
            )

    def _repeat_held(
        self, step: int, y: Array, failed: Indices, lasted: Indices, past: Sequence[Array]
    ) -> Indices:
        """Return how long the lives survive, with any aimed load in place since it was drawn."""
        timeline = self._timeline
        starts = np.where(timeline.is_free(step), step - (step - 1) % timeline.intervals, step)
        if (first := int(starts.min(initial=step))) == step:
            return lasted
        until, alive = np.minimum(lasted, first - 1), failed[lasted[failed] >= first - 1]
        lives: Lives = self.lives.select(alive)
        for earlier in range(first, step):
            loads = np.where(
                (starts <= earlier)[:, None], y[:, alive], past[earlier - step - 1][:, alive]
            )
            until[alive] += (until[alive] == earlier - 1) & (lives.margins(earlier, loads) > 0)
        return until


@np.errstate(all="ignore")
def _drop_by_lot(logs: Array, log_weights: Array, random: "Generator") -> Array:
    """Drop most lives that a sharp measurement makes unlikely, and weigh the others up for it."""
    if not (is_possible := np.isfinite(logs)).any() or not logs[is_possible].any():
        return logs
    # Lives that are drawn for a rare failure may be less likely than all others, and still matter.
    order = np.argsort(logs)
    totals = np.exp((logs + log_weights)[order] - (logs + log_weights).max()).cumsum()
    floor = 4 * logs[order[np.searchsorted(totals, _RARE_LIKELIHOOD * totals[-1])]]
    is_kept = np.log(random.random(len(logs))) < logs - floor
    return np.where(is_kept, np.maximum(logs, floor), -np.inf)
