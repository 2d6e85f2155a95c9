"""The moments of a response, against closed forms and plain sampling."""

import math

import numpy as np
import pytest
from scipy import stats

import momrel
from momrel.errors import CaseError
from tests.helpers import STANDARD, case_of, codes, message, published

GRIDS = ["univariate", "bivariate", "full"]


def case(response, variables, **rest):
    if isinstance(variables, str):
        variables = dict.fromkeys(variables, STANDARD)
    return momrel.load({"variables": variables, "responses": {"r": response}, **rest})


def four(result, name="r"):
    found = result.responses[name]
    return [found.mean, found.std, found.skewness, found.kurtosis]


def of(distribution):
    mean, variance, skewness, excess = map(float, distribution.stats("mvsk"))
    return [mean, variance**0.5, skewness, excess + 3]


@pytest.mark.parametrize("rule", GRIDS)
def test_a_sum_of_squares_is_chi_squared(rule):
    result = momrel.moments(case("a^2 + b^2 + c^2 + d^2 + e^2 + f^2", "abcdef"), rule=rule)
    assert four(result) == pytest.approx(of(stats.chi2(6)))
    assert list(result.responses["r"].shares.values()) == pytest.approx([1 / 6] * 6)
    assert not codes(result)


@pytest.mark.parametrize("rule", GRIDS)
def test_a_correlated_sum_is_normal(rule):
    result = momrel.moments(
        case("a + 2*b - c", "abc", correlation=[["a", "b", "c", 0.4]]), rule=rule
    )
    assert four(result) == pytest.approx([0, math.sqrt(6 - 0.8), 0, 3], abs=1e-12)


@pytest.mark.parametrize("rho", [0, 0.5])
@pytest.mark.parametrize(("rule", "count"), [("bivariate", 2), ("full", 3)])
def test_a_product_of_lognormals_is_lognormal(rule, count, rho):
    names, factor = "abc"[:count], {"distribution": "lognormal", "log_mean": 0, "log_std": 0.15}
    declared = case(
        "*".join(names),
        dict.fromkeys(names, factor),
        correlation=[[*names, rho]],
        correlation_type="normal",
    )
    expected = of(stats.lognorm(0.15 * math.sqrt(count + count * (count - 1) * rho)))
    assert four(momrel.moments(declared, rule=rule, points=11)) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("size", [5, 14], ids=["enumerated", "sampled"])
def test_the_bivariate_rule_on_a_quadratic_form(size):
    names = [f"x{i}" for i in range(size)]
    result = momrel.moments(
        case(f"({' + '.join(names)})^2 / {size}", dict.fromkeys(names, STANDARD)), rule="bivariate"
    )
    assert four(result)[:2] == pytest.approx([1, math.sqrt(2)])
    assert four(result)[2:] == pytest.approx(of(stats.chi2(1))[2:], rel=1e-9 if size == 5 else 0.05)
    assert result.evaluations == 1 + 4 * size + 8 * size * (size - 1)


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("rule", [*GRIDS, "sampling", None])
def test_every_rule_is_within_its_stated_error_of_plain_sampling(rule, independent):
    rho0 = math.log1p(0.0 if independent else 0.5 * 0.04) / math.log1p(0.04)
    z = (
        np.random.default_rng(1)
        .multivariate_normal([0] * 3, np.full((3, 3), rho0) + (1 - rho0) * np.eye(3), 2_000_000)
        .T
    )
    a, b, c = np.exp(z * math.log1p(0.04) ** 0.5 - math.log1p(0.04) / 2)
    values = a * b / (1 + c)
    variables = {name: {"distribution": "lognormal", "mean": 1, "cov": 0.2} for name in "abc"}
    result = momrel.moments(
        case("a*b/(1 + c)", variables, correlation=[["a", "b", "c", 0.5]]),
        rule=rule,
        independent=independent,
    )
    expected = [values.mean(), values.std(), stats.skew(values), stats.kurtosis(values) + 3]
    noise = [4e-4, 5e-4, 0.02, 0.15]  # four standard errors of the reference
    for got, wanted, error, slack in zip(
        four(result), expected, result.responses["r"].rule_error.values(), noise, strict=True
    ):
        assert got == pytest.approx(wanted, abs=2 * error + slack)
        assert error <= 2 * abs(got - wanted) + slack  # So a large stated error excuses nothing.


def test_no_point_is_evaluated_twice_and_idle_variables_cost_nothing():
    declared = momrel.load(
        {"variables": dict.fromkeys("abcd", STANDARD), "responses": {"r": "a + b", "s": "b*c"}}
    )
    assert [momrel.moments(declared, rule=rule).evaluations for rule in GRIDS] == [13, 61, 125]


def test_interactions_are_warned_of():
    result = momrel.moments(case("a*b + 0.1*c", "abc"), rule="univariate")
    assert "use --rule bivariate" in message(result, "interactions")
    assert result.responses["r"].rule_error["std"] == pytest.approx(math.sqrt(1.01) - 0.1)


def test_a_kink_is_warned_of_and_by_default_sampled():
    declared = case("abs(a)", "a")
    assert "rule-inaccurate" in codes(momrel.moments(declared, rule="full"))
    result = momrel.moments(declared)
    assert (result.rule, codes(result)) == ("sampling", set())
    assert four(result) == pytest.approx(of(stats.halfnorm()), rel=0.02)


def test_the_others_stay_at_their_means():
    skewed = {"distribution": "lognormal", "mean": 2, "cov": 0.5}
    declared = case(
        "a*b + c", {"a": STANDARD, "b": skewed, "c": STANDARD}, correlation=[["a", "b", "c", 0.3]]
    )
    assert four(momrel.moments(declared, vary_only="a, c"))[:2] == pytest.approx(
        [0, math.sqrt(5 + 1.2)], abs=1e-12
    )


@pytest.mark.parametrize("rule", [*GRIDS, "sampling"])
def test_a_response_that_is_random_itself(rule):
    result = momrel.moments(case({"mean": "3 + a", "std": "sqrt(4 + b^2)"}, "ab"), rule=rule)
    assert four(result)[:2] == pytest.approx(
        [3, math.sqrt(6)], rel=2e-3 if rule == "sampling" else 1e-9
    )
    assert math.isnan(result.responses["r"].skewness)


@pytest.mark.parametrize(
    ("name", "response", "mean", "std"),
    [
        ("oscillator", "peak", 0.06463246, 0.06797389),
        ("isolated-bridge", "first_mass", 0.02579371, 0.01198481),
    ],
)
def test_the_examples_of_fu_et_al(name, response, mean, std):
    assert four(momrel.moments(published(name), rule="univariate"), response)[:2] == pytest.approx(
        [mean, std], rel=1e-5
    )


def test_the_bridges_second_mass_at_the_means():
    root = math.sqrt(3.15e10 * 0.7087 / (4.616e5 * 15**3))
    w1, w2, xi1, xi2 = 5.69 * root, 22 * root, 0.043, 0.069
    cross = (
        8
        * (xi1 * w1 + xi2 * w2)
        / (
            (w1**2 - w2**2) ** 2
            + 4 * (xi1 * xi2 * w1 * w2 * (w1**2 + w2**2) + (xi1**2 + xi2**2) * w1**2 * w2**2)
        )
    )
    unit = math.sqrt(math.pi / 4 * (1 / (2 * xi1 * w1**3) + 1 / (2 * xi2 * w2**3) - cross))
    k = math.sqrt(2 * math.log(15 * w2 / (2 * math.pi)))
    found = momrel.moments(published("isolated-bridge"), vary_only="S0", rule="full").responses[
        "second_mass"
    ]
    assert found.mean**2 + found.std**2 == pytest.approx(
        0.078 * unit**2 * ((k + 0.5772 / k) ** 2 + math.pi**2 / (6 * k * k))
    )


@pytest.mark.parametrize(
    ("response", "pattern"),
    [
        ("sqrt(2 + a) + b + c", "r has no value at a = -2.857"),
        ({"mean": "a + b + c", "std": "1 + a"}, "std of r is negative"),
        ({"mean": "a^2 + b^2 + c^2 + d^2", "std": 0.1}, "negative variance"),
    ],
)
def test_no_answer_says_why(response, pattern):
    result = momrel.moments(case(response, "abcd"), rule="univariate")
    assert (result.status, result.responses) == ("failed", {})
    assert pattern in result.error.message


def test_a_large_grid_is_refused_at_once():
    names = [f"x{i}" for i in range(30)]
    with pytest.raises(CaseError, match=r"5\^30 evaluations.*use --rule bivariate"):
        momrel.moments(case(" + ".join(names), dict.fromkeys(names, STANDARD)), rule="full")


def test_beta_from_moments():
    estimates = (
        momrel.run(published("portal-frame"), methods="moments").results["moments"].estimates
    )
    assert [e.beta for e in estimates.values()] == pytest.approx(
        [3.037284, 2.883635, 2.801291], abs=1e-3
    )
    cubic = momrel.run(case_of("4 - a - 0.1*a^2 - 0.02*a^3"), methods="moments,form", points=7)
    assert cubic.results["moments"].beta == pytest.approx(cubic.results["form"].beta)


def test_four_moments_do_not_settle_a_far_target():
    result = momrel.run(
        published("collapse-mechanism"), methods="moments", target_beta=4, unchecked=True
    )
    assert (result.basis, result.status) == ("moments", "unmet")
    assert codes(result) == {"beyond-moments", "target-undecided"}


def test_a_response_that_acts_only_beyond_the_grid_is_not_missed():
    declared = case("max(a - 3.4, 0)", "a")
    assert "rule-inaccurate" in codes(momrel.moments(declared, rule="full"))
    found = momrel.moments(declared).responses["r"]
    assert found.mean == pytest.approx(stats.norm.pdf(3.4) - 3.4 * stats.norm.sf(3.4), abs=2.6e-5)


def test_sampled_shares():
    shares = (
        momrel.moments(case("sign(a - 0.3) + b*c", "abc"), rule="sampling").responses["r"].shares
    )
    step = 4 * stats.norm.cdf(0.3) * stats.norm.sf(0.3)
    assert list(shares.values()) == pytest.approx([step / (1 + step), 0, 0], abs=0.01)


def test_moments_that_have_not_settled_on_a_beta_say_so():
    variables = {
        "R": {"distribution": "lognormal", "mean": 2, "cov": 0.1},
        "S": {"distribution": "lognormal", "mean": 1, "cov": 0.25},
    }
    assert "beyond-moments" in codes(
        momrel.run(case_of("(R/S)^2 - 1", variables), methods="moments")
    )
