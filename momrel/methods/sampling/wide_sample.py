"""A net of independent samples, half of them standard and half spread wide.

The scouts follow slopes and large volumes, and can pass by a thin strip or a small island of
failure that outweighs all they find. Independent samples fall into it in proportion to its size.
"""

import math
from collections.abc import Sequence

import numpy as np

from momrel.methods.problem import Job
from momrel.methods.sampling import chunks
from momrel.methods.sampling.estimate import AFFORDABLE, Weighted
from momrel.methods.sampling.mixture import Mixture
from momrel.numerics.box_muller import Normals

_WORK = AFFORDABLE / 40
_QUICK_SHARE = 2.5  # With little effort the net gets more than its usual share, since it is cheap.
_LEAST_SAMPLES = 4000  # Fewer would miss a strip that holds a thousandth of the probability.
_KEPT, _SHARP = 1000, 0.2


def net(dimension: int, log_pf: float) -> Mixture:
    """Wide enough to reach anything as likely as this Pf."""
    wide = math.sqrt(1 + min(max(0.0, -1.5 * log_pf), 60) / dimension)
    return Mixture(np.zeros((2, dimension)), np.array([1.0, wide]), np.array([0.5, 0.5]))


def cast(job: Job, log_pf: float, scouts: Sequence[Weighted], budget: int) -> Weighted:
    """It has an estimate only if that is sharp, or else refutes the rough one."""
    problem, mixture = job.problem, net(job.problem.dimension, log_pf)
    work = int(_WORK * min(1.0, _QUICK_SHARE * job.effort) / problem.cost)
    size = min(problem.sampler.block, budget // 4 * 2)
    if job.effort < 1:
        size = min(size, max(_LEAST_SAMPLES, work) // 4 * 2)
    if not size:
        return Weighted("net", 0)
    rounds = max(1, min(budget, work) // (2 * size))
    u, random = np.empty((problem.dimension, size)), chunks.generator(job.options.seed, 0, 94)
    normals, evaluate, failed = Normals(u), problem.bind(u), []
    for scale in [*mixture.scales] * rounds:
        normals.fill(random.bit_generator.random_raw)
        u *= scale
        failed.append(u[:, ~(evaluate() > 0)])
    points, spent = np.hstack(failed), 2 * rounds * size
    if not points.size:
        return Weighted("net", spent)
    logs = mixture.log_weights(points)
    weights = np.exp(logs - logs.max())
    shares = weights / weights.sum()
    estimate = float(logs.max()) + math.log(weights.sum() / spent)
    failures = points[:, random.choice(len(shares), _KEPT, p=shares)]
    caught = Weighted("net", spent, estimate, math.sqrt(shares @ shares), failures=failures)
    return (
        caught if caught.cov < _SHARP or refutes(caught, log_pf, scouts) else Weighted("net", spent)
    )


def refutes(caught: Weighted, log_pf: float, scouts: Sequence[Weighted]) -> bool:
    """Whether a true Pf of this size would hardly ever give such a catch.

    By Markov's inequality a catch 300 times too high has a chance below 1 in 300, however few
    samples it rests on.
    """
    slack = min([1.0, *(3 * run.cov for run in scouts)])
    return caught.log_pf - log_pf - slack > min(math.log(300), max(0.2, 6 * caught.cov))
