"""Paired tests. A sum of normal variables is the Student's t of the sums of their rows."""

import math

import numpy as np
import pytest
import yaml
from scipy import optimize, stats
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from tests.helpers import case_of, codes, problem_of


def draw(rows, size, rho, seed=0):
    matrix = rho ** np.abs(np.subtract.outer(*[np.arange(size)] * 2))
    return np.random.default_rng(seed).multivariate_normal(np.zeros(size), matrix, rows).T + 5


def paired(columns, limit_state, family="normal", **more):
    variables = {
        name: {"data": [None if math.isnan(x) else x for x in values], "distribution": family}
        for name, values in zip("abcd", np.asarray(columns).tolist(), strict=False)
    }
    return case_of(limit_state, variables, correlation="data", **more)


def limit_for(sums, beta):
    """Return the limit at which the predictive β of these values is `beta`."""
    t = stats.t.isf(stats.norm.sf(beta), len(sums) - 1)
    return sums.mean() - t * sums.std(ddof=1) * math.sqrt(1 + 1 / len(sums))


def exact_bound(sums, limit):
    """The posterior of (μ − limit)/σ has the noncentral t's probabilities."""
    n = len(sums)
    t = (sums.mean() - limit) / sums.std(ddof=1) * math.sqrt(n)
    return optimize.brentq(lambda b: stats.nct.sf(t, n - 1, b * math.sqrt(n)) - 0.1, 0, t / n**0.5)


@pytest.mark.parametrize(
    ("rows", "size", "rho", "family"),
    [
        (8, 4, 0.9, "normal"),
        (8, 2, -0.9, "normal"),
        (6, 3, 0.0, "lognormal"),
        (30, 3, -0.6, "normal"),
    ],
)
def test_a_sum_has_the_beta_and_the_bound_of_its_own_values(rows, size, rho, family):
    y = draw(rows, size, rho)
    limit, terms = limit_for(sums := y.sum(axis=0), 3), "abcd"[:size]
    if family == "lognormal":
        y, terms = np.exp(y), [f"log({name})" for name in terms]
    result = momrel.run(paired(y, f"{' + '.join(terms)} - ({limit})", family), target_cov=0.03)
    found, doubled = result.statistical, sums.mean() + np.tile(sums - sums.mean(), 2)
    assert found.beta == pytest.approx(3, abs=0.03)
    assert found.beta_lower == pytest.approx(exact_bound(sums, limit), abs=0.1)
    assert found.beta_fit == pytest.approx((sums.mean() - limit) / sums.std(), abs=0.05)
    t = (doubled.mean() - limit) / sums.std(ddof=1) / math.sqrt(1 + 1 / len(doubled))
    assert found.beta_doubled == pytest.approx(
        stats.norm.isf(stats.t.sf(t, len(doubled) - 1)), abs=0.06
    )


def test_complete_rows_give_the_correlation_and_each_variable_keeps_its_own_tests():
    y = draw(20, 2, 0.8)
    y[1, 7:] = np.nan
    limit = limit_for(y[0], 3)
    found = momrel.run(paired(y, f"a + 0*b - ({limit})"), target_cov=0.03).statistical
    assert found.beta == pytest.approx(3, abs=0.03)
    assert found.beta_lower == pytest.approx(exact_bound(y[0], limit), abs=0.1)
    matrix = momrel.bounds(paired(y, "a - b")).normal_matrix
    assert matrix == pytest.approx(np.corrcoef(y[:, :7]))


def test_fewer_rows_than_variables_give_a_beta_and_no_bound():
    y = draw(4, 4, 0.5)
    result = momrel.run(paired(y, f"a + b + c + d - ({limit_for(y.sum(axis=0), 2)})"))
    assert result.beta == pytest.approx(2, abs=0.03)
    assert result.statistical.beta_lower is None
    assert "needs more than their 4 complete rows" in " ".join(str(result).split())


def test_a_correlation_that_is_set_stays_exact():
    case = paired(y := draw(8, 2, 0.5), "a + b - 2")
    variables = {
        n: {"data": v, "distribution": "normal"} for n, v in zip("ab", y.tolist(), strict=True)
    }
    typed = case_of("a + b - 2", variables, correlation=[["a", "b", 0.3]])
    (point,) = momrel.sweep(case, {"rho.a.b": [0.3]}, methods="form").points
    assert point.beta == pytest.approx(momrel.run(typed, methods="form").beta)


def test_a_fit_that_is_taken_as_true_is_paired_in_the_predictive_analysis():
    y = draw(8, 3, 0.7)
    keys = {"distribution": "normal", "estimate": "ml"}
    variables = {n: {"data": v, **keys} for n, v in zip("abc", y.tolist(), strict=True)}
    case = case_of(f"a + b + c - ({limit_for(y.sum(axis=0), 3)})", variables, correlation="data")
    assert momrel.run(case, target_cov=0.03).statistical.beta == pytest.approx(3, abs=0.03)


def test_the_map_has_its_inverse_and_its_derivatives():
    problem = problem_of(paired(draw(7, 3, 0.6), "a*b - c", "weibull"))
    u, steps = np.array([-1.5, 0.4, 2.0]), 1e-4 * np.eye(3)
    assert problem.joint.inverse(problem.x(u[:, None])[:, 0], "abc") == pytest.approx(u)
    slopes = (problem.values(u[:, None] + steps) - problem.values(u[:, None] - steps)) / 2e-4
    assert problem.tangent(u)[1] == pytest.approx(slopes, rel=1e-5)
    bends = [(problem.tangent(u + h)[1] - problem.tangent(u - h)[1]) / 2e-4 for h in steps]
    assert problem.hessian(u) == pytest.approx(np.array(bends), rel=1e-3, abs=1e-4)


def test_evidence_sees_the_same_t_and_renewed_variables_are_warned_of():
    y = draw(6, 2, 0.0)
    limit_state = f"a + b - ({limit_for(y.sum(axis=0), 3)})"
    result = momrel.run(
        paired(y, limit_state, evidence=[{"observed": "a > -1e9"}]), target_cov=0.04
    )
    assert result.beta == pytest.approx(3, abs=0.04)
    keys = {"distribution": "normal", "every": 1}
    variables = {n: {"data": v, **keys} for n, v in zip("ab", y.tolist(), strict=True)}
    case = case_of(limit_state, variables, correlation="data", time={"end": 2, "step": 1})
    assert "correlation-approximate" in codes(momrel.run(case, target_cov=0.3))


def test_moments_can_leave_the_pairing_out():
    y = draw(12, 2, 0.9)
    case, widening = paired(y, "a + b"), math.sqrt((1 + 1 / 12) * 11 / 9)
    for independent, std in (
        (False, y.sum(axis=0).std(ddof=1)),
        (True, math.hypot(*y.std(1, ddof=1))),
    ):
        (found,) = momrel.moments(case, independent=independent).responses.values()
        assert found.std == pytest.approx(std * widening, rel=0.01)


def test_fit_writes_variables_that_stay_paired(tmp_path):
    y = draw(8, 2, 0.8).round(2)
    y[0, 3] = np.nan
    lines = ["a,b", *(f"{a},{b}" for a, b in y.T)]
    (path := tmp_path / "tests.csv").write_text("\n".join(lines))
    arguments = ["fit", str(path), "--distribution", "normal", "--format", "yaml"]
    written = yaml.safe_load(CliRunner().invoke(app, arguments).stdout)
    cases = momrel.load({**written, "limit_state": "a + b - 3"}), paired(y, "a + b - 3")
    first, second = (momrel.run(case, methods="form").beta for case in cases)
    assert first == pytest.approx(second)
