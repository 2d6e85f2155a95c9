"""Design points of a g with kinks or jumps, from a search in each of its smooth pieces."""

import math
from collections import deque
from collections.abc import Hashable, Iterator
from itertools import islice, repeat

import numpy as np

from momrel.methods.approximate.corners import Corner, nearest_within
from momrel.methods.approximate.search import Point, length, search
from momrel.methods.approximate.survey import Found, Survey
from momrel.methods.problem import Piece
from momrel.numerics import Array

_PIECES = 64  # and all that border on the first
_REMOTE = 2 * math.log(1e4)  # in β², beyond the nearest point


def search_pieces(survey: Survey) -> None:
    """Breadth first, from the origin's piece and from those in which searches stalled."""
    origin = np.zeros(survey.problem.dimension)
    if (first := survey.problem.piece(origin)) is None:
        return
    stalled = [path.points[-1].u for path in survey.paths if not path.converged]
    stalled += [] if survey.nearest_across is None else [survey.nearest_across]
    seeds = [
        (first, origin),
        *((piece, u) for u in stalled if (piece := survey.problem.piece(u))),
    ]
    waiting: deque[Iterator[tuple[Piece, Array]]] = deque([iter(seeds)])
    seen, groups = set[Hashable](), 0
    while waiting:
        groups += 1
        for piece, start in islice(waiting.popleft(), 8 * _PIECES):
            if groups > 2 and len(seen) > _PIECES:
                return
            if piece.key not in seen:
                seen.add(piece.key)
                end = _search_piece(survey, piece, start)
                waiting.append(zip(piece.neighbours(end), repeat(origin)))


def _search_piece(survey: Survey, piece: Piece, start: Array) -> Array:
    """First as if it had no borders, which is quick and often enough. Gives where it ended."""

    def evaluate(u: Array) -> Point:
        return Point(u, *piece.tangent(u))

    def limits(u: Array) -> tuple[Array, Array]:
        body, (values, gradients) = evaluate(u), piece.borders(u)
        return np.append(survey.sign * body.g, values), np.vstack(
            [survey.sign * body.gradient, gradients]
        )

    aside = start + 0.3 * survey.directions(2)[:, 0]  # off any line of symmetry
    if not survey.sign * evaluate(0 * start).g <= 0:
        path = search(evaluate, start)
        path = path if path.converged or start.any() else search(evaluate, aside)
        end = path.points[-1]
        if not path.converged and not any(survey.sign * p.g <= 0 for p in path.points):
            return start
        if path.converged:
            if survey.found and end.distance**2 > survey.found[0].point.distance ** 2 + _REMOTE:
                return end.u
            inside, outside = survey.sign * survey.values(np.outer(end.u, [0.9999, 1.0001])) > 0
            if inside and not outside:
                survey.search_from(end.u)
            if not outside:
                return end.u
            aside = end.u + (aside - start) / 10
    corner = nearest_within(limits, aside)
    if corner and corner.is_smooth:
        survey.search_from(corner.u)
    elif corner:
        _accept(survey, corner)
    return corner.u if corner else start


def _accept(survey: Survey, corner: Corner) -> None:
    """If g itself changes sign there, and nowhere close by that is nearer the origin."""
    u, around = corner.u, corner.around()
    g = survey.values(around)
    across = g <= 0 if survey.sign > 0 else g > 0
    nearer = np.linalg.norm(around, axis=0) < length(u)
    if across[0] and not (across & nearer).any() and length(u) > 0 and not survey.is_known(u):
        survey.add(Found([Point(u, 0.0, -survey.sign * u)], None, at_corner=True))
