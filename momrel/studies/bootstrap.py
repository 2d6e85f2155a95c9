"""What β might have been with other measurements: FORM on resamples of the data's rows."""

from dataclasses import dataclass, replace

import numpy as np

from momrel.case.model import Case
from momrel.errors import CaseError
from momrel.limit_state.expression import Expression
from momrel.limit_state.graph import Graph
from momrel.methods.form import form
from momrel.methods.problem import Job
from momrel.options import Options
from momrel.results import Caution, FormResult, Outcome, RunResult
from momrel.studies.context import Context
from momrel.studies.run import prepare
from momrel.transform.measurements import Measurements, paired_correlation

RESAMPLES = 400


@dataclass(frozen=True)
class Bootstrap:
    beta_ci95: tuple[float, float] | None  # percentiles over the resamples that have a β
    resamples: int
    unanswered: int


def bootstrap_beta(
    case: Case, options: Options, context: Context, declared: Outcome
) -> tuple[Bootstrap | None, list[Caution]]:
    options = options._replace(sampler="cholesky", repair=True, trace=False, starts=1, methods=None)
    if case.model:  # thousands of runs would be too dear, so its tangent plane stands in for it
        plane = _tangent_plane(case, options, context, declared)
        if plane is None:
            return None, []
        case = replace(case, model=None, limit_state=plane)
    random, betas = np.random.default_rng(options.seed), []
    for done in range(RESAMPLES):
        try:
            beta = form(Job(prepare(_resampled(case, random), options, Context())[1], options)).beta
        except CaseError:
            beta = None
        betas += [] if beta is None else [beta]
        context.progress("Bootstrap", done + 1, RESAMPLES)
    unanswered, interval, cautions = RESAMPLES - len(betas), None, []
    if unanswered <= RESAMPLES // 2:
        low, high = np.quantile(betas, [0.025, 0.975]).tolist()
        interval = low, high
    if unanswered > 0.025 * RESAMPLES:
        cautions.append(
            Caution(
                "bootstrap-incomplete",
                f"{unanswered} of {RESAMPLES} resamples of the data have no β, since a transform "
                "folds or is out of range; so β is less certain than any interval of the rest "
                "shows",
            )
        )
    return Bootstrap(interval, RESAMPLES, unanswered), cautions


def _tangent_plane(
    case: Case, options: Options, context: Context, declared: Outcome
) -> Expression | None:
    """In x, at the design point."""
    first = declared.results.get("form") if isinstance(declared, RunResult) else None
    if not isinstance(first, FormResult) or not first.design_point:
        return None
    x, z, alpha = np.array([(at.x, at.z, at.alpha) for at in first.design_point.values()]).T
    jacobian = prepare(case, options, context)[0].joint.tangent(z).pull_back(np.eye(len(z)))
    graph = Graph()
    total = graph.constant(0)
    for index, slope in enumerate(np.linalg.lstsq(jacobian.T, -alpha, rcond=1e-300)[0].tolist()):
        away = graph.apply("-", graph.input(index), graph.constant(x[index]))
        total = graph.apply("+", total, graph.apply("*", graph.constant(slope), away))
    return Expression(graph.extract(total))


def _resampled(case: Case, random: np.random.Generator) -> Case:
    """Variables from one source get the same rows, which keeps their dependence."""
    rows, variables = {}, []
    for variable in case.variables:
        if isinstance(data := variable.knowledge, Measurements):
            if data.source not in rows:
                rows[data.source] = random.integers(len(data.rows), size=len(data.rows))
            data = Measurements(data.rows[rows[data.source]], data.source)
            if len(data.values) < 2 or not np.ptp(data.values):
                raise CaseError("no scatter")
        variables.append(variable._replace(knowledge=data))
    correlation = case.correlation
    if correlation.from_data:
        rho = paired_correlation([variable.knowledge for variable in variables], correlation.kind)
        correlation = correlation._replace(rho=np.nan_to_num(rho))
    return replace(case, variables=tuple(variables), correlation=correlation)
