"""The curves of the figures have the values that their labels promise."""

import math

import numpy as np
import pytest
from scipy import stats

import momrel
from momrel.report.figures.plots import figures
from tests.helpers import case_of


def draw(study, case, **options):
    return {each.title: each for each in figures(study(case, **options), case)}


def curve(plot, label):
    series = next(each for each in plot.series if each.label.startswith(label))
    return np.array(series.x), np.array(series.y)


def test_a_transform_beside_the_exact_distribution():
    gumbel = {"distribution": "gumbel", "location": 20, "scale": 5, "transform": "third-moment"}
    drawn, exact = draw(momrel.transforms, case_of("Q", {"Q": gumbel})), stats.gumbel_r(20, 5)
    x, density = curve(drawn["Density of Q"], "exact")
    assert density == pytest.approx(exact.pdf(x), rel=1e-3)
    x, below = curve(drawn["Distribution function of Q"], "exact")
    assert below == pytest.approx(exact.cdf(x))
    z, x = curve(drawn["Transform of Q"], "third-moment")
    c, b, a = np.polyfit(z, x, 2)
    fold = np.ravel(curve(drawn["Transform of Q"], "fold"))
    assert fold == pytest.approx([-b / (2 * c), a - b * b / (4 * c)])


def test_a_histogram_has_an_area_of_one():
    values = stats.lognorm(0.2, scale=30).rvs(200, random_state=0).tolist()
    drawn = draw(momrel.transforms, case_of("fc", {"fc": {"data": values}}))
    x, height = curve(drawn["Density of fc"], "histogram")
    assert np.trapezoid(height, x) == pytest.approx(1)
    assert (x[0], x[-1]) == (min(values), max(values))


@pytest.mark.parametrize("transform", ["pearson", "fourth-moment", "zhao-lu", "winterstein"])
def test_each_transform_works_above_its_line_and_not_below(transform):
    def solve(skewness, kurtosis):
        moments = {"mean": 0, "std": 1, "skewness": skewness, "kurtosis": kurtosis}
        return momrel.transforms(case_of("X", {"X": moments}), transform=transform)

    plane = draw(momrel.transforms, case_of("a"))["Skewness and kurtosis"]
    assert plane.names == [(0, 3, "a, b")]
    for skewness, least in np.array(curve(plane, transform)).T[10:31:5].tolist():
        assert solve(skewness, least + 0.02).status == "ok"
        with pytest.raises(momrel.CaseError):
            solve(skewness, least - 0.02)


def test_the_correlation_of_two_lognormals():
    lognormal = {"distribution": "lognormal", "mean": 1, "cov": 1}
    case = case_of("a", {"a": lognormal, "b": lognormal}, correlation=[["a", "b", 0.5]])
    plot = draw(momrel.bounds, case)["Correlation of a and b"]
    line = next(series for series in plot.series if series.kind == "line")
    assert line.y == pytest.approx(2.0**line.x - 1, abs=1e-8)
    assert np.ravel(curve(plot, "declared")) == pytest.approx([math.log2(1.5), 0.5])


def test_the_samples_of_a_flipped_copula_have_its_tau():
    copula = {"variables": ["a", "b"], "family": "clayton", "tau": 0.5, "flip": ["b"]}
    plot = draw(momrel.bounds, case_of("a", copulas=[copula]))["The clayton copula of a and b"]
    assert stats.kendalltau(*curve(plot, "")).statistic == pytest.approx(-0.5, abs=0.05)


def test_a_sweep_marks_the_points_that_miss_the_target():
    case = case_of("c - a", constants={"c": 3})
    drawn = draw(momrel.sweep, case, vary={"c": [2, 2.5, 3.5]}, methods="form", target_beta=3)
    assert curve(drawn["Reliability index"], "misses")[0].tolist() == [2, 2.5]
    assert curve(drawn["Reliability index"], "target")[1].tolist() == [3]
