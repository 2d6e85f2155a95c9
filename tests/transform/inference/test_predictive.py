"""Predictive distributions, against Student's t, SciPy's families and brute-force integration."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from momrel.transform.inference.families import FAMILIES
from momrel.transform.inference.fitting import Assumptions, Scatter, infer
from momrel.transform.inference.posterior import Prior
from momrel.transform.inference.predictive import Predictive
from momrel.transform.modifiers import Modifiers

CORES = np.array([34.2, 41.5, 38.0, 29.8, 36.6, 44.1, 39.3, 33.0, 37.7, 42.2, 35.1, 31.9])
SCIPY = {
    "normal": lambda a, b: stats.norm(a, b),
    "lognormal": lambda a, b: stats.lognorm(b, scale=np.exp(a)),
    "gamma": lambda a, b: stats.gamma(b**-2, scale=np.exp(a) * b**2),
    "weibull": lambda a, b: stats.weibull_min(1 / b, scale=np.exp(a)),
    "gumbel": lambda a, b: stats.gumbel_r(a, b),
    "gumbel-min": lambda a, b: stats.gumbel_l(a, b),
    "frechet": lambda a, b: stats.invweibull(1 / b, scale=np.exp(a)),
    "logistic": lambda a, b: stats.logistic(a, b),
    "log-logistic": lambda a, b: stats.fisk(1 / b, scale=np.exp(a)),
    "student-t": lambda a, b: stats.t(5, a, b),
}


def predictive(values, *names, sides=None, modifiers=(), is_best_fit=False, **known):
    inference = infer(np.array(values, float), sides, Assumptions(names, **known))
    return Predictive(inference, Modifiers(*modifiers), is_best_fit=is_best_fit)


def quantile(distribution, p):
    return float(distribution.at(np.array(stats.norm.ppf(p))))


def k_factor(n, p, **known):
    values = stats.norm.ppf((np.arange(n) + 0.5) / n) * 3 + 50
    std = known["scatter"].value if known else values.std(ddof=1)
    return (values.mean() - quantile(predictive(values, "normal", **known), p)) / std


@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, 8, 10, 20, 30, 1000])
@pytest.mark.parametrize("p", [0.05, 0.001, 1e-6])
def test_the_k_factors_are_those_of_students_t(n, p):
    widening = math.sqrt(1 + 1 / n)
    assert k_factor(n, p) == pytest.approx(stats.t.isf(p, n - 1) * widening, rel=1e-4)
    known = k_factor(n, p, scatter=Scatter(3.0, False))
    assert known == pytest.approx(stats.norm.isf(p) * widening, rel=1e-4)


def test_the_factors_of_en_1990_for_five_tests():
    assert k_factor(5, 0.05) == pytest.approx(2.33, abs=0.02)
    assert k_factor(5, 0.001) == pytest.approx(7.85, abs=0.03)


@pytest.mark.parametrize("prior_n", [0, 3])
def test_a_prior_follows_the_rule_of_the_jcss(prior_n):
    y, prior = np.log([33, 36, 31]), Prior(3.65, 0.12, prior_n, 10)
    n, dof = prior_n + 3, 10 + 2 + (prior_n > 0)
    mean = (prior_n * 3.65 + y.sum()) / n
    variance = (10 * 0.12**2 + prior_n * 3.65**2 + y @ y - n * mean**2) / dof
    expected = math.exp(mean + stats.t.ppf(1e-3, dof) * math.sqrt(variance * (1 + 1 / n)))
    found = predictive(np.exp(y), "lognormal", prior=prior)
    assert quantile(found, 1e-3) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", SCIPY)
@np.errstate(all="ignore")
def test_each_family_is_scipys(name):
    family, a, b = FAMILIES[name], np.array([1.0]), np.array([0.2])
    reference, p = SCIPY[name](1.0, 0.2), np.array([1e-7, 0.01, 0.4, 0.9, 1 - 1e-6])
    x = reference.ppf(p)
    assert family.tails(x, a, b)[0] == pytest.approx(p, rel=1e-6)
    assert family.tails(x, a, b)[1] == pytest.approx(1 - p, rel=1e-6)
    assert family.quantile(p, 1 - p, a, b) == pytest.approx(x, rel=1e-6)
    assert family.log_density(x, a, b) == pytest.approx(reference.logpdf(x), rel=1e-8)
    assert family.mean(a, b) == pytest.approx(reference.mean())
    assert family.scale_for(reference.mean(), reference.std()) == pytest.approx(0.2, rel=1e-7)


@np.errstate(all="ignore")
def weigh(members, values, sides):
    terms = {0: members.logpdf, 1: members.logsf, -1: members.logcdf}
    return np.exp(sum(terms[s](x) for x, s in zip(values, sides, strict=True)))


def integrate_censored(name, values, sides):
    """The prior is flat in a and ln b, and is 1 in the median and ln range at the best fit."""
    a, log_b = (g.ravel() for g in np.meshgrid(np.linspace(3, 4.2, 241), np.linspace(-4, 0, 161)))
    weights = weigh(members := SCIPY[name](a, np.exp(log_b)), values, sides)
    p = (np.sum(sides < 0) + np.sum(sides == 0) * np.array([0.25, 0.5, 0.75])) / len(sides)

    def place(a, log_b):
        low, median, high = SCIPY[name](a, np.exp(log_b)).ppf(p)
        return np.array([median, np.log(high - low)])

    best = np.array([a[weights.argmax()], log_b[weights.argmax()]])
    slopes = [(place(*(best + move)) - place(*best)) / 1e-6 for move in 1e-6 * np.eye(2)]
    return members, weights * np.linalg.det(slopes) * 0.005 * 0.025


def integrate_by_brute_force(name, values, sides):
    """Return SciPy's members on a fine grid in the mean and ln std, with their weights."""
    if FAMILIES[name].is_positive and sides.any():
        return integrate_censored(name, values, sides)
    mean, log_std = np.meshgrid(np.linspace(20, 66, 185), np.linspace(0.3, 3.5, 129))
    std = np.exp(log_std)
    if FAMILIES[name].is_positive:
        scales = np.linspace(0.005, 1.0 if name in ("gamma", "weibull", "lognormal") else 0.45, 400)
        standard = SCIPY[name](0, scales)
        b = np.interp(std / mean, standard.std() / standard.mean(), scales)
        a = np.log(mean / np.interp(b, scales, standard.mean()))
    else:
        b = std / SCIPY[name](0, 1).std()
        a = mean - b * SCIPY[name](0, 1).mean()
    members = SCIPY[name](a.ravel(), b.ravel())
    return members, weigh(members, values, sides) * 0.25 * 0.025


@pytest.mark.parametrize("is_censored", [False, True])
def test_the_average_over_all_families(is_censored):
    values = np.clip(CORES, 30, 43) if is_censored else CORES
    sides = np.sign(CORES - values)
    grids = {name: integrate_by_brute_force(name, values, sides) for name in SCIPY}
    total = sum(weights.sum() for _, weights in grids.values())
    found = predictive(values, "any", sides=sides)
    shares = {name: weights.sum() / total for name, (_, weights) in grids.items()}
    assert found.families == pytest.approx(shares, abs=0.002)
    pf = sum(members.cdf(22) @ weights for members, weights in grids.values()) / total
    assert found.z_of(np.array(22.0)) == pytest.approx(stats.norm.ppf(pf), abs=0.01)


def test_the_draws_of_a_maximum_share_their_parameters():
    members, weights = integrate_by_brute_force("gumbel", CORES, 0 * CORES)
    shared = members.cdf(65) ** 50 @ weights / weights.sum()
    apart = (members.cdf(65) @ weights / weights.sum()) ** 50
    found = predictive(CORES, "gumbel", modifiers=(-np.inf, np.inf, 50))
    assert special.ndtr(found.z_of(np.array(65.0))) == pytest.approx(shared, abs=5e-4)
    assert shared - apart > 0.005


def test_truncation_cuts_the_predictive_distribution():
    t = stats.t(11, CORES.mean(), CORES.std(ddof=1) * math.sqrt(13 / 12))
    found = predictive(CORES, "normal", modifiers=(30, 50))
    for p in (1e-5, 0.3, 0.999):
        expected = t.ppf(t.cdf(30) + p * (t.cdf(50) - t.cdf(30)))
        assert quantile(found, p) == pytest.approx(expected, rel=1e-5)


def test_the_best_fit_is_that_of_maximum_likelihood():
    def score(k):
        return 1 / k + np.log(CORES).mean() - np.average(np.log(CORES), weights=CORES**k)

    shape = optimize.brentq(score, 1, 50)
    reference = stats.weibull_min(shape, scale=np.mean(CORES**shape) ** (1 / shape))
    found = predictive(CORES, "weibull", is_best_fit=True)
    assert quantile(found, 1e-4) == pytest.approx(reference.ppf(1e-4), rel=1e-4)
    assert found.moments[:2] == pytest.approx((reference.mean(), reference.std()), rel=1e-4)


def test_moments_that_do_not_exist_are_left_out():
    assert np.isnan(predictive(CORES, "lognormal").moments).all()
    mean, std, skewness, kurtosis = predictive(CORES[:5], "normal").moments
    t = stats.t(4, CORES[:5].mean(), CORES[:5].std(ddof=1) * math.sqrt(1.2))
    assert (mean, std) == pytest.approx((t.mean(), t.std()), rel=1e-4)
    assert abs(skewness) < 0.01 and math.isnan(kurtosis)


@pytest.mark.parametrize("seed", range(12))
def test_any_sample_gives_a_rising_map_that_inverts(seed):
    random = np.random.default_rng(seed)
    count = int(random.choice([3, 6, 25, 400, 30_000]))
    values = random.choice([1e-9, 1, 2e11]) * random.lognormal(0, random.choice([1e-3, 0.8]), count)
    values *= random.choice([-1, 1])
    found = predictive(values, "empirical" if count > 20 and seed % 2 else "any")
    z = np.linspace(-3.5, 3.5, 141)
    x, slope = found.tangents(z)
    assert (np.diff(x) > 0).all() and (slope > 0).all()
    assert found.z_of(x) == pytest.approx(z, abs=1e-6)


def test_a_long_sample_is_summed_up_without_loss():
    values = np.random.default_rng(1).gumbel(100, 20, 200_000)
    reference = stats.gumbel_r(*stats.gumbel_r.fit(values))
    found = predictive(values, "any")
    assert found.families["gumbel"] > 0.999
    assert quantile(found, 0.9999) == pytest.approx(reference.ppf(0.9999), rel=2e-4)


def test_an_empirical_distribution_follows_two_batches_and_stays_positive():
    random = np.random.default_rng(2)
    values = np.round(random.normal(np.where(random.random(4000) < 0.05, 30, 50), 3))
    found = predictive(values, "empirical")
    for x in (28.5, 33.5, 45.5, 55.5):
        assert found.z_of(np.array(x)) == pytest.approx(
            special.ndtri((values < x).mean()), abs=0.05
        )
    assert 0 < quantile(found, 1e-9) < quantile(found, 1e-5) < values.min()
