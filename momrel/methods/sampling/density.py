"""The choice of the density q(u) for importance sampling.

It starts as a mixture over FORM's design points. The pilot runs' failed points were found without
those, so their weights φ/q show how well q covers the failure domain: the mean of the weights over
Pf is the relative second moment of one importance sample. Where that is large, q is refitted to
the failed points by the cross-entropy method.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from momrel.methods.job import Job
from momrel.methods.sampling.estimator import LOG_COMMON_PF, Estimate
from momrel.methods.sampling.mixture import Mixture
from momrel.methods.sampling.pilot_runs import run_pilots
from momrel.methods.sampling.wide_sample import contradicts, draw_wide_sample, make_wide_density
from momrel.numerics import Array, normal
from momrel.runtime import streams

PILOT_BUDGET_DIVISOR = 3  # The pilot runs may take a third, which leaves most for the answer.
# For a plane failure surface and a density at its design point, one sample has a relative variance
# of about 1 + 1.25 β, where 1.25 is √(π/2). That is the ideal by which a density is judged.
_IDEAL_VARIANCE_SLOPE = 1.25
_POOR = 3  # A density that needs this many times the ideal's samples is worth refitting.
_GOOD_ENOUGH = 2  # Within this many times the ideal, another round of fitting has little to gain.
_UNCOVERED = 10  # A failed point whose weight is so many times the ideal gets a new component.
_OUTLIERS = 0.004  # This share of the failed points, four in a thousand, may stay uncovered.
# The constants of the cross-entropy fit were tuned on the benchmark `coverage`.
_ROUNDS, _FITTING_STEPS, _NEW_COMPONENTS = 6, 4, 4
_ROUND_SAMPLES, _SAMPLES_PER_VARIABLE, _LEAST_ROUND_SAMPLES = 4000, 20, 100
# If the centres have more coordinates than this for each sample, a fit only learns those samples.
_COORDINATES_PER_SAMPLE = 3
_MANY_VARIABLES = 200  # From here on the fit takes seconds, so a cheaper remedy is tried first.
_NEW_SHARE = 0.1  # A new component starts with this share of the samples.
_DESIGN_POINT_SHARE = 0.15  # The design points always keep this share.
# A pilot run's failed points are correlated. They are worth about 4/CoV² independent ones, and
# the floor under the CoV keeps a lucky run from being trusted too much.
_INDEPENDENT_POINTS, _LEAST_PILOT_COV = 4, 0.05
_MOST_LOG_WEIGHT = 100  # The fourth power of a larger weight would overflow.


class Density(NamedTuple):
    """An importance density, and what is known of it before it is used."""

    mixture: Mixture | None  # This is None if no failure is known.
    log_pf: float  # This is only rough.
    variance: float  # N samples are predicted to give a CoV² of about this over N.
    checks: list[Estimate]  # These are estimates to whose failed points it was not fitted.
    is_wide: bool = False  # This is true if the mixture is mostly the wide sample's density.

    @property
    def is_for_rare_event(self) -> bool:
        """Say whether failure has been found, and is too rare for plain Monte Carlo."""
        return -math.inf < self.log_pf < LOG_COMMON_PF


def list_design_points(job: Job) -> Array:
    """Return FORM's design points in rows."""
    centres = job.first_order.centres if job.first_order else None
    return np.zeros((0, job.problem.dimension)) if centres is None else centres


def choose_density(job: Job, pilots: Sequence[Estimate]) -> Density:
    """Return a mixture over the design points, refitted if it covers the pilot runs badly."""
    centres, found = list_design_points(job), [pilot for pilot in pilots if pilot.has_failures]
    if not found and not len(centres):
        return Density(None, -math.inf, math.inf, list(pilots))
    first_order = normal.log_tails(np.linalg.norm(centres, axis=1))[1]
    log_pf = max(p.log_pf for p in found) if found else float(np.logaddexp.reduce(first_order))
    if len(centres):
        # Curvature can make a point matter more than its β says, so each is weighted by √Pf.
        start = Mixture.around(centres, np.exp((first_order - first_order.max()) / 2) + 1e-9)
    else:
        start = Mixture.around(_gather_failures(found).mean(axis=1)[None])
    ideal = 1 + _IDEAL_VARIANCE_SLOPE * math.sqrt(max(0.0, -2 * log_pf))
    mixture = start.add_defensive_component(log_pf)
    variance = _predict_variance(mixture, found, log_pf) if found else ideal
    if variance > _POOR * ideal and job.problem.dimension >= _MANY_VARIABLES:
        slid = _slide_to_index(job, start, log_pf).add_defensive_component(log_pf)
        if (slid_variance := _predict_variance(slid, found, log_pf)) < _POOR * ideal:
            mixture, variance = slid, slid_variance
    # The fit and a second set of pilot runs must leave half of the budget.
    allowance = job.budget.limit // 2 - 2 * sum(pilot.evaluations for pilot in pilots)
    can_fit = log_pf < LOG_COMMON_PF and allowance > _LEAST_ROUND_SAMPLES * _ROUNDS
    wanted = _ROUND_SAMPLES + _SAMPLES_PER_VARIABLE * job.problem.dimension
    if variance > _POOR * ideal and can_fit and centres.size <= _COORDINATES_PER_SAMPLE * wanted:
        samples = min(wanted, allowance // _ROUNDS)
        mixture = _fit_by_cross_entropy(job, start, found, log_pf, ideal, samples)
        # The points that it was fitted to can no longer check it, so new ones are needed.
        pilots = run_pilots(job, job.budget.limit // PILOT_BUDGET_DIVISOR, attempt=1)
        found = [pilot for pilot in pilots if pilot.has_failures] or found
        variance = _predict_variance(mixture, found, log_pf)
    return Density(mixture, log_pf, variance, list(pilots))


def _slide_to_index(job: Job, start: Mixture, log_pf: float) -> Mixture:
    """Move the design points along their directions, until the nearest lies at the β of this Pf.

    Among many variables slight curvatures add up, so failure sets in well before or beyond the
    design point. This takes nothing from the pilot runs' failed points, which can still check it.
    """
    form = job.first_order
    if not form or form.direction is None or log_pf >= LOG_COMMON_PF:
        return start
    nearest = float(np.linalg.norm(start.centres, axis=1).min())
    # Even the origin may fail, in which case it is the only centre.
    directions = start.centres / nearest if nearest else start.centres + form.direction
    centres = normal.beta_of_log(log_pf) * directions
    return Mixture.around(centres, start.weights).blend(start, _DESIGN_POINT_SHARE)


def check_by_wide_sample(job: Job, density: Density) -> Density:
    """Add the wide sample as a check, or switch to its density if it finds much more failure."""
    wide = draw_wide_sample(job, density.log_pf, density.checks)
    if not contradicts(wide, density.log_pf, density.checks):
        return density._replace(checks=[*density.checks, *([wide] if wide.has_failures else [])])
    # Nothing leads to what it has found, so only more such samples can measure it.
    mixture = make_wide_density(job.problem.dimension, wide.log_pf)
    mixture = mixture.blend(density.mixture, _NEW_SHARE) if density.mixture else mixture
    return Density(mixture, wide.log_pf, wide.evaluations * wide.cov**2, [wide], is_wide=True)


def relative_weights(mixture: Mixture, u: Array, log_pf: float) -> Array:
    """Return the importance weights over Pf."""
    return np.exp(np.minimum(mixture.log_weights(u) - log_pf, _MOST_LOG_WEIGHT))


def _gather_failures(pilots: Sequence[Estimate]) -> Array:
    return np.hstack([pilot.failures for pilot in pilots if pilot.failures is not None])


def _predict_variance(mixture: Mixture, pilots: Sequence[Estimate], log_pf: float) -> float:
    """Return the mean relative weight over the failure domain, by the least favourable pilot."""
    means = []
    for pilot in pilots:
        weights = np.sort(relative_weights(mixture, _gather_failures([pilot]), log_pf))
        share_of_pf = math.exp(min(0.0, pilot.log_pf - log_pf))
        if outliers := int(len(weights) * _OUTLIERS / max(share_of_pf, _OUTLIERS)):
            weights[-outliers:] = 0
        means.append(float(weights.mean()) * share_of_pf)
    return max(1.0, *means)


def _fit_by_cross_entropy(
    job: Job, start: Mixture, pilots: Sequence[Estimate], log_pf: float, ideal: float, samples: int
) -> Mixture:
    """Return the best mixture of a few rounds, each of which draws so many samples."""
    random, known = streams.CROSS_ENTROPY.open(job.options.seed), _gather_failures(pilots)
    count = known.shape[1]
    worth = (_INDEPENDENT_POINTS / max(pilot.cov, _LEAST_PILOT_COV) ** 2 for pilot in pilots)
    independent_share = sum(min(count, points) for points in worth) / count
    fitted, current = start, start.add_defensive_component(log_pf)
    best, least_variance = current, _predict_variance(current, pilots, log_pf)
    u = np.empty((job.problem.dimension, samples))
    evaluate = job.problem.bind(u)
    for number in range(_ROUNDS):
        current.sample(random.standard_normal((len(u) + 1, samples)), u)
        points = np.hstack([known, u[:, ~(evaluate() > 0)]])
        # The pilot runs' failed points and the mixture's own become one sample: each is weighted
        # as if drawn from the sum of the two densities, which is called the balance heuristic.
        own_rate = samples / np.maximum(relative_weights(current, points, log_pf), 1e-100)
        weights = 1 / (own_rate + independent_share * count)
        weights[:count] *= min(1.0, independent_share)
        # The first round only moves the design points' components, if there are any.
        for _ in range(_NEW_COMPONENTS if number or not len(list_design_points(job)) else 0):
            gaps = relative_weights(fitted.add_defensive_component(log_pf), known, log_pf)
            if (uncovered := np.flatnonzero(gaps > _UNCOVERED * ideal)).size:
                centre = known[None, :, random.choice(uncovered)]
                fitted = fitted.blend(Mixture.around(centre), _NEW_SHARE)
        for _ in range(_FITTING_STEPS):
            fitted = fitted.refit(points, weights)
        current = fitted.blend(start, _DESIGN_POINT_SHARE).add_defensive_component(log_pf)
        if (variance := _predict_variance(current, pilots, log_pf)) < least_variance:
            best, least_variance = current, variance
        if least_variance < _GOOD_ENOUGH * ideal:
            break
    return best
