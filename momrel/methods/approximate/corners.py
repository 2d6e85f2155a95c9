"""The nearest point under several constraints: minimise ½|u|² subject to every c_j(u) ≤ 0.

The solution is a design point at a kink or a jump. The first constraint is one smooth piece of g,
and the others are that piece's borders. SciPy's SLSQP solves the problem, and its answer counts
only if it meets the Karush-Kuhn-Tucker (KKT) conditions.

Source: Kraft (1988), "A software package for sequential quadratic programming" (not consulted).
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from momrel.methods.approximate.search import length
from momrel.numerics import Array, Mask

_TINY = 1e-300  # Keeps a divisor above 0.


# Returns the values c_j(u), and their gradients in rows.
Constraints = Callable[[Array], tuple[Array, Array]]


class CornerTuning:
    """Tuned constants of the search for a corner."""

    # A constraint is active if its border is this near in u, which allows for the solver's error.
    active = 1e-5
    # The active normals must span u to within this relative distance.
    kkt_tolerance = 1e-3
    # The solver is asked for nearly full precision, but gives up soon, since many pieces never
    # fail.
    most_iterations = 60
    objective_tolerance = 1e-12
    # The second attempt has the constraints scaled at the point where the first ended.
    attempts = 2
    # The solver has diverged if it ends this far from the origin.
    diverged = 100
    # Distance of the test points round a corner. It is well clear of `active`.
    neighbour_distance = 1e-3
    # A move beyond one border goes this share as far inside the others, so as not to lie on them.
    inward_share = 0.02
    # Normals count as parallel below this relative singular value, and a move this short as none.
    parallel = 1e-6
    no_move = 1e-9


class Corner(NamedTuple):
    u: Array
    normals: Array  # Each row is the unit normal of an active constraint.
    is_smooth: bool  # Only the first constraint is active, so this is an ordinary design point.

    def list_neighbours(self) -> Array:
        """Return in columns a point just within all borders, and then one just beyond each."""
        count = len(self.normals)
        beyond = (1 + CornerTuning.inward_share) * np.eye(count) - CornerTuning.inward_share
        offsets = np.hstack([-np.ones((count, 1)), beyond])
        moves = np.linalg.lstsq(self.normals, offsets, rcond=CornerTuning.parallel)[0]
        moves /= np.maximum(np.linalg.norm(moves, axis=0), CornerTuning.no_move)
        return np.asarray(self.u[:, None] + CornerTuning.neighbour_distance * moves)


@np.errstate(all="ignore")
def find_corner(constraints: Constraints, start: Array) -> Corner | None:
    """Return the nearest point that meets the constraints, or None if the solver finds none."""
    for _ in range(CornerTuning.attempts):
        end = _minimise_distance(constraints, start)
        if end is None or not length(end) < CornerTuning.diverged:
            return None
        if corner := _check_kkt_conditions(constraints, end):
            return corner
        start = end
    return None


def _minimise_distance(constraints: Constraints, start: Array) -> Array | None:
    """Run SLSQP with each constraint scaled to a slope of 1 at `start`, if it has a value there."""
    from scipy.optimize import minimize

    values, gradients = constraints(start)
    if not (np.isfinite(values).all() and np.isfinite(gradients).all()):
        return None
    sizes = np.linalg.norm(gradients, axis=1)
    sizes = np.where(sizes > 0, sizes, np.abs(values) + _TINY)
    # The solver asks for values and gradients separately, and one evaluation serves both.
    latest = {start.tobytes(): (values, gradients)}

    def evaluate(u: Array) -> tuple[Array, Array]:
        if u.tobytes() not in latest:
            latest.clear()
            latest[u.tobytes()] = constraints(u.copy())
        return latest[u.tobytes()]

    with warnings.catch_warnings(action="ignore"):
        solved = minimize(  # type: ignore[call-overload]
            lambda u: (u @ u / 2, u.copy()),
            start,
            jac=True,
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda u: -(evaluate(u)[0] / sizes),
                "jac": lambda u: -(evaluate(u)[1] / sizes[:, None]),
            },
            options={
                "maxiter": CornerTuning.most_iterations,
                "ftol": CornerTuning.objective_tolerance,
            },
        )
    return np.asarray(solved.x)


def _check_kkt_conditions(constraints: Constraints, u: Array) -> Corner | None:
    """Return the corner if `u` is feasible and its active constraints hold it from the origin."""
    from scipy.optimize import nnls

    if (found := _find_active(constraints, u)) is None:
        return None
    active, normals = found
    if nnls(normals.T, -u)[1] > CornerTuning.kkt_tolerance * max(1.0, length(u)):
        return None
    return Corner(u, normals, bool(active[0] and active.sum() == 1))


@np.errstate(all="ignore")
def step_nearer(constraints: Constraints, u: Array) -> Array | None:
    """Return a point beside `u` that is nearer the origin and inside all constraints, if any.

    The step that gains most on every count is against the shortest weighted mean of u's direction
    and the active normals. If that mean is 0, there is no such step.
    """
    from scipy.optimize import nnls

    if (found := _find_active(constraints, u)) is None:
        return None
    vectors = np.vstack([found[1], u / length(u)]).T
    weights = nnls(np.vstack([vectors, np.ones(vectors.shape[1])]), np.append(0 * u, 1))[0]
    mean = vectors @ weights / weights.sum()
    return (
        u - CornerTuning.neighbour_distance * mean / length(mean)
        if length(mean) > CornerTuning.kkt_tolerance
        else None
    )


def _find_active(constraints: Constraints, u: Array) -> tuple[Mask, Array] | None:
    """Return which constraints are active and their normals, if `u` is feasible and any is."""
    values, gradients = constraints(u)
    sizes = np.linalg.norm(gradients, axis=1)
    offsets = np.where(values == 0, 0.0, values / sizes)
    active = (np.abs(offsets) < CornerTuning.active) & (sizes > 0)
    if not (
        (offsets < CornerTuning.active).all() and active.any() and np.isfinite(sizes[active]).all()
    ):
        return None
    return active, gradients[active] / sizes[active, None]
