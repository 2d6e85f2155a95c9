"""Sequential Monte Carlo, which leads points first to the evidence and then to failure.

    P ≈ Π (mean weight of stage j)

A measurement comes in by a rising power of its likelihood, and an event by falling levels of its
margin, as in subset simulation. After each stage the points are resampled, and moved by Metropolis
steps that suit the density fitted to them. They only show importance sampling where to look, so
their own P is rough and serves as a check.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.assessment.gaussians import Gaussian, count_effective, fit_parts
from momrel.numerics import Array, Indices

if TYPE_CHECKING:
    from numpy.random import Generator

# This gives the logarithm of a density relative to the standard normal one, and a margin.
Potential = Callable[[Array], tuple[Array, Array]]

LOWEST_LOG_P = math.log(1e-30)  # An event that is rarer counts as impossible.
_KEPT_SHARE = 0.25  # A level keeps this share of the points, which is still enough to fit.
_EFFECTIVE_SHARE = 0.4  # A power rises until the weights are worth this share of the points.
_LEAST_ANCESTORS = 10  # From fewer points, P may come out ten times too large or too small.
_MOST_STAGES = 150  # A measurement that takes more is over a hundred standard deviations off.
# A stage takes steps until the points have moved about this far in their own stds, at most so many.
_ENOUGH_MOVEMENT, _MOST_MOVES = 1.0, 10
_FIRST_STEP, _ACCEPTANCE = 0.8, 0.35  # The length of a step adapts toward this rate of acceptance.
_ROOM = 1.6  # Steps suit a density this much wider than the points, so that they reach its tails.


class Particles(NamedTuple):
    u: Array
    log_p: float = 0.0  # This estimates the probability, or likelihood, of what they stand for.
    is_sure: bool = True  # It is not if they all stem from a few points that left a plateau.


class Guide:
    """This leads particles, and holds the random stream and the step length between stages."""

    def __init__(self, random: "Generator") -> None:
        self._random, self._step = random, _FIRST_STEP

    @np.errstate(all="ignore")
    def temper(self, particles: Particles, ends: Callable[[Array], Array]) -> Particles | None:
        """Go from one density to another, whose two logarithms `ends` gives in rows."""
        (u, log_p, is_sure), power = particles, 0.0
        for _ in range(_MOST_STAGES):
            first, last = ends(u)
            gains = np.where(np.isfinite(first + last), last - first, -np.inf)
            if (top := gains.max()) == -np.inf:
                return None
            rise = _find_rise(gains - top, 1 - power)
            weights, power = np.exp(rise * (gains - top)), min(1.0, power + rise)
            log_p += rise * top + math.log(weights.mean())

            def between(u: Array, power: float = power) -> Array:
                first, last = ends(u)
                return np.where(np.isfinite(first + last), first + power * (last - first), -np.inf)

            u = self._renew(u, weights, between)
            if power == 1:
                return Particles(u, log_p, is_sure)
        return None

    def descend(self, particles: Particles, potential: Potential) -> Particles | None:
        """Go to where the margin is 0 or less, or return None if that is too rare to find."""
        u, log_p, is_sure = particles
        while log_p > particles.log_p + LOWEST_LOG_P:
            margins = potential(u)[1]
            level = max(0.0, float(np.sort(margins)[int(_KEPT_SHARE * len(margins))]))
            if level > 0 and (margins < level).any():
                level = float(margins[margins < level].max())  # This leaves a plateau behind.
            elif level > 0 and (margins == level).all():
                return None
            weights = (margins <= (level := max(level, 0.0))).astype(float)
            log_p += math.log(weights.mean())
            is_sure = is_sure and bool(weights.sum() >= _LEAST_ANCESTORS)

            def within(u: Array, level: float = level) -> Array:
                density, margins = potential(u)
                return np.where(margins <= level, density, -np.inf)

            u = self._renew(u, weights, within)
            if level == 0:
                return Particles(u, log_p, is_sure)
        return None

    @np.errstate(all="ignore")
    def _renew(self, u: Array, weights: Array, target: Callable[[Array], Array]) -> Array:
        """Resample by weight, and then move the copies apart within the target density."""
        parts = [(columns, fitted.widen(_ROOM)) for columns, fitted in fit_parts(u, weights)]
        order = np.concatenate([columns for columns, _ in parts])
        chosen = resample(weights[order], u.shape[1], self._random)
        ends = np.searchsorted(chosen, np.cumsum([0, *(len(columns) for columns, _ in parts)]))
        groups = [(slice(ends[k], ends[k + 1]), part[1]) for k, part in enumerate(parts)]

        def excess(u: Array) -> Array:
            """Return the logarithm of the target over the density that the steps leave as it is."""
            fitted = np.concatenate([density.log_density(u[:, own]) for own, density in groups])
            return np.asarray(target(u) - np.einsum("ij,ij->j", u, u) / 2 - fitted)

        u = u[:, order[chosen]]
        here, movement = excess(u), 0.0
        for _ in range(_MOST_MOVES):
            trial = np.hstack([self._propose(u[:, own], density) for own, density in groups])
            there = excess(trial)
            is_taken = np.log(self._random.random(len(here))) < there - here
            u, here = np.where(is_taken, trial, u), np.where(is_taken, there, here)
            movement += is_taken.mean() * self._step**2
            self._step = min(1.0, self._step * math.exp(2 * (is_taken.mean() - _ACCEPTANCE)))
            if movement >= _ENOUGH_MOVEMENT:
                break
        return u

    def _propose(self, u: Array, density: Gaussian) -> Array:
        """Take a preconditioned Crank-Nicolson step, which leaves this density as it is."""
        mean = density.mean[:, None]
        fresh = density.place(self._random.standard_normal((len(u), u.shape[1]))) - mean
        return np.asarray(mean + math.sqrt(1 - self._step**2) * (u - mean) + self._step * fresh)


def _find_rise(gains: Array, most: float) -> float:
    """Find by bisection how far the power may rise before too few points count."""
    wanted = _EFFECTIVE_SHARE * np.isfinite(gains).sum()
    if count_effective(np.exp(most * gains)) >= wanted:
        return most
    low, high = math.log(most) - 80, math.log(most)
    while high - low > 0.1:
        middle = (low + high) / 2
        is_allowed = count_effective(np.exp(math.exp(middle) * gains)) >= wanted
        low, high = (middle, high) if is_allowed else (low, middle)
    return math.exp(low)


def resample(weights: Array, count: int, random: "Generator") -> Indices:
    """Choose so many points in proportion to their weights, in rising order and evenly spaced."""
    totals = weights.cumsum()
    shares = (np.arange(count) + random.random()) / count
    return np.asarray(np.searchsorted(totals, shares * totals[-1]))
