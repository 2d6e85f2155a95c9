"""The β that the true one exceeds with a given confidence, in the light of the test results.

Each draw from the posterior gives every tested variable one distribution, and so has a β of its
own. The bound is a quantile of those. Thousands of analyses would be too dear, so:

1. The draws are ranked by how far from the origin they first fail, along rays through the design
   points. That distance is their β to first order, and is found for all of them at once.
2. A few draws that rank at the quantile are analysed in full, and the bound is the mean of their β.
   If those disagree, the rays were poor, so another round adds the draws' own design points.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array, Indices, Mask, normal
from momrel.problem.function_of_x import FunctionOfX
from momrel.runtime import streams
from momrel.transform.distributions.base import Distribution
from momrel.transform.inference.predictive import Mixture, Predictive
from momrel.transform.joint import Joint

# With several variables, the quantile of so many draws is good to about 0.02 in β.
_DRAWS = 4096
_STEP, _NEAREST, _FARTHEST = 0.25, -6.0, 37.0  # The rays are scanned in these steps and limits.
_FINEST = 0.002  # The last step is halved until it is this short, or holds only a few draws.
# The rounds analyse so many draws. One ends the search if its mean has this standard error.
_ANALYSED, _GOOD_ENOUGH = (3, 6, 16), 0.015
_MOST_RAYS = 12  # More would slow the ranking, and hardly change it.
_SAME_RAY = 0.999  # Two rays whose cosine exceeds this give the same distance to 0.1%.


class Solved(NamedTuple):
    """This is the β of one analysis, and the unit vectors in u toward its likeliest failures."""

    beta: float | None
    rays: Sequence[Array]


Analyse = Callable[[Mapping[int, Distribution]], Solved]


class _Draws:
    """These are one variable's members, in an order that is random between variables."""

    def __init__(self, known: Predictive, seed: int, position: int) -> None:
        self._modifiers, self._groups = known.modifiers, known.inference.draw(_DRAWS)
        weights = np.concatenate([g.weights * g.kept(known.modifiers) for g in self._groups])
        shares = (np.arange(_DRAWS) + 0.5) / _DRAWS * weights.sum()
        random = streams.POSTERIOR_DRAWS.open(seed, position)
        self._order = random.permutation(np.searchsorted(weights.cumsum(), shares))

    def at(self, z: float) -> Array:
        return np.concatenate([g.at(z, self._modifiers) for g in self._groups]).take(self._order)

    def distribution(self, draw: int) -> Distribution:
        place = self._order[draw]
        for group in self._groups:
            if place < len(group.a):
                break
            place -= len(group.a)
        return Mixture([group.select(np.array([place]))], self._modifiers)


def find_lower_bound(
    tested: Mapping[int, Predictive],
    joint: Joint,
    limit_state: FunctionOfX,
    predictive: Solved,
    analyse: Analyse,
    confidence: float,
    seed: int,
) -> float | None:
    """Return the bound, or None if the draws at the quantile have no β."""
    draws = {index: _Draws(known, seed, index) for index, known in tested.items()}

    def fails(u: Array) -> Mask:
        z = joint.z(u)
        x = joint.x_with(z, {index: own.at(float(z[index])) for index, own in draws.items()})
        return ~(limit_state(x) > 0)

    def solve(draw: int) -> Solved:
        try:
            return analyse({index: own.distribution(draw) for index, own in draws.items()})
        except CaseError:
            return Solved(None, ())

    # By Markov's inequality, the quantile's Pf is at most the mean Pf over the quantile's level.
    highest_pf = normal.cdf(-(predictive.beta or 0.0)) / (1 - confidence)
    start = max(_NEAREST, normal.beta_of(highest_pf) - 1)
    rays, bound = _add_rays([], predictive.rays), None
    for count in _ANALYSED if rays else ():
        solved = [solve(draw) for draw in _rank(fails, rays, start, 1 - confidence, count)]
        betas = [each.beta for each in solved if each.beta is not None]
        if 2 * len(betas) <= count:
            return bound
        bound = float(np.mean(betas))
        known, rays = len(rays), _add_rays(rays, [ray for each in solved for ray in each.rays])
        is_settled = len(rays) == known or count > _ANALYSED[0]
        if is_settled and np.std(betas, ddof=1) < _GOOD_ENOUGH * len(betas) ** 0.5:
            break
    return bound


def _add_rays(rays: Sequence[Array], new: Sequence[Array]) -> list[Array]:
    kept = list(rays)
    for ray in new:
        if len(kept) < len(rays) + _MOST_RAYS and all(ray @ other < _SAME_RAY for other in kept):
            kept.append(ray)
    return kept


def _rank(
    fails: Callable[[Array], Mask], rays: Sequence[Array], start: float, level: float, count: int
) -> Indices:
    """Return `count` draws that first fail where the share `level` of all the draws has failed."""

    def add_failures(distance: float, failed: Mask) -> Mask:
        return np.asarray(np.any([failed, *(fails(distance * ray) for ray in rays)], axis=0))

    low = high = start
    nearer = np.zeros(_DRAWS, dtype=bool)
    while (farther := add_failures(high, nearer)).mean() < level:
        low, high, nearer = high, high + _STEP, farther
        if high > _FARTHEST:
            return np.zeros(0, dtype=np.intp)
    while high - low > _FINEST:
        failed = add_failures(middle := (low + high) / 2, nearer) & farther
        is_beyond = failed.mean() >= level
        if ((failed & ~nearer) if is_beyond else (farther & ~failed)).sum() < count:
            break
        if is_beyond:
            high, farther = middle, failed
        else:
            low, nearer = middle, failed
    return np.resize(np.flatnonzero(farther & ~nearer), count)
