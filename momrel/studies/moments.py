"""`moments`: how much each response scatters, and which variables make it so."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from momrel.analysis.context import Context, opened
from momrel.analysis.settings import settle
from momrel.case.case import Case
from momrel.errors import CaseError, listing, located, quoted, suggestion
from momrel.expression.expression import Expression
from momrel.methods.moments.estimate import Estimate, Response, cautions
from momrel.methods.moments.estimator import Estimator
from momrel.methods.moments.rules import NoValue, Source
from momrel.methods.problem import Progress
from momrel.numerics import Array
from momrel.options import Options
from momrel.problem.case_problem import Function
from momrel.problem.marginals import summaries
from momrel.problem.space import Space, normal_space
from momrel.results import INTERNAL, Caution, Outcome, VariableSummary
from momrel.transform.moments import Moments


@dataclass(frozen=True)
class Scatter:
    """NaN is a moment that it does not have."""

    mean: float
    std: float
    cov: float
    skewness: float
    kurtosis: float
    shares: Mapping[str, float]  # of the variance, by each variable alone
    rule_error: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class MomentsResult(Outcome):
    variables: Mapping[str, VariableSummary]
    responses: Mapping[str, Scatter]
    rule: str | None = None
    points: int | None = None
    evaluations: int = 0
    check_evaluations: int = 0
    is_correlated: bool = field(default=False, metadata=INTERNAL)


def moments(
    case: Case,
    *,
    vary_only: str | Sequence[str] | None = None,
    independent: bool = False,
    progress: Progress | None = None,
    **options: object,
) -> MomentsResult:
    """Of the responses and the limit state. Variables that do not vary stay at their means."""
    with located(path=case.path):
        settings = _settings(case, options)
    with opened(case, settings, progress) as context:
        result = _moments(case, settings, context, vary_only, independent)
        error = result.error and CaseError(context.explained(result.error.message), path=case.path)
        warnings = (*result.warnings, *context.model_cautions())
        return replace(result, warnings=warnings, error=error, model_runs=context.count_runs())


def _moments(
    case: Case,
    settings: Options,
    context: Context,
    vary_only: str | Sequence[str] | None,
    independent: bool,
) -> MomentsResult:
    expressions = {
        **case.responses,
        **({"limit_state": (case.limit_state,)} if case.limit_state else {}),
    }
    if not expressions:
        raise CaseError("the case has no responses; add some, as in responses: {drift: q/E}")
    varied = _varied(case, vary_only)
    rho = np.eye(len(case.names))
    if not independent:
        rho[np.ix_(varied, varied)] = case.correlation.rho[np.ix_(varied, varied)]
    space = normal_space(
        replace(case, correlation=case.correlation._replace(rho=rho)),
        settings._replace(sampler="cholesky"),
    )
    source, responses = _source(space, _functions(case, expressions, context), varied)
    estimator = Estimator(source, responses, settings, context.progress)
    head = MomentsResult(
        case=case.path,
        title=case.title,
        status="failed",
        warnings=(*space.cautions, *_cautions(case, space, varied, independent)),
        variables=summaries(space.fitted),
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
            "or use fewer --points"
        )
        return replace(
            head,
            error=CaseError(f"{what} has no value at {point}; {advice}", path=case.path),
            evaluations=estimator.evaluate.count,
        )

    head = replace(
        head,
        rule=found.rule,
        points=found.points,
        evaluations=found.evaluations,
        check_evaluations=estimator.evaluate.count - found.evaluations,
    )
    if negative := [
        r.name for r, std in zip(responses, found.moments[:, 1], strict=True) if math.isnan(std)
    ]:
        message = (
            f"the {found.rule} rule gives {listing(negative)} a negative variance, since the "
            "variables act together; use --rule bivariate or full"
        )
        return replace(head, error=CaseError(message, path=case.path))
    names = [case.names[axis] for axis in source.axes]
    return replace(
        head,
        status="ok",
        warnings=(*head.warnings, *cautions(found, responses)),
        responses={
            response.name: _scatter(found, k, names) for k, response in enumerate(responses)
        },
        is_correlated=bool(np.count_nonzero(rho) > len(rho) or space.joint.conditionals),
    )


def _settings(case: Case, options: Mapping[str, object]) -> Options:
    settings = settle(case, options, None)
    if options.get("samples") and (settings.rule or "sampling") != "sampling":
        raise CaseError(
            f"--samples has no effect on the {settings.rule} rule; use --points, or --rule sampling"
        )
    if options.get("points") and (settings.rule == "sampling" or options.get("samples")):
        raise CaseError("--points has no effect on the sampling rule; leave one of the two out")
    if options.get("samples"):
        return settings._replace(rule="sampling")
    return settings if settings.rule == "sampling" else settings._replace(samples=None)


def _varied(case: Case, wanted: str | Sequence[str] | None) -> list[int]:
    if wanted is None:
        return list(range(len(case.names)))
    names = [
        name.strip()
        for name in ",".join([wanted] if isinstance(wanted, str) else wanted).split(",")
    ]
    for name in set(names) - set(case.names):
        raise CaseError(
            f"{quoted(name)} in --vary-only is not a random variable; "
            f"{suggestion(name, case.names)}"
        )
    return [index for index, name in enumerate(case.names) if name in names]


def _functions(
    case: Case, expressions: Mapping[str, tuple[Expression, ...]], context: Context
) -> Mapping[str, tuple[Function, ...]]:
    if not context.runner:
        return expressions
    from momrel.problem.model_problem import Modelled

    return {
        name: tuple(Modelled(part, case, context.runner) for part in parts)
        for name, parts in expressions.items()
    }


def _source(
    space: Space, expressions: Mapping[str, tuple[Function, ...]], varied: Sequence[int]
) -> tuple[Source, list[Response]]:
    joint, every = space.joint, [part for parts in expressions.values() for part in parts]
    responses, row = [], 0
    for name, parts in expressions.items():
        responses.append(Response(name, row, len(parts) > 1))
        row += 2 * len(parts) - 1

    @np.errstate(all="ignore")
    def values(u: Array) -> Array:
        x, rows = joint.at(u), list[Array]()
        for parts in expressions.values():
            mean, *std = (part(x) for part in parts)
            rows += (
                [mean, np.where(std[0] >= 0, std[0], np.nan), mean**2 + std[0] ** 2]
                if std
                else [mean]
            )
        return np.array(rows)

    axes = [axis for axis in joint.axes(i for part in every for i in part.inputs) if axis in varied]
    if not axes:
        raise CaseError(
            "no response depends on a variable that varies; check them, and --vary-only"
        )
    return Source(
        values, joint.image_of_means(), axes, joint.cost + sum(part.cost for part in every)
    ), responses


def _cautions(case: Case, space: Space, varied: Sequence[int], independent: bool) -> list[Caution]:
    kept = [case.names[i] for i in space.joint.conditionals if independent or i not in varied]
    found = (
        [
            Caution(
                "still-conditional",
                f"{listing(kept)} still follow(s) the variables that it is conditional on; one "
                "that does not vary stands at its median given those",
            )
        ]
        if kept
        else []
    )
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


def _scatter(found: Estimate, k: int, names: Sequence[str]) -> Scatter:
    mean, std, skewness, kurtosis = found.moments[k].tolist()
    shares = found.effects[k] / (found.other_std[k] ** 2 or math.inf)
    errors = np.where(np.isnan(found.moments[k]), np.nan, found.error[k])
    return Scatter(
        mean,
        std,
        std / abs(mean) if abs(mean) > 1e-9 * std else math.nan,
        skewness,
        kurtosis,
        dict(zip(names, shares.tolist(), strict=True)),
        dict(zip(Moments._fields, errors.tolist(), strict=True)),
    )
