import math

import numpy as np
import pytest
from scipy import optimize, special

import momrel
from tests.helpers import STANDARD, case_of, codes, problem_of, published


def form(case, **options):
    return momrel.run(case, methods="form", **options)


@pytest.mark.parametrize(
    ("limit_state", "beta"),
    [
        ("3 - 0.6*a - 0.8*b", 3),
        ("1e-200 * (3 - a)", 3),
        ("1e200 * (3 - a)", 3),
        ("a + b", 0),
        ("a - b - 2", -math.sqrt(2)),
        ("1000 - a", 1000),
        ("exp(20 - 10*a) - 1", 2),
        ("(3 - a)^3", 3),
        ("max(3 - a, 0)", 3),
        ("5 - a - 0.5*b^2", 3),  # a saddle at β = 5, on the line of symmetry
        ("3 - a*b", math.sqrt(6)),  # no gradient at the means
        ("9 - a^2 - b^2", 3),  # a whole circle of design points
        ("2 - b + 256*a^4", 2),
        ("2.5 - (a + b)/sqrt(2) + 20*(a - b)^2", 2.5),
        ("3 - a - 0.5*abs(b)", 3 / math.sqrt(1.25)),
        ("min(4 - a, 100*(2 + b))", 2),  # the means lead to the farther mode
        ("min(2, 5 - a)", 5),  # flat around the means
        ("(a - 2)*(a - 4)", 2),
        ("sqrt(10 + 4*a) - 1", 2.25),  # the first step lands where g has no value
    ],
)
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_known_design_points(limit_state, beta, seed):
    result = form(case_of(limit_state), seed=seed)
    assert result.beta == pytest.approx(beta, abs=1e-6)
    assert result.pf == pytest.approx(special.ndtr(-beta), rel=1e-5)
    assert ("origin-fails" in codes(result)) == (beta < 0)


def test_a_problem_on_which_the_plain_iteration_cycles():
    variables = {"x": {"mean": 10, "std": 5}, "y": {"mean": 9.9, "std": 5}}
    x = np.linspace(0, 4, 400_001)
    distances = np.hypot((x - 10) / 5, (np.cbrt(18 - x**3) - 9.9) / 5)
    assert form(case_of("x^3 + y^3 - 18", variables)).beta == pytest.approx(distances.min())


@pytest.mark.parametrize(
    ("limit_state", "says"),
    [
        ("1 + a^2 + b^2", "stayed above 0"),
        ("exp(a)", "stayed above 0"),
        ("-1 - a^2", "stayed below 0"),
        ("(a - 3)^2 + 1e-30", "stayed above 0"),  # touches 0 and never crosses
        ("round(2 - a, 4) + 0.00005", "jump"),  # too many steps to search them all
        ("sqrt(a - 1)", "no value"),
    ],
)
def test_no_design_point_is_no_answer(limit_state, says):
    result = form(case_of(limit_state), trace=True)
    assert (result.status, result.beta, result.pf, result.results["form"].beta) == (
        "failed",
        None,
        None,
        None,
    )
    assert says in result.error.message


def test_other_design_points_are_listed():
    result = form(case_of("min(3 - a, 3.2 + a, 9 - b)"))
    assert result.beta == pytest.approx(3)
    assert [other.beta for other in result.results["form"].other_design_points] == pytest.approx(
        [3.2]
    )
    assert "several-design-points" in codes(result)


def test_a_likely_region_with_no_value_is_reported():
    assert "undefined-region" in codes(form(case_of("4 - a + 0*sqrt(b + 2)")))


def test_the_budget_is_kept():
    result = form(published("quartic"), max_evaluations=4)
    assert (result.status, result.results["form"].evaluations) == ("failed", 4)
    assert "search-cut-short" in codes(form(published("quartic"), max_evaluations=100))


def test_the_order_of_the_variables_changes_nothing_but_u():
    variables = {
        "R": {"distribution": "weibull", "mean": 100, "std": 12},
        "S": {"mean": 40, "std": 9, "skewness": 1, "kurtosis": 6},
        "T": {"distribution": "gumbel", "mean": 10, "std": 4},
    }
    first, second = (
        form(
            case_of("R - S - T", dict(items), correlation=[["R", "S", 0.6], ["S", "T", -0.3]])
        ).results["form"]
        for items in (variables.items(), reversed(variables.items()))
    )
    assert first.beta == pytest.approx(second.beta, abs=1e-9)
    for name, at in first.design_point.items():
        other = second.design_point[name]
        assert (at.x, at.z, at.alpha) == pytest.approx((other.x, other.z, other.alpha), rel=1e-5)
    assert first.design_point["R"].alpha < 0 < first.design_point["S"].alpha
    assert sum(at.importance for at in first.design_point.values()) == pytest.approx(1)


def test_the_trace_runs_from_the_means_to_the_design_point():
    result = form(published("resistance-load"), trace=True).results["form"]
    assert (result.trace[0].g, result.trace[-1].distance) == pytest.approx((50, result.beta))
    assert len(result.trace) == result.iterations + 1


def test_many_correlated_variables():
    size, names = 200, [f"x{i}" for i in range(200)]
    case = case_of(
        f"400 - {' - '.join(names)}", dict.fromkeys(names, STANDARD), correlation=[[*names, 0.3]]
    )
    assert form(case).beta == pytest.approx(400 / math.sqrt(size + 0.3 * size * (size - 1)))


def nearest_on_any_ray(problem):
    """The least distance to failure in two dimensions, with no use of derivatives."""

    def reach(angle):
        ray, radii = np.array([[math.cos(angle)], [math.sin(angle)]]), np.linspace(0, 8, 161)
        failed = problem.values(ray * radii) <= 0
        if not failed.any():
            return 99
        outer = radii[failed.argmax()]
        return optimize.brentq(lambda r: problem.values(ray * r)[0], outer - 0.05, outer)

    best = min(np.linspace(0, 2 * math.pi, 60, endpoint=False), key=reach)
    return optimize.minimize_scalar(
        reach, bounds=(best - 0.11, best + 0.11), options={"xatol": 1e-7}
    ).fun


@pytest.mark.parametrize("seed", range(12))
def test_random_curved_problems_match_a_search_over_rays(seed):
    rng = np.random.default_rng(seed)
    names = rng.choice(["normal", "gumbel", "logistic", "gumbel-min"], 2)
    variables = {
        key: STANDARD | {"distribution": name} for key, name in zip("ab", names, strict=True)
    }
    terms = [
        f"({c:.3f})*{term}"
        for c, term in zip(
            rng.normal(size=6) * [1, 1, 0.3, 0.3, 0.3, 0.05],
            ["a", "b", "a^2", "a*b", "b^2", "a^3"],
            strict=True,
        )
    ]
    case = case_of(
        f"4 - 0.1*b^2 + {' + '.join(terms)}",
        variables,
        correlation=[["a", "b", rng.uniform(-0.6, 0.6)]],
    )
    assert form(case).beta == pytest.approx(nearest_on_any_ray(problem_of(case)), abs=1e-6)


@pytest.mark.parametrize(
    ("limit_state", "point"),
    [
        ("max(3 - a, 2 - b)", (3, 2)),
        ("3 - a + 2*abs(b)", (3, 0)),
        ("3 - a + 2*abs(b - 1)", (3, 1)),
        ("where(a > 2, -1, 1)", (2, 0)),
        ("min(5 - b, where(a > 2, -1, 9))", (2, 0)),  # nearer than the smooth point
        ("where(a > 1 and b < -2, 0.5 - a, 7 - a)", (1, -2)),
        ("floor(4 - a) + 0.5", (4, 0)),
        ("-max(3 - a, 2 - b)", (3, 2)),
    ],
)
def test_a_design_point_at_a_kink_or_a_jump(limit_state, point):
    result = form(case_of(limit_state))
    found = result.results["form"].design_point.values()
    assert [at.x for at in found] == pytest.approx(point, abs=1e-5)
    assert [abs(at.alpha) for at in found] == pytest.approx(
        np.abs(point) / np.hypot(*point), abs=1e-5
    )
    assert result.beta == pytest.approx(np.hypot(*point) * (-1 if limit_state[0] == "-" else 1))
    assert "kink" in codes(result)


UPLIFT, PIPING = "0.2 - 0.6*a - 0.8*b", "2.4 - a"


@pytest.mark.parametrize(
    ("limit_state", "points"),
    [
        (f"max({UPLIFT}, {PIPING})", [(2.4, 0)]),  # The planes meet at (2.4, -1.55).
        (f"min(-({UPLIFT}), -({PIPING}))", [(2.4, 0)]),
        (f"min(max({UPLIFT}, {PIPING}), max(2 + a, 2 - b))", [(2.4, 0), (-2, 2)]),
        ("min(2 - a, max(2 - a, 3 - a - b))", [(2, 0)]),  # Two cut sets share a member.
        ("min(3 - a - b, 3 - 3*a + b)", [(0.9, -0.3)]),  # (1.5, 1.5) lies on both planes.
    ],
)
def test_only_local_minima_of_the_distance_are_listed(limit_state, points):
    found = form(case_of(limit_state)).results["form"]
    listed = [[at.x for at in p.design_point.values()] for p in (found, *found.other_design_points)]
    assert np.array(listed) == pytest.approx(np.array(points), abs=1e-5)


def test_each_branch_is_searched_however_many_variables_hide_it():
    names = [f"x{i}" for i in range(60)]
    hidden = f"1000*(4 - ({' + '.join(names[1:])})/sqrt(59))"
    result = form(case_of(f"min(4.3 - x0, {hidden})", dict.fromkeys(names, STANDARD)))
    assert [result.beta, result.results["form"].other_design_points[0].beta] == pytest.approx(
        [4, 4.3]
    )


def test_starts_sets_the_number_of_searches():
    case = case_of("min(4 - a, 10*(3 + a))")
    assert form(case, starts=1).beta == pytest.approx(4)
    assert form(case, starts=6).beta == pytest.approx(3)
