"""Samples of a case in its last step, given its evidence and its known survival."""

from collections.abc import Iterator

import numpy as np

from momrel.case.case import Case
from momrel.errors import CaseError
from momrel.estimates.weighted import WeightedSample, draw_at_end
from momrel.methods.registry import default_methods
from momrel.methods.sampling.adaptation import make_proposal
from momrel.methods.sampling.mixture import count_effective
from momrel.methods.sampling.path_average import explain_disagreement
from momrel.methods.sampling.posterior import condition
from momrel.numerics import Array
from momrel.options import Options
from momrel.problem.paths import CasePaths, ModelOutputs
from momrel.problem.space import Space
from momrel.runtime import streams
from momrel.studies.context import Context
from momrel.studies.run.sampled import make_path_job
from momrel.studies.run.solving import solve
from momrel.studies.run.workings import Workings
from momrel.studies.settings import find_history_line
from momrel.warnings import Caution

_HOPELESS = 30  # If this many batches in a row are empty, nothing agrees with what is known.
_ENOUGH_FOR_LIMIT = 1000  # This many effective samples show how large the weights become.
_REPEATED_SHARE = 0.001  # Samples with this share of the weight may be drawn more than once.


def needs_model(case: Case) -> bool:
    """Say whether the evidence or the known survival depends on the outputs of a model."""
    survival = [case.limit_state] if case.time and case.time.survived else []
    formulas = [*survival, *(observation.quantity for observation in case.evidence)]
    return any(max(f.inputs, default=0) >= len(case.variables) for f in formulas if f)


def draw_weighted(
    case: Case, space: Space, settings: Options, context: Context
) -> tuple[Iterator[WeightedSample], list[Caution]]:
    """Return batches without end, and any warnings about the surrogate that they rest on."""
    if case.limit_state is None and (needs_model(case) or (case.time and case.time.survived)):
        raise CaseError(
            "the survival so far, and evidence on a model, need a limit_state; add one",
            find_history_line(case),
        )
    cautions, outputs = [], len(case.model.outputs) if case.model else 0
    unused = ModelOutputs(lambda x: np.zeros((outputs, x.shape[1])), frozenset(), 0.0)
    paths = CasePaths(case, space, unused if outputs else None)
    if needs_model(case):
        options = settings._replace(methods=default_methods("model")[-1:], samples=None)
        run = solve(case, options._replace(target_beta=None), context._replace(is_trial=True))
        if run.error:
            raise run.error
        paths = Workings.of(run).sample().paths
        cautions = [each for each in run.warnings if each.code == "not-converged"]
    paths = paths.until_today()
    job = make_path_job(paths, Options(seed=settings.seed))
    refusal = CaseError(explain_disagreement(job).reason or "", find_history_line(case))
    if not (updated := condition(job, always=True)):
        raise refusal
    proposal = make_proposal(updated, [])

    def draw() -> Iterator[WeightedSample]:
        empty = 0
        for batch in draw_at_end(proposal, case.time.steps if case.time else 1, settings.seed):
            if (empty := 0 if batch.weights.size else empty + 1) > _HOPELESS:
                raise refusal
            yield batch

    return draw(), cautions


def draw_evenly(batches: Iterator[WeightedSample], count: int, seed: int) -> Iterator[Array]:
    """Yield this many samples of equal weight, by rejection sampling.

    The rare sample whose weight is above the limit is repeated accordingly, so there is no bias.
    """
    first = [next(batches)]
    while count_effective(np.concatenate([batch.weights for batch in first])) < _ENOUGH_FOR_LIMIT:
        first.append(next(batches))
    weights = np.sort(np.concatenate([batch.weights for batch in first]))
    limit = weights[np.searchsorted(weights.cumsum(), (1 - _REPEATED_SHARE) * weights.sum())]
    random = streams.STATES_OF_PATHS.open(seed, 3)
    while count > 0:
        batch = first.pop(0) if first else next(batches)
        copies = (batch.weights / limit + random.random(len(batch.weights))).astype(np.intp)
        yield (x := np.repeat(batch.x, copies, axis=1)[:, :count])
        count -= x.shape[1]
