"""Importance sampling: Pf = E_q[1(g ≤ 0) φ/q], with q a mixture over the design points.

Its weakness is a failure mode that q does not cover, of which its own samples show nothing. So
scouts that know no design point first collect failures. Their weights φ/q show how well q covers
the failure domain, and where it does so badly it is refitted to them by cross-entropy.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from momrel.methods.problem import Job
from momrel.methods.sampling import chunks
from momrel.methods.sampling import wide_sample as net
from momrel.methods.sampling.average import Batch, Integrand, average
from momrel.methods.sampling.estimate import (
    COMMON,
    Weighted,
    affordable_samples,
    plainly,
    result_of,
)
from momrel.methods.sampling.mixture import Mixture, defended
from momrel.methods.sampling.subset import SCOUT_FLOOR, confirms, disagreement, scout, unconfirmed
from momrel.numerics import Array, normal
from momrel.results import FormResult, SamplingResult

_ROUNDS, _NEW_COMPONENTS, _TRIAL_SAMPLES = 6, 4, 4000
_OUTLIERS = 0.004  # the share of the scouts' failures that q may leave uncovered


class Plan(NamedTuple):
    mixture: Mixture | None  # None if no failure is known
    log_pf: float  # roughly
    variance: float  # of one sample, over Pf²
    scouts: list[Weighted]  # which the mixture was not fitted to
    evaluations: int
    is_blind: bool = False  # it is mostly the net

    @property
    def is_needed(self) -> bool:
        return -math.inf < self.log_pf < COMMON


def importance(job: Job) -> SamplingResult:
    # Scouts would cost a model several times what its design point's samples do.
    trusting = job.problem.uses_model and len(_design_points(job)[0])
    scouts = [] if trusting else scout(job, job.budget // 3)
    planned = plan(job, scouts)
    if not planned.is_needed:
        return plainly(job, planned.evaluations)
    return by_importance(job, planned if trusting else netted(job, planned))


def netted(job: Job, planned: Plan) -> Plan:
    """Where the net catches what nothing leads to, only more such samples can measure it."""
    caught = net.cast(job, planned.log_pf, planned.scouts, (job.budget - planned.evaluations) // 10)
    spent = planned.evaluations + caught.evaluations
    if not net.refutes(caught, planned.log_pf, planned.scouts):
        return planned._replace(scouts=planned.scouts + [caught] * caught.found, evaluations=spent)
    wide = net.net(job.problem.dimension, caught.log_pf)
    mixture = wide.blended(planned.mixture, 0.1) if planned.mixture else wide
    return Plan(mixture, caught.log_pf, caught.evaluations * caught.cov**2, [caught], spent, True)


def by_importance(job: Job, planned: Plan) -> SamplingResult:
    left = job.budget - planned.evaluations
    if not planned.is_blind:
        return checked(job, planned, sampled(job, planned, left))
    left = left if job.options.samples else min(left, 3 * affordable_samples(job))
    return checked(job, planned, sampled(job, planned, left, sobol=False))


def checked(job: Job, planned: Plan, estimate: Weighted) -> SamplingResult:
    scouts = [run for run in planned.scouts if run.found]
    cautions = [
        disagreement(run, estimate) for run in scouts if estimate.found and run.exceeds(estimate)
    ]
    if estimate.log_pf > SCOUT_FLOOR + 10 and not any(confirms(run, estimate) for run in scouts):
        cautions.append(unconfirmed(estimate))
    higher = (math.exp(run.log_pf + min(run.cov, 1)) for run in scouts if run.exceeds(estimate))
    estimate = estimate._replace(
        at_least=max(higher, default=0.0), evaluations=estimate.evaluations + planned.evaluations
    )
    return result_of(job, estimate, tuple(scouts), tuple(cautions))


def sampled(job: Job, planned: Plan, budget: int, sobol: bool | None = None) -> Weighted:
    mixture, problem = planned.mixture, job.problem
    assert mixture is not None

    def bind(size: int) -> Callable[[Array], Batch]:
        u = np.empty((problem.dimension, size))
        sample = problem.bind(u)

        def evaluate(draws: Array) -> Batch:
            mixture.sample(draws, u)
            g = sample()
            failed = np.flatnonzero(~(g > 0))
            if not failed.size:
                return Batch(np.zeros(0), size)
            points, missing = u[:, failed], np.isnan(g[failed])
            values = _relative(mixture, points, planned.log_pf)
            undefined_at = points[:, (values * missing).argmax()].copy() if missing.any() else None
            return Batch(
                values,
                size,
                float(values @ missing),
                undefined_at,
                points[:, values.argmax()].copy(),
            )

        return evaluate

    integrand = Integrand(
        "importance",
        "Importance sampling",
        problem.dimension + 1,
        bind,
        planned.log_pf,
        planned.variance,
    )
    estimate = average(job, integrand, budget, sobol)
    if not estimate.found:
        return estimate
    # One sample with a weight above this would move the estimate by more than its error.
    visible = estimate.evaluations * max(estimate.cov, 0.005)
    shares = [
        float(np.mean(_relative(mixture, run.failures, estimate.log_pf) > visible))
        * math.exp(min(0.0, run.log_pf - estimate.log_pf))
        for run in planned.scouts
        if run.failures is not None
    ]
    return estimate._replace(unseen=max(shares, default=0.0))


def plan(job: Job, scouts: Sequence[Weighted]) -> Plan:
    spent = sum(run.evaluations for run in scouts)
    centres, log_shares = _design_points(job)
    found = [run for run in scouts if run.found]
    if not found and not len(centres):
        return Plan(None, -math.inf, math.inf, list(scouts), spent)
    log_pf = max(run.log_pf for run in found) if found else float(np.logaddexp.reduce(log_shares))
    if len(centres):  # curvature can make a point matter more than its β says, so even them out
        start = Mixture.at(centres, np.exp((log_shares - log_shares.max()) / 2) + 1e-9)
    else:
        start = Mixture.at(_failures(found).mean(axis=1)[None])
    ideal = 1 + 1.25 * math.sqrt(max(0.0, -2 * log_pf))  # that of a plane
    mixture = defended(start, log_pf)
    variance = _variance(mixture, found, log_pf) if found else ideal
    allowance = job.budget // 2 - 2 * spent
    if variance > 3 * ideal and log_pf < COMMON and allowance > 100 * _ROUNDS:
        mixture, trials = _adapted(
            job,
            start,
            found,
            log_pf,
            ideal,
            min(_TRIAL_SAMPLES + 20 * job.problem.dimension, allowance // _ROUNDS),
        )
        scouts = scout(job, job.budget // 3, round=1)
        spent += trials + sum(run.evaluations for run in scouts)
        variance = _variance(mixture, [run for run in scouts if run.found] or found, log_pf)
    return Plan(mixture, log_pf, variance, list(scouts), spent)


def _design_points(job: Job) -> tuple[Array, Array]:
    """In rows, with the logarithm of each one's first-order Pf."""
    form = job.earlier["form"]
    assert isinstance(form, FormResult)
    centres = np.zeros((0, job.problem.dimension)) if form.centres is None else form.centres
    return centres, normal.log_tails(np.linalg.norm(centres, axis=1))[1]


def _failures(runs: Sequence[Weighted]) -> Array:
    return np.hstack([run.failures for run in runs if run.failures is not None])


def _relative(mixture: Mixture, u: Array, log_pf: float) -> Array:
    """The weights over Pf, cut where their fourth powers would overflow."""
    return np.exp(np.minimum(mixture.log_weights(u) - log_pf, 100))


def _variance(mixture: Mixture, runs: Sequence[Weighted], log_pf: float) -> float:
    """E_q[w²]/Pf² is the mean of w/Pf over the failure domain. The worst scout's word counts."""
    means = []
    for run in runs:
        weights = np.sort(_relative(mixture, _failures([run]), log_pf))
        share = math.exp(min(0.0, run.log_pf - log_pf))
        if outliers := int(len(weights) * _OUTLIERS / max(share, _OUTLIERS)):
            weights[-outliers:] = 0
        means.append(float(weights.mean()) * share)
    return max(1.0, *means)


def _adapted(
    job: Job, start: Mixture, runs: Sequence[Weighted], log_pf: float, ideal: float, samples: int
) -> tuple[Mixture, int]:
    """The best of a few rounds of cross-entropy, and the evaluations that they took."""
    random, known = chunks.generator(job.options.seed, 0, 99), _failures(runs)
    independent = (
        sum(min(known.shape[1], 4 / max(run.cov, 0.05) ** 2) for run in runs) / known.shape[1]
    )
    fitted, current, spent = start, defended(start, log_pf), 0
    best = (_variance(current, runs, log_pf), current)
    u = np.empty((job.problem.dimension, samples))
    evaluate = job.problem.bind(u)
    for round in range(_ROUNDS):
        current.sample(random.standard_normal((len(u) + 1, samples)), u)
        points, spent = np.hstack([known, u[:, ~(evaluate() > 0)]]), spent + samples
        # The balance heuristic joins the scouts' failures and the mixture's own into one sample.
        weights = 1 / (
            samples / np.maximum(_relative(current, points, log_pf), 1e-100)
            + independent * known.shape[1]
        )
        weights[: known.shape[1]] *= min(1.0, independent)
        for _ in range(_NEW_COMPONENTS * bool(round or not len(_design_points(job)[0]))):
            gaps = _relative(defended(fitted, log_pf), known, log_pf)
            if (uncovered := np.flatnonzero(gaps > 10 * ideal)).size:
                fitted = fitted.blended(Mixture.at(known[None, :, random.choice(uncovered)]), 0.1)
        for _ in range(4):
            fitted = fitted.refitted(points, weights)
        current = defended(fitted.blended(start, 0.15), log_pf)
        best = min(best, (_variance(current, runs, log_pf), current), key=lambda item: item[0])
        if best[0] < 2 * ideal:
            break
    return best[1], spent
