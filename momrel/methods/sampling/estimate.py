"""What the methods that weight their samples share: an estimate, and the result made from it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from momrel.methods.problem import Job
from momrel.methods.sampling.monte_carlo import monte_carlo
from momrel.numerics import Array, normal
from momrel.options import ROUGH_COV
from momrel.results import Caution, Check, SamplingResult

AFFORDABLE = 1e9  # work, in the units of `Problem.cost`: about a second
COMMON = math.log(0.1)  # above this Pf, nothing beats plain Monte Carlo
USEFUL_COV = 1.0  # a rougher check says nothing
_LEAST_COV = 2e-6  # for what roots and cut-off tails leave out


class Weighted(NamedTuple):
    """Pf is held as its logarithm, so that β survives where Pf underflows."""

    estimator: str
    evaluations: int
    log_pf: float = -math.inf
    cov: float = math.inf
    freedom: float = math.inf  # of the estimate of the variance
    failures: Array | None = None  # points u, in columns
    undefined: float = 0.0  # the share of Pf at which g has no value
    undefined_at: Array | None = None
    unseen: float = 0.0  # a share of Pf that is known to lie where these samples do not go
    at_least: float = 0.0  # the upper end of the interval, if a check lies above it
    steady: bool = True  # unless a few samples carry the variance
    interrupted: bool = False
    history: tuple[tuple[int, float, float], ...] = ()

    def after(self, earlier: "Weighted") -> "Weighted":
        """With the history of the estimates that led to it."""
        history = earlier.history
        if self.found and (not history or self.evaluations > 1.1 * history[-1][0]):
            history += ((self.evaluations, math.exp(self.log_pf), self.cov),)
        return self._replace(history=history)

    @property
    def found(self) -> bool:
        return self.log_pf > -math.inf

    @property
    def falls_short(self) -> bool:
        return self.unseen > max(0.02, 2 * self.cov)

    def exceeds(self, other: "Weighted", errors: float = 3.5) -> bool:
        """By more than matters, and more than the two errors explain."""
        if not (self.found and other.found):
            return self.found
        return self.log_pf - other.log_pf > max(0.05, errors * math.hypot(self.cov, other.cov))


def affordable_samples(job: Job) -> int:
    """However dear a sample is, the other methods take about as many as this least number."""
    return max(20_000, int(job.effort * AFFORDABLE / job.problem.cost))


def plainly(job: Job, spent: int) -> SamplingResult:
    """Monte Carlo with what is left: for a Pf that is large, or of which nothing was found."""
    left = max(1, job.budget - spent)
    if not job.options.samples:
        left = min(left, 4 * affordable_samples(job))
    result = monte_carlo(job, left)
    return replace(result, evaluations=result.evaluations + spent, estimator="mcs")


def result_of(
    job: Job,
    estimate: Weighted,
    checks: tuple[Weighted, ...] = (),
    cautions: tuple[Caution, ...] = (),
) -> SamplingResult:
    if estimate.interrupted and not estimate.found:
        raise KeyboardInterrupt
    if not estimate.found or estimate.log_pf > -1e-9:
        return plainly(job, estimate.evaluations)
    log_pf, cov, nu = estimate.log_pf, max(estimate.cov, _LEAST_COV), max(1.0, estimate.freedom)
    pf = math.exp(log_pf)
    # Student's t, on the logarithm, since such estimates are skewed to the right.
    reach = math.exp(min(50.0, (1.96 + 2.37 / nu + 2.8 / nu**2 + 5.6 / nu**4) * cov))
    high = pf * reach / (1 - min(estimate.unseen, 0.99))
    failures = (
        ()
        if estimate.failures is None
        else tuple(estimate.failures.T[:: 1 + estimate.failures.shape[1] // 8])
    )
    return SamplingResult(
        status="ok",
        beta=normal.beta_of_log(log_pf),
        pf=pf,
        evaluations=estimate.evaluations,
        warnings=(*cautions, *_cautions(job, estimate)),
        cov=cov,
        ci95=(
            pf * max(0.0, 1 - estimate.undefined) / reach,
            min(1.0, max(high, estimate.at_least)),
        ),
        seed=job.options.seed,
        undefined=pf * estimate.undefined,
        estimator=estimate.estimator,
        checks=tuple(
            Check(c.estimator, math.exp(c.log_pf), c.cov, c.evaluations)
            for c in checks
            if c.cov < USEFUL_COV
        )
        or None,
        interrupted=estimate.interrupted,
        history=estimate.history,
        failures=failures,
    )


def _cautions(job: Job, estimate: Weighted) -> Iterator[Caution]:
    options = job.options
    if estimate.undefined > 1e-3 and estimate.undefined_at is not None:
        yield Caution(
            "undefined-samples",
            f"{estimate.undefined:.1%} of Pf is from samples at which the limit state has no "
            f"value, such as {job.problem.describe(estimate.undefined_at)}; they count as failures",
        )
    target = options.target_cov or job.target
    if estimate.cov > (goal := target or ROUGH_COV) and not estimate.interrupted:
        needed = estimate.evaluations * min(estimate.cov / goal, 1e3) ** 2 * 1.05
        yield Caution(
            "target-cov-not-reached" if target else "few-failures",
            f"after {estimate.evaluations:,} evaluations the sampled Pf has a CoV of "
            f"{estimate.cov:.3g}; a CoV of {goal:g} takes about "
            f"{'--samples' if options.samples else '--max-evaluations'} {needed:.1e}",
        )
    if not estimate.steady:
        yield Caution(
            "interval-doubtful",
            "a few samples carry most of the scatter, so Pf may well be above its interval; sample "
            "more, or compare with another sampling method",
        )
    if estimate.falls_short:
        yield Caution(
            "interval-doubtful",
            f"about {estimate.unseen:.0%} of Pf lies where the importance samples hardly go, so Pf "
            "is too low by as much and only its interval allows for that; use --method subset",
        )
