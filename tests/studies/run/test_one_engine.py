"""Evidence and time go through the same searches, checks and estimates as any other case."""

import numpy as np
import pytest
from scipy import stats

import momrel
from benchmarks.problems import PROBLEMS
from momrel.studies.run.workings import Workings
from tests.helpers import STANDARD, case_of, codes, doubts
from tests.studies.run.references import WEIGHTS, Z, gumbel, history, lognormal

R = {"distribution": "lognormal", "mean": 100, "cov": 0.1}
Q = {"distribution": "gumbel", "mean": 25, "cov": 0.15}
RARE = {"distribution": "discrete", "values": [1, 2, 3], "probabilities": [0.5, 1e-5, 0.49999]}
AB = {"a": STANDARD, "b": STANDARD}
CLOSE = 0.08  # Four times the default CoV.
YEARLY = {"every": 1}


def measured(what, value, std):
    return {"measured": what, "value": value, "std": std}


def exceeds(factor=1.0):
    """Return the chance that Q exceeds this multiple of R, at each z of R."""
    return gumbel(25, 0.15).sf(factor * lognormal(100, 0.1))


def mean_load_at_failure(result, row):
    """A new estimate takes no more than this."""
    failures = Workings.of(result).sample().failures
    return failures.mean(failures.x[row])


@pytest.mark.parametrize("known", ["nothing", "evidence", "time"])
def test_a_new_estimate_is_one_function_of_the_weighted_sample(known):
    variables, more, weights = dict(AB), {}, WEIGHTS
    if known == "evidence":
        more, weights = {"evidence": [measured("a", 1, 0.5)]}, WEIGHTS * stats.norm.pdf(1, Z, 0.5)
    elif known == "time":
        variables["b"], more = STANDARD | YEARLY, {"time": {"end": 4, "step": 1}}
        weights = WEIGHTS * sum(stats.norm.cdf(5 - Z) ** years for years in range(4))
    result = momrel.run(case_of("5 - a - b", variables, **more))
    expected = weights @ stats.norm.pdf(5 - Z) / (weights @ stats.norm.sf(5 - Z))
    assert mean_load_at_failure(result, -1) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("name", PROBLEMS)
def test_evidence_that_is_always_true_changes_neither_pf_nor_the_doubts(name):
    declared, pf = PROBLEMS[name]
    plain, given = (
        momrel.run(momrel.load(declared | more), target_cov=0.05)
        for more in ({}, {"evidence": [{"observed": "x1 > -1000"}]})
    )
    assert given.pf == pytest.approx(pf, rel=0.2)
    assert doubts(given) == doubts(plain)
    assert (given.evidence.probability, given.evidence.prior_pf) == (1, given.pf)


@pytest.mark.parametrize("kind", ["lasting", "renewed", "measured", "read"])
def test_a_rare_state_between_two_likely_ones(kind):
    usual, weak, share = exceeds(), exceeds(0.25), 1e-5
    variables, more = {"R": R, "Q": Q | YEARLY, "k": RARE}, {"time": {"end": 5, "step": 1}}
    if kind == "lasting":
        pf = WEIGHTS @ (share * (1 - (1 - weak) ** 5) + 5 * usual)
    elif kind == "renewed":
        variables["k"], pf = RARE | YEARLY, 5 * WEIGHTS @ (share * weak + usual)
    elif kind == "measured":
        variables["Q"], more = Q, {"evidence": [measured("R", 95, 8)]}
        pf = np.average(share * weak, weights=WEIGHTS * stats.norm.pdf(95, lognormal(100, 0.1), 8))
    else:
        variables["Q"], more = Q, {"evidence": [measured("k", 2, 0.2)]}
        pf = share / (share + np.exp(-12.5)) * WEIGHTS @ weak
    result = momrel.run(case_of("where(k == 2, 0.25, 1)*R - Q", variables, **more))
    assert (result.pf, doubts(result)) == (pytest.approx(pf, CLOSE), set())


@pytest.mark.parametrize("seed", [0, 1, 11])
def test_any_few_of_many_rare_events(seed):
    bolts = {"distribution": "binomial", "trials": 1, "probability": 0.001, "size": 12}
    result = momrel.run(case_of("R*(1 - 0.25*sum(k)) - Q", {"R": R, "Q": Q, "k": bolts}), seed=seed)
    pf = sum(stats.binom.pmf(n, 12, 0.001) * WEIGHTS @ exceeds(1 - n / 4) for n in range(13))
    assert (result.pf, doubts(result)) == (pytest.approx(pf, CLOSE), set())
    assert result.results["auto"].evaluations < 2e6  # Subset simulation takes 3e7.


@pytest.mark.parametrize("is_lognormal", [False, True])
def test_many_sharp_readings_of_a_field(is_lognormal):
    x, seen = (np.arange(40) + 0.5) / 4, np.arange(1, 40, 3)
    matrix = np.exp(-2 * np.abs(x[:, None] - x) / 5)
    values = np.linalg.cholesky(matrix)[seen] @ np.random.default_rng(3).standard_normal(40)
    gain = matrix[:, seen] @ np.linalg.inv(matrix[np.ix_(seen, seen)] + 1e-6 * np.eye(len(seen)))
    mean, spread = (gain @ values).mean(), np.sqrt((matrix - gain @ matrix[seen]).mean())
    field = {"length": 10, "points": 40, "scale": 5, "kernel": "exponential"}
    # The error of exp(s) is scaled so that it says as much of s as a reading of s itself.
    evidence = [
        measured(f"exp(s[{k + 1}])", np.exp(v), 1e-3 * np.exp(v))
        if is_lognormal
        else measured(f"s[{k + 1}]", v, 1e-3)
        for k, v in zip(seen, values.tolist(), strict=True)
    ]
    case = case_of(
        f"mean(s) - {mean - 4 * spread}", {"s": STANDARD | {"field": field}}, evidence=evidence
    )
    result = momrel.run(case)
    assert (result.pf, doubts(result)) == (pytest.approx(stats.norm.sf(4), CLOSE), set())


@pytest.mark.parametrize(
    ("formula", "value", "places"),
    [("(a + 1.5)^2", 9, [-4.5, 1.5]), ("10*max(-a - 4.2, 0)", 3, [-4.5])],
    ids=["second-explanation", "level-stretch"],
)
def test_other_readings_do_not_hide_what_laplaces_approximation_would_miss(formula, value, places):
    others = [measured(f"c[{k}]", 0.1 * k, 0.01) for k in range(1, 5)]
    variables = AB | {"c": STANDARD | {"size": 4}}
    result = momrel.run(
        case_of("5 + a - b", variables, evidence=[*others, measured(formula, value, 0.05)])
    )
    pf = np.average(stats.norm.sf(5 + np.array(places)), weights=stats.norm.pdf(places))
    assert result.pf == pytest.approx(pf, CLOSE)


def test_loads_that_fail_only_in_a_band_are_not_taken_to_be_monotone():
    case = case_of(
        "abs(F - 4 - a/10) - 0.2",
        {"a": STANDARD, "F": STANDARD | YEARLY},
        time={"end": 3, "step": 1},
    )
    chances = stats.norm.sf(3.8 + Z / 10) - stats.norm.sf(4.2 + Z / 10)
    assert momrel.run(case).pf == pytest.approx(history([chances] * 3, WEIGHTS)[0][-1], CLOSE)


def test_each_limit_state_has_a_beta_given_that_the_whole_has_survived():
    case = momrel.load(
        {
            "variables": {"a": STANDARD, "F": STANDARD | YEARLY},
            "limit_states": {"one": "4 - a - F", "other": "9 - 2*a - F"},
            "time": {"end": 30, "step": 1, "survived": 20},
        }
    )
    result, holds = momrel.run(case), stats.norm.cdf(np.minimum(4 - Z, 9 - 2 * Z)) ** 20
    for name, reserve in (("one", 4 - Z), ("other", 9 - 2 * Z)):
        pf = np.average(1 - stats.norm.cdf(reserve) ** 10, weights=WEIGHTS * holds)
        assert result.components[name].beta == pytest.approx(stats.norm.isf(pf), abs=0.04)
    assert "β of each component" in str(result)


def test_a_limit_state_of_a_model_has_a_beta_too():
    model = {"python": lambda a, b: {"y": a + b, "w": a - b}, "outputs": ["y", "w"]}
    declared = {"variables": AB, "limit_states": {"one": "4 - y", "other": "5 - w"}, "model": model}
    result = momrel.run(momrel.load(declared | {"evidence": [measured("a", 1, 1)]}), workers=1)
    betas = [part.beta for part in result.components.values()]
    assert betas == pytest.approx(np.array([3.5, 4.5]) / np.sqrt(1.5), abs=0.06)


def test_sensitivities_are_of_the_updated_beta():
    variables = {"R": {"distribution": "normal", "mean": 10, "std": 1}, "S": STANDARD | {"mean": 5}}
    case = case_of("R - k*S", variables, evidence=[measured("R", 9, 1)], constants={"k": 1})

    def beta(mean=10, std=1, load=5, scatter=1, k=1):
        variance = std**2 / (1 + std**2)
        return (variance * (mean / std**2 + 9) - k * load) / np.sqrt(variance + (k * scatter) ** 2)

    result = momrel.run(case, sensitivities=True)
    keys = {
        "R.mean": ("mean", 10),
        "R.std": ("std", 1),
        "S.mean": ("load", 5),
        "S.std": ("scatter", 1),
        "k": ("k", 1),
    }
    expected = {n: (beta(**{key: v + 1e-6}) - beta()) / 1e-6 for n, (key, v) in keys.items()}
    assert result.sensitivities == pytest.approx(expected, rel=0.06, abs=0.03)
    assert "Sensitivities of the sampled β" in str(result)


def test_a_constant_that_reaches_a_model_has_no_sampled_slope():
    model = {"python": lambda a, b, k: k * a + b, "outputs": "y"}
    case = case_of(
        "c - y", AB, evidence=[measured("a", 1, 1)], model=model, constants={"k": 1.0, "c": 4}
    )
    slopes = momrel.run(case, sensitivities=True, workers=1).sensitivities
    assert (slopes["k"], slopes["c"]) == (None, pytest.approx(1 / np.sqrt(1.5), rel=0.1))


def test_moments_and_samples_are_of_the_last_step_given_evidence_and_survival(tmp_path):
    case = case_of(
        "2 - a - F",
        {"a": STANDARD, "F": STANDARD | YEARLY},
        evidence=[measured("a", 1, 1)],
        time={"end": 8, "step": 1, "survived": 5},
        responses={"grown": "a*t"},
    )
    weights = WEIGHTS * stats.norm.pdf(1, Z) * stats.norm.cdf(2 - Z) ** 5
    mean = np.average(Z, weights=weights)
    std = np.sqrt(np.average((Z - mean) ** 2, weights=weights))
    result = momrel.moments(case)
    grown = result.responses["grown"]
    assert (grown.mean, grown.std) == pytest.approx((8 * mean, 8 * std), abs=0.07)
    assert abs(grown.mean - 8 * mean) < 2 * grown.rule_error["mean"]
    assert "at t = 8, given the evidence and survival until t = 5" in str(result)
    momrel.sample(case, tmp_path / "rows.csv", samples=20_000)
    assert (tmp_path / "rows.csv").read_text().startswith("a,F\n")
    rows = np.loadtxt(tmp_path / "rows.csv", delimiter=",", skiprows=1)
    assert len(rows) == 20_000 > len(np.unique(rows, axis=0)) * 0.99
    assert [*rows.mean(axis=0), *rows.std(axis=0)] == pytest.approx([mean, 0, std, 1], abs=0.03)


def test_moments_of_a_model_come_from_its_own_runs():
    model = {"python": lambda a, b: 2 * a + b, "outputs": "y"}
    result = momrel.moments(case_of("9 - y", AB, evidence=[measured("a", 1, 1)], model=model))
    margin = result.responses["limit_state"]
    assert (margin.mean, margin.std) == pytest.approx((8, np.sqrt(3)), abs=0.3)
    assert (result.model_runs, codes(result)) == (300, {"rule-inaccurate"})


def test_impossible_evidence_gives_no_moments_and_no_samples(tmp_path):
    case = case_of("5 - a - b", AB, evidence=[{"observed": "a^2 < -1"}])
    for study in (momrel.moments, lambda case: momrel.sample(case, tmp_path / "s.csv", samples=5)):
        with pytest.raises(momrel.CaseError, match="agree with the evidence"):
            study(case)
    assert not list(tmp_path.iterdir())


def test_a_rough_check_that_is_too_high_by_chance_is_repeated(monkeypatch):
    from momrel.methods.sampling import importance

    def lucky(*given):
        first, second = run_pilots(*given)
        return [first._replace(log_pf=first.log_pf + 3), second]

    run_pilots = importance.run_pilots
    monkeypatch.setattr(importance, "run_pilots", lucky)
    result = momrel.run(case_of("5 - a - b", AB, evidence=[measured("a", 0, 1)]))
    assert (result.pf, doubts(result)) == (pytest.approx(stats.norm.sf(5 / 1.5**0.5), CLOSE), set())


def test_plain_sampling_gives_no_answer_from_a_few_heavy_samples():
    # The true β is 3.0. The one sample that fits best would decide it alone.
    variables = {f"x{k}": STANDARD for k in range(6)} | {"S": STANDARD}
    evidence = [measured(f"x{k}", 0.5, 0.005) for k in range(6)]
    case = case_of("0.8 - x0 - 0.1*S", variables, evidence=evidence)
    for seed in range(3):
        result = momrel.run(case, method="mcs", samples=200_000, seed=seed, target_beta=1.2)
        assert (result.status, result.beta) == ("failed", None)


def test_plain_sampling_doubts_a_pf_that_a_few_weighted_failures_carry():
    case = case_of("2 - a - 0.3*b", AB, evidence=[measured("a", 0, 0.3)])
    result = momrel.run(case, method="mcs", samples=20_000, target_beta=3)
    assert "interval-doubtful" in doubts(result)
    assert result.status != "ok"


@pytest.mark.parametrize("every", [{}, YEARLY])
def test_a_mode_of_one_year_is_found_and_confirmed(every):
    variables = {"R": R, "Q": Q | YEARLY, "E": STANDARD | every}
    case = case_of("where(t == 7 and E > 4, -1, R - Q)", variables, time={"end": 12, "step": 1})
    result = momrel.run(case)
    usual = 1 - WEIGHTS @ (1 - exceeds()) ** 12
    assert result.pf == pytest.approx(usual + stats.norm.sf(4), rel=CLOSE)
    assert not doubts(result)


def test_sampled_sensitivities_say_when_they_are_mostly_noise():
    # Nearly all of Pf is the chance of the rare state, which no parameter changes.
    rare = {"distribution": "discrete", "values": [1, 2], "probabilities": [0.99, 0.01]}
    case = case_of(
        "where(k == 2, -1, 6 - a)", {"a": STANDARD, "k": rare}, time={"end": 2, "step": 1}
    )
    result = momrel.run(case, sensitivities=True)
    assert any("sensitivities are rough" in warning.message for warning in result.warnings)
