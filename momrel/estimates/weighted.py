"""A weighted sample of a case, from which any further estimate is a short sum.

sample = draw_failures(proposal, seed)      # or draw_today, or draw_at_end
mean_load_at_failure = sample.mean(sample.x[row_of_the_load])
"""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.budget import Budget
from momrel.methods.sampling.mixture import Pooled
from momrel.methods.sampling.paths import Batch, count_batch, estimate_work
from momrel.methods.sampling.proposal import Proposal
from momrel.numerics import Array, Indices
from momrel.problem.paths import CasePathBatch
from momrel.runtime import streams

if TYPE_CHECKING:
    from numpy.random import Generator


class WeightedTuning:
    """Tuned constants of the weighted samples."""

    # This many effective failures give a design point to about 0.02 in u.
    effective_failures = 3000
    # This many effective samples give a mean to 0.5% of the standard deviation.
    effective_states = 40_000
    # Drawing stops at this many values, which bounds the memory, or at this many nanoseconds.
    most_values, most_work = 4_000_000, 6e8


class WeightedSample(NamedTuple):
    """Some paths in one state each, in columns. The weights are relative."""

    x: Array  # The inputs of the case's formulas: its variables, and then a model's outputs.
    weights: Array
    v: Array
    y: Array  # The draws of the renewed variables.
    steps: Indices

    def mean(self, values: Array) -> Array:
        """Return the weighted mean along the last axis."""
        return np.asarray(values @ self.weights / self.weights.sum())

    def variance(self, values: Array) -> Array:
        return self.mean((values - self.mean(values)[..., None]) ** 2)

    def select(self, columns: Indices) -> "WeightedSample":
        x, weights, v, y, steps = self
        return WeightedSample(
            x[:, columns], weights[columns], v[:, columns], y[:, columns], steps[columns]
        )


Observe = Callable[[Batch, CasePathBatch, "Generator"], tuple[Array, Array, Array, Indices]]


def draw_failures(proposal: Proposal, seed: int) -> WeightedSample:
    """Return the states in which paths first fail, given the evidence and the known survival."""

    def observe(
        batch: Batch, paths: CasePathBatch, random: "Generator"
    ) -> tuple[Array, Array, Array, Indices]:
        # Each path keeps one of its steps, in proportion to their weights (reservoir sampling).
        weights, y = 0 * batch.weights, np.zeros((len(proposal.paths.intervals), len(batch.places)))
        steps = np.full(len(weights), proposal.paths.steps)
        for step in batch.follow():
            weights += step.fails_first
            is_taken = random.random(len(weights)) * weights < step.fails_first
            steps[is_taken], y[:, is_taken] = step.number, step.y[:, is_taken]
        return paths.inputs(steps, y), weights, y, steps

    batches = _draw(proposal, seed, 0, observe)
    return _collect(batches, proposal, WeightedTuning.effective_failures)


def draw_today(
    proposal: Proposal, seed: int, effective: float = WeightedTuning.effective_states
) -> WeightedSample:
    """Return the variables today. A renewed one has the last draw that was observed, if any."""

    def observe(
        batch: Batch, paths: CasePathBatch, random: "Generator"
    ) -> tuple[Array, Array, Array, Indices]:
        weights, y = batch.weigh_survival()[0], batch.draw_loads(1, None)
        return paths.as_known(y), weights, y, np.full(len(weights), proposal.paths.survived)

    return _collect(_draw(proposal, seed, 1, observe), proposal, effective)


def draw_at_end(proposal: Proposal, last: int, seed: int) -> Iterator[WeightedSample]:
    """Yield batches of the `last` step without end, given the evidence and the known survival."""
    survived, intervals = proposal.paths.survived, proposal.paths.intervals

    def observe(
        batch: Batch, paths: CasePathBatch, random: "Generator"
    ) -> tuple[Array, Array, Array, Indices]:
        (weights, today), y = batch.weigh_survival(), batch.draw_loads(1, None)
        if today is not None:  # A draw that has been survived may still hold in the last step.
            y = np.where(
                ((last - 1) // intervals == (survived - 1) // intervals)[:, None], today, y
            )
        return paths.inputs(last, y), weights, y, np.full(len(weights), last)

    return _draw(proposal, seed, 2, observe)


def _draw(
    proposal: Proposal, seed: int, purpose: int, observe: Observe
) -> Iterator[WeightedSample]:
    random = streams.STATES_OF_PATHS.open(seed, purpose)
    while True:
        batch = Batch(proposal, count_batch(proposal), random, Budget(0))
        assert isinstance(batch.paths, CasePathBatch)
        x, weights, y, steps = observe(batch, batch.paths, random)
        yield WeightedSample(x, weights, batch.v, y, steps).select(np.flatnonzero(weights))


def _collect(
    batches: Iterator[WeightedSample], proposal: Proposal, effective: float
) -> WeightedSample:
    """Join batches until they have this effective size, or take too much memory or time."""
    work = count_batch(proposal) * estimate_work(proposal)
    kept, size, values = [], Pooled(), 0
    while size.effective < effective and values < WeightedTuning.most_values:
        kept.append(next(batches))
        size, values = size.plus(Pooled.of(kept[-1].weights)), values + kept[-1].x.size
        if len(kept) * work > WeightedTuning.most_work:
            break
    return join_samples(kept)


def join_samples(samples: Sequence[WeightedSample]) -> WeightedSample:
    return WeightedSample(*(np.concatenate(parts, axis=-1) for parts in zip(*samples, strict=True)))
