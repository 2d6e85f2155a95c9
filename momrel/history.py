"""Results for evidence and time. Field names are the keys of the JSON output."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from momrel.numerics import Array
from momrel.runtime.frozen import frozen_dataclass

_T_975 = 2.0  # Student's 97.5% quantile for the 64 groups of the jackknife.
_WIDEST = 50.0  # Limit on an interval's half-width in logarithms, to avoid overflow.


class Curve(NamedTuple):
    """A probability p for each step, held as its risk −ln(1 − p) and the CoV of that."""

    risk: Array
    cov: Array
    ceiling: Array  # Upper bound on the risk where no failure was sampled.

    @property
    def p(self) -> Array:
        return -np.expm1(-self.risk)

    @property
    def interval(self) -> tuple[Array, Array]:
        factor = np.exp(np.fmin(_T_975 * self.cov, _WIDEST))
        high = np.where(self.risk > 0, self.risk * factor, self.ceiling)
        return -np.expm1(-self.risk / factor), -np.expm1(-high)


class Curves(NamedTuple):
    """The three probabilities of each step after the known survival."""

    cumulative: Curve
    hazard: Curve
    instant: Curve

    def widen(self, cov: float) -> "Curves":
        """Add a further, independent error to every probability."""
        return Curves(*(curve._replace(cov=np.hypot(curve.cov, cov)) for curve in self))


@frozen_dataclass()
class Moved:
    """A variable's moments given the evidence and any known survival, and before either."""

    mean: float | None
    std: float | None
    prior_mean: float | None
    prior_std: float | None


@frozen_dataclass(kw_only=True)
class Evidence:
    """The effect of the evidence on β and on the variables."""

    # Prior probability that the conditions hold. None if the evidence has a measurement.
    probability: float | None
    # Probability that they do not hold, given survival until their dates.
    risk: float | None = None
    prior_beta: float | None  # Conditional only on any known survival.
    prior_pf: float | None
    posterior: Mapping[str, Moved]


@frozen_dataclass(kw_only=True)
class Moment:
    """One row of the history. Each probability is conditional on all that is known today."""

    t: float
    pf: float  # Probability of failure between today and t.
    beta: float | None
    hazard: float | None  # Probability of failure in the step to t, given survival until then.
    beta_hazard: float | None
    pf_instant: float  # Probability of g ≤ 0 at t, whether or not it has failed since today.
    pf_ci95: tuple[float, float]
    hazard_ci95: tuple[float, float]
    cov: float | None  # The larger of the CoVs of pf and the hazard.


@frozen_dataclass(kw_only=True)
class Time:
    """The case's `time` section, and the β that a target is judged on."""

    end: float
    step: float
    survived: float
    target: Literal["cumulative", "hazard"]
    beta: float | None  # For a hazard target, the β of the worst step.
    design_time: float | None = None  # The design point is that of failure in the step to this t.
