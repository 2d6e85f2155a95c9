"""An answer that rests on `interp` beyond the end of its table."""

import re

import pytest
from scipy import integrate, stats

import momrel
from tests.helpers import case_of, codes, message

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
VARIABLES = {"h": NORMAL, "u": NORMAL}
# These are the parts of Pf for g = 3 − min(h, 1.5) − u.
BEYOND = stats.norm.sf(1.5) ** 2
WITHIN = integrate.quad(lambda h: stats.norm.pdf(h) * stats.norm.sf(3 - h), -5, 1.5)[0]


def share_in(result):
    return float(re.search(r"about (\d+)%", message(result, "beyond-table"))[1]) / 100


@pytest.mark.parametrize("methods", [None, "form", "mcs"])
@pytest.mark.parametrize("side", [1, -1])
def test_the_share_of_pf_beyond_the_table_is_named(methods, side):
    table = "[-5, 1.5], [8, 1.5]" if side > 0 else "[-1.5, 5], [1.5, 8]"
    result = momrel.run(case_of(f"interp(h, {table}) - u", VARIABLES), methods=methods)
    assert share_in(result) == pytest.approx(BEYOND / (BEYOND + WITHIN), abs=0.05)
    assert f"h is {'above 1.5' if side > 0 else 'below -1.5'}" in message(result, "beyond-table")


@pytest.mark.parametrize(
    "limit_state",
    [
        "interp(h, [-5, 4], [8, -1]) - u",
        "where(h < 0, interp(h, [-5, 0], [8, 3]), 3 - h) - u",
        "min(interp(h, [-5, 0], [12, 9]), 3 - h) - u",
    ],
)
def test_an_end_that_has_no_part_in_failure_is_not_mentioned(limit_state):
    assert "beyond-table" not in codes(momrel.run(case_of(limit_state, VARIABLES)))


@pytest.mark.parametrize(("span", "is_beyond"), [(12, True), (10, False), (2, False)])
def test_a_constant_beyond_the_table(span, is_beyond):
    case = case_of("interp(L, [2, 10], [4, 3]) - u - h", VARIABLES, constants={"L": span})
    assert ("beyond-table" in codes(case)) == is_beyond


def test_a_table_over_time_that_ends_before_the_period():
    variables, time = {"u": {**NORMAL, "every": 1}}, {"end": 10, "step": 1}
    result = momrel.run(case_of("interp(t, [0, 6], [3, 3]) - u", variables, time=time))
    assert share_in(result) == pytest.approx(0.4, abs=0.05)


def test_a_model_is_not_run_for_the_warning():
    model = {"python": lambda u: 2 * u, "outputs": ["y"]}
    case = case_of("interp(h, [-5, 1.5], [8, 1.5]) - y/2", VARIABLES, model=model)
    result = momrel.run(case, methods="surrogate")
    assert share_in(result) == pytest.approx(BEYOND / (BEYOND + WITHIN), abs=0.05)
    assert result.model_runs <= result.results["surrogate"].evaluations


def test_a_table_whose_end_prevents_all_failure():
    case = case_of("5 - interp(h, [-3, 1], [-3, 1])", {"h": NORMAL})
    found = message(momrel.run(case, methods="mcs", samples=1000), "beyond-table")
    assert "no failure was found" in found
    assert "h is above 1" in found


def test_a_table_in_a_parameter():
    variables = {"h": NORMAL, "u": {**NORMAL, "mean": "interp(h, [-5, 1.5], [-5, 1.5])"}}
    result = momrel.run(case_of("3 - u", variables))
    assert share_in(result) == pytest.approx(BEYOND / (BEYOND + WITHIN), abs=0.05)
