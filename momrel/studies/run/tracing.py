"""What `--trace` shows in the variables' own units, which the methods know nothing of."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from momrel.case.case import Case
from momrel.methods.moments.grid import place_nodes
from momrel.methods.problem import Problem
from momrel.numerics import Array
from momrel.problem.fields import find_owners
from momrel.problem.space import Space
from momrel.results import FormResult, MethodResult, MomentResult, RulePoints


def add_traces(
    results: Mapping[str, MethodResult], case: Case, space: Space, problem: Problem
) -> dict[str, MethodResult]:
    """Add x at each of FORM's steps, and the points of a moment rule."""

    def add(result: MethodResult) -> MethodResult:
        if isinstance(result, FormResult) and result.trace:
            x = space.joint.at(np.array([step.u for step in result.trace]).T)
            steps = (dict(zip(case.names, column, strict=True)) for column in x.T.tolist())
            return replace(result, trace_x=tuple(steps))
        if isinstance(result, MomentResult) and result.points:
            points = trace_rule(case, space, problem.start(), problem.axes, result.points)
            return replace(result, rule_points=points)
        return result

    return {name: add(result) for name, result in results.items()}


def trace_rule(
    case: Case, space: Space, centre: Array, axes: Sequence[int], points: int
) -> RulePoints:
    """Return a rule's nodes, and each variable's x there while the other u stay at `centre`.

    A random field is left out, since its u are not those of single points.
    """
    nodes, weights = place_nodes(points)
    owners, fields, x = find_owners(case, space.modes), {f.start for f in case.fields}, {}
    for axis in axes:
        if owners[axis] not in fields:
            u = np.repeat(centre[:, None], points, axis=1)
            u[axis] = nodes
            x[case.variables[owners[axis]].name] = tuple(space.joint.at(u)[owners[axis]].tolist())
    return RulePoints(tuple(nodes.tolist()), tuple(weights.tolist()), x)
