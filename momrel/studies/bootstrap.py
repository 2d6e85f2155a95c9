"""What β might have been with other measurements: FORM on resamples of the data's rows."""

from dataclasses import dataclass, replace

import numpy as np

from momrel.case.model import Case
from momrel.errors import CaseError
from momrel.methods.form import form
from momrel.methods.problem import Job, Progress
from momrel.options import Options
from momrel.results import Caution
from momrel.studies.run import prepare
from momrel.transform.measurements import Measurements, paired_correlation

RESAMPLES = 400


@dataclass(frozen=True)
class Bootstrap:
    beta_ci95: tuple[float, float] | None  # percentiles over the resamples that have a β
    resamples: int
    unanswered: int


def bootstrap_beta(
    case: Case, options: Options, progress: Progress | None
) -> tuple[Bootstrap, list[Caution]]:
    random, betas = np.random.default_rng(options.seed), []
    options = options._replace(sampler="cholesky", repair=True, trace=False, starts=1)
    for done in range(RESAMPLES):
        try:
            beta = form(Job(prepare(_resampled(case, random), options)[1], options)).beta
        except CaseError:
            beta = None
        betas += [] if beta is None else [beta]
        if progress:
            progress("Bootstrap", done + 1, RESAMPLES)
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
