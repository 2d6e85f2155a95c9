"""Limit states that are not the margin that was meant."""

import pytest

import momrel
from tests.helpers import case_of, codes, doubts

MEMBER = {
    "R": {"distribution": "lognormal", "mean": 300, "cov": 0.1},
    "G": {"distribution": "normal", "mean": 100, "std": 10},
    "Q": {"distribution": "gumbel", "mean": 30, "cov": 0.3},
    "L": {"distribution": "lognormal", "mean": 6, "cov": 0.02},
}
COLUMN = {
    "P": {"distribution": "gumbel", "mean": 500, "cov": 0.25},
    "Pe": {"distribution": "lognormal", "mean": 1500, "cov": 0.05},
    "e": {"distribution": "normal", "mean": 0, "std": 1},
}
AMPLIFIED = "1 - P/2800 - P*abs(e)/(200000*(1 - P/Pe))"


@pytest.mark.parametrize("method", ["form", "auto", "mcs"])
@pytest.mark.parametrize(
    "ratio",
    [
        "(G + Q)/R",
        "G/300",
        "R/L",
        "max(G/R, Q/R)",
        "G*L/(R*(L - 0.5))",
        "G/R + (Q/R)^2",
        "(R - G)/Q",
        "R/Q",
        "sqrt(G^2 + 3*Q^2)/R",
    ],
)
def test_a_ratio_never_meets_a_target(ratio, method):
    options = {} if method == "form" else {"samples": 50_000}
    result = momrel.run(case_of(ratio, MEMBER), methods=method, target_beta=3, **options)
    assert result.status != "ok"
    assert "not-a-margin" in doubts(result)


def test_a_ratio_among_the_modes_of_a_system_is_named():
    modes = {"bending": "R - 2*G", "shear": "(G + Q)/R"}
    result = momrel.run(momrel.load({"variables": MEMBER, "limit_states": modes}), target_beta=2)
    assert result.status == "unmet"
    assert any(w.message.startswith("in shear") for w in result.warnings if w.severity == "doubt")


def test_a_ratio_from_a_model_is_doubted():
    result = momrel.run(case_of(lambda G, Q, R: (G + Q) / R, MEMBER), methods="form")
    assert "not-a-margin" in doubts(result)


@pytest.mark.parametrize(
    "margin", ["1 - (G + Q)/R", "R/(G + Q) - 1", "(R - G - Q)/R", "ln(R/(G + Q))", "G", "G + Q"]
)
def test_a_margin_is_not_doubted(margin):
    assert not doubts(momrel.run(case_of(margin, MEMBER), methods="form"))


@pytest.mark.parametrize(
    "limit_state",
    [AMPLIFIED, "10 - tan(pi/2*sqrt(P/Pe))", "1 - P/2800 - P*e^2*(1 - P/Pe)^-1/200000"],
)
def test_a_pole_beyond_which_the_formula_is_safe_again(limit_state):
    result = momrel.run(case_of(limit_state, COLUMN), target_beta=3.5, target_cov=0.1)
    assert (result.status, "pole" in doubts(result)) == ("unmet", True)


def test_a_load_in_the_divisor_that_turns_negative():
    variables = {"R": MEMBER["R"], "S": {"distribution": "normal", "mean": 60, "std": 20}}
    assert "pole" in doubts(momrel.run(case_of("R/S - 1", variables), target_cov=0.1))


@pytest.mark.parametrize(
    "guarded", [f"where(P < Pe, {AMPLIFIED}, -1)", f"min({AMPLIFIED}, 1 - P/Pe)", "1 - 2*P/Pe"]
)
def test_a_guarded_or_remote_pole_is_not_doubted(guarded):
    assert "pole" not in codes(momrel.run(case_of(guarded, COLUMN), target_cov=0.1))
