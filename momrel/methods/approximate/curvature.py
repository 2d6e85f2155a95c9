"""The main curvatures of g = 0 at a point."""

import math

import numpy as np

from momrel.methods.approximate.search import Point
from momrel.numerics import Array

FLAT = 1e-5  # a factor 1 + βκ within this of 0 is 0


def main_curvatures(hessian: Array, point: Point) -> Array:
    """Rising, and positive where the failure domain is convex."""
    bending = _in_plane(hessian, point)[0]
    if not np.isfinite(bending).all():
        return np.full(len(bending), np.nan)
    return np.linalg.eigvalsh(bending).astype(float)


def main_direction(hessian: Array, point: Point, index: int) -> Array:
    bending, mirror = _in_plane(hessian, point)
    direction = np.append(0.0, np.linalg.eigh(bending)[1][:, index])
    return np.asarray(direction - mirror * (mirror @ direction))


@np.errstate(all="ignore")
def _in_plane(hessian: Array, point: Point) -> tuple[Array, Array]:
    """The Hessian over |∇g| in the tangent plane, and the m of the reflection I − m mᵀ.

    That is Householder's, which takes the normal to the first axis.
    """
    mirror, bending = point.normal, hessian / point.steepness
    mirror[0] += math.copysign(1, mirror[0])
    mirror /= math.sqrt(abs(mirror[0]))
    turned = bending @ mirror
    change = np.outer(mirror, turned - mirror * (mirror @ turned) / 2)
    return (bending - change - change.T)[1:, 1:], mirror
