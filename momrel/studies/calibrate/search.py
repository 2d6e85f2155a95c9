"""Code calibration: the factors that bring the situations' β nearest to a target.

    minimise Σ w (β − target)² / Σ w

SciPy's `least_squares` solves this bounded problem by the dogbox trust-region method.

Source: Voglis and Lagaris, "A rectangular trust region dogleg approach for unconstrained and bound
constrained nonlinear optimization", 2004 (not consulted).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.case.unknowns import Unknown
from momrel.errors import listing
from momrel.numerics import Array
from momrel.studies.calibrate.situations import Situations
from momrel.warnings import Caution


class CalibrationTuning:
    """Tuned constants of the search for the factors."""

    # Relative step of a derivative, and relative change at which the search ends. Both must exceed
    # the noise in β, which is small for FORM on a formula and large for a model or a sample.
    exact, noisy = (1e-5, 1e-7), (2e-2, 1e-3)
    most_trials = 40
    # A factor within this many tolerances of a bound is on it.
    bound_tolerances = 10
    # The factors are not determined if changing them by 10% can move a typical β by under 0.001.
    least_slope = 0.01
    # A factor takes part in such a change if it has this share of it.
    least_share = 0.1


class FittedFactors(NamedTuple):
    values: dict[str, float]
    betas: Array
    active: dict[str, str]  # Which bound holds each factor that is on one.
    cautions: list[Caution]


def fit_factors(
    situations: Situations,
    unknowns: Sequence[Unknown],
    weights: Array,
    target: float,
    is_noisy: bool,
) -> FittedFactors:
    """Search from the case's own values, and again if verifying the result changes some β."""
    from scipy.optimize import least_squares

    names, (step, tolerance) = (
        [each.name for each in unknowns],
        CalibrationTuning.noisy if is_noisy else CalibrationTuning.exact,
    )
    start, low, high = np.array([(each.start, each.low, each.high) for each in unknowns]).T
    x, roots = np.clip(start, low, high), np.sqrt(weights / weights.sum())
    scales = np.where(x != 0, np.abs(x), 1.0)

    def name(x: Array) -> dict[str, float]:
        return dict(zip(names, x.tolist(), strict=True))

    def miss(x: Array) -> Array:
        return np.asarray(roots * (situations.find_betas(name(x)) - target))

    for _ in range(2):
        found = least_squares(
            miss,
            x,
            bounds=(low, high),
            method="dogbox",
            x_scale=scales,
            diff_step=[step] * len(x),
            xtol=tolerance,
            ftol=tolerance**2 if not is_noisy else tolerance,
            gtol=None,
            max_nfev=CalibrationTuning.most_trials,
        )
        x = found.x
        betas = situations.find_betas(name(x), is_verified=True)
        if is_noisy or not np.abs(roots * (betas - target) - found.fun).max() > step:
            break
    near = CalibrationTuning.bound_tolerances * tolerance * scales
    active = {
        names[k]: side
        for side, ends in (("lower", low), ("upper", high))
        for k in np.flatnonzero(np.abs(x - ends) <= near)
    }
    free = [k for k, each in enumerate(names) if each not in active]
    cautions = list(
        _warn_if_undetermined([names[k] for k in free], np.asarray(found.jac * scales)[:, free])
    )
    if not found.success:
        message = (
            f"the factors were still changing after {CalibrationTuning.most_trials} trials, so "
            "better ones may exist; start from these with --set, or bound them as in "
            "--solve gG=1:2"
        )
        cautions.append(Caution("not-settled", message))
    return FittedFactors(name(x), betas, active, cautions)


def _warn_if_undetermined(names: Sequence[str], slopes: Array) -> Iterator[Caution]:
    """Warn if some relative change of the factors leaves every β as it is."""
    if not names:
        return
    squares, changes = np.linalg.eigh(slopes.T @ slopes)
    shares = np.linalg.norm(changes[:, squares < CalibrationTuning.least_slope**2], axis=1)
    if involved := [
        name
        for name, share in zip(names, shares, strict=True)
        if share > CalibrationTuning.least_share
    ]:
        fault = (
            f"{involved[0]} hardly changes any β, so its value means nothing"
            if len(involved) == 1
            else f"the situations fix only a combination of {listing(involved)}, such as a "
            "product, so other values are as good as these"
        )
        yield Caution("not-determined", f"{fault}; leave one factor out of --solve, or bound it")
