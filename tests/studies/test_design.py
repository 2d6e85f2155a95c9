"""The search of `design`, partial factors, and constants that a model uses as counts."""

import math

import pytest
from scipy import optimize, stats

import momrel
from momrel.studies.design.target_search import FRUGAL, THOROUGH, find_nearest
from tests.helpers import STANDARD, case_of, codes


def normal(mean, std, **rest):
    return {"distribution": "normal", "mean": mean, "std": std, **rest}


def window(start):
    return momrel.load(
        {
            "variables": {"a": normal(500, 10), "b": normal(600, 10)},
            "constants": {"P": start},
            "limit_states": {"crack": "P - a", "crush": "b - P"},
        }
    )


@pytest.mark.parametrize(
    ("start", "expected"), [(10, 530), (300, 530), (548, 530), (552, 570), (590, 570), (4000, 570)]
)
def test_the_nearer_edge_of_a_window(start, expected):
    assert momrel.design(window(start), "P", target_beta=3).value == pytest.approx(
        expected, abs=0.01
    )


def test_a_target_above_the_peak_is_out_of_reach_and_the_peak_is_given():
    result = momrel.design(window(300), "P", target_beta=6)
    assert "out of reach" in result.error.message
    assert result.beta_range[1] == pytest.approx(stats.norm.isf(2 * stats.norm.sf(5)), abs=0.01)


MISSES = {
    "straight": (lambda v: v - 130, 130, 6),
    "nearer on the side that starts worse": (lambda v: min((v - 95) ** 2 / 200, 9) - 8, 135, 16),
    "a narrow window": (lambda v: 1 - abs(v - 333) / 5, 328, 25),
    "orders of magnitude down": (lambda v: -math.log(v / 0.02) if v > 0 else math.nan, 0.02, 30),
    "no answer at the start": (lambda v: v - 400 if v > 200 else math.nan, 400, 20),
    "no answer on the way": (lambda v: math.nan if 120 < v < 190 else v - 200, 200, 40),
    "beyond a jump": (lambda v: -1 if v < 120 else 1 - (v - 120) / 100, 220, 60),
}


@pytest.mark.parametrize("effort", [THOROUGH, FRUGAL], ids=["thorough", "frugal"])
@pytest.mark.parametrize("name", MISSES)
def test_the_search(name, effort):
    (function, expected, most), trials = MISSES[name], []

    def miss(value):
        trials.append(value)
        return 0.0 if abs(function(value)) < 1e-4 else function(value)

    assert find_nearest(miss, 100.0, lambda: effort) == pytest.approx(expected, rel=1e-3)
    assert effort is THOROUGH or len(trials) <= most


@pytest.mark.parametrize("start", [3, 10, 47.5, 100, -200])
def test_the_nearest_of_many_solutions(start):
    case = case_of("3 + sin(k) - a", {"a": STANDARD}, constants={"k": start})
    solutions = [math.pi * (base + 2 * n) for base in (1 / 6, 5 / 6) for n in range(-40, 40)]
    assert momrel.design(case, "k", target_beta=3.5).value == pytest.approx(
        min(solutions, key=lambda value: abs(value - start)), abs=1e-4
    )


@pytest.mark.parametrize(("name", "declared"), [("t", "t"), ("Q.maximum_of", 50)])
def test_a_service_life(name, declared):
    load = {"distribution": "gumbel", "location": 0, "scale": 1, "maximum_of": declared}
    case = case_of("11 - Q", {"Q": load}, constants={"t": 50})

    def beta(years):
        return stats.norm.ppf(stats.gumbel_r.cdf(11) ** years)

    life = optimize.brentq(lambda years: beta(years) - 3.8, 1, 50)
    assert momrel.design(case, name, target_beta=3.8).value == pytest.approx(life, rel=1e-4)
    slopes = momrel.run(case, methods="form", sensitivities=True).results["form"].sensitivities
    assert slopes[name] == pytest.approx((beta(50.01) - beta(49.99)) / 0.02, rel=1e-4)


@pytest.mark.parametrize(
    ("margin", "mean", "characteristic", "role", "factor"),
    [
        ("k - X", 10, 11, "load", 13 / 11),
        ("k + X", -10, -11, "load", 13 / 11),
        ("k + X", 10, 9, "resistance", 9 / 7),
        ("k - X", -10, -9, "resistance", 9 / 7),
        ("k + X", 0, -2, "load", 3 / 2),
        ("k + X", -10, None, "load", None),
        ("k + X", 0, None, "load", None),
        ("k + X", 0, 0, "load", None),
        ("k + X", 1, 0.5, "load", None),
        ("k - X", -2.5, -2, "resistance", None),
    ],
)
def test_roles_and_factors_for_every_sign(margin, mean, characteristic, role, factor):
    given = {} if characteristic is None else {"characteristic": characteristic}
    case = case_of(margin, {"X": normal(mean, 1, **given)}, constants={"k": 1})
    result = momrel.design(case, "k", target_beta=3)
    at = result.design_point["X"]
    assert (at.role, at.partial_factor) == (role, factor and pytest.approx(factor, rel=1e-5))
    assert role in str(result)
    assert ("No factor" in str(result)) == (factor is None and characteristic is not None)


BOLTS = {"R": normal(10, 1), "S": normal(30, 4)}
USES = {
    "fails": lambda n: len(range(n)),
    "truncates": int,
    "rounds": round,
    "rounds up": math.ceil,
}


@pytest.mark.parametrize("start", [4, 60])
@pytest.mark.parametrize("use", USES)
def test_a_count_in_a_model(use, start):
    case = case_of(lambda R, S, n: USES[use](n) * R - S, BOLTS, constants={"n": start})

    def beta(n):
        return (10 * n - 30) / math.hypot(n, 4)

    result = momrel.run(case, methods="form", sensitivities=True)
    slope = (beta(start + 1e-4) - beta(start - 1e-4)) / 2e-4
    assert result.results["form"].sensitivities["n"] == pytest.approx(slope, rel=1e-3)
    assert not codes(result)
    found = momrel.design(case, "n", target_beta=3.8)
    assert beta(5) < 3.8 < beta(6)
    assert (found.value, found.beta) == pytest.approx((6, beta(6)), abs=1e-3)
    assert codes(found) == {"whole-number"}


@pytest.mark.parametrize(("start", "slope"), [(2, -12), (0, 0)])
def test_a_length_that_is_written_as_a_whole_number_is_no_count(start, slope):
    case = case_of(lambda a, L: 12 - abs(L) ** 3 - a, {"a": STANDARD}, constants={"L": start})
    slopes = momrel.run(case, methods="form", sensitivities=True).results["form"].sensitivities
    assert slopes["L"] == pytest.approx(slope, abs=0.01)
    assert abs(momrel.design(case, "L", target_beta=3).value) == pytest.approx(9 ** (1 / 3), 1e-3)


@pytest.mark.parametrize("value", [5, 5.0, "5", "5.0", "0.5e1"])
def test_a_whole_value_keeps_the_type_that_the_case_gave(value):
    case = case_of("n * L - a", {"a": STANDARD}, constants={"n": 4, "L": 2.0})
    constants = momrel.with_parameters(case, {"n": value, "L": value}).constants
    assert [repr(constants[name]) for name in "nL"] == ["5", "5.0"]
