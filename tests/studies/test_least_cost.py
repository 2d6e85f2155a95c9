"""`design` with bounds, several parameters and a cost, against closed forms."""

import csv
import io
import json
import math

import numpy as np
import pytest
from scipy import optimize, stats
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from momrel.studies.design import least_cost
from tests.helpers import case_of, codes, published

LOGNORMAL = {
    "R": {"distribution": "lognormal", "mean": 10, "cov": 0.1},
    "S": {"distribution": "lognormal", "mean": 50, "cov": 0.3},
}


def product_needed(beta, load=50):
    """The value of a*b at which a*b*R - S has this β."""
    resistance, effect = math.log1p(0.1**2), math.log1p(0.3**2)
    medians = math.log(load / 10) - effect / 2 + resistance / 2
    return math.exp(medians + beta * math.sqrt(resistance + effect))


def member(a=1.0, b=1.0):
    return case_of("a*b*R - S", LOGNORMAL, constants={"a": a, "b": b})


@pytest.mark.parametrize("start", [(1, 1), (300, 0.02), (50, 50)])
def test_an_optimum_within_the_bounds_from_any_start(start):
    found = momrel.design(member(*start), "a=0:,b=0:", minimize="a + 4*b", target_beta=3)
    root = math.sqrt(product_needed(3))
    assert found.values == pytest.approx({"a": 2 * root, "b": root / 2}, rel=2e-3)
    assert found.cost == pytest.approx(4 * root, rel=1e-5)
    assert found.active == (("target", None),)


def test_a_bound_that_holds_the_optimum_is_active():
    found = momrel.design(member(), {"a": (1, 4), "b": (1, 9)}, minimize="a + 4*b", target_beta=3)
    assert found.values == pytest.approx({"a": 4, "b": product_needed(3) / 4}, rel=1e-5)
    assert set(found.active) == {("target", None), ("upper", "a")}


def test_the_target_is_not_active_where_the_least_size_is_safe_enough():
    found = momrel.design(member(), "a=5:9,b=5:9", minimize="a*b", target_beta=3)
    assert (found.cost, set(found.active)) == (25, {("lower", "a"), ("lower", "b")})
    assert product_needed(found.beta) == pytest.approx(25, rel=1e-5)


def test_the_cheaper_of_two_optima_is_found_from_the_dearer():
    variables = {"S": {"distribution": "normal", "mean": 10, "std": 2}}
    case = case_of("a^2 + b^2 - S", variables, constants={"a": 0.1, "b": 5})
    found = momrel.design(case, "a=0:6,b=0:6", minimize="a + 1.3*b", target_beta=3)
    assert found.values == pytest.approx({"a": 4, "b": 0}, abs=1e-4)


def test_the_short_column_of_kuschel_and_rackwitz():
    found = momrel.design(
        published("short-column"), "b=5:15,h=15:25", minimize="b*h", target_beta=2.5
    )
    assert found.values == pytest.approx({"b": 8.668, "h": 25}, abs=1e-3)


def two_bars():
    variables = {name: {"distribution": "normal", "mean": 10, "std": 1} for name in "PQ"}
    states = {"tie": "a - P", "strut": "b - Q"}
    return momrel.load(
        {"variables": variables, "constants": {"a": 20, "b": 20}, "limit_states": states}
    )


def test_each_holds_every_limit_state_to_the_target():
    found = momrel.design(two_bars(), "a,b", minimize="a + 9*b", target_beta=3, each=True)
    assert found.values == pytest.approx({"a": 13, "b": 13}, abs=1e-4)
    assert set(found.active) == {("target", "tie"), ("target", "strut")}
    assert found.pf == pytest.approx(1 - stats.norm.cdf(3) ** 2, rel=1e-2)


def test_a_system_gives_the_cheaper_member_the_higher_beta():
    def cost(first):
        return 100 + first + 9 * stats.norm.ppf(stats.norm.cdf(3) / stats.norm.cdf(first))

    best = optimize.minimize_scalar(cost, bounds=(3.01, 6), method="bounded")
    found = momrel.design(two_bars(), "a,b", minimize="a + 9*b", target_beta=3)
    assert found.cost == pytest.approx(best.fun, abs=0.01)
    assert found.values["a"] == pytest.approx(10 + best.x, abs=0.05)


def test_a_model_has_the_same_optimum(tmp_path):
    (tmp_path / "member.py").write_text("def margin(R, S, a, b):\n    return a * b * R - S\n")
    case = {
        "variables": LOGNORMAL,
        "constants": {"a": 3.0, "b": 3.0},
        "model": {"python": "member.py:margin", "outputs": ["g"]},
        "limit_state": "g",
    }
    (tmp_path / "case.yaml").write_text(json.dumps(case))
    found = momrel.design(
        momrel.load(tmp_path / "case.yaml"),
        "a=1:20,b=1:20",
        minimize="a + 4*b",
        target_beta=3,
        unchecked=True,
        allow_code=True,
        workers=1,
    )
    assert found.cost == pytest.approx(4 * math.sqrt(product_needed(3)), rel=2e-3)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(least_cost.MultiStartTuning, "most_trials", (1, 1))
    found = momrel.design(member(50, 50), "a=0:,b=0:", minimize="a + 4*b", target_beta=3)
    assert "not-settled" in codes(found)
    assert found.beta > 3


@pytest.mark.parametrize(
    ("solve", "more", "words"),
    [
        ("a,b", {}, "say which are best with a cost"),
        ("a=5:1", {}, "write the lower one first"),
        ("a=1,5:3", {}, "two ends"),
        ("a,a", {"minimize": "a"}, "twice"),
        ("a,b", {"minimize": "a*R"}, "which is random"),
        ("a=1:9,b=1:9", {"minimize": "7"}, "does not change"),
        ("a=0:,b=0:", {"minimize": "b"}, "no least value"),
        ("a", {"each": True}, "is for a system"),
    ],
)
def test_a_request_with_no_meaning_is_refused(solve, more, words):
    with pytest.raises(momrel.CaseError, match=words):
        momrel.design(member(), solve, target_beta=3, **more)


@pytest.fixture
def invoke(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = {"variables": LOGNORMAL, "constants": {"a": 1, "b": 1}, "limit_state": "a*b*R - S"}
    (tmp_path / "case.yaml").write_text(json.dumps(case))
    given = ["design", "case.yaml", "--minimize", "a + 4*b", "--target-beta", "3", "--workers", "1"]
    return lambda *arguments: CliRunner().invoke(app, [*given, *arguments])


def test_an_infeasible_problem_is_exit_3_with_the_best_beta(invoke):
    done = invoke("--solve", "a=1:3,b=1:3", "--format", "json")
    best = json.loads(done.stdout)["best"]
    assert (done.exit_code, best["values"]) == (3, {"a": 3, "b": 3})
    assert product_needed(best["beta"]) == pytest.approx(9, rel=1e-5)


def test_each_member_of_a_table_gets_its_own_optimum(invoke, tmp_path):
    (tmp_path / "t.csv").write_text("name,S.mean\nB2,80\nB1,20\n")
    done = invoke("--solve", "a=1:,b=1:", "--table", "t.csv", "--format", "csv")
    costs = [float(row["cost"]) for row in csv.DictReader(io.StringIO(done.stdout))]
    assert costs == pytest.approx(4 * np.sqrt([product_needed(3, 80), product_needed(3, 20)]))


def test_run_gives_the_partial_factors_of_its_own_beta_also_in_a_table():
    variables = {
        "R": {"distribution": "normal", "mean": 20, "std": 3, "characteristic": 15},
        "S": {"distribution": "normal", "mean": 5, "std": 4, "characteristic": 10},
    }
    case = case_of("R - S", variables)  # Here β is 3, and both design values are 14.6.
    rows = momrel.each_row(case, [{"R.mean": 20}] * 10, methods=["form"])
    for result in (momrel.run(case, methods=["form"]), *rows):
        factors = {name: at.partial_factor for name, at in result.design_point.items()}
        assert factors == pytest.approx({"R": 15 / 14.6, "S": 1.46})
    assert momrel.run(published("short-column")).design_point is None


def test_a_load_of_another_limit_state_has_no_value_to_design_with(tmp_path):
    (path := tmp_path / "two.yaml").write_text(
        "constants: {r: 1.0}\n"
        "variables: {M: {mean: 1, std: 1}, V: {mean: 1, std: 1}}\n"
        "limit_states: {bend: r - M, shear: r + 0.1 - V}\n"
    )
    asked = ["design", str(path), "--solve", "r", "--target-beta", "3", "--each"]
    text = " ".join(CliRunner().invoke(app, asked).stdout.split())
    assert "r = 4 " in text
    assert "Do not design with the value of V," in text


def test_a_summary_with_each_shows_the_beta_that_meets_the_target(tmp_path):
    (path := tmp_path / "two.yaml").write_text(
        "constants: {r: 1.0}\n"
        "variables: {M: {mean: 1, std: 1}, V: {mean: 1, std: 1}}\n"
        "limit_states: {bend: r - M, shear: r - V}\n"
    )
    (table := tmp_path / "t.csv").write_text("name,M.std\nB1,1\n")
    asked = ["design", str(path), "--table", str(table), "--solve", "r", "--target-beta", "3"]
    text = " ".join(CliRunner().invoke(app, [*asked, "--each"]).stdout.split())
    assert "Lowest β" in text
    assert "B1 4 3.000 form met" in text  # The system's β is only 2.782.
