"""Only a checked answer meets a target, and each warning weighs what it means for the answer."""

import json
import math
import pickle

import pytest
from scipy import integrate, stats

import momrel
from momrel.report.formats.csv_rows import csv_rows, header
from momrel.report.formats.json_line import json_line
from tests.helpers import STANDARD, case_of, codes, doubts, message

Q = stats.norm.sf


def standard(count):
    return {f"x{i}": STANDARD for i in range(count)}


def expected_over(function, low=-9, high=9, points=None):
    def integrand(t):
        return stats.norm.pdf(t) * function(t)

    return integrate.quad(integrand, low, high, epsabs=0, limit=500, points=points)[0]


def resonance(count, ratio, damping):
    """Return a case with a narrow resonance along the sum of some variables, and its exact Pf."""
    total = " + ".join(f"x{i}" for i in range(1, count + 1))
    case = case_of(
        f"100 - 20*x0 - 1/sqrt((1 - r^2)^2 + ({2 * damping}*r)^2)",
        standard(count + 1),
        define={"r": f"{ratio}*exp(0.08*({total})/sqrt({count}))"},
    )

    def given(t):
        r = ratio * math.exp(0.08 * t)
        return Q((100 - 1 / math.hypot(1 - r * r, 2 * damping * r)) / 20)

    peak = -math.log(ratio) / 0.08
    return case, expected_over(given, points=[peak + d for d in (-0.3, -0.05, 0, 0.05, 0.3)])


SQUARES = " + ".join(f"x{i}^2" for i in range(1, 6))
MISLEADING = {
    "curved mode": (
        {"limit_states": {"a": f"4.5 - x0 - 0.09*({SQUARES})", "b": "7 - x1"}},
        integrate.quad(lambda s: stats.chi2.pdf(s, 5) * Q(4.5 - 0.09 * s), 0, 200, epsabs=0)[0],
    ),
    "jump": (
        {"limit_state": f"where(4.5 - x0 - 0.09*({SQUARES}) < 0, -1, 9 - x0)"},
        integrate.quad(lambda s: stats.chi2.pdf(s, 5) * Q(4.5 - 0.09 * s), 0, 200, epsabs=0)[0],
    ),
    "parallel": (
        {"limit_states": {"a": "3 - x0 - 0.12*x1^2", "b": "3 - x1"}, "system": "parallel"},
        expected_over(lambda t: Q(3 - 0.12 * t * t), 3),
    ),
}


@pytest.mark.parametrize("name", MISLEADING)
def test_an_approximation_does_not_meet_a_target_that_the_structure_misses(name):
    declared, pf = MISLEADING[name]
    case, target = momrel.load({"variables": standard(6), **declared}), stats.norm.isf(pf) + 0.1
    unchecked = momrel.run(case, methods="form", target_beta=target, unchecked=True)
    assert (unchecked.status, unchecked.checked, unchecked.basis) == ("ok", False, "form")
    result = momrel.run(case, methods="form", target_beta=target)
    assert (result.status, result.checked, result.basis) == ("unmet", True, "check")
    assert result.pf == pytest.approx(pf, rel=0.4)  # The check is asked for a CoV of 0.1.


@pytest.mark.parametrize("method", ["form", "sorm", "moments"])
def test_a_confirmed_approximation_stays_the_quoted_answer(method):
    result = momrel.run(case_of("2.8 - (a + b)/sqrt(2)"), methods=method, target_beta=2.6)
    assert (result.status, result.checked, result.basis) == ("ok", True, method)
    assert result.beta == pytest.approx(2.8)
    assert result.results["check"].ci95[1] < Q(2.6)
    assert "confirmed by sampling" in str(result)


def test_the_check_goes_on_until_it_is_clear_of_the_target():
    case = case_of("4 - a")
    far, near = (momrel.run(case, methods="form", target_beta=t) for t in (3.5, 3.99))
    assert (far.status, near.status) == ("ok", "ok")
    assert near.results["check"].evaluations > far.results["check"].evaluations


def test_a_check_that_runs_out_of_budget_meets_nothing():
    result = momrel.run(case_of("4 - a"), methods="form", target_beta=3.999, max_evaluations=20000)
    assert (result.status, "target-undecided" in doubts(result)) == ("unmet", True)
    assert result.results["check"].evaluations <= 20000


def test_a_missed_target_needs_no_check():
    result = momrel.run(case_of("3 - a"), methods="form", target_beta=3.1)
    assert (result.status, result.checked, list(result.results)) == ("unmet", False, ["form"])


def test_a_sample_too_small_to_confirm_anything_does_not_stand_in_for_the_check():
    result = momrel.run(case_of("4.5 - a"), methods="form,mcs", samples=1000, target_beta=4)
    assert (result.status, list(result.results)) == ("ok", ["form", "mcs", "check"])


def test_one_search_is_not_trusted_by_the_check():
    case = case_of("min(5 - a, 40 + 10*b)")
    assert momrel.run(case, methods="form", starts=1).beta == pytest.approx(5)
    assert momrel.run(case, methods="form", starts=1, target_beta=4.5).status == "unmet"


@pytest.mark.parametrize("seed", [0, 2, 5])
@pytest.mark.parametrize("shape", [(13, 0.705, 0.005), (30, 0.72, 0.002)])
def test_sampling_finds_a_narrow_resonance(shape, seed):
    case, pf = resonance(*shape)
    assert pf > 3 * Q(5)
    assert momrel.run(case, seed=seed, target_cov=0.04).pf == pytest.approx(pf, rel=0.16)


@pytest.mark.parametrize("method", ["form", "sorm", "auto"])
def test_a_resonance_does_not_pass(method):
    case, pf = resonance(6, 0.72, 0.003)
    assert momrel.run(case, methods=method, target_beta=stats.norm.isf(pf) + 0.1).status == "unmet"


def test_a_model_is_checked_and_all_its_runs_are_counted():
    calls = []

    def margin(a, b):
        calls.append(a)
        return 3.2 - a - 0.1 * b * b

    case = case_of(margin)
    exact = stats.norm.isf(expected_over(lambda t: Q(3.2 - 0.1 * t * t)))
    result = momrel.run(case, methods="form", target_beta=exact + 0.1)
    assert result.results["form"].beta > exact + 0.1
    assert (result.status, result.model_runs) == ("unmet", len(calls))


def test_no_run_of_a_model_is_made_for_the_sake_of_a_warning():
    calls = []

    def margin(a, b):
        calls.append(a)
        return 2.2 - a + 0.01 * b

    case = case_of(margin, {name: {"mean": 0, "std": 1} for name in "ab"})
    result = momrel.run(case, methods="mcs", samples=1000)
    assert result.model_runs == len(calls) == 1000
    assert "tail-assumed" in codes(result)


def test_a_warning_about_form_is_a_doubt_only_while_form_is_relied_on():
    case = case_of("3 - abs(a) + 0.01*b")
    assert doubts(momrel.run(case, methods="form")) == {"several-design-points"}
    sampled = momrel.run(case)
    assert {warning.severity for warning in sampled.warnings} == {"note"}
    assert "several-design-points" in str(sampled)
    assert message(sampled, "several-design-points") not in str(sampled)


def test_severity_and_checked_reach_json_csv_and_other_processes():
    result = momrel.run(case_of("3 - abs(a) + 0.01*b"), methods="form")
    line = json.loads(json_line(result))
    assert (line["checked"], line["model_runs"]) == (False, 0)
    assert line["warnings"][0]["severity"] == "doubt"
    assert header("run", []).split(",")[13:17] == ["error", "checked", "doubts", "model_runs"]
    assert csv_rows("run", [], result).split(",")[14:17] == ["false", "several-design-points", "0"]
    code, text = note = result.warnings[0].with_severity("note")
    assert (code, text) == result.warnings[0]
    assert pickle.loads(pickle.dumps(note)).severity == "note"


def test_the_number_of_samples_is_the_same_wherever_it_is_shown():
    result = momrel.run(case_of("1 + a^2 + b^2 - 0.5"), methods="auto", samples=100_000)
    count = message(result, "no-failures").split()[2]
    assert f"Monte Carlo, {count} samples" in str(result)
    assert "--method auto" not in str(result)


def test_a_design_keeps_its_method_and_says_what_sampling_makes_of_it():
    flat = momrel.design(case_of("k - a", constants={"k": 2}), "k", target_beta=3.8)
    assert (flat.status, flat.value, codes(flat)) == ("ok", pytest.approx(3.8), {"unused-variable"})
    curved = case_of("k - a - 0.1*b^2", constants={"k": 2})
    result = momrel.design(curved, "k", target_beta=3.8)
    assert (result.status, result.value, result.checked) == ("ok", pytest.approx(3.8), False)
    assert [w.severity for w in result.warnings if w.code == "check-differs"] == ["check"]
    exact = expected_over(lambda t: Q(3.8 - 0.1 * t * t))
    assert result.results["check"].pf == pytest.approx(exact, rel=0.12)
    assert "check" not in momrel.design(curved, "k", target_beta=3.8, unchecked=True).results


def test_every_command_counts_its_runs_of_a_model():
    calls = []

    def margin(a, b, k):
        calls.append(a)
        return k - a - 0.5 * b

    case = case_of(margin, constants={"k": 3.5})
    for study in (
        lambda: momrel.design(case, "k", target_beta=3),
        lambda: momrel.sweep(case, {"k": [3, 4]}),
        lambda: momrel.compare(case),
        lambda: momrel.moments(case),
        lambda: momrel.run(case, sensitivities=True),
    ):
        calls.clear()
        assert study().model_runs == len(calls) > 0
