"""The predictive β, its lower bound and the target, in every study that has them."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

import momrel
from momrel import CaseError
from momrel.cli.app import app
from tests.helpers import case_of, codes, doubts, message, published

CORES = [34.2, 41.5, 38.0, 29.8, 36.6, 44.1, 39.3, 33.0, 37.7, 42.2, 35.1, 31.9]
LOADS = [19.0, 23.5, 21.2, 17.4, 20.6, 22.1]
Z = np.linspace(-6, 6, 1201)
FC = {"data": CORES, "distribution": "lognormal"}


def predictive_beta(y, limit):
    t = (np.mean(y) - limit) / np.std(y, ddof=1) / math.sqrt(1 + 1 / len(y))
    return stats.norm.isf(stats.t.sf(t, len(y) - 1))


def draw_parameters(y, random, count=400_000):
    std = np.std(y, ddof=1) * np.sqrt((len(y) - 1) / random.chisquare(len(y) - 1, count))
    return random.normal(np.mean(y), std / math.sqrt(len(y))), std


@pytest.mark.parametrize("count", [3, 5, 12])
@pytest.mark.parametrize("confidence", [0.75, 0.9, 0.95])
def test_the_bound_is_a_quantile_of_beta_over_the_posterior(count, confidence):
    y = np.log(CORES[:count])
    case = case_of("fc - 22", {"fc": {**FC, "data": CORES[:count]}})
    found = momrel.run(case, methods="form", confidence=confidence).statistical
    mean, std = draw_parameters(y, np.random.default_rng(0))
    assert found.beta == pytest.approx(predictive_beta(y, math.log(22)), abs=1e-4)
    expected = np.quantile((mean - math.log(22)) / std, 1 - confidence)
    assert found.beta_lower == pytest.approx(expected, abs=0.05)
    assert found.beta_fit == pytest.approx((y.mean() - math.log(22)) / y.std(), abs=1e-3)
    twice = y.mean() + np.tile(y - y.mean(), 2) * math.sqrt((2 * count - 1) / (2 * count - 2))
    assert found.beta_doubled == pytest.approx(predictive_beta(twice, math.log(22)), abs=1e-3)


@pytest.mark.parametrize("rho", [0, 0.5])
@pytest.mark.parametrize("count", [3, 6])
def test_two_tested_variables_and_their_correlation(rho, count):
    variables = {
        "R": {"data": CORES, "distribution": "normal"},
        "S": {"data": LOADS[:count], "distribution": "normal"},
    }
    result = momrel.run(case_of("R - S", variables, correlation=[["R", "S", rho]]))
    random = np.random.default_rng(1)
    (r, r_std), (s, s_std) = draw_parameters(CORES, random), draw_parameters(LOADS[:count], random)
    betas = (r - s) / np.sqrt(r_std**2 + s_std**2 - 2 * rho * r_std * s_std)
    assert result.statistical.beta_lower == pytest.approx(np.quantile(betas, 0.1), abs=0.05)
    z = random.multivariate_normal([0, 0], [[1, rho], [rho, 1]], 400_000).T
    r, s = (
        np.mean(y) + np.std(y, ddof=1) * math.sqrt(1 + 1 / len(y)) * np.interp(own, Z, t)
        for y, own in zip((CORES, LOADS[:count]), z, strict=True)
        for t in [stats.t.ppf(stats.norm.cdf(Z), len(y) - 1)]
    )
    assert result.beta == pytest.approx(stats.norm.isf(np.mean(r < s)), abs=0.08)
    assert ("correlation-approximate" in codes(result)) == bool(rho)
    assert result.statistical.costliest == ("S" if count == 3 else "R")


@pytest.mark.parametrize("logic", ["series", "parallel"])
@pytest.mark.parametrize("methods", [None, "form", "mcs"])
def test_a_system(logic, methods):
    case = momrel.load(
        {
            "variables": {"fc": FC, "a": {"distribution": "normal", "mean": 0, "std": 1}},
            "limit_states": {"one": "fc - 25", "two": "2.4 - a" if logic == "series" else "1 - a"},
            "system": logic,
        }
    )
    mean, std = draw_parameters(np.log(CORES), np.random.default_rng(2))
    one = stats.norm.sf((mean - math.log(25)) / std)
    pf = 1 - (1 - one) * stats.norm.cdf(2.4) if logic == "series" else one * stats.norm.sf(1)
    found = momrel.run(case, methods=methods).statistical
    assert found.pf == pytest.approx(pf.mean(), rel=0.08)
    assert found.beta_lower == pytest.approx(stats.norm.isf(np.quantile(pf, 0.9)), abs=0.05)


def test_a_model_is_not_run_for_the_draws():
    variables = {"fc": FC, "S": {"distribution": "gumbel", "mean": 17, "cov": 0.15}}
    model = {"python": lambda fc, S: fc - S, "outputs": ["y"]}
    result = momrel.run(case_of("y", variables, model=model), methods="form")
    reference = momrel.run(case_of("fc - S", variables), methods="form").statistical
    assert result.model_runs <= result.results["form"].evaluations
    assert result.statistical.beta_lower == pytest.approx(reference.beta_lower, abs=0.05)


def test_a_target_needs_the_fit_and_the_predictive_beta():
    case = case_of("fc - 25", {"fc": {"data": CORES, "transform": "normal"}})
    result = momrel.run(case, methods="form", target_beta=2.5)
    assert result.beta == pytest.approx((np.mean(CORES) - 25) / np.std(CORES, ddof=1))
    declared = momrel.run(case_of("fc - 25", {"fc": {**FC, "distribution": "any"}}), methods="form")
    assert result.statistical.beta == pytest.approx(declared.beta)
    assert result.beta > 2.5 > declared.beta and result.status == "unmet"
    assert momrel.run(case, methods="form", target_beta=2).status == "ok"
    assert sum(result.variables["fc"].families.values()) == pytest.approx(1)
    assert "few-values" in codes(result) and "few-values" not in str(result)
    assert "from 12 tests of fc" in str(result) and "90% confidence" in str(result)
    assert pickle.loads(pickle.dumps(result)).statistical == result.statistical


def test_the_best_fit_as_the_truth_still_needs_the_predictive_beta():
    y = np.log(CORES)
    result = momrel.run(case_of("fc - 22", {"fc": {**FC, "estimate": "ml"}}), target_beta=3.8)
    assert result.beta == pytest.approx((y.mean() - math.log(22)) / y.std(), abs=0.02)
    assert result.statistical.beta == pytest.approx(predictive_beta(y, math.log(22)), abs=0.03)
    assert result.status == "unmet"


def test_beyond_a_fold_the_predictive_beta_is_quoted_unless_a_method_is_named():
    skewed = (400 + 20 * stats.expon.ppf((np.arange(20) + 0.5) / 20)).tolist()
    declared = {"data": skewed, "transform": "l-moment"}  # This parabola turns back near 400.
    case = case_of("fy - 370", {"fy": declared})
    result = momrel.run(case, target_beta=2, max_evaluations=1e6)
    assert (result.status, result.basis, result.checked) == ("ok", "statistical", True)
    assert result.beta == result.statistical.beta == result.results["statistical"].beta
    assert "gives no β" in str(result)
    named = momrel.run(case, methods="form")
    assert named.status == "failed" and named.beta is None
    assert named.statistical.beta == pytest.approx(result.beta, abs=0.03)
    assert momrel.sweep(case_of("fy - c", {"fy": declared, "c": 1}), {"c": [370]}).status == "ok"


def test_design_and_sweep_follow_the_lower_beta():
    case = case_of("k*fc - 25", {"fc": {"data": CORES, "transform": "normal"}, "k": 1.0})
    found = momrel.design(case, "k", target_beta=3)
    assert found.beta == pytest.approx(3, abs=1e-5) == found.statistical.beta
    assert found.statistical.beta_fit > 3.5 and "predictive β is 3.00" in str(found)
    sweep = momrel.sweep(case, {"k": [1.0, found.value]}, target_beta=2.9)
    assert [point.status for point in sweep.points] == ["unmet", "ok"]
    assert sweep.points[1].statistical.beta_lower == pytest.approx(found.statistical.beta_lower)
    assert "Predictive β" in str(sweep)


def test_the_characteristic_value_is_of_one_draw():
    declared = {**FC, "maximum_of": 50, "characteristic": {"quantile": 0.05}}
    y = np.log(CORES)
    expected = math.exp(y.mean() + stats.t.ppf(0.05, 11) * y.std(ddof=1) * math.sqrt(13 / 12))
    summary = momrel.transforms(case_of("70 - fc", {"fc": declared})).variables["fc"]
    assert summary.characteristic == pytest.approx(expected, rel=1e-5)


def test_a_summary_equals_its_data():
    summary = {"distribution": "normal", "mean": np.mean(CORES), "std": np.std(CORES, ddof=1)}
    result = momrel.run(case_of("fc - 22", {"fc": {**summary, "n": 12}}), methods="form")
    assert result.beta == pytest.approx(predictive_beta(CORES, 22), abs=1e-4)
    assert result.statistical.tests == {"fc": 12}


def test_a_weak_batch_is_a_doubt_until_the_distribution_is_empirical():
    random = np.random.default_rng(3)
    values = random.normal(np.where(random.random(1000) < 0.05, 34, 50), 3).round(1)
    for keys in ({}, {"distribution": "lognormal"}, {"distribution": "any"}):
        result = momrel.run(case_of("fc - 35", {"fc": {"data": values, **keys}}), target_beta=1)
        assert "data-misfit" in doubts(result) and result.status == "unmet"
    case = case_of("fc - 35", {"fc": {"data": values, "distribution": "empirical"}})
    result, failures = momrel.run(case, target_beta=1), (values <= 35).sum()
    assert result.status == "ok"
    assert result.beta == pytest.approx(stats.norm.isf(failures / 1000), abs=0.05)
    exact = stats.norm.isf(stats.beta.ppf(0.9, failures + 0.5, 1000.5 - failures))
    assert result.statistical.beta_lower == pytest.approx(exact, abs=0.06)


def test_a_known_scatter_that_the_tests_rule_out():
    result = momrel.run(case_of("fc - 22", {"fc": {**FC, "cov": 0.04}}), methods="form")
    assert "scatter much more" in message(result, "data-misfit")
    assert not doubts(momrel.run(case_of("fc - 22", {"fc": {**FC, "cov": 0.1}}), methods="form"))


def test_variables_that_share_their_tests_are_pointed_out():
    assert "shared-tests" in codes(momrel.run(case_of("a + b - 50", {"a": FC, "b": FC})))


def test_limits_in_cells_in_a_list_and_by_a_mark_are_the_same(tmp_path):
    values = np.minimum(CORES, 41).tolist()
    cells = [f">{v}" if v == 41 else str(v) for v in values]
    rows = [f"{v};{'Run-out' if v == 41 else 'broke'}".replace(".", ",") for v in values]
    (tmp_path / "cells.csv").write_text("fc\n" + "\n".join(cells))
    (tmp_path / "marks.csv").write_text("fc;result\n" + "\n".join(rows))
    marked = {"data": str(tmp_path / "marks.csv"), "at_least": {"result": "run-out"}}
    ways = [{"data": cells}, {"data": str(tmp_path / "cells.csv")}, marked, {"data": values}]
    betas = [
        momrel.run(case_of("fc - 22", {"fc": {**FC, **way}}), methods="form").beta for way in ways
    ]
    assert betas[0] == betas[1] == betas[2] < betas[3] - 0.2
    misspelt = case_of("fc - 22", {"fc": {**FC, **marked, "at_least": {"result": "ran out"}}})
    assert "'Run-out'" in message(misspelt, "check-value")
    fits = [
        momrel.fit(tmp_path / "cells.csv", distribution="lognormal"),
        momrel.fit(tmp_path / "marks.csv", distribution="lognormal", at_least="result=run-out"),
    ]
    assert fits[0].columns["fc"].quantiles == fits[1].columns["fc"].quantiles
    assert fits[0].columns["fc"].censored == 3 and math.isnan(fits[0].columns["fc"].skewness)


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ({**FC, "data": [30]}, "only one value, which shows no scatter"),
        ({**FC, "data": [30, 30, 30]}, "every value is 30"),
        ({**FC, "data": [">30", ">31"]}, "every value is only a limit"),
        ({**FC, "data": [30, ">31"]}, "only one value that is not a limit"),
        ({**FC, "data": []}, "there are no values"),
        ({**FC, "data": [3, 0, 4]}, "lies above 0, but one value is 0"),
        ({**FC, "distribution": "empirical"}, "at least 20 values"),
        ({**FC, "distribution": "beta"}, "cannot be fitted to tests; choose normal"),
        ({**FC, "distribution": ["any", "normal"]}, "give it alone"),
        ({**FC, "mean": 30}, "mean does not go with data and distribution"),
        ({**FC, "cov": 0.1, "std": 3}, "std is given too"),
        ({**FC, "prior": {"mean": 30, "std": 3, "n": 3, "dof": 3}}, "log_mean"),
        ({**FC, "distribution": "gumbel", "prior": {}}, "only a normal or a lognormal"),
        ({**FC, "transform": "normal"}, "fitted to tests"),
        ({"data": CORES, "cov": 0.1}, "add 'distribution'"),
        ({"data": [1, 2, "<3"]}, "name a distribution"),
        ({"mean": 3, "std": 1, "n": 5}, "add 'distribution'"),
        ({"distribution": "gumbel", "mean": 3, "std": 1, "n": 5}, "only for a normal"),
        ({"distribution": "normal", "mean": 3, "std": 1, "n": 1}, "at least 2 tests"),
    ],
)
def test_refusals(declared, words):
    with pytest.raises(CaseError, match=words):
        momrel.run(case_of("fc - 22", {"fc": declared}))


def test_fit_gives_annex_d_and_yaml_that_keeps_the_uncertainty(tmp_path):
    (data := tmp_path / "cores.csv").write_text("fc (MPa)\n" + "\n".join(map(str, CORES)))
    command = ["fit", str(data), "--distribution", "lognormal", "--quantile", "0.05,1e-3"]
    line = json.loads(CliRunner().invoke(app, [*command, "--format", "json"]).stdout)
    column, y = line["columns"]["fc (MPa)"], np.log(CORES)
    t = stats.t(11, y.mean(), y.std(ddof=1) * math.sqrt(13 / 12))
    expected = {"0.05": math.exp(t.ppf(0.05)), "1e-3": math.exp(t.ppf(1e-3))}
    assert column["quantiles"] == pytest.approx(expected, rel=1e-5)
    assert column["cov"] == pytest.approx(np.std(CORES, ddof=1) / np.mean(CORES))
    case = tmp_path / "case.yaml"
    for _ in range(2):  # The second time it replaces its own file.
        assert CliRunner().invoke(app, [*command, "--output", str(case)]).exit_code == 0
    case.write_text(case.read_text("utf-8") + "limit_state: fc - 22\n", "utf-8")
    assert CliRunner().invoke(app, [*command, "--output", str(case)]).exit_code == 2
    result = momrel.run(momrel.load(case), methods="form")
    assert result.beta == pytest.approx(predictive_beta(y, math.log(22)), abs=1e-4)


@pytest.mark.parametrize("fitted", ["", ", distribution: any"])
@pytest.mark.parametrize(
    "command",
    [
        "run --sensitivities",
        "run --method moments",
        "run --method subset,directional,importance --target-cov 0.1",
        "sweep --vary k=1,1.2",
        "design --solve k --target-beta 3",
        "compare --starts 1",
        "bounds",
        "transform --u 1,-1",
        "moments",
    ],
)
def test_every_command_with_correlated_tests(tmp_path, command, fitted):
    rows = "\n".join(f"{a},{b}" for a, b in zip(CORES, LOADS + LOADS[::-1], strict=True))
    (tmp_path / "t.csv").write_text(f"R,S\n{rows}")
    (case := tmp_path / "c.yaml").write_text(
        f"variables:\n  R: {{data: t.csv, column: R{fitted}}}\n"
        "  S: {data: t.csv, column: S, distribution: normal}\n  k: 1.0\n"
        "correlation: data\nlimit_state: k*R - S\n"
    )
    name, *options = command.split()
    if fitted and "moments" in options:  # The predictive distribution of R then has no moments.
        assert "use sampling" in CliRunner().invoke(app, [name, str(case), *options]).stderr
        return
    for extra in (["--report", str(tmp_path / "r.html")], ["--format", "csv"]):
        done = CliRunner().invoke(app, [name, str(case), *options, *extra])
        assert done.exit_code == 0, done.output
    header, row = done.stdout.splitlines()[:2]
    if header.endswith("beta_lower"):
        assert 1.5 < float(row.split(",")[-1]) < 4


@pytest.mark.parametrize("limit", [36, 45, 52])
def test_a_negative_beta(limit):
    case = case_of(f"fc - {limit}", {"fc": {"data": CORES[:6], "distribution": "normal"}})
    found = momrel.run(case).statistical
    mean, std = draw_parameters(CORES[:6], np.random.default_rng(4))
    assert found.beta_lower == pytest.approx(np.quantile((mean - limit) / std, 0.1), abs=0.05)
    fit = (np.mean(CORES[:6]) - limit) / np.std(CORES[:6])
    assert found.beta_fit == pytest.approx(fit, abs=0.05)


def test_the_fits_beta_takes_every_fit_as_true():
    variables = {
        "R": {"data": CORES, "distribution": "normal", "estimate": "ml"},
        "S": {"data": LOADS, "distribution": "normal"},
    }
    result = momrel.run(case_of("R - S", variables), methods="form")
    exact = (np.mean(CORES) - np.mean(LOADS)) / math.hypot(np.std(CORES), np.std(LOADS))
    assert result.statistical.beta_fit == pytest.approx(exact, abs=1e-3)
    assert "if the fit of R were the truth" in str(result)


def test_the_bound_of_an_exponential_is_that_of_chi_squared():
    values = [30, 12, 55, 8, 21]
    case = case_of("R - 0.5", {"R": {"data": values, "distribution": "exponential"}})
    found, rate = momrel.run(case).statistical, stats.chi2.ppf(0.9, 10) / (2 * sum(values))
    assert found.beta_lower == pytest.approx(stats.norm.isf(-math.expm1(-0.5 * rate)), abs=0.05)
    assert found.pf == pytest.approx(1 - (1 + 0.5 / sum(values)) ** -5, rel=0.08)


@pytest.mark.parametrize("known", [{}, {"cov": 0.12}])
def test_a_prior_that_the_tests_rule_out(known):
    prior = {"log_mean": 35, "log_std": 0.12, "n": 3, "dof": 10}
    result = momrel.run(case_of("fc - 22", {"fc": {**FC, **known, "prior": prior}}), methods="form")
    assert "far from the prior's 35" in message(result, "data-misfit")


def test_a_pole_in_the_predictive_tail_does_not_block_a_distant_target():
    case = case_of("1 - 17/fc", {"fc": {"data": CORES, "distribution": "normal"}})
    assert (
        momrel.run(case_of("1 - 9/fc", {"fc": {**FC, "distribution": "any"}}), target_beta=2).status
        == "ok"
    )
    assert momrel.run(case).beta == pytest.approx(predictive_beta(CORES, 17), abs=0.03)


def test_design_finds_a_whole_number_of_tests():
    summary = {"distribution": "normal", "mean": 400, "std": 20, "n": 4}
    found = momrel.design(case_of("fy - 300", {"fy": summary}), "fy.n", target_beta=3.2)
    betas = {n: stats.norm.isf(stats.t.sf(5 / math.sqrt(1 + 1 / n), n - 1)) for n in range(2, 30)}
    assert found.value == min(n for n, beta in betas.items() if beta >= 3.2)


def test_the_bundled_cores_against_quadrature():
    y, scale = np.log(CORES), 17 * 0.15 * math.sqrt(6) / math.pi
    load = stats.gumbel_r(17 - np.euler_gamma * scale, scale)
    t = stats.t(11, y.mean(), y.std(ddof=1) * math.sqrt(13 / 12))
    pf = integrate.quad(lambda s: load.pdf(s) * t.cdf(math.log(s)), 5, 80)[0]
    assert momrel.run(published("cores")).pf == pytest.approx(pf, rel=0.08)


def test_a_cov_typed_for_the_std_of_a_prior():
    declared = {"data": CORES, "distribution": "normal"}
    prior = {"mean": 37, "std": 0.12, "n": 3, "dof": 10}
    result = momrel.run(case_of("fc - 28", {"fc": {**declared, "prior": prior}}), methods="form")
    assert "times as much as the prior" in message(result, "data-misfit")


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_run_outs_have_the_prior_that_is_flat_in_location_and_log_scale(family):
    failures, stop, run_outs = np.array([9.0, 17, 30, 41, 52]), 55, 120
    standard = {"weibull": stats.gumbel_l, "lognormal": stats.norm}[family]
    a, b = np.linspace(3, 40, 1500)[:, None], np.geomspace(0.1, 15, 300)
    with np.errstate(all="ignore"):
        logs = sum(standard.logpdf(y, a, b) for y in np.log(failures))
        logs += run_outs * standard.logsf(math.log(stop), a, b)
        weights, pf = np.exp(logs - logs.max()).ravel(), standard.cdf(math.log(200), a, b).ravel()
    order = np.argsort(pf)
    worst = pf[order][np.searchsorted(weights[order].cumsum(), 0.9 * weights.sum())]
    life = {"data": [*failures.tolist(), *[f">{stop}"] * run_outs], "distribution": family}
    found = momrel.run(case_of("T - 200", {"T": life}), methods="form").statistical
    assert found.beta == pytest.approx(stats.norm.isf(weights @ pf / weights.sum()), abs=0.005)
    assert found.beta_lower == pytest.approx(stats.norm.isf(worst), abs=0.05)


def test_an_average_over_families_does_not_favour_long_lives_for_run_outs():
    data = [9, 17, 30, 41, 52, *[">55"] * 120]
    names = ["weibull", "lognormal", "log-logistic"]
    *alone, average = (
        momrel.run(case_of("T - 200", {"T": {"data": data, "distribution": d}}), methods="form")
        for d in [*names, names]
    )
    weights = average.variables["T"].families
    expected = sum(weights[name] * each.pf for name, each in zip(names, alone, strict=True))
    assert average.pf == pytest.approx(expected, rel=1e-3)


def test_the_bound_says_what_it_covers():
    page = " ".join(str(momrel.run(case_of("fc - 22", {"fc": FC}), methods="form")).split())
    assert "only for the scatter of the 12 tests of fc, and takes the rest" in page


def test_a_stray_999_gives_no_warning_of_numpy():
    variables = {"x": {"data": [0.56, 0.57, 0.5, 999], "distribution": "lognormal"}}
    result = momrel.run(case_of("x - 0.1", variables), methods="mcs", samples=20_000)
    y = np.log([0.56, 0.57, 0.5, 999])
    assert result.beta == pytest.approx(predictive_beta(y, math.log(0.1)), abs=0.04)
