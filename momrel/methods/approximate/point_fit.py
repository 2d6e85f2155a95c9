"""Point-fitting SORM, which takes the curvatures from a fitted surface and needs no Hessian:

    g ≈ a0 + Σ (γ_i u_i + λ_i u_i²)

The surface passes through the current point and a step each way on each axis. The fit moves to
that surface's design point, and is repeated until β settles.

The method is that of Zhao and Ono (1999). It is checked against example 5 of Zhao and Lu (2007),
which docs/validation.md lists.
"""

from typing import NamedTuple

import numpy as np

from momrel.methods.approximate.curvature import main_curvatures
from momrel.methods.approximate.search import Point, search
from momrel.methods.budget import CountedProblem
from momrel.numerics import Array
from momrel.results import FittedSurface


class PointFitTuning:
    """Tuned constants of point fitting."""

    # Step in u. A longer one would see more of the surface and less noise, but is less local.
    step = 0.5
    # β has converged once a round changes it by less than this, which no table shows.
    settled = 1e-5
    # A fit that has not converged by then is taken to cycle.
    most_rounds = 30


class Fit(NamedTuple):
    beta: float
    curvatures: Array
    surfaces: tuple[FittedSurface, ...]


class _Surface(NamedTuple):
    """A quadratic in u that has no mixed terms."""

    centre: Point
    second_derivatives: Array  # Taken along the axes.

    def at(self, u: Array) -> Point:
        away = u - self.centre.u
        g = self.centre.g + float(
            (self.centre.gradient + self.second_derivatives * away / 2) @ away
        )
        return Point(u, g, self.centre.gradient + self.second_derivatives * away)

    def expand(self, beta: float) -> FittedSurface:
        """Return the coefficients about the origin."""
        origin, halves = self.at(0 * self.centre.u), self.second_derivatives / 2
        return FittedSurface(
            beta, origin.g, tuple(origin.gradient.tolist()), tuple(halves.tolist())
        )


@np.errstate(all="ignore")
def fit_by_points(problem: CountedProblem, u: Array) -> Fit | None:
    """Fit surfaces from the point `u` on. Return None if β does not settle within the budget."""
    size, beta, fits = problem.dimension, np.inf, []
    offsets = PointFitTuning.step * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])
    for _ in range(min(PointFitTuning.most_rounds, problem.budget.left // offsets.shape[1])):
        g = problem.values(u[:, None] + offsets)
        above, below = g[1:].reshape(2, size)
        centre = Point(u, float(g[0]), (above - below) / (2 * PointFitTuning.step))
        surface = _Surface(centre, (above - 2 * g[0] + below) / PointFitTuning.step**2)
        path = search(surface.at, u)
        if not path.converged:
            break
        end, previous = path.points[-1], beta
        u, beta = end.u, end.beta
        fits.append(surface.expand(beta))
        if abs(beta - previous) < PointFitTuning.settled:
            return Fit(beta, main_curvatures(np.diag(surface.second_derivatives), end), tuple(fits))
    return None
