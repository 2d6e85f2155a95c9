"""From an estimate to the method's result, with its interval and its warnings."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from momrel.methods.assessment.estimate import ROW_FACTOR, Estimate, Request
from momrel.methods.assessment.timeline import Timeline
from momrel.methods.sampling.importance import IMPORTANCE
from momrel.methods.sampling.monte_carlo import ADVICE_MARGIN
from momrel.numerics import Array, normal
from momrel.options import ROUGH_COV
from momrel.results import LivesResult
from momrel.warnings import Caution

_UNDEFINED_MATTERS = 1e-3  # A smaller share of Pf does not show in its printed digits.
_DISAGREES = 5.0  # The particles' Pf is rough, but not by this factor.
_MATTERS = 0.02  # A step with a smaller share of Pf cannot move it beyond its interval.
_UNSTEADY_COV = 0.35  # With a larger CoV, a few weights make the estimate and its error alike.
_NOTHING_RENEWED = (
    "; no variable is drawn anew, so the structure has already survived all its loads: give every "
    "to a load that returns"
)


def make_result(
    timeline: Timeline,
    found: Estimate,
    request: Request,
    describe: Callable[[int, Array], str],
) -> LivesResult:
    """Return Pf by the end. `describe` puts a step and a point in it into the user's words."""
    risk, cov, ceiling = (float(values[-1]) for values in found.cumulative)
    pf, (low, high) = -math.expm1(-risk), (float(end[-1]) for end in found.cumulative.interval)
    is_bound = not 0 < pf < 1
    if is_bound:
        reach = found.tally.plain_bound
        low, high = (1 - reach, 1.0) if pf else (0.0, min(reach, ceiling or 1.0))
    return LivesResult(
        status="bound" if is_bound else "ok",
        beta=None if is_bound else normal.beta_of(pf),
        pf=pf,
        evaluations=timeline.budget.spent,
        warnings=tuple(_warn(timeline, found, request, describe)),
        label="Monte Carlo" if request.is_plain else IMPORTANCE.label,
        title="Monte Carlo" if request.is_plain else IMPORTANCE.title,
        cov=None if is_bound else cov * risk * (1 - pf) / pf,
        ci95=(low, high),
        seed=request.seed,
        undefined=pf * found.tally.undefined_share,
        estimator=None if request.is_plain else IMPORTANCE.name,
        plain_samples=found.tally.count if request.is_plain else None,
        interrupted=found.interrupted,
        history=found.history,
    )


def _warn(
    timeline: Timeline,
    found: Estimate,
    request: Request,
    describe: Callable[[int, Array], str],
) -> Iterator[Caution]:
    evaluations = timeline.budget.spent
    tally, pf, cov = found.tally, found.cumulative.p[-1], found.cumulative.cov[-1]
    if tally.undefined_share > _UNDEFINED_MATTERS and tally.undefined_at:
        yield Caution(
            "undefined-samples",
            f"{tally.undefined_share:.1%} of Pf is from samples at which the limit state has no "
            f"value, such as {describe(*tally.undefined_at)}; they count as failures",
        )
    yield from _compare_with_particles(timeline, found)
    if pf == 0:
        is_lasting = not len(timeline.intervals)
        yield Caution(
            "no-failures",
            "no sample that agrees with what is known of the structure has failed, so there is "
            "only a bound" + _NOTHING_RENEWED * bool(timeline.survived and is_lasting),
        )
    elif pf == 1 and (rows := int((found.cumulative.p < 1).sum())):
        yield Caution(
            "all-failures",
            f"every sample has failed by step {timeline.survived + rows + 1} of {timeline.steps}, "
            "so the Pf by the end has only a bound; the earlier steps and the remaining life "
            "stand, and an earlier end gives a β",
        )
    elif pf == 1:
        yield Caution(
            "all-failures",
            "every sample failed; check that the limit state is positive where the structure is "
            "safe",
        )
    elif cov > (goal := ROUGH_COV if request.lives else request.cov) and not found.interrupted:
        work = (request.lives or evaluations) * min(cov / goal, 1e3) ** 2 * ADVICE_MARGIN
        option = "--samples" if request.lives else "--max-evaluations"
        yield Caution(
            "few-failures" if request.lives else "target-cov-not-reached",
            f"after {evaluations:,} evaluations the sampled Pf has a CoV of {cov:.3g}; a CoV of "
            f"{goal:g} takes about {option} {work:.1e}",
        )
        if cov > _UNSTEADY_COV and not request.is_plain:
            yield Caution(
                "interval-doubtful",
                "a few samples carry most of the weight, so Pf may lie outside its interval; "
                "sample more, and check that no measurement has too small a std",
            )
    elif request.has_rows and found.worst_row > max(ROW_FACTOR * request.cov, ROUGH_COV):
        yield Caution(
            "few-failures",
            f"in some steps so few samples first fail that the hazard has a CoV of up to "
            f"{found.worst_row:.2g}; the Pf by the end is as precise as its interval says, and "
            "longer steps make the hazards more so",
        )


def _compare_with_particles(timeline: Timeline, found: Estimate) -> Iterator[Caution]:
    """Doubt the answer if the particles found a step to fail far more often than the lives did."""
    sampled = found.tally.any_failure / found.tally.evidence
    for step, anchor in found.plan.anchors.items():
        rough, own = math.exp(min(anchor.log_check, 0.0)), sampled[step - timeline.survived - 1]
        if rough > max(_DISAGREES * own, _MATTERS * np.max(found.cumulative.p)):
            where = f" in step {step}" if timeline.steps > 1 else ""
            yield Caution(
                "methods-disagree",
                f"importance sampling gives Pf = {own:.2e}{where}, but its check by subset "
                f"simulation gives {rough:.2e}; believe the higher, since these methods err by "
                "missing a part of the failure domain",
            )
            return
