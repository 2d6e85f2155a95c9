"""Directional sampling: along a random direction the radius has a χ distribution, so the
probability of that ray's failing stretches is exact once their ends are found.

A scan with a random offset brackets the ends. It could step over a thin stretch, so one more
point at a random radius corrects for whatever the scan got wrong. That makes the estimate
unbiased, and a miss shows in its variance.
"""

import math
from collections.abc import Callable

import numpy as np

from momrel.methods.problem import Job, Problem
from momrel.methods.sampling import chunks
from momrel.methods.sampling.average import Batch, Integrand, average
from momrel.methods.sampling.estimate import plainly, result_of
from momrel.numerics import Array
from momrel.results import SamplingResult

_STEP = 0.5  # of the scan
_REFINEMENTS, _ENDS_REFINED = 6, 2  # steps for an end, and ends for a direction on average
_LOG_FLOOR = math.log(1e-290)


def directional(job: Job, sobol: bool | None = None) -> SamplingResult:
    problem, budget = job.problem, job.budget
    random, spent = chunks.generator(job.options.seed, 0, 98), 0
    # A first look, out to ever smaller probabilities, says how far the rays must reach.
    for log_pf in (math.log(1e-12), math.log(1e-60), _LOG_FLOOR):
        rays = _Rays(problem, log_pf)
        if not (
            count := min(
                2048,
                40 * problem.sampler.block // rays.evaluations,
                budget // (12 * rays.evaluations),
            )
        ):
            break
        trial = rays.bind(count)(random.standard_normal((problem.dimension + 2, count)))
        spent += trial.evaluations
        if (mean := float(trial.values.mean())) > 1e-6:
            rays = _Rays(problem, min(0.0, log_pf + math.log(mean)))
            variance = float((trial.values / mean).var()) + 1e-3
            integrand = Integrand(
                "directional",
                "Directional sampling",
                problem.dimension + 2,
                rays.bind,
                rays.log_scale,
                variance,
                rays.evaluations,
            )
            estimate = average(job, integrand, budget - spent, sobol)
            return result_of(job, estimate._replace(evaluations=estimate.evaluations + spent))
    return plainly(job, spent)


class _Rays:
    def __init__(self, problem: Problem, log_pf: float) -> None:
        from scipy import special

        self._problem, self.log_scale, self._half = problem, log_pf, problem.dimension / 2
        inner = math.sqrt(2 * special.gammaincinv(self._half, 1e-7 * math.exp(log_pf)))
        outer = math.sqrt(2 * special.gammainccinv(self._half, 1e-7 * math.exp(log_pf)))
        self._inner, self._cells = inner, math.ceil((outer - inner) / _STEP)
        self.evaluations = self._cells + 3 + _REFINEMENTS * _ENDS_REFINED

    def _beyond(self, radius: Array) -> Array:
        from scipy import special

        return np.asarray(special.gammaincc(self._half, radius**2 / 2) / math.exp(self.log_scale))

    def _density(self, radius: Array) -> Array:
        half = self._half
        constant = (half - 1) * math.log(2) + math.lgamma(half) + self.log_scale
        return np.asarray(np.exp((2 * half - 1) * np.log(radius) - radius**2 / 2 - constant))

    def bind(self, size: int) -> Callable[[Array], Batch]:
        u = np.empty((self._problem.dimension, size))
        sample = self._problem.bind(u)

        @np.errstate(all="ignore")
        def evaluate(draws: Array) -> Batch:
            from scipy.special import ndtr

            directions = draws[:-2] / np.linalg.norm(draws[:-2], axis=0)
            offset, spot = ndtr(draws[-2:])
            span = self._cells * _STEP
            radii = self._inner + np.clip(
                (np.arange(-1, self._cells + 1)[:, None] + offset) * _STEP, 0, span
            )
            radii = np.vstack([radii, spot := self._inner + spot * span])
            g = np.empty_like(radii)
            for values, radius in zip(g, radii, strict=True):
                np.multiply(directions, radius, u)
                values[:] = sample()
            failed = ~(g > 0)

            cell, ray = np.nonzero(failed[1:-1] != failed[:-2])
            ends, spent = self._ends(
                directions[:, ray], radii[[cell, cell + 1], ray], g[[cell, cell + 1], ray], size
            )
            signs = np.where(failed[cell + 1, ray], 1.0, -1.0)
            values = failed[0] / math.exp(self.log_scale) + np.bincount(
                ray, signs * self._beyond(ends), size
            )
            believed = failed[0] + np.bincount(ray, signs * (ends < spot[ray]), size)
            density = self._density(radii)
            values = np.clip(values + (failed[-1] - believed) * span * density[-1], -1e60, 1e60)

            missing, worst = np.isnan(g[:-1]) * density[:-1] * _STEP, int(values.argmax())
            row, column = np.unravel_index(missing.argmax(), missing.shape)
            undefined_at = directions[:, column] * radii[row, column] if missing.any() else None
            failure = (
                directions[:, worst] * radii[failed[:, worst].argmax(), worst]
                if values[worst]
                else None
            )
            return Batch(values, g.size + spent, float(missing.sum()), undefined_at, failure)

        return evaluate

    def _ends(self, directions: Array, radii: Array, g: Array, size: int) -> tuple[Array, int]:
        """From brackets in two rows, by false position with every third step a bisection."""

        def guess(bisect: bool = False) -> Array:
            share = g[0] / (g[0] - g[1])
            share = np.where((share >= 0) & (share <= 1) & (not bisect), share, 0.5)
            return np.asarray(radii[0] + share * (radii[1] - radii[0]))

        some = np.argsort(radii[0], kind="stable")[: _ENDS_REFINED * size]
        for step in range(_REFINEMENTS * bool(some.size)):
            middle = guess(step % 3 == 1)[some]
            value = self._problem.values(directions[:, some] * middle)
            side = ((value > 0) != (g[0, some] > 0)).astype(np.intp)
            radii[side, some], g[side, some] = middle, value
        return guess(), _REFINEMENTS * len(some)
