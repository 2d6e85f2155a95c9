"""The warnings `units-differ` and `lopsided`."""

import subprocess
import sys

import pytest

import momrel
from momrel.options import Options
from momrel.verdict.lopsided_rows import warn_of_most_rows
from tests.helpers import ROOT, STANDARD, case_of, codes, message


def normal(mean, unit=None, cov=0.1, **more):
    return {"distribution": "normal", "mean": mean, "cov": cov, "unit": unit, **more}


def run(case):
    return momrel.run(case, **({"target_cov": 0.2} if case.has_history else {"methods": "form"}))


def severities(case, code):
    return [warning.severity for warning in run(case).warnings if warning.code == code]


@pytest.mark.parametrize(
    ("limit_state", "label", "expected"),
    [
        ("R - G - Q", "tf", ["doubt"]),
        ("R - 1.5*Q - G", "tf", ["doubt"]),
        ("R - 1.2*(G + Q)", "tf", ["doubt"]),
        ("R - max(G, Q)", "tf", ["doubt"]),
        ("R - where(G > Q, 200, Q)", "tf", ["doubt"]),
        ("1 - G/R", "tf", ["doubt"]),
        ("R - G - Q", "kN/m", ["check"]),
        ("R - G - Q", "KN", []),
        ("R - G - Q", "wagons", []),
        ("R - 9.81*G - Q", "tf", []),
        ("min(R - Q, 30 - G)", "tf", []),
        ("2*min(R - Q, 30 - G)", "m", []),
    ],
)
def test_labels_that_meet(limit_state, label, expected):
    variables = {"R": normal(400, "kN"), "G": normal(20, label), "Q": normal(100, "kN")}
    assert severities(case_of(limit_state, variables), "units-differ") == expected
    if label == "tf" and limit_state == "R - G - Q":
        assert not severities(case_of(limit_state, variables, units=True), "units-differ")


def test_labels_in_systems_vectors_definitions_and_evidence():
    variables = {"R": normal(400, "kN"), "G": normal(10, "tf", size=3), "Q": normal(200, "kN")}
    system = {"variables": variables, "define": {"S": "sum(G)"}}
    apart = momrel.load(system | {"limit_states": {"a": "R - Q", "b": "40 - S"}})
    assert not severities(apart, "units-differ")
    mixed = momrel.load(system | {"limit_states": {"a": "R - Q", "b": "R - S"}})
    assert "R (kN) and G (tf)" in message(run(mixed), "units-differ")
    observed = case_of("R - Q - 9.81*sum(G)", variables, evidence=[{"observed": "R > G[1]"}])
    assert severities(observed, "units-differ") == ["doubt"]


BEAM = {"fy": normal(275), "M": normal(150)}
BEAM_WITH_UNITS = {"fy": normal(275, "MPa"), "M": normal(150, "kNm")}


@pytest.mark.parametrize(
    "limit_state",
    [
        "fy*804 - M",
        "fy*0.804e-3 - M",
        "1 - M/(fy*804)",
        "fy*804/M - 1",
        "(fy*804 - M)/M",
        "-M + fy*804",
        "min(fy*804 - M, fy - M)",
        "where(M > 0, fy*804 - M, 1)",
    ],
)
def test_a_lopsided_margin(limit_state):
    assert severities(case_of(limit_state, BEAM), "lopsided") == ["check"]


def test_the_limit_is_a_factor_of_100():
    assert severities(case_of("fy*55 - M", BEAM), "lopsided")
    assert not severities(case_of("fy*54 - M", BEAM), "lopsided")


def test_a_resistance_that_may_vanish_does_not_hide_the_slip():
    wide = {"fy": normal(275, cov=0.25), "M": normal(150)}
    assert severities(case_of("1 - M/(fy*804)", wide), "lopsided")


def test_only_the_powers_of_ten_in_the_limit_state_are_suspects():
    case = case_of("MR - M - 10", BEAM, define={"MR": "fy*804/10^6"}, responses={"other": "M*1000"})
    said = message(run(case), "lopsided")
    assert said.count(" in ") == 1 and "10^6 in MR" in said


@pytest.mark.parametrize(
    ("resistance", "expected", "named"),
    [
        ("W*fy/1e3", "doubt", "1e3 in MR"),
        ("W*fy/1e3/1000", "doubt", "1e3 in MR and 1000 in MR"),
        ("W*fy*k", "doubt", "1e-6 in k"),
        ("W*fy*1e3*804", "check", "1e3 in MR"),
        ("W*fy*804", "check", None),  # The conversion from cm³·MPa is 0.001, and is no suspect.
    ],
)
def test_a_power_of_ten_that_explains_it_is_a_doubt(resistance, expected, named):
    constants, define = (
        {"W": "804 cm3", "k": "1e-6"},
        {"MR": {"formula": resistance, "unit": "kNm"}},
    )
    case = case_of("MR - M", BEAM_WITH_UNITS, constants=constants, define=define)
    assert severities(case, "lopsided") == [expected]
    said = message(run(case), "lopsided")
    assert named in said if named else "the factor" not in said


def test_a_true_factor_may_have_a_unit():
    case = case_of("6 m * 1 mm/m - u", {"u": normal(5000, "mm")})
    assert severities(case, "lopsided") == ["check"]


def test_a_component_is_named():
    case = momrel.load({"variables": BEAM, "limit_states": {"a": "fy - M", "b": "fy*804 - M"}})
    assert message(run(case), "lopsided").startswith("in b, ")


def test_with_time_the_end_of_the_period_counts():
    time = {"end": 50, "step": 10}
    assert not severities(case_of("fy - M*(t/50)^5", BEAM, time=time), "lopsided")
    assert severities(case_of("fy - 804*M*t/50", BEAM, time=time), "lopsided")


@pytest.mark.parametrize(
    ("limit_state", "load"),
    [
        ("R - S", {"distribution": "normal", "mean": 0, "std": 100}),
        ("R - S", {"distribution": "normal", "mean": 0.01, "std": 5}),
        ("R - 1 - S", {"distribution": "normal", "mean": 0, "std": 100}),
        ("R - 1 - S", {"distribution": "normal", "mean": -0.1, "std": 100}),
        ("R - S^2", {"distribution": "normal", "mean": 0.1, "std": 5}),
        ("R - S", {"distribution": "lognormal", "mean": 2, "cov": 2}),
        ("R*S - 2", {"distribution": "lognormal", "mean": 1, "cov": 2}),
        (
            "R - 500*S - 1",
            {"distribution": "discrete", "values": [0, 1], "probabilities": [0.999999, 1e-6]},
        ),
        ("R - where(S > 4, 500, 0)", STANDARD),
        ("R + S - 0", STANDARD),
        ("min(R - S*[0.001, 0.5, 0.9, 1, 0.9, 0.5, 0.001])", normal(250)),
    ],
)
def test_a_side_that_is_small_by_nature(limit_state, load):
    assert not severities(case_of(limit_state, {"R": normal(400), "S": load}), "lopsided")


def test_a_model_is_not_run():
    calls = []

    def model(fy, M):
        calls.append(fy)
        return fy * 804 - M

    assert not warn_of_most_rows(case_of(model, BEAM), [{}], Options()) and not calls


@pytest.mark.parametrize(
    ("load", "expected"),
    [
        (normal(150, characteristic=180_000), ["check"]),
        (normal(150, characteristic=180), []),
        ({"distribution": "normal", "mean": 0.1, "std": 50, "characteristic": 80}, []),
    ],
)
def test_a_characteristic_value(load, expected):
    assert severities(case_of("fy - M", BEAM | {"M": load}), "lopsided") == expected


@pytest.mark.parametrize(("light", "expected"), [(40, 0), (60, 1)])
def test_a_table_is_lopsided_only_if_most_rows_are(light, expected):
    table = [None, *({"M.mean": 1 if row < light else 150} for row in range(100))]
    assert len(warn_of_most_rows(case_of("fy - M", BEAM), table, Options())) == expected


def test_a_plain_run_loads_only_the_quick_look():
    script = (
        "import sys, momrel; from tests.helpers import case_of; "
        "momrel.run(case_of('5 - a - b'), methods='form'); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, timeout=60
    )
    loaded = set(done.stdout.split())
    assert "momrel.verdict.slips" in loaded
    assert not loaded & {"momrel.units", "momrel.case.labels", "momrel.verdict.imbalance"}


@pytest.mark.parametrize("method", ["form", "sorm"])
@pytest.mark.parametrize(("light", "is_warned"), [(2, False), (10, True)])
def test_a_row_is_warned_only_if_most_rows_are_lopsided(method, light, is_warned):
    variables = {"R": {"mean": 300, "std": 30}, "S": {"mean": 100, "cov": 0.1}}
    case = case_of("R - k*S", variables, constants={"k": 1})
    table = [{"k": 0.001 if row < light else 1} for row in range(12)]
    first = next(momrel.each_row(case, table, methods=method))
    assert ("lopsided" in codes(first)) == is_warned


def test_labels_that_differ_bar_every_row_and_point():
    variables = {
        "R": {"mean": 300, "std": 30, "unit": "kN"},
        "S": {"mean": 10, "std": 1, "unit": "tf"},
    }
    case, options = (
        case_of("R - S", variables),
        {"methods": "form", "unchecked": True, "target_beta": 3},
    )
    rows = [*momrel.each_row(case, [{"S.mean": 10 + k} for k in range(12)], **options)]
    points = momrel.sweep(case, {"S.mean": "10:20:12"}, **options).points
    assert {each.status for each in (*rows, *points)} == {"unmet"}
