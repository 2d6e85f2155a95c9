"""The β that the true one exceeds with a given confidence, in the light of the test results.

Each draw from the posterior gives every tested variable one distribution, and so has a β of its
own. The bound is a quantile of those. Thousands of analyses would be too expensive, so:

1. A scan along rays through the design points shows roughly how far out the draws at the quantile
   fail, and FORM finds the design points of a few of them.
2. One small importance sample round those points ranks all the draws by their Pf.
3. The draws that rank at the quantile have nearly one β, which a larger sample finds.
"""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from momrel.case.case import Pairing
from momrel.estimates.paired_draws import PairedDraws
from momrel.methods.sampling import mixture
from momrel.methods.sampling.rough import estimate_beta
from momrel.numerics import Array, Indices, Mask, normal
from momrel.problem.space import Space
from momrel.runtime import streams
from momrel.transform.distributions.base import Distribution
from momrel.transform.inference.members import Members
from momrel.transform.inference.predictive import MemberAverage, Predictive


class LowerBoundTuning:
    """Tuned constants of the lower bound of β."""

    # Number of draws. With several variables, their quantile is good to about 0.02 in β.
    draws = 4096
    # Step and limits of the scan along the rays.
    step, nearest, farthest = 0.4, -30.0, 37.0
    # Samples for each ray, which rank the draws to 0.04 in β, and draws counted as at the quantile.
    ranking_samples, at_quantile = 192, 48
    # Limit on the memory that the ranking takes.
    values_at_a_time = 2_000_000
    # More of either would take time, and gain little.
    most_rays, most_searches = 12, 3
    # Two rays with a larger cosine give the same distance to 1%.
    same_ray = 0.99
    # Paths and draws in reweighting, which give the bound to about 0.03 in β.
    points, reweighted_draws = 4000, 1024
    # Cells of z, in each of which the ratio of the densities is taken as constant.
    cells = 120
    # Values of z between which a draw's distribution is interpolated.
    quantiles = np.linspace(-9, 9, 73)


# Given other distributions by index, this finds β and the unit vectors toward the design points.
Approximate = Callable[[Mapping[int, Distribution]], tuple[float | None, Sequence[Array]]]


class Draws:
    """One variable's members, in an order that is random between variables."""

    def __init__(self, known: Predictive, seed: int, position: int) -> None:
        self._modifiers, self._groups = (
            known.modifiers,
            known.inference.draw(LowerBoundTuning.draws),
        )
        weights = np.concatenate([g.weights * g.kept(known.modifiers) for g in self._groups])
        shares = (np.arange(LowerBoundTuning.draws) + 0.5) / LowerBoundTuning.draws * weights.sum()
        random = streams.POSTERIOR_DRAWS.open(seed, position)
        self._order = random.permutation(np.searchsorted(weights.cumsum(), shares))
        self._starts = np.cumsum([0, *(len(group.a) for group in self._groups)])

    def all_at(self, z: Array) -> Array:
        """Return x for every draw, in a row for each z."""
        rows = [group.at(z[:, None], self._modifiers) for group in self._groups]
        return np.hstack(rows).take(self._order, axis=1)

    def each_at(self, draws: Indices, z: Array) -> Array:
        """Return x for each of these draws, at its own z."""
        x = np.empty(len(z))
        for is_own, members in self._split(draws):
            x[is_own] = members.at(z[is_own], self._modifiers)
        return x

    def distribution(self, draw: int) -> Distribution:
        return MemberAverage(
            [members for _, members in self._split(np.array([draw]))], self._modifiers
        )

    def _split(self, draws: Indices) -> list[tuple[Mask, Members]]:
        places = self._order[draws]
        owners = np.searchsorted(self._starts, places, side="right") - 1
        return [
            (owners == k, self._groups[k].select(places[owners == k] - self._starts[k]))
            for k in set(owners.tolist())
        ]


def find_lower_bound(
    tested: Mapping[int, Predictive],
    space: Space,
    pairings: Sequence[Pairing],
    limit_state: Callable[[Array], Array],
    predictive_beta: float,
    rays: Sequence[Array],
    approximate: Approximate,
    confidence: float,
    seed: int,
) -> float | None:
    """Return the bound, or None if the draws at the quantile are never seen to fail."""
    if not (rays := _drop_alike(rays)):
        return None
    # A draw has the true covariance of paired tests, so its uncertainty needs no link.
    together = {index for pairing in pairings for index in pairing.rows}
    joint = space.joint.with_links([k for k in space.joint.links if together.isdisjoint(k.rows)])
    draws = {i: Draws(known, seed, i) for i, known in tested.items() if i not in together}
    groups = [
        PairedDraws(
            pairing,
            tested,
            space.normal_matrix,
            joint.z(rays[0]),
            LowerBoundTuning.draws,
            streams.POSTERIOR_DRAWS.open(seed, pairing.rows[0]),
        )
        for pairing in pairings
    ]
    random, level = streams.ROUGH_BETA.open(seed), 1 - confidence

    def list_failing(u: Array) -> Mask:
        """Say which draws fail, in a row for each column of u."""
        z = joint.z(u)
        rows = {index: own.all_at(z[index]) for index, own in draws.items()}
        for group in groups:
            rows |= group.all_at(z)
        return ~(limit_state(joint.x_with(z[:, :, None], rows)) > 0).reshape(
            -1, LowerBoundTuning.draws
        )

    def list_failing_in_parts(u: Array) -> Mask:
        parts = math.ceil(
            u.shape[1]
            * len(joint.marginals)
            * LowerBoundTuning.draws
            / LowerBoundTuning.values_at_a_time
        )
        return np.vstack([*map(list_failing, np.array_split(u, min(parts, u.shape[1]), axis=1))])

    # By Markov's inequality, the quantile's Pf is at most the mean Pf over the quantile's level.
    start = normal.beta_of(normal.cdf(-predictive_beta) / level) - 1
    start = min(max(LowerBoundTuning.nearest, start), LowerBoundTuning.farthest)
    distance, near = _scan(list_failing_in_parts, np.array(rays).T, start, level)
    centres = [distance * ray for ray in rays]
    fits: dict[int, Distribution] = {index: tested[index].best_fit for index in together}
    for draw in near[: min(len(draws) or 1, LowerBoundTuning.most_searches)].tolist():
        beta, own_rays = approximate(fits | {i: own.distribution(draw) for i, own in draws.items()})
        reach = distance if fits or not beta else beta  # A best fit shows only the direction.
        centres += [reach * ray for ray in _drop_alike(own_rays)]

    density = mixture.Mixture.around(np.array(centres))
    u = np.empty(
        (
            joint.dimension,
            LowerBoundTuning.ranking_samples * min(len(rays), LowerBoundTuning.most_searches),
        )
    )
    density.sample(random.standard_normal((len(u) + 1, u.shape[1])), u)
    logs = density.log_weights(u)
    weights, failing = np.exp(logs - logs.max()), list_failing_in_parts(u)
    # Only the rarer of failure and safety is sampled well.
    ranked = np.argsort(weights @ ~failing if distance < 0 else -weights @ failing, kind="stable")
    chosen = ranked[round(level * LowerBoundTuning.draws) - LowerBoundTuning.at_quantile // 2 :][
        : LowerBoundTuning.at_quantile
    ]

    def fails(u: Array) -> Mask:
        z, each = joint.z(u), np.resize(chosen, u.shape[1])
        rows = {index: own.each_at(each, z[index]) for index, own in draws.items()}
        for group in groups:
            rows |= group.each_at(each, z)
        return ~(limit_state(joint.x_with(z, rows)) > 0)

    return estimate_beta(fails, density.centres, distance < 0, random) if len(near) else None


def _drop_alike(rays: Sequence[Array]) -> list[Array]:
    kept: list[Array] = []
    for ray in rays:
        if len(kept) < LowerBoundTuning.most_rays and all(
            ray @ other < LowerBoundTuning.same_ray for other in kept
        ):
            kept.append(ray)
    return kept


def _scan(
    list_failing: Callable[[Array], Mask], rays: Array, start: float, level: float
) -> tuple[float, Indices]:
    """Find about how far out the share `level` of the draws has failed, and which fail there."""
    nearer = np.zeros(LowerBoundTuning.draws, dtype=bool)
    for distance in np.arange(start, LowerBoundTuning.farthest, LowerBoundTuning.step).tolist():
        failed = nearer | list_failing(distance * rays).any(axis=0)
        if failed.mean() >= level:
            return distance - LowerBoundTuning.step / 2, np.flatnonzero(failed & ~nearer)
        nearer = failed
    return LowerBoundTuning.farthest, np.zeros(0, dtype=np.intp)


@np.errstate(all="ignore")
def reweight_lower_bound(
    tested: Mapping[int, Predictive],
    samples: Sequence[tuple[Array, Array]],
    pf: float,
    confidence: float,
    seed: int,
) -> float | None:
    """Return the bound from the z and the weights of two samples: of failures, and of all paths.

    Weighing each path by its density under one draw, over the predictive density, gives the Pf of
    that draw. The same weights say how well the draw explains the evidence, by which it counts.
    """
    if not all(weights.size for _, weights in samples):
        return None
    random = streams.ROUGH_BETA.open(seed)
    z = np.hstack(
        [z[:, mixture.resample(weights, LowerBoundTuning.points, random)] for z, weights in samples]
    )
    ratios = np.ones((2 * LowerBoundTuning.points, LowerBoundTuning.reweighted_draws))
    for index, known in tested.items():
        ratios *= _compare_densities(known, Draws(known, seed, index), z[index])
    failing, support = ratios.reshape(2, LowerBoundTuning.points, -1).mean(axis=1)
    order = np.argsort(pfs := np.nan_to_num(pf * failing / support))
    totals = support[order].cumsum()
    highest = float(pfs[order[np.searchsorted(totals, confidence * totals[-1])]])
    return normal.beta_of(highest) if 0 < highest < 1 else None


def _compare_densities(known: Predictive, draws: Draws, z: Array) -> Array:
    """Return each draw's density over the predictive one, in a row for each predictive z."""
    edges = np.linspace(z.min() - 1e-6, z.max() + 1e-6, LowerBoundTuning.cells + 1)
    x, quantiles = (
        known.at(edges),
        draws.all_at(LowerBoundTuning.quantiles)[:, : LowerBoundTuning.reweighted_draws],
    )
    own = np.array([np.interp(x, column, LowerBoundTuning.quantiles) for column in quantiles.T]).T
    ratios = _integrate_cells(own) / _integrate_cells(edges[:, None])
    return np.asarray(ratios[np.searchsorted(edges, z) - 1])


def _integrate_cells(edges: Array) -> Array:
    """Return the normal probability between neighbouring rows, from the smaller tail."""
    below, above = np.exp(normal.log_tails(edges))
    return np.asarray(np.where(edges[1:] < 0, np.diff(below, axis=0), -np.diff(above, axis=0)))
