"""From test results to the members that could have given them, and the weight of each.

With several families, each is weighted by its evidence (marginal likelihood) under a prior that
they have in common. A family by itself has a prior that is flat in its location and in ln scale.
For a normal or a lognormal, that gives the Student's t of the JCSS model code.

Source for Bayesian model averaging: Hoeting et al. (1999), Statistical Science 14 (not consulted).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError
from momrel.numerics import Array
from momrel.transform.inference import empirical
from momrel.transform.inference.families import ANY, FAMILIES, Parametric
from momrel.transform.inference.members import Members
from momrel.transform.inference.posterior import (
    Peak,
    Posterior,
    Prior,
    build_common_prior,
    build_log_likelihood,
    find_peak,
)
from momrel.transform.inference.sample import Sample


class FittingTuning:
    """Tuned constants of fitting and its checks."""

    # A family with less weight cannot change a β under 7.
    negligible_share = 1e-12
    # Times that the mean is refitted for censored results, which have no sample mean.
    mean_rounds = 3
    # Twice the gain in log-likelihood from a free scale exceeds this by chance once in 1,000.
    likelihood_ratio_limit = 10.83
    # Tests whose mean or std is this many times beyond the prior's point to an input error.
    far_from_prior = 4.0


ANY_FAMILY, EMPIRICAL = "any", empirical.Empirical.name
NAMES = (*FAMILIES, ANY_FAMILY, EMPIRICAL)  # Names that can be fitted to test results.
CONJUGATE = ("normal", "lognormal")  # Families that take a prior or a summary.


class Scatter(NamedTuple):
    """A scatter that is known from elsewhere, as a std or a CoV."""

    value: float
    is_cov: bool


class Assumptions(NamedTuple):
    """What is known of a variable besides its test results."""

    names: tuple[str, ...] = (ANY_FAMILY,)
    scatter: Scatter | None = None
    prior: Prior | None = None


@dataclass(frozen=True, eq=False)
class Inference:
    """The posterior of the variable's distribution, and what follows from it."""

    count: float  # The number of tests.
    dof: float  # Degrees of freedom of the scatter, or infinity if it is known.
    families: Mapping[str, float]  # The families' weights, with the largest first.
    members: Sequence[Members]  # Their weighted average is the predictive distribution.
    best: Members  # The one member that fits best.
    moment_limit: float  # From this order on, the predictive distribution has no moments.
    draw: Callable[[int], Sequence[Members]]  # Returns about n equally likely members.
    double: Callable[[], "Inference"]  # Returns the inference from twice as many such tests.
    contradiction: str = ""  # How the tests contradict the prior or the known scatter, if they do.


def infer(results: Array, sides: Array | None, assumptions: Assumptions) -> Inference:
    """Fit test results. `sides` marks those that are lower limits by 1, and upper ones by −1."""
    if assumptions.names == (EMPIRICAL,):
        return _infer_empirical(results, sides)
    return infer_from_sample(Sample.of(results, sides), assumptions)


@np.errstate(all="ignore")
def infer_from_sample(sample: Sample, assumptions: Assumptions) -> Inference:
    """Weigh the members of the named families, or raise a `CaseError` if none can be fitted."""
    families = _choose_families(sample, assumptions.names)
    _refuse_too_little(sample, families, assumptions)
    posteriors = [
        Posterior(
            family,
            build_log_likelihood(family, sample, assumptions.prior),
            peak,
            build_common_prior(family, sample, peak) if len(families) > 1 else None,
        )
        for family in families
        if (peak := _fit(family, sample, assumptions))
    ]
    if not posteriors:
        raise CaseError(
            "no such distribution could have given these values; check them and any known "
            "scatter, or choose another distribution"
        )
    posteriors.sort(key=lambda posterior: -posterior.log_evidence)
    shares = np.exp([p.log_evidence - posteriors[0].log_evidence for p in posteriors])
    weighted = list(zip(posteriors, (shares / shares.sum()).tolist(), strict=True))
    likely = [(p, share) for p, share in weighted if share > FittingTuning.negligible_share]
    best = max(posteriors, key=lambda posterior: posterior.peak.height)
    return Inference(
        count=sample.size,
        dof=_count_dof(sample, assumptions.prior) if best.peak.log_b_error else math.inf,
        families={posterior.family.name: share for posterior, share in weighted},
        members=[posterior.list_members(share) for posterior, share in likely],
        best=Members(best.family, np.array([best.peak.a]), np.array([best.peak.b]), np.ones(1)),
        moment_limit=min(_limit_moments(p, sample, assumptions.prior) for p, _ in likely),
        draw=lambda count: [
            posterior.draw(own, share / own)
            for posterior, share in likely
            if (own := round(share * count))
        ],
        double=lambda: infer_from_sample(sample.double(best.family.is_positive), assumptions),
        contradiction=_find_contradiction(best, sample, assumptions),
    )


def _choose_families(sample: Sample, names: Sequence[str]) -> list[Parametric]:
    if ANY_FAMILY in names:
        return [family for family in ANY if sample.is_positive or not family.is_positive]
    for name in names:
        if FAMILIES[name].fixed_scale and len(names) > 1:
            raise CaseError(
                f"the {name} distribution has one parameter, so it cannot be weighed against "
                "others; give it alone, or name weibull, which includes it"
            )
        if FAMILIES[name].is_positive and not sample.is_positive:
            if (sample.exact.x > 0).all():
                raise CaseError(
                    f"a {name} variable lies above 0, but one value is below "
                    f"{sample.at_most.x[0]:g}; correct that limit, or choose another distribution"
                )
            least = sample.exact.x[0]
            raise CaseError(
                f"a {name} variable lies above 0, but one value is {least:.12g}; choose another "
                "distribution or 'any', or write a value below a limit of detection as in <0.5"
            )
    return [FAMILIES[name] for name in names]


def _refuse_too_little(
    sample: Sample, families: Sequence[Parametric], assumptions: Assumptions
) -> None:
    exact, prior = sample.exact, assumptions.prior
    if not exact.total:
        raise CaseError(
            "every value is only a limit, and limits alone fix no distribution; add a test that "
            "gave a value"
            if sample.size
            else "there are no values; give some"
        )
    has_scatter = assumptions.scatter or (prior and prior.dof > 0)
    if len(exact.x) > 1 or has_scatter or all(family.fixed_scale for family in families):
        return
    which = " that is not a limit" if sample.is_censored else ""
    fault = (
        f"every value{which} is {exact.x[0]:g}"
        if exact.total > 1
        else f"there is only one value{which}"
    )
    raise CaseError(f"{fault}, which shows no scatter; give more, or a cov that is known")


def _fit(family: Parametric, sample: Sample, assumptions: Assumptions) -> Peak | None:
    """Find the family's best member. A known CoV is turned into a std at the tests' mean."""
    log_likelihood = build_log_likelihood(family, sample, assumptions.prior)
    x, counts = sample.exact
    y = np.log(x) if family.is_positive else x
    a, mean = float(np.average(y, weights=counts)), float(np.average(x, weights=counts))
    if family.fixed_scale:
        return find_peak(log_likelihood, a, family.fixed_scale, is_scale_known=True)
    if not (scatter := assumptions.scatter):
        spread = math.sqrt(np.average((y - a) ** 2, weights=counts))
        b = max(spread, assumptions.prior.std if assumptions.prior else 0.0)
        return find_peak(log_likelihood, a, b, is_scale_known=False)
    peak = None
    for _ in range(FittingTuning.mean_rounds if sample.is_censored else 1):
        if not (std := scatter.value * (abs(mean) if scatter.is_cov else 1)):
            raise CaseError("cov is std / |mean|, and the mean of these values is 0; give std")
        peak = find_peak(log_likelihood, a, family.scale_for(mean, std), is_scale_known=True)
        if peak:
            mean = float(family.mean(np.array(peak.a), np.array(peak.b)))
    return peak


def _limit_moments(posterior: Posterior, sample: Sample, prior: Prior | None) -> float:
    """Return the order from which one family's predictive distribution has no moments."""
    family, peak = posterior.family, posterior.peak
    if not peak.log_b_error:
        # With a known scale, the uncertainty of the location may still give a power tail.
        of_location = sample.exact.total / peak.b if family.is_positive else math.inf
        return min(
            family.moment_limit(peak.b), math.inf if family.name in CONJUGATE else of_location
        )
    if family.is_positive:  # The exponential of a Student's t has no moments at all.
        return 0.0
    return min(_count_dof(sample, prior), family.moment_limit(peak.b))


def _count_dof(sample: Sample, prior: Prior | None) -> float:
    return sample.exact.total - 1 + (prior.dof + (prior.n > 0) if prior else 0)


def _find_contradiction(best: Posterior, sample: Sample, assumptions: Assumptions) -> str:
    """Say how the tests rule out the prior's mean or the known scatter, if they do."""
    (x, counts), family, prior = sample.exact, best.family, assumptions.prior
    y = np.log(x) if family.is_positive else x
    mean = float(np.average(y, weights=counts))
    spread = math.sqrt(np.average((y - mean) ** 2, weights=counts))
    if prior and prior.n:
        std = best.peak.b if assumptions.scatter else max(prior.std, spread)
        if abs(mean - prior.mean) > FittingTuning.far_from_prior * std * math.sqrt(
            1 / sample.size + 1 / prior.n
        ):
            what = "a log_mean" if family.is_positive else "a mean"
            return f"have {what} of {mean:.4g}, far from the prior's {prior.mean:.4g}"
    if (
        prior
        and prior.dof
        and not assumptions.scatter
        and spread > FittingTuning.far_from_prior * prior.std
    ):
        return f"scatter {spread / prior.std:.0f} times as much as the prior says"
    if not assumptions.scatter or len(x) < 2:
        return ""
    log_likelihood = build_log_likelihood(family, sample, None)
    known, free = (
        find_peak(log_likelihood, mean, best.peak.b, is_known) for is_known in (True, False)
    )
    if (
        known
        and free
        and free.b > known.b
        and 2 * (free.height - known.height) > FittingTuning.likelihood_ratio_limit
    ):
        return "scatter much more than the std or cov that is given as known"
    return ""


def _infer_empirical(results: Array, sides: Array | None) -> Inference:
    if sides is not None and sides.any():
        raise CaseError(
            "an empirical distribution cannot use values that are only limits; name a "
            "distribution, or 'any'"
        )
    distinct = len(np.unique(results))
    if len(results) < empirical.LEAST_VALUES or distinct < empirical.LEAST_DISTINCT:
        raise CaseError(
            f"an empirical distribution needs at least {empirical.LEAST_VALUES} values, "
            f"{empirical.LEAST_DISTINCT} of them different, and there are {len(results):,} with "
            f"{distinct:,} different; name a distribution, or 'any'"
        )
    family = empirical.Empirical(results)

    def repeated(times: float) -> Inference:
        return Inference(
            count=times * len(results),
            dof=times * len(results) - 1,
            families={EMPIRICAL: 1.0},
            members=[family.list_members(times**-0.5)],
            best=Members(family, np.zeros(1), np.ones(1), np.ones(1)),
            moment_limit=math.inf,
            draw=lambda count: [family.draw(count, times**-0.5)],
            double=lambda: repeated(2 * times),
        )

    return repeated(1)
