"""`design`: the value of a parameter that reaches a target β, and the partial factors there."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from momrel.case.model import Case
from momrel.case.parameters import value_of, with_parameters
from momrel.errors import CaseError, located
from momrel.methods.problem import Progress
from momrel.numerics import normal
from momrel.results import INTERNAL, FormResult, Outcome, RunResult, SamplingResult
from momrel.studies.context import opened
from momrel.studies.run import solve as solve_case
from momrel.studies.settings import settle

_OUTWARD, _INWARD = 18, 60  # trials on each side of the start, and within a bracket


@dataclass(frozen=True)
class DesignValue:
    x: float
    characteristic: float | None
    partial_factor: float | None
    alpha: float  # negative for a resistance
    unit: str | None = field(default=None, metadata=INTERNAL)


@dataclass(frozen=True, kw_only=True)
class DesignResult(Outcome):
    solve: str
    target_beta: float
    start: float
    value: float | None = None
    design_point: Mapping[str, DesignValue] | None = None
    beta_range: tuple[float, float] | None = None  # of all that were tried
    run: RunResult | None = field(default=None, metadata=INTERNAL, repr=False)  # at the value


def design(
    case: Case, solve: str, *, progress: Progress | None = None, **options: object
) -> DesignResult:
    """Search from the value in the case. β is FORM's unless `methods` names others."""
    settings = settle(case, options, ("form",))
    with located(path=case.path):
        if (target := settings.target_beta) is None:
            raise CaseError("say what β to design for, as in --target-beta 3.8")
        if not solve:
            raise CaseError("say what to solve for, as in --solve R.mean")
        start = value_of(case, solve)
    methods = tuple(dict.fromkeys(["form", *(settings.methods or ())]))
    settings = settings._replace(methods=methods, target_beta=None, sensitivities=False)
    runs: dict[float, RunResult] = {}
    with opened(case, settings, progress) as context:

        def miss(value: float) -> float:
            """β less the target: 0 if that is within its error, and NaN if there is no β."""
            try:
                runs[value] = run = solve_case(
                    with_parameters(case, {solve: value}), settings, context.afresh()
                )
            except CaseError:
                if value == start:
                    raise
                return math.nan
            if run.status == "interrupted":
                raise KeyboardInterrupt
            if run.beta is None or run.error:
                return math.nan
            return (
                0.0
                if abs(run.beta - target) <= _tolerance(run, bool(case.model))
                else run.beta - target
            )

        value = _root(miss, start)

    betas = {at: run.beta for at, run in runs.items() if run.beta is not None and not run.error}
    head = DesignResult(
        case=case.path,
        title=case.title,
        status="failed",
        solve=solve,
        target_beta=target,
        start=start,
        beta_range=(min(betas.values()), max(betas.values())) if betas else None,
    )
    if value is None:
        return replace(
            head,
            warnings=runs[start].warnings,
            error=CaseError(_why_not(solve, target, betas, runs[start]), path=case.path),
        )
    run = runs[value]
    return replace(
        head,
        status="ok",
        beta=run.beta,
        pf=run.pf,
        basis=run.basis,
        warnings=run.warnings,
        value=value,
        design_point=_design_values(run),
        run=run,
    )


def _tolerance(run: RunResult, is_noisy: bool) -> float:
    quoted = run.results[run.basis or ""]
    if isinstance(quoted, SamplingResult) and quoted.ci95:
        return min(0.01, abs(normal.beta_of(quoted.ci95[1]) - (run.beta or 0)) / 4)
    return 5e-4 if is_noisy else 1e-4 if run.components else 1e-6


def _root(miss: Callable[[float], float], start: float) -> float | None:
    """It steps out on the side that helps, then on the other, and backs off from refused values."""
    scale, known = abs(start) or 1.0, {start: miss(start)}
    if known[start] == 0:
        return start
    known[start + 0.1 * scale] = miss(start + 0.1 * scale)
    helps = (
        abs(known[start + 0.1 * scale]) < abs(known[start])
        or known[start + 0.1 * scale] * known[start] <= 0
    )
    for side in (1, -1) if helps else (-1, 1):
        last, step, wall = start, 0.1 * scale, None
        for _ in range(_OUTWARD):
            value = last + side * step if wall is None else (last + wall) / 2
            here = known[value] if value in known else known.setdefault(value, miss(value))
            if here * known[last] <= 0 or here == 0:
                return _within(miss, last, known[last], value, here)
            if math.isnan(here) and not math.isnan(known[last]):
                wall = value
            else:
                ahead = (
                    here * abs(value - last) / (known[last] - here)
                    if known[last] != here
                    else math.inf
                )
                last, step = value, min(3 * step, 1.3 * ahead) if ahead > 0 else 3 * step
    return None


def _within(
    miss: Callable[[float], float], a: float, at_a: float, b: float, at_b: float
) -> float | None:
    """The Illinois form of false position."""
    for _ in range(_INWARD):
        if at_b == 0:
            return b
        value = b - at_b * (b - a) / (at_b - at_a)
        if math.isnan(here := miss(value)) or abs(b - a) < 1e-12 * abs(b):
            return None
        a, at_a = (b, at_b) if here * at_b < 0 else (a, at_a / 2)
        b, at_b = value, here
    return None


def _why_not(name: str, target: float, betas: Mapping[float, float], first: RunResult) -> str:
    if not betas:
        return (
            f"no value of {name} that was tried gives a β: "
            f"{first.error.message if first.error else 'sampling gives only a bound'}"
        )
    low, high = min(betas.values()), max(betas.values())
    found = (
        f"with {name} from {min(betas):.5g} to {max(betas):.5g}, β runs from {low:.3f} to "
        f"{high:.3f}"
    )
    if low < target < high:
        nearest = min(betas, key=lambda value: abs(betas[value] - target))
        return (
            f"β jumps past {target:g}, or has no value, near {name} = {nearest:.5g} ({found}); "
            "look at it with 'momrel sweep'"
        )
    return f"β = {target:g} is out of reach: {found}; solve for another parameter"


def _design_values(run: RunResult) -> dict[str, DesignValue] | None:
    form = run.results.get("form")
    if not isinstance(form, FormResult) or not form.design_point:
        return None
    values = {}
    for name, at in form.design_point.items():
        variable, factor = run.variables[name], None
        if variable.characteristic and at.x and at.alpha:
            factor = (
                variable.characteristic / at.x if at.alpha < 0 else at.x / variable.characteristic
            )
        values[name] = DesignValue(at.x, variable.characteristic, factor, at.alpha, variable.unit)
    return values
