"""Directional sampling: Pf is the mean, over random directions, of the chance of failing on a ray.

    Pf = E_a[P(g(R a) ≤ 0)]        where R² has a χ² distribution, and a is a unit vector

So a ray's probability is exact once the ends of its failing stretches are found. A scan with a
random offset brackets those ends. It could step over a thin stretch, so one more point at a random
radius corrects for whatever the scan got wrong. That makes the estimate unbiased, and a miss shows
in its variance.

Source: OpenTURNS theory guide, "Directional Simulation", which follows Bjerager (1988).
"""

import math
from collections.abc import Callable

import numpy as np

from momrel.methods.budget import CountedProblem
from momrel.methods.job import Job
from momrel.methods.sampling.average import Integrand, Values, average
from momrel.methods.sampling.estimator import Estimator
from momrel.methods.sampling.monte_carlo import finish_by_monte_carlo
from momrel.methods.sampling.result import make_result
from momrel.numerics import Array
from momrel.results import SamplingResult
from momrel.runtime import streams


class DirectionalTuning:
    """Tuned constants of directional sampling."""

    # Step along a ray in standard deviations, finer than the features of a usual g.
    scan_step = 0.5
    # Root-finding steps for each end of a failed stretch, and the ends budgeted for each ray.
    root_steps, ends_per_ray = 6, 2
    # False position alone can stall on one side of a root.
    bisect_every = 3
    # Share of Pf at the radii that are not scanned.
    left_out = 1e-7
    # A pilot run tries rays that reach each of these values of Pf in turn, until it finds failure.
    pilot_log_pfs = (math.log(1e-12), math.log(1e-60), math.log(1e-290))
    # A smaller share of the Pf that the rays reach is too near their end to trust.
    found = 1e-6
    # Limits of a pilot run: rays, blocks of evaluations, and the divisor of the budget. The three
    # runs together take at most a quarter of the budget.
    pilot_rays, pilot_blocks, pilot_parts = 2048, 40, 12
    # On a sphere all rays agree, but some must still be planned for.
    least_variance = 1e-3


DIRECTIONAL = Estimator("directional", "Directional sampling", "directional sampling")
_LARGEST_VALUE = 1e60  # The fourth power of a larger value would overflow when it is summed.
_EXTRA_DRAWS = 2  # Besides the direction, a ray takes the scan's offset and the random radius.


def directional_sampling(job: Job, sobol: bool | None = None) -> SamplingResult:
    dimension, random = job.problem.dimension, streams.DIRECTIONAL_PILOT.open(job.options.seed)
    for log_pf in DirectionalTuning.pilot_log_pfs:
        rays = _Rays(dimension, log_pf)
        count = min(
            DirectionalTuning.pilot_rays,
            DirectionalTuning.pilot_blocks * job.problem.sampler.block // rays.evaluations,
            job.budget.limit // (DirectionalTuning.pilot_parts * rays.evaluations),
        )
        if not count:
            break
        draws = random.standard_normal((dimension + _EXTRA_DRAWS, count))
        pilot = rays.bind(job.problem, count)(draws).values
        if (mean := float(pilot.mean())) > DirectionalTuning.found:
            rays = _Rays(dimension, min(0.0, log_pf + math.log(mean)))
            variance = float((pilot / mean).var()) + DirectionalTuning.least_variance
            integrand = Integrand(
                DIRECTIONAL, len(draws), rays.bind, rays.log_scale, variance, rays.evaluations
            )
            return make_result(job, average(job, integrand, job.budget.left, sobol))
    return finish_by_monte_carlo(job)


class _Rays:
    """The scan of rays over the radii that matter for a Pf of about exp(`log_scale`)."""

    def __init__(self, dimension: int, log_scale: float) -> None:
        from scipy import special

        self.log_scale, self._shape = log_scale, dimension / 2  # R²/2 is gamma with this shape.
        left_out = DirectionalTuning.left_out * math.exp(log_scale)
        self._inner = math.sqrt(2 * special.gammaincinv(self._shape, left_out))
        outer = math.sqrt(2 * special.gammainccinv(self._shape, left_out))
        self._cells = math.ceil((outer - self._inner) / DirectionalTuning.scan_step)
        scanned = self._cells + 2  # The offset splits one cell in two.
        self.evaluations = (
            scanned + 1 + DirectionalTuning.root_steps * DirectionalTuning.ends_per_ray
        )

    def bind(self, problem: CountedProblem, size: int) -> Callable[[Array], Values]:
        """Return the function that gives the probability of failure on each of a number of rays."""
        u = np.empty((problem.dimension, size))
        evaluate = problem.bind(u)

        @np.errstate(all="ignore")
        def scan(draws: Array) -> Values:
            directions = draws[:-_EXTRA_DRAWS] / np.linalg.norm(draws[:-_EXTRA_DRAWS], axis=0)
            radii = self._choose_radii(draws[-_EXTRA_DRAWS:])
            g = np.empty_like(radii)
            for values, radius in zip(g, radii, strict=True):
                np.multiply(directions, radius, u)
                values[:] = evaluate()
            return self._integrate(problem, directions, radii, g)

        return scan

    def _choose_radii(self, draws: Array) -> Array:
        """Return the radii of the scan in rows, and in the last row the random radius."""
        from scipy.special import ndtr

        offset, share = ndtr(draws)
        span = self._cells * DirectionalTuning.scan_step
        steps = (np.arange(-1, self._cells + 1)[:, None] + offset) * DirectionalTuning.scan_step
        return np.vstack([self._inner + np.clip(steps, 0, span), self._inner + share * span])

    def _integrate(
        self, problem: CountedProblem, directions: Array, radii: Array, g: Array
    ) -> Values:
        size, failed = g.shape[1], ~(g > 0)
        cell, ray = np.nonzero(failed[1:-1] != failed[:-2])
        bracket = [cell, cell + 1], ray
        ends = _find_ends(problem, directions[:, ray], radii[bracket], g[bracket], size)
        entering = np.where(failed[cell + 1, ray], 1.0, -1.0)
        values = failed[0] / math.exp(self.log_scale)
        values = values + np.bincount(ray, entering * self._chance_beyond(ends), size)
        # At the random radius, the scan's verdict is compared with the truth.
        by_scan = failed[0] + np.bincount(ray, entering * (ends < radii[-1, ray]), size)
        density = self._density(radii)
        correction = (
            (failed[-1] - by_scan) * (self._cells * DirectionalTuning.scan_step) * density[-1]
        )
        values = np.clip(values + correction, -_LARGEST_VALUE, _LARGEST_VALUE)

        missing, worst = (
            np.isnan(g[:-1]) * density[:-1] * DirectionalTuning.scan_step,
            int(values.argmax()),
        )
        row, column = np.unravel_index(missing.argmax(), missing.shape)
        undefined_at = directions[:, column] * radii[row, column] if missing.any() else None
        failure = directions[:, worst] * radii[failed[:, worst].argmax(), worst]
        return Values(
            values, float(missing.sum()), undefined_at, failure if values[worst] else None
        )

    def _chance_beyond(self, radius: Array) -> Array:
        from scipy import special

        return np.asarray(special.gammaincc(self._shape, radius**2 / 2) / math.exp(self.log_scale))

    def _density(self, radius: Array) -> Array:
        shape = self._shape
        constant = (shape - 1) * math.log(2) + math.lgamma(shape) + self.log_scale
        return np.asarray(np.exp((2 * shape - 1) * np.log(radius) - radius**2 / 2 - constant))


def _find_ends(
    problem: CountedProblem, directions: Array, radii: Array, g: Array, rays: int
) -> Array:
    """Find the radius at which g changes sign in each bracket, whose two ends are the rows."""

    def interpolate(bisect: bool = False) -> Array:
        share = g[0] / (g[0] - g[1])
        share = np.where((share >= 0) & (share <= 1) & (not bisect), share, 0.5)
        return np.asarray(radii[0] + share * (radii[1] - radii[0]))

    # If there are more ends than the budget allows for, the nearest matter most.
    nearest = np.argsort(radii[0], kind="stable")[: DirectionalTuning.ends_per_ray * rays]
    for step in range(DirectionalTuning.root_steps if nearest.size else 0):
        middle = interpolate(step % DirectionalTuning.bisect_every == 1)[nearest]
        value = problem.values(directions[:, nearest] * middle)
        side = ((value > 0) != (g[0, nearest] > 0)).astype(np.intp)
        radii[side, nearest], g[side, nearest] = middle, value
    return interpolate()
