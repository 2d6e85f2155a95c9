"""The main curvatures κ of the surface g = 0 at a point.

They are the eigenvalues of ∇²g/|∇g| within the tangent plane.
"""

import math

import numpy as np

from momrel.methods.approximate.search import Point
from momrel.numerics import Array
from momrel.numerics.matrices import split_columns
from momrel.transform.dependence.matrix import blocks

# From this many variables, a diagonal Hessian's own method is quicker than the general one.
_MANY = 300
# A group with a larger share of the variables costs more to turn than it saves.
_LARGEST_GROUP = 0.5


def main_curvatures(hessian: Array, point: Point) -> Array:
    """Return the curvatures in rising order, or NaNs if g has no second derivatives there.

    They are positive where the failure domain is convex.
    """
    if len(hessian) >= _MANY and (turned := _diagonalise(hessian, point)):
        from momrel.numerics.secular import eigenvalues_in_plane

        return eigenvalues_in_plane(*turned)
    in_plane = _project_on_tangent_plane(hessian, point)[0]
    if not np.isfinite(in_plane).all():
        return np.full(len(in_plane), np.nan)
    return np.linalg.eigvalsh(in_plane).astype(float)


def main_direction(hessian: Array, point: Point, index: int) -> Array:
    """Return the unit vector in u that belongs to the main curvature with this index."""
    in_plane, mirror = _project_on_tangent_plane(hessian, point)
    direction = np.append(0.0, np.linalg.eigh(in_plane)[1][:, index])
    return np.asarray(direction - mirror * (mirror @ direction))


@np.errstate(all="ignore")
def _diagonalise(hessian: Array, point: Point) -> tuple[Array, Array] | None:
    """Return ∇²g/|∇g| and the normal in axes that make the former diagonal, if that is cheap.

    It is cheap where the variables interact only in small groups, as they do in a long sum.
    """
    groups = list(blocks(hessian))
    if any(len(members) > _LARGEST_GROUP * len(hessian) for members in groups):
        return None
    diagonal, normal = hessian.diagonal() / point.steepness, point.normal
    for members in groups:
        block = hessian[np.ix_(members, members)] / point.steepness
        if not np.isfinite(block).all():
            return None
        diagonal[members], axes = np.linalg.eigh(block)
        normal[members] = normal[members] @ axes
    return (diagonal, normal) if np.isfinite(diagonal).all() else None


@np.errstate(all="ignore")
def _project_on_tangent_plane(hessian: Array, point: Point) -> tuple[Array, Array]:
    """Return ∇²g/|∇g| in the tangent plane, and the vector m of the reflection I − m mᵀ.

    That Householder reflection takes the normal to the first axis, so the others span the plane.
    """
    mirror, scaled = point.normal, hessian / point.steepness
    mirror[0] += math.copysign(1, mirror[0])
    mirror /= math.sqrt(abs(mirror[0]))
    product = scaled @ mirror
    other = product - mirror * (mirror @ product) / 2
    for rows in split_columns(*scaled.shape):
        scaled[rows] -= np.outer(mirror[rows], other)
        scaled[rows] -= np.outer(other[rows], mirror)
    return scaled[1:, 1:], mirror
