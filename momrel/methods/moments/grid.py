"""The full rule: Gauss-Hermite quadrature on a tensor grid of m points on each of n axes.

    E[R^k] ≈ Σ w_i1 ⋯ w_in R(z_i1, …, z_in)^k

It takes m^n evaluations, and is exact if R^k is a polynomial of degree below 2m in each u_i.

Source: Abramowitz and Stegun (1964), "Handbook of Mathematical Functions", 25.4 (not consulted).
"""

from collections.abc import Callable, Iterator

import numpy as np

from momrel.methods.moments.rules import Evaluator, Summary, powers_of
from momrel.numerics import Array, Indices

_ROUNDING = 1e-12  # A centre this near 0 is put at 0, so that it shares an odd grid's middle node.
# Tuned. The points of a larger grid are not cached: the look-ups would cost more than they save.
_MOST_CACHED_POINTS = 20_000
_POWERS = 4  # Each value is held in four powers, so a batch is cut by this to fit the same memory.


def place_nodes(points: int) -> tuple[Array, Array]:
    """Return Gauss-Hermite nodes and weights, symmetrised so that a middle node is exactly 0."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return (nodes - nodes[::-1]) / 2, weights / weights.sum()


class QuadratureGrid:
    """A grid with `points` Gauss-Hermite nodes on each of the `size` axes that vary."""

    def __init__(self, evaluate: Evaluator, points: int) -> None:
        self.evaluate, self.points = evaluate, points
        self.nodes, self.weights = place_nodes(points)
        centre = evaluate.source.centre[evaluate.source.axes]
        self.centre, self.size = np.where(np.abs(centre) < _ROUNDING, 0.0, centre), len(centre)

    def evaluations(self, rule: str) -> int:
        """Count the distinct points that a rule takes on this grid."""
        if rule == "full":
            return int(self.points**self.size)
        moves = [int(np.count_nonzero(self.nodes != at)) for at in self.centre]
        pairs = (sum(moves) ** 2 - sum(count * count for count in moves)) // 2
        return 1 + sum(moves) + pairs * (rule == "bivariate")

    def _enumerate_indices(self, batch: int) -> Iterator[Indices]:
        """Yield the node indices of all points in batches, with a row for each axis."""
        total = self.points**self.size
        for start in range(0, total, batch):
            flat = np.arange(start, min(total, start + batch))
            yield np.array(np.unravel_index(flat, (self.points,) * self.size))

    def draw_indices(self, count: int, random: "np.random.Generator") -> Indices:
        """Draw the node indices of points, each with the probability of its weight."""
        return random.choice(self.points, (self.size, count), p=self.weights)

    def integrate(self, function: Callable[[Indices], Array] | None = None) -> Summary:
        """Sum over the whole grid: the source, or else a function that takes node indices."""
        may_repeat = self.points**self.size <= _MOST_CACHED_POINTS
        about, powers, sums_by_node = None, 0.0, 0.0
        for index in self._enumerate_indices(self.evaluate.batch // _POWERS):
            values = function(index) if function else self.evaluate(self.nodes[index], may_repeat)
            weights = self.weights[index].prod(axis=0)
            # Powers about a typical value lose fewer digits than those about 0.
            about = values[:, weights.argmax()] if about is None else about
            values = values - about[:, None]
            powers = powers + powers_of(values) @ weights
            sums_by_node = sums_by_node + np.array(
                [
                    [np.bincount(axis, row, self.points) for axis in index]
                    for row in values * weights
                ]
            )
        assert about is not None
        means = np.asarray(sums_by_node) / self.weights - np.asarray(powers)[0][:, None, None]
        return Summary.of_powers(about, np.asarray(powers), (means**2 @ self.weights).T)
