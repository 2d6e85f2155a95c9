"""Rules for the moments of functions of u: Gauss-Hermite grids, whole or reduced, and sampling.

Dimension reduction moves one u_i or two away from a centre:

    univariate   R ≈ R(centre) + Σ a_i(u_i)
    bivariate    R ≈ R(centre) + Σ a_i(u_i) + Σ b_ij(u_i, u_j)

All four moments are those of this reduced function. Reducing the powers of R instead gives Σu²
a variance of 0 over three variables.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array, Indices
from momrel.runtime import streams

_BATCH = 1 << 21  # coordinates at a time
_REMEMBERED = 1 << 23  # coordinates
_BINS = 480
_ENUMERATED = 400_000  # points of the reduced function that are summed in full
_SAMPLING_WORK = 2e10  # multiplications, where there are more


class Source(NamedTuple):
    values: Callable[[Array], Array]  # a row for each function, at the columns of u
    centre: Array
    axes: Sequence[int]  # the u_i that vary; the others stay at the centre
    cost: float  # of one point, as in `Problem`


class NoValue(Exception):
    def __init__(self, row: int, u: Array) -> None:
        self.row, self.u = row, u


class Summary(NamedTuple):
    """Each has an entry for each function."""

    mean: Array
    central: Array  # in rows: the second, third and fourth central moments
    effects: Array  # in rows, for each axis: the variance of the mean given that u_i

    @classmethod
    def of_powers(cls, about: Array, powers: Array, effects: Array) -> "Summary":
        """From the means of (R − about)^k for k = 1 to 4."""
        d, m2, m3, m4 = powers
        third, fourth = m3 - 3 * d * m2 + 2 * d**3, m4 - 4 * d * m3 + 6 * d * d * m2 - 3 * d**4
        return cls(about + d, np.array([m2 - d * d, third, fourth]), effects)

    @property
    def powers(self) -> Array:
        """About its own mean."""
        return np.vstack([0 * self.mean, self.central])


def powers_of(values: Array) -> Array:
    squares = values * values
    return np.array([values, squares, squares * values, squares * squares])


class Evaluator:
    """It counts the points, and evaluates none twice."""

    def __init__(self, source: Source, progress: Callable[[int], None]) -> None:
        self.source, self.count, self._progress = source, 0, progress
        self.batch = max(64, _BATCH // len(source.centre))
        self._known: dict[bytes, Array] = {}

    def __call__(self, moved: Array, may_repeat: bool = True) -> Array:
        """`moved` has a row for each axis."""
        if not may_repeat:
            return self._fresh(moved)
        keys = [point.tobytes() for point in moved.T + 0.0]
        new = {key: k for k, key in enumerate(keys) if key not in self._known}
        found = (
            dict(zip(new, self._fresh(moved[:, list(new.values())]).T, strict=True)) if new else {}
        )
        values = np.array([found[key] if key in found else self._known[key] for key in keys]).T
        if len(self._known) * len(moved) < _REMEMBERED:
            self._known |= found
        return values

    def _fresh(self, moved: Array) -> Array:
        u = np.repeat(self.source.centre[:, None], moved.shape[1], axis=1)
        u[self.source.axes] = moved
        self.count += moved.shape[1]
        values = self.source.values(u)
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            raise NoValue(int(row), u[:, column])
        self._progress(self.count)
        return values


class Grid:
    """So many Gauss-Hermite points on each axis."""

    def __init__(self, evaluate: Evaluator, points: int) -> None:
        self.evaluate, self.points = evaluate, points
        nodes, weights = np.polynomial.hermite_e.hermegauss(points)
        self.nodes, self.weights = (nodes - nodes[::-1]) / 2, weights / weights.sum()
        centre = evaluate.source.centre[evaluate.source.axes]
        self.centre, self.size = np.where(np.abs(centre) < 1e-12, 0.0, centre), len(centre)

    def evaluations(self, rule: str) -> int:
        if rule == "full":
            return int(self.points**self.size)
        moves = [int(np.count_nonzero(self.nodes != at)) for at in self.centre]
        pairs = (sum(moves) ** 2 - sum(count * count for count in moves)) // 2
        return 1 + sum(moves) + pairs * (rule == "bivariate")

    def every_index(self, batch: int) -> Iterator[Indices]:
        total = self.points**self.size
        for start in range(0, total, batch):
            flat = np.arange(start, min(total, start + batch))
            yield np.array(np.unravel_index(flat, (self.points,) * self.size))

    def random_indices(self, count: int, random: "np.random.Generator") -> Indices:
        return random.choice(self.points, (self.size, count), p=self.weights)

    def full(self, function: Callable[[Indices], Array] | None = None) -> Summary:
        """Of the functions themselves, or of another that takes the nodes' indices."""
        few = self.points**self.size <= 20_000
        about, powers, given = None, 0.0, 0.0
        for index in self.every_index(self.evaluate.batch // 4):
            values = function(index) if function else self.evaluate(self.nodes[index], few)
            weights = self.weights[index].prod(axis=0)
            about = values[:, weights.argmax()] if about is None else about
            values = values - about[:, None]
            powers = powers + powers_of(values) @ weights
            given = given + np.array(
                [
                    [np.bincount(axis, row, self.points) for axis in index]
                    for row in values * weights
                ]
            )
        assert about is not None
        means = np.asarray(given) / self.weights - np.asarray(powers)[0][:, None, None]
        return Summary.of_powers(about, np.asarray(powers), (means**2 @ self.weights).T)


class Reduced:
    """The reduced function on a grid, as a mean plus parts that each average to 0."""

    def __init__(self, grid: Grid, bivariate: bool) -> None:
        self._grid, size, m, w = grid, grid.size, grid.points, grid.weights
        centre = grid.evaluate(grid.centre[:, None])[:, 0]
        lines = np.concatenate(list(self._moved([(i,) for i in range(size)])), axis=1)
        main = lines - centre[:, None, None]  # by function, axis and node
        self.mean, self._mixed = centre, None
        if bivariate and size > 1:
            i, j = np.triu_indices(size, 1)
            planes = np.concatenate(list(self._moved(combinations(range(size), 2))), axis=1)
            mixed = (
                planes.reshape(len(centre), -1, m, m) - lines[:, i, :, None] - main[:, j, None, :]
            )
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

    def _moved(self, groups: Iterable[tuple[int, ...]]) -> Iterator[Array]:
        """The values with each group of axes on its own grid, by function, group and node."""
        grid, groups = self._grid, iter(groups)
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
        size, m = self._grid.size, self._grid.points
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

    def summary(self, seed: int) -> Summary:
        grid, w = self._grid, self._grid.weights
        _, m2, m3, m4 = powers_of(self._main) @ w
        central = np.array([m2.sum(axis=1), m3.sum(axis=1), (m4 - 3 * m2**2).sum(axis=1)])
        central[2] += 3 * central[0] ** 2  # the cumulants add
        if self._mixed is None:
            return Summary(self.mean, central, m2.T)
        if grid.points**grid.size <= _ENUMERATED:
            return grid.full(self)
        extra = np.einsum("kiajb,a,b->k", self._mixed**2, w, w)
        central[0] += extra
        if (extra > 1e-20 * central[0]).any():
            # Sample only what the pairs add to the third and fourth moments.
            random, width = streams.PAIRS_OF_A_RULE.open(seed), grid.size * grid.points
            batches = int(np.clip(_SAMPLING_WORK / (width**2 * len(extra)), 2e4, 2e6) / 4000)
            for _ in range(batches):
                index = grid.random_indices(4000, random)
                whole, part = (
                    powers_of(self(index, additive) - self.mean[:, None])[2:].mean(axis=2)
                    for additive in (False, True)
                )
                central[1:] += (whole - part) / batches
        return Summary(self.mean, central, m2.T)


def sampled(
    evaluate: Evaluator, samples: int, seed: int, groups: int = 16
) -> tuple[Summary, list[Summary]]:
    """Of all the samples, and of each of some groups of them, whose scatter shows the error."""
    random, size = streams.SAMPLED_MOMENTS.open(seed), len(evaluate.source.axes)
    about, sums, binned = None, [], np.zeros(1)
    counts = [samples // groups + (k < samples % groups) for k in range(min(groups, samples))]
    for count in counts:
        total = 0.0
        for start in range(0, count, evaluate.batch):
            u = random.standard_normal((size, min(evaluate.batch, count - start)))
            values = evaluate(u, may_repeat=False)
            about = np.median(values, axis=1) if about is None else about
            values = values - about[:, None]
            total = total + powers_of(values).sum(axis=2)
            # The mean given u_i, in narrow bins.
            bins = (
                np.clip((u + 6) * (_BINS / 12), 0, _BINS - 1).astype(np.intp)
                + _BINS * np.arange(size)[:, None]
            )
            rows = [np.ones(u.shape[1]), *values, *values**2]
            binned = binned + [
                np.bincount(bins.ravel(), np.tile(row, size), size * _BINS) for row in rows
            ]
        sums.append(np.asarray(total))
    assert about is not None
    tally, (firsts, seconds) = binned[0], binned[1:].reshape(2, len(about), -1)
    # Products of two different samples in a bin are free of the noise in its mean.
    squares = np.where(tally > 1, (firsts**2 - seconds) / np.maximum(tally - 1, 1), seconds)
    shift = np.sum(sums, axis=0)[0] / samples
    effects = np.maximum(
        0, squares.reshape(len(about), size, _BINS).sum(axis=2).T / samples - shift**2
    )
    parts = [
        Summary.of_powers(about, total / count, effects)
        for total, count in zip(sums, counts, strict=True)
    ]
    return Summary.of_powers(about, np.sum(sums, axis=0) / samples, effects), parts
