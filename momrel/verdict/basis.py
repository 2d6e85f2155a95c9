"""Which result to quote (the basis), and which sampled result confirms it (the witness)."""

import math
from collections.abc import Mapping

from momrel.methods.registry import CHECK, rank_of
from momrel.options import ROUGH_COV
from momrel.results import MethodResult, SamplingResult, SurrogateResult

Results = Mapping[str, MethodResult]


class ComparisonTuning:
    """Thresholds for comparing sampled results."""

    # With this CoV a 95% interval reaches a factor of 2 each way. A wider one confirms nothing.
    confirming_cov = 0.35
    # Two half-widths of 95% intervals, combined and multiplied by this, are 3.5 standard errors.
    clear_gap = 1.8
    # Two sampled values of Pf that differ by less than this share are the same for any decision.
    least_gap = 0.1


def sampled_results(results: Results) -> dict[str, SamplingResult]:
    """Return the results that have an interval, with the most precise first."""
    found = [(name, r) for name, r in results.items() if isinstance(r, SamplingResult) and r.ci95]
    return dict(sorted(found, key=lambda item: item[1].cov or math.inf))


def choose_basis(results: Results) -> str | None:
    """Return the name of the result to quote, or None if no method has an answer.

    Precise sampling comes first. Then come the others by their rank in the registry, leaving out
    any that a sampled interval rules out. A bound from samples of which none failed comes last.
    The check of a target is quoted only where it rules out the result that it was to confirm.
    """
    sampled = sampled_results(results)
    precise = [
        name
        for name, result in sampled.items()
        if name != CHECK
        and not isinstance(result, SurrogateResult)
        and result.cov is not None
        and result.cov <= ROUGH_COV
    ]
    precise.sort(key=lambda name: has_missed_failures(name, sampled))

    def stands(name: str) -> bool:
        pf = results[name].pf if results[name].status == "ok" else None
        return pf is not None and all(holds(result, pf) for result in sampled.values())

    ranked = sorted(
        dict.fromkeys([*sampled, *results]), key=lambda name: rank_of(name, results[name])
    )
    return next(iter([*precise, *filter(stands, ranked), *sampled]), None)


def find_witness(results: Results, basis: str | None) -> str | None:
    """Return the name of the sampled result whose interval is used to judge the quoted answer.

    That is the quoted result itself if it is sampled. For an approximation it is the check, or
    else the most precise sampled result that is precise enough to confirm anything.
    """
    sampled = sampled_results(results)
    if basis is None or basis in sampled:
        return basis
    if CHECK in sampled:
        return CHECK
    return next((name for name, result in sampled.items() if is_sharp(result)), None)


def is_sharp(result: SamplingResult) -> bool:
    """Say whether the interval is narrow enough to confirm a value that lies within it."""
    return result.cov is not None and result.cov <= ComparisonTuning.confirming_cov


def holds(result: SamplingResult, pf: float) -> bool:
    """Say whether this Pf lies within the result's 95% interval."""
    return result.ci95 is not None and result.ci95[0] <= pf <= result.ci95[1]


def has_missed_failures(name: str, sampled: Mapping[str, SamplingResult]) -> bool:
    """Say whether another sample shows that this one has missed a part of the failure domain."""
    return not sampled[name].is_plain and any(
        is_clearly_below(sampled[name], other) for other in sampled.values()
    )


def is_clearly_below(one: SamplingResult, other: SamplingResult) -> bool:
    """Say whether one Pf is below the other by more than their two errors explain."""
    if not (one.ci95 and other.ci95 and other.pf) or one.pf is None:
        return False
    half_width = math.hypot(one.ci95[1] - one.pf, other.pf - other.ci95[0])
    return other.pf - one.pf > max(
        ComparisonTuning.clear_gap * half_width, ComparisonTuning.least_gap * other.pf
    )
