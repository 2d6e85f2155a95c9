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


def quick_betas(fails, centre):
    randoms = map(np.random.default_rng, range(20))
    return [estimate_beta(fails, np.array([centre]), False, random) for random in randoms]


def test_a_quick_beta_from_a_poor_start_is_good_to_its_stated_error():
    betas = quick_betas(lambda u: 4 - u[0] + 2 * u[1] ** 2 <= 0, [3.0, 1])
    errors = np.array(betas) - stats.norm.isf(PROBLEMS["parabola"][1])
    assert math.sqrt(np.mean(errors**2)) < 0.02


def test_a_quick_beta_that_cannot_be_made_good_is_withheld():
    betas = quick_betas(lambda u: np.abs(u[0] - 1) < 4e-4, [1.0, 0])
    exact = stats.norm.isf(8e-4 * stats.norm.pdf(1))
    assert all(beta is None or abs(beta - exact) < 0.15 for beta in betas)
