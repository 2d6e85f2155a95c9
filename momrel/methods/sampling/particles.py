"""One run of sequential Monte Carlo: particles are led to the failure domain in stages.

Each stage weights the particles, picks a tenth of them by weight, and grows each into a Markov
chain of ten. Pf is the product of the mean weights. No design point and no gradient is used.
Two guides set the stages, and they fail in different ways:

- `Levels` is subset simulation (Au and Beck 2001). It follows the value of g, so a plateau stops
  it, and it misses a failure mode that g gives no notice of.
- `Scales` starts from failures of N(0, s²I), with s large enough to make them common, and
  shrinks s to 1. It asks only whether a point fails, but is slow with many variables.

The variance comes from the final weight's shares among the first stage's ancestors (Chan and Lai
2013), which allows for all correlation within chains and between stages.
"""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from momrel.methods.problem import Problem
from momrel.methods.sampling.estimate import Weighted
from momrel.numerics import Array, Indices, Mask
from momrel.numerics.box_muller import Normals

if TYPE_CHECKING:
    from numpy.random import Generator

CHAIN = 10
_ACCEPTANCE = 0.4
_DRAWN_AT_ONCE = 8192  # Fewer normal samples than this cost more in calls than in arithmetic.
_KEPT = 1000  # failures that a run hands back


class Levels:
    estimator, moves = "subset", 1
    scale, level, done = 1.0, math.inf, False

    def prepare(self, evaluate: Callable[[Array], Array], draw: Callable[[], Array]) -> bool:
        return True

    def advance(self, u: Array, g: Array) -> Array:
        """Move on to the next stage, and give the logarithms of the weights for it."""
        level = float(np.partition(g, len(g) // CHAIN)[len(g) // CHAIN])
        if level > 0 and not (g < level).any() and (g > level).any():  # step down onto a plateau
            level = float(g[g > level].min())
        self.level, self.done = level, level <= 0
        return np.where(g <= 0 if self.done else self.admits(g), 0.0, -np.inf)

    def admits(self, g: Array) -> Mask:
        return g < self.level


class Scales:
    estimator, moves = "scaling", 2
    scale, started, done = 1.0, False, False

    def prepare(self, evaluate: Callable[[Array], Array], draw: Callable[[], Array]) -> bool:
        """Find a scale at which failure is common; False if there is none."""
        best = 0.0
        for scale in (1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0):
            if (share := float(np.mean(evaluate(scale * draw()) <= 0))) > best:
                best, self.scale = share, scale
            if share > 0.04:
                break
        return best > 0

    def advance(self, u: Array, g: Array) -> Array:
        if not self.started:
            self.started, self.done = True, self.scale == 1
            return np.where(self.admits(g), 0.0, -np.inf)
        squares, old = np.einsum("ij,ij->j", u, u) / 2, self.scale
        # Weights with a log-scatter of 1.3 keep about a quarter of the particles.
        precision = min(1.0, old**-2 + 1.3 / max(float(squares.std()), 1e-9))
        self.scale, self.done = precision**-0.5, precision == 1
        return np.asarray(len(u) * math.log(old / self.scale) - squares * (precision - old**-2))

    def admits(self, g: Array) -> Mask:
        return g <= 0


Guide = type[Levels] | type[Scales]


@np.errstate(all="ignore")
def run(
    problem: Problem, kind: Guide, chains: int, random: "Generator", budget: int, log_floor: float
) -> Weighted:
    """It finds nothing if its particles die out, or it passes the budget or the floor of Pf."""
    chains -= chains % 2  # normal samples come in pairs
    guide, size = kind(), chains * CHAIN
    buffer = np.empty((problem.dimension, chains))
    ahead = max(1, _DRAWN_AT_ONCE // buffer.size)
    sample, spent, normals = (
        problem.bind(buffer),
        0,
        Normals(noise := np.empty((ahead, *buffer.shape))),
    )

    def evaluate(points: Array) -> Array:
        nonlocal spent
        spent += chains
        buffer[:] = points
        return np.fmax(sample(), -np.inf)  # no value is the worst

    def draw_endlessly() -> Iterator[Array]:
        while True:
            normals.fill(random.bit_generator.random_raw)
            yield from noise

    draw = draw_endlessly().__next__

    if budget < 2 * size or not guide.prepare(evaluate, draw):
        return Weighted(guide.estimator, spent)
    links = [guide.scale * draw() for _ in range(CHAIN)]
    u, g, ancestors = np.hstack(links), np.concatenate([*map(evaluate, links)]), np.arange(size)
    log_pf, steps = 0.0, [0.7] * guide.moves
    while True:
        logs = guide.advance(u, g)
        if (top := float(logs.max())) == -math.inf:
            return Weighted(guide.estimator, spent)
        weights = np.exp(logs - top)
        log_pf += top + math.log(weights.mean())
        if guide.done:
            return _estimate(
                guide.estimator, spent, log_pf, u, g, weights / weights.sum(), ancestors, random
            )
        if log_pf < log_floor or spent + size > budget:
            return Weighted(guide.estimator, spent)

        seeds = _resample(weights, chains, random)
        links, values = [u[:, seeds]], [g[seeds]]
        for link in range(1, CHAIN):
            move = link % guide.moves
            here, step = links[-1], steps[move]
            there = math.sqrt(1 - step * step) * here + step * guide.scale * draw()
            if link % 2 and guide.moves > 1:  # keep the direction, and take only the new radius
                there = here * np.sqrt((there * there).sum(axis=0) / (here * here).sum(axis=0))
            accepted = guide.admits(value := evaluate(there))
            links.append(np.where(accepted, there, here))
            values.append(np.where(accepted, value, values[-1]))
            steps[move] = min(1.0, step * math.exp(0.8 * (accepted.mean() - _ACCEPTANCE)))
        u, g, ancestors = np.hstack(links), np.concatenate(values), np.tile(ancestors[seeds], CHAIN)


def _resample(weights: Array, count: int, random: "Generator") -> Indices:
    """Systematic resampling."""
    total = np.cumsum(weights)
    marks: Array = (np.arange(count) + 1 - random.random()) / count * total[-1]
    return np.searchsorted(total, marks)


def _estimate(
    name: str,
    spent: int,
    log_pf: float,
    u: Array,
    g: Array,
    weights: Array,
    ancestors: Indices,
    random: "Generator",
) -> Weighted:
    shares = np.bincount(ancestors, weights)
    together = float(shares @ shares)  # the chance that two failures have one ancestor
    variance = max(together - 1 / len(weights), 0.0) / max(1 - together, 0.1)
    missing = np.isneginf(g) & (weights > 0)
    return Weighted(
        name,
        spent,
        log_pf,
        math.sqrt(variance),
        together**2 / float((shares**4).sum()),
        u[:, _resample(weights, min(_KEPT, len(weights)), random)],
        float(weights[missing].sum()),
        u[:, missing.argmax()].copy() if missing.any() else None,
    )
