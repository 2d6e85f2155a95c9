"""Variables as engineers state them: by quantiles, a bias, extremes, cuts and definitions."""

import csv
import json
import math

import numpy as np
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

import momrel
from momrel import CaseError
from momrel.cli.app import app
from tests.helpers import STANDARD, case_of, codes, marginal_of, published

CORES = [34.2, 41.5, 38.0, 29.8, 36.6, 44.1, 39.3, 33.0, 37.7, 42.2, 35.1, 31.9]
FAMILIES = {
    "normal": lambda m, c: stats.norm(m, m * c),
    "lognormal": lambda m, c: stats.lognorm(c, scale=m),
    "gumbel": lambda m, c: stats.gumbel_r(m, m * c),
    "gumbel-min": lambda m, c: stats.gumbel_l(m, m * c),
    "weibull": lambda m, c: stats.weibull_min(1 / c, scale=m),
    "frechet": lambda m, c: stats.invweibull(1.5 / c, scale=m),
    "gamma": lambda m, c: stats.gamma(c**-2, scale=m * c * c),
    "logistic": lambda m, c: stats.logistic(m, m * c),
    "uniform": lambda m, c: stats.uniform(m, m * c),
}
Z = np.array([-4.0, -1.0, 0.5, 4.0])


def assert_is(reference, **declared):
    expected = np.where(Z < 0, reference.ppf(stats.norm.cdf(Z)), reference.isf(stats.norm.sf(Z)))
    assert marginal_of(**declared).x(Z) == pytest.approx(expected, abs=1e-5 * reference.std())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FAMILIES)
def test_conditions_give_back_the_distribution_that_they_came_from(name, seed):
    random = np.random.default_rng(seed)
    true = FAMILIES[name](10 ** random.uniform(-6, 8), random.uniform(0.03, 0.4))
    low, high = round(random.uniform(0.001, 0.1), 4), round(random.uniform(0.9, 0.999), 4)
    for keys in (
        {"quantiles": {low: true.ppf(low), high: true.ppf(high)}},
        {"return_periods": {10: true.ppf(0.9), 100: true.ppf(0.99)}},
        {"median": true.median(), "quantiles": {"5%": true.ppf(0.05)}},
        {"quantiles": {high: true.ppf(high)}, "cov": true.std() / true.mean()},
        {"median": true.median(), "std": true.std()},
        {"quantiles": {low: true.ppf(low)}, "mean": true.mean()},
    ):
        assert_is(true, distribution=name, **keys)


def test_three_return_levels_fix_a_gev():
    true = stats.genextreme(-0.15, 2, 0.4)
    levels = {period: true.isf(1 / period) for period in (2, 10, 100)}
    assert_is(true, distribution="gev", return_periods=levels)


def test_a_bias_and_the_short_names():
    assert_is(stats.norm(560, 28), distribution="N", characteristic=500, bias=1.12, cov=0.05)
    assert_is(stats.norm(560, 28), characteristic=500, bias="112%", std=28)
    assert_is(stats.lognorm(0.4, scale=0.8), distribution="LN", median=0.8, log_std=0.4)


def test_the_weakest_of_some_links():
    true = stats.weibull_min(8, scale=100 * 12.5 ** (-1 / 8))
    assert_is(true, distribution="weibull", shape=8, scale=100, minimum_of=12.5)
    case = case_of(
        "R - 30", {"R": {"distribution": "weibull", "shape": 8, "scale": 100, "minimum_of": 12.5}}
    )
    assert momrel.run(case, methods="sorm").beta == pytest.approx(stats.norm.isf(true.cdf(30)))


def test_the_minimum_of_a_tested_variable_mirrors_the_maximum():
    low = marginal_of(data=CORES, distribution="normal", minimum_of=7)
    high = marginal_of(data=[-x for x in CORES], distribution="normal", maximum_of=7)
    assert low.x(Z) == pytest.approx(-high.x(-Z), abs=1e-3)


def test_moments_can_be_cut():
    assert_is(stats.truncnorm(-2, 3, 10, 2), mean=10, std=2, truncate=[6, 16])
    case = case_of("x - 6.05", {"x": {"mean": 10, "std": 2, "truncate": [6, None]}})
    pf = stats.truncnorm(-2, np.inf, 10, 2).cdf(6.05)
    assert momrel.run(case, methods="form").pf == pytest.approx(pf)
    assert momrel.run(case).pf == pytest.approx(pf, rel=0.08)
    point = momrel.transforms(case, x="x=9").point["x"]
    assert stats.norm.cdf(point.z) == pytest.approx(stats.truncnorm(-2, np.inf, 10, 2).cdf(9))


@pytest.mark.parametrize("key", ["maximum_of", "minimum_of"])
@pytest.mark.parametrize(
    "declared", [{"mean": 37, "std": 4, "skewness": 0.5, "kurtosis": 3.8}, {"data": CORES}]
)
def test_the_extreme_of_moments_or_data(declared, key):
    limit_state = "46 - x" if key == "maximum_of" else "x - 30"
    declared = {**declared, "characteristic": {"quantile": 0.05}}
    one = momrel.run(case_of(limit_state, {"x": declared}), methods="form")
    ten = momrel.run(case_of(limit_state, {"x": {**declared, key: 10}}), methods="form")
    assert ten.pf == pytest.approx(1 - (1 - one.pf) ** 10, rel=1e-6)
    assert ten.variables["x"].characteristic == pytest.approx(one.variables["x"].characteristic)
    if "data" in declared:  # The draws share their unknown distribution, so they fail together.
        assert 2 * one.statistical.pf < ten.statistical.pf < 1 - (1 - one.statistical.pf) ** 10


def test_a_fold_is_still_reported_unless_it_is_cut_off():
    skewed = {"mean": 10, "std": 2, "skewness": 1.5}
    assert "near-fold" in codes(momrel.run(case_of("x - 7.45", {"x": {**skewed, "minimum_of": 3}})))
    cut = momrel.run(case_of("x - 8.05", {"x": {**skewed, "truncate": [8, None]}}), methods="form")
    assert "near-fold" not in codes(cut)


def test_a_parameter_may_use_a_definition():
    variables = {"a": STANDARD, "b": {"distribution": "normal", "mean": "twice - e1", "std": "s"}}
    define = {"e1": "k - 1e1", "twice": "2*a + e1", "s": "k/10"}
    case = case_of("9 - b", variables, define=define, constants={"k": 10})
    assert momrel.run(case, methods="form").beta == pytest.approx(9 / math.sqrt(5))
    assert not case.warnings
    changed = momrel.with_parameters(case, {"k": 20})
    assert momrel.run(changed, methods="form").beta == pytest.approx(9 / math.sqrt(8))


def test_a_response_is_a_name_in_the_limit_state():
    responses = {"drift": "a + b", "peak": {"mean": "5 + a", "std": 0.5}}
    assert momrel.run(case_of("3 - drift", responses=responses), methods="form").beta == (
        pytest.approx(3 / math.sqrt(2))
    )
    scale = 0.5 * math.sqrt(6) / math.pi
    peak = stats.gumbel_r(5 - np.euler_gamma * scale, scale)
    pf = integrate.quad(lambda a: stats.norm.pdf(a) * peak.sf(9 - a), -9, 9)[0]
    case = case_of("9 - peak", responses=responses)
    result = momrel.run(case, sensitivities=True)
    assert result.pf == pytest.approx(pf, rel=0.08)
    assert result.results["form"].design_point["peak"].x == pytest.approx(9)
    assert momrel.moments(case).responses["peak"].std == pytest.approx(math.sqrt(1.25), rel=1e-3)
    own = case_of("3 - a", responses={"a": "2*a"})
    assert momrel.run(own, methods="form").beta == pytest.approx(3)


def test_a_sweep_of_responses(tmp_path):
    declared = {"variables": {"a": STANDARD, "k": 1.0}, "responses": {"y": "k*a^2", "w": "k + a"}}
    (path := tmp_path / "case.yaml").write_text(json.dumps(declared))
    command = ["sweep", str(path), "--vary", "k=1,3", "--rule", "full"]
    rows = list(
        csv.DictReader(CliRunner().invoke(app, [*command, "--format", "csv"]).stdout.split("\n"))
    )
    assert [(row["k"], row["response"]) for row in rows][1:3] == [("1.0", "w"), ("3.0", "y")]
    assert float(rows[2]["std"]) == pytest.approx(3 * math.sqrt(2))
    done = CliRunner().invoke(app, [*command, "--report", str(tmp_path / "r.html")])
    assert done.exit_code == 0 and "4.2426" in done.stdout
    assert "Mean of y" in (tmp_path / "r.html").read_text("utf-8")
    refused = CliRunner().invoke(app, [*command, "--target-beta", "3"])
    assert refused.exit_code == 2 and "has no limit state" in refused.stderr


def test_moments_leave_out_a_few_samples_with_no_value():
    def case(mean):
        variables = {"x": {"distribution": "normal", "mean": mean, "std": 1}}
        return momrel.load({"variables": variables, "responses": {"y": "sqrt(x)"}})

    found = momrel.moments(case(3), samples=200_000)
    exact = stats.truncnorm(-3, np.inf, 3).expect(math.sqrt)
    assert found.responses["y"].mean == pytest.approx(exact, abs=4 * 0.3 / math.sqrt(200_000))
    assert "undefined-samples" in codes(found)
    assert momrel.moments(case(2), samples=200_000).status == "failed"


@pytest.mark.parametrize("name", ["oscillator", "isolated-bridge"])
def test_the_sampling_rule_on_the_cases_of_fu_et_al(name):
    sampled = momrel.moments(published(name), rule="sampling", samples=200_000)
    by_grid = momrel.moments(published(name), rule="bivariate")
    for key, response in sampled.responses.items():
        assert response.mean == pytest.approx(by_grid.responses[key].mean, rel=0.03)


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({"distribution": "lognormal", "quantiles": {0.05: -3}, "cov": 0.1}, "no lognormal"),
        ({"distribution": "normal", "quantiles": {0.05: 30}, "mean": 20}, "no normal"),
        ({"distribution": "normal", "quantiles": {0.05: 30, 0.5: 20}}, "a higher value"),
        ({"distribution": "normal", "quantiles": {5: 30}, "cov": 0.1}, "between 0 and 1"),
        ({"distribution": "gumbel", "return_periods": {1: 3}, "cov": 0.1}, "periods above 1"),
        ({"distribution": "normal", "median": 3}, "cannot be fixed by 1 such condition"),
        ({"distribution": "normal", "median": 3, "mean": 3, "std": 1}, "cannot be fixed"),
        ({"distribution": "normal", "median": "a", "std": 1}, "depends on a random variable"),
        ({"median": 3, "std": 1}, "add 'distribution'"),
        ({"bias": 1.1, "cov": 0.1}, "give that as a number"),
        ({"bias": 1.1, "mean": 3, "characteristic": 2, "cov": 0.1}, "both bias and mean"),
        ({**STANDARD, "maximum_of": 2, "minimum_of": 2}, "both maximum_of and minimum_of"),
        ({"mean": 10, "std": 1, "skewness": 2, "truncate": [None, 1]}, "keeps nothing"),
    ],
)
def test_refusals(declared, words):
    with pytest.raises(CaseError, match=words):
        momrel.run(case_of("3 - a - x", {"a": STANDARD, "x": declared}))


@pytest.mark.parametrize(
    ("keys", "is_doubted"),
    [
        ({"every": 5}, True),
        ({"every": 0.5}, True),
        ({"every": 5, "maximum_of": 5}, False),
        ({"every": 0.5, "maximum_of": 0.5}, False),
        ({"every": 1}, False),
    ],
)
def test_an_annual_maximum_that_is_not_drawn_each_year_is_doubted(keys, is_doubted):
    load = {"distribution": "gumbel", "return_periods": {10: 60, 100: 72}, **keys}
    variables = {"R": {"mean": 100, "std": 10}, "Q": load}
    time = {"end": 10, "step": 0.5}
    case = momrel.load({"variables": variables, "limit_state": "R - Q", "time": time})
    doubts = [caution.message for caution in case.warnings if caution.severity == "doubt"]
    assert [f"maximum_of: {keys['every']}" in doubt for doubt in doubts] == [True] * is_doubted
