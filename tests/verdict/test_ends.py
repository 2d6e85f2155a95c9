"""The warning for an end of a distribution that nobody wrote down."""

import pytest

import momrel
from tests.helpers import STANDARD, case_of, codes, message

GEV = {"distribution": "gev", "shape": -0.25, "location": 20, "scale": 10}  # it ends at 60
R = {"distribution": "lognormal", "mean": 70, "cov": 0.15}


def run(load, limit_state="R - Q", methods="form", **options):
    case = case_of(limit_state, {"a": STANDARD, "Q": load, "R": R})
    return momrel.run(case, methods=methods, **options)


@pytest.mark.parametrize(
    "load",
    [
        GEV,
        {**GEV, "maximum_of": 5, "truncate": [0, None]},
        {**GEV, "location": "20 + 0*a"},
        {**GEV, "distribution": "generalized-pareto"},
        {"distribution": "scipy.genextreme", "parameters": {"c": 0.25, "loc": 20, "scale": 10}},
    ],
)
def test_an_end_that_bears_on_the_answer_is_given(load):
    for result in (run(load), run(load, methods="mcs", samples=100_000)):
        assert "ends at 60," in message(result, "near-limit")
        assert "opposite sign" in message(result, "near-limit")


@pytest.mark.parametrize("methods", ["form", "mcs"])
def test_an_end_may_be_why_nothing_fails(methods):
    assert "no failure" in message(run(GEV, "65 - Q", methods), "near-limit")


def test_an_end_may_hide_a_failure_mode():
    assert "ends at 60," in message(run(GEV, "min(R - 45, 61 - Q)"), "near-limit")


def test_a_shifted_exponential_starts_where_nobody_said():
    strength = {"distribution": "exponential", "mean": 130, "std": 30}
    assert "ends at 100," in message(run(strength, "Q - R"), "near-limit")


@pytest.mark.parametrize(
    ("load", "limit_state"),
    [
        ({**GEV, "shape": 0.1}, "R - Q"),
        ({**GEV, "shape": -0.02}, "R - Q"),
        (GEV, "R + Q - 60"),
        (GEV, "R - 40 - 0.01*Q"),
        ({**GEV, "truncate": [None, 50]}, "R - Q"),
        ({"distribution": "uniform", "mean": 30, "std": 10}, "R - Q"),
        ({"distribution": "beta", "mean": 30, "std": 8, "lower": 0, "upper": 50}, "R - Q"),
        ({"distribution": "weibull", "shape": 2, "scale": 30, "location": 100}, "Q - R"),
        ({"distribution": "exponential", "mean": 30, "std": 30}, "Q - 0.1"),
    ],
)
def test_other_ends_get_no_warning(load, limit_state):
    assert "near-limit" not in codes(run(load, limit_state))
