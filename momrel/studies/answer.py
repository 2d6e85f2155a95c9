"""Which result to quote, whether the results agree, and whether the answer meets a target."""

import math
from collections.abc import Iterator, Mapping
from itertools import permutations

from momrel.methods.registry import METHODS
from momrel.methods.sorm import quoted_index
from momrel.numerics import normal
from momrel.options import ROUGH_COV
from momrel.results import Caution, FormResult, MethodResult, SamplingResult

_CURVED = 3.0  # such a ratio, between FORM and the SORM that was not asked for
_MATTERS = 2.0  # a ratio of two probabilities


def _sampled(results: Mapping[str, MethodResult]) -> dict[str, SamplingResult]:
    """Those with an interval, the most precise first."""
    found = [(name, r) for name, r in results.items() if isinstance(r, SamplingResult) and r.ci95]
    return dict(sorted(found, key=lambda item: item[1].cov or math.inf))


def choose_basis(results: Mapping[str, MethodResult]) -> str | None:
    sampled = _sampled(results)
    precise = [name for name, r in sampled.items() if r.cov is not None and r.cov <= ROUGH_COV]
    # One that another shows to have missed something comes last, however small its CoV.
    precise.sort(
        key=lambda name: (
            not _is_plain(name, sampled[name])
            and any(_is_below(sampled[name], r) for r in sampled.values())
        )
    )
    intervals = [r.ci95 for r in sampled.values() if r.ci95]

    def stands(name: str) -> bool:
        pf = results[name].pf if name in results and results[name].status == "ok" else None
        return pf is not None and all(low <= pf <= high for low, high in intervals)

    return next(
        iter([*precise, *filter(stands, ["sorm", "form", *sampled, "moments"]), *sampled]), None
    )


def disagreements(results: Mapping[str, MethodResult], basis: str | None) -> Iterator[Caution]:
    if basis is None or (centre := results[basis].pf) is None:
        return
    quoted = results[basis]
    low, high = (
        quoted.ci95 if isinstance(quoted, SamplingResult) and quoted.ci95 else (centre, centre)
    )
    yield from _between_samples(_sampled(results))
    apart = [
        f"{METHODS[name].label} gives Pf = {result.pf:.2e}"
        for name, result in results.items()
        if name in ("form", "sorm", "moments")
        and result.pf is not None
        and not low / _MATTERS <= result.pf <= high * _MATTERS
    ]
    if not apart:
        return
    if isinstance(quoted, SamplingResult):
        verdict = f"sampling puts it between {low:.2e} and {high:.2e}; believe the sampling"
    else:
        verdict = (
            f"{METHODS[basis].label} gives {centre:.2e}; the surface is far from flat, so confirm "
            "it by sampling"
        )
    yield Caution("methods-disagree", f"{' and '.join(apart)}, but {verdict}")


def _between_samples(sampled: Mapping[str, SamplingResult]) -> Iterator[Caution]:
    for (a, lower), (b, higher) in permutations(sampled.items(), 2):
        if _is_below(lower, higher):
            if _is_plain(a, lower) or _is_plain(b, higher):
                verdict = f"believe {a if _is_plain(a, lower) else b}, which is plain Monte Carlo"
            else:
                verdict = (
                    f"believe {b}, since these methods err by missing a part of the failure domain"
                )
            yield Caution(
                "methods-disagree",
                f"{a} gives Pf = {lower.pf:.2e}, but {b} gives {higher.pf:.2e}; {verdict}",
            )


def _is_plain(name: str, result: SamplingResult) -> bool:
    return (result.estimator or name) == "mcs"


def _is_below(one: SamplingResult, other: SamplingResult) -> bool:
    """By more than the two errors explain, and by a tenth at least."""
    if not (one.ci95 and other.ci95 and other.pf) or one.pf is None:
        return False
    slack = math.hypot(one.ci95[1] - one.pf, other.pf - other.ci95[0])
    return other.pf - one.pf > max(1.8 * slack, 0.1 * other.pf)


def form_alone(results: Mapping[str, MethodResult], basis: str | None) -> Iterator[Caution]:
    """FORM has the curvatures anyway, so it can tell when it is far off."""
    form = results.get("form")
    if (
        basis == "form"
        and "sorm" not in results
        and isinstance(form, FormResult)
        and (second := _second_order(form)) is not None
    ):
        pf = normal.cdf(-second)
        if not (form.pf or 0) / _CURVED <= pf <= (form.pf or 0) * _CURVED:
            yield Caution(
                "strong-curvature",
                "the surface is so curved at the design point that SORM would give β = "
                f"{second:.3f}; rely on sampling",
            )


def _second_order(form: FormResult) -> float | None:
    if form.beta is None or form.curvatures is None:
        return None
    return quoted_index(form.beta, form.curvatures)


def meets(
    result: MethodResult, target_beta: float, results: Mapping[str, MethodResult]
) -> tuple[bool, list[Caution]]:
    """A sampled result meets a target only if all of its interval does."""
    if not isinstance(result, SamplingResult) or result.ci95 is None:
        if result.beta is None or result.beta < target_beta - 1e-9:
            return False, []
        if not (doubt := _doubt(result, target_beta, results)):
            return True, []
        message = f"β reaches the target of {target_beta:g}, but {doubt}; sample to decide"
        return False, [Caution("target-undecided", message)]
    highest, lowest = map(normal.beta_of, result.ci95)
    if lowest >= target_beta or highest < target_beta:
        return lowest >= target_beta, []
    message = (
        f"the target β = {target_beta:g} (Pf = {normal.cdf(-target_beta):.2e}) lies within the 95% "
        f"interval of Pf, {result.ci95[0]:.2e} to {result.ci95[1]:.2e}; sample more to decide"
    )
    return False, [Caution("target-undecided", message)]


def _doubt(result: MethodResult, target_beta: float, results: Mapping[str, MethodResult]) -> str:
    """Why an approximation that meets a target does not show that it is met."""
    form = results.get("form")
    if not isinstance(form, FormResult):
        form = FormResult(status="failed", evaluations=0, iterations=0)
    others = sum(normal.cdf(-point.beta) for point in form.other_design_points)
    counted = not any(caution.code == "several-design-points" for caution in form.warnings)
    if not counted and (result.pf or 0) + others > normal.cdf(-target_beta):
        return "not if the other design points are added"
    if (
        result is form
        and any(form_alone(results, "form"))
        and (_second_order(form) or 0) < target_beta
    ):
        return "not if the curvature is allowed for"
    doubts = {
        "strong-curvature",
        "fit-differs",
        "beyond-moments",
        "interactions",
        "rule-inaccurate",
        "undefined-region",
        "search-cut-short",
    }
    found = doubts & {caution.code for caution in (*form.warnings, *result.warnings)}
    return f"it is an approximation with the warning {min(found)}" if found else ""
