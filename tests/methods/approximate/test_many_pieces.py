"""A long `min`, `max` or `sort` has more design points than FORM can search thoroughly."""

import numpy as np
import pytest
from scipy import stats

import momrel
from tests.helpers import STANDARD, case_of


def doubt_of(result):
    (caution,) = (c for c in result.warnings if c.code == "several-design-points")
    assert caution.severity == "doubt"
    return caution.message


def test_the_weakest_point_of_a_field():
    """The reference makes one point fail, and weights the sample by 1/(points that fail)."""
    points, level, samples, random = 300, -4.5, 5000, np.random.default_rng(0)
    places = np.arange(points) * 100 / points
    matrix = np.exp(-np.pi * ((places[:, None] - places) / 10) ** 2)
    z = random.multivariate_normal(np.zeros(points), matrix, samples, method="eigh")
    chosen, single = random.integers(points, size=samples), stats.norm.cdf(level)
    failed = stats.norm.ppf(single * random.random(samples))
    z += matrix[chosen] * (failed - z[np.arange(samples), chosen])[:, None]
    weights = points * single / (z <= level).sum(axis=1)

    field = {"length": 100, "points": points, "scale": 10, "kernel": "gaussian"}
    result = momrel.run(case_of("min(su) + 4.5", {"su": STANDARD | {"field": field}}))
    sampled = result.results["auto"]
    error = np.hypot(sampled.cov * sampled.pf, stats.sem(weights))
    assert result.pf == pytest.approx(weights.mean(), abs=4 * error)
    assert sampled.estimator == "importance"


def test_form_counts_the_design_points():
    result = momrel.run(case_of("5 - max(q)", {"q": STANDARD | {"size": 400}}), methods="form")
    assert result.beta == pytest.approx(5)
    assert "many design points, at least 400 " in doubt_of(result)


def test_the_nearest_point_may_be_in_the_last_piece():
    """That entry is the safest at the origin, but has the largest scatter."""
    constants = {"margin": [5.0] * 399 + [8.0], "spread": [1.0] * 399 + [2.0]}
    case = case_of("min(margin + spread*q)", {"q": STANDARD | {"size": 400}}, constants=constants)
    assert momrel.run(case, methods="form").beta == pytest.approx(4)


def test_form_says_that_it_left_corners_unsearched():
    case = case_of("sort(q)[3] + 3", {"q": STANDARD | {"size": 200}})
    result = momrel.run(case, methods="form")
    assert result.beta == pytest.approx(3 * np.sqrt(3), 1e-4)
    doubts = {caution.code for caution in result.warnings if caution.severity == "doubt"}
    assert "search-incomplete" in doubts
