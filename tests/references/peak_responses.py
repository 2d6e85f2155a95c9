"""Restate the two examples of Fu et al. (2022), and compute their moments by that paper's rule.

In place of a limit state, each example has the mean and std of a peak, given the variables.
"""

import math

import numpy as np
from scipy import optimize, stats

from tests.references.examples import lognormal, normal
from tests.references.marginals import Variable, describe
from tests.references.reliability import Example, make_grid


def frechet(mean, cov):
    shape = optimize.brentq(
        lambda k: math.gamma(1 - 2 / k) / math.gamma(1 - 1 / k) ** 2 - 1 - cov**2, 2.1, 100
    )
    return describe(stats.invweibull(shape, scale=mean / math.gamma(1 - 1 / shape)))


def skewed(mean, cov, skewness):
    return Variable(mean, mean * cov, skewness, math.nan, transform="third-moment")


def describe_peak(sigma, rate, duration):
    """Return Davenport's mean and std of the peak of a stationary Gaussian process."""
    k = np.sqrt(2 * np.log(rate * duration))
    return sigma * (k + 0.5772 / k), sigma * math.pi / (math.sqrt(6) * k)


def respond_as_oscillator(t, s0, xi, f):
    s = math.pi * s0 / (2 * (2 * math.pi * f) ** 3 * xi)
    return describe_peak(s * np.sqrt(1 - 0.03 * s**2), f, t)


def respond_as_first_mass(t, s0, xi1, xi2, m, span, i, e):
    root = np.sqrt(e * i / (m * span**3))
    w1, w2 = 5.69 * root, 22 * root
    damping = xi1 * xi2 * w1 * w2 * (w1**2 + w2**2) + (xi1**2 + xi2**2) * w1**2 * w2**2
    cross = 8 * (xi1 * w1 + xi2 * w2) / ((w1**2 - w2**2) ** 2 + 4 * damping)
    modes = 1 / (2 * xi1 * w1**3) + 1 / (2 * xi2 * w2**3)
    return describe_peak(np.sqrt(math.pi * s0 / 4 * (modes + cross)), w1 / (2 * math.pi), t)


PEAK_RESPONSES = {
    "oscillator": Example(
        {
            "t": lognormal(10, 0.3),
            "s0": frechet(0.65, 0.6),
            "xi": lognormal(0.03, 0.3),
            "f": normal(2, 2 * 0.2),
        },
        respond_as_oscillator,
    ),
    "oscillator-correlated": Example(
        {
            "t": skewed(10, 0.3, 0.927),
            "s0": skewed(0.65, 0.6, 1.14),
            "xi": skewed(0.03, 0.3, 0.927),
            "f": normal(2, 2 * 0.2),
        },
        respond_as_oscillator,
        {("t", "s0"): 0.6},
    ),
    "isolated-bridge": Example(
        {
            "t": skewed(15, 0.4, 0.431),
            "s0": skewed(0.078, 0.6, 1.608),
            "xi1": skewed(0.043, 0.3, 0.431),
            "xi2": skewed(0.069, 0.3, 0.431),
            "m": skewed(4.616e5, 0.1, 0.301),
            "span": skewed(15, 0.1, 0.301),
            "i": skewed(0.7087, 0.1, 0.301),
            "e": skewed(3.15e10, 0.1, 0),
        },
        respond_as_first_mass,
        {("t", "s0"): 0.5, ("xi1", "xi2"): 0.3, ("xi1", "m"): 0.2, ("xi2", "m"): 0.1},
    ),
}


def compute_univariate_moments(model):
    """Return the peak's mean and std by moving one u at a time from the image of the means."""
    images = [
        optimize.brentq(lambda z, name=name, x=x: model.marginals[name](z) - x.mean, -1, 1)
        for name, x in model.example.variables.items()
    ]
    centre = np.linalg.solve(model.factor, images)
    (nodes,), weights = make_grid(5, 1)

    def raw_moments(u):
        mean, std = model.g(u)
        return np.array([mean, mean**2 + std**2])

    total = (1 - len(centre)) * raw_moments(centre)
    for axis in range(len(centre)):
        line = np.tile(centre[:, None], len(nodes))
        line[axis] = nodes
        total += raw_moments(line) @ weights
    return total[0], math.sqrt(total[1] - total[0] ** 2)
