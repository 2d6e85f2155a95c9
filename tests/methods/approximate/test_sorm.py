import math
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import momrel
from momrel.methods.approximate.sorm import apply_sorm_formulas
from momrel.methods.job import Job
from momrel.methods.registry import run_methods
from momrel.options import Options
from tests.helpers import STANDARD, case_of, codes, problem_of, published


def sorm(case):
    return momrel.run(case, methods="sorm").results["sorm"]


def test_curvatures_of_a_paraboloid_in_any_units():
    variables = {"E": {"mean": 3e7, "std": 3e6}, "a": STANDARD, "b": STANDARD}
    result = sorm(case_of("1e9*(3 - (E - 3e7)/3e6 + 0.05*(a + b)^2 - 0.025*(a - b)^2)", variables))
    assert result.curvatures == pytest.approx((-0.1, 0.2), abs=1e-9)
    assert result.mean_radius == pytest.approx(20)


def test_the_hessian_matches_differences_of_the_gradient():
    problem, u = problem_of(published("combined-stress-correlated")), np.array([0.7, 1.5, -2.0])
    columns = [
        (problem.tangent(u + step)[1] - problem.tangent(u - step)[1]) / 2e-5
        for step in 1e-5 * np.eye(3)
    ]
    assert problem.hessian(u) == pytest.approx(np.array(columns), abs=1e-7)


@pytest.mark.parametrize(
    ("beta", "curvatures"), [(3, [0.2, -0.1]), (2, [0.9] * 7), (45, [0.1, 0.02])]
)
def test_the_formulas_match_mpmath_even_where_pf_underflows(beta, curvatures):
    def product(t):
        return mp.re(mp.fprod((1 + t * k) ** -0.5 for k in map(mp.mpf, curvatures)))

    p, density = mp.ncdf(-beta), mp.npdf(beta)
    bracket = (
        product(beta) - product(beta + 1) + (beta + 1) * (product(beta) - product(mp.mpc(beta, 1)))
    )
    expected = {
        "breitung": p * product(beta),
        "hohenbichler": p * product(density / p),
        "tvedt": p * product(beta) + (beta * p - density) * bracket,
    }
    estimates = apply_sorm_formulas(beta, np.array(curvatures))
    for name, pf in expected.items():
        assert float(mp.ncdf(-estimates[name].beta) / pf) == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(("beta", "curvature"), [(3, 0.2), (3, -0.1), (-3, 0.1), (-3, -0.2)])
def test_every_formula_is_close_to_the_exact_paraboloid(beta, curvature):
    exact = integrate.quad(
        lambda b: stats.norm.pdf(b) * special.ndtr(-beta - curvature * b * b / 2), -9, 9, epsabs=0
    )[0]
    result = sorm(case_of(f"{beta} - a + ({curvature})*b^2/2"))
    assert result.curvatures == pytest.approx([curvature])
    assert (result.formula, result.beta) == (
        "tvedt",
        pytest.approx(-special.ndtri(exact), abs=1e-3),
    )
    for estimate in result.estimates.values():
        assert estimate.beta == pytest.approx(-special.ndtri(exact), abs=0.012)


def test_one_variable_has_no_curvature():
    result = sorm(case_of("exp(2) - exp(a)", {"a": STANDARD}))
    assert result.curvatures == ()
    assert [estimate.beta for estimate in result.estimates.values()] == pytest.approx([2] * 4)


def test_a_formula_with_no_value_is_passed_over_with_a_warning():
    result = momrel.run(case_of("3 - a - 0.14*b^2"), methods="sorm")  # 1 + (β + 1)κ < 0
    assert result.results["sorm"].estimates["tvedt"].pf is None
    assert result.results["sorm"].formula == "hohenbichler"
    assert "strong-curvature" in codes(result)


def test_a_sphere_has_no_breitung_estimate():
    assert apply_sorm_formulas(3, np.array([-1 / 3 + 1e-16]))["breitung"].beta is None


def test_no_second_derivative_is_no_answer():
    result = momrel.run(case_of("3 - a + abs(b)^1.5"), methods="sorm")
    assert (result.status, result.results["sorm"].beta) == ("failed", None)
    assert math.isclose(result.results["form"].beta, 3)


@pytest.mark.parametrize("beta", [3, -3])
def test_point_fitting_needs_no_coordinate_for_each_u(beta):
    job = Job.of(problem_of(case_of(f"{beta} - a + 0.05*b^2")), Options(sorm_fit="point"))
    first = run_methods(job, ["form"])["form"]
    # A field has many u, but stands in the design point as one variable.
    first = replace(first, design_point={"a": first.design_point["a"]})
    result = run_methods(job._replace(earlier={"form": first}), ["sorm"])["sorm"]
    assert result.curvatures == pytest.approx([0.1])
    # It takes two rounds of five points to see that β has settled.
    assert result.evaluations == first.evaluations + 10
