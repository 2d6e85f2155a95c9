import math
import random

import mpmath as mp
import numpy as np
import pytest

from momrel.errors import CaseError
from momrel.expression.expression import Expression
from momrel.expression.graph import Graph
from momrel.expression.lowering import lower, read_formula
from momrel.expression.parser import parse
from momrel.expression.tokens import find_names


def compiled(text, names=("x", "y")):
    graph = Graph()
    inputs = {name: graph.input(index) for index, name in enumerate(names)}
    return Expression(graph.extract(lower(read_formula(text, inputs), graph, inputs)))


def value(text, x=2.0, y=3.0):
    expression = compiled(text)
    vectorised = expression(np.array([[x], [y]], dtype=float))[0]
    assert expression.at(np.array([x, y], dtype=float)).value == pytest.approx(
        vectorised, nan_ok=True
    )
    return vectorised


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -4),
        ("x^y^2", 512),
        ("x**-1 * y", 1.5),
        ("x^-y^2", 2**-9),
        ("x - y - 1", -2),
        ("12/x/y", 2),
        ("x * -y + 1", -5),
        ("2e1 + .5 + 010", 30.5),
        ("x² · y − 1", 11),
        ("-y² × 10⁻¹", -0.9),
        ("pi*x", 2 * math.pi),
        ("min(y, x, 5)", 2),
        ("max(0,x)", 2),
        ("max(0,5*x)", 10),
        ("hypot(x, y, 6)", 7),
        ("floor(-y/x) + ceil(y/x)", 0),
        ("sign(x - y)", -1),
        ("round(x + 0.5)", 3),
        ("round(-x - 0.5)", -3),
        ("round(x/y, 2)", 0.67),
        ("round(x*625, -2)", 1300),
        ("where(x < y and not y > 5, 1, 2)", 1),
        ("where(x > y or x == 3,1,2)", 2),
        ("where(1 < y < x, 1, 2)", 2),
        ("where(1 < x <= y != 4, 1, 2)", 1),
        ("degrees(radians(x))", 2),
        ("log(x) - ln(x)", 0),
        (
            "peak_mean(x, y, 10)",
            2 * (math.sqrt(2 * math.log(30)) + 0.5772 / math.sqrt(2 * math.log(30))),
        ),
        ("peak_std(x, y, 10)", 2 * math.pi / math.sqrt(12 * math.log(30))),
    ],
)
def test_grammar(text, expected):
    assert value(text) == pytest.approx(expected)


SMOOTH = {
    **{
        f"{name}(x*y)": lambda x, y, name=name: getattr(mp, name)(x * y)
        for name in [
            "sqrt",
            "exp",
            "ln",
            "log10",
            "sin",
            "cos",
            "tan",
            "asin",
            "acos",
            "atan",
            "sinh",
            "cosh",
            "tanh",
            "asinh",
            "atanh",
            "erf",
            "gamma",
        ]
    },
    "acosh(x + y)": lambda x, y: mp.acosh(x + y),
    "Phi(x/y)": lambda x, y: mp.ncdf(x / y),
    "x^y + 2^x + y^2.5 + (x - 3)^3": lambda x, y: x**y + 2**x + y**2.5 + (x - 3) ** 3,
    "hypot(x, y^2) * atan2(x, -y)": lambda x, y: mp.hypot(x, y**2) * mp.atan2(x, -y),
    "x*x/(x + y) - x/x": lambda x, y: x * x / (x + y) - 1,
    "abs(x - y)^3 * max(x, y) * min(x^2, y)": lambda x, y: (y - x) ** 3 * y * x**2,
    "where(x > y, sqrt(x - y), x*y^2) + floor(x)": lambda x, y: x * y**2,
}


@pytest.mark.parametrize("text", SMOOTH)
def test_derivatives_match_mpmath(text):
    point = (0.6, 0.9)
    with mp.workdps(40):
        exact = {
            (i, j): float(mp.diff(SMOOTH[text], point, (i, j)))
            for i in range(3)
            for j in range(3 - i)
        }
    tape = compiled(text).at(np.array(point))
    assert value(text, *point) == pytest.approx(exact[0, 0], rel=1e-13)
    assert tape.gradient == pytest.approx([exact[1, 0], exact[0, 1]], rel=1e-12)
    assert tape.hessian().ravel() == pytest.approx(
        [exact[2, 0], exact[1, 1], exact[1, 1], exact[0, 2]], rel=1e-11
    )


def test_a_hessian_survives_a_zero_gradient():
    assert compiled("(x*y + x)^2 + y^1").at(np.zeros(2)).hessian().tolist() == [[2, 0], [0, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "min(sqrt(-x), 1)",
        "max(1, sqrt(-x))",
        "where(sqrt(-x) > 1, 1, 2)",
        "where(not ln(-x) > 1, 1, 2)",
        "1^sqrt(-x)",
        "sqrt(-x)^0",
        "sign(ln(-x))",
        "0*sqrt(-x)",
        "(-x)^0.5",
        "peak_mean(1, x, 0.1)",
    ],
)
def test_no_value_is_never_turned_into_one(text):
    assert math.isnan(value(text))


def test_a_guard_hides_what_has_no_value():
    assert value("where(x < 0 and sqrt(-x) > 1, 1, 2)") == 2
    assert value("where(x > 0 or sqrt(-x) > 1, 1, 2)") == 1
    assert value("where(1 > 2, 1/0, x)") == 2


def test_a_users_name_beats_a_built_in_one():
    names = ("pi", "gamma", "lambda", "σ_y", "not", "and")
    assert compiled("pi + gamma*lambda - σ_y + not*and", names)(np.arange(1.0, 7)[:, None]) == [33]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("x.__class__", "no meaning"),
        ("__import__(x)", "unknown function"),
        ("x[0]", "round brackets"),
        ("2x", "operator is missing"),
        ("x(y)", "multiply"),
        ("x + 1,5", "decimal point"),
        ("max(x, 1,5)", "one number or two"),
        ("sqrt(2,5)", "one number or two"),
        ("(x + y", "not closed"),
        ("x + y)", "closes nothing"),
        ("x +", "missing"),
        ("sqrt x", "for the function"),
        ("if x > 0 then 1 else 2", "write where"),
        ("sqrt()", "missing"),
        ("min(x)", "2 or more"),
        ("g = x - y", "right-hand side"),
        ("(x > y) * 2", "where"),
        ("where(x, 1, 2)", "condition"),
        ("X", "did you mean 'x'"),
        ("1e999 * x", "too large"),
        ("x + 1/0", "no finite value"),
        ("(" * 5000 + "x", "nested"),
        ("-" * 5000 + "x", "nested"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, says):
    with pytest.raises(CaseError, match=says):
        compiled(text)


def test_each_term_can_be_quoted_as_it_was_written():
    formula = parse(" 2·x²  − max( y,3 )[1] + (-y) ")
    first, steps = formula.tree.unchain()
    assert formula.quote(first) == "2"
    assert [[formula.quote(part) for part in step.parts] for step in steps] == [
        ["2", "x²"],
        ["2·x²", "max( y,3 )[1]"],
        ["2·x²  − max( y,3 )[1]", "(-y)"],
    ]


def test_names_are_found_in_text_that_is_no_formula():
    found = find_names("a% + 1e5*sqrt (b²) 5kN {R.mean")
    assert [token.text for token in found] == ["a", "b", "R"]


@pytest.mark.parametrize(
    "text", ["-" * 308 + "x", "x" + "^1" * 309, "abs(0+1*" * 100 + "x" + ")" * 100], ids=len
)
def test_the_deepest_nesting_that_is_allowed_can_be_lowered(text):
    assert value(text) == 2


def test_a_long_sum_needs_no_recursion():
    expression = compiled(" + ".join(f"{k}*x*y" for k in range(1, 3001)))
    total = 3000 * 3001 / 2
    assert expression(np.ones((2, 1))) == [total]
    assert expression.at(np.ones(2)).hessian()[0, 1] == total


def test_random_expressions_match_numpy():
    """Shared parts and reused buffers must never overwrite a value that is still needed."""
    rng = random.Random(1)
    x, y = points = np.random.default_rng(1).uniform(0.5, 2, (2, 16))
    forms = {
        "({} + {})": np.add,
        "({} - {})": np.subtract,
        "({} * {})": np.multiply,
        "max({}, {})": np.maximum,
        "hypot({}, {})": np.hypot,
    }
    for _ in range(100):
        pool = [("x", x), ("y", y), ("1.5", 1.5)]
        for form in rng.choices(list(forms), k=8):
            (a, a_value), (b, b_value) = rng.choice(pool), rng.choice(pool[-3:])
            pool.append((form.format(a, b), forms[form](a_value, b_value)))
        text, expected = pool[-1]
        assert compiled(text)(points) == pytest.approx(expected)
