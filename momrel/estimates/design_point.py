"""The design point given the evidence, in the step in which first failure is likeliest.

The line from the centre of the surviving paths to that of the failing ones meets g = 0 there. That
is exact for a plane in normal space, and has no meaning where there are several ways to fail.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from momrel.estimates.weighted import WeightedSample
from momrel.methods.sampling.mixture import count_effective, fit_clusters
from momrel.numerics import Array, normal
from momrel.problem.paths import CasePaths
from momrel.results import Coordinate
from momrel.transform.distributions.base import Distribution


class DesignPointTuning:
    """Tuned constants of the design point of a sample."""

    # The line is tried at these shares of the way to the failures.
    shares = np.linspace(0, 2, 801)
    # This step in z gives the gradient of g, also on a surrogate.
    step = 0.01
    # The failures of the nearest steps join in, until they have this effective number.
    least_failures = 500
    # Failures whose directions from the survivors have a larger cosine are one mode.
    same_mode = 0.9
    # A mode with a smaller share of the failures leaves the design point its meaning.
    minor_share = 0.1


class Located(NamedTuple):
    coordinates: Mapping[str, Coordinate] | None = None
    failures: tuple[Array, ...] = ()  # The centres in u of the ways to fail.


def locate(paths: CasePaths, step: int, failed: WeightedSample, today: WeightedSample) -> Located:
    """Return the design point if one mode prevails, and in any case where the failures lie."""
    if not (failed.weights.size and today.weights.size):
        return Located()
    gaps, size, tuning = np.abs(failed.steps - step), paths.kept, DesignPointTuning
    for gap in np.unique(gaps).tolist():
        near = failed.select(np.flatnonzero(gaps <= gap))
        if count_effective(near.weights) >= tuning.least_failures:
            break
    points = np.vstack([near.v, near.y])
    safe, failing = np.append(today.mean(today.v), 0 * near.y[:, 0]), near.mean(points)
    modes = fit_clusters(points, near.weights)
    problem = paths.at(range(step, step + 1))

    def evaluate(points: Array) -> tuple[Array, Array]:
        batch, _, y = problem.split(points)
        return batch.margins(step, y), batch.u

    failures = tuple(evaluate(modes.centres.T)[1].T)
    rays, usual = modes.centres - safe, failing - safe
    cosines = rays @ usual / (np.linalg.norm(rays, axis=1) * np.linalg.norm(usual) + 1e-300)
    if evaluate(safe[:, None])[0][0] <= 0:  # Most paths fail, so the safe ones lie opposite.
        safe = failing - usual / max(float(np.linalg.norm(usual)), 1e-300) * normal.beta_of(1e-4)
    line = safe[:, None] + np.outer(failing - safe, tuning.shares)
    crossings = np.flatnonzero(evaluate(line)[0] <= 0)
    has_steps = any(marginal.has_steps for marginal in paths.joint.marginals)
    has_others = modes.weights @ (cosines < tuning.same_mode) > tuning.minor_share
    if has_others or has_steps or not crossings.size or not crossings[0]:
        return Located(None, failures)
    spreads = np.sqrt(today.variance(paths.joint.z(paths.begin(today.v).u)))
    spreads[[bool(variable.every) for variable in paths.case.variables]] = 1.0
    point = line[:, crossings[0], None]
    return Located(_describe_point(paths, step, point[:size], point[size:], spreads), failures)


@np.errstate(all="ignore")
def _describe_point(
    paths: CasePaths, step: int, v: Array, y: Array, spreads: Array
) -> dict[str, Coordinate] | None:
    """Return each variable's value, and its α from the gradient of g and the std left in its z."""
    case, batch, joint = paths.case, paths.begin(v), paths.joint
    assert case.limit_state
    x = batch.inputs(step, y)[: len(case.variables)]
    z = joint.z(batch.u)
    for index in paths.shared:  # Its value is from one member, and its z from their average.
        known = case.variables[index].knowledge
        assert isinstance(known, Distribution)
        z[index] = normal.quantile(*known.log_tails(x[index]))
    slopes = []
    for sign in (1, -1):
        around = z + sign * DesignPointTuning.step * np.eye(len(z))
        moved = joint.x_with(around, {0: np.resize(x[0], len(z))}) if case.time else joint.x(around)
        outputs = [paths.model.predict(moved)] if paths.model else []
        slopes.append(case.limit_state(np.vstack([moved, *outputs])))
    effects = joint.weigh_fields((slopes[1] - slopes[0]) * spreads)
    if not np.isfinite(alpha := effects / np.linalg.norm(effects)).all():
        return None
    rows = np.array([x[:, 0], z[:, 0], joint.own_u(batch.u[:, 0]), alpha, alpha**2]).T + 0.0
    return {name: Coordinate(*row) for name, row in zip(case.names, rows.tolist(), strict=True)}
