import itertools
import math

import numpy as np
import pytest

from momrel.transform.dependence import matrix
from momrel.transform.dependence.correlation import Pairs
from momrel.transform.joint import Joint
from tests.helpers import gauss_hermite, marginal_of

MARGINALS = [
    marginal_of(mean=1, std=2),
    marginal_of(mean=1, std=2, skewness=-1.5),
    marginal_of(mean=1, std=2, skewness=1, kurtosis=9),
    marginal_of(distribution="lognormal", mean=1, cov=0.8),
    marginal_of(distribution="gumbel", mean=1, std=2),
    marginal_of(distribution="beta", alpha=0.7, beta=2),
    marginal_of(distribution="normal", mean=0, std=1, truncate=[-1, 2], maximum_of=3),
    marginal_of(l_moments=[1, 2, 0.2]),
    marginal_of(l_moments=[1, 2, 0.2, 0.4], std=3.9),
    marginal_of(mean=1, std=2, skewness=0.5, kurtosis=2.2),
    marginal_of(mean=1, std=2, skewness=0.5, kurtosis=4, transform="winterstein"),
    marginal_of(distribution="gumbel", mean=1, std=2, transform="hermite", order=6),
]


def solve(a, b, rho):
    solution = Pairs([a, b], np.array([0]), np.array([1])).solve(np.array([float(rho)]))
    return [float(column[0]) for column in solution]


def nataf_integral(a, b, normal):
    z, weights = gauss_hermite(80)
    other = normal * z[:, None] + math.sqrt(1 - normal**2) * z
    product = (a.x(z) - a.moments.mean)[:, None] * (b.x(other) - b.moments.mean)
    return weights @ product @ weights / (a.moments.std * b.moments.std)


@pytest.mark.parametrize(("a", "b"), list(itertools.combinations_with_replacement(MARGINALS, 2)))
def test_any_pair_matches_the_double_integral(a, b):
    low, high, *_ = solve(a, b, 0)
    assert (low, high) == pytest.approx([nataf_integral(a, b, end) for end in (-1, 1)], abs=1e-7)
    for rho in (0.9 * low, 0.3, 0.95 * high):
        assert nataf_integral(a, b, solve(a, b, rho)[2]) == pytest.approx(rho, abs=1e-7)


def test_closed_forms():
    uniform, lognormal = (
        marginal_of(distribution="uniform", lower=0, upper=1),
        marginal_of(distribution="lognormal", mean=1, cov=1),
    )
    exponential = marginal_of(distribution="exponential", mean=1)
    assert solve(uniform, uniform, 0.6)[2] == pytest.approx(2 * math.sin(math.pi * 0.1))
    assert solve(lognormal, lognormal, 0.4)[:3] == pytest.approx([-0.5, 1, math.log2(1.4)])
    assert solve(exponential, exponential, 0)[0] == pytest.approx(1 - math.pi**2 / 6)
    assert math.isnan(solve(lognormal, lognormal, -0.5001)[2])
    assert solve(lognormal, lognormal, -0.5)[2] == -1


@pytest.mark.parametrize("name", ["gumbel", "laplace", "gamma", "frechet", "uniform"])
def test_equal_marginals_can_be_fully_correlated(name):
    marginal = marginal_of(distribution=name, mean=10, std=4)
    assert solve(marginal, marginal, 1)[2] == 1


def test_the_branch_ends_at_a_stationary_point():
    """For two equal quadratics ρ = b² r + 2c² r², which turns at r = −b²/(4c²)."""
    marginal = marginal_of(mean=0, std=1, skewness=2.6)
    _, b, c = marginal.coefficients
    low, high, normal, _ = solve(marginal, marginal, -0.04)
    assert (low, high) == pytest.approx((-(b**4) / (8 * c * c), 1))
    assert normal == pytest.approx((-b * b + math.sqrt(b**4 - 0.32 * c * c)) / (4 * c * c))


def test_a_singular_matrix_gets_a_zero_column():
    singular = np.array([[1, -1, 0.5], [-1, 1, -0.5], [0.5, -0.5, 1]])
    factor = matrix.factorize(singular)[0]
    assert factor @ factor.T == pytest.approx(singular)
    assert not factor[:, 1].any()


def test_matrices_of_low_rank_are_factored_accurately():
    rng = np.random.default_rng(0)
    for _ in range(300):
        rows = rng.normal(size=(12, rng.integers(1, 12)))
        rows /= np.linalg.norm(rows, axis=1)[:, None]
        factor = matrix.factorize(rows @ rows.T)[0]
        assert np.abs(factor @ factor.T - rows @ rows.T).max() < 1e-6


def test_the_joint_map_returns_and_its_samples_have_the_declared_correlation():
    size, rho = len(MARGINALS), 0.3
    first, second = np.triu_indices(size, 1)
    normal = np.eye(size)
    normal[first, second] = normal[second, first] = (
        Pairs(MARGINALS, first, second).solve(np.full(len(first), rho)).normal
    )
    joint = Joint.from_correlation(MARGINALS, normal)
    point = np.linspace(-1, 1, size)
    assert joint.inverse(joint.x(joint.z(point[:, None]))[:, 0], [""] * size) == pytest.approx(
        point
    )

    u = np.random.default_rng(0).standard_normal((size, 400_000))
    x = np.empty_like(u)
    joint.bind(u, x)()
    standard = np.array(
        [(row - m.moments.mean) / m.moments.std for m, row in zip(MARGINALS, x, strict=True)]
    )
    products = standard[first] * standard[second]
    assert (
        np.abs(products.mean(axis=1) - rho) < 4 * products.std(axis=1) / math.sqrt(u.shape[1])
    ).all()
