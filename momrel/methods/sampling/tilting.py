"""Tilting: rare values of discrete variables are made common, each variable independently.

Where any few of many rare events cause failure, such as lost bolts, there are hundreds of ways to
fail, and no mixture of normal densities covers them. A product of tilted marginals does.
"""

from collections.abc import Sequence

import numpy as np

from momrel.methods.problem import Uneven
from momrel.methods.sampling.mixture import Tilt
from momrel.numerics import Array, Indices, normal


class TiltTuning:
    """Tuned constants of the tilt."""

    # A variable's z is cut into classes at its own borders and at these.
    classes = np.array([-4.0, -3.0, -2.0, 2.0, 3.0, 4.0])
    # The map is straight between these z and the borders.
    knots = np.linspace(-8, 8, 65)
    # Each class keeps this share of its own probability, which bounds the weights.
    kept_share = 0.1
    # The frequencies are pulled toward the probabilities as if by this many further failures.
    prior_points = 50


def fit_tilts(variables: Sequence[Uneven], failures: Array) -> list[Tilt]:
    """Give each class its frequency among the failures. A vector's entries share one tilt."""
    groups: dict[tuple[str, bytes], list[Uneven]] = {}
    for each in variables:
        if np.count_nonzero(each.direction) == 1 and each.direction.max() > 0:
            groups.setdefault((each.name.partition("[")[0], each.borders.tobytes()), []).append(
                each
            )
    return [
        _fit_tilt(np.array([each.direction.argmax() for each in group]), group[0].borders, failures)
        for group in groups.values()
    ]


def _fit_tilt(axes: Indices, borders: Array, failures: Array) -> Tilt:
    edges = np.union1d(TiltTuning.classes, borders[np.abs(borders) < TiltTuning.knots[-1]])
    knots = np.union1d(TiltTuning.knots, edges)
    below, above = np.exp(normal.log_tails(np.r_[-np.inf, knots, np.inf]))
    cells = np.where(np.append(knots, np.inf) <= 0, np.diff(below), -np.diff(above))
    owners = np.searchsorted(edges, np.append(knots, np.inf))
    chances = np.bincount(owners, cells)
    counts = np.bincount(np.searchsorted(edges, failures[axes].ravel()), minlength=len(chances))
    counts = counts + TiltTuning.prior_points * chances
    wanted = TiltTuning.kept_share * chances + (1 - TiltTuning.kept_share) * counts / counts.sum()
    cells = cells * (wanted / np.maximum(chances, 1e-300))[owners]
    w = normal.quantile(np.log(cells.cumsum()[:-1]), np.log(cells[::-1].cumsum()[-2::-1]))
    is_rising = np.diff(w, prepend=-np.inf) > 1e-12
    return Tilt(axes, w[is_rising], knots[is_rising])
