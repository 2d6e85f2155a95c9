"""Each declaration in pieces reproduces its own probabilities and moments."""

import numpy as np
import pytest
from scipy import integrate, stats

import momrel
from momrel.options import Options
from momrel.problem.space import build_space

Z = np.linspace(-6, 6, 241) + 1e-3


def joint_of(correlation=None, **variables):
    case = momrel.load({"variables": variables, "correlation": correlation})
    return build_space(case, Options()).joint


def marginal_of(declared):
    return joint_of(x=declared).marginals[0]


def table(random):
    values, shares = np.sort(random.normal(0, 10, 6)), random.dirichlet(np.ones(6))
    declared = {"distribution": "discrete", "values": values[::-1], "probabilities": shares[::-1]}
    return declared, values, shares


def poisson(random):
    mean, k = 10 ** random.uniform(-2, 2.5), np.arange(700.0)
    return {"distribution": "poisson", "mean": mean}, k, stats.poisson.pmf(k, mean)


def binomial(random):
    n, p = int(random.integers(3, 300)), random.uniform(0.01, 0.99)
    declared, k = {"distribution": "binomial", "trials": n, "probability": p}, np.arange(n + 1.0)
    return declared, k, stats.binom.pmf(k, n, p)


def moments_of(values, shares):
    mean = shares @ values
    second, third, fourth = (shares @ (values - mean) ** k for k in (2, 3, 4))
    return mean, second**0.5, third / second**1.5, fourth / second**2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make", [table, poisson, binomial])
@pytest.mark.parametrize("change", ["none", "truncate", "maximum_of"])
def test_single_values_have_their_probabilities_and_moments(make, seed, change):
    declared, values, shares = make(np.random.default_rng(seed))
    if change == "truncate":
        low, high = np.sort(values[np.argsort(shares)[-3:]])[[0, 2]]
        shares = np.where((low <= values) & (values <= high), shares, 0)
        declared, shares = declared | {"truncate": [low, high]}, shares / shares.sum()
    if change == "maximum_of":
        declared, shares = declared | {change: 2.5}, np.diff(shares.cumsum() ** 2.5, prepend=0)
    marginal = marginal_of(declared)
    assert marginal.moments == pytest.approx(moments_of(values, shares), rel=1e-7, abs=1e-9)
    assert (marginal.x(Z) == values[np.searchsorted(shares.cumsum(), stats.norm.cdf(Z))]).all()
    for value in values[shares > 1e-9][:20]:
        assert marginal.x(np.array([marginal.z(value)])) == value


@pytest.mark.parametrize("seed", range(4))
def test_a_histogram_is_scipys(seed):
    random = np.random.default_rng(seed)
    edges, weights = random.uniform(1, 5, 7).cumsum(), random.uniform(1, 50, 6)
    weights[2] *= seed % 2
    reference = stats.rv_histogram((weights, edges), density=False)
    marginal = marginal_of({"distribution": "histogram", "edges": edges, "weights": weights})
    mean, variance, skewness, excess = reference.stats(moments="mvsk")
    assert marginal.moments == pytest.approx((mean, variance**0.5, skewness, excess + 3))
    assert reference.cdf(x := marginal.x(Z)) == pytest.approx(stats.norm.cdf(Z), rel=1e-5)
    assert [marginal.z(value) for value in x] == pytest.approx(Z, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("count", [1, 3])
def test_a_mixture_has_its_probabilities_and_moments(seed, count):
    random = np.random.default_rng(seed)
    w, (atom, a, b) = random.dirichlet(np.ones(3)), random.uniform(5, 60, 3)
    one, other = stats.gumbel_r(a, 3), stats.norm(b, 2)
    parts = [
        {"weight": w[0], "value": atom},
        {"weight": w[1], "distribution": "gumbel", "location": a, "scale": 3},
        {"weight": w[2], "distribution": "normal", "mean": b, "std": 2},
    ]
    marginal = marginal_of({"mixture": parts, "maximum_of": count})

    def cdf(x):
        return (w[0] * (x >= atom) + w[1] * one.cdf(x) + w[2] * other.cdf(x)) ** count

    x, p = marginal.x(Z), stats.norm.cdf(Z)
    on_atom = (cdf(atom - 1e-12) < p) & (p <= cdf(atom))
    assert ((x == atom) == on_atom).all()
    assert stats.norm.ppf(cdf(x[~on_atom])) == pytest.approx(Z[~on_atom], abs=1e-6)
    grids = np.linspace(-30, atom - 1e-12, 4001), np.linspace(atom, 200, 4001)
    first, second = (
        sum(integrate.simpson(k * (t + 30) ** (k - 1) * (1 - cdf(t)), x=t) for t in grids)
        for k in (1, 2)
    )
    assert marginal.moments[:2] == pytest.approx((first - 30, (second - first**2) ** 0.5), rel=1e-5)


SELDOM = {
    "mixture": [
        {"weight": 0.7, "value": 0},
        {"weight": 0.3, "distribution": "lognormal", "mean": 30, "std": 8},
    ]
}


@pytest.mark.parametrize("declared", [SELDOM, {"distribution": "poisson", "mean": 2}])
def test_samples_follow_the_map_and_meet_a_pearson_correlation(declared):
    joint = joint_of([["a", "b", 0.6]], a=declared, b={"mean": 0, "std": 1})
    x = joint.at(u := np.random.default_rng(0).standard_normal((2, 200_000)))
    assert x[:, :20_000] == pytest.approx(joint.x(joint.z(u[:, :20_000])), rel=1e-7)
    assert np.corrcoef(x)[0, 1] == pytest.approx(0.6, abs=0.006)


def test_counts_may_depend_on_earlier_variables():
    u = np.random.default_rng(1).standard_normal((3, 500))
    rate, n, k = joint_of(
        rate={"distribution": "uniform", "lower": 1, "upper": 9},
        n={"distribution": "poisson", "mean": "rate", "truncate": [1, None]},
        k={"distribution": "binomial", "trials": "n", "probability": 0.3},
    ).at(u)
    none = np.exp(-rate)
    assert (n == stats.poisson.ppf(none + (1 - none) * stats.norm.cdf(u[1]), rate)).all()
    assert (k == stats.binom.ppf(stats.norm.cdf(u[2]), n, 0.3)).all()
