"""A method, a distribution and a transform are each added by one definition and one entry."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from momrel.methods.registry import METHODS, Method
from momrel.numerics import normal
from momrel.results import MethodResult
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.catalogue import FAMILIES, Declaration
from momrel.transform.knowledge import has_moments, moments_of
from momrel.transform.marginals.polynomial import Polynomial
from momrel.transform.marginals.registry import TRANSFORMS, Transform
from tests.helpers import case_of


def mean_value(job):
    """This is the mean-value method: β is g over the length of its gradient, at the means."""
    g, gradient = job.problem.tangent(job.problem.start())
    beta = g / math.hypot(*gradient)
    return MethodResult(status="ok", beta=beta, pf=normal.cdf(-beta), evaluations=job.budget.spent)


class Pareto(Distribution):
    def __init__(self, shape):
        self.shape, self.support = shape, (1.0, math.inf)

    def log_tails(self, x):
        log_q = -self.shape * np.log(x)
        return normal.log_complement(log_q), log_q

    def quantile(self, log_p, log_q):
        return np.exp(-log_q / self.shape)

    def log_pdf(self, x):
        return np.log(self.shape) - (self.shape + 1) * np.log(x)


def widened(known, order):
    """This transform is a straight line with twice the declared std."""
    return Polynomial(moments_of(known, 2), (0, 2))


def test_a_new_method_is_quoted_everywhere(monkeypatch, tmp_path):
    monkeypatch.setitem(METHODS, "mean-value", Method(mean_value, "Mean value"))
    (path := tmp_path / "case.yaml").write_text(
        "variables: {R: {mean: 10, std: 0.6}, S: {mean: 7, std: 0.8}}\nlimit_state: R - S\n"
    )

    def printed(*more):
        arguments = [*more[:1], str(path), "--method", "mean-value", *more[1:]]
        done = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout

    line = json.loads(printed("run", "--format", "json", "--target-beta", "2.5"))
    assert (line["basis"], line["beta"], line["checked"]) == ("mean-value", pytest.approx(3), True)
    assert line["results"]["mean-value"]["evaluations"] == 1
    assert "β = 3.000" in (table := printed("run", "--report", str(tmp_path / "page.html")))
    assert "From Mean value" in table
    assert "Mean value" in (tmp_path / "page.html").read_text("utf-8")
    assert ",mean-value," in printed("run", "--format", "csv")
    assert "4.000" in printed("sweep", "--vary", "R.mean=10,11")


def test_a_new_distribution(monkeypatch):
    monkeypatch.setitem(FAMILIES, "pareto", [Declaration(("shape",), {}, Pareto)])
    result = momrel.run(case_of("3 - X", {"X": {"distribution": "pareto", "shape": 6}}))
    assert result.results["form"].beta == pytest.approx(stats.norm.isf(3.0**-6))
    assert result.pf == pytest.approx(3.0**-6, rel=0.08)  # The default CoV is 0.02.


def test_a_new_transform(monkeypatch):
    transform = Transform("a mean and std", lambda known: has_moments(known, 2), widened)
    monkeypatch.setitem(TRANSFORMS, "widened", transform)
    case = case_of("6 - X", {"X": {"mean": 0, "std": 1}})
    assert momrel.run(case, methods="form", transform="widened").beta == pytest.approx(3)
    assert momrel.compare(case).transforms["widened"].beta == pytest.approx(3)
