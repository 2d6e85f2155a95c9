"""Design points at a kink or a jump: the nearest failing point within one smooth piece of g."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from momrel.methods.approximate.search import length
from momrel.numerics import Array

_ACTIVE = 1e-5  # a limit this near, in u, is one that the point lies on

Limits = Callable[[Array], tuple[Array, Array]]  # all at most 0 where allowed; their gradients


class Corner(NamedTuple):
    u: Array
    normals: Array  # in rows, of the limits that it lies on
    is_smooth: bool  # it lies on the first limit alone

    def around(self) -> Array:
        """In columns: a point just within all limits, then one just beyond each."""
        count = len(self.normals)
        steps = np.hstack([-np.ones((count, 1)), 1.02 * np.eye(count) - 0.02])
        moves = np.linalg.lstsq(self.normals, steps, rcond=1e-6)[0]
        moves /= np.maximum(np.linalg.norm(moves, axis=0), 1e-9)
        return np.asarray(self.u[:, None] + 1e-3 * moves)


@np.errstate(all="ignore")
def nearest_within(limits: Limits, start: Array) -> Corner | None:
    from scipy.optimize import minimize

    for _ in range(2):  # the second time with the limits scaled where the first ended
        last = {start.tobytes(): limits(start)}
        values, gradients = last[start.tobytes()]
        if not (np.isfinite(values).all() and np.isfinite(gradients).all()):
            return None
        sizes = np.linalg.norm(gradients, axis=1)
        sizes = np.where(sizes > 0, sizes, np.abs(values) + 1e-300)

        def scaled(
            u: Array, part: int, last: dict[bytes, tuple[Array, Array]] = last, sizes: Array = sizes
        ) -> Array:
            if u.tobytes() not in last:
                last.clear()
                last[u.tobytes()] = limits(u.copy())
            return np.asarray(-(last[u.tobytes()][part].T / sizes).T)

        with warnings.catch_warnings(action="ignore"):
            solved = minimize(  # type: ignore[call-overload]
                lambda u: (u @ u / 2, u.copy()),
                start,
                jac=True,
                method="SLSQP",
                constraints={
                    "type": "ineq",
                    "fun": lambda u: scaled(u, 0),
                    "jac": lambda u: scaled(u, 1),
                },
                options={"maxiter": 60, "ftol": 1e-12},
            )
        if not length(start := solved.x) < 100:
            return None
        if corner := _stationary(limits, start):
            return corner
    return None


def _stationary(limits: Limits, u: Array) -> Corner | None:
    """The point, if it is allowed and its active limits hold it back from the origin."""
    from scipy.optimize import nnls

    values, gradients = limits(u)
    sizes = np.linalg.norm(gradients, axis=1)
    offsets = np.where(values == 0, 0.0, values / sizes)
    active = (np.abs(offsets) < _ACTIVE) & (sizes > 0)
    if not ((offsets < _ACTIVE).all() and active.any() and np.isfinite(sizes[active]).all()):
        return None
    normals = gradients[active] / sizes[active, None]
    if nnls(normals.T, -u)[1] > 1e-3 * max(1.0, length(u)):
        return None
    return Corner(u, normals, bool(active[0] and active.sum() == 1))
