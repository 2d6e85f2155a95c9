"""The first-order probability of a system, whose component i fails where α_i·u ≥ β_i."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array, normal
from momrel.numerics.multinormal import Polyhedron

CutSets = Sequence[frozenset[int]]

_ACCURACY = 1e-5  # relative; it settles for less rather than pass `_WORK`
_WORK = 5e5  # lattice points times planes
_MOST_EVENTS = 2000
_NEGLIGIBLE = 1e-7


class _Event(NamedTuple):
    shape: Polyhedron
    planes: int
    points: int
    chance: float
    error: float


def system_probability(betas: Array, alphas: Array, cut_sets: CutSets) -> float | None:
    """None if the cut sets overlap in too many ways, or the integral does not settle."""
    chances = [normal.cdf(-beta) for beta in betas.tolist()]
    alphas = np.asarray(np.linalg.qr(alphas.T, mode="r")).T  # no more dimensions than planes
    events: list[_Event] = []
    likeliest = sorted(cut_sets, key=lambda cut: -min(chances[i] for i in cut))
    for state in _disjoint(likeliest, chances, lambda: max((e.chance for e in events), default=0)):
        if len(events) == _MOST_EVENTS:
            return None
        signs = np.where(list(state.values()), -1.0, 1.0)
        shape = Polyhedron(signs[:, None] * alphas[list(state)], signs * betas[list(state)])
        events.append(_Event(shape, len(state), 64, *shape.probability(64)))
    work = 0.0
    while True:
        total, error = sum(e.chance for e in events), math.hypot(*(e.error for e in events))
        if error <= _ACCURACY * total or work > _WORK:
            return min(1.0, total) if error <= 0.02 * total else None
        worst = max(range(len(events)), key=lambda k: events[k].error)
        shape, planes, points = events[worst][:3]
        events[worst] = _Event(shape, planes, 4 * points, *shape.probability(4 * points))
        work += 4 * points * planes


def _disjoint(
    cut_sets: CutSets, chances: Sequence[float], found: Callable[[], float]
) -> Iterator[dict[int, bool]]:
    """Events that exclude each other and make up failure: which components fail, and which hold."""
    waiting: list[tuple[dict[int, bool], CutSets]] = [({}, cut_sets)]
    while waiting:
        state, cuts = waiting.pop()
        if not all(cuts):
            yield state
        elif sum(min(chances[i] for i in cut) for cut in cuts) > _NEGLIGIBLE * found():
            pivot = min(cuts[0], key=chances.__getitem__)
            waiting.append((state | {pivot: False}, [cut for cut in cuts if pivot not in cut]))
            waiting.append((state | {pivot: True}, [cut - {pivot} for cut in cuts]))


def ditlevsen(betas: Array, alphas: Array) -> tuple[float, float]:
    """Bounds on a series system's Pf from its pairs (Ditlevsen 1979), the likeliest first."""
    order = np.argsort(betas)
    betas, alphas = betas[order], alphas[order]
    low = high = 0.0
    for i, beta in enumerate(betas.tolist()):
        single, both = normal.cdf(-beta), _together(beta, betas[:i], alphas[:i] @ alphas[i])
        low += max(0.0, single - float(both.sum()))
        high += single - float(both.max(initial=0))
    return low, min(1.0, max(low, high))


@np.errstate(all="ignore")
def _together(a: float, b: Array, rho: Array) -> Array:
    """P(both fail), by Plackett's integral over the angle asin ρ."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    end = np.arcsin(np.clip(rho, -1, 1))
    angle = np.outer((nodes + 1) / 2, end)
    density = np.exp(-((a - b * np.sin(angle)) ** 2 / np.cos(angle) ** 2 + b * b) / 2)
    alone = normal.cdf(-a) * np.exp(normal.log_tails(b)[1])
    return np.asarray(np.clip(alone + weights @ density * end / (4 * math.pi), 0, normal.cdf(-a)))
