"""The stand-ins for a slow quantile function keep z to the digits that sampling needs."""

import numpy as np
import pytest
from scipy import special, stats

from momrel.transform.marginals.interpolation import Interpolant, bind_tables, fit_one_polynomial

EXACT = {
    "gumbel": stats.gumbel_r(1e4, 50),
    "weibull": stats.weibull_min(8, scale=30),
    "gamma": stats.gamma(3),
    "lognormal": stats.lognorm(0.1, scale=2e-7),
    "uniform": stats.uniform(2, 3),
}


def quantiles(exact):
    return lambda z: np.where(z < 0, exact.ppf(special.ndtr(z)), exact.isf(special.ndtr(-z)))


def z_of(exact, x):
    below = exact.cdf(x)
    return np.where(below < 0.5, special.ndtri(below), -special.ndtri(exact.sf(x)))


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize(("rough", "tolerance"), [(False, 1e-8), (True, 1e-6)])
def test_tables_and_chords(name, rough, tolerance):
    reach = 5 if name == "uniform" else 8  # Further out, a uniform x is its bound to rounding.
    z = np.random.default_rng(0).uniform(-reach, reach, (1, 1 << 15))
    bind_tables([Interpolant(quantiles(EXACT[name]))], x := z.copy(), rough)()
    assert np.abs(z_of(EXACT[name], x) - z).max() < tolerance


@pytest.mark.parametrize("name", ["gumbel", "weibull", "gamma", "lognormal"])
def test_one_polynomial_between_the_points_at_which_it_was_checked(name):
    recipe = fit_one_polynomial(quantiles(EXACT[name]))
    z = np.random.default_rng(0).uniform(-recipe.reach, recipe.reach, 20_000).astype(np.float32)
    kind = np.float32 if recipe.is_single else float
    slope = np.polyval(np.array(recipe.coefficients[:0:-1], kind), z.astype(kind))
    x = recipe.coefficients[0] + z.astype(float) * slope
    assert np.abs(z_of(EXACT[name], x) - z).max() < 1e-5
