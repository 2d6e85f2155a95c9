"""A smooth random field, whose correlation matrix is singular to within rounding."""

import math

import numpy as np
import pytest
from scipy import special

import momrel
from momrel.errors import CaseError
from momrel.numerics.multinormal import Polyhedron
from momrel.numerics.roots import rising_root
from momrel.transform.dependence import matrix
from tests.helpers import STANDARD, case_of, marginal_of


def smooth(points, length=0.4):
    places = np.linspace(0, 1, points)
    return np.exp(-(((places[:, None] - places) / length) ** 2))


RHO = smooth(30)
NAMES = [f"R{i}" for i in range(30)]
LIMIT = 3 * math.sqrt(2 - 2 * RHO[3, 27])  # of R3 - R27, for β = 3


def field(limit_state=f"{LIMIT} - (R3 - R27)", variables=None, **rest):
    variables = variables or dict.fromkeys(NAMES, STANDARD)
    return case_of(limit_state, variables, correlation=RHO, **rest)


@pytest.mark.parametrize("points", [12, 18, 25, 30, 60, 200])
@pytest.mark.parametrize("length", [0.1, 0.4, 1, 5])
def test_the_factor_is_lower_and_reproduces_the_matrix(points, length):
    factor = matrix.factorize(rho := smooth(points, length))[0]
    assert not np.triu(factor, 1).any()
    assert np.abs(factor @ factor.T - rho).max() <= 1e-8


def test_other_blocks_keep_their_own_factors():
    rho = np.eye(33)
    members = [0, *range(3, 32)]
    rho[np.ix_(members, members)] = RHO
    rho[1, 32] = rho[32, 1] = 0.6
    factor = matrix.factorize(rho)[0]
    assert factor[np.ix_([1, 2, 32], [1, 2, 32])] == pytest.approx(
        np.array([[1, 0, 0], [0, 1, 0], [0.6, 0, 0.8]])
    )
    assert not factor[np.ix_(members, [1, 2, 32])].any()


def test_a_matrix_with_no_factor_is_refused():
    with pytest.raises(CaseError, match="cannot be factored"):
        matrix.factorize(np.array([[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]]))[0]


def test_beta_and_importance_are_those_of_the_two_points():
    form = momrel.run(field(), methods="form").results["form"]
    assert form.beta == pytest.approx(3, abs=1e-6)
    assert [form.design_point[name].importance for name in ("R3", "R27")] == pytest.approx(
        [0.5] * 2
    )


def test_a_point_returns_by_the_shortest_way():
    z = (RHO[3] - RHO[27]) * LIMIT / (2 - 2 * RHO[3, 27])  # the design point
    point = momrel.transforms(field(), x=z.tolist()).point
    assert math.hypot(*(at.u for at in point.values())) == pytest.approx(3, abs=1e-6)


def test_a_point_that_the_field_cannot_take_is_refused():
    with pytest.raises(CaseError, match="R15 cannot have this value"):
        momrel.transforms(field(), x=np.eye(30)[15].tolist())


def test_form_starts_well_where_the_means_cannot_occur_together():
    variables = {
        name: {"distribution": "lognormal", "log_mean": 0, "log_std": 0.2 if i % 2 else 0.5}
        for i, name in enumerate(NAMES)
    }
    case = field(f"{math.exp(0.2 * LIMIT)} - R3/R27", variables, correlation_type="normal")
    assert momrel.run(case, methods="form").beta == pytest.approx(3, abs=1e-5)


def test_the_integral_takes_many_nearly_parallel_planes():
    """With 60 planes through one arc of a circle, only the two outermost bound the wedge."""
    angles = np.linspace(0, 1, 60)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    chance = Polyhedron(normals, np.zeros(60)).probability(4096)[0]
    assert chance == pytest.approx((math.pi - 1) / (2 * math.pi), rel=1e-3)


def test_the_integral_over_a_smooth_field_agrees_with_sampling():
    values, vectors = np.linalg.eigh(RHO)
    normals = vectors * np.sqrt(np.maximum(values, 0))
    z = normals @ np.random.default_rng(0).standard_normal((30, 100_000))
    chance = Polyhedron(normals, np.ones(30)).probability(4096)[0]
    assert chance == pytest.approx((z <= 1).all(axis=0).mean(), abs=0.007)
    assert chance < special.ndtr(1)


def test_a_root_with_no_start_has_no_value():
    roots = rising_root(lambda x: (x - 0.25, np.ones(2)), np.array([0.5, np.nan]), 0.0, 1.0)
    assert roots == pytest.approx([0.25, np.nan], nan_ok=True)


def test_a_shape_that_misses_its_cov_is_refused():
    with pytest.raises(CaseError, match="no shape can be computed"):
        marginal_of(distribution="frechet", mean=1, std=1e9)
