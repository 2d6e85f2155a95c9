"""Sobol indices, against closed forms."""

import csv
import io
import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from momrel.errors import CaseError
from tests.helpers import STANDARD, codes, message

ANGLE = {"distribution": "uniform", "lower": -math.pi, "upper": math.pi}
ISHIGAMI = "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"
# These are the variances that a causes, that b causes, and that a and c cause together.
V_A, V_B, V_AC = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * math.pi**8 * 8 / 225
ISHIGAMI_PARTS = {"a": V_A, "b": V_B, "c": 0, ("a", "c"): V_AC}
UNIFORM = {"distribution": "uniform", "lower": 0, "upper": 1}
FIELD = {"length": 4, "points": 4, "scale": 2, "kernel": "exponential"}


def case(response, variables="ab", **rest):
    if isinstance(variables, str):
        variables = dict.fromkeys(variables, STANDARD)
    return {"variables": variables, "responses": {"r": response}, **rest}


def study(declared, **options):
    return momrel.moments(momrel.load(declared), sobol=True, **options)


def lognormal(cov):
    return {"distribution": "lognormal", "mean": 1, "cov": cov}


def check(result, parts, widest=0.01, name="r"):
    """`parts` has the variance that each group causes alone, and each tuple of them together."""
    found, variance = result.responses[name].sobol, sum(parts.values())
    assert list(found) == [key for key in parts if isinstance(key, str)]
    for group, index in found.items():
        shared = sum(v for key, v in parts.items() if isinstance(key, tuple) and group in key)
        for exact, value, (low, high) in [
            (parts[group] / variance, index.first, index.first_ci95),
            ((parts[group] + shared) / variance, index.total, index.total_ci95),
        ]:
            margin = max(value - low, high - value)
            assert 0 <= low <= value <= high <= 1
            assert margin <= widest
            assert value == pytest.approx(exact, abs=2 * margin)  # That is four standard errors.


CLOSED_FORMS = {
    "Ishigami": (case(ISHIGAMI, dict.fromkeys("abc", ANGLE)), ISHIGAMI_PARTS),
    "linear, far from zero": (case("1e9 + a + 2*b - 3*c", "abc"), {"a": 1, "b": 4, "c": 9}),
    "product": (
        case("a*b", {"a": lognormal(0.5), "b": lognormal(0.3)}),
        {"a": 0.25, "b": 0.09, ("a", "b"): 0.25 * 0.09},
    ),
    "only interaction": (case("a*b"), {"a": 0, "b": 0, ("a", "b"): 1}),
    "correlation": (
        case("a + 2*b + c", "abc", correlation=[["a", "c", 0.5]]),
        {"a+c": 3, "b": 4},
    ),
    "a chain of correlations": (
        case("a + b + c + d", "abcd", correlation=[["a", "c", 0.5], ["b", "c", -0.25]]),
        {"a+b+c": 3.5, "d": 1},
    ),
    "conditional": (
        case("b + c", {"a": STANDARD, "b": STANDARD | {"mean": "2*a"}, "c": STANDARD}),
        {"a+b": 5, "c": 1},
    ),
    "vector": (case("sum(q) + a", {"q": STANDARD | {"size": 3}, "a": STANDARD}), {"q": 3, "a": 1}),
    "field": (
        case("sum(f) + 2*a", {"f": STANDARD | {"field": FIELD}, "a": STANDARD}),
        {"f": np.exp(-abs(np.subtract.outer(range(4), range(4)))).sum(), "a": 4},
    ),
    "count": (
        case("n * a", {"n": {"distribution": "poisson", "mean": 3}, "a": STANDARD | {"mean": 2}}),
        {"n": 12, "a": 9, ("n", "a"): 3},
    ),
    "own scatter": (case({"mean": "a", "std": "2"}, "a"), {"a": 1, "(own)": 4}),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_the_indices_are_those_of_the_closed_form(name):
    declared, parts = CLOSED_FORMS[name]
    result = study(declared)
    check(result, parts)
    assert result.sobol.converged
    assert not codes(result) & {"sobol-unsettled", "heavy-tail"}


def test_two_variables_with_a_copula_are_one_group():
    copulas = [{"variables": ["a", "b"], "family": "clayton", "theta": 1}]
    result = study(case("a + b + c", dict.fromkeys("abc", UNIFORM), copulas=copulas))
    spearman = 4 * math.pi**2 - 39  # This is the correlation of uniform variables under it.
    check(result, {"a+b": 2 + 2 * spearman, "c": 1})
    assert result.sobol.groups == {"a+b": ["a", "b"], "c": ["c"]}


def test_the_indices_follow_the_flags_that_change_the_variables():
    declared = case("a + 2*b + 3*c", "abc", correlation=[["a", "c", 0.5]])
    check(study(declared, independent=True), {"a": 1, "b": 4, "c": 9})
    check(study(declared, vary_only="a,b"), {"a": 1, "b": 4})


def test_a_model_has_its_indices_from_a_surrogate():
    calls = []

    def model(a, b, c):
        calls.append(a)
        return {"y": a + 2 * b + a * c}

    result = study(case("y", "abc", model={"python": model, "outputs": ["y"]}))
    check(result, {"a": 1, "b": 4, "c": 0, ("a", "c"): 1}, widest=0.03)
    assert (result.sobol.method, result.sobol.converged) == ("surrogate", True)
    assert len(calls) <= result.evaluations + result.check_evaluations + result.sobol.evaluations
    assert result.sobol.evaluations < 100


def test_a_constant_response_has_no_indices_and_spoils_no_other():
    declared = case("a + 2*b")
    declared["responses"]["fixed"] = "0.1 + 0*a"
    result = study(declared)
    check(result, {"a": 1, "b": 4})
    assert all(math.isnan(index.total) for index in result.responses["fixed"].sobol.values())
    assert "no Sobol indices for fixed" in message(result, "sobol-unsettled")


def test_a_heavy_tail_is_reported():
    result = study(case("exp(3*a) + b"), max_evaluations=300_000)
    assert "Sobol indices" in message(result, "heavy-tail")
    assert not result.sobol.converged


def test_a_small_budget_is_kept_and_reported():
    result = study(case(ISHIGAMI, dict.fromkeys("abc", ANGLE)), max_evaluations=3000)
    assert result.evaluations + result.check_evaluations + result.sobol.evaluations <= 3000
    assert "raise --max-evaluations" in message(result, "sobol-unsettled")
    with pytest.raises(CaseError, match="--sobol needs at least"):
        study(case("a + b"), max_evaluations=100)


def test_every_format_has_the_indices(tmp_path):
    (path := tmp_path / "sum.yaml").write_text(json.dumps(case("a + 2*b")))

    def show(*flags):
        done = CliRunner().invoke(app, ["moments", str(path), "--sobol", *map(str, flags)])
        assert done.exit_code == 0
        return done.stdout

    index = json.loads(show("--format", "json"))["responses"]["r"]["sobol"]["b"]
    assert list(index) == ["first", "total", "first_ci95", "total_ci95"]
    assert index["total_ci95"] == pytest.approx([0.8, 0.8], abs=0.01)
    (row,) = csv.DictReader(io.StringIO(show("--format", "csv")))
    assert row["sobol_total"].endswith(f" b={index['total']:.6g}")
    assert "Sobol indices of r" in show("--report", tmp_path / "sum.html")
    assert "total: b" in (tmp_path / "sum.html").read_text("utf-8")
