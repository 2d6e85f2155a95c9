"""Where the evidence puts the variables, and where the structure then fails in a given step."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.methods.assessment.gaussians import Gaussian, fit, fit_parts
from momrel.methods.assessment.particles import LOWEST_LOG_P, Guide, Particles
from momrel.methods.assessment.timeline import Observed, Timeline
from momrel.numerics import Array

if TYPE_CHECKING:
    from numpy.random import Generator

# There are at least so many particles, or so many for each u, so that a covariance can be fitted.
_PARTICLES, _PARTICLES_PER_AXIS, _MOST_PARTICLES = 2000, 12, 8000
_INFLATIONS = (1.4, 2.0, 2.8, 4.0, 5.6)  # Every std is multiplied by these until failure is common.
_COMMON, _ENOUGH_FAILURES = 0.05, 10
_MOST_INFLATED_AXES = 40  # Among more variables, inflating them all shows nothing.
_PRIOR_INFLATIONS = (2.0, 4.0)  # With these, some particles lie 6 and 12 stds out.
_MISFIT = 4.0  # Particles whose median squared residual is larger may have missed a measurement.
_ALIKE = 1.0  # Two searches for the same explanation differ by less in their log_p.
_UNLIKELY_SURVIVAL = 0.2  # If fewer survive their usual loads, the particles are led to survival.


class Mode(NamedTuple):
    """This is one way to fail: a density of v, and how far the loads y must then go."""

    share: float
    kept: Gaussian
    direction: Array  # The loads lie along this unit vector,
    distance: float  # at this distance where v is at its mean,
    slopes: Array  # which changes with v at these rates.

    def distances(self, v: Array) -> Array:
        return np.maximum(0.0, self.distance + self.slopes @ v - self.slopes @ self.kept.mean)


class Anchor(NamedTuple):
    """These are the ways to fail in one step. There are none if no failure was found."""

    modes: list[Mode]
    log_pf: float  # This is a rough value for that step alone, given the evidence.
    log_check: float  # This is the same from the sure searches alone, if there is one.


class Explorer:
    """`posterior` is None if no values of the variables agree with the evidence."""

    def __init__(self, timeline: Timeline, random: "Generator") -> None:
        self._timeline, self._random, self._guide = timeline, random, Guide(random)
        self._axes = timeline.kept + len(timeline.intervals)
        self._count = min(_MOST_PARTICLES, max(_PARTICLES, _PARTICLES_PER_AXIS * self._axes))
        prior = self._draw_prior(timeline.kept)
        self.posterior = self._find_posterior(prior)
        self._has_evidence = self.posterior is not prior

    def _observe(self, u: Array) -> Observed:
        return self._timeline.begin(u[: self._timeline.kept]).observe()

    def _draw_prior(self, axes: int) -> Particles:
        return Particles(self._random.standard_normal((axes, self._count)))

    def _find_posterior(self, prior: Particles) -> Particles | None:
        """Lead the particles to the evidence, or if they do not reach it, inflated ones.

        A formula may be level wherever the variables usually are, as a loss is before corrosion
        begins. It then shows the particles no way to a value that was seen.
        """
        best = self._apply_evidence(prior, lambda v: np.zeros(v.shape[1]))
        for factor in _PRIOR_INFLATIONS if len(prior.u) <= _MOST_INFLATED_AXES else ():
            if best and best.is_sure and self._is_explained(best):
                break
            found = self._apply_inflated(prior, factor)
            if found and not (best and best.is_sure and found.log_p < best.log_p + _ALIKE):
                best = found
        return best

    def _is_explained(self, particles: Particles) -> bool:
        return bool(np.all(np.median(self._observe(particles.u).residuals ** 2, axis=1) < _MISFIT))

    def _apply_inflated(self, prior: Particles, factor: float) -> Particles | None:
        """Apply the evidence with every std multiplied by this factor, and then take that back."""
        wide = Gaussian.standard(len(prior.u)).inflate(factor)

        def widening(v: Array) -> Array:
            return np.asarray(wide.log_density(v) + np.einsum("ij,ij->j", v, v) / 2)

        found = self._apply_evidence(Particles(wide.place(prior.u)), widening)
        found = found and self._guide.temper(
            found, lambda v: _weigh(self._observe(v)) + np.outer([1, 0], widening(v))
        )
        return found if found and found.log_p > LOWEST_LOG_P else None

    def _apply_evidence(self, start: Particles, base: Callable[[Array], Array]) -> Particles | None:
        """Lead particles to the evidence. `base` gives their log-density over the standard one."""
        found: Particles | None = start
        shortfalls, residuals = self._observe(start.u)
        if len(residuals):
            found = self._guide.temper(
                start, lambda u: base(u) + np.outer([0, 1], self._observe(u).log_likelihood)
            )
        for number in range(len(shortfalls)):

            def potential(u: Array, number: int = number) -> tuple[Array, Array]:
                seen = self._observe(u)
                earlier = seen._replace(shortfalls=seen.shortfalls[:number])
                return base(u) + _weigh(earlier), seen.shortfalls[number]

            found = found and self._guide.descend(found, potential)
        return found

    def _find_margins(self, u: Array, step: int) -> Array:
        """Return g, whatever the evidence says. A point with no value of g has failed."""
        kept = self._timeline.kept
        return np.fmax(self._timeline.begin(u[:kept]).margins(step, u[kept:]), -np.inf)

    def _evaluate(self, u: Array, step: int) -> tuple[Array, Array]:
        """Return the log-likelihood and g. A point with no value of g has failed."""
        lives = self._timeline.begin(u[: self._timeline.kept])
        margins = np.fmax(lives.margins(step, u[self._timeline.kept :]), -np.inf)
        return _weigh(lives.observe()), margins

    def find_likely(self) -> list[tuple[float, Gaussian]]:
        """Return densities of v for the evidence, and for survival where that is unlikely."""
        assert self.posterior
        timeline, groups = self._timeline, [self.posterior]
        usual = np.zeros((len(timeline.intervals), self._count))

        def potential(v: Array, step: int) -> tuple[Array, Array]:
            density, margins = self._evaluate(np.vstack([v, usual]), step)
            return density, np.where(margins == 0, 1.0, -margins)

        for step in {timeline.survived, timeline.steps} - {0}:
            if (potential(self.posterior.u, step)[1] <= 0).mean() < _UNLIKELY_SURVIVAL:
                found = self._guide.descend(self.posterior, partial(potential, step=step))
                groups += [found] if found else []
        return [
            (len(columns) / self._count / len(groups), density)
            for group in groups
            for columns, density in fit_parts(group.u, np.ones(self._count))
        ]

    def find_failure(self, step: int) -> Anchor:
        """Follow g down to failure, and also inflate the scatter until failure is common.

        The second way finds a mode of which the values of g give no notice. With evidence there is
        a third, which goes to failure first.
        """
        assert self.posterior
        y = self._random.standard_normal((len(self._timeline.intervals), self._count))
        start = Particles(np.vstack([self.posterior.u, y]))
        found = [self._guide.descend(start, lambda u: self._evaluate(u, step))]
        if self._axes <= _MOST_INFLATED_AXES:
            found.append(self._shrink_inflated(start, step))
        if self._has_evidence:
            found.append(self._explain_failures(step))
        if not (groups := [group for group in found if group]):
            return Anchor([], -math.inf, -math.inf)
        log_pf = max(group.log_p for group in groups)
        # The rarer group gets more than its share, since both estimates are rough.
        shares = np.exp([(group.log_p - log_pf) / 2 for group in groups])
        modes = [
            self._describe(group.u[:, columns], density, share * len(columns) / self._count)
            for group, share in zip(groups, shares / shares.sum(), strict=True)
            for columns, density in fit_parts(group.u, np.ones(self._count))
        ]
        log_check = max((group.log_p for group in groups if group.is_sure), default=log_pf)
        return Anchor(modes, log_pf, log_check)

    def _explain_failures(self, step: int) -> Particles | None:
        """Go to failure without the evidence, and from there to the evidence.

        The evidence may have a second explanation, which is too unlikely to hold any of the
        posterior's particles, and yet so weak that it holds most of Pf.
        """
        assert self.posterior
        start = self._draw_prior(self._axes)._replace(log_p=-self.posterior.log_p)
        failed = self._guide.descend(
            start, lambda u: (np.zeros(u.shape[1]), self._find_margins(u, step))
        )
        return failed and self._apply_evidence(
            failed, lambda u: np.where(self._find_margins(u, step) <= 0, 0.0, -np.inf)
        )

    def _shrink_inflated(self, start: Particles, step: int) -> Particles | None:
        assert self.posterior
        fitted, best = fit(start.u, np.ones(self._count)), (0, start.u, 1.0)
        for factor in _INFLATIONS:
            u = fitted.inflate(factor).place(
                self._random.standard_normal((self._axes, self._count))
            )
            density, margins = self._evaluate(u, step)
            fails = np.isfinite(density) & (margins <= 0)
            best = max(best, (int(fails.sum()), u, factor), key=lambda each: each[0])
            if fails.mean() > _COMMON:
                break
        if best[0] < _ENOUGH_FAILURES:
            return None
        wide = fitted.inflate(best[2])

        def ends(u: Array) -> Array:
            density, margins = self._evaluate(u, step)
            first = wide.log_density(u) + np.einsum("ij,ij->j", u, u) / 2
            return np.array([first, np.where(margins <= 0, density, -np.inf)])

        return self._guide.temper(Particles(best[1], -self.posterior.log_p), ends)

    def _describe(self, u: Array, whole: Gaussian, share: float) -> Mode:
        """Split a density of failures into that of v, and a regression of the loads on v."""
        size = self._timeline.kept
        kept = fit(u[:size], np.ones(u.shape[1])) if len(u) > size else whole
        distance = float(np.linalg.norm(whole.mean[size:]))
        direction = whole.mean[size:] / (distance or 1.0)
        covariance = whole.covariance
        slopes = np.linalg.solve(covariance[:size, :size], covariance[:size, size:] @ direction)
        return Mode(share, kept, direction, distance, np.asarray(slopes, dtype=float))


def _weigh(seen: Observed) -> Array:
    return np.where(seen.holds, seen.log_likelihood, -np.inf)
