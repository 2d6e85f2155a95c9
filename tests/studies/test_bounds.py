import math

import numpy as np
import pytest

import momrel
from momrel.problem.dependence import round_inward, round_toward_zero
from tests.helpers import STANDARD, case_of, codes, message

WIDE = {"distribution": "lognormal", "mean": 1, "cov": 1}  # ρ0 = log2(1 + ρ)


def three(*correlation):
    return case_of("12 - A - B - C + 0*D", dict.fromkeys("ABCD", WIDE), correlation=correlation)


def test_every_pair_in_declared_order():
    result = momrel.bounds(three(["C", "A", 0.4]))
    assert [pair.a + pair.b for pair in result.pairs] == ["AB", "AC", "AD", "BC", "BD", "CD"]
    assert result.common_range == pytest.approx((-0.5, 1))
    assert result.normal_matrix[0, 2] == pytest.approx(math.log2(1.4))
    assert result.min_eigenvalue == pytest.approx(1 - math.log2(1.4))


def test_a_pair_out_of_range_is_marked_by_bounds_and_refused_by_run():
    case = three(["A", "B", -0.6])
    result = momrel.bounds(case)
    assert result.status == "unmet"
    assert [pair.admissible for pair in result.pairs] == [False] + [True] * 5
    with pytest.raises(momrel.CaseError, match=r"-0\.6 of A and B is outside \[-0\.5, 1\]"):
        momrel.run(case)


def test_the_printed_ends_of_a_range_are_admissible():
    variables = {"a": {"distribution": "gumbel", "mean": 1, "std": 1}, "b": WIDE}
    for end in round_inward(*momrel.bounds(case_of("a", variables)).common_range):
        assert momrel.bounds(case_of("a", variables, correlation=[["a", "b", end]])).status == "ok"


def test_a_conflict_names_its_variables_and_values_that_would_do():
    case = three(["A", "B", "C", -0.4])
    result = momrel.bounds(case)
    assert (result.status, result.min_eigenvalue) == (
        "unmet",
        pytest.approx(1 + 2 * math.log2(0.6)),
    )
    with pytest.raises(momrel.CaseError, match="of A, B and C cannot"):
        momrel.run(case)
    weaker = [
        [p.a, p.b, round_toward_zero(p.would_do)] for p in result.pairs if p.would_do is not None
    ]
    assert [row[2] for row in weaker] == pytest.approx([2**-0.5 - 1] * 3, abs=1e-3)
    assert not momrel.bounds(three(*weaker)).warnings


@pytest.mark.parametrize(("rho", "repair"), [(-0.3, None), (-0.4, True)])
def test_a_repair_is_reported_with_its_largest_change(rho, repair):
    result = momrel.bounds(three(["A", "B", "C", rho]), repair=repair)
    large = 1 - math.log2(1 + rho)  # the eigenvalue that stays, twice
    expected = (0.001 - large) / (0.001 + 2 * large)
    assert (result.status, result.normal_matrix[0, 1]) == ("ok", pytest.approx(expected))
    assert np.array_equal(result.normal_matrix[3], [0, 0, 0, 1])
    assert f"to {2**expected - 1:.4f}" in message(result, "matrix-repaired")


@pytest.mark.parametrize(("correlation", "beta"), [(["a", "b", "c", 1], 2), (["a", "b", -1], 6)])
def test_a_singular_matrix_is_not_altered(correlation, beta):
    case = case_of("6 - a - b - c", dict.fromkeys("abc", STANDARD), correlation=[correlation])
    result = momrel.run(case, methods="sorm")
    assert (result.beta, codes(result)) == (pytest.approx(beta), set())


def test_a_variable_with_no_variance_cannot_be_correlated():
    variables = {"a": STANDARD, "b": {"distribution": "student-t", "shape": 1, "scale": 1}}
    assert momrel.run(case_of("1 - b + 0*a", variables), methods="form").pf == pytest.approx(0.25)
    assert momrel.bounds(case_of("a", variables)).pairs[0].min is None
    with pytest.raises(momrel.CaseError, match="no variance"):
        momrel.run(case_of("a", variables, correlation=[["a", "b", 0.1]]))


def test_a_series_that_has_not_converged_is_reported():
    steep = {"distribution": "beta", "alpha": 0.01, "beta": 0.01}
    case = case_of("a", {"a": steep, "b": steep}, correlation=[["a", "b", 0.96]])
    assert "correlation-approximate" in codes(momrel.bounds(case))
