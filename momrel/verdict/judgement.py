"""The quoted answer, the severity of each warning, and whether a target is met.

There is one rule for a target. It is met if a sampled 95% interval lies wholly on its safe side,
and no warning of severity `doubt` applies to the answer. FORM, SORM and the moments never meet it
alone, unless the user has asked for that with `unchecked`.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple

from momrel.errors import listing
from momrel.methods.registry import CHECK, method_named
from momrel.numerics import normal
from momrel.options import Options
from momrel.results import SamplingResult, SurrogateResult
from momrel.verdict.basis import (
    Results,
    choose_basis,
    find_witness,
    is_clearly_below,
    is_sharp,
    sampled_results,
)
from momrel.warnings import Caution

_ROUNDING = 1e-9  # A β that is solved to equal its target may fall short of it by this much.
# A factor of 2 in Pf is about 0.2 in β, which is the least that changes a design.
_DISAGREEMENT = 2.0


class Verdict(NamedTuple):
    basis: str | None  # Name of the quoted result.
    checked: bool
    meets_target: bool  # True if there is no target.
    warnings: tuple[Caution, ...]


def needs_check(results: Results, options: Options) -> bool:
    """Say whether an approximation would meet the target with no sampling to confirm it."""
    basis = choose_basis(results)
    if basis is None or options.target_beta is None or options.unchecked:
        return False
    if isinstance(results[basis], SamplingResult) or not _reaches(results, basis, options):
        return False
    # The check would only repeat a method that has already had the whole budget for the same work.
    if any(method_named(name).replaces_check for name in results):
        return False
    witness = sampled_results(results).get(find_witness(results, basis) or "")
    return witness is None or witness.side_of(options.target_beta) == "across"


def judge(results: Results, options: Options, cautions: Sequence[Caution] = ()) -> Verdict:
    """Weigh the methods' results together with the `cautions` about the case itself."""
    basis = choose_basis(results)
    sampled = sampled_results(results)
    witness_name = find_witness(results, basis)
    witness = sampled.get(witness_name or "")
    target = options.target_beta
    is_clear = bool(witness and target is not None and witness.side_of(target) == "safe")
    checked = (
        witness is not None
        and witness.is_conclusive
        and (witness_name == basis or is_sharp(witness) or is_clear)
    )

    if checked:
        relied_on = {witness_name}
    elif basis:
        relied_on = {basis, *method_named(basis).builds_on, *sampled}
    else:
        relied_on = set(results)
    warnings = [
        *cautions,
        *_grade_warnings(results, relied_on, options.unchecked),
        *_compare_results(results, basis, checked),
    ]
    if basis is None or target is None:
        return Verdict(basis, checked, target is None, tuple(dict.fromkeys(warnings)))

    meets, undecided = _judge_target(results, basis, witness, options, warnings)
    if undecided:
        warnings.append(Caution("target-undecided", undecided))
    return Verdict(basis, checked, meets, tuple(dict.fromkeys(warnings)))


def _grade_warnings(
    results: Results, relied_on: set[str | None], unchecked: bool
) -> Iterator[Caution]:
    """Yield the methods' warnings, as notes if they are from a method that is not relied on."""
    for name in sorted(results, key=lambda name: name not in relied_on):
        for caution in results[name].warnings:
            if name not in relied_on and not caution.kind.is_about_case:
                yield caution.with_severity("note")
            elif unchecked and caution.kind.spares_form_beta:
                yield caution.with_severity("check")
            else:
                yield caution


def _reaches(results: Results, basis: str, options: Options) -> bool:
    beta, target = results[basis].beta, options.target_beta
    return beta is not None and target is not None and beta >= target - _ROUNDING


def _judge_target(
    results: Results,
    basis: str,
    witness: SamplingResult | None,
    options: Options,
    warnings: Sequence[Caution],
) -> tuple[bool, str]:
    """Return whether the target is met, and the reason if it is neither met nor missed."""
    target = options.target_beta
    assert target is not None
    is_approximate = not isinstance(results[basis], SamplingResult)
    if is_approximate and not _reaches(results, basis, options):
        return False, ""
    reached = f"β reaches the target of {target:g}"
    if not (is_approximate and options.unchecked):
        if witness is None:
            return False, (
                f"{reached}, but only as an approximation that sampling could not confirm; raise "
                "--max-evaluations"
            )
        if (side := witness.side_of(target)) != "safe":
            return False, _describe_overlap(witness, results, target) if side == "across" else ""
    if doubts := [*dict.fromkeys(c.code for c in warnings if c.severity == "doubt")]:
        return False, f"{reached}, but the answer is in doubt; settle {listing(doubts)} first"
    return True, ""


def _describe_overlap(witness: SamplingResult, results: Results, target: float) -> str:
    assert witness.ci95
    advice = (
        "raise --max-evaluations if that interval is wide, or add --unchecked if your code of "
        "practice defines β by FORM"
        if witness is results.get(CHECK)
        else "sample more to decide"
    )
    if isinstance(witness, SurrogateResult) and witness.converged:
        advice = (
            "a surrogate gives β to about ±0.015 at best, so take --method importance to decide, "
            "or --method form --unchecked if your code of practice defines β by FORM"
        )
    return (
        f"the target β = {target:g} (Pf = {normal.cdf(-target):.2e}) lies within the 95% "
        f"interval of Pf, {witness.ci95[0]:.2e} to {witness.ci95[1]:.2e}; {advice}"
    )


def _compare_results(results: Results, basis: str | None, checked: bool) -> Iterator[Caution]:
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
