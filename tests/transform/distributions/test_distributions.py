import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from momrel.errors import CaseError
from tests.helpers import marginal_of

PLACED = {"location": 3, "scale": 2}
OWN = [
    ("normal", {"mean": 3, "std": 2}, stats.norm(3, 2)),
    ("lognormal", {"log_mean": 1, "log_std": 0.4, "location": 2}, stats.lognorm(0.4, 2, math.e)),
    ("gumbel", PLACED, stats.gumbel_r(3, 2)),
    ("gumbel-min", PLACED, stats.gumbel_l(3, 2)),
    ("logistic", PLACED, stats.logistic(3, 2)),
    ("laplace", PLACED, stats.laplace(3, 2)),
    ("rayleigh", PLACED, stats.rayleigh(3, 2)),
    ("weibull", {"shape": 1.7, **PLACED}, stats.weibull_min(1.7, 3, 2)),
    ("weibull", {"shape": 60, "scale": 2}, stats.weibull_min(60, 0, 2)),
    ("frechet", {"shape": 5, **PLACED}, stats.invweibull(5, 3, 2)),
    ("gamma", {"shape": 2.5, **PLACED}, stats.gamma(2.5, 3, 2)),
    ("gev", {"shape": 0.2, **PLACED}, stats.genextreme(-0.2, 3, 2)),
    ("gev", {"shape": -0.3, **PLACED}, stats.genextreme(0.3, 3, 2)),
    ("generalized-pareto", {"shape": 0.2, **PLACED}, stats.genpareto(0.2, 3, 2)),
    ("generalized-pareto", {"shape": -0.4, **PLACED}, stats.genpareto(-0.4, 3, 2)),
    ("student-t", {"shape": 6, **PLACED}, stats.t(6, 3, 2)),
    ("exponential", {"rate": 0.5, "location": 3}, stats.expon(3, 2)),
    ("exponential", {"mean": 2}, stats.expon(0, 2)),
    ("uniform", {"lower": 3, "upper": 5}, stats.uniform(3, 2)),
    *(
        ("triangular", {"lower": 3, "mode": 3 + 2 * c, "upper": 5}, stats.triang(c, 3, 2))
        for c in (0, 0.3, 1)
    ),
    ("beta", {"alpha": 2, "beta": 3.5, "lower": 3, "upper": 5}, stats.beta(2, 3.5, 3, 2)),
    ("scipy.fisk", {"parameters": {"c": 7, "scale": 2}}, stats.fisk(7, 0, 2)),
]
each_family = pytest.mark.parametrize(
    ("name", "parameters", "reference"), OWN, ids=[row[0] for row in OWN]
)


def quantile(reference, z):
    return np.where(z < 0, reference.ppf(special.ndtr(z)), reference.isf(special.ndtr(-z)))


@each_family
def test_quantiles_moments_and_the_inverse_match_scipy(name, parameters, reference):
    marginal = marginal_of(distribution=name, **parameters)
    z = np.linspace(-4.5, 4.5, 19)
    x = marginal.x(z)
    assert x == pytest.approx(quantile(reference, z), rel=1e-9)
    assert [marginal.z(value) for value in x] == pytest.approx(z, abs=1e-8)
    mean, variance, skewness, excess = reference.stats("mvsk")
    assert marginal.moments == pytest.approx(
        (mean, variance**0.5, skewness, excess + 3), rel=1e-7, abs=1e-12
    )


@each_family
@pytest.mark.parametrize("z", [-2.5, 0.7, 3])
def test_derivatives_match_differences_of_scipys_quantile(name, parameters, reference, z):
    marginal, step = marginal_of(distribution=name, **parameters), 0.01
    x = quantile(reference, z + step * np.arange(-2, 3))
    assert marginal.tangent(z) == pytest.approx(
        (x[2], x @ [1, -8, 0, 8, -1] / (12 * step)), rel=1e-6
    )
    assert marginal.bend(z) == pytest.approx(
        x @ [-1, 16, -30, 16, -1] / (12 * step**2), rel=1e-5, abs=1e-8
    )


@each_family
def test_the_sampling_kernel_keeps_its_stated_error(name, parameters, reference):
    marginal = marginal_of(distribution=name, **parameters)
    z = np.concatenate([np.random.default_rng(0).uniform(-7, 7, 3000), [-6, 0, 6]])
    x = z[None].copy()
    marginal.kernel([marginal], x)()
    rounding = 16 * np.spacing(np.abs(x[0]) + 1)
    assert (x[0] >= marginal.x(z - 2e-9) - rounding).all()
    assert (x[0] <= marginal.x(z + 2e-9) + rounding).all()


@pytest.mark.parametrize(
    ("name", "more"),
    [
        *(
            (name, {})
            for name in [
                "normal",
                "lognormal",
                "gumbel",
                "gumbel-min",
                "logistic",
                "laplace",
                "rayleigh",
                "weibull",
                "frechet",
                "gamma",
                "exponential",
                "uniform",
            ]
        ),
        *((name, {"location": 4}) for name in ["lognormal", "weibull", "frechet", "gamma"]),
        ("gev", {"shape": 0.1}),
        ("gev", {"shape": 1e-7}),
        ("generalized-pareto", {"shape": 0.1}),
        ("student-t", {"shape": 5}),
        ("beta", {"lower": 0, "upper": 30}),
    ],
)
@pytest.mark.parametrize("cov", [1e-4, 0.05, 0.6])
def test_a_declared_mean_and_cov_are_achieved(name, more, cov):
    z = np.arange(-20, 20, 0.01)
    x = marginal_of(distribution=name, mean=10, cov=cov, **more).x(z)
    weights = stats.norm.pdf(z) * 0.01
    assert x @ weights == pytest.approx(10, rel=1e-7)
    assert math.sqrt((x - 10) ** 2 @ weights) == pytest.approx(10 * cov, rel=1e-6)


@pytest.mark.parametrize(
    ("declaration", "cdf", "sides"),
    [
        (
            {"distribution": "gumbel", "location": 0, "scale": 1},
            lambda x: mp.exp(-mp.exp(-x)),
            (-1, 1),
        ),
        (
            {"distribution": "weibull", "shape": 3, "scale": 1},
            lambda x: 1 - mp.exp(-(x**3)),
            (-1, 1),
        ),
        ({"distribution": "frechet", "shape": 3, "scale": 1}, lambda x: mp.exp(-(x**-3)), (-1, 1)),
        (
            {"distribution": "logistic", "location": 0, "scale": 1},
            lambda x: 1 / (1 + mp.exp(-x)),
            (-1, 1),
        ),
        (
            {"distribution": "gamma", "shape": 4, "scale": 1},
            lambda x: mp.gammainc(4, 0, x, regularized=True),
            (-1, 1),
        ),
        (
            {"distribution": "student-t", "shape": 2, "scale": 1},
            lambda x: (1 + x / mp.sqrt(2 + x * x)) / 2,
            (-1, 1),
        ),
        ({"distribution": "beta", "alpha": 3, "beta": 2}, lambda x: 4 * x**3 - 3 * x**4, (-1,)),
        (
            {"distribution": "beta", "alpha": 40, "beta": 7},
            lambda x: mp.betainc(40, 7, 0, x, regularized=True),
            (-1,),
        ),
        (
            {"distribution": "normal", "mean": 0, "std": 1, "maximum_of": 50},
            lambda x: mp.ncdf(x) ** 50,
            (-1, 1),
        ),
    ],
)
@pytest.mark.parametrize("far", [9, 20, 37])
def test_far_tails_match_mpmath(declaration, cdf, sides, far):
    for side in sides:
        x = float(marginal_of(**declaration).x(np.array([side * float(far)]))[0])
        with mp.workdps(340):
            tail = cdf(mp.mpf(x)) if side < 0 else 1 - cdf(mp.mpf(x))
            assert float(tail / mp.ncdf(-far)) == pytest.approx(1, rel=1e-8)


@pytest.mark.parametrize(
    ("lower", "upper"), [(-2, 1), (None, -1), (0.5, None), (50, 51), (None, -50)]
)
def test_a_truncated_normal_matches_mpmath_even_fifty_sigma_out(lower, upper):
    marginal = marginal_of(distribution="normal", mean=0, std=1, truncate=[lower, upper])
    with mp.workdps(600):
        a, b = -mp.inf if lower is None else lower, mp.inf if upper is None else upper
        kept = mp.ncdf(b) - mp.ncdf(a)
        for z in (-3.0, 0.0, 3.0):
            x = marginal.tangent(z)[0]
            assert float((mp.ncdf(x) - mp.ncdf(a)) / kept) == pytest.approx(
                special.ndtr(z), rel=1e-8
            )
            assert marginal.z(x) == pytest.approx(z, abs=1e-8)
        mean = (mp.npdf(a) - mp.npdf(b)) / kept
        ends = [0 if mp.isinf(end) else end * mp.npdf(end) for end in (a, b)]
        std = mp.sqrt(1 + (ends[0] - ends[1]) / kept - mean**2)
    assert marginal.moments[:2] == pytest.approx((float(mean), float(std)), rel=1e-9)


@pytest.mark.parametrize("shape", [9e4, 2e5, 1e7])
@pytest.mark.parametrize("z", [-8.0, -5.0, 6.0])
def test_a_narrow_gamma_matches_quadrature_of_its_density(shape, z):
    marginal = marginal_of(distribution="gamma", shape=shape, scale=1)
    x, slope = marginal.tangent(z)
    with mp.workdps(30):

        def density(t):
            return mp.exp((shape - 1) * mp.log(t) - t - mp.loggamma(shape))

        tail = abs(mp.quad(density, np.linspace(x, x + z * math.sqrt(shape), 9)))
        assert float(tail / mp.ncdf(-abs(z))) == pytest.approx(1, rel=1e-8)
        assert slope == pytest.approx(float(mp.npdf(z) / density(x)), rel=1e-8)
    assert marginal.z(x) == pytest.approx(z)


def test_the_maximum_of_gumbels_is_a_shifted_gumbel():
    largest = marginal_of(distribution="gumbel", location=10, scale=2, maximum_of=50)
    shifted = marginal_of(distribution="gumbel", location=10 + 2 * math.log(50), scale=2)
    assert largest.moments == pytest.approx(shifted.moments, rel=1e-10)
    for z in (-30.0, -1.0, 4.0, 37.0):
        assert largest.tangent(z) == pytest.approx(shifted.tangent(z), rel=1e-10)


def test_the_cut_comes_before_the_maximum():
    marginal = marginal_of(
        distribution="uniform", lower=0, upper=5, truncate=[None, 1], maximum_of=3
    )
    assert marginal.moments[:2] == pytest.approx((3 / 4, math.sqrt(3 / 80)))  # beta(3, 1)


def test_a_moment_that_does_not_exist_is_not_invented():
    moments = marginal_of(distribution="student-t", shape=2.5, scale=1, truncate=[0, None]).moments
    assert moments.mean**2 + moments.std**2 == pytest.approx(5)
    assert math.isnan(moments.skewness) and math.isnan(moments.kurtosis)


def test_a_scipy_tail_that_has_lost_its_digits_has_no_value():
    class Crude(stats.rv_continuous):  # its upper tail comes from 1 − F
        def _cdf(self, x):
            return special.expit(x)

        def _ppf(self, p):
            return special.logit(p)

        def _stats(self):
            return 0, math.pi**2 / 3, 0, 1.2

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stats, "crude", Crude(), raising=False)
        x = marginal_of(distribution="scipy.crude").x(np.array([-20.0, 5.0, 8.1]))
    assert x[:2] == pytest.approx(quantile(stats.logistic, np.array([-20.0, 5.0])))
    assert math.isnan(x[2])


def test_a_value_outside_the_support_has_no_z():
    with pytest.raises(CaseError, match=r"outside \(0, inf\)"):
        marginal_of(distribution="gamma", mean=1, std=1).z(-1)


@pytest.mark.parametrize("log_std", [1e-4, 0.041, 0.3, 1.99, 5])
def test_a_rough_lognormal_keeps_z_far_into_the_tails(log_std):
    marginal = marginal_of(distribution="lognormal", log_mean=20, log_std=log_std)
    x = (z := np.linspace(-12, 12, 100_001)[None]).copy()
    marginal.kernel([marginal], x, rough=True)()
    errors = (np.log(x) - 20) / log_std - z
    assert (np.abs(errors).max() < 1e-5, abs(errors.mean()) < 1e-6) == (True, True)
