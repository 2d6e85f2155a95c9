"""One run of sequential Monte Carlo, which leads samples to the failure domain in stages.

    P(evidence and failure) ≈ Π (mean weight of stage j)

Each stage weights the samples, picks a tenth of them by weight as seeds, and grows each seed into
a Markov chain of ten. No design point and no gradient is used. There are two variants, which miss
different things:

- `SubsetLevels` is subset simulation. Its stages are the nested events g ≤ level, so a plateau of
  g stops it, and it misses a failure mode that the value of g gives no notice of.
- `ScaledSigma` starts from the failures of N(0, s²I), with s large enough to make them common, and
  shrinks s to 1. It asks only whether a point fails, but it is slow with many variables.

Any evidence comes in by further stages (`Updating`): before the failure in subset simulation, and
after it in scaled-sigma sampling. The second order finds an unlikely explanation of the evidence
that is so weak that it holds most of Pf.

The chains use the preconditioned Crank-Nicolson (pCN) proposal u′ = √(1 − h²) u + h s ξ, which
leaves N(0, s²I) unchanged for any step length h. Where the evidence has narrowed the samples, a
normal density that is fitted to them takes its place. The variance comes from how the final weight
is shared among the first stage's samples, from which all later ones descend. That allows for all
correlation in and between stages.

Sources: OpenTURNS theory guide, "Subset sampling method", which follows Au and Beck (2001). The
tempering is that of transitional MCMC, by Ching and Chen (2007) (not consulted).
"""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.budget import Budget, CountedProblem
from momrel.methods.sampling.estimator import Estimate, Estimator
from momrel.methods.sampling.mixture import Mixture, count_effective, fit_clusters, resample
from momrel.numerics import Array, Indices, Mask
from momrel.numerics.box_muller import Normals

if TYPE_CHECKING:
    from numpy.random import Generator

CHAIN_LENGTH = 10  # This gives each stage the usual conditional probability of 0.1.
RETURNED_FAILURES = 1000  # Enough to show a part of the failure domain with a thousandth of Pf.
_LOG_IMPOSSIBLE = math.log(1e-30)  # Conditions with a smaller probability count as impossible.


class SequentialTuning:
    """Tuned constants of sequential Monte Carlo."""

    # The step length h starts at the first value, and adapts with this gain toward this acceptance
    # rate. The three were tuned on the benchmark `coverage`.
    first_step, adaptation, acceptance = 0.7, 0.8, 0.4
    # The values of s to try, each √2 times the last.
    scales = (1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0)
    # With this share failing, the first stage has enough distinct seeds.
    common_failure = 0.04
    # Weights with this std of their logarithm keep about a quarter of the samples effective.
    weight_scatter = 1.3
    # A tempering step keeps the same effective share.
    effective_share = 0.25
    # A measurement that takes more tempering steps is about a hundred standard deviations off.
    most_tempering_steps = 100
    # Weights that keep this effective share are not worth a stage of their own.
    nearly_equal = 0.8
    # In a thin slab moves are short. So a chain makes up to this many for each state that it keeps,
    # until its mean squared move is this share of the variance.
    most_moves, enough_movement = 6, 0.15
    # The states of the chains are worth about this many independent points each.
    worth = 0.2
    # However rough a run is, its chains have spread to about this many independent points.
    least_worth = 100
    # Moves suit a density this much wider than the samples, so that they reach its tails.
    room = 1.6
    # Fewer normal samples than this cost more in calls than in arithmetic.
    drawn_at_once = 8192
    # This bounds the variance where nearly all failures have one ancestor.
    least_diversity = 0.1


class Landscape(NamedTuple):
    """What a run explores.

    `evaluate` returns rows for the columns of u: first g, and with evidence then the logarithm of
    its likelihood and each condition's shortfall, which is 0 or less where the condition holds.
    """

    dimension: int
    evaluate: Callable[[Array], Array]
    budget: Budget  # `evaluate` charges it.
    is_narrowed: bool = False  # Given the evidence, u is far from standard normal.
    # The likelihood only corrects a frame. At an inflated scale that correction has no bound.
    is_framed: bool = False

    @classmethod
    def of(cls, problem: CountedProblem, is_narrowed: bool = False) -> "Landscape":
        if problem.paths and problem.paths.has_evidence:
            is_framed = problem.paths.frame is not None
            return cls(problem.dimension, problem.observe, problem.budget, is_narrowed, is_framed)
        bound: dict[int, tuple[Array, Callable[[], Array]]] = {}

        def evaluate(u: Array) -> Array:
            if u.shape[1] not in bound:
                bound[u.shape[1]] = (buffer := np.empty(u.shape)), problem.bind(buffer)
            buffer, function = bound[u.shape[1]]
            buffer[:] = u
            return function()[None]

        return cls(problem.dimension, evaluate, problem.budget, is_narrowed)


class Updating:
    """The stages that bring in the evidence.

    The likelihood comes in by tempering, which raises its power from 0 to 1. Each condition then
    comes in by falling levels of its shortfall, as failure does in subset simulation.
    """

    def __init__(self, values: Array) -> None:
        self._power, self._levels = 0.0, np.full(len(values[2:]), np.inf)
        self._tempering_steps, self._log_conditions = 0, 0.0
        self._has_likelihood = len(values) > 1

    def is_done(self, may_temper: bool = True) -> bool:
        is_tempered = self._power == 1 or not (may_temper and self._has_likelihood)
        return is_tempered and not self._levels.any()

    def log_density(self, values: Array) -> Array:
        """Return the logarithm of the present stage's density over that without the evidence."""
        is_within = (values[2:] <= self._levels[:, None]).all(axis=0)
        return np.where(is_within, self._power * values[1] if self._power else 0.0, -np.inf)

    def advance(self, values: Array, log_weights: Array, may_temper: bool) -> Array:
        """Go as far as one stage can, and add the logarithm of each sample's weight in it."""
        if may_temper and self._power < 1:
            rise = _find_rise(log_weights, values[1], 1 - self._power)
            log_weights, self._power = log_weights + rise * values[1], min(1.0, self._power + rise)
            self._tempering_steps += 1
        if (self._power == 1 or not may_temper) and _are_nearly_equal(log_weights):
            log_weights = np.where(self._tighten(values[2:]), log_weights, -np.inf)
        is_lost = self._tempering_steps > SequentialTuning.most_tempering_steps
        return log_weights - np.inf if is_lost or self._is_impossible else log_weights

    @property
    def _is_impossible(self) -> bool:
        return self._log_conditions < _LOG_IMPOSSIBLE

    def _tighten(self, shortfalls: Array) -> Mask:
        """Impose conditions in turn while a tenth of the samples is left, and return those."""
        least, is_kept = shortfalls.shape[1] // CHAIN_LENGTH, np.ones(shortfalls.shape[1], bool)
        for number in np.flatnonzero(self._levels).tolist():
            own = shortfalls[number, is_kept]
            level = max(0.0, float(np.partition(own, least - 1)[least - 1]))
            if level > 0 and (own < level).any():
                level = max(0.0, float(own[own < level].max()))  # This leaves a plateau behind.
            elif level > 0 and (shortfalls[number] == level).all():
                self._log_conditions = -math.inf
            self._levels[number] = level
            is_kept &= shortfalls[number] <= level
            if level > 0:
                break
        self._log_conditions += math.log(is_kept.mean())
        return is_kept


def _are_nearly_equal(log_weights: Array) -> bool:
    effective = count_effective(np.exp(log_weights - log_weights.max()))
    return effective >= SequentialTuning.nearly_equal * len(log_weights)


def _find_rise(log_weights: Array, gains: Array, most: float) -> float:
    """Find by bisection how far the power of the likelihood may rise in one tempering step."""

    def count(rise: float) -> float:
        logs = log_weights + rise * gains
        return count_effective(np.exp(logs - logs.max()))

    wanted = SequentialTuning.effective_share * np.isfinite(log_weights + gains).sum()
    if count(most) >= wanted:
        return most
    low, high = math.log(most) - 80, math.log(most)
    while high - low > 0.1:
        middle = (low + high) / 2
        low, high = (middle, high) if count(math.exp(middle)) >= wanted else (low, middle)
    return math.exp(low)


class SubsetLevels:
    """The stages of subset simulation: each level is the 10% quantile of g in the stage before."""

    estimator = Estimator("subset", "Subset simulation", "subset simulation")
    kinds_of_move = 1
    scale, level, is_done = 1.0, math.inf, False
    is_ready_for_evidence = True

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
        return np.where(g <= 0 if self.is_done else g < level, 0.0, -np.inf)

    def admits(self, g: Array) -> Mask:
        return g < self.level if self.level < math.inf else g <= self.level


class ScaledSigma:
    """The stages of scaled-sigma sampling: all samples fail, and their scale s shrinks to 1."""

    estimator = Estimator("scaling", "Scaled-sigma sampling", "scaled-sigma sampling")
    kinds_of_move = 2  # Every other move changes only the distance from the origin.
    is_ready_for_evidence = is_done = False

    def __init__(self, least_scale: float = 1.0) -> None:
        self.scale = least_scale

    def prepare(self, evaluate: Callable[[Array], Array], draw: Callable[[], Array]) -> bool:
        """Find a scale at which failure is common, and return False if nothing fails at any."""
        best = 0.0
        for scale in [scale for scale in SequentialTuning.scales if scale >= self.scale]:
            if (failing := float(np.mean(evaluate(scale * draw())[0] <= 0))) > best:
                best, self.scale = failing, scale
            if failing > SequentialTuning.common_failure:
                break
        return best > 0

    def advance(self, u: Array, g: Array) -> Array:
        """Move on to the next stage, and return the logarithm of each sample's weight in it."""
        if not self.is_ready_for_evidence:
            self.is_ready_for_evidence, self.is_done = True, self.scale == 1
            return np.where(self.admits(g), 0.0, -np.inf)
        # The precision 1/s² rises by as much as keeps the weights from scattering too widely.
        half_squares, old = np.einsum("ij,ij->j", u, u) / 2, self.scale
        rise = SequentialTuning.weight_scatter / max(float(half_squares.std()), 1e-9)
        precision = min(1.0, old**-2 + rise)
        self.scale, self.is_done = precision**-0.5, precision == 1
        return np.asarray(
            len(u) * math.log(old / self.scale) - half_squares * (precision - old**-2)
        )

    def admits(self, g: Array) -> Mask:
        return g <= 0


Variant = type[SubsetLevels] | type[ScaledSigma]
VARIANTS: tuple[Variant, ...] = (SubsetLevels, ScaledSigma)


def fit_failures(run: Estimate) -> Mixture:
    """Fit a density to a run's failed points. With its CoV, they are worth about 4/CoV² points."""
    assert run.failures is not None
    worth = max(SequentialTuning.least_worth, 4 / max(run.cov, 1e-3) ** 2) / run.failures.shape[1]
    return fit_clusters(run.failures, worth=min(1.0, worth))


def variant_of(estimate: Estimate) -> Variant:
    """Return the variant that made this estimate."""
    return next(variant for variant in VARIANTS if variant.estimator == estimate.estimator)


@np.errstate(all="ignore")
def run_stages(
    landscape: Landscape,
    stages: SubsetLevels | ScaledSigma,
    chains: int,
    random: "Generator",
    limit: int,
    lowest_log_pf: float,
) -> Estimate:
    """Make one run with this many chains in each stage.

    The estimate has no failures if the samples die out, if the run would take more than `limit`
    evaluations, or if ln Pf falls below `lowest_log_pf`.
    """
    chains -= chains % 2  # Normal samples come in pairs.
    size, budget, before = chains * CHAIN_LENGTH, landscape.budget, landscape.budget.spent
    draw = _draw_endlessly(random, (landscape.dimension, chains)).__next__

    def evaluate(points: Array) -> Array:
        # A point with no value of g is the worst failure.
        return np.fmax(landscape.evaluate(points), -np.inf)

    def nothing_found() -> Estimate:
        return Estimate(stages.estimator, budget.spent - before)

    if limit < 2 * size or not stages.prepare(evaluate, draw):
        return nothing_found()
    blocks = [stages.scale * draw() for _ in range(CHAIN_LENGTH)]
    u, values, ancestors = np.hstack(blocks), np.hstack([*map(evaluate, blocks)]), np.arange(size)
    log_pf, updating = 0.0, Updating(values)
    mover = _Mover(stages, updating, evaluate, draw, random)
    while True:
        log_weights, may_temper = np.zeros(size), stages.scale == 1 or not landscape.is_framed
        if stages.is_ready_for_evidence and not updating.is_done(may_temper):
            log_weights = updating.advance(values, log_weights, may_temper)
        is_free = updating.is_done(may_temper) or not stages.is_ready_for_evidence
        if is_free and not stages.is_done and _are_nearly_equal(log_weights):
            log_weights += stages.advance(u, values[0])
        if (largest := float(log_weights.max())) == -math.inf:
            return nothing_found()
        weights = np.exp(log_weights - largest)
        log_pf += largest + math.log(weights.mean())
        if stages.is_done and updating.is_done():
            found = nothing_found()._replace(log_pf=log_pf)
            return _add_error(found, u, values[0], weights / weights.sum(), ancestors, random)
        if (log_pf < lowest_log_pf and updating.is_done()) or budget.spent - before + size > limit:
            return nothing_found()
        fitted = None
        if landscape.is_narrowed:
            fitted = fit_clusters(u / stages.scale, weights, SequentialTuning.worth).widen(
                SequentialTuning.room
            )
        seeds = resample(weights, chains, random)
        u, values = mover.grow_chains(u[:, seeds], values[:, seeds], fitted)
        ancestors = np.tile(ancestors[seeds], CHAIN_LENGTH)


class _Mover:
    """Metropolis-Hastings moves within the present stage, whose step lengths adapt."""

    def __init__(
        self,
        stages: SubsetLevels | ScaledSigma,
        updating: Updating,
        evaluate: Callable[[Array], Array],
        draw: Callable[[], Array],
        random: "Generator",
    ) -> None:
        self._stages, self._updating, self._evaluate = stages, updating, evaluate
        self._draw, self._random = draw, random
        self._steps = [SequentialTuning.first_step] * stages.kinds_of_move

    def grow_chains(
        self, seeds: Array, values: Array, fitted: Mixture | None
    ) -> tuple[Array, Array]:
        """Return all the states of a chain from each seed, with their values.

        With a `fitted` density of u/s, each chain takes pCN steps about one of its components.
        """
        scale, columns = self._stages.scale, np.arange(seeds.shape[1])
        picks, centres = columns, np.zeros((len(seeds), 1))
        if fitted:
            # Each seed draws its component, which is a Gibbs step and leaves the target unchanged.
            logs = fitted.compare_with_normal(seeds / scale)
            picks = (logs + self._random.gumbel(size=logs.shape)).argmax(axis=0)
            centres = scale * fitted.centres[picks].T

        def log_excess(u: Array, values: Array) -> Array:
            """Return the logarithm of the target over the density that the steps preserve."""
            excess = self._updating.log_density(values) if len(values) > 1 else np.zeros(1)
            return excess + fitted.log_weights(u / scale) if fitted else excess

        def move(here: Array, kind: int) -> Array:
            step = self._steps[kind]
            kept = math.sqrt(1 - step * step)
            if fitted:
                fresh = fitted.scatter(picks, self._draw())
                return np.asarray(centres + kept * (here - centres) + step * scale * fresh)
            proposal = kept * here + step * scale * self._draw()
            if kind == 1:  # This move keeps the direction, and takes only the proposal's radius.
                proposal = here * np.sqrt((proposal**2).sum(axis=0) / (here**2).sum(axis=0))
            return np.asarray(proposal)

        states, results, excess = [here := seeds], [values], log_excess(seeds, values)
        for number in range(1, CHAIN_LENGTH):
            kind, movement = 0 if fitted else number % self._stages.kinds_of_move, 0.0
            for _ in range(SequentialTuning.most_moves if fitted else 1):
                proposed = self._evaluate(proposal := move(here, kind))
                accepted = self._stages.admits(proposed[0])
                if fitted or len(values) > 1:
                    there = log_excess(proposal, proposed)
                    accepted &= np.log(self._random.random(len(columns))) < there - excess
                    excess = np.where(accepted, there, excess)
                here, values = (
                    np.where(accepted, proposal, here),
                    np.where(accepted, proposed, values),
                )
                rate, step = float(accepted.mean()), self._steps[kind]
                gain = SequentialTuning.adaptation * (rate - SequentialTuning.acceptance)
                self._steps[kind] = min(1.0, step * math.exp(gain))
                if (movement := movement + rate * step * step) >= SequentialTuning.enough_movement:
                    break
            states.append(here)
            results.append(values)
        return np.hstack(states), np.hstack(results)


def _draw_endlessly(random: "Generator", shape: tuple[int, ...]) -> Iterator[Array]:
    blocks = np.empty((max(1, SequentialTuning.drawn_at_once // math.prod(shape)), *shape))
    normals = Normals(blocks)
    while True:
        normals.fill(random.bit_generator.random_raw)
        yield from blocks


def _add_error(
    found: Estimate, u: Array, g: Array, weights: Array, ancestors: Indices, random: "Generator"
) -> Estimate:
    """Add the CoV, and a sample of the failures, from the last stage's normalised weights."""
    shares = np.bincount(ancestors, weights)
    same_ancestor = float(shares @ shares)  # The chance that two failures share an ancestor.
    diversity = max(1 - same_ancestor, SequentialTuning.least_diversity)
    missing = np.isneginf(g) & (weights > 0)
    return found._replace(
        cov=math.sqrt(max(same_ancestor - 1 / len(weights), 0.0) / diversity),
        degrees_of_freedom=same_ancestor**2 / float((shares**4).sum()),
        failures=u[:, resample(weights, min(RETURNED_FAILURES, len(weights)), random)],
        undefined=float(weights[missing].sum()),
        undefined_at=u[:, missing.argmax()].copy() if missing.any() else None,
    )
