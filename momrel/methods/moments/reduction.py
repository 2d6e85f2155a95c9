"""Univariate and bivariate dimension reduction, which move one or two u_i from a centre.

    univariate   R ≈ R(centre) + Σ a_i(u_i)
    bivariate    R ≈ R(centre) + Σ a_i(u_i) + Σ b_ij(u_i, u_j)

All four moments are those of this reduced function. Reducing the powers of R instead gives Σu²
a variance of 0 over three variables.

Sources (not consulted): Rahman and Xu (2004), "A univariate dimension-reduction method for
multi-dimensional integration in stochastic mechanics"; Xu and Rahman (2004), "A generalized
dimension-reduction method for multidimensional integration in stochastic mechanics".
The univariate rule is checked against Fu et al. (2022), which docs/validation.md lists.
"""

from collections.abc import Iterable, Iterator
from itertools import combinations, islice

import numpy as np

from momrel.methods.moments.grid import QuadratureGrid
from momrel.methods.moments.rules import Summary, powers_of
from momrel.numerics import Array, Indices
from momrel.runtime import streams

_ROUNDING = 1e-20  # Pairs that add less than this share of the variance are rounding errors.


class ReductionTuning:
    """Tuned constants that weigh the accuracy of the higher moments against time and memory."""

    # On a larger grid, the bivariate function is sampled, not summed.
    most_summed_points = 400_000
    # That sampling takes about this many multiplications, within this range of samples.
    sampling_work = 2e10
    sample_range = (2e4, 2e6)
    batch_samples = 4000


class ReducedFunction:
    """The reduced function on a grid, as a mean plus parts that each average to 0."""

    def __init__(self, grid: QuadratureGrid, bivariate: bool) -> None:
        self.grid, size, m, w = grid, grid.size, grid.points, grid.weights
        centre = grid.evaluate(grid.centre[:, None])[:, 0]
        lines = np.concatenate(list(self._evaluate_groups([(i,) for i in range(size)])), axis=1)
        main = lines - centre[:, None, None]  # Its indices are function, axis and node.
        self.mean, self._mixed = centre, None
        if bivariate and size > 1:
            i, j = np.triu_indices(size, 1)
            planes = np.concatenate(
                list(self._evaluate_groups(combinations(range(size), 2))), axis=1
            )
            mixed = (
                planes.reshape(len(centre), -1, m, m) - lines[:, i, :, None] - main[:, j, None, :]
            )
            # What a pair averages to along either axis is moved into the main effects and the mean.
            rows, columns = mixed @ w, w @ mixed
            both = (rows @ w)[..., None]
            self.mean = centre - both.sum(axis=(1, 2))
            np.add.at(main.swapaxes(0, 1), i, rows.swapaxes(0, 1))
            np.add.at(main.swapaxes(0, 1), j, columns.swapaxes(0, 1))
            self._mixed = np.zeros((len(centre), size, m, size, m))
            self._mixed[:, i, :, j, :] = (
                mixed - rows[..., None] - (columns - both)[:, :, None]
            ).swapaxes(0, 1)
        self.mean = self.mean + (main @ w).sum(axis=1)
        self._main = main - (main @ w)[..., None]

    def _evaluate_groups(self, groups: Iterable[tuple[int, ...]]) -> Iterator[Array]:
        """Yield the values, by function, group and node, as each group of axes moves in turn."""
        grid, groups = self.grid, iter(groups)
        while some := list(islice(groups, max(1, grid.evaluate.batch // grid.points**2))):
            axes = np.array(some).T
            nodes = np.array(np.meshgrid(*[grid.nodes] * len(axes), indexing="ij")).reshape(
                len(axes), 1, -1
            )
            u = np.empty((grid.size, len(some), nodes.shape[2]))
            u[:] = grid.centre[:, None, None]
            u[axes, np.arange(len(some))] = nodes
            yield grid.evaluate(u.reshape(grid.size, -1)).reshape(-1, *u.shape[1:])

    def __call__(self, index: Indices, additive: bool = False) -> Array:
        """Return the values at these node indices. If `additive`, the pairs are left out."""
        size, m = self.grid.size, self.grid.points
        values: Array = self.mean[:, None] + self._main[:, np.arange(size)[:, None], index].sum(
            axis=1
        )
        if self._mixed is not None and not additive:
            chosen = np.zeros((size * m, index.shape[1]))
            chosen[index + m * np.arange(size)[:, None], np.arange(index.shape[1])] = 1
            values += [
                np.einsum("ij,ij->j", mixed.reshape(size * m, -1) @ chosen, chosen)
                for mixed in self._mixed
            ]
        return values

    def summarise(self, seed: int) -> Summary:
        """Return the moments. The seed matters only for a large bivariate rule."""
        grid, w = self.grid, self.grid.weights
        _, m2, m3, m4 = powers_of(self._main) @ w
        central = np.array([m2.sum(axis=1), m3.sum(axis=1), (m4 - 3 * m2**2).sum(axis=1)])
        central[2] += 3 * central[0] ** 2  # The cumulants of independent parts add.
        if self._mixed is None:
            return Summary(self.mean, central, m2.T)
        if grid.points**grid.size <= ReductionTuning.most_summed_points:
            return grid.integrate(self)
        pair_variance = np.einsum("kiajb,a,b->k", self._mixed**2, w, w)
        central[0] += pair_variance
        if (pair_variance > _ROUNDING * central[0]).any():
            # Sample only what the pairs add to the third and fourth moments.
            random, width = streams.PAIRS_OF_A_RULE.open(seed), grid.size * grid.points
            samples = np.clip(
                ReductionTuning.sampling_work / (width**2 * len(pair_variance)),
                *ReductionTuning.sample_range,
            )
            batches = int(samples / ReductionTuning.batch_samples)
            for _ in range(batches):
                index = grid.draw_indices(ReductionTuning.batch_samples, random)
                whole, part = (
                    powers_of(self(index, additive) - self.mean[:, None])[2:].mean(axis=2)
                    for additive in (False, True)
                )
                central[1:] += (whole - part) / batches
        return Summary(self.mean, central, m2.T)
