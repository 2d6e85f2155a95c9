"""The rows of the history, the remaining life, and the measure that a target is judged on."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from momrel.case.history import Period
from momrel.case.vector import stem
from momrel.errors import listing
from momrel.history import Moment, Time
from momrel.methods.assessment.estimate import Estimate
from momrel.numerics import normal
from momrel.problem.timeline import CaseTimeline
from momrel.results import SamplingResult
from momrel.studies.run.assessment.design_point import Located
from momrel.warnings import Caution


def find_beta(p: float | None) -> float | None:
    """Return the β of a probability. One of 0 or 1 only says that sampling saw nothing else."""
    return normal.beta_of(p) if p is not None and 0 < p < 1 else None


def list_rows(period: Period, found: Estimate) -> tuple[Moment, ...]:
    """Return a row for each step after today. Once all lives have failed, there is no hazard."""
    cumulative, hazard = found.cumulative, found.hazard
    pf_ends, hazard_ends = (np.nan_to_num(curve.interval).T.tolist() for curve in found[2:4])
    pfs, hazards, instants = (curve.p.tolist() for curve in (cumulative, hazard, found.instant))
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


def as_worst_hazard(result: SamplingResult, found: Estimate) -> SamplingResult:
    """Return the result as it would be if the largest hazard were its Pf."""
    if result.status != "ok":
        return result
    worst, (low, high) = int(found.hazard.risk.argmax()), found.hazard.interval
    hazard = float(found.hazard.p[worst])
    return replace(
        result,
        beta=normal.beta_of(hazard),
        pf=hazard,
        cov=float(found.hazard.cov[worst]),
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


def describe_period(period: Period, beta: float | None, point: Located) -> Time:
    return Time(
        end=period.time_of(period.steps),
        step=period.step,
        survived=period.time_of(period.survived),
        target=period.target,
        beta=beta,
        design_time=point.time if point.coordinates else None,
    )


def warn_of_standstill(timeline: CaseTimeline) -> Iterator[Caution]:
    """Doubt a Pf that is quoted for the whole period, and is only that of one draw of the loads."""
    case = timeline.case
    if not (case.time and case.limit_state):
        return
    used = timeline.joint.with_parents(timeline.list_variables(case.limit_state))
    variables = [case.variables[index] for index in sorted(used)]
    yearly, maxima = (
        [*dict.fromkeys(stem(v.name) for v in variables if v.lone_maximum == sign)]
        for sign in ("return periods", "family")
    )
    if yearly:
        yield Caution(
            "not-renewed",
            f"{listing(yearly)} is declared by return periods, and so is one "
            "year's maximum, but it is drawn only once in the whole period; give it every: 1",
        )
    elif 0 not in used and used.isdisjoint(timeline.changing):  # The first variable is t.
        yield Caution(
            "not-renewed",
            "nothing in the limit state is drawn anew or depends on t, so Pf is the same for one "
            "step as for the whole period; give a load its interval, as in every: 1, or remove "
            "the time section",
        )
    elif maxima:
        yield Caution(
            "not-renewed",
            f"{listing(maxima)} has the distribution of a maximum, and is drawn only once in the "
            "whole period; if it is one year's maximum, give it every: 1",
            "check",
        )
