"""One run of sequential Monte Carlo, which leads samples to the failure domain in stages.

    Pf ≈ Π (mean weight of stage j)

Each stage weights the samples, picks a tenth of them by weight as seeds, and grows each seed into
a Markov chain of ten. No design point and no gradient is used. There are two variants, which miss
different things:

- `SubsetLevels` is subset simulation. Its stages are the nested events g ≤ level, so a plateau of
  g stops it, and it misses a failure mode that the value of g gives no notice of.
- `ScaledSigma` starts from the failures of N(0, s²I), with s large enough to make them common, and
  shrinks s to 1. It asks only whether a point fails, but it is slow with many variables.

The chains use the preconditioned Crank-Nicolson (pCN) proposal u′ = √(1 − h²) u + h s ξ, which
leaves N(0, s²I) unchanged for any step length h. So a proposal is accepted if it stays in the
stage's event. The variance comes from how the final weight is shared among the first stage's
samples, from which all later ones descend. That allows for all correlation in and between stages.

Source: OpenTURNS theory guide, "Subset sampling method", which follows Au and Beck (2001).
"""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from momrel.methods.budget import CountedProblem
from momrel.methods.sampling.estimator import Estimate, Estimator
from momrel.numerics import Array, Indices, Mask
from momrel.numerics.box_muller import Normals

if TYPE_CHECKING:
    from numpy.random import Generator

CHAIN_LENGTH = 10  # This gives each stage the usual conditional probability of 0.1.
# The step length h starts at the first value, and adapts with this gain toward this acceptance
# rate. The three were tuned on the benchmark `coverage`.
_FIRST_STEP, _ADAPTATION, _ACCEPTANCE = 0.7, 0.8, 0.4
_SCALES = (1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0)  # The values of s to try, each √2 times the last.
_COMMON_FAILURE = 0.04  # With this share failing, the first stage has enough distinct seeds.
_WEIGHT_SCATTER = 1.3  # Weights with this std of their logarithm keep about a quarter effective.
_DRAWN_AT_ONCE = 8192  # Fewer normal samples than this cost more in calls than in arithmetic.
RETURNED_FAILURES = 1000  # So many show a part of the failure domain that has a thousandth of Pf.
_LEAST_DIVERSITY = 0.1  # This bounds the variance where nearly all failures have one ancestor.


class SubsetLevels:
    """The stages of subset simulation: each level is the 10% quantile of g in the stage before."""

    estimator = Estimator("subset", "Subset simulation", "subset simulation")
    kinds_of_move = 1
    scale, level, is_done = 1.0, math.inf, False

    def prepare(self, evaluate: Callable[[Array], Array], draw: Callable[[], Array]) -> bool:
        """Return True, since the first stage is plain Monte Carlo and needs no preparation."""
        return True

    def advance(self, u: Array, g: Array) -> Array:
        """Move on to the next stage, and return the logarithm of each sample's weight in it."""
        rank = len(g) // CHAIN_LENGTH
        level = float(np.partition(g, rank)[rank])
        if level > 0 and not (g < level).any() and (g > level).any():
            level = float(g[g > level].min())  # The lowest samples share a plateau, so keep it.
        self.level, self.is_done = level, level <= 0
        return np.where(g <= 0 if self.is_done else self.admits(g), 0.0, -np.inf)

    def admits(self, g: Array) -> Mask:
        return g < self.level


class ScaledSigma:
    """The stages of scaled-sigma sampling: all samples fail, and their scale s shrinks to 1."""

    estimator = Estimator("scaling", "Scaled-sigma sampling", "scaled-sigma sampling")
    kinds_of_move = 2  # Every other move changes only the distance from the origin.
    scale, has_started, is_done = 1.0, False, False

    def prepare(self, evaluate: Callable[[Array], Array], draw: Callable[[], Array]) -> bool:
        """Find a scale at which failure is common, and return False if nothing fails at any."""
        best = 0.0
        for scale in _SCALES:
            if (failing := float(np.mean(evaluate(scale * draw()) <= 0))) > best:
                best, self.scale = failing, scale
            if failing > _COMMON_FAILURE:
                break
        return best > 0

    def advance(self, u: Array, g: Array) -> Array:
        """Move on to the next stage, and return the logarithm of each sample's weight in it."""
        if not self.has_started:
            self.has_started, self.is_done = True, self.scale == 1
            return np.where(self.admits(g), 0.0, -np.inf)
        # The precision 1/s² rises by as much as keeps the weights from scattering too widely.
        half_squares, old = np.einsum("ij,ij->j", u, u) / 2, self.scale
        precision = min(1.0, old**-2 + _WEIGHT_SCATTER / max(float(half_squares.std()), 1e-9))
        self.scale, self.is_done = precision**-0.5, precision == 1
        return np.asarray(
            len(u) * math.log(old / self.scale) - half_squares * (precision - old**-2)
        )

    def admits(self, g: Array) -> Mask:
        return g <= 0


Variant = type[SubsetLevels] | type[ScaledSigma]
VARIANTS: tuple[Variant, ...] = (SubsetLevels, ScaledSigma)


def variant_of(estimate: Estimate) -> Variant:
    """Return the variant that made this estimate."""
    return next(variant for variant in VARIANTS if variant.estimator == estimate.estimator)


@np.errstate(all="ignore")
def run_stages(
    problem: CountedProblem,
    variant: Variant,
    chains: int,
    random: "Generator",
    limit: int,
    lowest_log_pf: float,
) -> Estimate:
    """Make one run with so many chains in each stage.

    The estimate has no failures if the samples die out, if the run would take more than `limit`
    evaluations, or if ln Pf falls below `lowest_log_pf`.
    """
    chains -= chains % 2  # Normal samples come in pairs.
    stages, size, before = variant(), chains * CHAIN_LENGTH, problem.budget.spent
    buffer = np.empty((problem.dimension, chains))
    evaluate_buffer, draw = problem.bind(buffer), _draw_endlessly(random, buffer.shape).__next__

    def evaluate(points: Array) -> Array:
        buffer[:] = points
        return np.fmax(evaluate_buffer(), -np.inf)  # A point with no value is the worst failure.

    def nothing_found() -> Estimate:
        return Estimate(stages.estimator, problem.budget.spent - before)

    if limit < 2 * size or not stages.prepare(evaluate, draw):
        return nothing_found()
    blocks = [stages.scale * draw() for _ in range(CHAIN_LENGTH)]
    u, g, ancestors = np.hstack(blocks), np.concatenate([*map(evaluate, blocks)]), np.arange(size)
    log_pf, step_lengths = 0.0, [_FIRST_STEP] * stages.kinds_of_move
    while True:
        log_weights = stages.advance(u, g)
        if (largest := float(log_weights.max())) == -math.inf:
            return nothing_found()
        weights = np.exp(log_weights - largest)
        log_pf += largest + math.log(weights.mean())
        if stages.is_done:
            found = nothing_found()._replace(log_pf=log_pf)
            return _add_error(found, u, g, weights / weights.sum(), ancestors, random)
        if log_pf < lowest_log_pf or problem.budget.spent - before + size > limit:
            return nothing_found()
        seeds = _resample(weights, chains, random)
        u, g = _grow_chains(stages, u[:, seeds], g[seeds], step_lengths, evaluate, draw)
        ancestors = np.tile(ancestors[seeds], CHAIN_LENGTH)


def _grow_chains(
    stages: SubsetLevels | ScaledSigma,
    seeds: Array,
    g: Array,
    step_lengths: list[float],
    evaluate: Callable[[Array], Array],
    draw: Callable[[], Array],
) -> tuple[Array, Array]:
    """Return all the states of a chain from each seed, with their g. The step lengths adapt."""
    states, values = [seeds], [g]
    for number in range(1, CHAIN_LENGTH):
        move = number % stages.kinds_of_move
        here, step = states[-1], step_lengths[move]
        proposal = math.sqrt(1 - step * step) * here + step * stages.scale * draw()
        if move == 1:  # This move keeps the direction, and takes only the proposal's radius.
            proposal = here * np.sqrt((proposal * proposal).sum(axis=0) / (here * here).sum(axis=0))
        accepted = stages.admits(proposed := evaluate(proposal))
        states.append(np.where(accepted, proposal, here))
        values.append(np.where(accepted, proposed, values[-1]))
        step_lengths[move] = min(
            1.0, step * math.exp(_ADAPTATION * (accepted.mean() - _ACCEPTANCE))
        )
    return np.hstack(states), np.concatenate(values)


def _draw_endlessly(random: "Generator", shape: tuple[int, ...]) -> Iterator[Array]:
    blocks = np.empty((max(1, _DRAWN_AT_ONCE // math.prod(shape)), *shape))
    normals = Normals(blocks)
    while True:
        normals.fill(random.bit_generator.random_raw)
        yield from blocks


def _resample(weights: Array, count: int, random: "Generator") -> Indices:
    """Pick `count` indices in proportion to the weights, by systematic resampling."""
    cumulative = np.cumsum(weights)
    marks: Array = (np.arange(count) + 1 - random.random()) / count * cumulative[-1]
    return np.searchsorted(cumulative, marks)


def _add_error(
    found: Estimate, u: Array, g: Array, weights: Array, ancestors: Indices, random: "Generator"
) -> Estimate:
    """Add the CoV, and a sample of the failures, from the last stage's normalised weights."""
    shares = np.bincount(ancestors, weights)
    same_ancestor = float(shares @ shares)  # This is the chance that two failures share one.
    variance = max(same_ancestor - 1 / len(weights), 0.0) / max(1 - same_ancestor, _LEAST_DIVERSITY)
    missing = np.isneginf(g) & (weights > 0)
    return found._replace(
        cov=math.sqrt(variance),
        degrees_of_freedom=same_ancestor**2 / float((shares**4).sum()),
        failures=u[:, _resample(weights, min(RETURNED_FAILURES, len(weights)), random)],
        undefined=float(weights[missing].sum()),
        undefined_at=u[:, missing.argmax()].copy() if missing.any() else None,
    )
