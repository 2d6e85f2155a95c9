import numpy as np
import pytest
from scipy import linalg

from momrel.numerics.secular import eigenvalues_in_plane


@pytest.mark.parametrize("seed", range(20))
def test_the_roots_are_the_eigenvalues_of_the_projected_matrix(seed):
    """Some diagonal entries repeat, and some axes lie in the plane or very nearly so."""
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 80))
    diagonal = random.normal(size=size).round(seed % 4 * 4 + 1) * 10.0 ** random.integers(-6, 6)
    normal = random.normal(size=size) * random.choice([1, 1, 1e-7, 0], size)
    normal[0] = 1
    normal /= linalg.norm(normal)
    plane = linalg.null_space(normal[None])
    expected = linalg.eigvalsh(plane.T @ np.diag(diagonal) @ plane)
    tolerance = 1e-11 * np.abs(diagonal).max()
    assert eigenvalues_in_plane(diagonal, normal) == pytest.approx(expected, abs=tolerance)


def test_a_plane_has_no_curvature():
    assert eigenvalues_in_plane(np.zeros(4), np.full(4, 0.5)).tolist() == [0, 0, 0]
