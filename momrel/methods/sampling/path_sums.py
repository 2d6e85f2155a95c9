"""The sums over all sample paths, and the probabilities and errors that follow from them.

With A the weight that first fails in a step and S the weight that survives it,

    hazard = A/(A + S)        1 − Pf = Π (1 − hazard)

The evidence's own probability cancels in these ratios. Their errors come from leaving out one group
of paths at a time (the jackknife), so they hold the error of both sums.
"""

from typing import NamedTuple

import numpy as np

from momrel.history import Curve, Curves
from momrel.methods.sampling.average import Sums, Values
from momrel.methods.sampling.mixture import Pooled
from momrel.methods.sampling.paths import Batch
from momrel.numerics import Array

GROUPS = 64  # Jackknife groups. 64 give a standard error to about 9%.
_NONE_SEEN = 3.7  # If none of n samples fails, the 95% interval ends at about this over n.


class PathSums(NamedTuple):
    # The weights of first failure, of survival, of failure since today and of any failure. Each has
    # a row for each group, and a column for each step.
    steps: Array
    squares: Array  # The sum of the squared weights of any failure, in each step.
    evidence: float  # The weight of all paths.
    pooled: Pooled  # The effective number of those that are at risk.
    by_end: Sums  # The powers of each path's weight of failure by the end.

    @classmethod
    def of(cls, batch: Batch, edges: Array) -> "PathSums":
        """Follow a batch. A `PathProblem` picks its steps between these `edges` of its last u."""
        starts = np.searchsorted(batch.places, np.arange(GROUPS) * batch.count / GROUPS)
        is_empty = np.diff(starts, append=len(batch.places)) == 0
        fails, survives, columns, squares = 0 * batch.weights, batch.weights, [], []
        undefined, undefined_at = 0.0, None
        for row, step in enumerate(batch.follow()):
            survives, table = step.survives, np.zeros((4, len(fails) + 1))
            table[:, :-1] = step.fails_first, survives, step.fails, step.fails_at_all
            columns.append(np.add.reduceat(table, starts, axis=1) * ~is_empty)
            squares.append(step.fails_at_all @ step.fails_at_all)
            fails += step.fails_first
            if step.is_undefined.any() and (weights := step.fails_first * step.is_undefined).any():
                undefined, worst = undefined + weights.sum(), weights.argmax()
                undefined_at = np.r_[batch.v[:, worst], step.y[:, worst], edges[row : row + 1]]
        return cls(
            np.stack(columns, axis=-1),
            np.array(squares),
            float(batch.weights.sum()),
            Pooled.of(fails + survives),
            Sums.of(Values(fails, undefined, undefined_at), batch.count),
        )

    def plus(self, other: "PathSums") -> "PathSums":
        return PathSums(
            self.steps + other.steps,
            self.squares + other.squares,
            self.evidence + other.evidence,
            self.pooled.plus(other.pooled),
            self.by_end.plus(other.by_end),
        )

    @property
    def paths(self) -> int:
        return int(self.by_end.powers[0])

    @property
    def at_risk(self) -> float:
        """The weight that agrees with the evidence and with the known survival."""
        return float(self.steps[:2, :, 0].sum())

    @property
    def plain_bound(self) -> float:
        """The probability that this many paths could have missed, if nothing led them to it."""
        return min(1.0, _NONE_SEEN / (self.pooled.effective or 1.0))

    @np.errstate(all="ignore")
    def measure_searched(self) -> tuple[float, float]:
        """Return the mean of L × failure in a random step, which searches estimate, and its CoV."""
        groups = self.steps[3].mean(axis=1)
        return float(groups.sum() / self.paths), float(groups.std() / groups.mean() / GROUPS**0.5)

    @np.errstate(all="ignore")
    def find_curves(self) -> Curves:
        # The first row has all the groups, and each other one leaves a group out.
        first, survives, fails = (
            np.maximum(sums.sum(axis=0) - np.vstack([0 * sums[:1], sums]), 0)
            for sums in self.steps[:3]
        )
        hazards = np.nan_to_num(np.log1p(first / survives), nan=np.inf, posinf=np.inf)
        instants = -np.log1p(-np.minimum(fails / (first + survives)[:, :1], 1))
        # One failure that was not seen would have weighed about as much as those that were.
        unseen = np.nan_to_num(_NONE_SEEN * self.squares / self.steps[3].sum(axis=0) / survives[0])
        return Curves(
            _measure(hazards.cumsum(axis=1), unseen.cumsum()),
            _measure(hazards, unseen),
            _measure(instants, unseen),
        )


def _measure(risks: Array, ceiling: Array) -> Curve:
    cov = risks[1:].std(axis=0) * np.sqrt(GROUPS - 1) / risks[0]
    return Curve(risks[0], np.where(np.isfinite(cov), cov, np.inf), ceiling)
