"""A batch of weighted sample paths, each of which gives an estimate for every step.

    P(first failure in step i | evidence) = E[L · survives until i · fails in i] / E[L]

Each path has ordinary loads, which say how long it survives. In each step it is also tried with
loads that are aimed at failure. If it fails under these, and would have survived until then, their
weight counts toward first failure in that step. The variables that last are common to all the
steps of a path, so no step is taken to be independent of another.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.budget import Budget
from momrel.methods.problem import PathBatch
from momrel.methods.sampling.mixture import MOST_LOG_WEIGHT
from momrel.methods.sampling.proposal import AimTuning, Proposal, aim_loads
from momrel.numerics import Array, Indices, Mask

if TYPE_CHECKING:
    from numpy.random import Generator


class BatchTuning:
    """Tuned constants of a batch of paths."""

    # Larger batches leave the cache, and smaller ones spend their time in Python.
    paths = 8192
    # This bounds the memory that the variables of one batch take.
    most_values = 4_000_000
    # A slow case gets smaller batches, of about these nanoseconds, but no fewer paths than this.
    most_work, least_paths = 6e8, 1024
    # Drawing and weighing one entry of v takes about these nanoseconds.
    drawing_cost = 30
    # Paths that are less likely than those with this share of the weight play Russian roulette.
    roulette_share = 0.02
    # If at least this share of the paths agrees with the evidence, the others draw their loads too.
    # Two nearly equal cases then share their random numbers, which makes a difference precise.
    aligned_share = 0.25


def estimate_work(proposal: Proposal) -> float:
    """Return the rough nanoseconds of one whole path, with the root searches of its aims."""
    paths = proposal.paths
    aimed = (paths.steps - paths.survived) * (1 + AimTuning.bisections * len(proposal.aims))
    drawing = BatchTuning.drawing_cost * paths.kept
    return drawing + paths.cost * (paths.steps + aimed * bool(proposal.aims))


def count_batch(proposal: Proposal) -> int:
    """Return the number of paths in a batch, which is a power of 2."""
    fitting = BatchTuning.most_values // (proposal.paths.kept + len(proposal.paths.intervals))
    affordable = int(BatchTuning.most_work / estimate_work(proposal))
    fitting = min(fitting, max(affordable, BatchTuning.least_paths))
    return min(BatchTuning.paths, 1 << max(fitting, 64).bit_length() - 1)


class Step(NamedTuple):
    """The weights with which a batch's paths count in one step."""

    number: int
    survives: Array
    tried: Array  # The path has stood until today, and is tried with the loads y.
    fails_at_all: Array  # It fails in this step, whatever came before.
    fails: Array  # It fails in this step, whether or not it has failed since its known survival.
    fails_first: Array
    is_undefined: Mask  # The limit state has no value.
    y: Array  # The loads that are aimed at failure.


class Batch:
    """Of `count` paths, those that agree with the evidence. `places` has their first numbers."""

    def __init__(self, proposal: Proposal, count: int, random: "Generator", budget: Budget) -> None:
        self._paths, self._aims = proposal.paths, proposal.aims
        self._random, self._budget, self.count = random, budget, count
        self.v = proposal.density.draw(count, random)
        self.paths, self.places = self._paths.begin(self.v), np.arange(count)
        logs = proposal.density.log_weights(self.v)
        if self._paths.has_evidence:
            budget.charge(count)
            logs += _play_roulette(self.paths.observe().log_weights, logs, random)
        if not (is_kept := np.isfinite(logs)).all():
            self.places = np.flatnonzero(is_kept)
            self.v, self.paths = self.v[:, self.places], self.paths.select(self.places)
        self.weights = np.exp(np.minimum(logs[self.places], MOST_LOG_WEIGHT))

    def _draw(self, rows: int, is_normal: bool = True) -> Array:
        draw = self._random.standard_normal if is_normal else self._random.random
        if self.count > len(self.places) >= BatchTuning.aligned_share * self.count:
            return draw((rows, self.count)).take(self.places, axis=1)
        return draw((rows, len(self.places)))

    def _margins(self, paths: PathBatch, step: int, y: Array) -> Array:
        self._budget.charge(y.shape[1])
        return paths.margins(step, y)

    def draw_loads(self, step: int, earlier: Array | None) -> Array:
        """Return ordinary loads for a step, of which those that are not due stay as they were."""
        y = self._draw(len(self._paths.intervals))
        is_held = (step - 1) % self._paths.intervals > 0
        return (
            np.where(is_held[:, None], earlier, y) if is_held.any() and earlier is not None else y
        )

    def weigh_survival(self) -> tuple[Array, Array | None]:
        """Return the weights, with 0 for paths that fail before today, and today's loads."""
        weights, y = self.weights, None
        for step in range(1, self._paths.survived + 1):
            weights = weights * (self._margins(self.paths, step, y := self.draw_loads(step, y)) > 0)
        return weights, y

    def follow(self) -> Iterator[Step]:
        """Yield each step after the known survival."""
        paths = self._paths
        past: deque[Array] = deque(maxlen=int(paths.intervals.max(initial=1)))  # The latest loads.
        lasted = np.zeros(len(self.places), dtype=np.intp)  # The steps that each has survived.
        for step in range(1, paths.steps + 1):
            past.append(y := self.draw_loads(step, past[-1] if past else None))
            margins = self._margins(self.paths, step, y)
            lasted += (lasted == step - 1) & (margins > 0)
            if step <= paths.survived:
                continue
            tried, is_free = self.weights, paths.is_free(step)
            if is_aimed := bool(self._aims and is_free.any()):
                evaluate = partial(self._margins, self.paths, step)
                draws, lots = self._draw(len(y)), self._draw(1, is_normal=False)[0]
                y, of_loads = aim_loads(self._aims, is_free, self.v, evaluate, draws, lots)
                tried, margins = tried * of_loads, evaluate(y)
            weights, until = tried * ~(margins > 0), lasted
            if is_aimed:
                until = self._repeat_held(step, y, weights, lasted, past)
            yield Step(
                step,
                self.weights * (lasted == step),
                tried * (lasted >= paths.survived),
                weights,
                weights * (until >= paths.survived),
                weights * (until >= step - 1),
                np.isnan(margins),
                y,
            )

    def _repeat_held(
        self, step: int, y: Array, weights: Array, lasted: Indices, past: Sequence[Array]
    ) -> Indices:
        """Return how long the paths survive, with any aimed load in place since it was drawn."""
        paths = self._paths
        starts = np.where(paths.is_free(step), step - (step - 1) % paths.intervals, step)
        if (first := int(starts.min(initial=step))) == step:
            return lasted
        until = np.minimum(lasted, first - 1)
        alive = np.flatnonzero((weights > 0) & (lasted >= first - 1))
        failed = self.paths.select(alive)
        for earlier in range(first, step):
            ordinary = past[earlier - step - 1][:, alive]
            loads = np.where((starts <= earlier)[:, None], y[:, alive], ordinary)
            stands = self._margins(failed, earlier, loads) > 0
            until[alive] += (until[alive] == earlier - 1) & stands
        return until


@np.errstate(all="ignore")
def _play_roulette(logs: Array, log_weights: Array, random: "Generator") -> Array:
    """Drop most paths that a sharp measurement makes unlikely, and weigh the others up for it."""
    lots, possible = np.log(random.random(len(logs))), logs[np.isfinite(logs)]
    if not possible.size or not np.ptp(possible):
        return logs
    order = np.argsort(logs)
    totals = np.exp((logs + log_weights)[order] - (logs + log_weights).max()).cumsum()
    rare = logs[order[np.searchsorted(totals, BatchTuning.roulette_share * totals[-1])]]
    # Paths that are drawn for a rare failure may be less likely than all others, and still matter.
    # So the floor lies four times as far below the best path, which is twice as many errors off.
    floor = rare + 3 * min(rare - possible.max(), -1.0)
    return np.where(lots < logs - floor, np.maximum(logs, floor), -np.inf)
