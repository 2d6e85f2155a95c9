"""An estimate of Pf from weighted samples, and how two such estimates are compared."""

import math
from typing import NamedTuple

from momrel.numerics import Array


class EstimateTuning:
    """Tuned constants of the comparison and the history of estimates."""

    # Two estimates differ by this many standard errors by chance once in 4,000 runs.
    significant = 3.5
    # A smaller difference in ln Pf matters to no decision.
    least_difference = 0.05
    # A smaller share of Pf is within the usual error.
    least_uncovered = 0.02
    # Growth of the work between two points of the convergence plot.
    plot_growth = 1.1


KEPT_FAILURES = 8  # Failed points that a result keeps, to show where failure lies.
LOG_COMMON_PF = math.log(0.1)  # Above this Pf, nothing beats plain Monte Carlo.
USEFUL_COV = 1.0  # A rougher estimate says nothing.


class Estimator(NamedTuple):
    """The way in which an estimate was made."""

    name: str  # For the JSON.
    label: str  # For a table.
    title: str  # For a sentence.


class Estimate(NamedTuple):
    """An estimate of Pf. It holds ln Pf, so that β survives where Pf underflows."""

    estimator: Estimator
    evaluations: int
    log_pf: float = -math.inf
    cov: float = math.inf
    degrees_of_freedom: float = math.inf  # Those of the estimated variance.
    failures: Array | None = None  # Points u, in columns.
    undefined: float = 0.0  # Share of Pf at which g has no value.
    undefined_at: Array | None = None
    uncovered: float = 0.0  # Share of Pf that is known to lie where these samples hardly go.
    highest_check: float = 0.0  # The interval must reach this Pf, which another estimate gave.
    has_stable_variance: bool = True  # False if a few samples carry the variance.
    interrupted: bool = False
    history: tuple[tuple[int, float, float], ...] = ()  # Each is (evaluations, Pf, CoV).

    def continuing(self, earlier: "Estimate") -> "Estimate":
        """Return this estimate with the history of those that led to it."""
        history = earlier.history
        if self.has_failures and (
            not history or self.evaluations > EstimateTuning.plot_growth * history[-1][0]
        ):
            history += ((self.evaluations, math.exp(self.log_pf), self.cov),)
        return self._replace(history=history)

    @property
    def has_failures(self) -> bool:
        return self.log_pf > -math.inf

    @property
    def misses_a_part(self) -> bool:
        """Say whether the uncovered share of Pf is more than the 95% interval allows for."""
        return self.uncovered > max(EstimateTuning.least_uncovered, 2 * self.cov)

    def exceeds(
        self, other: "Estimate", standard_errors: float = EstimateTuning.significant
    ) -> bool:
        """Say whether this Pf is above the other by more than their two errors explain."""
        if not (self.has_failures and other.has_failures):
            return self.has_failures
        allowed = max(
            EstimateTuning.least_difference, standard_errors * math.hypot(self.cov, other.cov)
        )
        return self.log_pf - other.log_pf > allowed

    def confirms(self, other: "Estimate") -> bool:
        """Say whether this estimate says something, and reaches the other's Pf."""
        return self.cov < USEFUL_COV and not other.exceeds(self)
