"""Systems, against products of independent parts and one-dimensional integrals."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, stats

import momrel
from momrel.errors import CaseError
from momrel.methods.approximate.tangent_planes import bound_series_pf, integrate_system
from tests.helpers import STANDARD, codes, message, published, sampled

Q = stats.norm.sf


def system_of(limit_states, system, names="abc"):
    return momrel.load(
        {
            "variables": dict.fromkeys(names, STANDARD),
            "limit_states": limit_states,
            "system": system,
        }
    )


def at_least(count, size, beta, rho):
    """That so many of some equal, equally correlated components fail."""

    def given(common):
        chance = Q((beta - rho**0.5 * common) / (1 - rho) ** 0.5)
        return stats.norm.pdf(common) * stats.binom.sf(count - 1, size, chance)

    return integrate.quad(given, -8, 20, points=range(-4, 16, 2), epsabs=0, epsrel=1e-9)[0]


@pytest.mark.parametrize(
    ("count", "size", "beta", "rho"),
    [
        (1, 2, 3, 0.6),
        (2, 2, 3, 0.6),
        (1, 12, 7, 0.8),
        (4, 4, 5, 0.3),
        (3, 5, 4, 0.5),
        (1, 5, -1, 0.2),
    ],
)
def test_the_integral_has_a_small_relative_error(count, size, beta, rho):
    alphas = np.hstack([np.full((size, 1), rho**0.5), (1 - rho) ** 0.5 * np.eye(size)])
    cuts = [frozenset(cut) for cut in combinations(range(size), count)]
    assert integrate_system(np.full(size, float(beta)), alphas, cuts) == pytest.approx(
        at_least(count, size, beta, rho), rel=1e-3, abs=0
    )


def test_more_planes_than_dimensions():
    angles = 2 * math.pi * np.arange(7) / 7
    alphas, betas = np.array([np.cos(angles), np.sin(angles)]).T, np.full(7, 4.0)
    exact = (
        7 / math.pi * integrate.quad(lambda t: math.exp(-8 / math.cos(t) ** 2), 0, math.pi / 7)[0]
    )
    assert integrate_system(betas, alphas, [frozenset([i]) for i in range(7)]) == pytest.approx(
        exact, rel=1e-4
    )
    low, high = bound_series_pf(betas, alphas)
    assert 0.98 * exact < low <= exact * (1 + 1e-9) <= high * (1 + 2e-9) < 1.02 * exact


@pytest.mark.parametrize("rho", [-1, -0.5, 0, 0.9, 0.9999, 1])
def test_ditlevsens_bounds_are_exact_for_two(rho):
    alphas = np.array([[1, 0], [rho, math.sqrt(1 - rho**2)]])
    exact = integrate_system(np.array([5.0, 5.2]), alphas, [frozenset([0]), frozenset([1])])
    assert bound_series_pf(np.array([5.0, 5.2]), alphas) == pytest.approx(
        (exact, exact), rel=1e-4, abs=0
    )


@pytest.mark.parametrize(
    ("system", "pf"),
    [
        ("series", 1 - (1 - Q(5)) * (1 - Q(3)) * (1 - Q(3.5))),
        ("parallel", Q(5) * Q(3) * Q(3.5)),
        ([["x"], ["y", "z"]], Q(5) + Q(3) * Q(3.5) * (1 - Q(5))),
    ],
)
@pytest.mark.parametrize("method", ["form", "sorm", "auto", "importance", "subset"])
def test_every_method_on_independent_components(system, pf, method):
    options = {} if method in ("form", "sorm") else {"target_cov": 0.08}
    result = momrel.run(
        system_of({"x": "5 - a", "y": "3 - b", "z": "3.5 - c"}, system), methods=method, **options
    )
    assert result.pf == pytest.approx(pf, rel=4 * options.get("target_cov", 1e-5), abs=0)
    assert result.components["y"].results[method].beta == pytest.approx(
        3, abs=0.1 if options else 1e-6
    )
    assert (result.system_bounds is not None) == (system == "series" and method != "subset")
    assert not codes(result) & {"several-design-points", "kink"}


def test_the_frames_mechanisms():
    result = momrel.run(published("frame-mechanisms"), methods="sorm,mcs", samples=4e6)
    low, high = result.system_bounds
    assert low <= result.results["form"].pf * (1 + 1e-4) and result.results["form"].pf <= high * (
        1 + 1e-4
    )
    random = np.random.default_rng(0)
    m1, m2, m3, m4, m5 = stats.lognorm(math.log1p(0.01) ** 0.5, scale=135 / 1.01**0.5).rvs(
        (5, 2_000_000), random_state=random
    )
    h, v = (
        stats.gumbel_r(mean - 0.45005 * std, 0.7797 * std).rvs(2_000_000, random_state=random)
        for mean, std in ((50, 15), (40, 12))
    )
    failed = (
        (m1 + m2 + m4 + m5 <= 5 * h)
        | (m2 + 2 * m3 + m4 <= 5 * v)
        | (m1 + 2 * m3 + 2 * m4 + m5 <= 5 * (h + v))
    )
    assert result.pf == sampled(failed.mean(), 2e6 * 2 / 3)


def test_a_component_with_no_design_point_leaves_the_answer_to_sampling():
    result = momrel.run(system_of({"x": "3 - a - 0*c", "y": "1 + b^2"}, "series"))
    assert "in y, no design point" in message(result, "method-failed")
    assert result.pf == pytest.approx(Q(3), rel=0.08)


@pytest.mark.parametrize(
    ("system", "pattern"),
    [
        ("serial", "did you mean 'series'"),
        (["x", "y"], "cut sets such as"),
        ([["x"]], "no cut set has y"),
        ([["x"], ["w"]], "'w' in system"),
    ],
)
def test_a_wrong_system(system, pattern):
    with pytest.raises(CaseError, match=pattern):
        system_of({"x": "3 - a", "y": "3 - b"}, system)


def test_a_system_of_too_many_events_is_given_up_before_any_integral(monkeypatch):
    def integrate(pairs):
        cut_sets = [frozenset({2 * k, 2 * k + 1}) for k in range(pairs)]
        return integrate_system(np.ones(2 * pairs), np.eye(2 * pairs), cut_sets)

    # Φ(−1) is 0.158655, and the pairs are independent.
    assert integrate(5) == pytest.approx(1 - (1 - 0.158655**2) ** 5, 1e-4)
    monkeypatch.setattr("momrel.methods.approximate.tangent_planes.Polyhedron", None)
    assert integrate(100) is None
