"""`moments`: how much each response scatters, and which variables make it so."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar, Unpack

import numpy as np

from momrel.case.case import Case, keep_paired
from momrel.case.vector import stem
from momrel.errors import CaseError, listing, located, quoted, suggestion
from momrel.expression.expression import Expression
from momrel.methods.moments.estimate import MomentEstimate, cautions, warn_of_uneven
from momrel.methods.moments.estimator import MomentEstimator
from momrel.methods.moments.rules import MOST_UNDEFINED, NoValue
from momrel.methods.problem import Progress
from momrel.numerics import Array
from momrel.options import MomentsOptions, Options
from momrel.problem.fields import find_owners
from momrel.problem.marginals import summarise_variables
from momrel.problem.paired import find_pairings
from momrel.problem.space import Space, build_space
from momrel.results import INTERNAL, OPTIONAL, Outcome, RulePoints, VariableSummary
from momrel.studies.context import Context, open_context
from momrel.studies.moments.responses import bind_model, build_source
from momrel.studies.run.tracing import trace_rule
from momrel.studies.settings import name_history, name_knowledge, settle
from momrel.transform.moments import Moments
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.studies.moments.sobol import SobolIndex, SobolMethod

_ZERO_MEAN = 1e-9  # A mean within this many standard deviations of 0 is rounding, and has no CoV.


@dataclass(frozen=True)
class Scatter:
    """The moments of one response. One that it does not have is NaN."""

    mean: float
    std: float
    cov: float
    skewness: float
    kurtosis: float
    shares: Mapping[str, float]  # Each variable alone causes this share of the variance.
    rule_error: Mapping[str, float]
    sobol: "Mapping[str, SobolIndex] | None" = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, kw_only=True)
class MomentsResult(Outcome):
    """The answer of `moments`. `check_evaluations` went to estimating the rule's error."""

    command: ClassVar[str] = "moments"
    variables: Mapping[str, VariableSummary]
    responses: Mapping[str, Scatter]
    rule: str | None = None
    points: int | None = None
    evaluations: int = 0
    check_evaluations: int = 0
    sobol: "SobolMethod | None" = field(default=None, metadata=OPTIONAL)
    rule_points: RulePoints | None = field(default=None, metadata=OPTIONAL)
    given: str = field(default="", metadata=INTERNAL)  # The step, evidence and survival, in words.
    is_correlated: bool = field(default=False, metadata=INTERNAL)


def moments(
    case: Case,
    *,
    vary_only: str | Sequence[str] | None = None,
    independent: bool = False,
    sobol: bool = False,
    progress: Progress | None = None,
    **options: Unpack[MomentsOptions],
) -> MomentsResult:
    """Find the first four moments of each response and of the limit state.

    Args:
        case: The case, from `momrel.load`.
        vary_only: The variables that vary. The others stay at their means.
        independent: Whether to ignore the declared correlation.
        sobol: Whether to add each variable's first-order and total Sobol index, with intervals.
        progress: A function that is called with a label, the work done and the work expected.
        **options: The keys of `analysis:`, such as `rule`, `points` and `samples`.

    Returns:
        Each response's moments, their error, and each variable's share of its variance. If a
        response has no value somewhere, the status is `failed` and `error` says where.

    Raises:
        CaseError: The case or an option is wrong, or no response depends on what varies.
    """
    with located(path=case.path):
        settings = settle_rule(case, options)
    with open_context(case, settings, progress) as context:
        result = find_moments(case, settings, context, vary_only, independent, sobol)
        return replace(result, model_runs=context.count_runs(), options=settle(case, options))


def find_moments(
    case: Case,
    settings: Options,
    context: Context,
    vary_only: str | Sequence[str] | None = None,
    independent: bool = False,
    sobol: bool = False,
) -> MomentsResult:
    """Find the moments with settled options, and add what the model has to say."""
    result = _estimate(case, settings, context, vary_only, independent, sobol)
    error = result.error and CaseError(
        context.explain_failure(result.error.message), path=case.path
    )
    return replace(result, warnings=(*result.warnings, *context.model_cautions()), error=error)


def _estimate(
    case: Case,
    settings: Options,
    context: Context,
    vary_only: str | Sequence[str] | None,
    independent: bool,
    sobol: bool,
) -> MomentsResult:
    expressions = {
        **case.responses,
        **({"limit_state": (case.limit_state,)} if case.limit_state else {}),
    }
    if not expressions:
        raise CaseError("the case has no responses; add some, as in responses: {drift: q/E}")
    if case.has_history:
        if vary_only is not None or independent or sobol:
            raise CaseError(
                f"--vary-only, --independent and --sobol cannot allow for {name_history(case)}; "
                "leave them out, or take a copy of the case without those"
            )
        return _estimate_given_evidence(case, expressions, settings, context)
    varied = _choose_varied(case, vary_only)
    rho = np.eye(len(case.names))
    if not independent:
        rho[np.ix_(varied, varied)] = case.correlation.rho[np.ix_(varied, varied)]
    copulas = tuple(c for c in case.copulas if not independent and {c.first, c.second} <= {*varied})
    pairings = keep_paired(find_pairings(case), () if independent else varied)
    correlation = case.correlation._replace(rho=rho, from_data=False, pairings=pairings)
    space = build_space(
        replace(case, correlation=correlation, copulas=copulas),
        settings._replace(sampler="cholesky"),
    )
    owners, is_varied = find_owners(case, space.modes), set(varied).__contains__
    axes = [axis for axis, owner in enumerate(owners) if is_varied(owner)]
    source, responses = build_source(space, bind_model(case, expressions, context), axes)
    estimator = MomentEstimator(source, responses, settings, context.progress)
    estimator.most_undefined = MOST_UNDEFINED
    head = MomentsResult(
        case=case.path,
        **case.particulars,
        status="failed",
        warnings=(*space.cautions, *_warn_of_variables(case, space, varied, independent)),
        variables=summarise_variables(space.fitted),
        responses={},
    )
    try:
        found = estimator.estimate()
    except NoValue as fault:
        x = space.joint.at(fault.u[:, None])[:, 0]
        point = listing(
            [f"{name} = {value:.5g}" for name, value in zip(case.names, x, strict=True)]
        )
        name, row, is_random = [r for r in responses if r.row <= fault.row][-1]
        what = f"the std of {name} is negative or" if is_random and fault.row > row else name
        advice = (
            "check its roots and logarithms; or truncate the variable that is out of range, "
            "or use fewer --points or --rule sampling"
        )
        return replace(
            head,
            error=CaseError(f"{what} has no value at {point}; {advice}", path=case.path),
            evaluations=estimator.budget.spent,
        )

    head = replace(
        head,
        rule=found.rule,
        points=found.points,
        evaluations=found.evaluations,
        check_evaluations=estimator.budget.spent - found.evaluations,
        rule_points=trace_rule(case, space, source.centre, source.axes, found.points)
        if settings.trace and found.points
        else None,
    )
    if negative := [
        r.name for r, std in zip(responses, found.moments[:, 1], strict=True) if math.isnan(std)
    ]:
        message = (
            f"the {found.rule} rule gives {listing(negative)} a negative variance, since the "
            "variables act together; use --rule bivariate or full"
        )
        return replace(head, error=CaseError(message, path=case.path))
    names = [stem(case.variables[owners[axis]].name) for axis in source.axes]
    result = replace(
        head,
        status="ok",
        warnings=(
            *head.warnings,
            *cautions(found, responses),
            *warn_of_uneven(found, source.uneven),
        ),
        responses={
            response.name: _summarise(found, k, names) for k, response in enumerate(responses)
        },
        is_correlated=bool(np.count_nonzero(rho) > len(rho) or space.joint.conditionals or copulas),
    )
    if not sobol:
        return result
    from momrel.studies.moments.sobol import find_sobol_indices

    indices, method, doubts = find_sobol_indices(
        case, expressions, space.joint, source, varied, settings, context, estimator.budget.spent
    )
    scatters = {name: replace(r, sobol=indices[name]) for name, r in result.responses.items()}
    return replace(result, responses=scatters, sobol=method, warnings=(*result.warnings, *doubts))


def _estimate_given_evidence(
    case: Case,
    expressions: Mapping[str, tuple[Expression, ...]],
    settings: Options,
    context: Context,
) -> MomentsResult:
    """Find the moments in the last step, given the evidence and the known survival."""
    from momrel.studies.moments.given_evidence import sample_moments

    space = build_space(case, settings)
    moments, errors, count, cautions = sample_moments(case, space, expressions, settings, context)
    return MomentsResult(
        case=case.path,
        **case.particulars,
        status="ok",
        warnings=(*space.cautions, *cautions),
        variables=summarise_variables(space.fitted[bool(case.time) :]),
        responses={
            name: _describe(own, {}, error)
            for name, own, error in zip(expressions, moments, errors, strict=True)
        },
        rule="sampling",
        evaluations=count,
        given=name_knowledge(case),
    )


def settle_rule(case: Case, options: Mapping[str, object]) -> Options:
    """Settle the options, and refuse those that the chosen rule would not use."""
    settings = settle(case, options)
    if case.has_history and (settings.points or settings.rule not in (None, "sampling")):
        raise CaseError(
            f"only sampling can allow for {name_history(case)}; leave out --rule and --points"
        )
    if options.get("samples") and (settings.rule or "sampling") != "sampling":
        raise CaseError(
            f"--samples has no effect on the {settings.rule} rule; use --points, or --rule sampling"
        )
    if options.get("points") and (settings.rule == "sampling" or options.get("samples")):
        raise CaseError("--points has no effect on the sampling rule; leave one of the two out")
    if options.get("samples"):
        return settings._replace(rule="sampling")
    return settings if settings.rule == "sampling" else settings._replace(samples=None)


def _choose_varied(case: Case, wanted: str | Sequence[str] | None) -> list[int]:
    if wanted is None:
        return list(range(len(case.names)))
    names = [
        name.strip()
        for name in ",".join([wanted] if isinstance(wanted, str) else wanted).split(",")
    ]
    for vector in case.fields:
        if any(stem(name) == vector.name != name for name in names):
            raise CaseError(f"--vary-only takes the field {vector.name} whole; remove the index")
    for name in set(names) - {*case.names, *map(stem, case.names)}:
        raise CaseError(
            f"{quoted(name)} in --vary-only is not a random variable; "
            f"{suggestion(name, case.names)}"
        )
    return [index for index, name in enumerate(case.names) if {name, stem(name)} & {*names}]


def _warn_of_variables(
    case: Case, space: Space, varied: Sequence[int], independent: bool
) -> list[Caution]:
    kept = [case.names[i] for i in space.joint.conditionals if independent or i not in varied]
    found = (
        [
            Caution(
                "still-conditional",
                f"a conditional variable still follows those on which it depends, as with "
                f"{listing(kept)}; one that does not vary stands at its median given those",
            )
        ]
        if kept
        else []
    )
    if held := [
        item.name
        for i, item in enumerate(space.fitted)
        if i not in varied and item.marginal.is_in_pieces and not item.marginal.z_of_mean
    ]:
        subject = listing(held) if len(held) == 1 else f"each of {listing(held)}"
        message = f"{subject} may never equal its mean, so it stays at its median"
        found.append(Caution("check-value", message))
    if heavy := [
        item.name
        for i, item in enumerate(space.fitted)
        if i in varied
        and i not in space.joint.conditionals
        and not math.isfinite(item.marginal.moments.kurtosis or 0)
    ]:
        found.append(
            Caution(
                "heavy-tail",
                f"{listing(heavy)} has no kurtosis, so a response may lack the higher moments too; "
                "any rule gives finite ones all the same",
            )
        )
    return found


def _summarise(found: MomentEstimate, k: int, names: Sequence[str]) -> Scatter:
    shares = found.effects[k] / (found.other_std[k] ** 2 or math.inf)
    by_name: dict[str, float] = {}  # The entries of a vector, or a field's modes, count as one.
    for name, share in zip(names, shares.tolist(), strict=True):
        by_name[name] = by_name.get(name, 0.0) + share
    return _describe(found.moments[k], by_name, found.error[k])


def _describe(moments: Array, by_name: Mapping[str, float], errors: Array) -> Scatter:
    mean, std, skewness, kurtosis = moments.tolist()
    errors = np.where(np.isnan(moments), np.nan, errors)
    return Scatter(
        mean,
        std,
        std / abs(mean) if abs(mean) > _ZERO_MEAN * std else math.nan,
        skewness,
        kurtosis,
        by_name,
        dict(zip(Moments._fields, errors.tolist(), strict=True)),
    )
