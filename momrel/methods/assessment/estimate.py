"""Pf given evidence and over time, by importance sampling of whole lives.

    P(first failure in step i | evidence) = E[L · survives until i · fails in i] / E[L]

L is 1 or 0 for a condition, and the density of its error for a measurement.

1. Particles are led to the evidence, and from there to failure in the first and the last step.
   Normal densities are fitted to them (`exploration.py`).
2. Trial batches show which steps these serve poorly, which then get particles of their own, and
   where lives fail for the first time (`adaptation.py`).
3. With the density now fixed, batches of lives give every step at once (`simulation.py`), until Pf
   and each row of the history are precise enough (`tally.py`).

The variables that last are common to all the steps of a life, so no step is taken to be independent
of another. Only the third stage gives numbers, so a poor fit costs time and adds no bias.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from momrel.methods.assessment.adaptation import Plan, plan_sampling
from momrel.methods.assessment.proposal import Proposal
from momrel.methods.assessment.simulation import Batch
from momrel.methods.assessment.tally import GROUPS, Curve, Tally
from momrel.methods.assessment.timeline import Timeline
from momrel.runtime import streams

ROW_FACTOR = 2  # Each row of the history may have this many times the CoV of the final Pf.
NEGLIGIBLE = 1e-13  # A row with a smaller probability need not be precise.
_FIRST_LIVES, _MOST_LIVES = 8192, 32_768  # A batch has so many lives. Larger ones leave the cache.
_MOST_VALUES = 4_000_000  # This bounds the memory that a batch's variables take.
# For the sake of rough rows, or of a bound, sampling goes on for so many evaluations at most.
_PATIENCE = 40_000_000
# If none of so many lives that are aimed at the evidence agrees with it, it is a set with no width.
_HOPELESS = 250_000
_QUICK_VALUES = 10_000_000  # So many values of v are drawn and weighed in about a second.
_OVERSHOOT = 1.05  # A batch is a little larger than seems needed, so that it is often the last.


class Request(NamedTuple):
    """This says how precise an estimate is to be."""

    cov: float
    seed: int
    has_rows: bool = False  # Each row of the history must be precise too.
    lives: int | None = None  # Exactly so many are drawn, whatever the CoV.
    is_plain: bool = False
    progress: Callable[[int, int], None] = lambda done, expected: None
    finer_cov: float = math.inf  # This CoV is sought too, as far as that is quick.


class Estimate(NamedTuple):
    plan: Plan
    tally: Tally
    cumulative: Curve
    hazard: Curve
    instant: Curve
    history: tuple[tuple[int, float, float], ...]
    interrupted: bool

    @property
    def worst_row(self) -> float:
        """Give the largest CoV in the rows whose probability is not negligible."""
        curves = self.cumulative, self.hazard, self.instant
        covs = [c.cov[(c.risk > NEGLIGIBLE) & (c.p < 1 - NEGLIGIBLE)] for c in curves]
        return float(np.concatenate(covs).max(initial=0.0))


def estimate(timeline: Timeline, request: Request) -> Estimate | None:
    """Return the history of Pf, or None if no life agrees with the evidence and the survival."""
    budget = timeline.budget
    random, began = streams.LIVES.open(request.seed), budget.spent
    plan = (
        Plan(Proposal(timeline.kept), 0.0, {}, ())
        if request.is_plain
        else plan_sampling(timeline, random)
    )
    if plan is None:
        return None
    axes = timeline.kept + len(timeline.intervals)
    tally, found = Tally(timeline.steps - timeline.survived, axes), None
    most = max(GROUPS, min(_MOST_LIVES, _MOST_VALUES // axes))
    start, wanted = budget.spent, request.lives or _FIRST_LIVES
    history: list[tuple[int, float, float]] = []
    while wanted > 0:
        count = min(most, wanted if request.lives else GROUPS * math.ceil(wanted / GROUPS))
        try:
            tally.add(Batch(timeline, plan.proposal, count, plan.log_unit, random))
        except KeyboardInterrupt:
            if found is None:
                raise
            return found._replace(interrupted=True)
        cumulative, hazard, instant = tally.find_curves()
        if 0 < cumulative.p[-1] < 1:
            history.append((budget.spent, float(cumulative.p[-1]), float(cumulative.cov[-1])))
        found = Estimate(plan, tally, cumulative, hazard, instant, tuple(history), False)
        each = (budget.spent - start) / tally.count
        patient = (_PATIENCE / timeline.cost - budget.spent + began) / each
        wanted = _count_wanted(found, request, patient, (budget.limit - budget.spent) / each)
        request.progress(budget.spent, int(budget.spent + max(wanted, 0) * each))
    return found if tally.at_risk else None


def _count_wanted(found: Estimate, request: Request, patient: float, affordable: float) -> int:
    """Return how many more lives are needed, within what patience and the budget allow."""
    count = found.tally.count
    if request.lives:
        return request.lives - count
    if count >= _HOPELESS and not found.tally.evidence and not request.is_plain:
        return 0

    def needed(cov: float, goal: float) -> float:
        return 0 if cov <= goal else max(count * (_OVERSHOOT * (cov / goal) ** 2 - 1), count / 8)

    wanted = needed(float(found.cumulative.cov[-1]), request.cov)
    quick = _QUICK_VALUES / max(1, len(found.tally.kept[0].v)) - count
    wanted = max(wanted, min(quick, needed(float(found.cumulative.cov[-1]), request.finer_cov)))
    if not 0 < found.cumulative.p[-1] < 1 and not request.is_plain:
        wanted = patient
    if request.has_rows and not request.is_plain:
        wanted = max(wanted, min(patient, needed(found.worst_row, ROW_FACTOR * request.cov)))
    return int(min(wanted, affordable - GROUPS))
