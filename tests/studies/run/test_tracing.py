import math

import numpy as np
import pytest

import momrel
from tests.helpers import STANDARD, case_of

LOGNORMAL = {"distribution": "lognormal", "log_mean": 1, "log_std": 0.5}


def test_each_step_has_its_x():
    case = case_of("10 - Q + a", {"Q": LOGNORMAL, "a": STANDARD})
    form = momrel.run(case, methods="form", trace=True).results["form"]
    for step, x in zip(form.trace, form.trace_x, strict=True):
        assert x == pytest.approx({"Q": math.exp(1 + 0.5 * step.u[0]), "a": step.u[1]})
        assert step.g == pytest.approx(10 - x["Q"] + x["a"], abs=1e-12)


def test_point_fitting_recovers_a_quadratic():
    case = case_of("3 - a + 0.2*b + 0.1*b^2")
    result = momrel.run(case, methods="sorm", sorm_fit="point", trace=True)
    surface = result.results["sorm"].surfaces[-1]
    assert surface.constant == pytest.approx(3)
    assert (*surface.linear, *surface.quadratic) == pytest.approx((-1, 0.2, 0, 0.1), abs=1e-9)
    assert "Point-fitted limit state" in str(result)


def test_the_three_point_rule_in_both_commands():
    case, root = case_of("10 - Q + a", {"Q": LOGNORMAL, "a": STANDARD}), math.sqrt(3)
    run = momrel.run(case, methods="moments", points=3, trace=True)
    for result in (run.results["moments"], momrel.moments(case, points=3, trace=True)):
        u, weights, x = result.rule_points
        assert u == pytest.approx((-root, 0, root))
        assert weights == pytest.approx((1 / 6, 2 / 3, 1 / 6))
        assert x["Q"] == pytest.approx(np.exp(1 + 0.5 * np.array(u)))
    assert momrel.moments(case, points=3).rule_points is None


def test_a_trace_of_a_field_and_a_vector():
    field = STANDARD | {"field": {"length": 10, "points": 30, "scale": 8, "kernel": "gaussian"}}
    case = case_of("4 - mean(s) - sum(q)/3", {"s": field, "q": STANDARD | {"size": 2}})
    result = momrel.run(case, methods="sorm,moments", sorm_fit="point", trace=True)
    form = result.results["form"]
    assert form.trace_x[-1] == pytest.approx({k: at.x for k, at in form.design_point.items()})
    assert list(result.results["moments"].rule_points.x) == ["q[1]", "q[2]"]
    assert "s, mode 1" in str(result)
