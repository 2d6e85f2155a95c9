"""Narrow dips of g, such as a resonance, which neither random probes nor samples would meet.

A dip lies where some inner quantity of the limit state, such as a divisor, passes or comes close
to 0. However many variables there are, that happens along one direction: the quantity's gradient.
So g is scanned along each such line through the origin, and most finely where the quantity is
least.
"""

from typing import NamedTuple

import numpy as np

from momrel.methods.problem import Problem
from momrel.numerics import Array
from momrel.numerics.matrices import identity, split_columns


class DipTuning:
    """Tuned constants of the scan for narrow dips."""

    # Points on a line. They are then about a tenth of a standard deviation apart.
    points = 121
    # Each refinement spans two steps of the one before, so three resolve about 1e-4 in u.
    closer_looks = 3
    closer_points = 21
    # Keeps the scan to a few thousand evaluations.
    most_lines = 64
    # Step in u for a quantity's gradient. It can be rough, as only the direction is used.
    difference = 1e-4
    # A periodic g has many dips on a line, and the nearest are the likeliest.
    most_dips = 4


class Line(NamedTuple):
    """A scan along the gradient of one inner quantity."""

    quantity: int  # Its row in `Problem.inner_values`.
    direction: Array
    distances: Array  # In rising order, and negative on one side of the origin.
    values: Array  # The quantity's values at those distances.

    @property
    def points(self) -> Array:
        return np.outer(self.direction, self.distances)


@np.errstate(all="ignore")
def scan_lines(problem: Problem, reach: float) -> list[Line]:
    """Return the lines on which an inner quantity passes 0, or turns back, within `reach`."""
    if not problem.inner_quantities:
        return []
    size = problem.dimension
    steps = identity(size + 1)[:size]  # The last column is the origin.
    around = np.hstack(
        [
            problem.inner_values(DipTuning.difference * steps[:, part])
            for part in split_columns(size, size + 1)
        ]
    )
    gradients = around[:, :-1] - around[:, -1:]
    sizes = np.linalg.norm(gradients, axis=1)
    usable = np.flatnonzero(np.isfinite(sizes) & (sizes > 0))
    # To first order, the quantities that reach 0 soonest come first.
    usable = usable[np.argsort(np.abs(around[usable, -1]) / sizes[usable])][: DipTuning.most_lines]
    distances, lines = np.linspace(-reach, reach, DipTuning.points), []
    for quantity in usable.tolist():
        direction = gradients[quantity] / sizes[quantity]
        values = problem.inner_values(np.outer(direction, distances))[quantity]
        if 0 < _find_least(values) < DipTuning.points - 1 or np.nanmin(values) < 0 < np.nanmax(
            values
        ):
            lines.append(_look_closer(problem, Line(quantity, direction, distances, values)))
    return lines


def find_dips(line: Line, g: Array) -> Array:
    """Return in columns the points of the line at which g has a local minimum, nearest first."""
    lowest = 1 + np.flatnonzero((g[1:-1] < g[:-2]) & (g[1:-1] <= g[2:]))
    nearest = lowest[np.argsort(np.abs(line.distances[lowest]))][: DipTuning.most_dips]
    return np.outer(line.direction, line.distances[nearest])


def _find_least(values: Array) -> int:
    """Return the index of the value that is nearest to 0, passing over any NaN."""
    return int(np.nan_to_num(np.abs(values), nan=np.inf).argmin())


def _look_closer(problem: Problem, line: Line) -> Line:
    """Add points to the line round the place where the quantity is nearest to 0."""
    distances, values = line.distances, line.values
    for _ in range(DipTuning.closer_looks):
        least = min(max(_find_least(values), 1), len(values) - 2)
        added = np.linspace(
            distances[least - 1], distances[least + 1], DipTuning.closer_points + 1
        )[1:-1]
        more = problem.inner_values(np.outer(line.direction, added))[line.quantity]
        distances, order = np.unique(np.append(distances, added), return_index=True)
        values = np.append(values, more)[order]
    return line._replace(distances=distances, values=values)
