"""Warnings for results that do not agree with each other."""

from collections.abc import Iterator
from itertools import permutations

from momrel.methods.registry import method_named
from momrel.results import SamplingResult, SurrogateResult
from momrel.verdict.basis import Results, is_clearly_below, sampled_results
from momrel.warnings import Caution

# A factor of 2 in Pf is about 0.2 in β, which is the least that changes a design.
_DISAGREEMENT = 2.0


def compare_results(results: Results, basis: str | None, checked: bool) -> Iterator[Caution]:
    """Warn of each result that is far from the quoted one, and say which to believe."""
    if basis is None or (centre := results[basis].pf) is None:
        return
    yield from _compare_samples(results, basis)
    quoted = results[basis]
    low, high = (
        quoted.ci95 if isinstance(quoted, SamplingResult) and quoted.ci95 else (centre, centre)
    )
    apart = [
        f"{method_named(name).label} gives Pf = {result.pf:.2e}"
        for name, result in results.items()
        if not isinstance(result, SamplingResult)
        and result.pf is not None
        and not low / _DISAGREEMENT <= result.pf <= high * _DISAGREEMENT
    ]
    if not apart:
        return
    if isinstance(quoted, SamplingResult):
        source = "the surrogate" if isinstance(quoted, SurrogateResult) else "the sampling"
        advice = f"believe {source}" if quoted.is_conclusive else "settle that with more runs"
        verdict = f"{source} puts it between {low:.2e} and {high:.2e}; {advice}"
    else:
        advice = "which sampling confirms" if checked else "so confirm it by sampling"
        verdict = (
            f"{method_named(basis).label} gives {centre:.2e}; the surface is far from flat, "
            f"{advice}"
        )
    yield Caution(
        "methods-disagree", f"{' and '.join(apart)}, but {verdict}", "note" if checked else "doubt"
    )


def _compare_samples(results: Results, basis: str) -> Iterator[Caution]:
    for (low_name, low), (high_name, high) in permutations(sampled_results(results).items(), 2):
        if not is_clearly_below(low, high):
            continue
        believed, other = (low_name, high_name) if low.is_plain else (high_name, low_name)
        reason = (
            "which is plain Monte Carlo"
            if low.is_plain or high.is_plain
            else "since these methods err by missing a part of the failure domain"
        )
        yield Caution(
            "methods-disagree",
            f"{low_name} gives Pf = {low.pf:.2e}, but {high_name} gives {high.pf:.2e}; believe "
            f"{believed}, {reason}",
            "doubt" if basis == other else "note",
        )
