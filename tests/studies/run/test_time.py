"""The history of Pf agrees with quadrature, also with evidence, few tests and a model."""

import csv
import io
import json
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import momrel
from momrel.case.parameters import with_parameters
from momrel.report.formats.csv_rows import csv_rows, header
from momrel.report.formats.json_line import json_line
from momrel.report.pages.assessment import state_life
from tests.helpers import ROOT, STANDARD, case_of, codes, doubts
from tests.studies.run.references import WEIGHTS, Z, gumbel, history, lognormal

R = {"distribution": "lognormal", "mean": 4.5, "cov": 0.15}
Q = {"distribution": "gumbel", "mean": 1, "cov": 0.3, "every": 1}
A = {"distribution": "lognormal", "mean": 0.01, "cov": 0.3}
CORES = [3.42, 4.15, 3.80, 2.98, 3.66, 4.41, 3.93, 3.30, 3.77, 4.22, 3.51, 3.19]
CLOSE, ROW = 0.08, 0.16  # These are four times the CoVs that are asked for.
COARSE, COARSE_WEIGHTS = Z[::6], WEIGHTS[::6] / WEIGHTS[::6].sum()


def timed(limit_state, variables, end=20, evidence=None, model=None, **time):
    more = {key: value for key, value in (("evidence", evidence), ("model", model)) if value}
    return case_of(limit_state, variables, time={"end": end, "step": 1, **time}, **more)


def assert_history(result, expected, final=CLOSE, row=ROW):
    rows = np.array([(row.pf, row.hazard, row.pf_instant) for row in result.history]).T
    assert rows == pytest.approx(np.array(expected), row)
    assert result.pf == pytest.approx(expected[0][-1], final)


def corroding(end=20, mean=4.5):
    t = np.arange(1, end + 1)[:, None, None]
    resistance = lognormal(mean, 0.15, COARSE)[:, None] * (1 - lognormal(0.01, 0.3, COARSE) * t)
    return gumbel(1, 0.3).sf(resistance), np.outer(COARSE_WEIGHTS, COARSE_WEIGHTS)


@pytest.mark.parametrize(("mean", "survived"), [(4.5, 0), (7, 5), (1.6, 10)])
def test_a_corroding_member(mean, survived):
    case = timed("R*(1 - A*t) - Q", {"R": R | {"mean": mean}, "A": A, "Q": Q}, survived=survived)
    result = momrel.run(case)
    assert_history(result, history(*corroding(mean=mean), survived))
    assert [row.t for row in result.history] == list(range(survived + 1, 21))
    assert list(result.variables) == ["R", "A", "Q"]
    assert not codes(result)


def test_with_no_renewal_failure_is_the_first_crossing():
    result = momrel.run(timed("5 - t/10 - a", {"a": STANDARD}, survived=5))
    failed = stats.norm.sf(5 - np.arange(5, 21) / 10)
    pf = (failed[1:] - failed[0]) / (1 - failed[0])
    assert_history(result, (pf, np.diff(failed) / (1 - failed[:-1]), pf))


def test_loads_with_different_intervals():
    slow = {"distribution": "normal", "mean": 0, "std": 1.5, "every": 4}
    result = momrel.run(timed("7 - S - F", {"S": slow, "F": STANDARD | {"every": 1}}, end=10))
    lasts = [WEIGHTS @ stats.norm.cdf(7 - 1.5 * Z) ** k for k in range(5)]
    alive = np.array([lasts[4] ** (k // 4) * lasts[k % 4] for k in range(11)])
    assert_history(result, (1 - alive[1:], 1 - alive[1:] / alive[:-1], np.full(10, 1 - lasts[1])))


@pytest.mark.parametrize(
    "dependence", [{"correlation": [["Q", "a", 0.6]]}, {}], ids=["correlated", "conditional"]
)
def test_a_renewed_variable_that_depends_on_a_lasting_one(dependence):
    variables = {"Q": STANDARD | {"every": 1}, "a": STANDARD}
    if not dependence:
        variables = {
            "a": STANDARD,
            "Q": {"distribution": "normal", "mean": "0.6*a", "std": 0.8, "every": 1},
        }
    case = case_of("6 - a - Q", variables, time={"end": 10, "step": 1}, **dependence)
    chances = np.tile(stats.norm.sf(6 - Z, 0.6 * Z, 0.8), (10, 1))
    assert_history(momrel.run(case), history(chances, WEIGHTS))


def test_a_parameter_may_grow_with_time_and_one_step_may_stand_out():
    load = {"distribution": "normal", "mean": "t/20", "std": 1, "every": 1}
    variables = {"Q": load, "W": STANDARD | {"every": 1}}
    result = momrel.run(timed("min(5 - Q, where(t == 7, 4, 9) - W)", variables))
    t = np.arange(1, 21)
    chances = stats.norm.sf(5 - t / 20) + stats.norm.sf(np.where(t == 7, 4, 9))
    assert_history(result, history(chances[:, None], [1.0]))


def test_evidence_about_one_draw_tells_of_the_resistance_through_survival():
    evidence = [{"measured": "Q", "value": 3, "std": 0.01, "at": 4}]
    variables = {"a": STANDARD, "Q": STANDARD | {"every": 1}}
    result = momrel.run(timed("5 - a - Q", variables, 10, evidence, survived=5))
    chances = np.tile(stats.norm.sf(5 - Z), (10, 1))
    chances[3] = stats.norm.sf(5 - Z, 3, 0.01)
    assert_history(result, history(chances, WEIGHTS, 5))
    assert result.evidence.posterior["Q"].mean == pytest.approx(3, abs=0.002)


def test_evidence_time_and_few_tests_in_one_case():
    variables = {"R": {"data": CORES, "distribution": "lognormal"}, "A": A, "Q": Q}
    evidence = [{"measured": "A*t", "value": 0.13, "std": 0.02, "at": 10}, {"observed": "R > 2.5"}]
    result = momrel.run(timed("R*(1 - A*t) - Q", variables, 20, evidence, survived=10))
    logs, loss = np.log(CORES), lognormal(0.01, 0.3, COARSE)
    y = np.log(2.5) + (np.arange(400) + 0.5) / 200
    chances = gumbel(1, 0.3).sf(np.exp(y)[:, None] * (1 - loss * np.arange(1, 21)[:, None, None]))
    of_loss = COARSE_WEIGHTS * stats.norm.pdf(0.13, 10 * loss, 0.02)
    predictive = stats.t.pdf(y, 11, logs.mean(), logs.std(ddof=1) * np.sqrt(1 + 1 / 12))
    assert_history(result, history(chances, np.outer(predictive, of_loss), 10))

    alive = np.cumprod(1 - chances, axis=0)[[9, 19]] @ of_loss
    random = np.random.default_rng(1)
    stds = logs.std(ddof=1) * np.sqrt(11 / random.chisquare(11, 20_000))
    means = random.normal(logs.mean(), stds / np.sqrt(12))
    today, at_end = alive @ stats.norm.pdf(y[:, None], means, stds)
    order = np.argsort(pfs := 1 - at_end / today)
    highest = pfs[order][np.searchsorted(today[order].cumsum(), 0.9 * today.sum())]
    assert result.statistical.beta == result.beta
    assert result.statistical.beta_lower == pytest.approx(stats.norm.isf(highest), abs=0.05)


def test_the_draws_of_a_tested_load_share_its_unknown_parameters():
    load = {"distribution": "normal", "mean": 0, "std": 1, "n": 6, "every": 1}
    result = momrel.run(timed("8 - Q", {"Q": load}))
    std = np.sqrt(5 / stats.chi2.ppf(stats.norm.cdf(Z[120:-120]), 5))[:, None]
    chances = np.tile(stats.norm.sf(8, std * COARSE / np.sqrt(6), std), (20, 1, 1))
    assert_history(result, history(chances, np.outer(WEIGHTS[120:-120], COARSE_WEIGHTS)))
    assert result.pf < 0.7 * 20 * result.history[0].pf  # Independent years would give 20 times.
    assert "drawn anew" in str(result)


def test_one_surrogate_serves_every_step():
    model = {"python": lambda R, A, t: R * (1 - A * t), "outputs": "capacity"}
    result = momrel.run(timed("capacity - Q", {"R": R, "A": A, "Q": Q}, model=model, survived=5))
    assert_history(result, history(*corroding(), 5), final=0.15, row=0.25)
    assert result.results["surrogate"].converged
    assert result.model_runs < 100


def test_the_interval_of_every_step_allows_for_the_surrogates_error():
    """Ten runs cannot follow the ripple, so Pf is off by far more than the sampling's error."""

    def capacity(a, t):
        return 3 - 0.1 * t - 0.6 * a + 0.3 * np.sin(3 * a)

    variables = {"a": STANDARD, "F": STANDARD | {"every": 1}}
    case = timed("y - F", variables, 3, model={"python": capacity, "outputs": "y"})
    result = momrel.run(case, max_evaluations=10, workers=1)
    pfs, hazards, _ = history(stats.norm.sf(capacity(Z, np.arange(1, 4)[:, None])), WEIGHTS)
    assert result.pf != pytest.approx(pfs[-1], CLOSE)
    for row, pf, hazard in zip(result.history, pfs, hazards, strict=True):
        assert row.pf_ci95[0] < pf < row.pf_ci95[1]
        assert row.hazard_ci95[0] < hazard < row.hazard_ci95[1]
    low, high = result.results["surrogate"].ci95
    assert low < pfs[-1] < high


@pytest.mark.parametrize(("measure", "row", "target"), [("cumulative", 0, 3.7), ("hazard", 1, 4.2)])
def test_the_life_and_the_design_follow_the_chosen_measure(measure, row, target):
    case = timed("R*(1 - A*t) - Q", {"R": R, "A": A, "Q": Q}, target=measure)
    result = momrel.run(case, target_beta=target)
    meets = history(*corroding())[row] <= stats.norm.sf(target)
    assert 0 < meets.sum() < 20
    assert (result.status, result.life) == ("unmet", pytest.approx(meets.sum(), abs=1))
    design = momrel.design(case, "R.mean", target_beta=target)
    reached = stats.norm.isf(history(*corroding(mean=design.value))[row].max())
    assert reached == pytest.approx(target, abs=0.04)
    stronger = momrel.run(
        momrel.with_parameters(case, {"R.mean": 1.05 * design.value}), target_beta=target
    )
    assert (stronger.status, stronger.life) == ("ok", 20)


def test_every_format_has_the_history(tmp_path):
    case = timed("R - Q", {"R": R, "Q": Q}, 3, [{"observed": "R > 4", "at": 1}], survived=1)
    result = momrel.run(case, target_beta=3)
    rows = list(csv.DictReader(io.StringIO(f"{header('run', [])}\n{csv_rows('run', [], result)}")))
    assert [(float(row["t"]), float(row["pf"])) for row in rows] == [
        (h.t, h.pf) for h in result.history
    ]
    assert json.loads(json_line(result))["history"][1]["t"] == 3
    assert pickle.loads(pickle.dumps(result)).history == result.history
    for words in ("Cumulative Pf", "Hazard", "Point-in-time Pf", "How the variables have moved"):
        assert words in str(result)
    momrel.write_report(tmp_path / "note.html", result, case)
    assert "β over time" in (tmp_path / "note.html").read_text("utf-8")


def test_the_time_is_no_variable_of_the_other_studies():
    time, matrix = {"end": 2, "step": 1}, [[1, 0.2], [0.2, 1]]
    case = case_of("R - Q*t", {"R": R, "Q": Q}, time=time, correlation=matrix)
    assert [(pair.a, pair.b, pair.rho) for pair in momrel.bounds(case).pairs] == [("R", "Q", 0.2)]
    assert list(momrel.transforms(case).variables) == ["R", "Q"]
    betas = [point.beta for point in momrel.sweep(case, {"R.mean": [4, 5]}).points]
    assert betas[0] < momrel.compare(case).beta < betas[1]


def test_evidence_from_after_the_known_survival_is_questioned():
    result = momrel.run(timed("R - Q", {"R": R, "Q": Q}, 5, [{"observed": "R > 3", "at": 3}]))
    assert "check-value" in codes(result)


@pytest.mark.parametrize(
    ("variables", "more", "says"),
    [
        ({"t": STANDARD}, {}, "t is the time"),
        ({"Q": Q | {"every": 1.5}}, {}, "no multiple of the step"),
        ({"Q": Q | {"every": 0}}, {}, "less than the step"),
        ({}, {"survived": 20}, "below the end"),
        ({}, {"end": 1e5}, "the limit is 2,000"),
        ({}, {"evidence": [{"observed": "Q > 1"}]}, "which draw"),
        ({}, {"evidence": [{"observed": "R > 1", "at": 21}]}, "from 0 to 20"),
        ({"W": {"distribution": "normal", "mean": "Q", "std": 1}}, {}, "drawn anew whenever"),
    ],
)
def test_a_wrong_case_is_refused(variables, more, says):
    with pytest.raises(momrel.CaseError, match=says):
        momrel.run(timed("R - Q", {"R": R, "Q": Q} | variables, **more))


def test_every_needs_time():
    with pytest.raises(momrel.CaseError, match="the case has no time"):
        case_of("R - Q", {"R": R, "Q": Q})


def test_the_bridge_agrees_with_a_simulation_of_its_lasting_variables():
    """The chance of each year's traffic is exact, so plain samples of the rest will do."""
    random, count = np.random.default_rng(2), 400_000
    z, logs = random.standard_normal((4, count)), np.log(10 * np.array(CORES))
    fc = np.exp(logs.mean() + logs.std(ddof=1) * np.sqrt(13 / 12) * random.standard_t(11, count))
    fy, rate, model = (
        lognormal(480, 0.06, z[0]),
        lognormal(0.06, 0.6, z[1]),
        lognormal(1.05, 0.1, z[2]),
    )

    def reserve(t):
        force = 2 * np.pi * np.maximum(25 - rate * max(t - 15, 0), 0) ** 2 * fy
        return model * force * (900 - force / (680 * fc)) / 1e6 - 480 * (1 + 0.07 * z[3])

    weights = stats.norm.pdf(2.8 / 3, 15 * rate, 0.25 / np.sqrt(3)) * (reserve(30) > 700)
    chances = [gumbel(400, 0.12).sf(reserve(t)) for t in range(1, 61)]
    result = momrel.run(momrel.load((ROOT / "cases" / "old-bridge").with_suffix(".yaml")))
    assert_history(result, history(chances, weights, 30), final=0.12)


def test_a_condition_on_each_of_many_members():
    variables = {"a": STANDARD | {"size": 20}, "F": STANDARD | {"every": 1}}
    case = timed("5 + min(a) - F", variables, end=6, evidence=[{"observed": "a > -0.5"}])
    result = momrel.run(case)
    least = np.linspace(-0.5, 2, 5001)[1::2]
    density = stats.norm.pdf(least) * stats.norm.sf(least) ** 19
    expected = np.average(1 - stats.norm.cdf(5 + least) ** 6, weights=density)
    assert result.pf == pytest.approx(expected, CLOSE)
    assert result.evidence.probability == pytest.approx(stats.norm.cdf(0.5) ** 20, CLOSE)


def test_a_period_that_nothing_outlasts_still_has_a_remaining_life():
    case = timed("4 - t - F", {"F": STANDARD | {"every": 1}}, end=12, target="hazard")
    result = momrel.run(case, target_beta=1.5, max_evaluations=1e6)
    assert (result.beta, result.life) == (None, 2)
    assert "the remaining life stand" in result.warnings[-1].message
    assert next(state_life(result.time, result.life, "")).plain == "The target is on the hazard."


def test_survival_of_loads_that_never_return_is_pointed_out():
    result = momrel.run(timed("3 - a", {"a": STANDARD}, survived=5), max_evaluations=1e6)
    assert any("give it every" in each.message for each in result.warnings)


def test_refusals_do_not_call_the_time_a_random_variable():
    with pytest.raises(momrel.CaseError, match="or on t; only the parameters of a named"):
        timed("5 - a", {"a": {"mean": "t/10", "std": 1}})
    for name in ("time.end", "t.upper"):
        with pytest.raises(momrel.CaseError, match="write a constant's name under time"):
            with_parameters(timed("5 - a", {"a": STANDARD}), {name: 10})


@pytest.mark.parametrize("seed", range(3))
def test_a_search_from_one_lucky_point_casts_no_doubt(seed):
    loss = "2*max(t - 50 - 5*a, 0)"
    evidence = [{"measured": loss, "value": 0, "std": 0.1, "at": 28}]
    case = timed(f"10 - {loss}", {"a": STANDARD}, end=40, survived=28, evidence=evidence)
    result = momrel.run(case, seed=seed, max_evaluations=5e6)
    assert result.pf == pytest.approx(stats.norm.cdf(-3) - stats.norm.cdf(-4.41), CLOSE)
    assert "methods-disagree" not in codes(result)


@pytest.mark.parametrize(
    ("load", "limit_state", "is_doubted"),
    [
        ({"mean": 40, "cov": 0.2}, "R - Q", True),
        ({"return_periods": {10: 50, 100: 65}}, "R - Q - t", True),
        ({"return_periods": {10: 50, 100: 65}, "maximum_of": 3}, "R - Q - t", False),
        ({"return_periods": {10: 50, 100: 65}, "every": 1}, "R - Q", False),
        ({"mean": 40, "cov": 0.2}, "R - Q - t", False),
        ({"mean": "40 + t", "cov": 0.2}, "R - Q", False),
        ({"mean": 40, "cov": 0.2, "every": 1}, "R - 70", True),
    ],
)
def test_a_forgotten_every_meets_no_target(load, limit_state, is_doubted):
    variables = {"R": {"mean": 100, "std": 10}, "Q": {"distribution": "gumbel", **load}}
    case = case_of(limit_state, variables, time={"end": 3, "step": 1})
    result = momrel.run(case, target_beta=2, target_cov=0.1)
    assert ("not-renewed" in doubts(result)) == is_doubted == (result.status == "unmet")
    is_drawn_once = not load.keys() & {"every", "maximum_of"}
    assert ("not-renewed" in codes(result)) == (is_doubted or is_drawn_once)


@pytest.mark.parametrize("proofs", [{8: 7.5}, {8: 11.0}, {3: 7.0, 8: 7.5}])
def test_the_risk_of_a_proof_load_is_given_the_survival_until_its_date(proofs):
    variables = {
        "R": {"distribution": "normal", "mean": 10, "std": 1.5},
        "Q": {"distribution": "normal", "mean": 6, "std": 0.7, "every": 1},
    }
    evidence = [{"observed": f"R > {load}", "at": at} for at, load in proofs.items()]
    case = case_of(
        "R - Q", variables, time={"end": 11, "step": 1, "survived": 10}, evidence=evidence
    )

    def survives(years, least):
        def density(r):
            return stats.norm.pdf(r, 10, 1.5) * stats.norm.cdf(r, 6, 0.7) ** years

        return integrate.quad(density, least, 25)[0]

    held, proven = 1.0, 0.0
    for at, load in proofs.items():
        held, proven = held * survives(at, load) / survives(at, proven), load
    found = momrel.run(case, target_cov=0.2)
    assert found.evidence.risk == pytest.approx(1 - held, rel=0.06)
    assert found.evidence.probability == pytest.approx(stats.norm.sf(proven, 10, 1.5), rel=0.02)
    assert f"would not hold was {found.evidence.risk:.3g}" in " ".join(str(found).split())


def test_the_table_over_time_shows_the_worst_hazard():
    variables = {"R": {"mean": "10", "std": 1}, "Q": {"mean": 6, "std": 1, "every": 5}}
    result = momrel.run(
        case_of("R - Q - t/25", variables, time={"end": 25, "step": 1}), target_cov=0.1
    )
    worst = max(result.history, key=lambda row: row.hazard)
    assert worst.t == 21
    assert f"{worst.hazard:.2e}" in str(result)
