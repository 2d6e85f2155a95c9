"""The methods get the right β from a joint map that has more or fewer u than variables."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from momrel.methods.job import Job
from momrel.methods.registry import run_methods
from momrel.options import Options
from momrel.problem.expression_problem import ExpressionProblem
from momrel.problem.marginals import fit_marginals
from momrel.problem.model_problem import ModelProblem
from momrel.runtime.streams import MONTE_CARLO
from momrel.studies.context import Context
from momrel.transform.dependence.mixing import Factor
from momrel.transform.joint import Joint
from tests.helpers import STANDARD, case_of, sampled
from tests.problem.test_screen import numpy_draws

# In both, the z of a and b are independent, and only a has a u of its own.
FACTORS = {
    "fewer": np.array([[1, 0], [0, 1], [0.6, 0.8]]),
    "more": np.array([[1, 0, 0, 0, 0], [0, 0.6, 0.8, 0, 0], [0.5, 0.5, 0, 0.5, 0.5]]),
}
VARIABLES = {
    "a": STANDARD,
    "b": {"distribution": "lognormal", "log_mean": 0, "log_std": 1},
    "c": STANDARD,
}
LINEAR = "6 - a - ln(b) - c"


@pytest.fixture(params=FACTORS)
def weights(request):
    return FACTORS[request.param]


def problem_on(weights, limit_state):
    case = case_of(limit_state, VARIABLES)
    marginals = [item.marginal for item in fit_marginals(case, "auto")[0]]
    joint = Joint(marginals, Factor(weights, {0: 0}))
    return ExpressionProblem(case.names, joint, case.limit_state, joint.mixing)


def solve(problem, *methods, **options):
    job = Job.of(problem, Options(seed=1, **options), Context().progress)
    return run_methods(job, list(methods))


def test_form_and_its_design_point(weights):
    form = solve(problem_on(weights, LINEAR), "form")["form"]
    slope = weights.sum(axis=0)
    u = 6 * slope / (slope @ slope)
    assert form.beta == pytest.approx(np.linalg.norm(u), abs=1e-6)
    a, b, c = form.design_point.values()
    assert [a.z, b.z, c.z] == pytest.approx(weights @ u, abs=1e-5)
    assert a.u == pytest.approx(u[0], abs=1e-5)
    assert math.isnan(b.u)
    assert math.isnan(c.u)


def test_form_at_a_corner(weights):
    form = solve(problem_on(weights, "max(3 - a, 4 - ln(b))"), "form")["form"]
    assert form.beta == pytest.approx(5, abs=1e-4)
    assert [at.alpha for at in form.design_point.values()] == pytest.approx([0.6, 0.8, 0], abs=1e-3)


def test_sorm_on_a_parabola(weights):
    pf = integrate.quad(lambda t: stats.norm.pdf(t) * stats.norm.sf(4 + t * t / 10), -9, 9)[0]
    sorm = solve(problem_on(weights, "4 - a + ln(b)^2/10"), "form", "sorm")["sorm"]
    assert sorm.beta == pytest.approx(stats.norm.isf(pf), abs=0.01)


@pytest.mark.parametrize("method", ["mcs", "importance", "subset"])
def test_sampling(weights, method):
    pf = stats.norm.sf(6 / np.linalg.norm(weights.sum(axis=0)))
    result = solve(problem_on(weights, LINEAR), "form", method, target_cov=0.03)[method]
    assert result.pf == pytest.approx(pf, rel=4 * 0.03)


def test_the_compiled_loop_finds_numpys_failures(weights):
    problem = problem_on(weights, LINEAR)
    kept = problem.sampler.screen()(MONTE_CARLO.open(1, 0), 8)
    every = numpy_draws(problem.sampler, 1, 8)
    ours, theirs = (np.count_nonzero(problem.values(u) <= 0) for u in (kept, every))
    pf = stats.norm.sf(6 / np.linalg.norm(weights.sum(axis=0)))
    assert ours == theirs
    assert ours / every.shape[1] == sampled(pf, every.shape[1])


def test_the_jacobian_and_the_inverse(weights):
    joint = problem_on(weights, LINEAR).joint
    u = np.linspace(-1, 0.5, joint.dimension)
    z, x = weights @ u, joint.at(u[:, None])[:, 0]
    assert joint.jacobian(u) == pytest.approx(np.diag([1, math.exp(z[1]), 1]) @ weights)
    assert joint.z(joint.inverse(x, "abc")) == pytest.approx(z)


def test_a_models_differences(weights):
    exact = problem_on(weights, LINEAR)

    class Model:
        inputs, cost, block, is_rounded = frozenset(range(3)), 1e9, 100, False
        step = None
        __call__ = staticmethod(exact.limit_state)
        outputs = staticmethod(lambda x: x[:0])

    model = ModelProblem(exact.names, exact.joint, Model(), exact.joint.mixing)
    assert model.tangent(np.ones(model.dimension))[1] == pytest.approx(-weights.sum(axis=0))
