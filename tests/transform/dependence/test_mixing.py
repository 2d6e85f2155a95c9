"""The short cuts for hundreds of variables give what NumPy's Cholesky factor gives."""

import numpy as np
import pytest

from momrel.transform.dependence.mixing import Cholesky, MostlyIndependent, factor_correlation

SIZE = 260


def matrix_of(members):
    matrix = np.eye(SIZE)
    matrix[np.ix_(members, members)] = 0.6 ** np.abs(np.subtract.outer(members, members) / 50)
    return matrix


@pytest.mark.parametrize("members", [[], [3, 259], [0, 7, 8, 100, 201]])
def test_a_few_correlated_variables_among_many(members):
    matrix = matrix_of(np.array(members, int))
    factor, lower = factor_correlation(matrix), np.linalg.cholesky(matrix)
    assert isinstance(factor, MostlyIndependent)
    u = np.random.default_rng(0).normal(size=(SIZE, 4))
    factor.mix(u, z := np.empty_like(u))
    assert z == pytest.approx(lower @ u)
    assert factor.weights == pytest.approx(lower)
    assert factor.unmix(z[:, 0]) == pytest.approx(u[:, 0])
    assert factor.pull_back(u.T.copy()) == pytest.approx(u.T @ lower)
    assert factor.axes([5, 8, 259]) == np.flatnonzero(lower[[5, 8, 259]].any(axis=0)).tolist()


def test_points_on_the_axes_followed_by_others():
    matrix, random = matrix_of(np.arange(SIZE)), np.random.default_rng(1)
    axes = np.eye(SIZE)
    u = np.hstack(
        [3 * axes, -2 * axes[:, [9, 4, 5]], 0 * axes[:, :1], random.normal(size=(SIZE, 3))]
    )
    Cholesky(matrix).mix(u, z := np.empty_like(u))
    assert z == pytest.approx(np.linalg.cholesky(matrix) @ u)
