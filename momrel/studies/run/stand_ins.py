"""Quick copies of a solved case, for questions that take many more analyses."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from momrel.case.case import Case, Pairing, System, keep_paired
from momrel.errors import listing
from momrel.expression.expression import Expression
from momrel.expression.graph import Graph
from momrel.problem.paired import find_pairings
from momrel.problem.space import Space, list_stepped
from momrel.results import Coordinate, FormResult, RunResult, find_design_point, find_result
from momrel.transform.distributions.base import Distribution
from momrel.transform.joint import Joint
from momrel.transform.modifiers import UNMODIFIED
from momrel.transform.tested import Tested


def with_distributions(
    case: Case,
    distributions: Mapping[int, Distribution],
    space: Space,
    pairings: Sequence[Pairing] | None = None,
) -> Case:
    """Give the variables with these indices other distributions, under the copulas of `space`.

    Unless `pairings` are given, these distributions and their correlations count as exact.
    """
    if pairings is None:
        pairings = keep_paired(space.pairings, {*range(len(case.variables))} - {*distributions})
    variables = tuple(
        variable._replace(knowledge=distributions[index], transform=None, modifiers=UNMODIFIED)
        if index in distributions
        else variable
        for index, variable in enumerate(case.variables)
    )
    correlation = case.correlation._replace(
        rho=space.normal_matrix, kind="normal", from_data=False, pairings=tuple(pairings)
    )
    return replace(case, variables=variables, correlation=correlation)


def with_predictive(case: Case, tested: Mapping[int, Tested], space: Space) -> Case:
    """Give the variables that rest on tests their predictive distributions, paired as tested."""
    return with_distributions(case, tested, space, find_pairings(case, tested))


def double_tests(pairings: Sequence[Pairing]) -> list[Pairing]:
    """Return the same groups with twice as many tests."""
    return [pairing._replace(tests=2 * pairing.tests) for pairing in pairings]


def without_model(case: Case, joint: Joint, run: RunResult) -> Case | None:
    """Put tangent planes in place of a model, or return None if it has no design point."""
    if not case.model:
        return case
    analyses = [part.results for part in (run.components or {}).values()] or [run.results]
    points = [find_design_point(results) for results in analyses]
    if not all(points):  # The design point of a whole system is better than none.
        points, case = [find_design_point(run.results)], replace(case, system=None)
    graph = Graph()
    if any(marginal.has_steps for marginal in joint.marginals):
        return None  # A plane has no slope for such a variable, and would drop its scatter.
    if not (planes := [_add_tangent_plane(graph, joint, point) for point in points if point]):
        return None
    if not case.system:
        return replace(case, model=None, limit_state=Expression(graph.extract(planes[0])))
    parts = (Expression(graph.extract(plane)) for plane in planes)
    cut_sets = case.system.cut_sets
    greatest = [graph.fold("max", [planes[i] for i in sorted(cut)]) for cut in cut_sets]
    return replace(
        case,
        model=None,
        limit_state=Expression(graph.extract(graph.fold("min", greatest))),
        system=System(dict(zip(case.system.components, parts, strict=True)), cut_sets),
    )


def explain_lack_of_design_point(case: Case, space: Space, run: RunResult) -> str:
    """Say why a run has no design point. FORM is advised only where it is untried and can help."""
    if stepped := list_stepped(space):
        return (
            f"the single values or gaps of {listing(stepped)} leave none, so go by the predictive β"
        )
    if case.model and not find_result(run.results, FormResult):
        return "add form to --method"
    return "FORM finds none, so go by the predictive β"


def _add_tangent_plane(graph: Graph, joint: Joint, point: Mapping[str, Coordinate]) -> int:
    """Add the plane that touches the limit state at the design point, as a function of x."""
    x, z, alpha = np.array([(at.x, at.z, at.alpha) for at in point.values()]).T
    jacobian = joint.tangent(z).pull_back(np.eye(len(z)))
    total = graph.constant(0)
    for index, slope in enumerate(np.linalg.lstsq(jacobian.T, -alpha, rcond=1e-300)[0].tolist()):
        away = graph.apply("-", graph.input(index), graph.constant(x[index]))
        total = graph.apply("+", total, graph.apply("*", graph.constant(slope), away))
    return total
