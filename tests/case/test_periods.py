"""A load's period is converted to the one that β is for."""

import numpy as np
import pytest
from scipy import stats

import momrel
from momrel import CaseError
from tests.helpers import case_of, codes

LOAD = {"distribution": "gumbel", "location": 40, "scale": 4}
SNOW = {
    "distribution": "gumbel",
    "return_periods": {50: 40 - 4 * np.log(-np.log(0.98))},
    "scale": 4,
}


def loaded(load, **rest):
    return case_of("75 - Q", {"Q": load}, **rest)


def exceeds(draws):
    return 1 - stats.gumbel_r.cdf(75, 40, 4) ** draws


@pytest.mark.parametrize(
    ("load", "reference", "draws"),
    [
        (LOAD | {"period": "5 years"}, "50 years", 10),
        (LOAD | {"period": "1 month"}, 2, 24),
        (LOAD | {"period": 5, "maximum_of": 3}, "50 a", 30),
        (LOAD | {"period": "50 years"}, "1 year", 0.02),
        (LOAD | {"period": "5 years", "accompanying": True}, "50 years", 1),
        (LOAD | {"period": "5 years"}, None, 1),
        (SNOW, "50 years", 50),
        (SNOW | {"maximum_of": 50}, "50 years", 50),
        (SNOW | {"maximum_of": 50, "period": 1}, "50 years", 50),
        (SNOW | {"maximum_of": 5, "accompanying": True}, "50 years", 5),
    ],
)
def test_the_largest_in_the_reference_period(load, reference, draws):
    result = momrel.run(loaded(load, reference_period=reference), methods="form")
    assert result.pf == pytest.approx(exceeds(draws), rel=1e-4)
    assert not result.units_checked
    assert ("period-shortened" in codes(result)) == (draws < 1)


@pytest.mark.parametrize(
    "load",
    [
        {"mean": 40, "std": 5, "skewness": 1},
        {"data": [36, 41, 39, 47, 38, 44], "distribution": "gumbel"},
    ],
)
def test_any_kind_of_variable_is_converted_as_by_maximum_of(load):
    converted = loaded(load | {"period": 5}, reference_period=50)
    betas = [
        momrel.run(c, methods="form").beta for c in (converted, loaded(load | {"maximum_of": 10}))
    ]
    assert betas[0] == betas[1]


@pytest.mark.parametrize(
    ("period", "time", "draws"),
    [
        ("5 years", {"end": 20, "step": 1}, 4),
        ("3 months", {"end": 5, "step": 1}, 20),
        ("1 year", {"end": "48 months", "step": "6 months"}, 4),
    ],
)
def test_under_time_a_period_renews_the_load(period, time, draws):
    result = momrel.run(loaded(LOAD | {"period": period}, time=time))
    assert result.pf == pytest.approx(exceeds(draws), rel=0.08)


def test_a_year_in_months_is_still_a_year():
    time = {"end": "24 months", "step": 12}
    assert "not-renewed" not in codes(loaded(SNOW | {"every": "1 year"}, time=time))
    assert "not-renewed" in codes(loaded(SNOW | {"every": 24}, time=time))


@pytest.mark.parametrize(
    ("load", "rest", "message"),
    [
        (SNOW | {"maximum_of": 20}, {"reference_period": 50}, "largest in 20 years"),
        (SNOW | {"period": 5}, {}, "one year's maximum"),
        (LOAD | {"period": 5, "minimum_of": 2}, {"reference_period": 50}, "minimum_of"),
        (LOAD | {"period": "5 m"}, {}, "must be in years"),
        (LOAD | {"period": 0}, {}, "above 0"),
        (LOAD, {"reference_period": 50, "time": {"end": 5, "step": 1}}, "remove reference_period"),
        (LOAD | {"period": 5, "every": 1}, {"time": {"end": 5, "step": 1}}, "remove every"),
        (LOAD | {"accompanying": True}, {"time": {"end": 5, "step": 1}}, "combines the loads"),
        (LOAD | {"period": 1}, {"time": {"end": "5 cycles", "step": 1}}, "unit of time"),
    ],
)
def test_periods_that_contradict_are_refused(load, rest, message):
    with pytest.raises(CaseError, match=message):
        loaded(load, **rest)


def test_several_loads():
    variables = {"Q": LOAD | {"period": 5}, "W": LOAD | {"period": 1}}
    with pytest.raises(CaseError, match="Q is the largest in 5 years, and W in 1 year"):
        case_of("150 - Q - W", variables)
    assert "maxima-coincide" in codes(case_of("150 - Q - W", variables, reference_period=50))


@pytest.mark.parametrize(
    ("load", "reference", "is_warned"),
    [
        (SNOW, None, True),
        (LOAD | {"period": 5}, None, True),
        (LOAD, 50, True),
        ({"mean": 40, "std": 5}, 50, True),
        (LOAD, None, False),
        (SNOW, 1, False),
        (SNOW | {"maximum_of": 50}, None, False),
        (LOAD | {"accompanying": True}, 50, False),
    ],
)
def test_a_forgotten_period_is_pointed_out(load, reference, is_warned):
    result = momrel.run(loaded(load, reference_period=reference), methods="form", target_beta=1)
    assert ("period-unstated" in codes(result)) == is_warned


def test_the_verdict_says_the_period():
    result = momrel.run(loaded(SNOW, reference_period="600 months"), target_beta=2)
    assert result.reference_period == 50
    assert "The target β = 2 over 50 years is met." in str(result)


def test_the_reference_period_may_be_swept():
    case = loaded(SNOW, reference_period="life", constants={"life": 50})
    points = momrel.sweep(case, {"life": [1, 10, 100]}).points
    assert [p.pf for p in points] == pytest.approx([exceeds(n) for n in (1, 10, 100)], rel=1e-4)
    assert [p.reference_period for p in points] == [1, 10, 100]


def test_a_spare_constant_may_be_called_period():
    assert "unused-name" in codes(case_of("75 - Q", {"Q": LOAD, "period": 0.5}))


def test_a_service_life_is_a_reference_period_that_is_solved_for():
    case = loaded(SNOW, reference_period="life", constants={"life": 50})
    found = momrel.design(case, solve="life", target_beta=3)
    assert exceeds(found.reference_period) == pytest.approx(stats.norm.sf(3), rel=0.01)


def test_a_static_limit_state_can_meet_its_target_under_time():
    variables = {"Q": LOAD | {"period": 1}, "d": {"distribution": "normal", "mean": 18, "std": 2}}
    modes, time = {"bending": "75 - Q", "deflection": "22 - d"}, {"end": 5, "step": 1}
    case = case_of(None, variables, limit_states=modes, time=time)
    assert momrel.run(case, target_beta={"bending": 3, "deflection": 1.5}).status == "ok"
