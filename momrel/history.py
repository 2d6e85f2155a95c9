"""What a result says of evidence and of time. Field names are the keys of the JSON output."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Moved:
    """This is a variable given the evidence and any known survival, and before either."""

    mean: float | None
    std: float | None
    prior_mean: float | None
    prior_std: float | None


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """This is what the evidence has changed."""

    # This is the chance that the conditions had of holding. It is None with a measurement.
    probability: float | None
    # This is their chance of not holding, given the survival until their dates.
    risk: float | None = None
    prior_beta: float | None  # This allows for any known survival, and for nothing else.
    prior_pf: float | None
    posterior: Mapping[str, Moved]


@dataclass(frozen=True, kw_only=True)
class Moment:
    """This is one row of the history. Each probability is given all that is known today."""

    t: float
    pf: float  # This is the chance of failure between today and t.
    beta: float | None
    hazard: float | None  # This is that of failure in the step to t, given survival until it.
    beta_hazard: float | None
    pf_instant: float  # This is that of g ≤ 0 at t, whether or not it has failed since today.
    pf_ci95: tuple[float, float]
    hazard_ci95: tuple[float, float]
    cov: float | None  # This is the larger of the CoVs of pf and the hazard.


@dataclass(frozen=True, kw_only=True)
class Time:
    """This is the case's `time` section, and the β that a target is judged on."""

    end: float
    step: float
    survived: float
    target: Literal["cumulative", "hazard"]
    beta: float | None  # For the hazard, this is that of the worst step.
    design_time: float | None = None  # The design point is that of failure in the step to this t.
