"""Restate the published examples of `cases/` in Python, under the same names.

Where a test needs Pf, the last variable is one in which the limit state is monotonic.
"""

import math
from itertools import combinations

import numpy as np
from scipy import optimize, special, stats

from tests.references.marginals import Variable, describe
from tests.references.reliability import Example, bisect


def normal(mean, std):
    return describe(stats.norm(mean, std))


def truncated_normal(mean, std, low, high):
    """Cut off the tails of a normal distribution that had this mean and std."""
    return describe(stats.truncnorm((low - mean) / std, (high - mean) / std, mean, std))


def lognormal(mean, cov):
    return describe(stats.lognorm(math.sqrt(math.log1p(cov**2)), scale=mean / math.hypot(1, cov)))


def gumbel(mean, cov):
    scale = mean * cov * math.sqrt(6) / math.pi
    return describe(stats.gumbel_r(mean - np.euler_gamma * scale, scale))


def weibull(mean, cov):
    shape = optimize.brentq(
        lambda k: math.gamma(1 + 2 / k) / math.gamma(1 + 1 / k) ** 2 - 1 - cov**2, 1, 100
    )
    return describe(stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape)))


def invert_conditional(z, given):
    """Return the quantile at Φ(z) of F(x) = 1 − (1 + x) exp(−x (1 + given))."""
    log_survival = special.log_ndtr(-z)
    return bisect(lambda x: np.log1p(x) - x * (1 + given) - log_survival, 0, 2 - 2 * log_survival)


def correlate(names, rho):
    return dict.fromkeys(combinations(names, 2), rho)


def cantilever(load_cov):
    return Example(
        {
            "q": lognormal(1000, load_cov),
            "e": lognormal(2e10, 0.05),
            "i": lognormal(3.9025e-5, 0.1),
        },
        lambda q, e, i: 0.02 - 8 * q / (e * i),
        correlate("qei", 0.2),
    )


EXPONENTIAL = describe(stats.expon())
RESISTANCE = describe(stats.lognorm(0.198, scale=math.exp(1.590)))
AREA = Variable(71.656, 3.691, 0.709, 3.692)
YIELD_STRESS = Variable(3.055, 0.364, 0.512, 3.957)
COMBINED_STRESS = Example(
    {"x1": lognormal(1, 0.16), "x3": weibull(48, 3 / 48), "x2": gumbel(20, 2 / 20)},
    lambda x1, x2, x3: x3 - np.sqrt(300 * x1**2 + 1.92 * x2**2),
)

EXAMPLES = {
    # These are from Lu et al. (2020).
    "resistance-load": Example(
        {"r": lognormal(100, 20 / 100), "s": lognormal(50, 20 / 50)},
        lambda r, s: r - s,
        {("r", "s"): 0.8},
    ),
    "exponential-pair": Example(
        {"x1": RESISTANCE, "x2": EXPONENTIAL, "x3": EXPONENTIAL},
        lambda x1, x2, x3: x1**2 - 2 * x2 - x3,
        {("x2", "x3"): -0.403653},
    ),
    # In Rosenblatt's transform, the conditional load is a function of the other load and of z.
    "exponential-conditional": Example(
        {"x2": EXPONENTIAL, "z": normal(0, 1), "x1": RESISTANCE},
        lambda x1, x2, z: x1**2 - 2 * x2 - invert_conditional(z, x2),
    ),
    "exponential-conditional-reversed": Example(
        {"x3": EXPONENTIAL, "z": normal(0, 1), "x1": RESISTANCE},
        lambda x1, x3, z: x1**2 - 2 * invert_conditional(z, x3) - x3,
    ),
    "truncated-beam": Example(
        {
            "w": truncated_normal(100, 5, 90, 110),
            "fy": truncated_normal(400, 20, 350, 450),
            "span": truncated_normal(4, 0.2, 3.5, 4.5),
            "q": lognormal(5, 4 / 5),
        },
        lambda w, fy, span, q: w * fy / 1000 - q * span**2 / 8,
        {("w", "q"): 0.5},
    ),
    # These are from Zhao and Lu (2007).
    "modified-resistance": Example(
        {
            "d": normal(1, 0.1),
            "r": lognormal(500, 100 / 500)._replace(transform="zhao-lu"),
            "s": gumbel(200, 0.4),
        },
        lambda d, r, s: d * r - s,
    ),
    "steel-column": Example(
        {"a": AREA, "y": YIELD_STRESS, "c": lognormal(100, 40 / 100)}, lambda a, y, c: a * y - c
    ),
    "portal-frame": Example(
        dict.fromkeys(["m1", "m2", "m3"], lognormal(500, 0.15))
        | {"s1": lognormal(50, 0.3), "s2": lognormal(100, 0.2)},
        lambda m1, m2, m3, s1, s2: m1 + 3 * m2 + 2 * m3 - 15 * s1 - 10 * s2,
    ),
    "quartic": Example(
        {"x1": lognormal(5, 0.2), "x2": gumbel(10, 1)}, lambda x1, x2: x1**4 + x2**2 - 50
    ),
    # These are from Wang et al. (2021).
    "combined-stress": COMBINED_STRESS,
    "combined-stress-correlated": COMBINED_STRESS._replace(correlation={("x1", "x2"): 0.5}),
    "nonlinear-product": Example(
        {"f": lognormal(0.6, 0.131), "r": gumbel(2.18, 0.03), "h": weibull(32.8, 0.03)},
        lambda f, r, h: 567 * f * r - 0.5 * h**2,
    ),
    "collapse-mechanism": Example(
        dict.fromkeys(["m1", "m2", "m3"], lognormal(700, 105 / 700))
        | {"s1": lognormal(100, 25 / 100), "s2": lognormal(200, 50 / 200)},
        lambda m1, m2, m3, s1, s2: 2 * (m1 + m2 + m3) - 4.5 * (s1 + s2),
        correlate(["m1", "m2", "m3"], 0.21) | {("s1", "s2"): 0.35},
    ),
    "steel-column-correlated": Example(
        {"a": AREA, "y": YIELD_STRESS, "c": Variable(100, 40, 1.264, 5.969)},
        lambda a, y, c: a * y - c,
        {("a", "y"): -0.31, ("a", "c"): 0.57, ("y", "c"): -0.44},
    ),
    # These are from Li et al. (2023).
    "cantilever": cantilever(0.2),
    "cantilever-skewed": cantilever(0.8),
    "roof-truss": Example(
        {
            "q": gumbel(20000, 0.1),
            "span": gumbel(12, 0.01),
            "a_s": normal(9.82e-4, 0.06 * 9.82e-4),
            "a_c": normal(0.04, 0.12 * 0.04),
            "e_s": lognormal(1e11, 0.06),
            "e_c": lognormal(2e10, 0.06),
        },
        lambda q, span, a_s, a_c, e_s, e_c: (
            0.035 - q * span**2 / 2 * (3.81 / (a_c * e_c) + 1.13 / (a_s * e_s))
        ),
    ),
}
