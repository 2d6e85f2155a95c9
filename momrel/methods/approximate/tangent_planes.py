"""The first-order probability of a system, from the tangent plane of each component:

    Pf = P(∪_k ∩_{i in cut set k} {α_i·u ≥ β_i})

The union is split into disjoint polyhedra (a sum of disjoint products), whose multinormal
probabilities are added.

Source of each plane: OpenTURNS theory guide, "FORM", step 3.
Of the bounds: Ditlevsen (1979), listed in docs/concepts.md (not consulted).
Of their pair terms: Plackett (1954), "A reduction formula for normal multivariate integrals" (not
consulted).
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from momrel.numerics import Array, normal
from momrel.numerics.multinormal import Polyhedron

CutSets = Sequence[frozenset[int]]


class SystemTuning:
    """Tuned constants of a system's first-order integral, which weigh accuracy against time."""

    # Relative errors: the target, and what is accepted if the work runs out.
    target_error = 1e-5
    acceptable_error = 0.02
    # Work is counted in lattice points times planes.
    most_work = 5e5
    # Overlapping cut sets can split into exponentially many events.
    most_events = 2000
    # A branch is dropped if it is bounded by this share of the likeliest event, well below the
    # target.
    negligible = 1e-7
    # Each event starts with few lattice points. Those of the least accurate are then multiplied.
    first_points = 64
    refinement = 4
    # Number of Gauss-Legendre nodes. Plackett's integrand is sharply peaked if ρ is near ±1.
    plackett_nodes = 200


class _Event(NamedTuple):
    """One of the disjoint events, with its probability estimated from `points` lattice points."""

    shape: Polyhedron
    planes: int
    points: int
    probability: float
    error: float


def integrate_system(betas: Array, alphas: Array, cut_sets: CutSets) -> float | None:
    """Return the probability that every component of some cut set fails.

    The result is None if the cut sets overlap in too many ways, or the integral does not settle.
    """
    probabilities = [normal.cdf(-beta) for beta in betas.tolist()]
    # A rotation leaves no more dimensions than there are planes.
    alphas = np.asarray(np.linalg.qr(alphas.T, mode="r")).T
    events: list[_Event] = []
    likeliest = sorted(cut_sets, key=lambda cut: -min(probabilities[i] for i in cut))
    # No event is likelier than this, so the count is a lower bound that takes no integral.
    most = min(probabilities[i] for i in likeliest[0])
    fewest = _split_into_disjoint_events(likeliest, probabilities, lambda: most)
    if next(islice(fewest, SystemTuning.most_events, None), None) is not None:
        return None
    for state in _split_into_disjoint_events(
        likeliest, probabilities, lambda: max((e.probability for e in events), default=0)
    ):
        if len(events) == SystemTuning.most_events:
            return None
        signs = np.where(list(state.values()), -1.0, 1.0)
        shape = Polyhedron(signs[:, None] * alphas[list(state)], signs * betas[list(state)])
        events.append(
            _Event(
                shape,
                len(state),
                SystemTuning.first_points,
                *shape.probability(SystemTuning.first_points),
            )
        )
    work = 0.0
    while True:
        total, error = sum(e.probability for e in events), math.hypot(*(e.error for e in events))
        if error <= SystemTuning.target_error * total or work > SystemTuning.most_work:
            return min(1.0, total) if error <= SystemTuning.acceptable_error * total else None
        worst = max(range(len(events)), key=lambda k: events[k].error)
        shape, planes, points = events[worst][:3]
        points *= SystemTuning.refinement
        events[worst] = _Event(shape, planes, points, *shape.probability(points))
        work += points * planes


def _split_into_disjoint_events(
    cut_sets: CutSets, probabilities: Sequence[float], largest: Callable[[], float]
) -> Iterator[dict[int, bool]]:
    """Yield events that exclude each other and together make up failure.

    Each says of some components whether they fail. `largest` gives the largest probability so far.
    """
    waiting: list[tuple[dict[int, bool], CutSets]] = [({}, cut_sets)]
    while waiting:
        state, cuts = waiting.pop()
        if not all(cuts):
            yield state
        elif (
            sum(min(probabilities[i] for i in cut) for cut in cuts)
            > SystemTuning.negligible * largest()
        ):
            pivot = min(cuts[0], key=probabilities.__getitem__)
            waiting.append((state | {pivot: False}, [cut for cut in cuts if pivot not in cut]))
            waiting.append((state | {pivot: True}, [cut - {pivot} for cut in cuts]))


def bound_series_pf(betas: Array, alphas: Array) -> tuple[float, float]:
    """Return Ditlevsen's bounds on a series system's Pf, with the likeliest component first:

    Σ_i max(0, P_i − Σ_{j<i} P_ij)  ≤  Pf  ≤  Σ_i (P_i − max_{j<i} P_ij)
    """
    order = np.argsort(betas)
    betas, alphas = betas[order], alphas[order]
    low = high = 0.0
    for i, beta in enumerate(betas.tolist()):
        single, both = normal.cdf(-beta), _integrate_pairs(beta, betas[:i], alphas[:i] @ alphas[i])
        low += max(0.0, single - float(both.sum()))
        high += single - float(both.max(initial=0))
    return low, min(1.0, max(low, high))


@np.errstate(all="ignore")
def _integrate_pairs(a: float, b: Array, rho: Array) -> Array:
    """Return Φ₂(−a, −b; ρ) for each b and ρ, by Plackett's integral over the angle asin ρ."""
    nodes, weights = np.polynomial.legendre.leggauss(SystemTuning.plackett_nodes)
    end = np.arcsin(np.clip(rho, -1, 1))
    angle = np.outer((nodes + 1) / 2, end)
    density = np.exp(-((a - b * np.sin(angle)) ** 2 / np.cos(angle) ** 2 + b * b) / 2)
    independent = normal.cdf(-a) * np.exp(normal.log_tails(b)[1])
    return np.asarray(
        np.clip(independent + weights @ density * end / (4 * math.pi), 0, normal.cdf(-a))
    )
