"""How whole sample paths are drawn: v from a mixture, and each step's loads aimed at failure.

Given v, a short root search along each known direction of failure finds how far the loads must go
in that step, and the loads are drawn just beyond that point. So each path tells of every step, even
of one whose Pf is 1e-9. That is nearly as precise as integrating the load out (line sampling, or
conditional Monte Carlo), and unbiased whether or not g is monotone in the load.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from momrel.methods.problem import Paths
from momrel.methods.sampling.mixture import Mixture
from momrel.methods.sampling.strata import Region, Stratum
from momrel.numerics import Array, Mask

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


class AimTuning:
    """Tuned constants of the aimed loads."""

    # Share of the loads that are drawn as they come, which bounds their weights.
    plain_share = 0.1
    # Share that is drawn with a wide scatter, which finds a way to fail that no search has found.
    wide_share, wide_scale = 0.05, 3.0
    # Of the rest, this share follows the normal tail beyond the root, where that is known closely.
    # The others have a unit scatter round the root, which forgives any error in it.
    tail_share = 0.8
    # The tail starts this far before the root, and falls off at the root's distance plus this rate.
    tail_lead, extra_rate = 0.04, 0.6
    # This many bisections and one interpolation find the root to about 0.03.
    bisections = 4
    # They reach at least this far, to a Pf of 1e-13, and beyond the distance that a search found.
    least_reach, reach_over_distance = 7.4, 1.4
    # Failures whose loads lie nearer than this to their medians show no direction.
    least_distance = 1.2
    # Directions with a larger cosine are one.
    same_direction = 0.9
    # Each direction costs evaluations in every step, so only the likeliest are used.
    most_directions = 24


class Aim(NamedTuple):
    """One way for the loads to cause failure: along a direction, perhaps within a stratum."""

    direction: Array  # A unit vector in y, or 0 if the stratum alone causes failure.
    distance: float  # The search found failure about this far along it.
    stratum: Stratum | None = None
    farthest: float = 0.0  # In some step a search found it this far.
    is_for_rows: bool = False  # It serves only steps that add little to Pf.


class Proposal(NamedTuple):
    """The importance density of whole paths. With a standard density and no aims it is plain."""

    paths: Paths
    density: Mixture  # The density of v.
    aims: Sequence[Aim] = ()

    def for_whole_period(self) -> "Proposal":
        """Return a quicker proposal, which suits Pf by the end and not every step."""
        return self._replace(aims=[aim for aim in self.aims if not aim.is_for_rows])


def list_aims(
    regions: Sequence[Region], of_rows: Sequence[Region] | None, paths: Paths
) -> list[Aim]:
    """Return the distinct directions in which the loads lie in some regions of failure.

    `of_rows` has further regions in single steps, and is None if those need not be precise.
    """
    aims = _add_aims([], regions, paths)
    if of_rows is not None:
        more = _add_aims(aims.copy(), of_rows, paths)
        if regions and paths.is_used.any() and all(aim.stratum for aim in more):
            likeliest = max(regions, key=lambda region: region.log_p)
            more += _aim_downhill(paths, likeliest.density.centres[0, : paths.kept])
        aims = [aim._replace(is_for_rows=k >= len(aims)) for k, aim in enumerate(more)]
    return aims[: AimTuning.most_directions]


def _add_aims(aims: list[Aim], regions: Sequence[Region], paths: Paths) -> list[Aim]:
    loads = slice(paths.kept, paths.kept + len(paths.intervals))
    for density, _, stratum in sorted(regions, key=lambda region: -region.log_p):
        if stratum and not stratum.direction[loads].any():
            stratum = None
        for centre in density.centres[np.argsort(-density.weights), loads] * paths.is_used:
            if stratum:
                across = stratum.direction[loads] / np.linalg.norm(stratum.direction[loads])
                centre = centre - (centre @ across) * across
            distance = float(np.linalg.norm(centre))
            is_far = distance > AimTuning.least_distance
            aim = Aim(centre / distance if is_far else 0 * centre, distance * is_far, stratum)
            alike = [k for k, other in enumerate(aims) if _are_alike(aim, other)]
            for k in alike:
                aims[k] = aims[k]._replace(farthest=max(aims[k].farthest, distance))
            aims += [aim] if (is_far or stratum) and not alike else []
    return aims


def _aim_downhill(paths: Paths, v: Array) -> list[Aim]:
    """Where usual loads cause most failures, the early steps may still need them to be aimed."""
    count = len(paths.intervals)
    batch = paths.begin(np.repeat(v[:, None], count + 1, axis=1))
    with np.errstate(all="ignore"):
        g = batch.margins(paths.steps, np.eye(count, count + 1, 1))
        direction = (g[0] - g[1:]) / np.linalg.norm(g[0] - g[1:])
    return [Aim(direction, AimTuning.least_reach / 2)] if np.isfinite(direction).all() else []


def _are_alike(one: Aim, other: Aim) -> bool:
    places = [aim.stratum and (aim.stratum.row, aim.stratum.z) for aim in (one, other)]
    is_parallel = one.direction @ other.direction > AimTuning.same_direction
    return places[0] == places[1] and bool(is_parallel or not one.distance + other.distance)


class _Target(NamedTuple):
    """Where one aim leads each path's loads."""

    direction: Array
    distances: Array
    log_share: Array
    start: Array  # The line begins here, which is within any stratum.
    across: Array | None = None  # The unit vector across a stratum,
    std: float = 1.0  # and the standard deviation along it.
    tail_share: float = 0.0

    def move(self, draws: Array, lots: Array) -> Array:
        """Return how far standard normal draws must move. `lots` are uniform from 0 to 1."""
        along, move = self.distances, self.start
        if self.across is not None:
            move = move + np.outer(self.across, (self.std - 1) * (self.across @ draws))
        if self.tail_share:
            beyond = -np.log(np.maximum(lots / self.tail_share, 1e-300)) / self._rates
            in_tail = beyond - AimTuning.tail_lead - self.direction @ draws
            along = along + np.where(lots < self.tail_share, in_tail, 0)
        return np.asarray(move + self.direction[:, None] * along)

    @property
    def _rates(self) -> Array:
        return self.distances + AimTuning.extra_rate

    def compare_with_normal(self, y: Array) -> Array:
        """Return the density over the standard normal one."""
        along = self.direction @ y
        ratios = np.exp(self.distances * (along - self.distances / 2))
        if self.tail_share:
            beyond, rates = along - self.distances + AimTuning.tail_lead, self._rates
            tail = _ROOT_TWO_PI * rates * np.exp(along * along / 2 - rates * beyond)
            ratios += self.tail_share * (np.where(beyond >= 0, tail, 0) - ratios)
        if self.across is not None:
            own, away = self.across @ y, self.across @ (y - self.start) / self.std
            ratios *= np.exp((own * own - away * away) / 2) / self.std
        return np.asarray(ratios)


@np.errstate(all="ignore")
def aim_loads(
    aims: Sequence[Aim],
    is_free: Mask,
    v: Array,
    margins: Callable[[Array], Array],
    draws: Array,
    lots: Array,
) -> tuple[Array, Array]:
    """Turn standard normal `draws` into aimed loads y, and return those with their weights.

    `margins` gives g at any y, and the uniform `lots` pick each path's part of the density.
    """
    plain, wide, scale = AimTuning.plain_share, AimTuning.wide_share, AimTuning.wide_scale
    y = draws * np.where(is_free[:, None] & (lots > 1 - wide), scale, 1.0)
    # With one line to search, it can pass through each path's own draw, which gives its very root.
    is_one_line = is_free.sum() == 1 or (len(aims) == 1 and not aims[0].stratum)
    targets = [_find_target(aim, is_free, v, margins, y if is_one_line else None) for aim in aims]
    shares = np.full((1, 1), 1 - plain - wide)
    if len(targets) > 1:
        logs = np.array([target.log_share for target in targets])
        chances = np.exp(logs - logs.max(axis=0))
        shares = shares * chances / chances.sum(axis=0)
    lower = np.zeros(1)
    for target, share in zip(targets, shares, strict=True):
        own = (lots - lower) / share
        y += np.where((own >= 0) & (own < 1), target.move(draws, own), 0)
        lower = lower + share
    squares = is_free @ (y * y)
    density = plain + wide * np.exp((1 - scale**-2) / 2 * squares - is_free.sum() * math.log(scale))
    for target, share in zip(targets, shares, strict=True):
        density += share * target.compare_with_normal(y)
    return y, np.nan_to_num(1 / density)


def _find_target(
    aim: Aim, is_free: Mask, v: Array, margins: Callable[[Array], Array], through: Array | None
) -> _Target:
    """Find where each path starts to fail along the aim's direction, on a line `through` points."""
    direction, start = aim.direction * is_free, np.zeros((len(is_free), 1))
    direction /= np.linalg.norm(direction) or 1.0
    across, std, log_share = None, 1.0, 0.0
    if aim.stratum:
        of_v, of_y = np.split(aim.stratum.direction[: len(v) + len(is_free)], [len(v)])
        if not of_y[~is_free].any():
            across = of_y / (length := float(np.linalg.norm(of_y)))
            start = np.outer(across, (aim.stratum.z - of_v @ v) / length)
            std, log_share = aim.stratum.std / length, aim.stratum.log_probability / 2
    distances, base = np.zeros(v.shape[1]), start
    if through is not None and is_free.sum() > 1:
        base = through - np.outer(direction, direction @ through)
    if direction.any():
        distances = _find_root(
            lambda at: margins(base + direction[:, None] * at), aim, len(distances)
        )
    tail_share = AimTuning.tail_share * (through is not None and bool(direction.any()))
    # An aim's share goes with the square root of its chance, since the distances may be rough.
    log_shares = (
        log_share - np.minimum(distances, 2 * AimTuning.least_reach + aim.distance) ** 2 / 4
    )
    # Where no failure was found, the loads stay near enough for the marginals' quick tables.
    distances[np.isinf(distances)] = AimTuning.least_reach / 2
    return _Target(direction, distances, log_shares, start, across, std, tail_share)


def _find_root(along: Callable[[Array], Array], aim: Aim, count: int) -> Array:
    """Bisect, and then interpolate. The first trial is the aim's own, in case g is not monotone.

    The root is infinite where no trial fails.
    """
    reach = max(
        AimTuning.least_reach, AimTuning.reach_over_distance * max(aim.distance, aim.farthest)
    )
    low, high, at = np.zeros(count), np.full(count, reach), np.full(count, aim.distance)
    at_low, at_high = np.full((2, count), np.nan)
    for _ in range(AimTuning.bisections):
        is_safe = (g := along(at)) > 0
        low, at_low = np.where(is_safe, at, low), np.where(is_safe, g, at_low)
        high, at_high = np.where(is_safe, high, at), np.where(is_safe, at_high, g)
        at = (low + high) / 2
    shares = at_low / (at_low - at_high)
    return np.where(
        high < reach, low + (high - low) * np.where(np.isnan(shares), 0, shares), np.inf
    )
