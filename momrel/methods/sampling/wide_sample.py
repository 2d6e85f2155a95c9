"""A wide sample: independent points, half of them standard normal and half spread more widely.

The pilot runs follow slopes and large volumes, so they can pass by a thin strip or a small island
of failure that outweighs all that they find. Independent points fall into it in proportion to its
size. With the weights φ/q they give one more estimate of Pf, which is rough but assumes nothing.
"""

import math
from collections.abc import Sequence

import numpy as np

from momrel.methods.job import Job
from momrel.methods.sampling.estimator import Estimate, Estimator
from momrel.methods.sampling.mixture import Mixture
from momrel.methods.sampling.monte_carlo import AFFORDABLE_WORK
from momrel.methods.sampling.sequential import RETURNED_FAILURES
from momrel.numerics.box_muller import Normals
from momrel.runtime import streams


class WideSampleTuning:
    """Tuned constants of the check by a sample with widened scatter."""

    # It is only a check, so it takes at most a fortieth of a second, and a tenth of what is left.
    work, budget_divisor = AFFORDABLE_WORK / 40, 10
    # A quick check of a target lowers `Job.effort`. This sample is cheap, so it is cut less than
    # the rest: its share of the usual work is the effort times this factor.
    quick_factor = 2.5
    # Fewer samples would miss a strip that holds a thousandth of the probability.
    least_samples = 4000
    # The wide half's mean squared radius exceeds the usual one by this multiple of −ln Pf, which
    # is three quarters of β². That reaches whatever is as likely as Pf.
    reach = 1.5
    # Limit on that excess, at a Pf of about 1e-17. It also covers an unknown Pf.
    farthest = 60
    # A rougher estimate is shown only if it contradicts the pilot runs.
    sharp_cov = 0.2
    # By Markov's inequality, an unbiased estimate is 300 times too high at most once in 300 runs,
    # however few points it rests on. So an excess of this factor is always a contradiction.
    markov_factor = 300
    # The excess at which a sharper estimate contradicts: in its standard errors, and in ln Pf.
    own_errors, least_excess = 6, 0.2
    # Standard errors of the pilot runs that are first allowed for.
    pilot_errors = 3


WIDE_SAMPLE = Estimator("net", "Widened Monte Carlo", "Monte Carlo with widened scatter")


def make_wide_density(dimension: int, log_pf: float) -> Mixture:
    """Return the density of the wide sample, which reaches whatever is as likely as this Pf."""
    scale = math.sqrt(
        1 + min(max(0.0, -WideSampleTuning.reach * log_pf), WideSampleTuning.farthest) / dimension
    )
    return Mixture(np.zeros((2, dimension)), np.array([1.0, scale]), np.array([0.5, 0.5]))


def draw_wide_sample(job: Job, log_pf: float, pilots: Sequence[Estimate]) -> Estimate:
    """Return an estimate, which has failures only if it is sharp or contradicts `log_pf`."""
    problem, density = job.problem, make_wide_density(job.problem.dimension, log_pf)
    limit = job.budget.left // WideSampleTuning.budget_divisor
    affordable = int(
        WideSampleTuning.work * min(1.0, WideSampleTuning.quick_factor * job.effort) / problem.cost
    )
    per_round = (
        limit if job.effort >= 1 else min(limit, max(WideSampleTuning.least_samples, affordable))
    )
    size = min(problem.sampler.block, per_round // 4 * 2)  # Normal samples come in pairs.
    if not size:
        return Estimate(WIDE_SAMPLE, 0)
    rounds = max(1, min(limit, affordable) // (2 * size))
    u, random = np.empty((problem.dimension, size)), streams.WIDE_SAMPLE.open(job.options.seed)
    normals, evaluate, failed = Normals(u), problem.bind(u), []
    for scale in [*density.scales] * rounds:
        normals.fill(random.bit_generator.random_raw)
        u *= scale
        failed.append(u[:, ~(evaluate() > 0)])
    points, nothing = np.hstack(failed), Estimate(WIDE_SAMPLE, 2 * rounds * size)
    if not points.size:
        return nothing
    log_weights = density.log_weights(points)
    if job.posterior and problem.paths and problem.paths.has_evidence:
        log_weights += problem.observe(points)[1]
    if log_weights.max() == -math.inf:
        return nothing
    weights = np.exp(log_weights - log_weights.max())
    shares = weights / weights.sum()
    found = nothing._replace(
        log_pf=float(log_weights.max()) + math.log(weights.sum() / nothing.evaluations),
        cov=math.sqrt(shares @ shares),
        failures=points[:, random.choice(len(shares), RETURNED_FAILURES, p=shares)],
    )
    return (
        found
        if found.cov < WideSampleTuning.sharp_cov or contradicts(found, log_pf, pilots)
        else nothing
    )


def contradicts(wide: Estimate, log_pf: float, pilots: Sequence[Estimate]) -> bool:
    """Say whether the wide sample has found far more than a true ln Pf of `log_pf` would give."""
    allowance = min([1.0, *(WideSampleTuning.pilot_errors * pilot.cov for pilot in pilots)])
    excess = min(
        math.log(WideSampleTuning.markov_factor),
        max(WideSampleTuning.least_excess, WideSampleTuning.own_errors * wide.cov),
    )
    return wide.log_pf - log_pf - allowance > excess
