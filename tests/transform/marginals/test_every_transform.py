"""Seeded properties over each transform's whole range."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import momrel
from momrel.errors import CaseError
from momrel.transform.marginals.registry import TRANSFORMS
from tests.helpers import codes, marginal_of

Z = np.linspace(-12, 12, 4801)
WEIGHTS = stats.norm.pdf(Z) * (Z[1] - Z[0])
BETA_PRIME = stats.betaprime(3, 12)
BETA_PRIME.isf = lambda q: 1 / stats.betaprime(12, 3).ppf(q)  # SciPy's own goes through 1 - q


def declarations(transform, count=40):
    """Drawn from beyond the range too; those that the transform refuses are passed over."""
    random, found = np.random.default_rng(len(transform)), 0
    while found < count:
        if transform.startswith("l-moment"):
            t3 = random.uniform(-0.95, 0.95)
            t4 = random.uniform((5 * t3**2 - 1) / 4, 1)
            declared = {"l_moments": {"l1": 5, "l2": 2, "t3": t3, "t4": t4}}
        elif transform == "exact":
            family = random.choice(["lognormal", "gamma", "weibull", "gumbel"])
            declared = {"distribution": str(family), "mean": 5, "cov": random.uniform(0.02, 0.8)}
        else:
            skewness = random.uniform(-4, 4) * random.uniform()
            kurtosis = 1.05 + skewness**2 + 10 ** random.uniform(-1, 1.7)
            declared = {"mean": 5, "std": 2, "skewness": skewness, "kurtosis": kurtosis}
        declared["transform"] = transform
        try:
            yield declared, marginal_of(**declared)
            found += 1
        except CaseError as error:
            assert "cannot take" in error.message


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_z_returns_from_x(transform):
    for _, marginal in declarations(transform):
        low, high = marginal.monotone_range
        for z in np.linspace(max(0.98 * low, -6), min(0.98 * high, 6), 7):
            x, slope = marginal.tangent(z)
            if slope > 1e-6:  # at the end of a U-shaped curve, x has no digits left for z
                assert marginal.z(x) == pytest.approx(z, abs=1e-7)


@pytest.mark.parametrize(
    ("transform", "count"),
    [("fourth-moment", 4), ("hermite", 4), ("pearson", 4), ("third-moment", 3), ("normal", 2)],
)
def test_the_moments_are_achieved(transform, count):
    z = np.linspace(-36, 36, 14401)
    weights = stats.norm.pdf(z) * (z[1] - z[0])
    for declared, marginal in declarations(transform, 25):
        standard = (marginal.x(z) - 5) / 2
        found = [((standard * weights ** (1 / k)) ** k).sum() for k in (1, 2, 3, 4)]
        wanted = [0, 1, declared["skewness"], declared["kurtosis"]]
        assert found[:count] == pytest.approx(wanted[:count], rel=1e-5, abs=1e-6)


@pytest.mark.parametrize(("transform", "count"), [("l-moment", 3), ("l-moment-cubic", 4)])
def test_the_l_moments_are_achieved(transform, count):
    for declared, marginal in declarations(transform):
        found = [
            marginal.x(Z) * special.eval_sh_legendre(r, special.ndtr(Z)) @ WEIGHTS
            for r in range(count)
        ]
        l1, l2, t3, t4 = declared["l_moments"].values()
        assert found == pytest.approx([l1, l2, t3 * l2, t4 * l2][:count], abs=1e-9)


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_the_sampled_covariance_meets_its_target(transform, tmp_path):
    random, drawn = np.random.default_rng(0), [d for d, _ in declarations(transform, 8)]
    for a, b in zip(drawn[::2], drawn[1::2], strict=True):
        variables = {"a": a, "b": b}
        free = momrel.bounds(momrel.load({"variables": variables}))
        rho = random.uniform(*free.common_range)
        case = momrel.load({"variables": variables, "correlation": [["a", "b", rho]]})
        momrel.sample(case, tmp_path / "x.npy", samples=200_000)
        x = (np.load(tmp_path / "x.npy") - 5) / [v.std for v in free.variables.values()]
        products = x[:, 0] * x[:, 1]
        assert products.mean() == pytest.approx(rho, abs=4 * products.std() / math.sqrt(len(x)))


@pytest.mark.parametrize(
    "reference",
    [
        stats.beta(2, 5),
        stats.beta(0.4, 0.7),
        stats.uniform(),
        stats.gamma(3),
        stats.expon(),
        stats.invgamma(9),
        BETA_PRIME,
        stats.t(7),
        stats.norm(),
    ],
    ids=["I", "U-shaped", "II", "III", "exponential", "V", "VI", "VII", "normal"],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_pearson_curves_are_the_known_distributions(reference, sign):
    mean, variance, skewness, excess = map(float, reference.stats("mvsk"))
    marginal = marginal_of(
        mean=sign * mean,
        std=variance**0.5,
        skewness=sign * skewness,
        excess_kurtosis=excess,
        transform="pearson",
    )
    z = np.linspace(-7, 7, 15)
    expected = np.where(z < 0, reference.ppf(special.ndtr(z)), reference.isf(special.ndtr(-z)))
    assert sign * marginal.x(sign * z) == pytest.approx(expected, rel=1e-6, abs=1e-7)


def test_pearson_type_iv_against_its_differential_equation():
    skewness, kurtosis = 0.8, 6.0
    c0, c1 = 4 * kurtosis - 3 * skewness**2, skewness * (kurtosis + 3)
    c2, d = 2 * kurtosis - 3 * skewness**2 - 6, 10 * kurtosis - 12 * skewness**2 - 18

    def density(x):
        return math.exp(
            -integrate.quad(lambda t: (c1 + d * t) / (c0 + c1 * t + c2 * t * t), 0, x)[0]
        )

    marginal = marginal_of(mean=0, std=1, skewness=skewness, kurtosis=kurtosis, transform="pearson")
    total = integrate.quad(density, -np.inf, np.inf)[0]
    for x in (-4, 0.5, 9):
        assert special.ndtr(-marginal.z(x)) == pytest.approx(
            integrate.quad(density, x, np.inf)[0] / total, rel=1e-6
        )


def test_a_hermite_series_converges_to_the_distribution():
    declared = {"distribution": "gumbel", "mean": 10, "std": 3}
    z = np.linspace(-3, 4, 8)
    errors = [
        np.abs(
            marginal_of(**declared, transform="hermite", order=order).x(z)
            - marginal_of(**declared).x(z)
        ).max()
        for order in (3, 9, 30)
    ]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 1e-4


def test_the_l_moments_of_a_gumbel_variable():
    found = marginal_of(distribution="gumbel", location=0, scale=1, transform="l-moment-cubic")
    ln2, ln3 = math.log(2), math.log(3)
    assert found.l_moments == pytest.approx(
        [np.euler_gamma, ln2, 2 * ln3 - 3 * ln2, 16 * ln2 - 10 * ln3]
    )


def test_pearson_stands_in_where_no_cubic_has_the_moments():
    flat = {"mean": 0, "std": 1, "skewness": 0, "kurtosis": 1.8}
    result = momrel.run(
        momrel.load({"variables": {"X": flat}, "limit_state": "1.6 - X"}), methods="form"
    )
    assert result.pf == pytest.approx(0.5 - 0.8 / math.sqrt(3))
    assert codes(result) == {"transform-changed", "near-limit"}


@pytest.mark.parametrize("transform", ["winterstein", "fisher-cornish", "zhao-lu"])
def test_an_explicit_fit_says_when_it_is_far_off(transform):
    for skewness, kurtosis, expected in ((0.1, 3.1, set()), (2.1, 10, {"transform-range"})):
        declared = {"mean": 0, "std": 1, "skewness": skewness, "kurtosis": kurtosis}
        assert (
            codes(
                momrel.transforms(momrel.load({"variables": {"X": declared}}), transform=transform)
            )
            == expected
        )
