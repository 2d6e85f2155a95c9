"""The importance density: a mixture of normal densities in standard normal space.

Each component has one standard deviation for all directions, except along a few axes of its own.
It therefore has few parameters, and can be fitted even among hundreds of variables.

Source: Kurtz and Song (2013), "Cross-entropy-based adaptive importance sampling using Gaussian
mixture" (not consulted).
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from momrel.numerics import Array, Indices, normal

if TYPE_CHECKING:
    from numpy.random import Generator


class MixtureTuning:
    """Tuned constants of the mixture and of its two fits."""

    # Share of the samples from one wide normal density, which bounds every weight φ/q.
    defensive_share = 0.1
    # A component that explains a smaller share of the failures is dropped.
    negligible_share = 1e-4
    # A refitted variance is pulled toward 1, as if this many further points had that variance.
    prior_points = 5
    # A variance much below a half gives weights of unbounded variance, and 25 is wide enough.
    least_variance, most_variance = 0.3, 25
    # A cluster needs this many distinct points to be worth a component.
    least_cluster = 6
    most_clusters, k_means_rounds = 24, 4
    # A variance between these is not worth an axis. No convex event gives one above 1, so points
    # with more than the second form several clusters.
    ordinary_variances = (0.6, 1.35)
    # Even points that repeat each other show a variance with this share of the median one, if there
    # are this many of them for each variable. It is that across the slab of a measurement.
    thin_share, points_per_variable = 0.05, 4
    # Of n noisy coordinates, one exceeds 2 ln n plus this many squared errors in 1 of 20 fits.
    clear_of_noise = 3
    # With more axes in all, it is quicker to draw each component's samples by themselves.
    few_axes = 32
    # Among more variables, a few thousand points show no axes, and looking for them is slow.
    most_variables_for_axes = 400


MOST_LOG_WEIGHT = 100  # The fourth power of a larger weight would overflow.
_LEAST_STD = 1e-7  # A smaller standard deviation is the rounding error of a covariance.


class Axes(NamedTuple):
    """The directions along which components have standard deviations of their own."""

    directions: Array  # Unit vectors in rows. Those of one component are orthogonal.
    stds: Array
    owners: Indices  # The component to which each belongs.


class Tilt(NamedTuple):
    """A rising map of some coordinates, from a standard normal w to the tilted u."""

    axes: Indices
    w: Array  # The map is straight between these knots, and has a slope of 1 beyond them.
    u: Array

    def apply(self, points: Array) -> None:
        """Turn these coordinates from w into u, in place."""
        points[self.axes] += np.interp(points[self.axes], self.w, self.u - self.w)

    def undo(self, points: Array) -> Array:
        """Turn them back in place, and return the logarithm of φ(u) du/dw over φ(w)."""
        u = points[self.axes]
        points[self.axes] = w = u - np.interp(u, self.u, self.u - self.w)
        slopes = np.pad(np.log(np.diff(self.u) / np.diff(self.w)), 1)[np.searchsorted(self.u, u)]
        return np.asarray(((w * w - u * u) / 2 + slopes).sum(axis=0))


@dataclass(frozen=True, eq=False)
class Mixture:
    """A weighted sum of normal densities, which are its components."""

    centres: Array  # One in each row.
    scales: Array  # Each component's standard deviation in all other directions than its axes.
    weights: Array
    axes: Axes | None = None
    # Maps that the samples go through last. The components then describe the points before those.
    tilts: Sequence[Tilt] = ()

    @classmethod
    def around(cls, centres: Array, weights: Array | None = None) -> "Mixture":
        """Put a standard normal density at each centre."""
        ones = np.ones(len(centres))
        weights = ones if weights is None else weights
        return cls(centres, ones, weights / weights.sum())

    @classmethod
    def standard(cls, dimension: int) -> "Mixture":
        return cls.around(np.zeros((1, dimension)))

    @classmethod
    def single(cls, centre: Array, directions: Array, stds: Array, scale: float = 1.0) -> "Mixture":
        """Make one normal density, with these standard deviations along the rows of directions."""
        axes = Axes(directions, np.maximum(stds, _LEAST_STD), np.zeros(len(stds), np.intp))
        return cls(centre[None], np.array([scale]), np.ones(1), axes if len(stds) else None)

    @classmethod
    def join(cls, parts: Iterable[tuple[float, "Mixture"]]) -> "Mixture":
        """Take samples from each of several mixtures in proportion to its share."""
        shares, mixtures = zip(*parts, strict=True)
        starts = np.cumsum([0, *(len(each.weights) for each in mixtures)])
        axes = [
            each.axes._replace(owners=each.axes.owners + start)
            for each, start in zip(mixtures, starts, strict=False)
            if each.axes
        ]
        weights = [share * each.weights for share, each in zip(shares, mixtures, strict=True)]
        return cls(
            np.vstack([each.centres for each in mixtures]),
            np.concatenate([each.scales for each in mixtures]),
            np.concatenate(weights) / sum(shares),
            Axes(*map(np.concatenate, zip(*axes, strict=True))) if axes else None,
        )

    @property
    def dimension(self) -> int:
        return int(self.centres.shape[1])

    def blend(self, other: "Mixture", share: float) -> "Mixture":
        """Return the mixture that takes this share of its samples from the other."""
        return Mixture.join([(1 - share, self), (share, other)])

    def add_defensive_component(self, log_pf: float) -> "Mixture":
        """Blend in a wide normal density at the origin that reaches as far out as failure lies.

        It defends against a missed failure mode, where the weights φ/q would otherwise be huge.
        """
        wide = Mixture.standard(self.dimension).reach_out(log_pf)
        return self.blend(wide, MixtureTuning.defensive_share)

    def reach_out(self, log_pf: float) -> "Mixture":
        """Inflate the scatter until the samples lie as far out as failures with this ln Pf."""
        factor = math.sqrt(1 + max(0.0, -2 * log_pf) / self.dimension)
        axes = self.axes and self.axes._replace(stds=factor * self.axes.stds)
        return replace(self, scales=factor * self.scales, axes=axes)

    def widen(self, factor: float) -> "Mixture":
        """Multiply each standard deviation that is below 1 by this factor, but not beyond 1."""
        if not self.axes:
            return self
        stds = np.maximum(self.axes.stds, np.minimum(factor * self.axes.stds, 1.0))
        return replace(self, axes=self.axes._replace(stds=stds))

    def add_tails(self, widenings: Sequence[tuple[float, float]]) -> "Mixture":
        """Replace each component that has a narrow axis by copies with these shares and factors."""
        parts = []
        for weight, centre, scale, rows, stds in self._list_components():
            own = Mixture.single(centre, rows, stds, scale)
            copies = widenings if (stds < 1).any() else [(1.0, 1.0)]
            parts += [(weight * share, own.widen(factor)) for share, factor in copies]
        return Mixture.join(parts)

    def marginal(self, size: int) -> "Mixture":
        """Return the density of the first `size` coordinates."""
        if size == self.dimension:
            return self
        return Mixture.join(
            (weight, Mixture.single(centre[:size], *_restore(rows[:, :size], stds, scale), scale))
            for weight, centre, scale, rows, stds in self._list_components()
        )

    def confine(self, direction: Array, z: float, std: float) -> "Mixture":
        """Confine every component to a thin slice round the plane direction · u = z."""
        parts = []
        for weight, centre, scale, rows, stds in self._list_components():
            rows, stds = _restore(rows - np.outer(rows @ direction, direction), stds, scale)
            centre = centre + (z - centre @ direction) * direction
            own = Mixture.single(centre, np.vstack([rows, direction]), np.append(stds, std), scale)
            parts.append((weight, own))
        return Mixture.join(parts)

    def _list_components(self) -> Iterable[tuple[float, Array, float, Array, Array]]:
        rows, stds, owners = self.axes or (self.centres[:0], self.scales[:0], np.zeros(0, np.intp))
        for k, centre in enumerate(self.centres):
            yield self.weights[k], centre, self.scales[k], rows[owners == k], stds[owners == k]

    def draw(self, count: int, random: "Generator") -> Array:
        """Return independent points, in columns."""
        u = np.empty((self.dimension, count))
        self.sample(random.standard_normal((len(u) + 1, count)), u)
        return u

    def sample(self, draws: Array, out: Array) -> None:
        """Fill `out` from standard normal draws, whose first row picks each sample's component."""
        picks = np.searchsorted(self._edges, draws[0])
        np.add(self.scatter(picks, draws[1:]), self.centres.T.take(picks, axis=1), out)
        for tilt in self.tilts:
            tilt.apply(out)

    def scatter(self, picks: Indices, draws: Array) -> Array:
        """Turn standard normal draws into distances from the centres of the picked components."""
        away = draws * self.scales[picks]
        if self.axes:
            directions, stds, owners = self.axes
            stretches = stds - self.scales[owners]
            if len(self.weights) == 1:
                away += (directions.T * stretches) @ (directions @ draws)
            elif len(owners) <= MixtureTuning.few_axes:
                along = (directions @ draws) * stretches[:, None]
                away += directions.T @ np.where(owners[:, None] == picks, along, 0)
            else:
                for owner in np.unique(owners).tolist():
                    rows, own = owners == owner, np.flatnonzero(picks == owner)
                    stretched = directions[rows].T * stretches[rows]
                    away[:, own] += stretched @ (directions[rows] @ draws[:, own])
        return np.asarray(away)

    def log_weights(self, u: Array) -> Array:
        """Return the logarithm of the importance weight φ(u)/q(u) at the columns of `u`."""
        u, of_tilts = self.untilt(u)
        logs = self.compare_with_normal(u)
        logs -= (largest := logs.max(axis=0))
        return np.asarray(of_tilts - largest - np.log(np.exp(logs, logs).sum(axis=0)))

    def untilt(self, u: Array) -> tuple[Array, Array | float]:
        """Return the points as they were before the tilts, and the tilts' log weight."""
        points = u.copy() if self.tilts else u
        return points, sum((tilt.undo(points) for tilt in self.tilts), 0.0)

    def compare_with_normal(self, u: Array) -> Array:
        """Return ln(weight × density/φ) at the columns of `u`, in a row for each component."""
        precisions = self.scales[:, None] ** -2
        logs = (precisions * self.centres) @ u
        logs += self._constants[:, None]
        if (scaled := self.scales != 1).any():
            logs[scaled] += (1 - precisions[scaled]) / 2 * np.einsum("ij,ij->j", u, u)
        if self.axes:
            directions, _, owners = self.axes
            along = directions @ u
            along -= np.einsum("ij,ij->i", directions, self.centres[owners])[:, None]
            logs -= self._stiffness @ np.square(along, along)
        return np.asarray(logs)

    @cached_property
    def _constants(self) -> Array:
        volumes = self.dimension * np.log(self.scales)
        if self.axes:
            _, stds, owners = self.axes
            volumes += np.bincount(owners, np.log(stds / self.scales[owners]), len(volumes))
        squares = np.einsum("ij,ij->i", self.centres, self.centres) / self.scales**2
        return np.asarray(np.log(self.weights) - volumes - squares / 2)

    @cached_property
    def _stiffness(self) -> Array:
        """Half the precision that each axis adds to its component, in a row for each component."""
        assert self.axes
        _, stds, owners = self.axes
        added = (stds**-2 - self.scales[owners] ** -2) / 2
        return np.where(np.arange(len(self.scales))[:, None] == owners, added, 0.0)

    @cached_property
    def _edges(self) -> Array:
        """The values of a normal draw at which its pick passes to the next component."""
        return np.array([-normal.beta_of(p) for p in np.cumsum(self.weights)[:-1].tolist()])

    def refit(self, u: Array, weights: Array) -> "Mixture":
        """Take one step of expectation-maximisation toward these weighted points.

        Each new component has unit variance along the direction of its centre, as suits a failure
        domain that lies beyond it, and one fitted scale across that direction.
        """
        logs = self.compare_with_normal(u)
        across = np.einsum("ij,ij->j", u, u) - (_find_directions(self.centres) @ u) ** 2
        shares = np.exp(logs - logs.max(axis=0))
        shares *= weights / (weights.sum() * shares.sum(axis=0))
        kept = shares.sum(axis=1) > MixtureTuning.negligible_share
        shares, across, old = shares[kept], across[kept], self.centres[kept]
        totals = shares.sum(axis=1)
        effective_points = totals**2 / (shares**2).sum(axis=1)
        moves = shares @ u.T / totals[:, None] - old
        moves = _shrink(moves, max(0, len(u) - 2) / effective_points)
        spread = (shares * across).sum(axis=1) / totals - (moves**2).sum(axis=1)
        squares, prior = effective_points * spread / max(1, len(u) - 1), MixtureTuning.prior_points
        variances = (squares + prior) / (effective_points + prior)
        variances = np.clip(variances, MixtureTuning.least_variance, MixtureTuning.most_variance)
        owners = np.flatnonzero((centres := old + moves).any(axis=1))
        axes = Axes(_find_directions(centres[owners]), np.ones(len(owners)), owners)
        return Mixture(centres, np.sqrt(variances), totals / totals.sum(), axes)


def count_effective(weights: Array) -> float:
    """Return the effective sample size: the number of equal weights that are as precise."""
    top = weights.max(initial=0.0)
    return float((weights / top).sum() ** 2 / ((weights / top) ** 2).sum()) if top > 0 else 0.0


class Pooled(NamedTuple):
    """The total weight and the effective size of several batches together."""

    total: float = 0.0
    effective: float = 0.0

    @classmethod
    def of(cls, weights: Array) -> "Pooled":
        return cls(float(weights.sum()), count_effective(weights))

    def plus(self, other: "Pooled") -> "Pooled":
        """Pool two batches. One heavy weight makes their effective size less than either's."""
        if not (self.total and other.total):
            return self if self.total else other
        total = self.total + other.total
        return Pooled(total, 1 / sum((n.total / total) ** 2 / n.effective for n in (self, other)))


def resample(weights: Array, count: int, random: "Generator") -> Indices:
    """Pick `count` indices in proportion to the weights, by systematic resampling."""
    cumulative = np.cumsum(weights)
    marks: Array = (np.arange(count) + 1 - random.random()) / count * cumulative[-1]
    return np.searchsorted(cumulative, marks)


def fit_clusters(u: Array, weights: Array | None = None, worth: float = 1.0) -> Mixture:
    """Split weighted points until each cluster has one peak, and fit a component to each.

    The states of Markov chains repeat each other, so each is `worth` less than one point.
    """
    weights = np.ones(u.shape[1]) if weights is None else weights
    waiting, done = [np.flatnonzero(weights > 0)], list[tuple[float, Mixture]]()
    while waiting:
        points, own = u[:, (columns := waiting.pop(0))], weights[columns]
        fitted, halves = _fit_normal(points, own, worth), list[Indices]()
        has_room = len(waiting) + len(done) + 2 <= MixtureTuning.most_clusters
        if has_room and (axes := fitted.axes) and axes.stds.max() > 1:
            halves = _split(points, own, axes.directions[axes.stds.argmax()], worth)
        waiting += [columns[half] for half in halves]
        done += [] if halves else [(float(own.sum()), fitted)]
    return Mixture.join(done)


def _fit_normal(u: Array, weights: Array, worth: float) -> Mixture:
    """Fit a normal density, and keep only what the sampling error does not explain."""
    shares, effective = weights / weights.sum(), max(1.0, worth * count_effective(weights))
    mean, directions, variances = u @ shares, u.T[:0], np.zeros(0)
    if len(u) <= MixtureTuning.most_variables_for_axes:
        away = (u - mean[:, None]) * np.sqrt(shares)
        variances, vectors = np.linalg.eigh(away @ away.T)
        # By the Marchenko-Pastur law, chance alone spreads the variances between these limits.
        chance, (low, high) = math.sqrt((len(u) + 1) / effective), MixtureTuning.ordinary_variances
        is_small = (variances < min(low, (1 - chance) ** 2)) & (chance < 1)
        if effective / worth > MixtureTuning.points_per_variable * len(u):
            is_small |= variances < MixtureTuning.thin_share * np.median(variances)
        differs = is_small | (variances > max(high, (1 + chance) ** 2))
        directions, variances = vectors.T[differs], variances[differs]
    rest = mean - directions.T @ (directions @ mean)
    # Among many variables, the few coordinates that stand clear of the noise are kept whole.
    rest[rest**2 > (2 * math.log(len(u)) + MixtureTuning.clear_of_noise) / effective] = 0
    mean += _shrink(rest, (len(u) - len(variances)) / effective) - rest
    return Mixture.single(mean, directions, np.sqrt(np.maximum(variances, 0)))


def _split(u: Array, weights: Array, direction: Array, worth: float) -> list[Indices]:
    """Halve the points across a direction by k-means, unless a half would have too few."""
    along = direction @ u
    is_beyond = along > np.average(along, weights=weights)
    for _ in range(MixtureTuning.k_means_rounds):
        halves = [np.flatnonzero(is_beyond), np.flatnonzero(~is_beyond)]
        if (
            worth * min(count_effective(weights[half]) for half in halves)
            < MixtureTuning.least_cluster
        ):
            return []
        a, b = (u[:, half] @ weights[half] / weights[half].sum() for half in halves)
        is_beyond = (a - b) @ u > (a @ a - b @ b) / 2
    return halves


def _shrink(moves: Array, noise: Array | float) -> Array:
    """Shorten each estimated move by the share that is noise, as the James-Stein estimator does."""
    kept = np.maximum(0, 1 - noise / ((moves**2).sum(axis=-1) + 1e-300))
    return np.asarray(moves * kept[..., None])


def _find_directions(centres: Array) -> Array:
    """Return the unit vector along each row, or 0 for the origin."""
    lengths = np.linalg.norm(centres, axis=1, keepdims=True)
    return np.asarray(centres / np.where(lengths > 0, lengths, 1))


def _restore(rows: Array, stds: Array, scale: float) -> tuple[Array, Array]:
    """Return orthogonal axes and their standard deviations, from axes that have been projected."""
    basis, triangle = np.linalg.qr(rows.T)
    added, turned = np.linalg.eigh(triangle * (stds**2 - scale**2) @ triangle.T)
    differs = np.abs(added) > _LEAST_STD
    return (basis @ turned).T[differs], np.sqrt(np.maximum(added[differs] + scale**2, 0))
