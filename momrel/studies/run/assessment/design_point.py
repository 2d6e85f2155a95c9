"""The design point given the evidence, in the step in which first failure is likeliest.

The line from the centre of the surviving lives to that of the failing ones meets g = 0 there. That
is exact for a plane in normal space, and has no meaning where there are several ways to fail.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from momrel.case.case import Case
from momrel.errors import listing
from momrel.methods.assessment.estimate import Estimate
from momrel.numerics import Array, normal
from momrel.problem.expression_problem import ExpressionProblem
from momrel.problem.joint_problem import JointProblem
from momrel.problem.space import Space
from momrel.problem.timeline import CaseTimeline
from momrel.results import Coordinate, LivesResult, SamplingResult, SurrogateResult
from momrel.transform.distributions.base import Distribution
from momrel.transform.distributions.elementary import Normal
from momrel.transform.marginals.exact import exact

_SHARES = np.linspace(0, 2, 801)  # The line is tried at these shares of the way to the failures.
_STEP = 0.01  # This step in u gives the gradient of g, also on a surrogate.
_SAME_MODE = 0.9  # Failures whose directions from the survivors have a larger cosine are one mode.
_MINOR_SHARE = (
    0.1  # A mode with a smaller share of the failures leaves the design point its meaning.
)
_MOST_DESCRIBED = 12
_FIXED = 1e-9  # A time with this CoV is as good as constant.


class Located(NamedTuple):
    time: float
    coordinates: Mapping[str, Coordinate] | None = None
    failures: tuple[Array, ...] = ()  # These are the centres in u of the ways to fail.


def locate(timeline: CaseTimeline, found: Estimate) -> Located:
    """Return the design point if one mode prevails, and in any case where the failures lie."""
    row = int(np.nan_to_num(np.diff(found.cumulative.p, prepend=0)).argmax())
    step, size = timeline.survived + 1 + row, timeline.kept
    time, failing = timeline.period.time_of(step), found.tally.centre_of_failures(row)
    v, fails, weights = (
        np.concatenate(parts, axis=-1) for parts in zip(*found.tally.kept, strict=True)
    )
    if not (np.isfinite(failing).all() and weights.any()):
        return Located(time)
    safe = np.append(v @ weights / weights.sum(), np.zeros(len(timeline.intervals)))
    anchors = {at: anchor.modes for at, anchor in found.plan.anchors.items() if anchor.modes}
    modes = anchors[min(anchors, key=lambda at: abs(at - step))] if anchors else []
    centres = [np.append(mode.kept.mean, mode.distance * mode.direction) for mode in modes]

    def evaluate(points: Array) -> tuple[Array, Array, Array]:
        lives = timeline.begin(points[:size])
        g = lives.margins(step, points[size:])
        return g, lives.variables(step, points[size:]), lives.u

    failures = tuple(evaluate(np.array(centres or [failing]).T)[2].T)
    known = fails + weights  # These weights allow for the evidence and the survival until today.
    prior = np.append(v @ known / known.sum(), safe[size:])
    rays = [(mode.share, centre - prior) for mode, centre in zip(modes, centres, strict=True)]
    usual = sum((share * ray for share, ray in rays), 0 * safe)
    aside = sum(share for share, ray in rays if _cosine(ray, usual) < _SAME_MODE)
    line = safe[:, None] + np.outer(failing - safe, _SHARES)
    crossings = np.flatnonzero(evaluate(line)[0] <= 0)
    has_steps = any(marginal.has_steps for marginal in timeline.joint.marginals)
    if aside > _MINOR_SHARE or has_steps or not crossings.size or not crossings[0]:
        return Located(time, None, failures)
    z = timeline.joint.z(timeline.begin(v).u)
    spreads = np.sqrt(np.average((z - np.average(z, 1, known)[:, None]) ** 2, 1, known))
    spreads[[bool(variable.every) for variable in timeline.case.variables]] = 1.0
    return Located(time, _describe_point(timeline, step, line[:, crossings[0]], spreads), failures)


def _cosine(a: Array, b: Array) -> float:
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300))


@np.errstate(all="ignore")
def _describe_point(
    timeline: CaseTimeline, step: int, point: Array, spreads: Array
) -> dict[str, Coordinate] | None:
    """Return each variable's value, and its α from the gradient of g and the std left in its z."""
    assert timeline.limit_state
    lives, joint = timeline.begin(point[: timeline.kept, None]), timeline.joint
    x = lives.variables(step, point[timeline.kept :, None])
    z, fixed = joint.z(lives.u), {0: np.full(1, x[0, 0])} if timeline.case.time else {}
    for index in timeline.shared:  # Its value is from one member, and its z from their average.
        known = timeline.case.variables[index].knowledge
        assert isinstance(known, Distribution)
        z[index] = normal.quantile(*known.log_tails(x[index]))
    moves = _STEP * np.eye(len(z))
    around = z + np.hstack([moves, -moves])
    moved = joint.x_with(around, {0: np.resize(fixed[0], 2 * len(z))}) if fixed else joint.x(around)
    ahead, behind = timeline.limit_state(timeline.formulas.complete(moved)).reshape(2, -1)
    effects = joint.weigh_fields((behind - ahead) * spreads)
    if not np.isfinite(alpha := effects / np.linalg.norm(effects)).all():
        return None
    rows = np.array([x[:, 0], z[:, 0], joint.own_u(lives.u[:, 0]), alpha, alpha**2]).T + 0.0
    return {
        name: Coordinate(*row) for name, row in zip(timeline.case.names, rows.tolist(), strict=True)
    }


def attach(
    results: Mapping[str, SamplingResult], point: Mapping[str, Coordinate] | None
) -> dict[str, SamplingResult]:
    """Give the design point to each result that has room for one."""
    return {
        name: replace(result, design_point=point)
        if isinstance(result, LivesResult | SurrogateResult)
        else result
        for name, result in results.items()
    }


def describe(timeline: CaseTimeline, step: int, point: Array) -> str:
    """Return a point of v and y in the user's variables, as words for a message."""
    lives = timeline.begin(point[: timeline.kept, None])
    x = lives.variables(step, point[timeline.kept :, None])[:, 0]
    values = [f"{name} = {value:.5g}" for name, value in zip(timeline.case.names, x, strict=True)]
    return listing(values, most=_MOST_DESCRIBED)


def at_instant(case: Case, space: Space, problem: JointProblem, time: float) -> JointProblem:
    """Return g(u) at one time, before any evidence. It serves only to find faults in the case."""
    if not case.time or case.model:
        return problem
    assert case.limit_state
    joint = space.joint.with_marginal(0, exact(Normal(time, _FIXED * time)))
    return ExpressionProblem(case.names, joint, case.limit_state, space.mixing)
