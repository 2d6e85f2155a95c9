"""Cases that are large enough to take the short cuts for many variables or many cut sets."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import momrel
from momrel.methods.approximate.curvature import main_curvatures, main_direction
from momrel.methods.approximate.search import Point
from momrel.transform.dependence.modes import find_modes
from tests.helpers import STANDARD, case_of, doubts, gauss_hermite, problem_of

COVS = np.linspace(0.1, 0.3, 400)
LOGNORMALS = {
    f"x{i}": {"distribution": "lognormal", "mean": 1, "cov": float(cov)}
    for i, cov in enumerate(COVS)
}
SIGMAS = np.sqrt(np.log1p(COVS**2))


def test_a_long_sum_of_lognormals_agrees_with_their_convolution():
    step, capacity = 0.005, 414.0025  # The capacity lies midway between two points of the grid.
    x = np.arange(1 << 17) * step
    spectrum = math.prod(
        np.fft.rfft(step * stats.lognorm.pdf(x[:2000], s, scale=np.exp(-(s**2) / 2)), len(x))
        for s in SIGMAS
    )
    exact = np.fft.irfft(spectrum)[x > capacity].sum()
    result = momrel.run(case_of(f"{capacity} - ({' + '.join(LOGNORMALS)})", LOGNORMALS))
    assert result.beta == pytest.approx(stats.norm.isf(exact), abs=0.03)


def test_the_curvatures_of_a_long_sum_with_a_few_products():
    case = case_of(f"400 - ({' + '.join(LOGNORMALS)}) - x0*x1*x2 - x398*x399", LOGNORMALS)
    results = momrel.run(case, methods=["form", "sorm"]).results
    u = results["form"].u
    x = np.exp(SIGMAS * u - SIGMAS**2 / 2)
    gradient, hessian = -SIGMAS * x, -np.diag(SIGMAS**2 * x)
    for group in ([0, 1, 2], [398, 399]):
        gradient[group] -= SIGMAS[group] * x[group].prod()
        hessian[np.ix_(group, group)] -= np.outer(SIGMAS[group], SIGMAS[group]) * x[group].prod()
    plane = linalg.null_space(gradient[None])
    expected = linalg.eigvalsh(plane.T @ hessian @ plane) / linalg.norm(gradient)
    assert results["sorm"].curvatures == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("flaw", [0, 1e-3])
def test_the_curvatures_of_interchangeable_entries(flaw):
    """With a flaw, two entries share their slope and diagonal with the rest, but not their row."""
    random, sizes = np.random.default_rng(1), [1, 200, 1, 110, 2]
    runs, coupling = np.repeat(range(5), sizes), random.normal(size=(5, 5)) / 100
    hessian = (coupling + coupling.T)[np.ix_(runs, runs)] + np.diag(random.normal(size=5)[runs])
    hessian[[20, 250], [250, 20]] += flaw
    point = Point(0.0 * runs, 0.0, random.normal(size=5)[runs])
    plane = linalg.null_space(point.gradient[None])
    in_plane = plane.T @ hessian @ plane / point.steepness
    expected = linalg.eigvalsh(in_plane)
    assert main_curvatures(hessian, point) == pytest.approx(expected, abs=1e-12)
    for index in (0, 1, 2, 100, 250, 311, 312):
        direction = plane.T @ main_direction(hessian, point, index)
        assert linalg.norm(direction) == pytest.approx(1)
        assert in_plane @ direction == pytest.approx(expected[index] * direction, abs=1e-12)


def test_points_on_the_axes_of_a_vector():
    entries = {"distribution": "lognormal", "mean": 1, "cov": 0.2, "size": 200}
    problem = problem_of(case_of("R[3] + sum(R) - S", {"R": entries, "S": STANDARD}))
    u, sigma = np.diag(np.linspace(-3, 4, 201))[:, ::-1], math.sqrt(math.log(1.04))
    x = np.exp(sigma * u[:-1] - sigma**2 / 2)
    assert problem.values(u) == pytest.approx(x[2] + x.sum(axis=0) - u[-1], rel=1e-12)


@pytest.mark.parametrize(("points", "power"), [(600, 1), (601, 1), (601, 2.001)])
def test_the_modes_of_a_long_field_give_back_its_correlation(points, power):
    """A power above 2 gives a matrix with negative eigenvalues."""
    matrix = linalg.toeplitz(np.exp(-((np.arange(points) / 40) ** power)))
    modes = find_modes(matrix)
    assert np.abs(modes.weights @ modes.weights.T - matrix).max() <= modes.error_bound + 1e-12
    assert modes.error_bound < (1e-12 if power == 1 else 1e-2)


def test_the_hessian_of_terms_with_few_and_with_many_inputs():
    names = [f"a{i}" for i in range(10)]
    case = case_of(f"exp({' + '.join(names)})*a0 + a1^2*a2", dict.fromkeys(names, STANDARD))
    u = np.linspace(-0.5, 0.7, 10)
    first = np.eye(10)[0]
    expected = np.exp(u.sum()) * (u[0] + np.add.outer(first, first))
    expected[1:3, 1:3] += [[2 * u[2], 2 * u[1]], [2 * u[1], 0]]
    assert problem_of(case).hessian(u) == pytest.approx(expected)


def test_any_three_of_eight_as_cut_sets():
    """Given the load, the members are independent."""
    variables = {f"R{i}": {"distribution": "normal", "mean": 180, "std": 20} for i in range(8)}
    variables["S"] = {"distribution": "normal", "mean": 100, "std": 20}
    modes = {f"g{i}": f"R{i} - S" for i in range(8)}
    system = [list(cut) for cut in combinations(modes, 3)]
    result = momrel.run(
        momrel.load({"variables": variables, "limit_states": modes, "system": system})
    )
    z, weights = gauss_hermite(100)
    exact = weights @ stats.binom.sf(2, 8, stats.norm.cdf(z - 4))
    assert result.beta == pytest.approx(stats.norm.isf(exact), abs=0.03)
    assert not doubts(result)


def test_an_unused_variable_keeps_its_value_at_the_design_point():
    """Sampling and searching skip its slow quantiles, but the report may not."""
    gumbel = {"distribution": "gumbel", "mean": 100, "std": 20}
    case = case_of("3 - a", {"Q": gumbel, "a": STANDARD}, correlation=[["Q", "a", 0.5]])
    point = momrel.run(case, methods="form").results["form"].design_point
    scale = 20 * math.sqrt(6) / math.pi
    exact = stats.gumbel_r(100 - np.euler_gamma * scale, scale)
    covariance = integrate.quad(
        lambda z: z * exact.isf(stats.norm.sf(z)) * stats.norm.pdf(z), -8, 8
    )
    normal_correlation = 0.5 * 20 / covariance[0]
    assert point["Q"].x == pytest.approx(exact.isf(stats.norm.sf(3 * normal_correlation)), rel=1e-5)
