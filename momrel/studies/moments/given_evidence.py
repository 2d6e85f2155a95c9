"""The moments of a case's responses, from samples that are given its evidence and survival."""

from collections.abc import Mapping

import numpy as np

from momrel.case.case import Case
from momrel.errors import CaseError, listing
from momrel.estimates.posterior import estimate_moments
from momrel.estimates.weighted import WeightedSample
from momrel.expression.expression import Expression
from momrel.methods.moments.rules import MOST_UNDEFINED
from momrel.methods.sampling.mixture import Pooled
from momrel.numerics import Array
from momrel.options import Options
from momrel.problem.space import Space
from momrel.runtime import streams
from momrel.studies.context import Context
from momrel.studies.given_evidence import draw_evenly, draw_weighted
from momrel.studies.moments.responses import bind_model
from momrel.warnings import Caution


class SampledMomentsTuning:
    """Tuned constants of the moments given evidence."""

    # This many effective samples give a std to 0.2%, and a skewness to 0.01.
    effective = 100_000
    # Drawing stops after this many values of the variables, which takes a few seconds.
    most_values = 20_000_000
    # A model is run at this many samples, which gives a std to 4%.
    model_runs = 300
    # The errors are given as this many standard errors, as those of the plain sampling rule are.
    standard_errors = 2
    # A std with a larger relative error gets a warning.
    rough = 0.05


def sample_moments(
    case: Case,
    space: Space,
    expressions: Mapping[str, tuple[Expression, ...]],
    settings: Options,
    context: Context,
) -> tuple[Array, Array, int, list[Caution]]:
    """Return each response's four moments and their errors, the evaluations, and the warnings."""
    tuning, size = SampledMomentsTuning, len(case.names)
    batches, cautions = draw_weighted(case, space, settings, context)
    functions = bind_model(case, expressions, context)
    random = streams.SAMPLED_MOMENTS.open(settings.seed)

    def evaluate(x: Array) -> Array:
        """A response that is random itself is its mean plus its std times a normal draw."""
        rows = []
        for parts in functions.values():
            mean, *std = (part(x[:size]) for part in parts)
            scatter = np.where(std[0] >= 0, std[0], np.nan) if std else 0.0
            rows.append(mean + scatter * random.standard_normal(len(mean)))
        return np.array(rows)

    uses_model = any(max(p.inputs, default=0) >= size for ps in expressions.values() for p in ps)
    if uses_model or settings.samples:
        count = settings.samples or min(tuning.model_runs, settings.max_evaluations)
        values = np.hstack([*map(evaluate, draw_evenly(batches, count, settings.seed))])
        weights = np.ones(count)
    else:
        found, size_so_far, drawn = [], Pooled(), 0
        most = min(tuning.most_values // size, settings.max_evaluations)
        while size_so_far.effective < tuning.effective and drawn < most:
            found.append((evaluate((batch := next(batches)).x), batch.weights))
            size_so_far = size_so_far.plus(Pooled.of(batch.weights))
            drawn += len(batch.weights)
        values, weights = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    has_value = np.isfinite(values).all(axis=0)
    if undefined := weights @ ~has_value / weights.sum():
        names = listing(
            [n for n, row in zip(expressions, values, strict=True) if not np.isfinite(row).all()]
        )
        message = f"{names} has no value in {undefined:.2%} of the samples"
        if undefined > MOST_UNDEFINED:
            raise CaseError(f"{message}; check its roots and logarithms")
        cautions.append(Caution("undefined-samples", f"{message}, which are left out"))
    nothing = values[:0, has_value]
    sample = WeightedSample(
        values[:, has_value], weights[has_value], nothing, nothing, np.zeros(0, np.intp)
    )
    moments, errors = estimate_moments(sample, sample.x)
    errors *= tuning.standard_errors
    # The draws of a random response give its mean and std, but its own shape is not known.
    moments[[len(parts) > 1 for parts in expressions.values()], 2:] = np.nan
    if rough := [
        n
        for n, m, e in zip(expressions, moments, errors, strict=True)
        if e[1] > tuning.rough * m[1]
    ]:
        message = (
            f"the std of {listing(rough)} may be off by over {tuning.rough:.0%}; raise --samples"
        )
        cautions.append(Caution("rule-inaccurate", message))
    return moments, errors, len(weights), cautions
