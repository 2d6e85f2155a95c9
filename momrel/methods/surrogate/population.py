"""A sample of all the points that may fail, given the surrogate's error.

Its shares tell how far Pf could be from the surrogate's own, and its members are the candidates for
the next runs.
"""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.budget import Budget, CountedProblem
from momrel.methods.problem import Problem
from momrel.methods.sampling.sequential import VARIANTS, Landscape, run_stages
from momrel.methods.surrogate.predictor import Band, Surrogate
from momrel.numerics import Array

if TYPE_CHECKING:
    from numpy.random import Generator


class PopulationTuning:
    """Tuned constants of the population of samples on a surrogate."""

    # Number of chains. 100 give the shares to a few percent, in a small part of a second.
    chains = 100
    # A sample of failures cannot measure a smaller share of safety.
    least_safe_share = 0.1
    # Limit on the evaluations of the surrogate.
    most_evaluations = 30_000


LEAST_PF = 1e-13  # Below this a structure is simply safe, and the surrogate gives only a bound.


class Population(NamedTuple):
    u: Array  # There is a point in each column.
    weights: Array  # The rough probability that each point stands for.
    band: Band

    @property
    def highest(self) -> float:
        """The highest Pf that the band allows."""
        return float(self.weights @ (~(self.band.low > 0) | (self.band.crash_margin <= 1)))

    @property
    def pf(self) -> float:
        """The surrogate's own Pf, in which a crash counts as a failure."""
        return float(self.weights @ (~(self.band.middle > 0) | self.band.crashes))

    @property
    def lowest(self) -> float:
        """The probability of the points that surely fail, and not just by a crash."""
        return float(self.weights @ ~(self.band.high > 0))

    @property
    def of_crashes(self) -> float:
        """The probability of the points that fail only by a crash."""
        return float(self.weights @ ((self.band.middle > 0) & self.band.crashes))

    @property
    def uncertainty(self) -> float:
        """The width of the band of Pf over Pf, or over 1 − Pf if that is the smaller."""
        rarer = min(self.pf, max(1 - self.pf, PopulationTuning.least_safe_share))
        is_sure = ~(self.band.high > 0) | (self.band.crash_margin <= -1)
        width = self.highest - float(self.weights @ is_sure)
        return width / rarer if rarer else math.inf


def draw_population(
    problem: Problem,
    surrogate: Surrogate,
    random: "Generator",
    effort: int = 1,
    hopeless: float = math.inf,
) -> Population | None:
    """Pool a run of subset simulation and one of scaled sigma. It is None if neither finds any.

    If one alone shows an uncertainty above `hopeless`, it will do to choose the next runs.
    """
    limit = effort * PopulationTuning.most_evaluations
    lowest = problem.with_function(surrogate.lowest, surrogate.cost)
    pessimist, population = CountedProblem(lowest, Budget(limit)), None
    points, weights = [], []
    for index in random.permutation(len(VARIANTS)).tolist():
        variant, chains = VARIANTS[index], effort * PopulationTuning.chains
        run = run_stages(
            Landscape.of(pessimist), variant(), chains, random, limit, math.log(LEAST_PF)
        )
        if run.failures is None:
            continue
        points.append(run.failures)
        weights.append(np.full(count := run.failures.shape[1], math.exp(run.log_pf) / count))
        u = np.hstack(points)
        population = Population(u, np.hstack(weights) / len(points), surrogate.band(problem.x(u)))
        if population.highest and population.uncertainty > hopeless:
            break
    return population if population and population.highest else None
