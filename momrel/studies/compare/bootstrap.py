"""A percentile bootstrap interval of β: the analysis is repeated on resamples of the measurements.

Source: Efron and Tibshirani (1993), "An Introduction to the Bootstrap" (not consulted).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from momrel.case.case import Case
from momrel.errors import CaseError
from momrel.expression.expression import Expression
from momrel.methods.approximate.tangent_planes import integrate_system
from momrel.methods.job import Job
from momrel.methods.registry import method_named, name_of_order, run_methods, with_prerequisites
from momrel.numerics import normal
from momrel.numerics.percentiles import TAIL, Interval, find_percentile_interval
from momrel.options import Options
from momrel.problem.expression_problem import ExpressionProblem
from momrel.problem.space import build_space
from momrel.results import FormResult, RunResult, find_result
from momrel.runtime import streams
from momrel.studies.context import Context
from momrel.studies.run.stand_ins import explain_lack_of_design_point, without_model
from momrel.transform.measurements import Measurements, paired_correlation
from momrel.warnings import Caution


class BetaBootstrapTuning:
    """Tuned constants of the bootstrap of β."""

    # Each resample is a full analysis. 400 leave ten beyond each end of the interval.
    resamples = 400
    # Two searches whose β differ by less are taken to have found the same design point.
    same_beta = 1e-3
    # An approximation whose β is this far off may be wrong about the scatter too.
    far_apart = 0.5


@dataclass(frozen=True)
class Bootstrap:
    beta_ci95: Interval  # Percentiles over the resamples that have a β.
    resamples: int
    unanswered: int


def bootstrap_beta(
    case: Case, options: Options, context: Context, declared: RunResult
) -> tuple[Bootstrap | None, list[Caution]]:
    """Find an interval of the β that `declared` quotes, which for a system is the system's.

    Hundreds of analyses would be too expensive with sampling or a model. So FORM replaces sampling,
    tangent planes replace the model, and the interval is shifted by their error in the quoted β.
    """
    options = options._replace(sampler="cholesky", repair=True, trace=False, methods=None)
    method = name_of_order(1)
    if declared.basis and method_named(declared.basis).order and not case.model:
        method = declared.basis
    limit_states = _list_limit_states(case, options, declared)
    centre = _compute_beta(case, limit_states, options, method) if limit_states else None
    if centre is None or declared.beta is None:
        advice = explain_lack_of_design_point(case, build_space(case, options), declared)
        message = (
            "there is no interval of β for other test results, since that needs a design point; "
            + advice
        )
        return None, [Caution("bootstrap-incomplete", message)]
    quick = _compute_beta(case, limit_states, options._replace(starts=1), method)
    if quick is not None and abs(quick - centre) < BetaBootstrapTuning.same_beta:
        options = options._replace(starts=1)

    shift, random, betas = declared.beta - centre, streams.open_resampling(options.seed), []
    for done in range(BetaBootstrapTuning.resamples):
        try:
            beta = _compute_beta(_resample(case, random), limit_states, options, method)
        except CaseError:
            beta = None
        betas.append(np.nan if beta is None else beta + shift)
        context.progress("Bootstrap", done + 1, BetaBootstrapTuning.resamples)
    interval = find_percentile_interval(np.array(betas))
    unanswered, cautions = int(np.isnan(betas).sum()), []
    if interval and abs(shift) > BetaBootstrapTuning.far_apart:
        message = (
            f"the interval of β takes its width from {method_named(method).label}, whose β = "
            f"{centre:.2f} is far from the quoted {declared.beta:.2f}; take it as a rough guide"
        )
        cautions.append(Caution("bootstrap-rough", message))
    if unanswered > TAIL * BetaBootstrapTuning.resamples:
        cautions.append(
            Caution(
                "bootstrap-incomplete",
                f"{unanswered} of {BetaBootstrapTuning.resamples} resamples of the data have no β, "
                "since a transform folds or is out of range; so β is less certain than any "
                "interval of the rest shows",
            )
        )
    return Bootstrap(interval, BetaBootstrapTuning.resamples, unanswered), cautions


def _list_limit_states(case: Case, options: Options, declared: RunResult) -> list[Expression]:
    """List the limit state or those of the system.

    For a model, list their tangent planes, or nothing unless all have one.
    """
    quick = without_model(case, build_space(case, options).joint, declared)
    if quick is None or quick.limit_state is None:
        return []
    return list(quick.system.components.values()) if quick.system else [quick.limit_state]


def _compute_beta(
    case: Case, limit_states: Sequence[Expression], options: Options, method: str
) -> float | None:
    """Return the β of the one limit state or of their system, or None if there is none."""
    space, betas, directions = build_space(case, options), [], []
    for limit_state in limit_states:
        problem = ExpressionProblem(case.names, space.joint, limit_state, space.mixing)
        results = run_methods(Job.of(problem, options), with_prerequisites((method,)))
        first, beta = find_result(results, FormResult), results[method].beta
        if beta is None or first is None:
            return None
        betas.append(beta)
        directions.append(first.direction)
    if not case.system:
        return betas[0]
    pf = integrate_system(np.array(betas), np.array(directions), case.system.cut_sets)
    return normal.beta_of(pf) if pf and pf < 1 else None


def _resample(case: Case, random: np.random.Generator) -> Case:
    """Resample the test results with replacement.

    Rows stay together where the correlation comes from them. Otherwise the case does not pair them,
    so each set of results is drawn by itself, and once for all the variables that share it.
    """
    rows, variables = {}, []
    for variable in case.variables:
        if isinstance(data := variable.knowledge, Measurements):
            group = data.source if case.correlation.from_data else data.rows.tobytes()
            if group not in rows:
                rows[group] = random.integers(len(data.rows), size=len(data.rows))
            data = Measurements(data.rows[rows[group]], data.source)
            if len(data.values) < 2 or not np.ptp(data.values):
                raise CaseError("no scatter")
        variables.append(variable._replace(knowledge=data))
    correlation = case.correlation
    if correlation.from_data:
        rho = paired_correlation([variable.knowledge for variable in variables], correlation.kind)
        is_resampled = [isinstance(variable.knowledge, Measurements) for variable in variables]
        rho = np.where(np.outer(is_resampled, is_resampled), rho, correlation.rho)
        for pair in case.source.rho:  # a coefficient that was set does not come from the data
            a, b = map(case.names.index, pair)
            rho[a, b] = rho[b, a] = correlation.rho[a, b]
        correlation = correlation._replace(rho=np.nan_to_num(rho))
    return replace(case, variables=tuple(variables), correlation=correlation)
