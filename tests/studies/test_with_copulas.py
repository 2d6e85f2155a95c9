"""Every command must see a copula. The references are the copulas' closed forms."""

import csv
import json
import math

import jsonschema
import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

import momrel
from momrel.case.schema import case_schema
from momrel.cli.app import app
from tests.helpers import STANDARD, case_of, codes, problem_of, sampled

CLOSED = {
    "clayton": lambda u, v: (u**-2 + v**-2 - 1) ** -0.5,
    "gumbel": lambda u, v: math.exp(-math.hypot(math.log(u), math.log(v))),
    "frank": lambda u, v: -math.log1p(math.expm1(-2 * u) * math.expm1(-2 * v) / math.expm1(-2)) / 2,
}
FAMILIES = [{"family": name} for name in CLOSED] + [{"family": "student-t", "dof": 3}]
MIXED = {
    "a": {"mean": 10, "std": 2, "skewness": 0.6, "kurtosis": 3.7},
    "c": {"distribution": "lognormal", "mean": 3, "std": 1},
    "b": {"distribution": "gumbel", "mean": 5, "std": 1},
    "d": STANDARD,
    "e": {"distribution": "normal", "mean": "b/5", "std": 1},
}
TESTS = [31.2, 35.4, 29.8, 33.1, 36.9, 32.5, 30.7, 34.2]


def joining(**keys):
    return [{"variables": ["a", "b"], "family": "clayton", **keys}]


def invoke(tmp_path, command, *options, **case):
    case = {"variables": {"a": STANDARD, "b": STANDARD}, "limit_state": "4 - a - b", **case}
    jsonschema.validate(case, case_schema())
    (path := tmp_path / "case.yaml").write_text(json.dumps(case))
    return CliRunner().invoke(app, [command, str(path), *map(str, options)]).stdout


@pytest.mark.parametrize("family", CLOSED)
@pytest.mark.parametrize("sampler", ["cholesky", "factor"])
def test_plain_sampling_meets_the_closed_form(family, sampler):
    variables = dict.fromkeys("acbd", STANDARD)
    copulas = joining(family=family, theta=2, flip=["b"])
    case = case_of("max(a + 1, 1.5 - b)", variables, copulas=copulas, correlation=[["c", "d", 0.5]])
    result = momrel.run(case, methods=["mcs"], samples=400_000, sampler=sampler)
    assert result.pf == sampled(CLOSED[family](*stats.norm.cdf([-1, -1.5])), 400_000)


@pytest.mark.parametrize("flip", [[], ["a", "b"]])
def test_a_rare_corner_meets_the_closed_form(flip):
    limit_state = "max(4.5 - a, 5 - b)" if flip else "max(a + 4.5, b + 5)"
    result = momrel.run(case_of(limit_state, copulas=joining(theta=2, flip=flip)))
    assert result.pf == pytest.approx(CLOSED["clayton"](*stats.norm.cdf([-4.5, -5])), rel=0.08)


def test_two_student_variables_have_a_student_sum():
    t = {"distribution": "student-t", "shape": 4, "scale": 1}
    copulas = joining(family="student-t", dof=4, theta=-0.5)
    result = momrel.run(case_of("4 - a - b", {"a": t, "b": t}, copulas=copulas))
    assert result.pf == pytest.approx(stats.t.sf(4, 4), rel=0.08)


@pytest.mark.parametrize("keys", FAMILIES, ids=lambda keys: keys["family"])
def test_u_returns_and_the_derivatives_are_those_of_g(keys):
    copulas = joining(tau=0.6, flip="a", **keys)
    case = case_of("a*b - c*e + d", MIXED, copulas=copulas, correlation=[["c", "d", 0.4]])
    problem, step = problem_of(case), 1e-4
    for u in np.random.default_rng(3).uniform(-2.5, 2.5, (3, 5)):
        x = problem.x(u[:, None])[:, 0]
        assert problem.joint.inverse(x, case.names) == pytest.approx(u, abs=1e-7)
        ahead, behind = (u[:, None] + sign * step * np.eye(5) for sign in (1, -1))
        slopes = (problem.values(ahead) - problem.values(behind)) / (2 * step)
        assert problem.tangent(u)[1] == pytest.approx(slopes, rel=1e-5, abs=1e-6)
        bends = [
            (problem.tangent(one)[1] - problem.tangent(other)[1]) / (2 * step)
            for one, other in zip(ahead.T, behind.T, strict=True)
        ]
        assert problem.hessian(u) == pytest.approx(np.array(bends), rel=1e-4, abs=1e-4)


def test_the_second_variable_alone_keeps_its_marginal():
    case = case_of("3 - b", copulas=joining(family="gumbel", tau=0.7))
    assert momrel.run(case).beta == pytest.approx(3, abs=0.03)


def test_a_model_has_the_design_point_of_its_expression(tmp_path):
    (tmp_path / "m.py").write_text("def f(a, b):\n    return a + b\n")
    model = {"model": {"python": "m.py:f", "outputs": ["y"]}, "limit_state": "4 - y"}
    options = ["--method", "form", "--format", "json", "--allow-code"]
    plain, outside = (
        json.loads(invoke(tmp_path, "run", *options, copulas=joining(tau=0.5), **keys))["beta"]
        for keys in ({}, model)
    )
    assert outside == pytest.approx(plain, abs=1e-3)


def test_sample_and_transform(tmp_path):
    rows = invoke(tmp_path, "sample", "--samples", 4000, copulas=joining(tau=0.5)).splitlines()
    a, b = np.loadtxt(rows[1:], delimiter=",", usecols=(0, 1)).T
    assert stats.kendalltau(a, b).statistic == pytest.approx(0.5, abs=0.04)
    point = momrel.transforms(case_of("a", copulas=joining(theta=2)), x=[-1, 0.5]).point
    u, v = stats.norm.cdf([-1, 0.5])
    assert point["b"].u == pytest.approx(stats.norm.ppf((CLOSED["clayton"](u, v) / u) ** 3))


def test_moments_keep_a_copula_only_where_both_vary():
    uniform = {"distribution": "uniform", "mean": 0, "std": 1}
    case = case_of("a + b", {"a": uniform, "b": uniform}, copulas=joining(family="frank", theta=2))
    spearman = 0.316812  # This is 1 − 12 (D1 − D2)/θ, with Debye's functions.
    for options, variance in (
        ({}, 2 + 2 * spearman),
        ({"independent": True}, 2),
        ({"vary_only": "b"}, 1),
    ):
        found = momrel.moments(case, **options).responses["limit_state"]
        assert found.std**2 == pytest.approx(variance, rel=5e-3)


def test_a_constant_tau_has_a_sensitivity_and_may_be_zero():
    def run(tau, **options):
        case = case_of("4 + a + b", constants={"t": tau}, copulas=joining(tau="t"))
        return momrel.run(case, methods=["form"], **options)

    assert run(0).beta == pytest.approx(4 / math.sqrt(2))
    slope = run(0.3, sensitivities=True).results["form"].sensitivities["t"]
    assert slope == pytest.approx((run(0.31).beta - run(0.29).beta) / 0.02, rel=0.01)


def test_few_tests_see_the_copula():
    variables = {"a": {"distribution": "normal", "data": TESTS}, "b": {"mean": 20, "std": 3}}
    alone, joined = (
        momrel.run(case_of("a + b - 42", variables, copulas=copulas), methods=["form"])
        for copulas in ([], joining(tau=0.7))
    )
    assert joined.beta < alone.beta - 0.3
    assert joined.statistical.beta_lower < alone.statistical.beta_lower - 0.3
    assert "correlation-approximate" in codes(joined) - codes(alone)


def test_bounds_show_tau_and_the_tails(tmp_path):
    copulas = joining(theta=2, flip=["b"])
    shown = json.loads(invoke(tmp_path, "bounds", "--format", "json", copulas=copulas))
    [copula] = shown["copulas"]
    assert (copula["tau"], copula["flip"], shown["pairs"]) == (-0.5, ["b"], [])
    corners = {"lower": 0, "upper": 0, "low_high": 0.5**0.5, "high_low": 0}
    assert copula["tail_dependence"] == pytest.approx(corners)
    assert "0.7071 a low, b high" in invoke(tmp_path, "bounds", copulas=copulas)
    assert "copulas" not in json.loads(invoke(tmp_path, "bounds", "--format", "json"))


@pytest.mark.parametrize(
    ("copulas", "words"),
    [
        ("gumbel", "must be a list"),
        ([{"family": "frank", "tau": 0.5}], "no 'variables'"),
        (joining(), "either tau or theta"),
        (joining(tau=0.5, theta=2), "either tau or theta"),
        (joining(tau=-0.5), "add flip"),
        (joining(tau=1), "from 0 to 0.999"),
        (joining(tau="c"), "tau"),
        (joining(theta=0.5, family="gumbel"), "from 1 to 1000"),
        (joining(theta=-2, family="frank", flip="a"), "already makes"),
        (joining(tau=0.5, family="gaussian"), "correlation_type"),
        (joining(tau=0.5, family="t"), "degrees of freedom"),
        (joining(tau=0.5, family="t", dof=0), "from 1 to 1000"),
        (joining(tau=0.5, dof=4), "has no dof"),
        (joining(tau=0.5, flip="c"), "not in this copula"),
        (joining(tau=0.5, variables=["a"]), "joins two"),
        (joining(tau=0.5, variables=["a", "a"]), "twice"),
        (joining(tau=0.5, variables=["a", "q"]), "not a random variable"),
        (joining(tau=0.5, variables=["a", "c"]), "in the correlation"),
        (joining(tau=0.5, variables=["a", "e"]), "conditional"),
        (joining(tau=0.5) * 2, "two copulas"),
    ],
)
def test_a_wrong_copula_is_refused(copulas, words):
    with pytest.raises(momrel.CaseError, match=words):
        case_of("a + b + e", MIXED, copulas=copulas, correlation=[["c", "d", 0.4]])


@pytest.mark.parametrize(("size", "count"), [(2, 1), (3, 3)])
def test_the_csv_of_bounds_has_a_row_for_a_copula(tmp_path, size, count):
    case = {
        "variables": {"q": STANDARD | {"size": size}},
        "copulas": [{"variables": ["q[1]", "q[2]"], "family": "clayton", "theta": 2}],
    }
    (path := tmp_path / "case.yaml").write_text(json.dumps(case))
    output = CliRunner().invoke(app, ["bounds", str(path), "--format", "csv"]).stdout
    *others, row = csv.DictReader(output.splitlines(), restval="absent")
    assert [other["family"] for other in others] == [""] * (count - 1)
    assert (row["a"], row["b"], row["rho"], row["admissible"]) == ("q[1]", "q[2]", "", "true")
    assert (row["family"], float(row["tau"])) == ("clayton", pytest.approx(0.5))
    assert float(row["tail_lower"]) == pytest.approx(2**-0.5)


@pytest.mark.parametrize(
    ("name", "words"),
    [("q", r"name one entry in quotes, as in 'q\[1\]'"), ("f[2]", "is a point of the field f")],
)
def test_a_vector_or_a_field_in_a_copula_is_refused_for_what_it_is(name, words):
    field = {"length": 4, "points": 4, "scale": 4, "kernel": "exponential"}
    variables = {"a": STANDARD, "q": STANDARD | {"size": 2}, "f": STANDARD | {"field": field}}
    copula = {"variables": ["a", name], "family": "clayton", "theta": 2}
    with pytest.raises(momrel.CaseError, match=words):
        case_of("3 - a", variables, copulas=[copula])
