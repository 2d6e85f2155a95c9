"""The rows of the history, the remaining life, and the measure that a target is judged on."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from momrel.case.history import Period
from momrel.history import Curves, Moment, Time
from momrel.numerics import normal
from momrel.results import MethodResult, PathResult


def find_beta(p: float | None) -> float | None:
    """Return the β of a probability. One of 0 or 1 only says that sampling saw nothing else."""
    return normal.beta_of(p) if p is not None and 0 < p < 1 else None


def list_rows(period: Period, curves: Curves) -> tuple[Moment, ...]:
    """Return a row for each step after today. Once all paths have failed, there is no hazard."""
    cumulative, hazard = curves.cumulative, curves.hazard
    pf_ends, hazard_ends = (np.nan_to_num(curve.interval).T.tolist() for curve in curves[:2])
    pfs, hazards, instants = (curve.p.tolist() for curve in curves)
    covs = np.maximum(cumulative.cov, hazard.cov).tolist()
    return tuple(
        Moment(
            t=period.time_of(period.survived + 1 + row),
            pf=pf,
            beta=find_beta(pf),
            hazard=None if row and pfs[row - 1] == 1 else hazards[row],
            beta_hazard=find_beta(hazards[row]),
            pf_instant=instants[row],
            pf_ci95=tuple(pf_ends[row]),
            hazard_ci95=tuple(hazard_ends[row]),
            cov=covs[row] if math.isfinite(covs[row]) else None,
        )
        for row, pf in enumerate(pfs)
    )


def as_worst_hazard(result: MethodResult) -> MethodResult:
    """Return the result as it would be if the largest hazard were its Pf."""
    if result.status != "ok" or not isinstance(result, PathResult) or not result.curves:
        return result
    hazards = result.curves.hazard
    worst, (low, high) = int(hazards.risk.argmax()), hazards.interval
    hazard = float(hazards.p[worst])
    return replace(
        result,
        beta=normal.beta_of(hazard),
        pf=hazard,
        cov=float(hazards.cov[worst]),
        ci95=(float(low.max()), float(high.max())),
    )


def find_life(period: Period, history: Sequence[Moment], target: float | None) -> float | None:
    """Return the last t up to which the chosen measure meets the target, or else today's."""
    if target is None:
        return None
    life, allowed = period.time_of(period.survived), normal.cdf(-target)
    for row in history:
        measure = row.hazard if period.target == "hazard" else row.pf
        if measure is None or measure > allowed:
            break
        life = row.t
    return life


def find_design_step(period: Period, curves: Curves | None) -> int:
    """Return the step in which first failure is likeliest."""
    chances = np.diff(curves.cumulative.p, prepend=0) if curves else np.zeros(1)
    return period.survived + 1 + int(np.nan_to_num(chances).argmax())


def describe_period(period: Period, beta: float | None, design_step: int | None) -> Time:
    return Time(
        end=period.time_of(period.steps),
        step=period.step,
        survived=period.time_of(period.survived),
        target=period.target,
        beta=beta,
        design_time=design_step and period.time_of(design_step),
    )
