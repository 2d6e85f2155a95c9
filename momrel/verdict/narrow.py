"""A rare value between likely ones fills a slice of u so thin that sampling may never hit it.

So each thin slice is looked into. Its probability, times the first-order chance of failing there
beyond that on either side of it, is what the answer may lack.
"""

import math
from collections.abc import Iterator

import numpy as np

from momrel.methods.approximate.search import length
from momrel.methods.problem import Problem, Uneven
from momrel.numerics import Array, normal
from momrel.results import MethodResult
from momrel.warnings import Caution

_THIN = 0.05  # An importance sample hits a wider slice of z often enough to measure it.
_FARTHEST, _MOST_SLICES = 8.0, 40  # The thinnest slices within this z are looked into.
_MATTERS = 0.05  # A smaller share of Pf is within the usual interval.
_ENOUGH_HITS = 30  # So many failures in a slice show that plain sampling has measured it.
# An atom is rare if on each side one of so many neighbours is wider in z by this factor.
_NEIGHBOURS, _WIDER = 3, 5
_STEPS, _LONGEST_STEP = 6, 4.0  # A rough chance of failing needs only these few steps.


def warn_of_thin_slices(problem: Problem, quoted: MethodResult) -> Iterator[Caution]:
    """Yield a doubt for each variable whose rare inner values would add to the quoted Pf."""
    for each in problem.uneven:
        z = each.borders[np.abs(each.borders) < _FARTHEST]
        if problem.uses_model:
            yield from _warn_unseen(problem, each, z, quoted)
            continue
        widths, missed, worst = np.diff(z), 0.0, (0.0, 0.0)
        for k in np.argsort(widths)[: min(_MOST_SLICES, np.count_nonzero(widths < _THIN))]:
            middle = float(z[k] + z[k + 1]) / 2
            share = widths[k] * math.exp(normal.log_pdf(np.array(middle)))
            if share < _MATTERS * (quoted.pf or 0) / _MOST_SLICES:
                continue
            own, *beside = (
                _estimate_pf(problem, each.direction, middle + shift)
                for shift in (0, -_THIN, _THIN)
            )
            missed += (added := share * max(0.0, own - max(beside)))
            worst = max(worst, (added, middle))
        if missed > _MATTERS * (quoted.pf or 0) and missed * quoted.evaluations < _ENOUGH_HITS:
            yield Caution(
                "rare-value",
                f"a rare value of {each.name} between likelier ones (as at "
                f"{problem.describe(worst[1] * each.direction)}) gives a Pf of about "
                f"{missed:.1g}, which the answer may lack; give that value a variable of its own "
                "that is 0 or 1, or use --method mcs",
            )


def _warn_unseen(
    problem: Problem, each: Uneven, z: Array, quoted: MethodResult
) -> Iterator[Caution]:
    """Warn of a rare inner atom that could matter, since a model is too dear to look into it."""
    widths = np.pad(np.diff(z), 1, constant_values=np.inf)
    for k in np.flatnonzero(widths < _THIN).tolist():
        sides = widths[max(0, k - _NEIGHBOURS) : k], widths[k + 1 : k + 1 + _NEIGHBOURS]
        share = normal.cdf(z[k]) - normal.cdf(z[k - 1])
        matters = share > _MATTERS * (quoted.pf or 0) and share * quoted.evaluations < _ENOUGH_HITS
        if matters and _WIDER * widths[k] < min(side.max() for side in sides):
            within = z[k - 1] + widths[k] * np.array([0.25, 0.75])
            one, other = problem.x(np.outer(each.direction, within))[each.row]
            if one == other:
                yield Caution(
                    "rare-value",
                    f"{each.name} = {one:.5g} is a rare value between likelier ones, at which the "
                    "model may not have been run; give it a variable of its own that is 0 or 1",
                )
                return


@np.errstate(all="ignore")
def _estimate_pf(problem: Problem, direction: Array, z: float) -> float:
    """Return the first-order Pf, given that direction · u = z."""
    u = start = z * direction
    at_start, slope = problem.tangent(u)
    g = at_start
    for _ in range(_STEPS):
        along = slope - (slope @ direction) * direction
        if not 0 < along @ along < math.inf or not math.isfinite(g):
            return float(not at_start > 0)
        goal = (along @ (u - start) - g) / (along @ along) * along
        if not np.isfinite(goal).all():
            return float(not at_start > 0)
        move = start + goal - u
        u = u + move * _LONGEST_STEP / max(_LONGEST_STEP, length(move))
        g, slope = problem.tangent(u)
    return normal.cdf(-math.copysign(length(goal), at_start))
