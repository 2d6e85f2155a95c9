"""Where to search for design points: from the means; from perturbed points; in each smooth piece;
and from probes that find failure which no known point explains.
"""

import numpy as np

from momrel.methods.approximate.dips import find_dips, scan_lines
from momrel.methods.approximate.piecewise import search_pieces
from momrel.methods.approximate.search import length
from momrel.methods.approximate.survey import Survey
from momrel.methods.budget import BudgetSpent

_RESTARTS = 8
_FRUITLESS, _MOST_POINTS = 8, 200  # further searches end at either
_FARTHEST = 8.0  # Nothing beyond this distance bears on a structure's safety.
_PROBE_MARGIN = 1.0  # probes lie this far beyond the nearest design point


def explore(survey: Survey) -> None:
    try:
        start = survey.problem.start()
        # A nearly singular correlation matrix can put the means very far out.
        survey.search_from(start if length(start) < 3 + len(start) ** 0.5 else 0 * start)
        if survey.starts == 1:
            return
        _restart(survey)
        if survey.problem.uses_model:
            return
        search_pieces(survey)
        _search_dips(survey)
        _follow_contradiction(survey)
        if survey.found:
            _find_others(survey)
        _follow_contradiction(survey)
    except BudgetSpent:
        survey.budget_spent = True


def _restart(survey: Survey) -> None:
    """As often as was asked; or else until there is a design point."""
    count = survey.starts - 1 if survey.starts else _RESTARTS
    if survey.found and not survey.starts:
        return
    for attempt, direction in enumerate(survey.directions(count + count % 2).T[:count]):
        survey.search_from(direction * (1 + attempt % _RESTARTS) / 2)
        if survey.found and not survey.starts:
            return
    for radius in () if survey.problem.uses_model else (2, 4, 8):  # g may be flat for a long way
        if survey.nearest_across is None:
            survey.values(radius * survey.all_around())


def _search_dips(survey: Survey) -> None:
    """Search from each narrow dip of g that lies near enough to matter."""
    nearest = survey.found[0].point.distance if survey.found else _FARTHEST
    for line in scan_lines(survey.problem, min(nearest, _FARTHEST) + _PROBE_MARGIN):
        for start in find_dips(line, survey.sign * survey.values(line.points)).T:
            survey.search_from(start)


def _follow_contradiction(survey: Survey) -> None:
    if survey.is_contradicted and survey.nearest_across is not None:
        survey.search_from(survey.on_surface(survey.nearest_across))


def _find_others(survey: Survey) -> None:
    around, radius = survey.all_around(), survey.found[0].point.distance
    survey.values(0.999 * radius * around)
    probes = (radius + _PROBE_MARGIN) * around
    probes = probes[:, survey.sign * survey.values(probes) <= 0]
    fruitless = 0
    while fruitless < _FRUITLESS and len(survey.found) < _MOST_POINTS:
        for found in survey.found:  # what lies behind a known point's tangent plane is explained
            probes = probes[:, found.point.u @ probes < found.point.distance**2]
        if not probes.size:
            return
        likeness = (np.array([found.point.u for found in survey.found]) @ probes).max(axis=0)
        start = probes[:, likeness.argmin()]
        before = sum(found.is_isolated for found in survey.found)
        survey.search_from(survey.on_surface(start))
        fruitless += before == sum(found.is_isolated for found in survey.found)
        probes = probes[:, start @ probes < 0.9 * (start @ start)]
