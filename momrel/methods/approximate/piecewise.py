"""Design points of a g with kinks or jumps, from a search in each of its smooth pieces.

A thorough search checks its point against g itself, takes its curvatures, and follows a piece's
borders into a corner. Once no more of those can be afforded, the waiting pieces are only sketched:
each is searched alone, and one evaluation of g checks them all. That gives importance sampling a
centre at every point of a long `min`.
"""

import math
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from functools import partial
from itertools import chain, islice, repeat
from typing import TYPE_CHECKING

import numpy as np

from momrel.methods.approximate.search import Point, length, search
from momrel.methods.approximate.settings import NOISY
from momrel.methods.approximate.survey import LocalMinimum, Survey
from momrel.methods.problem import Piece
from momrel.numerics import Array

if TYPE_CHECKING:
    from momrel.methods.approximate.corners import Corner


class PieceTuning:
    """Tuned constants of the search through smooth pieces."""

    # A piece is skipped if its β² exceeds the nearest point's by this. The density of u is then
    # 10,000 times lower there, so the piece adds next to nothing to Pf.
    remote = 2 * math.log(1e4)
    # Approximate limit on the pieces that are searched. There can be exponentially many.
    most_pieces = 64
    # Two groups are exempt from it: the starting pieces, and the neighbours of the origin's.
    exempt_groups = 2
    # Limit on those too, in case a piece has very many borders.
    largest_group = 8 * most_pieces
    # A start is moved this far at random, to take it off any line of symmetry. For a start that is
    # already near its goal, the move is divided by the second number.
    perturbation = 0.3
    perturbation_parts = 10
    # Shares of a piece's design point at which g itself is checked for a change of sign.
    either_side = (0.9999, 1.0001)
    # The same for a sketch. They lie outside the error of its search.
    either_side_of_sketch = (0.998, 1.002)
    # A move this long crosses a border that a search has ended on.
    across_border = 1e-3
    # The search for a corner takes about as long as this many ordinary ones.
    corner_searches = 8
    # A sketch costs its piece's size, plus an overhead for the map from u. The total is enough for
    # each point of the largest field, but only for some dozens of pieces that are long themselves.
    sketch_overhead = 20
    sketch_work = 60_000


def search_pieces(survey: Survey) -> None:
    """Search breadth first, from the origin's piece and from those in which searches stalled."""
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
        for piece, start in islice(group := waiting.popleft(), PieceTuning.largest_group):
            if groups > PieceTuning.exempt_groups and len(seen) > PieceTuning.most_pieces:
                return
            if piece.key in seen:
                continue
            if seen and survey.searches_left <= 0:
                _sketch_pieces(survey, chain([(piece, start)], group, *waiting), seen)
                return
            seen.add(piece.key)
            end = _search_piece(survey, piece, start)
            waiting.append(zip(piece.neighbours(end), repeat(origin)))


def _sketch_pieces(
    survey: Survey, pieces: Iterable[tuple[Piece, Array]], seen: set[Hashable]
) -> None:
    """Keep the rough design point of each piece at which g changes sign, and refine the nearest."""
    ends, work = list[Array](), 0
    for piece, start in pieces:
        if piece.key in seen:
            continue
        seen.add(piece.key)
        if (work := work + PieceTuning.sketch_overhead + piece.size) > PieceTuning.sketch_work:
            survey.is_incomplete = True
            break
        path = search(partial(_evaluate, piece), start, NOISY)
        if path.converged:
            ends.append(path.points[-1].u)
        elif any(survey.sign * point.g <= 0 for point in path.points):
            survey.is_incomplete = True
    if not ends:
        return
    ends.sort(key=length)
    nearest = survey.minima[0].point.distance if survey.minima else math.inf
    points = np.array([u for u in ends if u @ u <= nearest**2 + PieceTuning.remote] or ends[:1])
    inside, outside = (
        survey.is_across(survey.values(share * points.T))
        for share in PieceTuning.either_side_of_sketch
    )
    survey.is_incomplete |= not outside.all()  # Such a piece may fail in a corner.
    found = list(points[outside & ~inside])
    if found and length(found[0]) < nearest * (1 - survey.settings.distance_slack):
        survey.search_from(found[0])
    survey.sketches += [u for u in found if not survey.is_known(u)]


def _evaluate(piece: Piece, u: Array) -> Point:
    return Point(u, *piece.tangent(u))


def _constrain(sign: float, piece: Piece, u: Array) -> tuple[Array, Array]:
    """Return the functions that are at most 0 where the piece is across, and their gradients."""
    (g, gradient), (values, gradients) = piece.tangent(u), piece.borders(u)
    return np.append(sign * g, values), np.vstack([sign * gradient, gradients])


def _search_piece(survey: Survey, piece: Piece, start: Array) -> Array:
    """Look for a design point in one piece, and return the point at which the search ended.

    The first search ignores the piece's borders, which is quick and often enough.
    """
    evaluate = partial(_evaluate, piece)
    survey.searches_left -= 1
    perturbed = start + PieceTuning.perturbation * survey.draw_directions(2)[:, 0]
    if not survey.sign * evaluate(0 * start).g <= 0:
        path = search(evaluate, start)
        path = path if path.converged or start.any() else search(evaluate, perturbed)
        end = path.points[-1]
        if not path.converged and not any(survey.sign * p.g <= 0 for p in path.points):
            return start
        if path.converged:
            if (
                survey.minima
                and end.distance**2 > survey.minima[0].point.distance ** 2 + PieceTuning.remote
            ):
                return end.u
            origin_sign_inside, origin_sign_outside = (
                survey.sign * survey.values(np.outer(end.u, PieceTuning.either_side)) > 0
            )
            if origin_sign_inside and not origin_sign_outside:
                survey.search_from(end.u)
            if not origin_sign_outside:
                return end.u
            perturbed = end.u + (perturbed - start) / PieceTuning.perturbation_parts
    from momrel.methods.approximate.corners import find_corner

    survey.searches_left -= PieceTuning.corner_searches
    corner = find_corner(partial(_constrain, survey.sign, piece), perturbed)
    if corner and corner.is_smooth:
        survey.search_from(corner.u)
    elif corner:
        _accept_corner(survey, corner)
    return corner.u if corner else start


def _accept_corner(survey: Survey, corner: "Corner") -> None:
    """Keep the corner if g itself changes sign there, and at no nearer point close by."""
    u, around = corner.u, corner.list_neighbours()
    across = survey.is_across(survey.values(around))
    nearer = np.linalg.norm(around, axis=0) < length(u)
    is_new = across[0] and not (across & nearer).any() and length(u) > 0 and not survey.is_known(u)
    if is_new and not _is_undercut(survey, u, _list_pieces(survey, around)):
        survey.add(LocalMinimum([Point(u, 0.0, -survey.sign * u)], None, at_corner=True))


def drop_undercut(survey: Survey) -> None:
    """Drop each further design point that lies on a border and is a minimum on one side only."""
    for place in reversed(range(1, len(survey.minima))):
        u, moves = (
            survey.minima[place].point.u,
            PieceTuning.across_border * survey.draw_directions(2),
        )
        pieces = _list_pieces(survey, u[:, None] + np.hstack([moves, -moves]))
        if len(pieces) > 1 and _is_undercut(survey, u, pieces):
            del survey.minima[place]


def _list_pieces(survey: Survey, points: Array) -> list[Piece]:
    """Return the distinct pieces in which the columns lie."""
    return [*{piece.key: piece for u in points.T if (piece := survey.problem.piece(u))}.values()]


def _is_undercut(survey: Survey, u: Array, pieces: Iterable[Piece]) -> bool:
    """Return whether g = 0 leads on toward the origin in one of these pieces, which meet at `u`."""
    from momrel.methods.approximate.corners import step_nearer

    steps = (step_nearer(partial(_constrain, survey.sign, piece), u) for piece in pieces)
    return any(survey.is_across(survey.values(at[:, None]))[0] for at in steps if at is not None)
