"""When sampling goes astray, its checks say so, and the interval reaches the exact Pf."""

import math

import numpy as np
import pytest
from scipy import stats

import momrel
from benchmarks.problems import PROBLEMS
from momrel.methods.job import Job
from momrel.methods.sampling.density import Density
from momrel.methods.sampling.estimator import Estimate
from momrel.methods.sampling.importance import finish_by_importance
from momrel.methods.sampling.mixture import Mixture
from momrel.methods.sampling.pilot_runs import run_pilots
from momrel.methods.sampling.rough import estimate_beta
from momrel.methods.sampling.sequential import SubsetLevels
from momrel.methods.sampling.wide_sample import draw_wide_sample
from momrel.options import Options
from tests.helpers import case_of, codes, doubts, problem_of

Q = stats.norm.sf


def sample_one_of_two_modes(missed, check=None):
    """Sample round a = 5 alone, though this share of Pf lies far away. Return the exact Pf too."""
    pf = Q(5) / (1 - missed)
    case = case_of(f"min(5 - a, {stats.norm.isf(missed * pf)} + a)")
    job = Job.of(problem_of(case), Options(target_cov=0.01, workers=1))
    checks = run_pilots(job, 10**6) if check is None else [check(pf)]
    density = Density(Mixture.around(np.array([[5.0, 0]])), math.log(Q(5)), 7.0, checks)
    return finish_by_importance(job, density), pf


def estimate_with(cov):
    return lambda pf: Estimate(SubsetLevels.estimator, 1, math.log(pf), cov)


@pytest.mark.parametrize("missed", [0.12, 0.25])
def test_failures_of_the_pilot_runs_that_the_density_leaves_out(missed):
    result, pf = sample_one_of_two_modes(missed)
    assert "interval-doubtful" in doubts(result)
    # The pilot runs know the missed share only roughly, so most of it must be made up.
    assert result.ci95[1] > pf * (1 - missed / 2)


def test_a_sharp_check_that_is_higher():
    result, pf = sample_one_of_two_modes(0.2, estimate_with(0.02))
    assert "methods-disagree" in doubts(result)
    assert result.ci95[0] < pf < result.ci95[1]


def test_a_check_that_is_too_rough_to_see_a_miss_confirms_nothing():
    assert "unconfirmed" in doubts(sample_one_of_two_modes(0.8, estimate_with(2.0))[0])


def test_a_small_share_of_samples_with_no_value_is_said():
    result = momrel.run(case_of("4 - b + 0*sqrt(5.1 - a)"), methods="directional")
    assert "undefined-samples" in codes(result)  # They are 0.5% of Pf.


def test_rays_find_a_sphere_within_their_very_narrow_interval():
    case = momrel.load(PROBLEMS["sphere, 5 variables"][0])
    low, high = momrel.run(case, methods="directional").results["directional"].ci95
    assert low < stats.chi2.sf(45, 5) < high < 1.001 * low


def test_a_quick_beta_from_a_poor_start_is_good_to_its_stated_error():
    def fails(u):
        return 4 - u[0] + 2 * u[1] ** 2 <= 0

    randoms = map(np.random.default_rng, range(20))
    betas = [estimate_beta(fails, np.array([[3.0, 1]]), False, random) for random in randoms]
    errors = np.array(betas) - stats.norm.isf(PROBLEMS["parabola"][1])
    assert math.sqrt(np.mean(errors**2)) < 0.02


@pytest.mark.parametrize(("beta", "radius"), [(5, 0.06), (8, 0.02)])
def test_the_interval_reaches_an_island_that_nothing_slopes_toward(beta, radius):
    """The wide sample has only some failures there, so it knows Pf to a factor of 2 or so."""
    case = case_of(f"where((a + 3)^2 + (b - 2)^2 < {radius}^2, -1, {beta} - a)")
    pf = Q(beta) + stats.ncx2.cdf(radius**2, 2, 13)
    for seed in range(3):
        result = momrel.run(case, starts=1, target_cov=0.3, seed=seed, workers=1)
        assert result.results["auto"].ci95[1] > pf / 2


def test_a_dozen_wide_samples_in_an_island_mostly_outweigh_the_pilot_runs():
    """The island holds 29 times the Pf that they have found."""
    problem = problem_of(case_of("where((a + 3)^2 + (b - 2)^2 < 0.1^2, -1, 5 - a)"))
    jobs = [Job.of(problem, Options(seed=seed, max_evaluations=10**6)) for seed in range(20)]
    found = [draw_wide_sample(job, math.log(Q(5)), [estimate_with(0.1)(Q(5))]) for job in jobs]
    assert sum(each.log_pf > math.log(10 * Q(5)) for each in found) > len(jobs) / 2


def test_rays_go_on_until_the_few_that_a_thin_slab_corrects_have_shown():
    case, pf = case_of("abs(a - 3) - 0.02"), Q(2.98) - Q(3.02)
    for seed in range(8):
        result = momrel.run(case, methods="directional", target_cov=0.3, seed=seed, workers=1)
        low, high = result.results["directional"].ci95
        assert abs(math.log(result.pf / pf)) < math.log(high / low)  # That is 4 standard errors.


def test_subset_simulation_cuts_no_runs_short_which_would_make_pf_too_low():
    case, options = case_of("6 - a + 0*b"), {"methods": "subset", "target_cov": 0.3, "workers": 1}
    pfs = [momrel.run(case, seed=seed, **options).pf for seed in range(16)]
    assert np.mean(pfs) == pytest.approx(Q(6), rel=3 * 0.3 / math.sqrt(16), abs=0)
