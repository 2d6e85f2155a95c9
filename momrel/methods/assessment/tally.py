"""The sums over all lives, and the probabilities and errors that follow from them.

With A the weight that first fails in a step and S the weight that survives it,

    hazard = A/(A + S)        1 − Pf = Π (1 − hazard)

The evidence's own probability cancels in these ratios. Their errors come from leaving out one group
of lives at a time (the jackknife), so they hold the error of both sums.
"""

from typing import NamedTuple

import numpy as np

from momrel.methods.assessment.gaussians import count_effective
from momrel.methods.assessment.simulation import Batch, Step
from momrel.numerics import Array

GROUPS = 64  # So many groups give a standard error to about 9%.
_T_975 = 2.0  # This is Student's 97.5% quantile for their number.
_NONE_SEEN = 3.7  # If no life of n fails, the 95% interval ends at about this over n.
_WIDEST = 50.0  # The half-width of an interval stops at this logarithm, so as not to overflow.
_MOST_KEPT_VALUES = 1_000_000  # Lives are kept, for further questions, up to so many values of v.


class Curve(NamedTuple):
    """This is a probability for each step. Each has −ln(1 − p), and the CoV of that."""

    risk: Array
    cov: Array
    ceiling: Array  # Where no failure was seen, the risk is below this.

    @property
    def p(self) -> Array:
        return -np.expm1(-self.risk)

    @property
    def interval(self) -> tuple[Array, Array]:
        factor = np.exp(np.fmin(_T_975 * self.cov, _WIDEST))
        high = np.where(self.risk > 0, self.risk * factor, self.ceiling)
        return -np.expm1(-self.risk / factor), -np.expm1(-high)


class Kept(NamedTuple):
    """These are some lives, with the weights with which they fail by the end and survive to it."""

    v: Array
    fails: Array
    survives: Array


class Tally:
    def __init__(self, rows: int, axes: int) -> None:
        self.count = 0
        self._first, self._survives, self._fails = np.zeros((3, GROUPS, rows))
        # These are the sum of the weights and of their squares, whether or not a life survived.
        self.any_failure, self._squares = np.zeros((2, rows))
        self.evidence = self.undefined = self.effective = 0.0
        self.undefined_at: tuple[int, Array] | None = None  # This is a step, and v and y in it.
        self._moments = np.zeros((rows, axes))
        self.kept: list[Kept] = []

    def add(self, batch: Batch) -> None:
        """Follow a batch of lives through the steps."""
        groups, fails, survives = batch.places % GROUPS, 0 * batch.weights, batch.weights
        for row, step in enumerate(batch.live()):
            for sums, weights in (
                (self._first, step.fails_first),
                (self._survives, survives := step.survives),
                (self._fails, step.fails),
            ):
                sums[:, row] += np.bincount(groups, weights, GROUPS)
            self.any_failure[row] += step.fails_at_all.sum()
            self._squares[row] += step.fails_at_all @ step.fails_at_all
            self._moments[row] += np.append(batch.v @ step.fails_first, step.y @ step.fails_first)
            self._note_undefined(batch, step)
            fails += step.fails_first
        self.count += batch.count
        self.evidence += batch.weights.sum()
        self.effective += count_effective(fails + survives)
        if sum(each.v.size for each in self.kept) < _MOST_KEPT_VALUES:
            self.kept.append(Kept(batch.v, fails, survives))

    def _note_undefined(self, batch: Batch, step: Step) -> None:
        if step.is_undefined.any() and (weights := step.fails_first * step.is_undefined).any():
            self.undefined += weights.sum()
            column = weights.argmax()
            self.undefined_at = step.number, np.append(batch.v[:, column], step.y[:, column])

    @property
    def at_risk(self) -> float:
        """Give the weight that agrees with the evidence and with the known survival."""
        return float((self._first + self._survives)[:, 0].sum())

    @property
    def undefined_share(self) -> float:
        return self.undefined / (self._first.sum() or 1.0)

    @np.errstate(all="ignore")
    def centre_of_failures(self, row: int) -> Array:
        """Return the mean v and y of the lives that first fail in this row's step."""
        return np.asarray(self._moments[row] / self._first[:, row].sum())

    @np.errstate(all="ignore")
    def find_curves(self) -> tuple[Curve, Curve, Curve]:
        """Return the cumulative Pf, the hazard, and the Pf of each step by itself."""
        # The first row has all the groups, and each other one leaves a group out.
        first, survives, fails = (
            np.maximum(sums.sum(axis=0) - np.vstack([0 * sums[:1], sums]), 0)
            for sums in (self._first, self._survives, self._fails)
        )
        hazards = np.nan_to_num(np.log1p(first / survives), nan=np.inf, posinf=np.inf)
        instants = -np.log1p(-np.minimum(fails / (first + survives)[:, :1], 1))
        # One failure that was not seen would have weighed about as much as those that were.
        unseen = np.nan_to_num(_NONE_SEEN * self._squares / self.any_failure / survives[0])
        return (
            _measure(hazards.cumsum(axis=1), unseen.cumsum()),
            _measure(hazards, unseen),
            _measure(instants, unseen),
        )

    @property
    def plain_bound(self) -> float:
        """Give the probability that so many lives could have missed, if nothing led them to it."""
        return min(1.0, _NONE_SEEN / (self.effective or 1.0))


def _measure(risks: Array, ceiling: Array) -> Curve:
    cov = risks[1:].std(axis=0) * np.sqrt(GROUPS - 1) / risks[0]
    return Curve(risks[0], np.where(np.isfinite(cov), cov, np.inf), ceiling)
