"""Targets as formulas, classes and probabilities, for each limit state, and in a table."""

import math
from statistics import NormalDist

import pytest

import momrel
from momrel.errors import CaseError
from momrel.report.pages.batch import abridge

PHI = NormalDist()


def normal(mean, std, **more):
    return {"distribution": "normal", "mean": mean, "std": std, **more}


def plain(target=None, **more):
    """β = (r − 50)/10, which is 5."""
    variables = {"R": normal("r", 8), "S": normal(50, 6)}
    case = {"constants": {"r": 100, "b": 3}, "variables": variables, "limit_state": "R - S"}
    return momrel.load(case | {"analysis": {"target_beta": target} if target else {}} | more)


def system(target, **more):
    """Bending has β = (r − 50)/10, which is 5, and deflection has β = (limit − 18)/2, or 2."""
    case = {
        "constants": {"r": 100, "limit": 22},
        "variables": {"R": normal("r", 8), "S": normal(50, 6), "d": normal(18, 2)},
        "limit_states": {"bending": "R - S", "deflection": "limit - d"},
        "analysis": {"target_beta": target},
    }
    return momrel.load(case | more)


BOTH = {"bending": 3.8, "deflection": 1.5}
QUICK = {"methods": "form", "unchecked": True}


def beta_of_class(one, fifty, years):
    ratio = PHI.cdf(-fifty) / PHI.cdf(-one)
    return -PHI.inv_cdf(PHI.cdf(-one) * ratio ** math.log(years, 50))


def statuses(result):
    return [part.status for part in result.components.values()]


def text_of(result):
    return " ".join(str(result).split())


@pytest.mark.parametrize(
    ("name", "years", "beta"),
    [
        ("CC1", 1, 4.2),
        ("RC1", 50, 3.3),
        ("cc2", 1, 4.7),
        ("CC2", 50, 3.8),
        ("CC3", 1, 5.2),
        ("RC3", 50, 4.3),
        ("CC2", 15, beta_of_class(4.7, 3.8, 15)),
        ("CC3", 100, beta_of_class(5.2, 4.3, 100)),
    ],
)
def test_a_class_follows_the_period(name, years, beta):
    result = momrel.run(plain(name, reference_period=f"{years} years"), **QUICK)
    assert result.target_beta == pytest.approx(beta, abs=1e-7)


@pytest.mark.parametrize(
    ("time", "years"),
    [
        ({"end": 50, "step": 1, "survived": 35}, 15),
        ({"end": 50, "step": 5, "target": "hazard"}, 5),
        ({"end": "24 months", "step": "6 months"}, 2),
    ],
)
def test_a_class_under_time(time, years):
    assert plain("CC2", time=time).targets.system == pytest.approx(beta_of_class(4.7, 3.8, years))


def test_a_probability_is_a_target_and_the_caller_beats_the_case():
    assert momrel.run(plain(6), target_pf=PHI.cdf(-3), **QUICK).target_beta == pytest.approx(3)
    case = plain(analysis={"target_pf": "10^-b"})
    assert momrel.run(case, **QUICK).target_beta == pytest.approx(-PHI.inv_cdf(1e-3))
    assert momrel.run(case, target_beta="2*b", **QUICK).status == "unmet"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: plain("CC2"), "add reference_period"),
        (lambda: plain("CC2", time={"end": "50 m", "step": "1 m"}), "give time in years"),
        (lambda: plain("CC4", reference_period="1 year"), "no class"),
        (lambda: plain("CC1", reference_period="1e6 years"), "no β above 0"),
        (lambda: plain("high"), "no constant"),
        (lambda: plain("R/10"), "R"),
        (lambda: plain("b/1000"), "looks like a probability"),
        (lambda: plain("b * 1 m", units=True), "m"),
        (lambda: plain(BOTH), "no limit_states"),
        (lambda: plain(analysis={"target_pf": 3.8}), "between 0 and 0.5"),
        (lambda: plain(analysis={"target_pf": "CC2"}), "as the target β"),
        (lambda: plain(analysis={"target_pf": 1e-4, "target_beta": 3}), "keep one"),
        (lambda: system({"bending": 3.8}), "leaves out deflection"),
        (lambda: system({"system": 3.8}), "leaves out bending and deflection"),
        (lambda: system(BOTH | {"shear": 3}), "not under limit_states"),
        (lambda: system(dict.fromkeys(BOTH)), "holds no target"),
        (lambda: system({"system": 3}, limit_states={"system": "R - S - d"}), "rename it"),
        (
            lambda: system(BOTH, time={"end": 4, "step": 1, "survived": 1, "target": "hazard"}),
            "hazard of one limit state",
        ),
        (
            lambda: momrel.design(system(BOTH, time={"end": 4, "step": 1, "survived": 1}), "r"),
            "has survived",
        ),
        (lambda: momrel.run(system(BOTH), target_beta="{bending: 3"), "not a mapping"),
        (lambda: momrel.design(plain("r/25"), "r"), "changes with r"),
        (lambda: momrel.calibrate(system(BOTH), [{"limit": 22}], "r"), "target of its own"),
        (lambda: momrel.calibrate(plain("b"), [{"b": 3}, {"b": 4}], "r"), "changes with b"),
        (lambda: momrel.calibrate(plain(3), [{"b": 3, "target_beta": 4}], "r"), "the rows"),
        (lambda: [*momrel.each_row(system(BOTH), [{"target_beta.shear": 3}])], "not under"),
        (
            lambda: [*momrel.each_row(system(3), [{"target_beta": 3, "target_beta.system": 3}])],
            "two columns",
        ),
    ],
)
def test_refusals(make, message):
    with pytest.raises(CaseError, match=message):
        make()


def test_an_error_names_the_line(tmp_path):
    (path := tmp_path / "a.yaml").write_text(
        "variables: {R: {mean: 3, std: 1}}\nlimit_state: R\nanalysis:\n  target_beta: CC2\n"
    )
    with pytest.raises(CaseError) as caught:
        momrel.load(path)
    assert caught.value.line == 4


def test_a_formula_follows_its_constants():
    case = plain("b + 1")
    result = momrel.run(momrel.with_parameters(case, {"b": 4.5}), **QUICK)
    assert (result.target_beta, result.status, result.warnings) == (5.5, "unmet", ())
    values = [0.25 + k for k in range(10)]  # Enough for the batched search.
    expected = [(b + 1, "ok" if b < 4 else "unmet") for b in values]
    for results in (
        momrel.sweep(case, {"b": values}, **QUICK).points,
        momrel.sweep(plain(), {"b": values}, target_beta="b + 1", **QUICK).points,
        momrel.each_row(case, [{"b": b} for b in values], **QUICK),
        momrel.each_row(plain(), [{"b": b, "target_beta": "b + 1"} for b in values], **QUICK),
        momrel.each_row(plain(2), [{"r": 100, "target_beta": b + 1} for b in values], **QUICK),
    ):
        assert [(each.target_beta, each.status) for each in results] == expected


def test_a_class_follows_a_period_that_is_swept():
    case = plain("CC2", constants={"r": 100, "T": "50 years"}, reference_period="T")
    points = momrel.sweep(case, {"T": [*range(1, 11)]}, **QUICK).points
    expected = [beta_of_class(4.7, 3.8, years) for years in range(1, 11)]
    assert [point.target_beta for point in points] == pytest.approx(expected)


def test_a_wrong_target_spoils_only_its_row():
    rows = [{"r": 100, "target_beta": cell} for cell in [0.001, None, "CC2", *[3.8] * 7]]
    found = [each.status for each in momrel.each_row(plain(), rows, **QUICK)]
    assert found == ["invalid"] * 3 + ["ok"] * 7
    assert {each.status for each in momrel.each_row(plain(), rows, target_beta=6, **QUICK)} == {
        "unmet"
    }


def test_columns_that_are_no_targets():
    classes = [{"r": 100, "target_beta": "CC3"}]
    [row] = momrel.each_row(plain(), classes, **QUICK)
    assert (row.target_beta, row.carried) == (None, {"target_beta": "CC3"})
    [row] = momrel.each_row(plain(reference_period="1 year"), classes, **QUICK)
    assert (row.target_beta, row.status) == (5.2, "unmet")
    [row] = momrel.each_row(plain(), [{"r": 100, "target_beta": 6}], keep=["target_beta"], **QUICK)
    assert row.target_beta is None
    case = plain(constants={"r": 100, "target_beta": 1})
    [row] = momrel.each_row(case, [{"target_beta": 6}], **QUICK)
    assert (row.target_beta, row.parameters) == (None, {"target_beta": 6})


@pytest.mark.parametrize("methods", ["form", None])
def test_each_limit_state_has_its_own_verdict(methods):
    result = momrel.run(system(BOTH), methods=methods)
    assert (result.status, result.target_beta, result.governing) == ("ok", None, "deflection")
    assert [part.beta for part in result.components.values()] == pytest.approx([5, 2], abs=0.03)
    assert all(len(part.results) > 1 for part in result.components.values())  # Each is sampled.
    assert abridge(result).verdict == "met"
    result = momrel.run(momrel.with_parameters(system(BOTH), {"r": 85}), methods=methods)
    assert (result.status, statuses(result)) == ("unmet", ["unmet", "ok"])
    assert result.governing == "bending"
    assert "bending: the target β = 3.8 is NOT met" in text_of(result)


def test_the_system_is_judged_only_under_its_key():
    result = momrel.run(system({"bending": 3.8, "deflection": None, "system": 2.5}), **QUICK)
    assert (result.status, result.target_beta, statuses(result)) == ("unmet", 2.5, ["ok", None])
    result = momrel.run(system(BOTH), target_beta="{bending: 3.8, deflection: null}", **QUICK)
    assert (result.status, result.governing) == ("ok", "bending")
    assert momrel.run(system(1), **QUICK).governing == "deflection"


def test_sampling_overrules_form_on_a_limit_state():
    # FORM gives 3 for this paraboloid, and Breitung's formula 2.72.
    variables = {name: normal(0, 1) for name in "xy"}
    modes = {"curved": "3 - x - 0.14*y^2", "flat": "5 - y"}
    case = system({"curved": 2.95, "flat": 4}, variables=variables, limit_states=modes)
    assert momrel.run(case, **QUICK).status == "ok"
    assert statuses(momrel.run(case, methods="form")) == ["unmet", "ok"]


def test_a_plain_miss_leaves_nothing_undecided():
    options = {"methods": "mcs", "samples": 1000}  # Too few to show β = 3.8.
    assert abridge(momrel.run(system(BOTH), **options)).verdict == "NOT shown"
    assert abridge(momrel.run(system(BOTH | {"deflection": 3}), **options)).verdict == "NOT met"


def test_a_limit_state_needs_the_predictive_beta():
    tests = {"data": [92, 108, 100, 96, 104, 100], "distribution": "normal", "estimate": "ml"}
    variables = {"R": tests, "S": normal(50, 6), "d": normal(18, 2)}
    bending = momrel.run(system(BOTH, variables=variables), methods="form").components["bending"]
    assert bending.judged_beta < 3.8 < bending.beta
    assert bending.status == "unmet"


@pytest.mark.parametrize("survived", [0, 5])
def test_limit_states_over_time(survived):
    variables = {"R": normal("r", 8), "S": normal(50, 6), "d": normal(16, 2, every=1)}
    time = {"end": 10, "step": 1, "survived": survived}
    beta = -PHI.inv_cdf(1 - PHI.cdf(3) ** (10 - survived))
    for shift, status in ((-0.1, "ok"), (0.1, "unmet")):
        targets = {"bending": None, "deflection": beta + shift}
        result = momrel.run(system(targets, variables=variables, time=time))
        assert result.components["deflection"].beta == pytest.approx(beta, abs=0.03)
        assert result.status == status
    assert f"The targets from t = {survived} to 10 are NOT met" in text_of(result)


def test_sweeps_and_tables_of_limit_states():
    points = momrel.sweep(system(BOTH), {"r": [85, 100]}, **QUICK).points
    assert [point.status for point in points] == ["unmet", "ok"]
    rows = [{"target_beta.deflection": cell} for cell in (1.9, 2.1, "null")]
    found = [statuses(each) for each in momrel.each_row(system(BOTH), rows, **QUICK)]
    assert found == [["ok", "ok"], ["ok", "unmet"], ["ok", None]]
    [row] = momrel.each_row(system(1), rows[:1], **QUICK)
    assert "leaves out bending" in row.error.message


def test_design_meets_every_target():
    result = momrel.design(system(BOTH), "r", unchecked=True)
    assert result.value == pytest.approx(50 + 10 * 3.8, abs=1e-3)
    assert [mode.target_beta for mode in result.limit_states.values()] == [3.8, 1.5]
    result = momrel.design(system(BOTH), "r,limit", minimize="r + limit", unchecked=True)
    assert result.values == pytest.approx({"r": 88, "limit": 21}, abs=1e-2)
    result = momrel.design(system(BOTH | {"deflection": 2.5}), "r", unchecked=True)
    assert "deflection has β = 2.000 against 2.5" in result.error.message
    rows = [{"target_beta": 3}, {"target_beta": 4}]
    found = momrel.each_row(plain(), rows, momrel.design, solve="r", unchecked=True)
    assert [each.value for each in found] == pytest.approx([80, 90], abs=1e-3)


@pytest.mark.parametrize("survived", [0, 1])
def test_a_doubt_bars_only_its_own_limit_state(survived):
    # The load on bending is drawn only once, which the system's analysis does not notice.
    load = normal(50, 6) | {"distribution": "gumbel"}
    variables = {"R": normal("r", 8), "S": load, "d": normal(18, 2, every=1)}
    time = {"end": 3, "step": 1, "survived": survived}
    result = momrel.run(system({"bending": 2, "deflection": 1}, variables=variables, time=time))
    assert (result.status, statuses(result)) == ("unmet", ["unmet", "ok"])
    doubts = {c.code for c in result.components["bending"].warnings if c.severity == "doubt"}
    assert "not-renewed" in doubts
    assert abridge(result).verdict == "NOT shown"


def test_limit_states_of_a_model():
    calls = []

    def margin(R, S):
        calls.append(R)
        return R - S

    modes = {"bending": "g", "deflection": "limit - d"}
    model = {"python": margin, "outputs": ["g"]}
    case = system({"bending": 5.5, "deflection": 1.5}, limit_states=modes, model=model)
    result = momrel.run(case, workers=1)
    assert statuses(result) == ["unmet", "ok"]
    assert result.model_runs == len(calls)
