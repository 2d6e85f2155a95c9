"""The second-order reliability method (SORM).

It corrects FORM's probability for the main curvatures κ at the design point.

With P = Φ(−β) and T(t) = Re Π (1 + tκ)^−½:

    Breitung       P T(β)
    Hohenbichler   P T(φ(β)/P)
    Tvedt          P T(β) + (βP − φ(β)) [T(β) − T(β + 1) + (β + 1)(T(β) − T(β + i))]

and the third-moment index of Zhao et al. (2002). Everything is in logarithms, so that β
survives where Pf underflows.

Source of the first three: OpenTURNS theory guide, "SORM".
"""

import math
from collections.abc import Callable

import numpy as np

from momrel.methods.approximate.settings import FLAT
from momrel.methods.job import Job
from momrel.numerics import Array, normal
from momrel.results import Approximation, FormResult, SormResult
from momrel.warnings import Caution


class SormTuning:
    """Tuned constants of SORM."""

    # Curvatures whose sum is below this are rounding errors, so the surface has no mean radius.
    no_curvature = 1e-8
    # Point fitting gets a warning if it moves β by this, which is about 7% of Pf at β = 3.
    doubtful_difference = 0.02
    # Beyond this β, φ(β)/Φ(−β) is β + 1/β to within 2/β³, while its two logarithms start to cancel.
    asymptotic_beta = 1e3


def sorm(job: Job) -> SormResult:
    """Correct FORM's result by the most trusted formula that has a value."""
    first = job.first_order
    assert first
    evaluations = first.evaluations
    if first.beta is None or first.design_point is None:
        return SormResult(
            status="failed", evaluations=evaluations, reason="FORM found no design point"
        )
    beta, curvatures, fit = first.beta, first.curvatures, job.options.sorm_fit
    reason = "the limit state has no second derivatives at the design point"
    surfaces = None
    if fit == "point":
        from momrel.methods.approximate.point_fit import fit_by_points

        beta, curvatures, surfaces = fit_by_points(job.problem, first.u) or (beta, None, None)
        evaluations += job.budget.spent
        reason = "point fitting did not settle on a surface; try --sorm-fit curvature"
    if curvatures is None:
        return SormResult(status="failed", evaluations=evaluations, reason=reason, fit=fit)

    estimates = apply_sorm_formulas(beta, curvatures)
    formula = next((name for name, value in estimates.items() if value.beta is not None), None)
    quoted = estimates[formula] if formula else Approximation(None, None)
    total = float(curvatures.sum())
    return SormResult(
        status="ok" if formula else "failed",
        beta=quoted.beta,
        pf=quoted.pf,
        evaluations=evaluations,
        reason=None if formula else "the surface is too curved for any formula",
        warnings=(*_warn_of_curvature(estimates), *_warn_of_misfit(first, quoted))
        if formula
        else (),
        curvatures=tuple((curvatures + 0.0).tolist()),
        mean_radius=len(curvatures) / total if abs(total) > SormTuning.no_curvature else None,
        label=f"SORM ({'point fit' if fit == 'point' else formula.capitalize()})"
        if formula
        else "",
        formula=formula,
        fit=fit,
        estimates=estimates,
        surfaces=surfaces if job.options.trace else None,
    )


def apply_sorm_formulas(beta: float, curvatures: Array) -> dict[str, Approximation]:
    """Return each formula's estimate, the most trusted first.

    If β is negative, the formulas are applied to the safe domain, which is then the rare one.
    """
    sign = -1 if beta < 0 else 1
    estimates = {}
    for name, formula in _FORMULAS.items():
        with np.errstate(all="ignore"):
            index = sign * formula(sign * beta, sign * curvatures)
        estimates[name] = (
            Approximation(index, normal.cdf(-index))
            if math.isfinite(index)
            else Approximation(None, None)
        )
    return estimates


def find_quoted_index(beta: float, curvatures: Array) -> float | None:
    """Return the β that SORM would quote, which is that of the first formula with a value."""
    sign = -1 if beta < 0 else 1
    with np.errstate(all="ignore"):
        indices = (sign * formula(sign * beta, sign * curvatures) for formula in _FORMULAS.values())
        return next(filter(math.isfinite, indices), None)


def _warn_of_curvature(estimates: dict[str, Approximation]) -> tuple[Caution, ...]:
    if estimates["tvedt"].beta is not None:
        return ()
    message = (
        "the surface is so curved at the design point that Tvedt's formula has no value, and "
        "the others may be far off; rely on sampling"
    )
    return (Caution("strong-curvature", message),)


def _warn_of_misfit(first: FormResult, quoted: Approximation) -> tuple[Caution, ...]:
    """Warn if point fitting, which has no mixed terms, disagrees with the true curvatures."""
    if first.curvatures is None or first.beta is None or quoted.beta is None:
        return ()
    exact = find_quoted_index(first.beta, first.curvatures)
    if exact is None or abs(exact - quoted.beta) < SormTuning.doubtful_difference:
        return ()
    message = (
        f"point fitting gives β = {quoted.beta:.3f}, but the curvatures at the design point give "
        f"{exact:.3f}; rely on sampling"
    )
    return (Caution("fit-differs", message),)


def _log_tail(beta: float) -> float:
    """Return ln Φ(−β)."""
    return float(normal.log_tails(np.array(beta))[1])


def _hazard(beta: float) -> float:
    """Return the normal hazard rate, φ(β)/Φ(−β)."""
    if beta > SormTuning.asymptotic_beta:
        return beta + 1 / beta
    return math.exp(float(normal.log_pdf(np.array(beta))) - _log_tail(beta))


def _log_product(t: complex, curvatures: Array) -> complex:
    """Return ln Π (1 + tκ)^−½ with principal roots, or NaN if a factor is not positive."""
    factors = 1 + complex(t) * curvatures
    return complex(-0.5 * np.log(factors).sum()) if (factors.real > FLAT).all() else math.nan


def _index(log_pf: float) -> float:
    """Return the β of this ln Pf, or NaN if Pf does not lie between 0 and 1."""
    return normal.beta_of_log(log_pf) if -math.inf < log_pf < 0 else math.nan


def _breitung(beta: float, curvatures: Array) -> float:
    return _index(_log_tail(beta) + _log_product(beta, curvatures).real)


def _hohenbichler(beta: float, curvatures: Array) -> float:
    return _index(_log_tail(beta) + _log_product(_hazard(beta), curvatures).real)


def _tvedt(beta: float, curvatures: Array) -> float:
    base = _log_product(beta, curvatures).real
    real_shift, imaginary_shift = (
        np.exp(_log_product(beta + t, curvatures) - base).real for t in (1, 1j)
    )
    factor = 1 + (beta - _hazard(beta)) * (1 - real_shift + (beta + 1) * (1 - imaginary_shift))
    return _index(_log_tail(beta) + base + math.log(factor)) if factor > 0 else math.nan


def _third_moment(beta: float, curvatures: Array) -> float:
    """Return β from three moments of the paraboloid that has the mean curvature all round."""
    count = len(curvatures)
    mean = float(curvatures.mean()) if count else 0.0
    std = math.sqrt(1 + count * mean * mean / 2)
    return third_moment_index((beta + count * mean / 2) / std, count * (mean / std) ** 3)


def third_moment_index(second: float, skewness: float) -> float:
    """Correct the second-moment index μ/σ for skewness. Return NaN if that has no value."""
    if skewness == 0:
        return second
    if skewness * second >= 3:
        return math.nan
    return -skewness / 6 - 3 / skewness * math.log1p(-skewness * second / 3)


# The most trusted formula comes first.
_FORMULAS: dict[str, Callable[[float, Array], float]] = {
    "tvedt": _tvedt,
    "hohenbichler": _hohenbichler,
    "breitung": _breitung,
    "third-moment": _third_moment,
}
