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

WIDE_SAMPLE = Estimator("net", "Widened Monte Carlo", "Monte Carlo with widened scatter")
# It is only a check, so it takes at most a fortieth of a second, and a tenth of what is left.
_WORK, _BUDGET_DIVISOR = AFFORDABLE_WORK / 40, 10
# A quick check of a target lowers `Job.effort`. This sample is cheap, so it is cut less than the
# rest: it keeps this many times that share of its usual work.
_QUICK_FACTOR = 2.5
_LEAST_SAMPLES = 4000  # Fewer would miss a strip that holds a thousandth of the probability.
# The wide half's mean squared radius exceeds the usual one by this many times −ln Pf, which is
# three quarters of β². That reaches whatever is as likely as Pf.
_REACH = 1.5
_FARTHEST = 60  # The excess stops here, at a Pf of about 1e-17, which also covers an unknown Pf.
_SHARP_COV = 0.2  # A rougher estimate is shown only if it contradicts the pilot runs.
# By Markov's inequality, an unbiased estimate is 300 times too high at most once in 300 runs,
# however few points it rests on. So an excess of this factor always counts as a contradiction.
_MARKOV_FACTOR = 300
# A sharper estimate contradicts at this many of its standard errors, but not below 0.2 in ln Pf.
_OWN_ERRORS, _LEAST_EXCESS = 6, 0.2
_PILOT_ERRORS = 3  # The pilot runs are first given the benefit of this many of their own.


def make_wide_density(dimension: int, log_pf: float) -> Mixture:
    """Return the density of the wide sample, which reaches whatever is as likely as this Pf."""
    scale = math.sqrt(1 + min(max(0.0, -_REACH * log_pf), _FARTHEST) / dimension)
    return Mixture(np.zeros((2, dimension)), np.array([1.0, scale]), np.array([0.5, 0.5]))


def draw_wide_sample(job: Job, log_pf: float, pilots: Sequence[Estimate]) -> Estimate:
    """Return an estimate, which has failures only if it is sharp or contradicts `log_pf`."""
    problem, density = job.problem, make_wide_density(job.problem.dimension, log_pf)
    limit = job.budget.left // _BUDGET_DIVISOR
    affordable = int(_WORK * min(1.0, _QUICK_FACTOR * job.effort) / problem.cost)
    per_round = limit if job.effort >= 1 else min(limit, max(_LEAST_SAMPLES, affordable))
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
    return found if found.cov < _SHARP_COV or contradicts(found, log_pf, pilots) else nothing


def contradicts(wide: Estimate, log_pf: float, pilots: Sequence[Estimate]) -> bool:
    """Say whether the wide sample has found far more than a true ln Pf of `log_pf` would give."""
    allowance = min([1.0, *(_PILOT_ERRORS * pilot.cov for pilot in pilots)])
    excess = min(math.log(_MARKOV_FACTOR), max(_LEAST_EXCESS, _OWN_ERRORS * wide.cov))
    return wide.log_pf - log_pf - allowance > excess
