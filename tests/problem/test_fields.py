"""Vectors and random fields, from their declaration to each command's answer."""

import numpy as np
import pytest
from scipy import integrate, stats

import momrel
from momrel.case.parameters import with_parameters
from momrel.errors import CaseError
from momrel.report.figures.run import plot_run
from momrel.report.layout import render
from momrel.report.pages.run import page
from momrel.report.pages.vectors import sum_importance
from momrel.results import find_design_point
from tests.helpers import STANDARD, case_of, codes, problem_of

NORMAL = {"distribution": "normal", "mean": 50, "std": 10}
MARGINALS = (
    {"distribution": "lognormal", "mean": 50, "cov": 0.4},
    {"mean": 50, "std": 10, "skewness": 0.6, "kurtosis": 3.7},
)
KERNELS = {"exponential": lambda d: np.exp(-2 * d), "gaussian": lambda d: np.exp(-np.pi * d**2)}


def field(kernel="gaussian", points=40, scale=30, marginal=NORMAL):
    return marginal | {"field": {"length": 100, "points": points, "scale": scale, "kernel": kernel}}


def target(kernel, points=40, scale=30):
    places = (np.arange(points) + 0.5) * 100 / points
    return KERNELS[kernel](np.abs(places[:, None] - places) / scale)


def wall(kernel="gaussian"):
    return case_of("mean(su) - 30 - 2*a", {"su": field(kernel), "a": STANDARD})


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("points", [10, 100])
@pytest.mark.parametrize("more", [{}, {"evidence": [{"observed": "a < 9"}]}])
def test_a_fields_importance_is_its_share_of_the_variance(kernel, points, more):
    variables = {"su": field(kernel, points), "a": STANDARD}
    case = momrel.load({"variables": variables, "limit_state": "mean(su) - 30 - 5*a", **more})
    point = find_design_point(momrel.run(case, methods=None if more else "form").results)
    variance, close = 100 * target(kernel, points).mean(), 0.02 if more else 1e-5
    assert sum_importance(point)["su"] == pytest.approx(variance / (variance + 25), abs=close)
    assert point["a"].alpha == pytest.approx(5 / np.sqrt(variance + 25), abs=close)


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_mean_of_a_normal_field_and_its_sensitivities(kernel):
    def beta(scale=30):
        return 20 / np.sqrt(100 * target(kernel, scale=scale).mean() + 4)

    result = momrel.run(wall(kernel), methods="form", sensitivities=True)
    slopes = result.results["form"].sensitivities
    assert result.beta == pytest.approx(beta(), abs=1e-5)
    assert slopes["su.mean"] == pytest.approx(beta() / 20, 1e-4)
    assert slopes["su.field.scale"] == pytest.approx((beta(30.01) - beta(29.99)) / 0.02, 1e-3)
    assert not any(name.startswith("rho") for name in slopes)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("marginal", MARGINALS)
@pytest.mark.parametrize("kind", ["pearson", "spearman"])
def test_u_returns_and_samples_meet_the_kernel(kernel, marginal, kind):
    random = np.random.default_rng(7)
    variables = {"a": STANDARD, "su": field(kernel, 24, 40, marginal), "b": STANDARD}
    case = case_of(
        "sum(su) - a - b", variables, correlation=[["a", "b", 0.5]], correlation_type=kind
    )
    joint = problem_of(case).joint
    for u in random.normal(size=(3, joint.dimension)):
        assert joint.inverse(joint.at(u[:, None])[:, 0], case.names) == pytest.approx(u, abs=1e-5)
    x = joint.at(random.normal(size=(joint.dimension, 40_000)))
    rho = np.corrcoef(x if kind == "pearson" else stats.rankdata(x, axis=1))
    assert rho[1:-1, 1:-1] == pytest.approx(target(kernel, 24, 40), abs=0.025)
    assert rho[0, [1, -1]] == pytest.approx([0, 0.5], abs=0.025)


def test_dropped_modes_are_stated_and_a_field_takes_one_row_and_one_plot():
    result = momrel.run(wall(), methods="form")
    variances, shapes = np.linalg.eigh(target("gaussian"))
    dropped = 40 - result.vectors["su"].modes
    lost = (shapes[:, :dropped] ** 2 @ variances[:dropped]).max()
    assert dropped > 15 and result.vectors["su"].lost_variance == pytest.approx(lost, 1e-3)
    text = render(page(result), plain=True)
    assert text.count("su[") == text.count("su[1..40]") == 2 and "the others hold at most" in text
    assert [figure.title for figure in plot_run(result)].count("su at the design point") == 1


def test_moments_and_transform_follow_the_modes():
    shares = momrel.moments(wall()).responses["limit_state"].shares
    assert shares["a"] == pytest.approx(4 / (100 * target("gaussian").mean() + 4), 1e-3)
    alone = momrel.moments(wall(), vary_only="a").responses["limit_state"]
    assert alone.std == pytest.approx(2)
    there = momrel.transforms(wall(), x=[50] * 40 + [1])
    assert momrel.transforms(wall(), u=there.u).point["a"].x == pytest.approx(1)


def test_any_two_of_four_match_quadrature():
    def failing(s):
        return stats.binom.sf(1, 4, stats.norm.cdf(s, 50, 10)) * stats.norm.pdf(s, 25, 1)

    case = case_of("sort(R)[2] - 25 - a", {"R": NORMAL | {"size": 4}, "a": STANDARD})
    assert momrel.run(case).pf == pytest.approx(integrate.quad(failing, 15, 35)[0], 0.08)


def test_entries_may_be_conditional_correlated_or_from_a_cdf():
    given = {"n": 4, "a": STANDARD, "q": STANDARD | {"mean": "a", "size": "n"}}
    case = case_of("10 - sum(q)", given)
    assert momrel.run(case, methods="form").beta == pytest.approx(10 / 20**0.5)
    assert with_parameters(case, {"n": 2}).names == ["a", "q[1]", "q[2]"]
    case = case_of("6 - sum(q)", {"q": STANDARD | {"size": 2}}, correlation=[["q[1]", "q[2]", 0.5]])
    assert momrel.run(case, methods="form").beta == pytest.approx(6 / 3**0.5)
    case = case_of("5 - q[2]", {"q": {"cdf": "1 - exp(-q)", "lower": 0, "size": 2}})
    assert momrel.run(case, methods="form").pf == pytest.approx(np.exp(-5), 1e-4)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_model_gets_arrays(vectorized):
    model = {"python": lambda q, w: w @ q, "outputs": "load", "vectorized": vectorized}
    case = case_of("15 - load", {"q": STANDARD | {"size": 2}}, constants={"w": [3, 4]}, model=model)
    result = momrel.run(case, methods="form")
    assert result.results["form"].design_point["q[2]"].x == pytest.approx(2.4, 1e-4)
    assert "unused-name" not in codes(result)
    assert momrel.run(with_parameters(case, {"w[2]": 0}), methods="form").beta == pytest.approx(5)


def test_a_template_takes_entries_only():
    def load(word):
        model = {"command": ["echo", word], "outputs": {"y": "(.+)"}}
        return case_of("3 - y", {"q": STANDARD | {"size": 2}}, model=model)

    assert load("{{q[2]}}").model.placeholders[0].name == "q[2]"
    for word in ("{{q}}", "{{q[3]}}"):
        with pytest.raises(CaseError, match="names the vector q"):
            load(word)


def test_long_cells_are_warned_of():
    case = case_of("mean(su) - 40", {"su": field(points=4)})
    assert "field-coarse" in codes(momrel.run(case, methods="form"))


@pytest.mark.parametrize(
    ("declared", "rest", "words"),
    [
        (NORMAL | {"size": 5001}, {}, "size"),
        (NORMAL | {"size": 2.5}, {}, "size"),
        (NORMAL | {"size": 5000}, {}, "the limit is 5,000"),
        (field(points=2001), {}, "points"),
        (field(scale=0), {}, "above 0"),
        (field() | {"size": 3}, {}, "size does not go with field"),
        (NORMAL | {"field": {"length": 1}}, {}, "give all four keys"),
        (NORMAL | {"n": 5, "size": 3}, {}, "size does not go with a variable that rests on tests"),
        (field(marginal={"data": [1, 2, 4, 3, 7]}), {}, "field does not go with a variable that"),
        (field() | {"mean": "a"}, {}, "depend on other variables"),
        (field(), {"correlation": [["a", "su[2]", 0.2]]}, "kernel already sets"),
        (NORMAL | {"size": 3}, {"correlation": [["a", "su", 0.2]]}, "name its entries"),
    ],
)
def test_what_has_no_meaning_is_refused(declared, rest, words):
    with pytest.raises(CaseError, match=words):
        case_of("sum(su) - a", {"a": STANDARD, "su": declared}, **rest)


def test_the_partial_factor_of_a_field_is_that_of_its_weakest_point():
    strength = {"distribution": "lognormal", "mean": 10, "cov": 0.2, "characteristic": 7}
    field = {"length": 10, "points": 9, "scale": 5, "kernel": "exponential"}
    case = momrel.load(
        {"variables": {"s": strength | {"field": field}}, "limit_state": "mean(s) - 6"}
    )
    factors = str(momrel.run(case, methods="form")).split("Partial factors")[1]
    assert "s[5]" in factors  # The middle has the most neighbours, so it falls furthest.
