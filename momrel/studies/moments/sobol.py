"""The Sobol indices of a case's responses: their groups of variables, and their warnings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from momrel.case.case import Case
from momrel.case.vector import stem
from momrel.errors import CaseError, listing
from momrel.expression.expression import Expression
from momrel.methods.moments import sobol
from momrel.methods.moments.rules import LEAST_COST, MOST_UNDEFINED, Source
from momrel.methods.moments.sobol import Grouped, SobolEstimate
from momrel.methods.registry import SURROGATE
from momrel.numerics import Array
from momrel.options import DefaultBudget, Options
from momrel.studies.context import Context
from momrel.transform.joint import Joint
from momrel.warnings import Caution


class SobolStudyTuning:
    """Tuned constants of the study of Sobol indices."""

    # Limits on sampling, in nanoseconds and in evaluations, unless the user gives a budget.
    usual_work, usual_evaluations = 2e10, 10**8
    # Kurtosis of a heavy tail: that of a lognormal variable with a CoV of about 0.9.
    heavy_kurtosis = 30


OWN = "(own)"  # Name for the randomness that a response with a `mean` and a `std` has itself.


class SobolIndex(NamedTuple):
    """The shares of a response's variance that a group causes alone, and with all interactions."""

    first: float
    total: float
    first_ci95: tuple[float, float]
    total_ci95: tuple[float, float]


class SobolMethod(NamedTuple):
    """How the indices were found. The evaluations are of the expression, or runs of the model."""

    method: str  # Either `sampling` or `surrogate`.
    evaluations: int
    converged: bool
    groups: Mapping[str, Sequence[str]]  # Each has its variables, vectors and fields.
    fitted_runs: int | None = None  # The surrogate also learns from runs that were known before.


class SobolAnswer(NamedTuple):
    indices: Mapping[str, Mapping[str, SobolIndex]]  # By response and by group.
    method: SobolMethod
    cautions: list[Caution]


def _find_groups(
    case: Case, joint: Joint, variables: Sequence[int], axes: Sequence[int]
) -> list[tuple[list[str], list[int]]]:
    """Join the variables that share a u. Return each group's names, and its places in `axes`."""
    members: dict[str, list[int]] = {}
    for index in variables:
        members.setdefault(stem(case.names[index]), []).append(index)
    places, order = ({key: k for k, key in enumerate(keys)} for keys in (axes, members))
    groups: list[tuple[list[str], set[int]]] = []
    for name, indices in members.items():
        names, own = [name], {places[axis] for axis in joint.axes(indices) if axis in places}
        for group in [group for group in groups if group[1] & own]:
            groups.remove(group)
            names, own = names + group[0], own | group[1]
        groups.append((sorted(names, key=order.__getitem__), own))
    groups.sort(key=lambda group: order[group[0][0]])
    return [(names, sorted(own)) for names, own in groups if own]


class _Responses:
    """The responses at the u that vary. One more u follows those if a response is random itself."""

    def __init__(
        self, expressions: Mapping[str, tuple[Expression, ...]], joint: Joint, source: Source
    ) -> None:
        self._expressions, self._joint, self._source = expressions, joint, source

    def x(self, moved: Array) -> Array:
        return self._joint.at(self._source.complete(moved[: len(self._source.axes)]))

    def at(self, moved: Array, outputs: Array | None = None) -> Array:
        x = self.x(moved) if outputs is None else np.vstack([self.x(moved), outputs])
        rows = []
        for parts in self._expressions.values():
            mean, *std = (part(x) for part in parts)
            # The indices are the same for any standardised variable in place of the last u.
            rows.append(mean + np.where(std[0] >= 0, std[0], np.nan) * moved[-1] if std else mean)
        return np.array(rows)


def find_sobol_indices(
    case: Case,
    expressions: Mapping[str, tuple[Expression, ...]],
    joint: Joint,
    source: Source,
    varied: Sequence[int],
    options: Options,
    context: Context,
    spent: int,
) -> SobolAnswer:
    """Find the indices with what is left of the budget after `spent` evaluations."""
    every = [part for parts in expressions.values() for part in parts]
    inputs, count = {i for part in every for i in part.inputs}, len(case.names)
    outputs = sorted(i - count for i in inputs if i >= count)
    inputs = {i for i in inputs if i < count}
    if outputs:
        from momrel.problem.model_problem import ModelInputs

        assert context.runner
        model = ModelInputs(case, context.runner)
        inputs |= model.variables
    found = _find_groups(case, joint, sorted(joint.with_parents(inputs) & {*varied}), source.axes)
    members = {"+".join(names): names for names, _ in found}
    groups = [places for _, places in found]
    has_own = len(every) > len(expressions)
    groups += [[len(source.axes)]] * has_own
    responses = _Responses(expressions, joint, source)
    is_usual, left = (
        isinstance(options.max_evaluations, DefaultBudget),
        options.max_evaluations - spent,
    )
    # A variable's rare values must be among the samples, or nothing would show that they matter.
    least = max((e.kurtosis - 1 for e in source.uneven), default=0) / (2 * sobol.VARIANCE_COV**2)

    if outputs:
        from momrel.methods.surrogate.learner import USUAL_RUNS
        from momrel.methods.surrogate.sobol import ResponseBox, SobolLearningTuning, learn_indices

        def given(u: Array, values: Array) -> Array:
            padded = np.zeros((outputs[-1] + 1, u.shape[1]))
            padded[outputs] = values
            return responses.at(u, padded)

        known_inputs, known_outputs = model.list_runs()
        box = ResponseBox(
            lambda u: model.at(responses.x(u)),
            lambda u: model.run(responses.x(u))[outputs],
            given,
            lambda: (known_inputs, known_outputs[outputs]),
        )
        limit = max(0, min(left, USUAL_RUNS) if is_usual else left)
        estimate, runs, fitted, is_settled = learn_indices(
            box, groups, limit, options.seed, context.progress, least
        )
        method = SobolMethod(SURROGATE, runs, is_settled, members, fitted)
        cause = f"the surrogate has not converged in {runs:,} runs"
        advice = "raise --max-evaluations, with a --journal"
        if runs == SobolLearningTuning.most_runs:
            advice = "look for noise or jumps in the model, or give it smoother outputs"
    else:
        fewest = sobol.SCRAMBLINGS * (len(groups) + 2)
        if is_usual:
            cost = max(LEAST_COST, joint.cost + sum(part.cost for part in every))
            left = max(
                int(min(SobolStudyTuning.usual_work / cost, SobolStudyTuning.usual_evaluations)),
                fewest,
            )
        if left < fewest:
            raise CaseError(
                f"--sobol needs at least {fewest:,} evaluations after the {spent:,} for the "
                "moments, and usually a thousand times that; raise --max-evaluations"
            )
        estimate = sobol.estimate_indices(
            Grouped(responses.at, groups), left, options.seed, context.progress, least
        )
        is_settled = estimate.is_within(sobol.TOLERANCE)
        method = SobolMethod("sampling", estimate.evaluations, is_settled, members)
        cause = f"the budget ended after {estimate.evaluations:,} evaluations"
        advice = "raise --max-evaluations"
    if estimate.undefined >= MOST_UNDEFINED * estimate.samples:
        raise CaseError(
            f"a response has no value in {estimate.undefined / estimate.samples:.0%} of the "
            "samples for --sobol; check its roots and logarithms, or truncate the variable that is "
            "out of range"
        )
    method = method._replace(converged=is_settled and estimate.samples >= least)
    indices = {
        name: {
            group: _summarise(estimate.indices[:, i, k], estimate.margins[:, i, k])
            for i, group in enumerate([*members, *[OWN] * (len(parts) > 1)])
        }
        for k, (name, parts) in enumerate(expressions.items())
    }
    cautions = list(_warn(estimate, list(expressions)))
    if not method.converged:
        widest = min(1, np.nan_to_num(estimate.margins).max())
        message = (
            f"the Sobol indices have not settled, since {cause}; the widest interval is "
            f"±{widest:.2g}, and the error may be larger; {advice}"
        )
        cautions.append(Caution("sobol-unsettled", message))
    return SobolAnswer(indices, method, cautions)


def _summarise(values: Array, margins: Array) -> SobolIndex:
    """Keep the estimates and their intervals between 0 and 1, where the indices lie."""
    first, total = np.clip([values, values - margins, values + margins], 0, 1).T.tolist()
    return SobolIndex(first[0], total[0], (first[1], first[2]), (total[1], total[2]))


def _warn(estimate: SobolEstimate, names: Sequence[str]) -> Iterator[Caution]:
    if estimate.undefined:
        yield Caution(
            "undefined-samples",
            f"{estimate.undefined:,} of {estimate.samples:,} samples have no value and were left "
            "out, so the Sobol indices are those of the rest; check roots and logarithms",
        )
    covs = dict(zip(names, estimate.variance_cov.tolist(), strict=True))
    if constant := [name for name, cov in covs.items() if np.isnan(cov)]:
        yield Caution(
            "sobol-unsettled",
            f"there are no Sobol indices for {listing(constant)}, which did not vary in "
            f"{estimate.samples:,} samples; for a rare event, see the importances in momrel run",
        )
    # Among few samples the variance is uncertain whatever the tail, and the budget is to blame.
    least = max(
        sobol.VARIANCE_COV, (SobolStudyTuning.heavy_kurtosis / (2 * estimate.samples)) ** 0.5
    )
    if heavy := [name for name, cov in covs.items() if cov > least]:
        yield Caution(
            "heavy-tail",
            f"a few samples make up much of the variance of {listing(heavy)}, so the Sobol indices "
            "and their intervals are unreliable; take the logarithm of the response, or truncate "
            "the variable with the heavy tail",
        )
