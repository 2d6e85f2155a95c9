"""Every sampling method on problems with exact answers, the hard ones among them."""

import math

import numpy as np
import pytest
from scipy import stats

import momrel
from benchmarks.problems import PROBLEMS
from momrel.methods.approximate.form import form
from momrel.methods.job import Job
from momrel.methods.sampling.density import choose_density
from momrel.methods.sampling.directional import directional_sampling
from momrel.methods.sampling.importance import sample_from
from momrel.methods.sampling.mixture import Mixture
from momrel.methods.sampling.pilot_runs import run_pilots
from momrel.options import Options
from tests.helpers import STANDARD, case_of, codes, doubts, message, problem_of, published
from tests.references.examples import EXAMPLES
from tests.references.reliability import Model, integrate_pf

Q = stats.norm.sf
FEW_VARIABLES = [name for name, (case, _) in PROBLEMS.items() if len(case["variables"]) <= 5]


def near(pf, target_cov):
    """Allow four times the CoV that the test asked for, whatever CoV the result reports."""
    return pytest.approx(pf, rel=4 * target_cov, abs=0)


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name in PROBLEMS for method in ("auto", "importance", "subset")]
    + [(name, "directional") for name in FEW_VARIABLES],
)
def test_each_method_on_each_problem(name, method):
    case, pf = PROBLEMS[name]
    result = momrel.run(momrel.load(case), methods=method, target_cov=0.06).results[method]
    assert result.cov <= 0.06
    assert result.pf == near(pf, 0.06)


@pytest.mark.parametrize("method", ["auto", "importance", "subset", "directional"])
def test_the_result_does_not_depend_on_the_workers(method):
    one, three = (
        momrel.run(published("quartic"), methods=method, samples=1e6, workers=n) for n in (1, 3)
    )
    assert one == three


@pytest.mark.parametrize("method", ["auto", "importance", "subset", "directional"])
@pytest.mark.parametrize("budget", [1, 30, 1000, 20_000])
def test_a_budget_holds_and_running_out_is_said(method, budget):
    result = momrel.run(
        case_of("5 - a - 0.1*b^2"), methods=method, max_evaluations=budget, target_cov=0.005
    )
    assert result.results[method].evaluations <= budget
    assert codes(result) & {"target-cov-not-reached", "no-failures"}


@pytest.mark.parametrize("method", ["auto", "importance"])
def test_samples_is_the_number_of_evaluations(method):
    assert (
        momrel.run(published("collapse-mechanism"), methods=method, samples=123_457)
        .results[method]
        .evaluations
        == 123_457
    )


def test_monte_carlo_is_the_answer_where_it_is_affordable():
    results = momrel.run(published("steel-column"), methods="mcs,auto").results
    assert (results["auto"].estimator, results["auto"].pf) == ("mcs", results["mcs"].pf)


def test_a_rare_event_is_checked_without_its_design_point():
    result = momrel.run(published("collapse-mechanism"), target_cov=0.02)
    pf = integrate_pf(Model(EXAMPLES["collapse-mechanism"]))
    assert result.results["auto"].pf == near(pf, 0.02)
    assert {check.estimator for check in result.results["auto"].checks} >= {"subset", "scaling"}
    assert (result.basis, codes(result)) == ("auto", set())


def test_a_mode_that_form_misses_is_found_and_said():
    names = [f"x{i}" for i in range(40)]
    hidden = f"tanh(20*(5 - ({' + '.join(names[1:])})/sqrt(39)))"
    case = case_of(f"(5.4 - x0) * {hidden}", dict.fromkeys(names, STANDARD))
    assert momrel.run(case, methods="form").beta == pytest.approx(5)
    result = momrel.run(case, starts=1, target_cov=0.02)
    assert result.results["form"].beta == pytest.approx(5.4)
    assert result.results["auto"].pf == near(Q(5) + Q(5.4), 0.02)
    assert "believe the sampling" in message(result, "methods-disagree")


def test_hundreds_of_variables():
    names = [f"x{i}" for i in range(200)]
    case = case_of(
        f"340 - {' - '.join(f'{name}^2' for name in names)}", dict.fromkeys(names, STANDARD)
    )
    result = momrel.run(case, target_cov=0.05).results["auto"]
    assert result.pf == near(stats.chi2.sf(340, 200), 0.05)


def test_beta_survives_where_pf_underflows():
    result = momrel.run(case_of("60 - a + 0*b"))
    assert (result.basis, result.beta) == ("auto", pytest.approx(60, abs=0.002))


@pytest.mark.parametrize("method", ["auto", "importance", "subset", "directional"])
def test_no_failure_is_a_bound_that_plain_samples_prove(method):
    result = momrel.run(case_of("1 + a^2 + b^2"), methods=method, max_evaluations=1e6).results[
        method
    ]
    assert (result.status, result.pf, result.estimator) == ("bound", 0, "mcs")
    # With no failure in n samples the bound is 3.69/n, and most of the budget must go to them.
    assert 3.68e-6 < result.ci95[1] < 2 * 3.68e-6


@pytest.mark.parametrize("method", ["importance", "subset", "directional"])
def test_samples_with_no_value_count_as_failures(method):
    result = momrel.run(case_of("5 - b + 0*sqrt(5 - a)"), methods=method, target_cov=0.04)
    estimate = result.results[method]
    assert estimate.pf == near(2 * Q(5), 0.04)
    assert estimate.undefined == pytest.approx(Q(5), rel=0.3)
    # The interval runs from all of those samples being safe to all of them failing.
    low, high = estimate.ci95
    assert 0.7 * Q(5) < low < 1.2 * Q(5)
    assert high == near(2 * Q(5), 0.04)
    assert "undefined-samples" in codes(result)


def test_directional_sampling_is_exact_on_a_shell():
    result = momrel.run(case_of("(a^2 + b^2 - 30) * (a^2 + b^2 - 45)"), methods="directional")
    assert result.pf == pytest.approx(math.exp(-15) - math.exp(-22.5), rel=1e-4)


def test_directional_sampling_allows_for_a_slab_that_its_scan_steps_over():
    result = momrel.run(case_of("abs(a - 3) - 0.02"), methods="directional", target_cov=0.05)
    assert result.results["directional"].pf == near(Q(2.98) - Q(3.02), 0.05)


def test_sobol_points_agree_and_scatter_less():
    case, pf = PROBLEMS["parabola"]
    job = Job.of(problem_of(momrel.load(case)), Options(samples=400_000))
    job = job._replace(earlier={"form": form(job)})
    plan = choose_density(job, run_pilots(job, 10**5))
    plain, scrambled = (sample_from(job, plan, 2**17, sobol) for sobol in (False, True))
    # The points must do as well as the same number of independent values with a CoV of 1.
    assert math.exp(scrambled.log_pf) == near(pf, 1 / math.sqrt(2**17))
    assert scrambled.cov < plain.cov / 2
    rays = directional_sampling(Job.of(job.problem, Options(target_cov=0.02)), sobol=True)
    assert rays.pf == near(pf, 0.02)


def test_a_mixtures_density_is_that_of_its_samples():
    centres = np.array([[3.0, 1, 0], [0, 0, 0], [0, -2, 2]])
    stds, shares = np.array([0.6, 1.5, 2]), np.array([0.3, 0.5, 0.2])
    mixture = Mixture(centres, stds, shares)
    mixture.sample(
        np.random.default_rng(0).standard_normal((4, 400_000)), u := np.empty((3, 400_000))
    )
    weights = np.exp(mixture.log_weights(u))
    # The standard errors come from SciPy's densities, so wild weights cannot widen them.
    density = sum(
        share * stats.multivariate_normal(centre, std**2).pdf(u.T)
        for centre, std, share in zip(centres, stds, shares, strict=True)
    )
    exact_weights = stats.norm.pdf(u).prod(axis=0) / density
    for values, mean in ((1, 1), (u[0] ** 2, 1), (u[1] < -2, Q(2))):
        error = stats.sem(exact_weights * values)
        assert (weights * values).mean() == pytest.approx(mean, abs=4 * error)


@pytest.mark.parametrize(("method", "tolerance"), [("importance", 0.03), ("subset", 0.25)])
def test_an_interrupt_keeps_the_estimate_so_far(method, tolerance):
    """The target is never reached, so the tolerance comes from the 50,000 samples that are let run.

    On this plane they give a CoV of 0.011 when centred on the design point, and of at least 0.094
    in seven levels of 0.1. Each tolerance is under three times that.
    """

    def interrupt(label, done, expected):
        if done > 50_000:
            raise KeyboardInterrupt

    result = momrel.run(
        case_of("5 - a + 0*b"), methods=method, target_cov=0.002, progress=interrupt
    )
    assert result.status == "interrupted"
    assert result.results[method].pf == pytest.approx(Q(5), rel=tolerance, abs=0)


def test_form_alone_says_when_the_curvature_undoes_it():
    case = momrel.load(
        PROBLEMS["20 exponentials"][0]
        | {"limit_state": "50 - " + " - ".join(f"x{i + 1}" for i in range(20))}
    )
    exact = stats.norm.isf(stats.gamma.sf(50, 20))
    result = momrel.run(case, methods="form")
    assert result.beta > exact + 0.5
    assert doubts(result) == {"strong-curvature"}
    assert momrel.run(case, methods="form", target_beta=exact + 0.5).status == "unmet"
