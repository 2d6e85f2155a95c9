import math

import numpy as np
import pytest

from momrel.errors import CaseError
from momrel.transform.marginals.fourth_moment import fourth_moment
from momrel.transform.marginals.polynomial import Polynomial
from momrel.transform.moments import Moments
from tests.helpers import gauss_hermite, marginal_of

Z, WEIGHTS = gauss_hermite(12)


def moments_by_quadrature(x):
    mean = x @ WEIGHTS
    second, third, fourth = ((x - mean) ** power @ WEIGHTS for power in (2, 3, 4))
    return mean, second**0.5, third / second**1.5, fourth / second**2


def test_the_cubic_has_the_moments_asked_for_over_its_whole_range():
    rng = np.random.default_rng(0)
    for skewness, above in zip(
        rng.uniform(-4, 4, 200), 10 ** rng.uniform(-2, 1.4, 200), strict=True
    ):
        kurtosis = 1.86 + 1.67 * skewness**2 + above
        marginal = marginal_of(mean=5, std=2, skewness=skewness, kurtosis=kurtosis)
        assert moments_by_quadrature(marginal.x(Z)) == pytest.approx((5, 2, skewness, kurtosis))
        assert marginal.achieved == pytest.approx((5, 2, skewness, kurtosis))
        assert marginal.coefficients[1] > 0


def test_the_root_is_the_one_joined_to_the_normal():
    """Any cubic that rises everywhere is on that sheet, so its moments must lead back to it."""
    rng = np.random.default_rng(1)
    for d, share in zip(rng.uniform(0, 0.25, 100), rng.uniform(-1, 1, 100), strict=True):
        c = share * math.sqrt(3 * d)
        coefficients = np.array([-c, 1, c, d])
        _, std, skewness, kurtosis = moments_by_quadrature(np.polyval(coefficients[::-1], Z))
        assert fourth_moment(skewness, kurtosis) == pytest.approx(coefficients / std, abs=1e-9)


@pytest.mark.parametrize(("skewness", "kurtosis"), [(0, 1.8), (2, 7), (0, 47), (20, 5000)])
def test_moments_that_no_cubic_has(skewness, kurtosis):
    with pytest.raises(CaseError, match=r"no cubic has.*give it transform: pearson"):
        marginal_of(mean=0, std=1, skewness=skewness, kurtosis=kurtosis, transform="fourth-moment")


@pytest.mark.parametrize(
    ("skewness", "least"), [(0, "1.8"), (1, "3.42"), (-2, "8.15"), (3.87, "26.6")]
)
def test_the_refusal_gives_the_least_kurtosis(skewness, least):
    """The values are from a scan over all cubics."""
    with pytest.raises(CaseError, match=f"the least is {least}"):
        fourth_moment(skewness, 1.2 + skewness**2)


@pytest.mark.parametrize(
    ("transform", "expected"),
    [
        ("fourth-moment", (-0.1682533, 0.8969274, 0.1682533, 0.02418108)),
        ("zhao-lu", (-0.1668333, 0.9060591, 0.1668333, 0.02230486)),
        ("third-moment", (-0.1948569, 0.9612812, 0.1948569)),
        ("normal", (0, 1)),
    ],
)
def test_coefficients_of_the_gumbel_in_wang_et_al_table_1(transform, expected):
    marginal = marginal_of(distribution="gumbel", mean=100, std=40, transform=transform)
    assert marginal.coefficients == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("skewness", [-2.82, -1, 0, 1e-9, 0.4, 2.8])
def test_the_quadratic_has_the_skewness_asked_for(skewness):
    x = marginal_of(mean=5, std=2, skewness=skewness).x(Z)
    assert moments_by_quadrature(x)[:3] == pytest.approx((5, 2, skewness), abs=1e-12)


@pytest.mark.parametrize("c", [0, 1e-14, -1e-7, 0.1, -0.45])
@pytest.mark.parametrize("d", [0, 1e-18, -1e-12, 1e-6, -0.03, 0.02, 0.2])
def test_the_inverse_is_accurate_as_the_top_terms_vanish(c, d):
    marginal = Polynomial(Moments(0, 1), (-c, 0.9, c, d))
    low, high = marginal.monotone_range
    for z in np.linspace(max(0.99 * low, -37), min(0.99 * high, 37), 9):
        assert marginal.z(marginal.tangent(z)[0]) == pytest.approx(z, abs=1e-12)
    for fold in filter(math.isfinite, (low, high)):
        assert 0.9 + 2 * c * fold + 3 * d * fold**2 == pytest.approx(
            0, abs=1e-9 * (1 + abs(c * fold))
        )
    assert (math.isinf(low) and math.isinf(high)) == (c == d == 0 or c * c < 2.7 * d)


def test_a_value_beyond_the_fold_is_refused_with_the_range():
    with pytest.raises(CaseError, match=r"\[73\.6\d*, inf\]"):
        marginal_of(mean=100, std=20, skewness=1.2).z(70)


def test_one_kernel_serves_polynomials_of_different_degrees():
    marginals = [
        marginal_of(mean=1, std=2, **more)
        for more in ({}, {"skewness": 1}, {"skewness": 1, "kurtosis": 6})
    ]
    x = np.tile(Z, (3, 1))
    Polynomial.kernel(marginals, x)()
    assert x == pytest.approx(np.array([marginal.x(Z) for marginal in marginals]))
