"""Pf given evidence agrees with closed forms and quadrature, also where the evidence is sharp."""

import numpy as np
import pytest
from scipy import integrate, stats

import momrel
from tests.helpers import STANDARD, case_of, codes, message
from tests.studies.run.references import WEIGHTS, Z, gumbel, lognormal

AB = {"a": STANDARD, "b": STANDARD}
LOGNORMAL = {"distribution": "lognormal", "mean": 1, "cov": 0.3}
CLOSE = 0.08  # This is four times the default CoV.


def run(limit_state, variables, *evidence, methods=None, **more):
    return momrel.run(
        case_of(limit_state, variables, evidence=list(evidence), **more), methods=methods
    )


def measured(what, value, std):
    return {"measured": what, "value": value, "std": std}


@pytest.mark.parametrize(
    ("value", "std", "limit"),
    [(1, 0.5, 4), (0.5, 1e-5, 6.1), (7, 0.1, 11), (-4, 0.3, 2.1), (2, 1, 0)],
    ids=["usual", "sharp-and-rare", "surprising", "opposed", "mostly-failing"],
)
def test_a_measurement_of_a_normal_variable(value, std, limit):
    mean, variance = value / (1 + std**2), std**2 / (1 + std**2)
    result = run(f"{limit} - a - b", AB, measured("a", value, std))
    assert result.pf == pytest.approx(stats.norm.sf(limit, mean, np.sqrt(1 + variance)), CLOSE)
    moved = result.evidence.posterior["a"]
    assert moved.mean == pytest.approx(mean, abs=0.03 * np.sqrt(variance))
    assert moved.std == pytest.approx(np.sqrt(variance), 0.03)
    assert result.evidence.probability is None
    assert result.evidence.prior_beta == pytest.approx(limit / np.sqrt(2), abs=0.05)
    assert codes(result) == ({"evidence-unlikely"} if abs(value) > 3.5 else set())


def test_the_design_point_is_the_likeliest_failure_given_the_evidence():
    point = run("4 - a - b", AB, measured("a", 1, 0.5)).results["auto"].design_point
    assert [point["a"].x, point["b"].x] == pytest.approx([0.8 + 3.2 / 6, 3.2 / 1.2], abs=0.06)
    assert point["a"].importance == pytest.approx(1 / 6, abs=0.02)
    assert run("4 - abs(b) + 0*a", AB, measured("a", 1, 0.5)).results["auto"].design_point is None


def test_a_sharp_measurement_of_a_curved_sum():
    a = np.linspace(1e-3, 2.2 - 1e-3, 20_001)
    marginal = stats.lognorm(np.sqrt(np.log1p(0.09)), scale=1 / np.sqrt(1.09))
    density = marginal.pdf(a) * marginal.pdf(2.2 - a)
    result = run("a - 0.35", {"a": LOGNORMAL, "b": LOGNORMAL}, measured("a + b", 2.2, 1e-3))
    assert result.pf == pytest.approx(density[a < 0.35].sum() / density.sum(), CLOSE)


def test_a_measurement_with_two_explanations():
    a = np.linspace(-4, 4, 40_001)
    density = stats.norm.pdf(a) * stats.norm.pdf(3, (a - 0.3) ** 2, 0.05)
    result = run("6 - a - b", AB, measured("(a - 0.3)^2", 3, 0.05))
    assert result.pf == pytest.approx(density @ stats.norm.sf(6 - a) / density.sum(), CLOSE)
    assert result.evidence.posterior["a"].mean == pytest.approx(
        density @ a / density.sum(), abs=0.05
    )


@pytest.mark.parametrize(
    ("condition", "low", "high"),
    [("a < 3", -9, 3), ("a < -5", -9, -5), ("1 < a < 1.001", 1, 1.001), ("not a < 0.5", 0.5, 9)],
)
def test_a_condition_and_its_probability(condition, low, high):
    chance = stats.norm.cdf(high) - stats.norm.cdf(low)
    joint = integrate.quad(
        lambda a: stats.norm.pdf(a) * stats.norm.sf(5 - a / 2), low, high, epsabs=0
    )
    result = run("5 - a/2 - b", AB, {"observed": condition})
    assert result.pf == pytest.approx(joint[0] / chance, CLOSE)
    assert result.evidence.probability == pytest.approx(chance, 0.02)
    assert 1 - result.evidence.probability == pytest.approx(1 - chance, CLOSE)


@pytest.mark.parametrize("methods", [None, "mcs", "importance"])
def test_a_proof_load_acts_on_the_product_and_not_on_one_variable(methods):
    variables = {
        "M": LOGNORMAL,
        "R": LOGNORMAL,
        "S": {"distribution": "gumbel", "mean": 0.5, "cov": 0.3},
    }
    z = np.linspace(-9, 9, 40_001)
    product = lognormal(1, np.sqrt(1.09**2 - 1), z)
    weights = stats.norm.pdf(z) * (product > 0.8)
    result = run("M*R - S", variables, {"observed": "M*R > 0.8"}, methods=methods)
    assert result.pf == pytest.approx(weights @ gumbel(0.5, 0.3).sf(product) / weights.sum(), CLOSE)


def test_several_pieces_with_correlation_and_a_system():
    """The mode in c has far larger values than that in a, which therefore give no notice of it."""
    weights = WEIGHTS * stats.norm.pdf(1, Z, 0.4) * stats.norm.cdf(2 - Z)
    fails = stats.norm.sf(4.4, 0.6 * Z, 0.8) + stats.norm.sf(4.6)
    case = momrel.load(
        {
            "variables": AB | {"c": STANDARD, "e": STANDARD},
            "correlation": [["a", "b", 0.6]],
            "limit_states": {"one": "4.4 - b", "other": "1000*(4.6 - c)"},
            "evidence": [measured("a", 1, 0.4), {"observed": "a + e < 2"}],
        }
    )
    assert momrel.run(case).pf == pytest.approx(weights @ fails / weights.sum(), CLOSE)


def test_a_field_is_updated_between_the_points_that_were_measured():
    field = {"length": 10, "points": 40, "scale": 5, "kernel": "exponential"}
    x, seen, values = (np.arange(40) + 0.5) / 4, [9, 29], np.array([-1.0, 0.3])
    matrix = np.exp(-2 * np.abs(x[:, None] - x) / 5)
    gain = matrix[:, seen] @ np.linalg.inv(matrix[np.ix_(seen, seen)] + 0.01 * np.eye(2))
    spread = np.sqrt((matrix - gain @ matrix[seen]).mean())
    evidence = measured("s[10]", -1, 0.1), measured("s[30]", 0.3, 0.1)
    result = run("mean(s) + 1.6", {"s": STANDARD | {"field": field}}, *evidence)
    assert result.pf == pytest.approx(stats.norm.cdf(-1.6, (gain @ values).mean(), spread), CLOSE)


def test_a_count_that_was_observed():
    k = np.arange(2, 60)
    variables = {"n": {"distribution": "poisson", "mean": 1}, "b": STANDARD}
    pf = stats.poisson.pmf(k, 1) @ stats.norm.sf(6 - k / 2) / stats.poisson.sf(1, 1)
    assert run("6 - n/2 - b", variables, {"observed": "n >= 2"}).pf == pytest.approx(pf, CLOSE)


@pytest.mark.parametrize("conditions", [["R < 0"], ["R > 2", "R < 1"], ["R == 1.1"]])
def test_impossible_evidence_has_no_answer(conditions):
    result = run("R - 0.3", {"R": LOGNORMAL}, *({"observed": text} for text in conditions))
    assert (result.status, result.pf) == ("failed", None)
    assert "agree with the evidence" in result.error.message


def test_evidence_that_rules_failure_out_gives_a_bound_that_meets_a_target():
    case = case_of("R - 0.5", {"R": LOGNORMAL}, evidence=[{"observed": "R > 0.6"}])
    result = momrel.run(case, target_beta=3.8, max_evaluations=3e6)
    assert (result.status, result.beta, codes(result)) == ("ok", None, {"no-failures"})


def test_a_target_is_judged_on_the_updated_beta():
    statuses = [
        momrel.run(
            case_of("5 - a - b", AB, evidence=[measured("a", value, 0.1)]), target_beta=3.8
        ).status
        for value in (0, 2)
    ]
    assert statuses == ["ok", "unmet"]


def test_readings_that_scatter_beyond_their_error_are_doubted():
    assert "evidence-scatter" in codes(run("5 - a - b", AB, measured("a", [-1, 0, 1], 0.1)))


def test_a_model_is_learnt_for_both_integrals():
    def structure(a, b):
        return {"strain": np.exp(a / 3), "demand": a + b + 0.05 * a * a}

    a = np.linspace(-6, 6, 12_001)
    weights = stats.norm.pdf(a) * stats.norm.pdf(1.5, np.exp(a / 3), 0.1)
    model = {"python": structure, "outputs": ["strain", "demand"]}
    result = run("5 - demand", AB, measured("strain", 1.5, 0.1), model=model)
    low, high = result.results["surrogate"].ci95
    assert low < weights @ stats.norm.sf(5 - a - 0.05 * a * a) / weights.sum() < high < 1.5 * low
    assert result.checked
    assert result.model_runs < 80


@pytest.mark.parametrize(("limit_state", "observed"), [("y", "a > 0"), ("1 + a", "y > 0")])
def test_a_model_that_says_pass_or_fail_never_counts_as_learnt(limit_state, observed):
    """Taken for a noisy slope, the first has an interval that ends below its Pf of 2Φ(−1)."""
    model = {"python": lambda a: np.sign(1 - a), "outputs": "y"}
    case = case_of(limit_state, {"a": STANDARD}, evidence=[{"observed": observed}], model=model)
    result = momrel.run(case, max_evaluations=22, workers=1)
    assert "return the margin itself" in message(result, "not-converged")
    assert not result.checked


@pytest.mark.parametrize(
    ("entry", "says"),
    [
        ({"observed": "a - 1"}, "must be a condition"),
        ({"measured": "a > 1", "value": 1, "std": 1}, "comparison"),
        ({"measured": "a", "value": 1}, "has no std"),
        (measured("a", 1, 0), "std is 0"),
        (measured("a", [], 1), "empty list"),
        ({"observed": "a > 0", "at": 3}, "the case has none"),
        ({"observed": "1 > 0"}, "no random variable"),
        ({"observed": "a > 0", "measured": "a"}, "either observed or measured"),
    ],
)
def test_a_wrong_entry_is_refused(entry, says):
    with pytest.raises(momrel.CaseError, match=says):
        case_of("5 - a - b", AB, evidence=[entry])


def test_nothing_answers_the_simpler_case_in_its_place():
    case = case_of("5 - a - b", AB, evidence=[{"observed": "a > 0"}])
    for method in ("form", "sorm", "moments", "subset", "directional", "surrogate"):
        with pytest.raises(momrel.CaseError, match=f"{method} cannot allow for evidence"):
            momrel.run(case, methods=method)
    for options in ({"rule": "full"}, {"sobol": True}, {"vary_only": "a"}, {"independent": True}):
        with pytest.raises(momrel.CaseError, match=r"can(not)? allow for evidence"):
            momrel.moments(case, **options)


@pytest.mark.parametrize(
    "entry",
    [measured("(a + 1.5)^2", 9, 0.05), {"observed": "abs(abs(a + 1.5) - 3) < 0.01"}],
    ids=["measured", "observed"],
)
def test_an_unlikely_second_explanation_that_holds_nearly_all_of_pf(entry):
    a = np.array([-4.5, 1.5])
    expected = np.average(stats.norm.sf(5 + a), weights=stats.norm.pdf(a))
    assert run("5 + a - b", AB, entry).pf == pytest.approx(expected, CLOSE)


@pytest.mark.parametrize("condition", ["R == 1.1", "R + b == 1.5"])
def test_an_exact_value_of_a_continuous_quantity_has_no_answer(condition):
    variables = {"R": {"distribution": "normal", "mean": 1, "std": 0.1}, "b": STANDARD}
    result = run("3*R - b", variables, {"observed": condition})
    assert result.beta is None
    assert "write a value that was read as measured" in str(result.error)
    assert result.results["auto"].evaluations < 1e7  # Sampling for a bound takes 4e7.


@pytest.mark.parametrize("std", [0.1, 0.01, None], ids=["measured", "sharp", "observed"])
def test_evidence_beyond_a_level_stretch_of_its_formula(std):
    loss, a = "10*max(a - 4.5, 0)", np.linspace(4.6, 7, 24_001)
    entry = measured(loss, 3, std) if std else {"observed": f"{loss} > 3"}
    density = stats.norm.pdf(a) * (stats.norm.pdf(10 * (a - 4.5), 3, std) if std else a > 4.8)
    result = run("a - 1 - b", AB, entry)
    assert result.pf == pytest.approx(np.average(stats.norm.sf(a - 1), weights=density), CLOSE)
    assert result.evidence.posterior["a"].mean == pytest.approx(density @ a / density.sum(), 0.01)
    assert codes(result) == {"evidence-unlikely"}


@pytest.mark.parametrize(
    ("readings", "count"), [("[2.91,3.05]", 2), ("[3,3,3]", 3), ("[2,6]", 0), ("[2,9, 3,1]", 0)]
)
def test_a_tight_list_of_readings_is_read_unless_a_comma_may_be_decimal(tmp_path, readings, count):
    (path := tmp_path / "case.yaml").write_text(
        "variables: {m: {distribution: normal, mean: 3, std: 0.4}}\n"
        f"evidence: [{{measured: m, value: {readings}, std: 0.5}}]\nlimit_state: m - 2.2"
    )
    if count:
        assert len(momrel.load(path).evidence[0].values) == count
    else:
        with pytest.raises(momrel.CaseError, match="separates two values"):
            momrel.load(path)
