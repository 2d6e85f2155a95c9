"""Variables in pieces give the right Pf in each study, and never a silent wrong β."""

import numpy as np
import pytest
from scipy import stats

import momrel
from tests.helpers import doubts

R = {"distribution": "normal", "mean": 100, "std": 10}
POISSON = {"distribution": "poisson", "mean": 3}
HISTOGRAM = {"distribution": "histogram", "edges": [20, 30, 45, 70], "weights": [20, 45, 1]}
K = np.arange(80)


def listed(values, probabilities):
    return {"distribution": "discrete", "values": values, "probabilities": probabilities}


def seldom(weight, mean):
    load = {"weight": weight, "distribution": "normal", "mean": mean, "std": 10}
    return {"mixture": [{"weight": 1 - weight, "value": 0}, load]}


def case_of(q, limit_state="R - Q", **more):
    return momrel.load({"variables": {"Q": q, "R": R}, "limit_state": limit_state, **more})


def codes(result):
    return {caution.code for caution in result.warnings if caution.severity != "note"}


def poisson_pf(load, strength=100):
    return stats.poisson.pmf(K, 3) @ stats.norm.cdf(load * K, strength, 10)


@pytest.mark.parametrize(
    ("q", "limit_state", "pf"),
    [
        (POISSON, "R - 5*Q", poisson_pf(5)),
        (POISSON, "17.5 - Q + 0*R", stats.poisson.sf(17, 3)),
        (listed([40, 200], [1 - 1e-8, 1e-8]), "R - Q", 1e-8 + stats.norm.cdf(-6)),
        (seldom(1e-6, 80), "R - Q", 1e-6 * stats.norm.cdf(-20 / 200**0.5)),
    ],
)
def test_the_default_run_finds_a_rare_failure_with_no_doubt(q, limit_state, pf):
    result = momrel.run(case_of(q, limit_state))
    assert result.pf == pytest.approx(pf, rel=0.08)
    assert not codes(result)
    assert result.results["form"].beta is result.results["sorm"].beta is None


def test_an_approximation_is_refused_or_doubted():
    refused = momrel.run(case_of(POISSON, "R - 9*Q"), methods="form")
    assert refused.status == "failed"
    assert "single values or gaps of Q" in refused.error.message
    assert "kink" in codes(momrel.run(case_of(HISTOGRAM), methods="form"))
    assert "kink" in codes(momrel.run(case_of(POISSON, "R - 9*Q"), methods="moments"))
    assert "kink" in codes(momrel.run(case_of(POISSON, "R - 19*Q"), sensitivities=True))


def test_a_rare_value_between_likely_ones_is_found_or_doubted():
    q = listed([0, 1, 2], [0.5, 1e-7, 0.5 - 1e-7])
    case = case_of(q, "R - 45 - where(Q == 1, 60, 0)")
    result, pf = momrel.run(case), stats.norm.cdf(-5.5) + 1e-7 * stats.norm.cdf(0.5)
    assert (result.pf, doubts(result)) == (pytest.approx(pf, rel=0.08), set())
    assert "rare-value" in codes(momrel.run(case, methods="subset"))
    assert not codes(momrel.run(case_of(q, "R - 45 - 3*Q")))


def test_a_model_is_learnt_across_an_atom():
    model = {"python": lambda R, Q: R - Q, "outputs": ["y"]}
    result = momrel.run(case_of(seldom(1e-5, 80), "y", model=model), workers=1)
    assert result.pf == pytest.approx(1e-5 * stats.norm.cdf(-20 / 200**0.5), rel=0.2)
    assert not codes(result)
    inner = case_of(listed([40, 50, 60], [0.5, 0.002, 0.498]), "y", model=model)
    assert "rare-value" in codes(momrel.run(inner, workers=1))


def test_form_does_not_cross_the_gap_between_distant_components():
    parts = [R | {"weight": 0.999, "mean": 0, "std": 1}, R | {"weight": 0.001, "std": 1}]
    assert momrel.run(case_of({"mixture": parts}), methods="form").beta is None


def test_sweep_and_design_sample_by_default():
    case = case_of(POISSON, "R - 12*Q")
    (point,) = momrel.sweep(case, {"R.mean": [90]}).points
    assert point.pf == pytest.approx(poisson_pf(12, 90), rel=0.08)
    value = momrel.design(case, "R.mean", target_beta=2).value
    assert -stats.norm.ppf(poisson_pf(12, value)) == pytest.approx(2, abs=0.04)


def test_moments_are_sampled_and_a_grid_is_doubted():
    case = case_of(listed([0, 100], [0.99, 0.01]))
    assert momrel.moments(case).responses["limit_state"].std == pytest.approx(199**0.5, rel=0.01)
    assert "rule-inaccurate" in codes(momrel.moments(case, rule="full"))
    assert "check-value" in codes(momrel.moments(case, vary_only="R"))
    assert "rule-inaccurate" in codes(momrel.moments(case_of(seldom(1e-8, 1e6)), samples=10_000))


def test_a_value_maps_to_the_middle_of_its_probability():
    case = case_of(listed([1, 2], [0.8, 0.2]))
    assert momrel.transforms(case, x=[2, 100]).point["Q"].u == pytest.approx(stats.norm.ppf(0.9))
    with pytest.raises(momrel.CaseError, match="such as 1 or 2"):
        momrel.transforms(case, x=[1.5, 100])


def test_ties_weaken_a_rank_correlation():
    case = case_of(POISSON, correlation=[["Q", "R", 0.5]], correlation_type="spearman")
    assert "correlation-approximate" in codes(momrel.transforms(case))


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        ("{distribution: discrete, values: [1, 2], probabilities: [0.5, 0.4]}", "divide each by"),
        ("{distribution: discrete, values: [1, 2], probabilities: [60, 40]}", "write %"),
        ("{distribution: discrete, values: [1, 2], probabilities: [1]}", "for each value"),
        ("{distribution: discrete, values: [1, 2], probabilities: [1, 0]}", "always equals 1"),
        ("{distribution: histogram, edges: [1, 1, 2], weights: [1, 1]}", "rising order"),
        ("{distribution: histogram, edges: [1, 2], weights: [-1]}", "0 or more"),
        ("{distribution: binomial, trials: 2.5, probability: 0.5}", "whole number"),
        ("{distribution: binomial, n: 8, probability: 0.5}", "trials and probability"),
        ("{distribution: poisson, mean: 3, std: 1}", "give mean alone"),
        ("{distribution: poisson, mean: 3, truncate: [1.2, 1.8]}", "keeps none"),
        ("{mixture: [{weight: 0.9, value: 0}, {weight: 0.2, value: 1}]}", "sum to 1.1"),
        ("{mixture: [{value: 0}]}", "no weight"),
        ("{mixture: [{weight: 1, mean: 0, std: 1}]}", "a value or a distribution"),
        ("{mixture: [{weight: 1, distribution: normal, mean: R, std: 1}]}", "another variable"),
    ],
)
def test_a_wrong_declaration_has_its_line_and_a_way_out(tmp_path, declared, words):
    (path := tmp_path / "case.yaml").write_text(
        f"variables:\n  R: {{mean: 9, std: 1}}\n  Q: {declared}\n"
    )
    with pytest.raises(momrel.CaseError, match=words) as caught:
        momrel.load(path)
    assert caught.value.line == 3


@pytest.mark.parametrize("is_vector", [True, False])
def test_rare_values_that_matter_only_together_give_one_doubt(is_vector):
    """Each adds 3.5% to Φ(−5), and the 30 together add 3e-7, which doubles Pf."""
    q = listed([0, 1, 2], [0.5, 1e-8, 0.5 - 1e-8])
    many = {"q": q | {"size": 30}} if is_vector else {f"q{k}": q for k in range(30)}
    vector = "q" if is_vector else f"[{', '.join(many)}]"
    case = momrel.load(
        {
            "variables": many | {"S": {"distribution": "normal", "mean": 0, "std": 1}},
            "limit_state": f"5 - S - 10*count({vector} == 1)",
        }
    )
    assert momrel.run(case).pf == pytest.approx(stats.norm.cdf(-5) + 3e-7, rel=0.08)
    warnings = momrel.run(case, methods="subset", target_cov=0.1).warnings
    (doubt,) = (each for each in warnings if each.code == "rare-value")
    assert "about 3e-07" in doubt.message


def test_a_named_list_serves_in_design_and_sensitivities():
    """The upper class holds 3/4 of the probability, so Pf = 3/4 (e − 40)/(e − 30)."""
    case = momrel.load(
        {
            "constants": {"e": [20, 30, 45.0], "w": [1, 1.5]},
            "define": {"shares": "w * [1, 2]"},
            "variables": {"T": {"distribution": "histogram", "edges": "e", "weights": "shares"}},
            "limit_state": "40 - T",
        }
    )
    slopes = momrel.run(case, methods="form", sensitivities=True).results["form"].sensitivities
    expected = -0.75 * 10 / 15**2 / stats.norm.pdf(stats.norm.isf(0.25))
    assert slopes["e[3]"] == pytest.approx(expected, rel=1e-3)
    found = momrel.design(case, solve="e[3]", target_beta=stats.norm.isf(0.15), methods="form")
    assert found.value == pytest.approx(42.5, rel=1e-3)


def test_form_is_not_advised_where_atoms_leave_it_no_answer():
    variables = {"R": {"data": [31, 28, 35, 30, 33, 29, 36, 27]}, "Q": listed([20, 30], [0.5, 0.5])}
    case = momrel.load({"variables": variables, "limit_state": "R - Q"})
    compared = momrel.compare(case, methods="mcs", samples=2000)
    (caution,) = (each for each in compared.warnings if each.code == "bootstrap-incomplete")
    assert caution.message.endswith("gaps of Q leave none, so go by the predictive β")
    model = {"python": lambda R, Q: R - Q, "outputs": ["y"]}
    case = momrel.load({"variables": variables, "limit_state": "y", "model": model})
    page = " ".join(str(momrel.run(case, methods="mcs", samples=200, workers=1)).split())
    assert "no lower bound, since that needs a design point; the single values or gaps of Q" in page
