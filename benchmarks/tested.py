"""What momrel concludes from a few tests of a structure whose true β is 3.

Each case is one variable with bare data against a fixed limit, so all the uncertainty is in the
tests. A resistance fails in its lower tail, and a load in its upper one.
"""

import math
from concurrent.futures import ProcessPoolExecutor
from itertools import product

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


def _find_bound(case):
    bound = momrel.run(momrel.load(case), target_cov=0.1, workers=1).statistical.beta_lower
    return math.nan if bound is None else bound


def _bound_paired(task):
    """Return the bound for the sum of 2 to 4 variables, from 6 to 30 rows of paired tests."""
    family, number = task
    random = np.random.default_rng([22, number])
    size, rows, rho = random.integers(2, 5), random.integers(6, 31), random.uniform(-0.9, 0.9)
    matrix = rho ** np.abs(np.subtract.outer(*[np.arange(size)] * 2))
    z = random.multivariate_normal(np.zeros(size), matrix, rows).T
    names = [f"x{k}" for k in range(size)]
    # The limit state is linear in the true normal scores, so that its β is exact.
    truth, score = {
        "normal": (50 + 5 * z, "({} - 50)/5"),
        "lognormal": (np.exp(0.2 * z), "log({})/0.2"),
        "any": (50 + 5 * z, "({} - 50)/5"),
    }[family]
    margin = TRUE_BETA * math.sqrt(matrix.sum())
    return _find_bound(
        {
            "variables": {
                name: {"data": values.tolist(), "distribution": family}
                for name, values in zip(names, truth, strict=True)
            },
            "correlation": "data",
            "limit_state": " + ".join([*map(score.format, names), f"{margin}"]),
        }
    )


def _bound_run_outs(task):
    """Return the bound from 50 to 200 lifetimes, of which about 90% are run-outs (censored)."""
    family, truth, level, number = task
    random = np.random.default_rng([23, number])
    stop, lives = truth.ppf(0.1), np.zeros(0)
    while np.count_nonzero(lives < stop) < 2:  # Fewer failures show no scatter, and are refused.
        lives = truth.rvs(size=random.integers(50, 201), random_state=random)
    data = [life if life < stop else f">{stop}" for life in lives.tolist()]
    variables = {"T": {"data": data, "distribution": family}}
    limit = truth.ppf(stats.norm.cdf(-level))
    return _find_bound({"variables": variables, "limit_state": f"T - {limit}"})


def _judge_bounds(label, bounds, truth, is_goal=True):
    bounds = np.array(list(bounds))
    held = np.mean(bounds <= truth)
    figure = (
        f"the bound holds in {held:.1%} of {len(bounds)}; none in {np.isnan(bounds).mean():.1%}"
    )
    return label, figure, 0.85 <= held <= 0.95 if is_goal else held >= 0.85


def paired_tests():
    with ProcessPoolExecutor() as pool:
        for family, sets in (("normal", 300), ("lognormal", 300), ("any", 100)):
            first = 1000 * len(family)
            bounds = pool.map(_bound_paired, [(family, first + k) for k in range(sets)])
            yield _judge_bounds(f"paired, {family}", bounds, TRUE_BETA, family != "any")


def run_outs():
    """At a β of 3 the limit lies among the failures, and at 0.5 beyond the end of the tests."""
    lives = {"weibull": stats.weibull_min(1.5, scale=300), "lognormal": stats.lognorm(0.8, 0, 300)}
    with ProcessPoolExecutor() as pool:
        for (name, truth), level in product(lives.items(), (TRUE_BETA, 0.5)):
            for family, sets in ((name, 300), ("any", 100)):
                bounds = pool.map(_bound_run_outs, [(family, truth, level, k) for k in range(sets)])
                label = f"run-outs, {name} as {family}, β = {level:g}"
                yield _judge_bounds(label, bounds, level, family != "any")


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


BENCHMARKS = (fifty_values, few_tests, paired_tests, run_outs)
