"""Where to run the model: at the start, to sharpen the surrogate, and to audit it."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from momrel.methods.problem import Problem
from momrel.methods.surrogate.learner import Learner, pick_farthest
from momrel.methods.surrogate.population import Population
from momrel.methods.surrogate.predictor import BAND, Surrogate
from momrel.numerics import Array, Mask, normal

if TYPE_CHECKING:
    from numpy.random import Generator


class ChoiceTuning:
    """Tuned constants of the choice of the next runs."""

    # The first runs spread each u evenly over this range each way. That is far enough for most
    # failure modes to show in the outputs, and near enough for most solvers to cope.
    first_reach = 3.5
    # Uncertain points among which a batch is chosen.
    candidates = 400
    # Points among which an audit chooses.
    audit_candidates = 600
    # An audit looks only for failure if this share of its directions is safe.
    mostly_safe = 0.5
    # Otherwise its points lie as near as this share of the radius.
    nearest_share = 0.4
    # Most variables in half of the audit's directions, since hidden modes involve few.
    few_axes = 3


def spread_first_runs(problem: Problem, count: int, random: "Generator") -> Array:
    """Return the origin, and a Latin hypercube round it."""
    cells = np.array([random.permutation(count - 1) for _ in problem.axes])
    u = np.zeros((problem.dimension, count))
    u[problem.axes, 1:] = ChoiceTuning.first_reach * (2 * (cells + 0.5) / (count - 1) - 1)
    return u


@np.errstate(all="ignore")
def choose_batch(
    to_x: Callable[[Array], Array],
    surrogate: Surrogate,
    population: Population,
    count: int,
    random: "Generator",
) -> Array:
    """Choose the runs that most lower the probability of a wrong sign of g.

    A run lowers the variance at another point by the square of their correlation. After each choice
    the covariances are updated as if that run had been made, so that a batch spreads out.
    `to_x` turns the population's points into the case's variables.
    """
    low, middle, high, crash_margin, leading = population.band
    errors = np.where(middle > 0, middle - low, high - middle) / BAND
    distances = np.nan_to_num(np.abs(middle) / errors, nan=np.inf)
    wrong = np.where(crash_margin <= 0, 0.0, normal.each(normal.cdf, -distances))
    in_gap = (np.abs(crash_margin) < 1) & (middle > 0)
    at_stake = population.weights * np.where(in_gap, 0.5, wrong + 1e-12)
    picks = random.choice(len(at_stake), ChoiceTuning.candidates, p=at_stake / at_stake.sum())
    picks, counts = np.unique(picks, return_counts=True)
    features = surrogate.describe(to_x(population.u[:, picks]))

    is_crash = in_gap[picks]
    for_crashes = min(
        count, math.ceil(count * counts[is_crash].sum() / ChoiceTuning.candidates - 0.25)
    )
    depths = np.abs(crash_margin[picks])  # A run in the middle of a gap halves it.
    chosen = np.flatnonzero(is_crash)[np.argsort(depths[is_crash])][:for_crashes].tolist()
    stakes = [
        np.where((leading[picks] == index) & ~is_crash, counts, 0.0)
        for index in range(len(surrogate.processes))
    ]
    learning = [
        (p, stake) for p, stake in zip(surrogate.processes, stakes, strict=True) if stake.any()
    ]
    matrices = [process.covariance(features) for process, _ in learning]
    first_variances = [np.maximum(matrix.diagonal(), 1e-300) for matrix in matrices]
    while len(chosen) < min(count, len(picks)):
        gains, totals = np.where(is_crash, -1.0, 0.0), []
        for (process, stake), matrix, first in zip(
            learning, matrices, first_variances, strict=True
        ):
            totals.append(np.maximum(matrix.diagonal(), 1e-6 * first) + process.noise**2)
            gains += (stake / first) @ matrix**2 / totals[-1]
        gains = np.nan_to_num(gains)  # Rounding can ruin the covariances of a very poor fit.
        gains[chosen] = -np.inf
        chosen.append(best := int(gains.argmax()))
        for matrix, total in zip(matrices, totals, strict=True):
            matrix -= np.outer(matrix[best], matrix[best] / total[best])
    return population.u[:, picks[chosen]]


def choose_audit(
    problem: Problem, learner: Learner, radius: float, count: int, random: "Generator"
) -> tuple[Array, Mask]:
    """Choose points far from every run at which the surrogate is sure, and say which fail.

    They lie at this radius, and are thought safe. But a surrogate that sees failure in most
    directions may be wrong either way, so it is then tried on both signs, and nearer too.
    """
    size = len(problem.axes)
    directions = random.standard_normal((size, ChoiceTuning.audit_candidates))
    ranks = random.random((size, ChoiceTuning.audit_candidates // 2)).argsort(axis=0)
    directions[:, ::2] *= ranks < random.integers(
        1, ChoiceTuning.few_axes + 1, ChoiceTuning.audit_candidates // 2
    )
    u = np.zeros((problem.dimension, ChoiceTuning.audit_candidates))
    u[problem.axes] = radius * directions / np.linalg.norm(directions, axis=0)
    assert learner.surrogate
    is_safe = learner.surrogate.lowest(problem.x(u)) > 0
    is_sure = is_safe
    if is_safe.mean() < ChoiceTuning.mostly_safe:
        u *= random.uniform(ChoiceTuning.nearest_share, 1, ChoiceTuning.audit_candidates)
        band = learner.surrogate.band(problem.x(u))
        is_safe = band.low > 0
        is_sure = (is_safe | (band.high <= 0)) & ~band.crashes
    u, first = np.unique(u[:, is_sure], axis=1, return_index=True)
    picked = pick_farthest(learner.describe(u).straightened, learner.features.straightened, count)
    return u[:, picked], ~is_safe[is_sure][first[picked]]
