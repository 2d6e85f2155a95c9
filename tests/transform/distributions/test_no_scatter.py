"""A conditional variable whose scatter vanishes, and the maximum of a fraction of a draw."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import momrel
from momrel.errors import CaseError
from tests.helpers import STANDARD, case_of, marginal_of, problem_of, sampled

WET = "max(q, 0)"
BY_MOMENTS = [
    *(
        {"distribution": name}
        for name in (
            *("normal", "lognormal", "gumbel", "gumbel-min", "logistic", "laplace", "rayleigh"),
            *("weibull", "frechet", "gamma", "exponential", "uniform"),
        )
    ),
    {"distribution": "gev", "shape": 0.1},
    {"distribution": "generalized-pareto", "shape": 0.1},
    {"distribution": "student-t", "shape": 5},
    {"distribution": "beta", "lower": 0, "upper": 50},
    {"distribution": "normal", "truncate": [0, None], "maximum_of": 2.5},
]


def h_at(declaration, q):
    """The values of h one std up, for these values of q."""
    problem = problem_of(case_of("9 - h", {"q": STANDARD, "h": declaration}))
    return problem.x(np.array([q, np.ones(len(q))]))[1]


@pytest.mark.parametrize("family", BY_MOMENTS, ids=lambda family: family["distribution"])
def test_with_no_scatter_a_variable_equals_its_mean(family):
    alone = marginal_of(**family, mean=2, std=0.4).x(np.ones(1))[0]
    for scatter in ({"std": f"0.2*{WET}"}, {"cov": 0.2}):
        assert h_at({**family, "mean": WET, **scatter}, [-1, 0, 2]) == pytest.approx([0, 0, alone])
    for scatter in ({"std": f"0.2*{WET}"}, {"cov": f"0.1*{WET}"}):
        values = h_at({**family, "mean": 2, **scatter}, [-1, 1e-200, 1e-15, 1e-7, 1e-4, 2])
        assert values == pytest.approx([2, 2, 2, 2, 2, alone], abs=1e-4)


@pytest.mark.parametrize(
    ("declaration", "value"),
    [
        ({"distribution": "lognormal", "log_mean": 1, "log_std": WET}, math.e),
        ({"distribution": "gumbel", "location": 3, "scale": WET}, 3),
        ({"distribution": "weibull", "shape": 2, "scale": WET}, 0),
        ({"distribution": "exponential", "mean": WET}, 0),
        ({"distribution": "uniform", "lower": 1, "upper": f"1 + {WET}"}, 1),
        ({"distribution": "triangular", "lower": 0, "mode": 0, "upper": WET}, 0),
        ({"distribution": "scipy.logistic", "parameters": {"loc": 4, "scale": WET}}, 4),
    ],
)
def test_own_parameters_can_leave_no_scatter_too(declaration, value):
    dry, wet = h_at(declaration, [-1, 1])
    assert dry == pytest.approx(value)
    assert wet > value


def test_what_no_small_std_would_allow_has_no_value():
    assert np.isnan(h_at({"distribution": "lognormal", "mean": "q", "std": WET}, [-1, 1])[0])
    with pytest.raises(CaseError, match="above 0"):
        marginal_of(distribution="normal", mean=1, std=0)


def test_dry_days_do_not_fail():
    h = {"distribution": "lognormal", "mean": f"2*{WET}", "cov": 0.3}
    case, log_std = case_of("5 - h", {"q": STANDARD, "h": h}), math.log(1.09) ** 0.5
    exact = integrate.quad(
        lambda q: stats.norm.pdf(q) * stats.lognorm.sf(5, log_std, scale=2 * q / 1.09**0.5), 0, 9
    )[0]
    assert momrel.run(case, methods="mcs", samples=100_000).pf == sampled(exact, 100_000)
    assert momrel.transforms(case, x=[-1, 0]).point["h"].u == 0


@pytest.mark.parametrize("count", [0.02, 0.5, 10.02])
def test_maximum_of_takes_any_positive_number(count):
    load = {"distribution": "gumbel", "location": 10, "scale": 2, "maximum_of": "t/50"}
    case = case_of("25 - Q", {"Q": load}, constants={"t": 50 * count})
    result = momrel.run(case, methods="form")
    assert result.pf == pytest.approx(1 - stats.gumbel_r.cdf(25, 10, 2) ** count, rel=1e-5)
    assert result.variables["Q"].mean == pytest.approx(10 + 2 * (np.euler_gamma + math.log(count)))
