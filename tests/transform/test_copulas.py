"""The copulas' maps are compared with their textbook formulas in many digits."""

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from momrel.transform.copulas.families import FAMILIES
from momrel.transform.copulas.link import PairLink

each_family = pytest.mark.parametrize("name", FAMILIES)


def link_of(name, tau, signs=(1, 1), dof=4):
    family = FAMILIES[name]
    return PairLink(0, 1, family(family.theta_of(tau), dof), signs)


def student_tail(t, dof):
    tail = mp.betainc(mp.mpf(dof) / 2, 0.5, 0, dof / (dof + t * t), regularized=True) / 2
    return tail if t < 0 else 1 - tail


def student_quantile(z):
    """This closed form holds for 4 degrees of freedom."""
    root = mp.sqrt(4 * mp.ncdf(z) * mp.ncdf(-z))
    return mp.sign(z) * 2 * mp.sqrt(mp.cos(mp.acos(root) / 3) / root - 1)


def conditional(name, theta, z1, z2):
    """Return ∂C/∂u."""
    u, v, t = mp.ncdf(z1), mp.ncdf(z2), mp.mpf(theta)
    if name == "student-t":
        a, b = student_quantile(z1), student_quantile(z2)
        return student_tail((b - t * a) / mp.sqrt((4 + a * a) * (1 - t * t) / 5), 5)
    copula = {
        "clayton": lambda u: (u**-t + v**-t - 1) ** (-1 / t),
        "gumbel": lambda u: mp.exp(-(((-mp.log(u)) ** t + (-mp.log(v)) ** t) ** (1 / t))),
        "frank": lambda u: -mp.log(1 + mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
    }[name]
    step = mp.mpf(10) ** -100
    return (copula(u + step) - copula(u - step)) / (2 * step)


@each_family
@pytest.mark.parametrize("tau", [0.01, 0.5, 0.9])
def test_the_map_keeps_its_digits_in_every_corner(name, tau):
    link, theta = link_of(name, tau), FAMILIES[name].theta_of(tau)
    with mp.workdps(250):
        for z1 in (-12.0, -0.7, 3.0, 12.0):
            for w in (-12.0, 0.4, 12.0):
                p = conditional(name, theta, z1, float(link.follow(np.array(z1), np.array(w))))
                assert float(min(p, 1 - p) / mp.ncdf(-abs(w))) == pytest.approx(1, rel=1e-8)
                assert (p < 0.5) == (w < 0)


@each_family
def test_w_returns_and_the_table_is_within_its_rounding(name):
    random = np.random.default_rng(1)
    for tau in (1e-6, random.uniform(0, 0.95), 0.999):
        link = link_of(name, tau, tuple(random.choice([-1, 1], 2)), random.uniform(1, 30))
        z1, w = z = random.uniform(-9, 9, (2, 3000))
        z2 = link.follow(z1, w)
        assert link.recover(z1, z2) == pytest.approx(w, abs=1e-7)
        link.bind(z, rough=True)()
        assert z[1] == pytest.approx(z2, abs=1e-5)


@each_family
def test_the_sampled_tau_meets_its_target(name):
    random, count = np.random.default_rng(2), 20_000
    least = -0.9 if name in ("frank", "student-t") else 0
    for tau, signs in zip(
        random.uniform(least, 0.9, 4), [(1, 1), (1, -1), (-1, 1), (-1, -1)], strict=True
    ):
        z1, w = random.standard_normal((2, count))
        z2 = link_of(name, tau, signs).follow(z1, w)
        found = stats.kendalltau(z1, z2).statistic
        assert found == pytest.approx(np.prod(signs) * tau, abs=4 * 0.75 / count**0.5)
        assert stats.kstest(z2, "norm").pvalue > 1e-4


@pytest.mark.parametrize("theta", [1e-3, 0.09, 0.11, 5, 39, 500])
def test_the_tau_of_frank(theta):
    with mp.workdps(30):
        debye = mp.quad(lambda t: t / mp.expm1(t), mp.linspace(0, theta, 6)) / theta
        tau = float(1 - 4 * (1 - debye) / theta)
    assert FAMILIES["frank"].tau_of(-theta) == pytest.approx(-tau, rel=1e-9)
    assert FAMILIES["frank"].theta_of(tau) == pytest.approx(theta, rel=1e-9)
