"""The choice of the density q(u) for importance sampling.

It starts as a mixture over FORM's design points. The pilot runs' failed points were found without
those, so their weights φ/q show how well q covers the failure domain: the mean of the weights over
Pf is the relative second moment of one importance sample. Where that is large, q is refitted to
the failed points by the cross-entropy method.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from momrel.methods.job import Job
from momrel.methods.sampling.estimator import LOG_COMMON_PF, Estimate
from momrel.methods.sampling.mixture import MOST_LOG_WEIGHT, Mixture
from momrel.methods.sampling.pilot_runs import LOWEST_LOG_PF, run_pilots, survey
from momrel.methods.sampling.sequential import fit_failures
from momrel.methods.sampling.strata import (
    Region,
    add_up,
    list_strata,
    pool_regions,
    search_stratum,
    stratify_phases,
)
from momrel.methods.sampling.tilting import fit_tilts
from momrel.methods.sampling.wide_sample import contradicts, draw_wide_sample, make_wide_density
from momrel.numerics import Array, normal
from momrel.runtime import streams


class DensityTuning:
    """Tuned constants of the importance density and of its cross-entropy fit."""

    # For a plane failure surface and a density at its design point, one sample has a relative
    # variance of about 1 + 1.25 β, where 1.25 is √(π/2). Densities are judged against this ideal.
    ideal_variance_slope = 1.25
    # A density that needs this multiple of the ideal's samples is worth refitting.
    poor = 3
    # A tilted density within this multiple of the ideal beats any mixture of its many modes.
    tilted = 20
    # Beyond this multiple, on the very points that it was fitted to, it is not worth checking.
    hopeless_tilt = 100
    # Its other variables get this many centres, from the origin to this quantile of the failures.
    tilted_centres, tilted_reach = 3, 0.95
    # Within this multiple of the ideal, another round of fitting has little to gain.
    good_enough = 2
    # A failed point whose weight is this multiple of the ideal gets a new component.
    uncovered = 10
    # Share of the failed points that may stay uncovered.
    outliers = 0.004
    # Sizes of the cross-entropy fit. Tuned on the benchmark `coverage`.
    rounds, fitting_steps, new_components = 6, 4, 4
    round_samples, samples_per_variable, least_round_samples = 4000, 20, 100
    # If the centres have more coordinates than this for each sample, the mixture is overfitted.
    coordinates_per_sample = 3
    # From here on the fit takes seconds, so a cheaper remedy is tried first.
    many_variables = 200
    # Share of the samples with which a new component starts.
    new_share = 0.1
    # Share of the samples that the design points always keep.
    design_point_share = 0.15
    # A pilot run's failed points are correlated, and worth about 4/CoV² independent ones. The
    # floor under the CoV keeps a lucky run from being trusted too much.
    independent_points, least_pilot_cov = 4, 0.05
    # A stratum whose ln Pf is lower than the rest by this much adds under 0.1%.
    negligible = 7.0
    # Steps toward a design point, after which the direction of the gradient has mostly settled.
    design_point_steps = 2
    # Among more variables, a pilot run's failed points give too rough a centre.
    noisy_centre = 30


PILOT_BUDGET_DIVISOR = 3  # The pilot runs may take a third, which leaves most for the answer.


class Density(NamedTuple):
    """An importance density, and what is known of it before it is used."""

    mixture: Mixture | None  # None if no failure is known.
    log_pf: float  # A rough estimate.
    variance: float  # N samples are predicted to give a CoV² of about this over N.
    checks: list[Estimate]  # Estimates to whose failed points it was not fitted.
    # The parts of the failure domain, for a proposal of whole paths. Otherwise, just the strata.
    regions: Sequence[Region] = ()
    is_wide: bool = False  # The mixture is mostly the wide sample's density.

    @property
    def is_for_rare_event(self) -> bool:
        """Say whether failure has been found, and is too rare for plain Monte Carlo."""
        return -math.inf < self.log_pf < LOG_COMMON_PF


def list_design_points(job: Job) -> Array:
    """Return FORM's design points in rows."""
    centres = job.first_order.centres if job.first_order else None
    return np.zeros((0, job.problem.dimension)) if centres is None else centres


def explore(job: Job, pilots: Sequence[Estimate], lowest: float = LOWEST_LOG_PF) -> list[Region]:
    """Return the regions of failure: those that the pilot runs found, and those in rare strata."""
    regions = [
        Region(fit_failures(pilot), pilot.log_pf) for pilot in pilots if pilot.failures is not None
    ]
    if regions and job.problem.dimension > DensityTuning.noisy_centre:
        regions += _search_design_point(job, max(regions, key=lambda region: region.log_p))
    return regions + _search_strata(
        job, max([lowest, *(p.log_pf - DensityTuning.negligible for p in pilots)])
    )


def _search_design_point(job: Job, region: Region) -> list[Region]:
    """Follow the gradient, since among many variables the failures' centre is mostly noise."""
    if region.log_p >= LOG_COMMON_PF:
        return []
    centre, beta = region.density.centres[0], normal.beta_of_log(region.log_p)
    for _ in range(DensityTuning.design_point_steps):
        gradient = job.problem.tangent(centre)[1]
        if not 0 < (steepness := float(np.linalg.norm(gradient))) < math.inf:
            return []
        centre = -beta / steepness * gradient
    return [Region(Mixture.around(centre[None]), region.log_p)]


def _search_strata(job: Job, lowest: float) -> list[Region]:
    problem, paths = job.problem, job.problem.paths
    strata = [] if problem.uses_model else list_strata(problem.uneven)
    if paths and problem.dimension > paths.kept + len(paths.intervals):
        strata += stratify_phases(paths.list_phases(), problem.dimension)
    if not strata:
        return []
    random, limit = streams.STRATA.open(job.options.seed), job.budget.left // (4 * len(strata))
    # Evidence can make a rare value likely, and then its probability says nothing.
    wanted = [each for each in strata if job.posterior or each.log_probability > lowest]
    found = (search_stratum(survey(job), each, random, limit, lowest) for each in wanted)
    return [region for region in found if region]


def choose_density(job: Job, pilots: Sequence[Estimate]) -> Density:
    """Return a density that covers the design points, the pilot runs' failures and the strata."""
    if job.posterior:  # The trials of whole paths will refit it.
        regions = explore(job, pilots)
        mixture = pool_regions(regions) if regions else None
        return Density(mixture, add_up(regions), math.inf, list(pilots), regions)
    density = _fit_density(job, pilots)
    if not (
        strata := _search_strata(job, max(LOWEST_LOG_PF, density.log_pf - DensityTuning.negligible))
    ):
        return density
    rest = [Region(density.mixture, density.log_pf)] if density.mixture else []
    log_pf = add_up([*rest, *strata])
    variance = _find_ideal_variance(log_pf)
    if rest:
        variance += density.variance * math.exp(density.log_pf - log_pf)
    return Density(pool_regions([*rest, *strata]), log_pf, variance, density.checks, strata)


def _find_ideal_variance(log_pf: float) -> float:
    return 1 + DensityTuning.ideal_variance_slope * math.sqrt(max(0.0, -2 * log_pf))


def _fit_density(job: Job, pilots: Sequence[Estimate]) -> Density:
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
    ideal = _find_ideal_variance(log_pf)
    mixture = start.add_defensive_component(log_pf)
    variance = _predict_variance(mixture, found, log_pf) if found else ideal
    if (
        variance > DensityTuning.poor * ideal
        and job.problem.dimension >= DensityTuning.many_variables
    ):
        slid = _slide_to_index(job, start, log_pf).add_defensive_component(log_pf)
        if (slid_variance := _predict_variance(slid, found, log_pf)) < DensityTuning.poor * ideal:
            mixture, variance = slid, slid_variance
    is_poor = variance > DensityTuning.poor * ideal
    tilted = _tilt(job, found, log_pf, ideal) if is_poor and found else None
    if tilted and tilted.variance <= DensityTuning.tilted * ideal:
        return tilted
    # The fit and a second set of pilot runs must leave half of the budget.
    allowance = job.budget.limit // 2 - 2 * sum(pilot.evaluations for pilot in pilots)
    can_fit = (
        log_pf < LOG_COMMON_PF
        and allowance > DensityTuning.least_round_samples * DensityTuning.rounds
    )
    wanted = (
        DensityTuning.round_samples + DensityTuning.samples_per_variable * job.problem.dimension
    )
    if (
        variance > DensityTuning.poor * ideal
        and can_fit
        and centres.size <= DensityTuning.coordinates_per_sample * wanted
    ):
        samples = min(wanted, allowance // DensityTuning.rounds)
        mixture = _fit_by_cross_entropy(job, start, found, log_pf, ideal, samples)
        # The points that it was fitted to can no longer check it, so new ones are needed.
        pilots = run_pilots(job, job.budget.limit // PILOT_BUDGET_DIVISOR, attempt=1)
        found = [pilot for pilot in pilots if pilot.has_failures] or found
        variance = _predict_variance(mixture, found, log_pf)
    if tilted and tilted.variance < variance:
        return tilted
    return Density(mixture, log_pf, variance, list(pilots))


def _tilt(job: Job, pilots: Sequence[Estimate], log_pf: float, ideal: float) -> Density | None:
    """Return a density with the rare values made common, and judge it by new pilot runs."""
    failures = _gather_failures(pilots)
    if log_pf >= LOG_COMMON_PF or not (tilts := fit_tilts(job.problem.uneven, failures)):
        return None
    before = replace(Mixture.standard(len(failures)), tilts=tilts).untilt(failures)[0]
    before[np.concatenate([tilt.axes for tilt in tilts])] = 0
    # The more of the rare events occur, the less far the other variables need to go.
    centre = before.mean(axis=1)
    direction = centre / (np.linalg.norm(centre) or 1.0)
    reach = np.quantile(direction @ before, DensityTuning.tilted_reach)
    line = np.outer(np.linspace(0, reach, DensityTuning.tilted_centres), direction)
    mixture = replace(Mixture.around(line).add_defensive_component(log_pf), tilts=tilts)
    if _predict_variance(mixture, pilots, log_pf) > DensityTuning.hopeless_tilt * ideal:
        return None
    pilots = run_pilots(job, job.budget.left // PILOT_BUDGET_DIVISOR, attempt=1)
    found = [pilot for pilot in pilots if pilot.has_failures]
    variance = _predict_variance(mixture, found, log_pf) if found else math.inf
    return Density(mixture, log_pf, variance, pilots)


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
    return Mixture.around(centres, start.weights).blend(start, DensityTuning.design_point_share)


def check_by_wide_sample(job: Job, density: Density) -> Density:
    """Add the wide sample as a check, or switch to its density if it finds much more failure."""
    wide = draw_wide_sample(job, density.log_pf, density.checks)
    if not contradicts(wide, density.log_pf, density.checks):
        return density._replace(checks=[*density.checks, *([wide] if wide.has_failures else [])])
    # Nothing leads to what it has found, so only more such samples can measure it.
    mixture = make_wide_density(job.problem.dimension, wide.log_pf)
    mixture = (
        mixture.blend(density.mixture, DensityTuning.new_share) if density.mixture else mixture
    )
    regions = [*density.regions]
    if job.posterior and wide.failures is not None:
        regions += [Region(each, wide.log_pf) for each in (mixture, fit_failures(wide))]
    return Density(mixture, wide.log_pf, wide.evaluations * wide.cov**2, [wide], regions, True)


def relative_weights(mixture: Mixture, u: Array, log_pf: float) -> Array:
    """Return the importance weights over Pf."""
    return np.exp(np.minimum(mixture.log_weights(u) - log_pf, MOST_LOG_WEIGHT))


def _gather_failures(pilots: Sequence[Estimate]) -> Array:
    return np.hstack([pilot.failures for pilot in pilots if pilot.failures is not None])


def _predict_variance(mixture: Mixture, pilots: Sequence[Estimate], log_pf: float) -> float:
    """Return the mean relative weight over the failure domain, by the least favourable pilot."""
    means = []
    for pilot in pilots:
        weights = np.sort(relative_weights(mixture, _gather_failures([pilot]), log_pf))
        share_of_pf = math.exp(min(0.0, pilot.log_pf - log_pf))
        if outliers := int(
            len(weights) * DensityTuning.outliers / max(share_of_pf, DensityTuning.outliers)
        ):
            weights[-outliers:] = 0
        means.append(float(weights.mean()) * share_of_pf)
    return max(1.0, *means)


def _fit_by_cross_entropy(
    job: Job, start: Mixture, pilots: Sequence[Estimate], log_pf: float, ideal: float, samples: int
) -> Mixture:
    """Return the best mixture of a few rounds, each of which draws this number of samples."""
    random, known = streams.CROSS_ENTROPY.open(job.options.seed), _gather_failures(pilots)
    count = known.shape[1]
    worth = (
        DensityTuning.independent_points / max(pilot.cov, DensityTuning.least_pilot_cov) ** 2
        for pilot in pilots
    )
    independent_share = sum(min(count, points) for points in worth) / count
    fitted, current = start, start.add_defensive_component(log_pf)
    best, least_variance = current, _predict_variance(current, pilots, log_pf)
    u = np.empty((job.problem.dimension, samples))
    evaluate = job.problem.bind(u)
    for number in range(DensityTuning.rounds):
        current.sample(random.standard_normal((len(u) + 1, samples)), u)
        points = np.hstack([known, u[:, ~(evaluate() > 0)]])
        # The pilot runs' failed points and the mixture's own become one sample: each is weighted
        # as if drawn from the sum of the two densities, which is called the balance heuristic.
        own_rate = samples / np.maximum(relative_weights(current, points, log_pf), 1e-100)
        weights = 1 / (own_rate + independent_share * count)
        weights[:count] *= min(1.0, independent_share)
        # The first round only moves the design points' components, if there are any.
        for _ in range(
            DensityTuning.new_components if number or not len(list_design_points(job)) else 0
        ):
            gaps = relative_weights(fitted.add_defensive_component(log_pf), known, log_pf)
            if (uncovered := np.flatnonzero(gaps > DensityTuning.uncovered * ideal)).size:
                centre = known[None, :, random.choice(uncovered)]
                fitted = fitted.blend(Mixture.around(centre), DensityTuning.new_share)
        for _ in range(DensityTuning.fitting_steps):
            fitted = fitted.refit(points, weights)
        current = fitted.blend(start, DensityTuning.design_point_share).add_defensive_component(
            log_pf
        )
        if (variance := _predict_variance(current, pilots, log_pf)) < least_variance:
            best, least_variance = current, variance
        if least_variance < DensityTuning.good_enough * ideal:
            break
    return best
