"""Parameters, sweeps, sensitivities and design."""

import math

import pytest
from scipy import stats

import momrel
from momrel.errors import CaseError
from tests.helpers import STANDARD, case_of, codes, published

R, S = (
    {"distribution": "normal", "mean": 10, "cov": 0.06},
    {"distribution": "normal", "mean": 7, "std": 0.8},
)
LINEAR = case_of("k*R - S", {"R": R, "S": S}, constants={"k": 1}, correlation=[["R", "S", 0.2]])


def linear(k=1, mean=10, cov=0.06, load=7, std=0.8, rho=0.2):
    spread = k * mean * cov
    return (k * mean - load) / math.sqrt(spread**2 + std**2 - 2 * rho * spread * std)


def beta(case, **changes):
    return momrel.run(momrel.with_parameters(case, changes), methods="form").beta


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"k": 1.1}, {"k": 1.1}),
        ({"R.mean": 12}, {"mean": 12}),
        ({"S.Mean": "5*k"}, {"load": 5}),
        ({"R.std": 1}, {"cov": 0.1}),
        ({"S.cov": "10%"}, {"std": 0.7}),
        ({"rho.S.R": -0.5}, {"rho": -0.5}),
    ],
)
def test_a_changed_parameter(changes, expected):
    assert beta(LINEAR, **changes) == pytest.approx(linear(**expected))


def test_a_change_leaves_the_variable_that_shares_its_anchor():
    changed = momrel.with_parameters(published("frame-mechanisms"), {"M2.mean": 200})
    assert [v.mean for v in momrel.bounds(changed).variables.values()][:3] == pytest.approx(
        [135, 200, 135]
    )


@pytest.mark.parametrize(
    ("name", "value", "pattern"),
    [
        ("K", 1, "did you mean 'k'"),
        ("R", 1, "as in R.mean"),
        ("Q.mean", 1, "'Q' in"),
        ("R.maen", 1, "did you mean 'mean'"),
        ("rho.R.Q", 0, "not a random variable"),
        ("rho.R.S", 2, "from -1 to 1"),
        ("S.std", -1, "above 0"),
    ],
)
def test_a_wrong_change(name, value, pattern):
    with pytest.raises(CaseError, match=pattern):
        momrel.with_parameters(LINEAR, {name: value})


def test_a_grid_goes_on_past_points_that_are_refused():
    result = momrel.sweep(LINEAR, {"rho.R.S": "-0.5:1.5:3", "k": [1, 2]})
    assert [point.parameters for point in result.points][:3] == [
        {"rho.R.S": -0.5, "k": 1},
        {"rho.R.S": -0.5, "k": 2},
        {"rho.R.S": 0.5, "k": 1},
    ]
    assert [point.beta for point in result.points[:4]] == pytest.approx(
        [linear(k, rho=rho) for rho in (-0.5, 0.5) for k in (1, 2)]
    )
    assert [result.status, *(point.status for point in result.points[4:])] == ["invalid"] * 3
    assert "refused" in str(result)


def test_a_sweep_over_transforms():
    points = momrel.sweep(published("resistance-load"), {"transform": "nataf,zhao-lu"}).points
    assert [point.beta for point in points] == pytest.approx([2.96571, 2.954049], abs=1e-5)


def test_sensitivities_against_the_closed_form():
    found = momrel.run(LINEAR, methods="form", sensitivities=True).results["form"].sensitivities
    for name, key, value in [
        ("k", "k", 1),
        ("R.mean", "mean", 10),
        ("R.cov", "cov", 0.06),
        ("S.mean", "load", 7),
        ("S.std", "std", 0.8),
        ("rho.R.S", "rho", 0.2),
    ]:
        slope = (linear(**{key: value + 1e-6}) - linear(**{key: value - 1e-6})) / 2e-6
        assert found[name] == pytest.approx(slope, rel=1e-6)


@pytest.mark.parametrize(
    ("case", "names", "tolerance"),
    [
        (
            published("steel-column-correlated"),
            {"C.skewness": 1.264, "C.kurtosis": 5.969, "rho.A.C": 0.57},
            1e-4,
        ),
        (
            case_of(
                "a - b", {"a": {"l_moments": [4, 1, 0.1]}, "b": {**STANDARD, "truncate": [-1, 2]}}
            ),
            {"a.l2": 1, "b.truncate.upper": 2},
            1e-4,
        ),
        (published("frame-mechanisms"), {"H.mean": 50, "V.cov": 0.3}, 0.02),
        (
            case_of(lambda R, S, k: k * R - S, {"R": R, "S": S}, constants={"k": 1}),
            {"k": 1, "S.std": 0.8},
            0.002,
        ),
    ],
    ids=["moments", "lists", "system", "model"],
)
def test_sensitivities_against_solving_again(case, names, tolerance):
    found = momrel.run(case, methods="form", sensitivities=True).results["form"].sensitivities
    for name, value in names.items():
        step = 0.002 * value
        slope = (beta(case, **{name: value + step}) - beta(case, **{name: value - step})) / (
            2 * step
        )
        assert found[name] == pytest.approx(slope, rel=tolerance)


def test_design_values_and_partial_factors():
    result = momrel.design(published("partial-factors"), "R.mean")
    load, resistance = result.design_point["S"], result.design_point["R"]
    assert (result.value, result.beta) == pytest.approx((294.1388, 3.8), rel=1e-6)
    assert load.characteristic == pytest.approx(
        100 + 25 * 6**0.5 / math.pi * (stats.gumbel_r.ppf(0.98) - 0.5772157)
    )
    assert (resistance.partial_factor, load.partial_factor) == pytest.approx(
        (0.9602929, 1.569478), abs=1e-5
    )


@pytest.mark.parametrize(
    ("name", "key", "target"),
    [
        ("k", "k", 9),
        ("S.mean", "load", -2),
        ("S.std", "std", 5),
        ("R.cov", "cov", 0.5),
        ("rho.R.S", "rho", 8),
    ],
)
def test_design_finds_a_value_on_either_side_and_near_a_limit(name, key, target):
    assert linear(**{key: momrel.design(LINEAR, name, target_beta=target).value}) == pytest.approx(
        target, abs=2e-6
    )


def test_design_by_sampling():
    result = momrel.design(
        case_of("k - abs(a) + 0*b", constants={"k": 1}), "k", target_beta=2.5, methods="mcs"
    )
    assert result.value == pytest.approx(stats.norm.isf(stats.norm.sf(2.5) / 2), abs=0.03)
    assert "several-design-points" in codes(result)


def test_a_target_out_of_reach_gives_the_range():
    result = momrel.design(LINEAR, "R.mean", target_beta=20)  # β tends to 1/cov
    assert (result.status, result.value, "out of reach" in result.error.message) == (
        "failed",
        None,
        True,
    )
    assert result.beta_range[1] == pytest.approx(1 / 0.06, rel=1e-3)
