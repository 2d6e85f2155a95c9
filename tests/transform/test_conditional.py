"""The Rosenblatt transform, against joint distributions that have a closed form."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import momrel
from momrel.errors import CaseError
from tests.helpers import STANDARD, case_of, codes, marginal_of, problem_of, published, sampled


def test_a_conditional_normal_is_a_correlated_one():
    conditional = {"a": STANDARD, "b": {"distribution": "normal", "mean": "0.6*a", "std": 0.8}}
    one, other = (
        momrel.run(case, methods="sorm").results
        for case in (
            case_of("4 - a - b + 0.1*b^2", conditional),
            case_of("4 - a - b + 0.1*b^2", correlation=[["a", "b", 0.6]]),
        )
    )
    assert one["form"].beta == pytest.approx(other["form"].beta, abs=1e-8)
    assert one["sorm"].curvatures == pytest.approx(other["sorm"].curvatures, abs=1e-7)


@pytest.mark.parametrize(
    ("child", "survival"),
    [
        (
            {"distribution": "weibull", "shape": "1 + a", "scale": 2},
            lambda a: math.exp(-(2 ** (1 + a))),
        ),
        (
            {"distribution": "gamma", "mean": "a", "cov": 0.5},
            lambda a: stats.gamma.sf(4, 4, scale=a / 4),
        ),
        (
            {"distribution": "lognormal", "mean": 2, "std": "a"},
            lambda a: stats.lognorm.sf(
                4, math.log1p(a * a / 4) ** 0.5, scale=2 / (1 + a * a / 4) ** 0.5
            ),
        ),
        ({"distribution": "uniform", "lower": 0, "upper": "4 + a"}, lambda a: a / (4 + a)),
        (
            {"distribution": "exponential", "mean": 1, "truncate": ["a", None]},
            lambda a: math.exp(a - 4),
        ),
        (
            {"distribution": "gumbel", "location": "a", "scale": 0.5, "maximum_of": 3},
            lambda a: -math.expm1(-3 * math.exp(2 * (a - 4))),
        ),
        (
            {"distribution": "scipy.logistic", "parameters": {"loc": "a"}},
            lambda a: special.expit(a - 4),
        ),
        ({"cdf": "1 - exp(-b/a)", "lower": 0}, lambda a: math.exp(-4 / a)),
    ],
    ids=lambda value: value.get("distribution", "cdf") if isinstance(value, dict) else "",
)
def test_sampling_agrees_with_quadrature(child, survival):
    case = case_of(
        "4 - b", {"a": {"distribution": "uniform", "lower": 0.5, "upper": 1.5}, "b": child}
    )
    result = momrel.run(case, methods="form,mcs", samples=100_000)
    assert result.results["mcs"].pf == sampled(integrate.quad(survival, 0.5, 1.5)[0], 100_000)
    assert "unused-variable" not in codes(result)


def test_derivatives_agree_with_differences():
    problem, u, step = (
        problem_of(published("exponential-conditional")),
        np.array([-1, 1.5, 0.5]),
        1e-4,
    )
    shifts = step * np.eye(3)
    slopes = (problem.values(u[:, None] + shifts) - problem.values(u[:, None] - shifts)) / (
        2 * step
    )
    bends = [(problem.tangent(u + s)[1] - problem.tangent(u - s)[1]) / (2 * step) for s in shifts]
    assert problem.tangent(u)[1] == pytest.approx(slopes, rel=1e-6)
    assert problem.hessian(u) == pytest.approx(np.array(bends), abs=1e-5)


def test_a_point_returns():
    case = published("exponential-conditional")
    there = momrel.transforms(case, u=[1, -2, 3]).point
    back = momrel.transforms(case, x={name: at.x for name, at in there.items()}).point
    assert [at.u for at in back.values()] == pytest.approx([1, -2, 3])


def test_a_cdf_written_as_one_minus_keeps_its_upper_tail():
    marginal, z = marginal_of(cdf="1 - exp(-X^2)", lower=0), np.array([-4, 0, 5, 20])
    assert marginal.x(z) == pytest.approx(np.sqrt(-special.log_ndtr(-z)), rel=1e-9)
    assert marginal.moments.mean == pytest.approx(math.sqrt(math.pi) / 2)


def test_parameters_that_are_invalid_for_some_samples_count_as_undefined():
    case = case_of("9 - b", {"a": {**STANDARD, "mean": 2}, "b": {**STANDARD, "std": "a"}})
    result = momrel.run(case, methods="mcs", samples=100_000)
    assert result.results["mcs"].undefined == sampled(special.ndtr(-2), 100_000)


def test_what_a_conditional_variable_cannot_do():
    variables = {"a": STANDARD, "b": {**STANDARD, "mean": "a"}}
    with pytest.raises(CaseError, match="take it out of the correlation"):
        case_of("3 - b", variables, correlation=[["a", "b", 0.2]])
    with pytest.raises(CaseError, match="with the earlier variables at their medians, std is -1"):
        case_of("3 - b", {"a": STANDARD, "b": {**STANDARD, "std": "a - 1"}})
    result = momrel.run(case_of("3 - b", variables), methods="form", transform="pearson")
    assert (result.variables["b"].transform, codes(result)) == ("exact", {"transform-changed"})
