"""Lists, vectors and their functions are compared with NumPy and SciPy."""

import numpy as np
import pytest
from scipy import stats

from momrel.errors import CaseError
from tests.helpers import STANDARD, case_of

VARIABLES = {"q": STANDARD | {"size": 5}, "a": STANDARD}
W = np.array([1, -2, 3, 0.5, 2])[:, None]
FORMULAS = {
    "sum(w * q^2) - q[2]": lambda q, a: (W * q**2).sum(0) - q[1],
    "mean(exp(q)) * a": lambda q, a: np.exp(q).mean(0) * a,
    "min(q) + max(max(q, a))": lambda q, a: q.min(0) + np.maximum(q, a).max(0),
    "sum(w * sort(q))": lambda q, a: (W * np.sort(q, 0)).sum(0),
    "sort([a, 0.3, q[1]])[2]": lambda q, a: np.median([a, 0.3 + 0 * a, q[0]], 0),
    "count(-1 < q < a)": lambda q, a: ((q > -1) & (q < a)).sum(0),
    "sum(q[[1, 5]]) + sort(w)[2]": lambda q, a: q[0] + q[4] + 0.5,
    "sum(interp(q, [-1,0,1.5], [2, 3, -1]))": lambda q, a: np.interp(
        q, [-1, 0, 1.5], [2, 3, -1]
    ).sum(0),
    "Phi_inv(0.5 + atan(a)/4)": lambda q, a: stats.norm.ppf(0.5 + np.arctan(a) / 4),
}


def formula(text):
    return case_of(text, VARIABLES, constants={"w": W.ravel()}).limit_state


@pytest.mark.parametrize("text", FORMULAS)
def test_values_gradients_and_pieces_match_numpy(text):
    def exact(x):
        return FORMULAS[text](x[:5], x[5])

    g, x = formula(text), np.random.default_rng(1).normal(size=(6, 200))
    assert g(x) == pytest.approx(exact(x))
    for point in x.T[:5]:
        steps = 1e-6 * np.eye(6)
        slopes = (exact(point[:, None] + steps) - exact(point[:, None] - steps)) / 2e-6
        piece = g.piece(point)
        assert g.at(point).gradient == pytest.approx(slopes, abs=1e-6)
        assert piece.at(point).value == pytest.approx(exact(point[:, None])[0])
        assert all(border.value <= 0 for border in piece.borders_at(point))


def test_the_second_derivative_of_phi_inv():
    bend = np.diff(stats.norm.ppf([0.1999, 0.2, 0.2001]), 2)[0] / 1e-8
    assert formula("Phi_inv(a)").at(np.full(6, 0.2)).hessian()[5, 5] == pytest.approx(bend, 1e-5)


@pytest.mark.parametrize(
    "text", ["sort(sqrt(q))[2]", "count(sqrt(q) > 1)", "interp(sqrt(q[5]), [0, 1], [1, 2])"]
)
def test_an_entry_with_no_value_leaves_none(text):
    assert np.isnan(formula(text)(np.array([[1.0, 2, 3, 4, -1, 0]]).T)).all()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sum(q + [1, 2])", "vectors of 5 and 2 entries"),
        ("q - a", "is a vector of 5 entries"),
        ("q[0]", "from 1 to 5"),
        ("q[1.5]", "from 1 to 5"),
        ("q[a]", "must be a constant"),
        ("a[1]", "follows a single value"),
        ("q[1", "missing ']'"),
        ("sum(a)", "single value"),
        ("count(q)", "needs a condition"),
        ("sum(q > 0)", "stands for a number"),
        ("sum([q, a])", "holds a vector"),
        ("a + sum([1,5, 2])", "one number or two"),
        ("interp(a, [1, 0], [1, 2])", "rising order"),
        ("interp(a, [0, 1], w)", "2 and 5 values"),
        ("interp(a, q, w)", "finite constants"),
    ],
)
def test_a_fault_has_its_way_out(text, words):
    with pytest.raises(CaseError, match=words):
        formula(text)
