"""Curvatures from a fitted surface, with no Hessian (Zhao and Ono 1999).

Fit g ≈ a0 + Σ (γ_i u_i + λ_i u_i²) through the current point and a step each way on each axis,
move to that surface's design point, and repeat until β settles.
"""

from typing import NamedTuple

import numpy as np

from momrel.methods.approximate.curvature import main_curvatures
from momrel.methods.approximate.search import Point, search
from momrel.methods.problem import Problem
from momrel.numerics import Array

_STEP = 0.5
_ROUNDS = 30


class Fit(NamedTuple):
    beta: float
    curvatures: Array


class _Surface(NamedTuple):
    centre: Point
    bends: Array  # the second derivatives along the axes

    def at(self, u: Array) -> Point:
        away = u - self.centre.u
        g = self.centre.g + float((self.centre.gradient + self.bends * away / 2) @ away)
        return Point(u, g, self.centre.gradient + self.bends * away)


@np.errstate(all="ignore")
def point_fit(problem: Problem, u: Array, budget: int) -> tuple[Fit | None, int]:
    """From the point `u`; and the evaluations that it took. None if β does not settle."""
    size, beta, spent = len(u), np.inf, 0
    offsets = _STEP * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])
    for _ in range(min(_ROUNDS, budget // (2 * size + 1))):
        g = problem.values(u[:, None] + offsets)
        spent += len(g)
        above, below = g[1:].reshape(2, size)
        centre = Point(u, float(g[0]), (above - below) / (2 * _STEP))
        surface = _Surface(centre, (above - 2 * g[0] + below) / _STEP**2)
        path = search(surface.at, u)
        if not path.converged:
            break
        end, previous = path.points[-1], beta
        u, beta = end.u, end.beta
        if abs(beta - previous) < 1e-5:
            return Fit(beta, main_curvatures(np.diag(surface.bends), end)), spent
    return None, spent
