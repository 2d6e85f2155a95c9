"""A rare value between likely ones fills a slice of u so thin that sampling may never hit it.

So each thin slice is looked into. Its probability, times the first-order chance of failing there
beyond that on either side of it, is what the answer may lack.
"""

import math
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from momrel.case.vector import stem
from momrel.errors import listing
from momrel.methods.approximate.search import length
from momrel.methods.problem import Problem, Uneven
from momrel.numerics import Array, normal
from momrel.results import MethodResult, SamplingResult
from momrel.warnings import Caution


class NarrowTuning:
    """Tuned constants of the check for rare values in thin slices of z."""

    # An importance sample hits a wider slice of z often enough to measure it.
    thin = 0.05
    # The thinnest slices within this z are examined, up to this number.
    farthest, most_slices = 8.0, 40
    # A smaller share of Pf is within the usual interval.
    matters = 0.05
    # Failures in a slice which show that plain sampling has measured it.
    enough_hits = 30
    # An atom is rare if on each side one of its nearest neighbours is wider in z by this factor.
    neighbours, wider = 3, 5
    # Number and greatest length of the steps. A rough chance of failing needs only a few.
    steps, longest_step = 6, 4.0


class _Missed(NamedTuple):
    """The probability that one variable's thin slices may add to Pf."""

    variable: Uneven
    pf: float
    z: float  # The slice that adds the most lies here.


def warn_of_thin_slices(problem: Problem, quoted: MethodResult) -> Iterator[Caution]:
    """Yield one doubt if the rare inner values of all variables together would add to Pf."""
    uneven, least = problem.uneven, NarrowTuning.matters * (quoted.pf or 0)
    searched = quoted.strata if isinstance(quoted, SamplingResult) else frozenset()
    by_vector: dict[str, list[_Missed]] = {}
    for each in uneven:
        z = each.borders[np.abs(each.borders) < NarrowTuning.farthest]
        by_vector.setdefault(stem(each.name), []).append(
            _weigh_unseen(problem, each, z, quoted.evaluations)
            if problem.uses_model
            else _look_into_slices(
                problem, each, z, least / (NarrowTuning.most_slices * len(uneven)), searched
            )
        )
    missed = [
        entry
        for entries in by_vector.values()
        if problem.uses_model
        or sum(e.pf for e in entries) * quoted.evaluations < NarrowTuning.enough_hits
        for entry in entries
        if entry.pf > 0
    ]
    if not (total := sum(entry.pf for entry in missed)) > least:
        return
    missed.sort(key=lambda entry: -entry.pf)
    names = listing(list(dict.fromkeys(stem(entry.variable.name) for entry in missed)), "or")
    point = missed[0].z * (worst := missed[0].variable).direction
    if problem.uses_model:
        value = problem.x(point[:, None])[worst.row, 0]
        yield Caution(
            "rare-value",
            f"the model may not have been run at a rare value of {names} between likelier ones, "
            f"such as {worst.name} = {value:.5g}; give it a variable of its own that is 0 or 1",
        )
    else:
        yield Caution(
            "rare-value",
            f"a rare value of {names} between likelier ones (as at {problem.describe(point)}) "
            f"gives a Pf of about {total:.1g}, which the answer may lack; give that value a "
            "variable of its own that is 0 or 1, or use --method mcs",
        )


def _look_into_slices(
    problem: Problem, each: Uneven, z: Array, least: float, searched: Container[tuple[int, float]]
) -> _Missed:
    """Add up what fails only within the thin slices that have at least this probability."""
    widths, missed, worst = np.diff(z), 0.0, (0.0, 0.0)
    for k in np.argsort(widths)[
        : min(NarrowTuning.most_slices, np.count_nonzero(widths < NarrowTuning.thin))
    ]:
        middle = float(z[k] + z[k + 1]) / 2
        share = widths[k] * math.exp(normal.log_pdf(np.array(middle)))
        if share < least or (each.row, middle) in searched:
            continue
        own, *beside = (
            _estimate_pf(problem, each.direction, middle + shift)
            for shift in (0, -NarrowTuning.thin, NarrowTuning.thin)
        )
        missed += (added := share * max(0.0, own - max(beside)))
        worst = max(worst, (added, middle))
    return _Missed(each, missed, worst[1])


def _weigh_unseen(problem: Problem, each: Uneven, z: Array, evaluations: int) -> _Missed:
    """Add up the rare inner atoms in full, since a model is too expensive to examine them."""
    widths, missed, worst = np.pad(np.diff(z), 1, constant_values=np.inf), 0.0, (0.0, 0.0)
    for k in np.flatnonzero(widths < NarrowTuning.thin).tolist():
        sides = (
            widths[max(0, k - NarrowTuning.neighbours) : k],
            widths[k + 1 : k + 1 + NarrowTuning.neighbours],
        )
        share = normal.cdf(z[k]) - normal.cdf(z[k - 1])
        if share * evaluations < NarrowTuning.enough_hits and NarrowTuning.wider * widths[k] < min(
            map(np.max, sides)
        ):
            within = z[k - 1] + widths[k] * np.array([0.25, 0.75])
            one, other = problem.x(np.outer(each.direction, within))[each.row]
            if one == other:
                missed += share
                worst = max(worst, (share, float(within[0])))
    return _Missed(each, missed, worst[1])


@np.errstate(all="ignore")
def _estimate_pf(problem: Problem, direction: Array, z: float) -> float:
    """Return the first-order Pf, given that direction · u = z."""
    u = start = z * direction
    at_start, slope = problem.tangent(u)
    g = at_start
    for _ in range(NarrowTuning.steps):
        along = slope - (slope @ direction) * direction
        if not 0 < along @ along < math.inf or not math.isfinite(g):
            return float(not at_start > 0)
        goal = (along @ (u - start) - g) / (along @ along) * along
        if not np.isfinite(goal).all():
            return float(not at_start > 0)
        move = start + goal - u
        u = u + move * NarrowTuning.longest_step / max(NarrowTuning.longest_step, length(move))
        g, slope = problem.tangent(u)
    return normal.cdf(-math.copysign(length(goal), at_start))
