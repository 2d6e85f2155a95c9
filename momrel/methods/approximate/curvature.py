"""The main (principal) curvatures κ of the surface g = 0 at a point.

They are the eigenvalues of ∇²g/|∇g| within the tangent plane. Source: Breitung (1984), listed in
docs/concepts.md (not consulted).
"""

import math
from typing import NamedTuple

import numpy as np

from momrel.methods.approximate.search import Point
from momrel.numerics import Array, Indices
from momrel.numerics.matrices import split_columns
from momrel.transform.dependence.matrix import blocks


class CurvatureTuning:
    """Tuned constants of the short cuts for many variables."""

    # From this many variables on, it pays to look for structure in the Hessian.
    many = 300
    # A group with a larger share of the variables costs more to rotate than it saves.
    largest_group = 0.5
    # Rows that differ by less than this share of the longest row differ only by rounding.
    rounding = 1e-13
    # Entries that are compared at a time, to stay in cache.
    cached_entries = 100_000


class _Merged(NamedTuple):
    """The smaller problem in which each run of interchangeable variables is one variable.

    The entries of a vector are usually interchangeable. A move that keeps a run's sum lies in the
    tangent plane and is an eigenvector, so a run of m variables has one curvature m − 1 times.
    """

    hessian: Array
    point: Point
    sizes: Indices  # Number of variables in each run.
    within: Array  # The repeated curvature of each run.

    def list_curvatures(self) -> Array:
        """Return the curvatures between the runs, and then those within each."""
        between = main_curvatures(self.hessian, self.point)
        return np.append(between, np.repeat(self.within, self.sizes - 1))


def main_curvatures(hessian: Array, point: Point) -> Array:
    """Return the curvatures in rising order, or NaNs if g has no second derivatives there.

    They are positive where the failure domain is convex.
    """
    if merged := _merge_interchangeable(hessian, point):
        return np.sort(merged.list_curvatures())
    if len(hessian) >= CurvatureTuning.many and (turned := _diagonalise(hessian, point)):
        from momrel.numerics.secular import eigenvalues_in_plane

        return eigenvalues_in_plane(*turned)
    in_plane = _project_on_tangent_plane(hessian, point)[0]
    if not np.isfinite(in_plane).all():
        return np.full(len(in_plane), np.nan)
    return np.linalg.eigvalsh(in_plane).astype(float)


def main_direction(hessian: Array, point: Point, index: int) -> Array:
    """Return the unit vector in u that belongs to the main curvature with this index."""
    if merged := _merge_interchangeable(hessian, point):
        sizes, place = merged.sizes, int(np.argsort(merged.list_curvatures(), kind="stable")[index])
        if place < len(sizes) - 1:
            between = main_direction(merged.hessian, merged.point, place)
            return np.repeat(between / np.sqrt(sizes), sizes)
        run = np.repeat(np.arange(len(sizes)), sizes - 1)[place - len(sizes) + 1]
        # The run's ends move against each other, so that both senses lead to a design point.
        end, within = sizes[: run + 1].sum(), np.zeros(len(hessian))
        within[[end - sizes[run], end - 1]] = math.sqrt(0.5), -math.sqrt(0.5)
        return within
    in_plane, mirror = _project_on_tangent_plane(hessian, point)
    direction = np.append(0.0, np.linalg.eigh(in_plane)[1][:, index])
    return np.asarray(direction - mirror * (mirror @ direction))


@np.errstate(all="ignore")
def _merge_interchangeable(hessian: Array, point: Point) -> _Merged | None:
    """Merge neighbours whose swap changes neither the Hessian nor the normal, if there are many."""
    if (size := len(hessian)) < CurvatureTuning.many:
        return None
    is_alike = np.abs(np.diff(point.normal)) <= CurvatureTuning.rounding
    if is_alike.sum() < CurvatureTuning.many / 2:
        return None
    rows = hessian.T if hessian.flags.f_contiguous else hessian  # It is symmetric.
    gaps, longest = np.empty(size - 1), np.float64(0)
    for part in split_columns(size, size - 1, CurvatureTuning.cached_entries):
        block = rows[part.start : part.stop + 1] / point.steepness
        change, own = np.diff(block, axis=0), np.arange(len(block) - 1)
        change[own, own + part.start] = np.diff(block.diagonal(part.start))
        change[own, own + part.start + 1] = 0.0
        gaps[part] = np.einsum("ij,ij->i", change, change)
        longest = np.maximum(longest, np.einsum("ij,ij->i", block, block).max())
    is_alike &= gaps <= CurvatureTuning.rounding**2 * longest
    if not np.isfinite(longest) or is_alike.sum() < CurvatureTuning.many / 2:
        return None
    firsts = np.flatnonzero(np.append(True, ~is_alike))
    sizes = np.diff(firsts, append=size)
    diagonal, shared = rows[firsts, firsts], rows[firsts, firsts + (sizes > 1)]
    roots = np.sqrt(sizes)
    merged = rows[np.ix_(firsts, firsts)] * np.outer(roots, roots)
    np.fill_diagonal(merged, diagonal + (sizes - 1) * shared)
    at = Point(point.u[firsts] * roots, point.g, point.gradient[firsts] * roots)
    return _Merged(merged, at, sizes, (diagonal - shared) / point.steepness)


@np.errstate(all="ignore")
def _diagonalise(hessian: Array, point: Point) -> tuple[Array, Array] | None:
    """Return ∇²g/|∇g| and the normal in axes that make the former diagonal, if that is cheap.

    It is cheap where the variables interact only in small groups, as they do in a long sum.
    """
    groups = list(blocks(hessian))
    if any(len(members) > CurvatureTuning.largest_group * len(hessian) for members in groups):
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
