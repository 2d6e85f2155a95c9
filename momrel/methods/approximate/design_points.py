"""The choice of starting points, so that the local searches find the nearest design point.

1. The first search starts from the means, and restarts follow from random points if it fails.
2. Each smooth piece of g, and each narrow dip, gets a search of its own.
3. Probes on a sphere beyond the nearest design point look for failure that no known point explains.

A model is expensive to evaluate, so it gets only the first step. With many variables each search is
expensive, so the pieces and the probes get only as many as `Survey.searches_left` allows.

Source of the probes: OpenTURNS theory guide, "Strong Maximum Test".
"""

from collections.abc import Iterator

import numpy as np

from momrel.methods.approximate.dips import find_dips, scan_lines
from momrel.methods.approximate.piecewise import drop_undercut, search_pieces
from momrel.methods.approximate.search import length
from momrel.methods.approximate.survey import Survey
from momrel.methods.budget import BudgetSpent
from momrel.numerics import Array

# Probes lie this far beyond the nearest design point. At β = 3, Φ(−β) falls 40-fold over it.
PROBE_MARGIN = 1.0


class StartTuning:
    """Tuned constants that weigh the chance of missing a failure mode against evaluations."""

    # A random point lies about √n from the origin. The search does not start at the means if they
    # lie this much further out, as they can with a nearly singular correlation matrix.
    means_margin = 3
    # Nothing beyond this distance bears on a structure's safety: Φ(−8) is 6e-16.
    farthest = 8.0
    # Each restart begins this much further out than the last, so that they span the usual range of
    # β.
    restarts = 8
    restart_spacing = 0.5
    # Radii to probe if no point across g = 0 has been seen, since g may be flat for a long way.
    widening_radii = (2, 4, farthest)
    # Probes at this share of β would show a nearer design point, but cannot fail through rounding.
    just_inside = 0.999
    # A probe is dropped if the cosine of its angle to an earlier start is at least this.
    same_direction = 0.9
    # Probing ends after this many searches that find nothing new, or at this many design points.
    most_fruitless_searches = 8
    most_points = 200


def explore(survey: Survey) -> None:
    """Run every search that the problem calls for, or as many as the budget allows."""
    try:
        means = survey.problem.start()
        is_near = length(means) < StartTuning.means_margin + len(means) ** 0.5
        start = means if is_near else 0 * means
        if survey.problem.uses_model:
            _search_model(survey, start)
        else:
            survey.search_from(start)
        if survey.starts == 1:
            return
        # Restarts would only zigzag along the kink at which a search has stalled, or round the
        # corners that are a sorted entry's design points. So they wait, unless they were asked for.
        pieces_first = survey.problem.has_sorting or not survey.starts
        if pieces_first and survey.settings.has_cheap_evaluations:
            search_pieces(survey)
        _restart(survey)
        if not survey.settings.has_cheap_evaluations:
            return
        if not pieces_first:
            search_pieces(survey)
        _search_dips(survey)
        _follow_contradiction(survey)
        if survey.minima:
            _probe_sphere(survey)
        _follow_contradiction(survey)
        drop_undercut(survey)
    except BudgetSpent:
        survey.budget_spent = True


def _search_model(survey: Survey, start: Array) -> None:
    """Allow for the model's noise, and measure it once more where a search stalls without any."""
    from momrel.methods.approximate.noise import allow_for_noise

    survey.noise, survey.settings = allow_for_noise(survey.problem, start, survey.settings)
    survey.search_from(start)
    end = survey.paths[-1].points[-1]
    if end.is_usable and not (survey.noise or survey.paths[0].converged):
        survey.noise, survey.settings = allow_for_noise(
            survey.problem, end.u, survey.settings, True
        )
        if survey.noise:
            survey.search_from(end.u)


def _restart(survey: Survey) -> None:
    """Search from random points as often as the user asked, or else until one search succeeds."""
    count = survey.starts - 1 if survey.starts else StartTuning.restarts
    if survey.minima and not survey.starts:
        return
    # Normal numbers are drawn in pairs, so an even count is asked for.
    for attempt, direction in enumerate(survey.draw_directions(count + count % 2).T[:count]):
        survey.search_from(
            direction * (1 + attempt % StartTuning.restarts) * StartTuning.restart_spacing
        )
        if survey.minima and not survey.starts:
            return
    if survey.settings.has_cheap_evaluations:
        for radius in StartTuning.widening_radii:
            if survey.nearest_across is None:
                for directions in survey.cover_sphere():
                    survey.values(radius * directions)


def _search_dips(survey: Survey) -> None:
    """Search from each narrow dip of g that lies near enough to matter."""
    nearest = survey.minima[0].point.distance if survey.minima else StartTuning.farthest
    for line in scan_lines(survey.problem, min(nearest, StartTuning.farthest) + PROBE_MARGIN):
        for start in find_dips(line, survey.sign * survey.values(line.points)).T:
            survey.search_from(start)


def _follow_contradiction(survey: Survey) -> None:
    """Search from a point across g = 0 that is nearer than every design point, if there is one."""
    if survey.is_contradicted and survey.nearest_across is not None:
        survey.search_from(survey.find_crossing(survey.nearest_across))


def _probe_sphere(survey: Survey) -> None:
    """Search from the probes that are across g = 0, beginning with the least like a known point."""
    probes, fruitless = np.hstack([*_find_probes_across(survey)]), 0
    while (
        fruitless < StartTuning.most_fruitless_searches
        and len(survey.minima) < StartTuning.most_points
    ):
        known = survey.list_points()  # A design point explains what lies behind its tangent plane.
        probes = probes[:, (known @ probes < (known**2).sum(axis=1, keepdims=True)).all(axis=0)]
        if not probes.size:
            return
        if survey.searches_left <= 0:
            survey.is_incomplete = True
            return
        likeness = (known @ probes).max(axis=0)
        start = probes[:, likeness.argmin()]
        before = _count_isolated(survey)
        survey.search_from(survey.find_crossing(start))
        fruitless += before == _count_isolated(survey)
        probes = probes[:, start @ probes < StartTuning.same_direction * (start @ start)]


def _find_probes_across(survey: Survey) -> Iterator[Array]:
    """Probe just inside the nearest design point and beyond it, and yield the latter if across."""
    radius = survey.minima[0].point.distance
    for directions in survey.cover_sphere():
        survey.values(StartTuning.just_inside * radius * directions)
        directions *= radius + PROBE_MARGIN
        yield directions[:, survey.sign * survey.values(directions) <= 0]


def _count_isolated(survey: Survey) -> int:
    return sum(minimum.is_isolated for minimum in survey.minima)
