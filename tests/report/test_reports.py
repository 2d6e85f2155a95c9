"""A report draws what a result holds, and a method needs only its entry in the registry."""

import copy
import json
import pickle

import numpy as np
import pytest
from scipy import stats

import momrel
from momrel.methods.registry import METHODS, Method
from momrel.report.formats.csv_rows import csv_rows
from momrel.report.formats.html import article
from momrel.report.formats.json_line import json_line
from momrel.results import MethodResult
from tests.helpers import STANDARD, case_of


def test_a_result_keeps_its_figures_until_it_is_pickled():
    result = momrel.run(case := case_of("3 - a - b"), methods="form", seed=7)
    page = article(result, case, {})
    assert "Density" in page and "Failure is shaded" in page and "seed 7" in page
    assert article(copy.deepcopy(result), case, {}) == page
    restored = pickle.loads(pickle.dumps(result))
    assert restored == result and restored.workings is None
    assert "seed 7" in article(restored, case, {})
    for text in (repr(result), json_line(result)):
        assert "workings" not in text and "options" not in text


def test_a_sweep_keeps_no_workings():
    result = momrel.sweep(case_of("3 - a - b"), {"a.mean": [0, 1]})
    assert [point.workings for point in result.points] == [None, None]


def test_only_a_warning_is_set_apart():
    result = momrel.run(case_of("3 - a"), methods="form")
    assert '<p class="warning">Warning (unused-variable)' in result._repr_html_()
    case = case_of("3 - a - b", title="Warning (none)")
    assert 'class="warning"' not in momrel.run(case, methods="form")._repr_html_()


def test_the_result_keeps_its_design_point_in_normal_space():
    form = momrel.run(case_of("3 - a - b"), methods="form").results["form"]
    assert form.u == pytest.approx([1.5, 1.5])


def test_sample_draws_what_monte_carlo_does(tmp_path):
    case, path = case_of("1 - a - b"), tmp_path / "x.npy"
    momrel.sample(case, path, samples=150_001, seed=3)
    counted = momrel.run(case, methods="mcs", samples=150_001, seed=3)
    assert np.mean(np.load(path).sum(axis=1) >= 1) == counted.pf


def mean_value(job):
    g, gradient = job.problem.tangent(np.zeros(job.problem.dimension))
    beta = float(g / np.linalg.norm(gradient))
    return MethodResult(status="ok", beta=beta, pf=float(stats.norm.sf(beta)), evaluations=1)


def test_one_entry_adds_a_method_to_every_study(monkeypatch):
    monkeypatch.setitem(METHODS, "mean-value", Method(mean_value, "Mean value", rank=0))
    case, options = case_of("10 - 3*a - 4*b"), {"methods": "mean-value"}
    result = momrel.run(case, **options)
    assert result.beta == pytest.approx(2) and "From Mean value" in str(result)
    assert ",mean-value," in csv_rows("run", [], result)
    assert json.loads(json_line(result))["basis"] == "mean-value"
    assert "Mean value" in article(result, case, options)

    swept = momrel.sweep(case, {"b.mean": [0, 1.25]}, **options)
    assert [point.beta for point in swept.points] == pytest.approx([2, 1])
    designed = momrel.design(case, "b.mean", target_beta=3, **options)
    assert designed.value == pytest.approx(-1.25) and "from Mean value" in str(designed)
    assert "from Mean value" in str(momrel.compare(case, **options))

    variables, parts = {"a": STANDARD, "b": STANDARD}, {"one": "2 - a", "two": "3 - b"}
    system = momrel.load({"variables": variables, "limit_states": parts, "system": "series"})
    result = momrel.run(system, **options)
    assert result.components["two"].results["mean-value"].beta == pytest.approx(3)
    assert "β of each component" in str(result)
