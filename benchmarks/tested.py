"""What momrel concludes from a few tests of a structure whose true β is 3.

Each case is one variable with bare data against a fixed limit, so that all the doubt is in the
tests. A resistance fails in its lower tail, and a load in its upper one.
"""

import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import optimize, stats
from timing import COLD_FORM, MOMREL, case_file, seconds

import momrel

TRUE_BETA, TARGET, SETS = 3.0, 3.5, 60
LEAST_MEDIANS = {10: 1.9, 50: 2.2, 200: 2.5}


class TwoBatches:
    """Nine results in ten are of one normal batch, and the rest of a weaker one."""

    def rvs(self, size, random_state):
        return random_state.normal(np.where(random_state.random(size) < 0.1, 85, 100), 8)

    def ppf(self, p):
        def miss(x):
            return 0.1 * stats.norm.cdf(x, 85, 8) + 0.9 * stats.norm.cdf(x, 100, 8) - p

        return optimize.brentq(miss, 0, 200)


# Each has its distribution and whether it is a load. A star marks those outside the ten families.
TRUTHS = {
    "normal resistance": (stats.norm(100, 10), False),
    "lognormal resistance": (stats.lognorm(0.15, scale=100), False),
    "Weibull resistance": (stats.weibull_min(10, scale=100), False),
    "logistic resistance": (stats.logistic(100, 5), False),
    "Gumbel load": (stats.gumbel_r(100, 20), True),
    "lognormal load": (stats.lognorm(0.3, scale=100), True),
    "gamma load": (stats.gamma(6, scale=15), True),
    "Fréchet load": (stats.invweibull(10, scale=100), True),
    "beta resistance*": (stats.beta(5, 5, 60, 80), False),
    "shifted lognormal resistance*": (stats.lognorm(0.35, 70, 30), False),
    "Laplace resistance*": (stats.laplace(100, 6), False),
    "two-batch resistance*": (TwoBatches(), False),
    "bounded GEV load*": (stats.genextreme(0.15, 100, 20), True),
    "generalized Pareto load*": (stats.genpareto(0.05, 50, 20), True),
}


def _analyse_sets(task):
    """Return, for each set of tests, whether it passed, was answered or doubted, and its bound."""
    name, count = task
    truth, is_load = TRUTHS[name]
    limit = float(truth.ppf(stats.norm.cdf(TRUE_BETA if is_load else -TRUE_BETA)))
    random, rows = np.random.default_rng([count, list(TRUTHS).index(name)]), []
    for _ in range(SETS):
        values = truth.rvs(size=count, random_state=random).tolist()
        case = {
            "variables": {"x": {"data": values}},
            "limit_state": f"{limit} - x" if is_load else f"x - {limit}",
        }
        result = momrel.run(momrel.load(case), target_beta=TARGET, target_cov=0.05, workers=1)
        bound = result.statistical.beta_lower
        is_doubted = any(caution.code == "data-misfit" for caution in result.warnings)
        bound = math.nan if bound is None else bound
        rows.append((result.status == "ok", result.beta is None, is_doubted, bound))
    return np.array(rows).T


def few_tests():
    with ProcessPoolExecutor() as pool:
        for count, least in LEAST_MEDIANS.items():
            cells = np.array(list(pool.map(_analyse_sets, [(name, count) for name in TRUTHS])))
            passed, unanswered, doubted, bounds = cells.swapaxes(0, 1)
            held, names, label = (bounds <= TRUE_BETA).mean(axis=1), list(TRUTHS), f"{count} values"
            worst = f"worst {passed.mean(axis=1).max():.0%}, {names[passed.mean(axis=1).argmax()]}"
            yield label, f"{TARGET} passes in {passed.mean():.1%}; {worst}", passed.mean() <= 0.05
            worst = f"worst {held.min():.0%}, {names[held.argmin()]}"
            yield label, f"the bound holds in {held.mean():.1%}; {worst}", held.mean() >= 0.88
            median = np.nanmedian(bounds)
            yield label, f"its median is {median:.2f}", median >= least
            yield label, f"no β in {unanswered.mean():.1%}, misfit in {doubted.mean():.1%}", None


def fifty_values():
    values = np.random.default_rng(0).lognormal(3.6, 0.12, 50).round(1).tolist()
    load = {"distribution": "gumbel", "mean": 18, "cov": 0.15}
    for label, keys in (("bare data", {}), ("any", {"distribution": "any"})):
        for against, demand in (("a limit", 27.0), ("a load, at β = 3.2", load)):
            variables = {"fc": {"data": values, **keys}, "S": demand}
            path = case_file("fifty", variables=variables, limit_state="fc - S")
            own, cold = seconds([MOMREL, "run", path], COLD_FORM, turns=9)
            figure = f"{own / cold:.1f} cold FORM runs against {against}"
            yield f"50 values, {label}", figure, own <= 3 * cold


BENCHMARKS = (fifty_values, few_tests)
