"""The surrogate and FORM on models whose Pf is known in closed form or by quadrature."""

import json
import math
import pickle
import random

import numpy as np
import pytest
from scipy import integrate, stats

import momrel
from momrel.methods.job import Job
from momrel.methods.surrogate.failure import FailureGoal
from momrel.methods.surrogate.learner import Learner
from momrel.options import Options
from momrel.report.formats.json_line import json_line
from tests.helpers import STANDARD, case_of, codes, doubts, message, problem_of
from tests.studies.run.references import WEIGHTS, Z, gumbel, lognormal

TAIL = stats.norm.sf
THREE = dict.fromkeys("abc", STANDARD)


def model_of(function, variables=None, limit_state="y", outputs=("y",), **rest):
    return case_of(limit_state, variables, model={"python": function, "outputs": outputs, **rest})


def learn(case, **options):
    return momrel.run(case, methods="surrogate", **options)


def assert_right(result, pf):
    found = result.results[result.basis]
    assert found.converged and result.checked and not doubts(result)
    assert result.pf == pytest.approx(pf, rel=0.2)
    assert found.ci95[0] < pf < found.ci95[1] < 2 * found.ci95[0]


def test_a_product_of_lognormals_with_its_design_point():
    variables = {
        name: {"distribution": "lognormal", "log_mean": mean, "log_std": std}
        for name, mean, std in (("R", 2, 0.1), ("A", 0, 0.2), ("S", 0.4, 0.3))
    }
    result, beta = learn(model_of(lambda R, A, S: R * A - S, variables)), 1.6 / math.sqrt(0.14)
    assert_right(result, TAIL(beta))
    line = json.loads(json_line(result))["results"]["surrogate"]
    assert line["evaluations"] == result.model_runs <= 45
    importance = [at["importance"] for at in line["design_point"].values()]
    assert importance == pytest.approx([1 / 14, 4 / 14, 9 / 14], abs=0.02)
    assert "Design point, on the surrogate" in str(result)
    assert pickle.loads(pickle.dumps(result)).pf == result.pf


def hidden_mode(a, b):
    return min(0.1 * (5 - a), 3 - b)  # FORM follows the first, which is the lower at the origin.


def test_the_default_finds_a_mode_that_form_misses():
    result = momrel.run(model_of(hidden_mode))
    assert result.results["form"].beta == pytest.approx(5, abs=0.01)
    assert_right(result, TAIL(3) + TAIL(5))
    assert result.results["surrogate"].design_point["b"].x == pytest.approx(3, abs=0.05)
    assert "FORM's design point, at β = 5.000" in str(result)


def test_it_checks_a_target():
    wrong = momrel.run(model_of(hidden_mode), methods="form", target_beta=4)
    assert (wrong.status, wrong.basis) == ("unmet", "check")
    right = momrel.run(
        model_of(lambda a, b: 4 - 0.6 * a - 0.8 * b), methods="form", target_beta=3.95
    )
    assert (right.status, right.basis, right.checked) == ("ok", "form", True)
    assert right.model_runs < 70


@pytest.mark.parametrize(
    ("system", "pf"),
    [
        ("series", 1 - (1 - TAIL(3)) * (1 - TAIL(2.5)) * (1 - TAIL(3.5))),
        ([["p", "q"], ["r"]], 1 - (1 - TAIL(3) * TAIL(2.5)) * (1 - TAIL(3.5))),
        ("parallel", TAIL(3) * TAIL(2.5) * TAIL(3.5)),
    ],
)
def test_a_system_with_an_output_for_each_mode(system, pf):
    model = {"python": lambda a, b, c: (1e6 * a, math.exp(b / 3), c), "outputs": ["x", "y", "z"]}
    modes = {"p": "3e6 - x", "q": "exp(2.5/3) - y", "r": "3.5 + z"}
    declared = {"variables": THREE, "model": model, "limit_states": modes, "system": system}
    result = learn(momrel.load(declared))
    assert_right(result, pf)
    assert "Surrogate" in str(result)


def test_an_output_that_is_unsafe_both_ways_and_a_variable_outside_the_model():
    case = model_of(lambda a: a, limit_state="3 + 0.5*b - abs(y)")
    assert_right(learn(case), 2 * TAIL(3 / math.sqrt(1.25)))


def test_random_noise_adds_to_pf():
    def noisy(a, b):
        return 3 - a + random.Random(repr((a, b))).gauss(0, 0.1)

    assert_right(learn(model_of(noisy)), TAIL(3 / math.sqrt(1.01)))


def crashing(g, where):
    def model(a, b):
        if where(a, b):
            raise RuntimeError("no convergence")
        return g(a, b)

    return model


def test_a_crash_far_out_on_the_safe_side_does_no_harm():
    result = learn(model_of(crashing(lambda a, b: 2.5 - a, lambda a, b: a < -3.8 or b > 3.9)))
    assert_right(result, TAIL(2.5))


def test_a_crash_counts_as_failure_and_the_interval_reaches_down_to_its_being_safe():
    result = learn(model_of(crashing(lambda a, b: 4 - a, lambda a, b: b > 3)), max_evaluations=80)
    low, high = result.results["surrogate"].ci95
    assert result.pf == pytest.approx(TAIL(3) + TAIL(4), rel=0.3) and low < TAIL(4)
    assert high > TAIL(3) and {"undefined-samples", "model-failed"} <= codes(result)
    assert result.model_runs <= 80


def test_a_model_that_crashes_wherever_it_would_fail():
    result = learn(model_of(crashing(lambda a, b: 3 - a, lambda a, b: a > 3)))
    assert_right(result, TAIL(3))


def test_a_crash_amid_finished_runs_is_a_doubt():
    result = learn(model_of(crashing(lambda a, b: 3 - a, lambda a, b: a == b == 0)))
    assert result.pf == pytest.approx(TAIL(3), rel=0.1) and "undefined-region" in doubts(result)


def test_it_says_when_it_has_not_converged():
    case = model_of(lambda a, b: math.copysign(1, 2.5 - a))
    result = momrel.run(case, max_evaluations=30, target_beta=1)
    assert "not-converged" in doubts(result) and not result.checked and result.status == "unmet"
    assert result.results["surrogate"].evaluations == 30


def test_a_structure_that_never_or_always_fails():
    safe = learn(model_of(lambda a, b: 30 - a), target_beta=4.7)
    assert safe.status == "ok" and safe.beta is None and "no-failures" in codes(safe)
    failed = learn(model_of(lambda a, b: a - 30), target_beta=1)
    assert failed.status == "unmet" and "all-failures" in codes(failed)
    assert max(safe.model_runs, failed.model_runs) < 50
    assert learn(model_of(lambda a, b: 3 - a), max_evaluations=3).status == "failed"


def test_an_expression_can_be_learnt_too():
    pf = integrate.quad(lambda b: stats.norm.pdf(b) * TAIL(3 + 0.2 * b * b), -9, 9)[0]
    result = learn(case_of("3 - a + 0.2*b^2"))
    assert_right(result, pf)
    assert result.model_runs == 0


@pytest.fixture
def logged(tmp_path):
    """A model in a file, which logs its runs and is interrupted when the log reaches `stop`."""
    (tmp_path / "m.py").write_text(
        "def f(a, b, k):\n"
        "    open('calls', 'a').write(f'{a} {b}\\n')\n"
        "    return k - a + 0.1*b**3 - 0.3*abs(b)\n"
    )
    variables = json.dumps({"a": STANDARD, "b": STANDARD, "k": 3.5})
    (tmp_path / "c.yaml").write_text(
        f"variables: {variables}\nmodel: {{python: 'm.py:f', outputs: [y]}}\nlimit_state: y\n"
    )
    options = {"allow_code": True, "journal": tmp_path / "j.db", "workers": 1}
    return momrel.load(tmp_path / "c.yaml"), options, tmp_path / "calls"


def test_it_resumes_without_repeating_a_run_and_gives_the_same_answer(logged):
    case, options, calls = logged

    def interrupt(label, done, expected):
        if done >= 17:
            raise KeyboardInterrupt

    partial = learn(case, progress=interrupt, **options)
    assert partial.status == "interrupted" and "not-converged" in doubts(partial)
    resumed, again = learn(case, **options), learn(case, **options)
    runs = calls.read_text().splitlines()
    assert len(runs) == len(set(runs)) == resumed.results["surrogate"].evaluations
    assert again.model_runs == 0
    assert resumed.pf == again.pf == learn(case, allow_code=True, workers=1).pf


def test_it_uses_the_journals_runs_but_not_those_with_other_constants(logged):
    case, options, _ = logged
    alone = learn(case, allow_code=True, workers=1)
    learn(momrel.with_parameters(case, {"k": 1}), **options)
    for seed in (1, 2):
        learn(case, seed=seed, **options)
    helped = learn(case, **options)
    assert helped.model_runs < 0.7 * alone.model_runs
    assert helped.pf == pytest.approx(alone.pf, rel=0.2)


def test_every_batch_fills_the_workers(logged, monkeypatch):
    sizes, tell = [], Learner.tell
    monkeypatch.setattr(
        Learner, "tell", lambda self, x, y: sizes.append(x.shape[1]) or tell(self, x, y)
    )
    assert learn(logged[0], allow_code=True, workers=3).checked
    assert len(sizes) > 3 and not any(size % 3 for size in sizes)


def test_few_tests_take_the_surrogate_for_their_bound():
    variables = {"R": {"distribution": "normal", "mean": 10, "std": 1, "n": 12}, "b": STANDARD}
    result = learn(model_of(lambda R, b: min(R - 6, 3 - b), variables))
    exact = momrel.run(case_of("min(R - 6, 3 - b)", variables))
    assert result.model_runs == result.results["surrogate"].evaluations
    assert result.statistical.beta_lower == pytest.approx(exact.statistical.beta_lower, abs=0.07)


LOAD_STEPS = {
    "c": {"distribution": "lognormal", "log_mean": 8, "log_std": 0.15},
    "k": {"distribution": "lognormal", "log_mean": 0, "log_std": 0.1},
    "V": {"distribution": "lognormal", "log_mean": 7.1, "log_std": 0.15},
}


@pytest.mark.parametrize("size", [0.5, 5, 25, 100])
def test_form_on_a_model_that_reports_in_load_steps(size):
    case = model_of(lambda c, k, V: size * round(k * c / size) - V, LOAD_STEPS)
    result = momrel.run(case, methods="form")
    # A step of this size, in a capacity of about 1,700 at the design point, is worth so much β.
    worth = size / 1700 / math.sqrt(0.055)
    assert result.beta == pytest.approx(0.9 / math.sqrt(0.055), abs=0.01 + worth / 2)
    assert result.model_runs < 120
    assert ("rough" in message(result, "noisy-model")) == (size >= 25)


def test_a_smooth_model_or_a_kink_is_not_taken_for_noise():
    for function in (lambda a, b: 20 - math.exp(a) - b, lambda a, b: 3 - a - 0.2 * abs(b - 0.5)):
        assert momrel.run(model_of(function), methods="form").results["form"].noise is None


def test_the_case_can_set_the_step():
    seen = []
    momrel.run(model_of(lambda a, b: seen.append(a) or 3 - a - b, step=0.25), methods="form")
    assert np.isclose(seen, 0.25).any() and not np.isclose(seen, 0.01).any()
    with pytest.raises(momrel.CaseError, match="step is 0"):
        model_of(hidden_mode, step=0)


@pytest.mark.parametrize(
    ("size", "limit", "least"),
    [(0.1, 1, 1.1), (0.05, 1.001, 1.05), (0.05, 0.999, 1), (0.02, 1, 1.02)],
)
@pytest.mark.parametrize("methods", [None, "surrogate"])
def test_a_load_factor_in_steps_against_a_fixed_limit(size, limit, least, methods):
    def factor(c, k, V):
        return round(math.floor(k * c / V / size) * size, 6)

    case = model_of(factor, LOAD_STEPS, f"y - {limit}")
    assert_right(
        momrel.run(case, methods=methods), TAIL((0.9 - math.log(least)) / math.sqrt(0.055))
    )


def test_form_finds_steps_that_are_as_long_as_its_probes():
    variables = {
        "R": {"distribution": "lognormal", "mean": 200, "std": 20},
        "S": {"distribution": "lognormal", "mean": 100, "std": 20},
    }
    case = model_of(lambda R, S: math.floor(R / S / 0.05) * 0.05, variables, "y - 1.001")
    result = momrel.run(case, methods="form")
    assert result.beta == pytest.approx(2.972, abs=0.22)  # One step is worth this much.
    assert "noisy-model" in codes(result)


def test_crashes_at_collapse_beside_forms_runs_are_no_doubt():
    case = model_of(crashing(lambda a, b: 3 - (a + b) / 2**0.5, lambda a, b: a + b > 3 * 2**0.5))
    assert momrel.run(case, target_beta=2.5).status == "ok"


@pytest.mark.parametrize(("seed", "slope"), [(0, 0), (2, 0), (2, 1e-3)])
def test_a_verdict_of_pass_or_fail_is_never_taken_for_a_noisy_slope(seed, slope):
    def verdict(a, b, c):
        margin = 3 - (a + b + c) / math.sqrt(3)
        return math.copysign(1, margin) + slope * margin

    result = momrel.run(model_of(verdict, THREE), seed=seed, max_evaluations=80, workers=1)
    assert "not-converged" in doubts(result) and not result.checked


def test_a_jump_in_the_formula_alone_does_no_harm():
    case = model_of(lambda a, b: 3 - (a + b) / math.sqrt(2), limit_state="where(y > 0, 1, -1)")
    assert_right(learn(case), TAIL(3))


@pytest.mark.parametrize(("seed", "methods"), [(0, None), (3, None), (5, "surrogate")])
def test_a_smooth_output_whose_near_runs_all_fail_is_not_taken_for_a_jump(seed, methods):
    variables = {
        "R": {"distribution": "lognormal", "mean": 10, "cov": 0.1},
        "S": {"distribution": "gumbel", "mean": 4, "cov": 0.175},
    }
    case = model_of(lambda R, S: R - S**2 / 5, variables)
    result = momrel.run(case, methods=methods, seed=seed, max_evaluations=50, workers=1)
    assert_right(result, WEIGHTS @ gumbel(4, 0.175).sf(np.sqrt(5 * lognormal(10, 0.1, Z))))


@pytest.mark.parametrize("jumps", [(-5, 0), (0, 3)], ids=["on-failing", "on-holding"])
def test_a_jump_on_one_side_is_caught_and_no_run_gets_a_count_that_is_not_whole(jumps):
    counts = set()

    def model(a, n):
        counts.add(n)
        return (margin := 3 - a - 0.01 * n) + jumps[int(margin > 0)]

    case = model_of(model, {"a": STANDARD, "n": {"distribution": "poisson", "mean": 3}})
    assert "not-converged" in doubts(learn(case, max_evaluations=40, workers=1))
    assert all(count == round(count) for count in counts)


@pytest.mark.parametrize(
    ("near", "far", "passes"), [(30, 30, True), (30, -30, False), (-30, 30, False)]
)
def test_an_audit_passes_only_if_every_run_has_the_sign_that_was_foreseen(near, far, passes):
    """The first runs lie within 5 of the origin, so they give no notice of what lies beyond."""
    case = case_of(f"where(a^2 + b^2 < 25, {near}, {far}) - a")
    goal = FailureGoal(Job.of(problem_of(case), Options(workers=1)))
    assert goal.learner.follow(goal.run_first())
    goal.learner.fit()
    assert goal.learner.follow(goal.audit(7)) == passes


def test_runs_that_are_made_elsewhere_and_told_give_the_same_answer():
    case, asked = case_of("3 - a - 0.1*b^2"), 0
    goal = FailureGoal(Job.of(problem_of(case), Options(workers=1)))
    goal.learner.aim_at(goal)
    while (x := goal.learner.propose()) is not None:
        goal.learner.tell(x, 3 - x[:1] - 0.1 * x[1:] ** 2)
        asked += x.shape[1]
    assert goal.result.converged
    assert goal.result.evaluations == asked < 60
    assert goal.result.pf == pytest.approx(WEIGHTS @ TAIL(3 - 0.1 * Z**2), rel=0.1)
