"""The noise of a model, and the differences and tolerances that suit it.

A solver that reports in load steps, or that iterates to a loose tolerance, gives a g that is rough
at a small scale. Short differences then measure the roughness and not the slope. Along a line, a
smooth g is very near a quartic, so what a fitted quartic leaves is the noise σ. A few runs measure
that, and σ/|∇g| is the noise as a distance in u.

For a related method, see Moré and Wild (2011), "Estimating computational noise" (not consulted).
"""

import math
from collections.abc import Callable

import numpy as np

from momrel.methods.approximate.settings import SearchSettings, Tolerance
from momrel.methods.problem import Problem
from momrel.numerics import Array

_GOLDEN = (math.sqrt(5) - 1) / 2


class NoiseTuning:
    """Tuned constants for measuring a model's noise and allowing for it."""

    # Degree of the polynomial that stands for the smooth part of g.
    degree = 4
    # The line spans 1.4 in u, which is enough to cross a coarse step, and is still local. The
    # points are uneven, so that they cannot fall in step with the load steps.
    places = np.array([0, 0.7, 1.9, 2.5, 3.9, 4.7, 6.2, 7])
    spacing = 0.2
    # Less noise spoils the usual differences by under 1%, and a strongly curved g can mimic it.
    least_noise = 6e-5
    # The threshold after a search has stalled, which shows that the few runs underrated the noise.
    least_after_stall = 1e-5
    # The difference step is chosen so that noise turns the gradient by about this angle.
    slope_error = 0.03
    # Difference steps in z. A longer one would be distorted by the curvature.
    first_step = 0.5
    step_range = (0.02, 1.0)


def allow_for_noise(
    problem: Problem, start: Array, usual: SearchSettings, has_stalled: bool = False
) -> tuple[float, SearchSettings]:
    """Measure the noise near `start`, set the model's differences, and return it with tolerances.

    The noise is a distance in u, and is 0 if it is too small to matter.
    """
    least = NoiseTuning.least_after_stall if has_stalled else NoiseTuning.least_noise
    direction = np.zeros(problem.dimension)
    # These weights differ enough that no two variables cancel in a product or a ratio.
    direction[problem.axes] = 0.5 + (_GOLDEN * np.arange(len(problem.axes))) % 1
    direction *= NoiseTuning.spacing / np.linalg.norm(direction)
    g, gradient = problem.tangent(start)
    if not (steepness := float(np.linalg.norm(gradient))) >= 0:
        return 0.0, usual
    ahead = _measure_on_line(problem.values, start, g, direction)
    if not ahead > least * steepness:
        return 0.0, usual
    # A kink looks like noise, but it lies to one side only.
    behind = _measure_on_line(problem.values, start, g, -direction)
    if not behind > least * steepness:
        return 0.0, usual
    problem.widen_differences(NoiseTuning.first_step)
    if not (steepness := float(np.linalg.norm(problem.tangent(start)[1]))) > 0:
        return 0.0, usual
    noise = math.sqrt((ahead**2 + behind**2) / 2) / steepness
    sideways = noise * math.sqrt(len(problem.axes))
    problem.widen_differences(step := choose_step(noise, len(problem.axes)))
    goal = Tolerance(
        max(usual.goal.off_surface, noise / 2), max(usual.goal.off_normal, sideways / step)
    )
    return noise, usual._replace(
        goal=goal,
        acceptable=Tolerance(*np.maximum(usual.acceptable, 3 * np.array(goal)).tolist()),
        least_step=max(usual.least_step, noise / 2),
        crossing_step=max(usual.crossing_step, 4 * noise),
        distance_slack=max(usual.distance_slack, 2 * noise),
    )


def choose_step(noise: float, variables: int) -> float:
    """Return the step of central differences for this much noise."""
    return min(
        max(noise * math.sqrt(variables) / NoiseTuning.slope_error, NoiseTuning.step_range[0]),
        NoiseTuning.step_range[1],
    )


def _measure_on_line(
    values: Callable[[Array], Array], start: Array, at_start: float, step: Array
) -> float:
    """Return the standard deviation of the noise in g, or NaN if a run on the line fails."""
    g = np.append(at_start, values(start[:, None] + np.outer(step, NoiseTuning.places[1:])))
    powers = np.vander(NoiseTuning.places - NoiseTuning.places.mean(), NoiseTuning.degree + 1)
    with np.errstate(all="ignore"):
        left = (g - g[0]) - powers @ (np.linalg.pinv(powers) @ (g - g[0]))
        return float(np.sqrt(left @ left / (len(g) - NoiseTuning.degree - 1)))
