"""A sample of all the points that may fail, given the surrogate's error.

Its shares tell how far Pf could be from the surrogate's own, and its members are the candidates for
the next runs.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.budget import Budget, CountedProblem
from momrel.methods.problem import Problem
from momrel.methods.sampling.sequential import VARIANTS, run_stages
from momrel.methods.surrogate.predictor import Band, Surrogate
from momrel.numerics import Array

if TYPE_CHECKING:
    from numpy.random import Generator

LEAST_PF = 1e-13  # Below this a structure is simply safe, and the surrogate gives only a bound.
_CHAINS = 100  # These give the shares to a few percent, in a small part of a second.
_MOST_EVALUATIONS = 30_000


class Population(NamedTuple):
    u: Array  # There is a point in each column.
    weights: Array  # These sum to a rough value of the highest Pf that the band allows.
    band: Band

    @property
    def highest(self) -> float:
        return float(self.weights.sum())

    @property
    def pf(self) -> float:
        """Give the surrogate's own Pf, in which a crash counts as a failure."""
        return float(self.weights @ (~(self.band.middle > 0) | self.band.crashes))

    @property
    def lowest(self) -> float:
        """Give the probability of the points that surely fail, and not just by a crash."""
        return float(self.weights @ ~(self.band.high > 0))

    @property
    def of_crashes(self) -> float:
        """Give the probability of the points that fail only by a crash."""
        return float(self.weights @ ((self.band.middle > 0) & self.band.crashes))

    @property
    def doubt(self) -> float:
        """Give the width of the band of Pf over Pf, which is infinite if that is 0."""
        return (self.highest - self.lowest) / self.pf if self.pf else math.inf


def draw_population(
    problem: Problem, surrogate: Surrogate, random: "Generator", effort: int = 1
) -> Population | None:
    """Pool a run of subset simulation and one of scaled sigma. It is None if neither finds any."""
    limit = effort * _MOST_EVALUATIONS
    pessimist = CountedProblem(
        problem.with_function(surrogate.lowest, surrogate.cost), Budget(limit)
    )
    runs = [
        run_stages(pessimist, variant, effort * _CHAINS, random, limit, math.log(LEAST_PF))
        for variant in VARIANTS
    ]
    found = [(run.failures, math.exp(run.log_pf)) for run in runs if run.failures is not None]
    if not found:
        return None
    u = np.hstack([points for points, _ in found])
    weights = np.concatenate([np.full(p.shape[1], pf / p.shape[1]) for p, pf in found])
    return Population(u, weights / len(found), surrogate.band(problem.x(u)))
