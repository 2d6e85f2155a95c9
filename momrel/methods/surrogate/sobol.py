"""Sobol indices of a model, from a Gaussian process for each of its outputs.

The processes learn from the model's known runs, and from a space-filling design that grows until
the indices settle. Their error shows in how much the indices change between draws from the
processes. Those draws are widened to match the errors in forecasting the latest runs.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError
from momrel.methods.moments import sobol
from momrel.methods.moments.sobol import Grouped, SobolEstimate
from momrel.methods.problem import Progress
from momrel.methods.surrogate.features import FAR_OUT, Features, Scales
from momrel.methods.surrogate.process import Process, find_inflation
from momrel.methods.surrogate.record import measure_gaps, pick_farthest
from momrel.numerics import Array
from momrel.runtime import streams
from momrel.runtime.sobol_points import SobolPoints

TOLERANCE = 0.02  # The design grows until the surrogate's part of every interval is within this.
MOST_RUNS = 512  # A fit takes time with the cube of its runs.

# The rest are tuned, and weigh the coverage of the intervals against runs and time.
_WIDENING = 1.25  # The design is wider than the variables, since the tails weigh in a variance.
_LEAST_FIRST_RUNS, _FIRST_RUNS_PER_AXIS, _GROWTH = 16, 2, 1.5
_FEWEST_TO_FIT, _MOST_EARLIER_RUNS = 4, 128
_SAME_RUN = 1e-3  # An earlier run within this squared distance of one of the design is that run.
_SAMPLES_FOR_SCALES = 2048
_DRAWS, _STANDARD_ERRORS = 100, 2
# A draw is joint over so many samples of so many groups, which keeps its covariance small.
_SAMPLES_PER_DRAW, _GROUPS_PER_DRAW = 128, 4
_SAMPLES_FOR_CHANGE = 1024  # Successive surrogates are compared on the same so many samples.
_JITTER = 1e-9  # This share of the largest variance keeps a covariance definite.
_AT_A_TIME, _KERNEL_VALUES = 128, 10**9  # The first stay in cache; the second take some 20 s.


class DearModel(NamedTuple):
    """A model and the responses that use it, as functions of the columns of u."""

    inputs_at: Callable[[Array], Array]
    run: Callable[[Array], Array]  # This gives a row for each output, which is NaN at a crash.
    given: Callable[[Array, Array], Array]  # This gives the responses at u and those outputs.
    earlier_runs: tuple[Array, Array]  # These are their inputs and their outputs.
    groups: Sequence[Sequence[int]]


class Learnt(NamedTuple):
    estimate: SobolEstimate  # Its margins include the surrogate's error.
    design_runs: int
    fitted_runs: int
    has_converged: bool


class _Learner:
    """The processes, and the runs to which they are fitted."""

    def __init__(self, model: DearModel, seed: int) -> None:
        self._model, self.size = model, sum(map(len, model.groups))
        self._random = streams.SOBOL_SURROGATE.open(seed, 0)
        u = SobolPoints(2 * self.size, self._random).draw(_SAMPLES_FOR_SCALES)
        self._a, self._b = np.split(u, 2)
        self._scales = Scales(model.inputs_at(self._a), model.inputs_at(FAR_OUT * self._a))
        design = SobolPoints(self.size, streams.SOBOL_SURROGATE.open(seed, 1))
        self._design = _WIDENING * design.draw(MOST_RUNS)
        self._inputs, self._outputs = self._choose_earlier_runs()
        self._processes: list[Process] = []
        self._inflation = np.ones(len(self._outputs))

    @property
    def runs(self) -> int:
        return int(self._outputs.shape[1])

    def _describe(self, u: Array) -> Features:
        return self._scales(self._model.inputs_at(u))

    def _choose_earlier_runs(self) -> tuple[Array, Array]:
        """Leave out the design's own runs, so that a study which is repeated forecasts them too."""
        inputs, outputs = self._model.earlier_runs
        rows = np.unique(inputs, axis=1, return_index=True)[1]  # Runs end in any order.
        rows = rows[np.isfinite(outputs[:, rows]).all(axis=0)]
        points = self._scales(inputs[:, rows]).straightened
        is_other = measure_gaps(points, self._describe(self._design).straightened) > _SAME_RUN
        rows = rows[is_other][pick_farthest(points[is_other], points[:0], _MOST_EARLIER_RUNS)]
        return inputs[:, rows], outputs[:, rows]

    def run(self, start: int, stop: int) -> int:
        """Run these points of the design, and return the number that test a forecast."""
        u = self._design[:, start:stop]
        outputs = self._model.run(u)
        is_finished = np.isfinite(outputs).all(axis=0)
        inputs, outputs = self._model.inputs_at(u)[:, is_finished], outputs[:, is_finished]
        for k, process in enumerate(self._processes if outputs.size else ()):
            errors = process.measure_errors(self._scales(inputs), outputs[k])
            self._inflation[k] = find_inflation(np.nan_to_num(errors))
        self._inputs = np.hstack([self._inputs, inputs])
        self._outputs = np.hstack([self._outputs, outputs])
        return int(is_finished.sum()) if self._processes else 0

    def fit(self) -> None:
        features = self._scales(self._inputs)
        earlier: list[Process | None] = [*self._processes] or [None] * len(self._outputs)
        self._processes = [
            Process(features, values, before, anew=True)
            for values, before in zip(self._outputs, earlier, strict=True)
        ]

    def predict(self, u: Array) -> Array:
        """Return the responses on the surrogate."""
        features = self._describe(u)
        parts = [
            features.select(slice(k, k + _AT_A_TIME)) for k in range(0, u.shape[1], _AT_A_TIME)
        ]
        outputs = [p.unwarp(np.concatenate([p.mean(f) for f in parts])) for p in self._processes]
        return self._model.given(u, np.array(outputs))

    def _swap(self, samples: int, groups: Sequence[Sequence[int]]) -> list[Array]:
        return list(sobol.swap_groups(self._a[:, :samples], self._b[:, :samples], groups))

    def find_rough_indices(self) -> Array:
        swapped = self._swap(_SAMPLES_FOR_CHANGE, self._model.groups)
        return _find_indices(np.array([self.predict(u) for u in swapped]))

    def find_margins(self) -> Array:
        """Return the half-width of each index's interval that the surrogate's error causes."""
        groups, margins = self._model.groups, []
        for start in range(0, len(groups), _GROUPS_PER_DRAW):
            u = np.hstack(self._swap(_SAMPLES_PER_DRAW, groups[start : start + _GROUPS_PER_DRAW]))
            features = self._describe(u)
            draws = np.stack([self._draw(k, features) for k in range(len(self._processes))], axis=1)
            values = np.array([self._model.given(u, outputs) for outputs in draws])
            # The axes become the swap, the draw, the response and the sample.
            values = np.moveaxis(values.reshape(*values.shape[:2], -1, _SAMPLES_PER_DRAW), 2, 0)
            indices = _find_indices(values)
            changes = indices[:, :, 1:] - indices[:, :, :1]
            margins.append(_STANDARD_ERRORS * np.sqrt((changes**2).mean(axis=2)))
        return np.concatenate(margins, axis=1)

    def _draw(self, k: int, features: Features) -> Array:
        """Return one output's prediction, and below it the draws.

        They include the noise, since that may be a part of the response that is not yet resolved.
        """
        process = self._processes[k]
        covariance = process.covariance(features)
        floor = max(process.noise**2, _JITTER * covariance.max(), np.finfo(float).tiny)
        while True:
            try:
                root = np.linalg.cholesky(covariance + floor * np.eye(len(covariance)))
                break
            except np.linalg.LinAlgError:
                floor *= 10
        errors = self._random.standard_normal((1 + _DRAWS, len(root))) @ root.T
        errors[0] = 0
        return process.unwarp(process.mean(features) + self._inflation[k] * errors)


def _find_indices(values: Array) -> Array:
    """Take the swaps along the first axis, and the samples along the last."""
    values = values[..., np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0)]
    centre = values[0].sum(axis=-1, keepdims=True) / values.shape[-1]
    return sobol.compute_indices(sobol.sum_products(values - centre))


@np.errstate(all="ignore")
def learn_indices(
    model: DearModel, limit: int, seed: int, progress: Progress, least_samples: float
) -> Learnt:
    """Grow the design until the indices settle, or it has `limit` runs."""
    learner, limit = _Learner(model, seed), min(limit, MOST_RUNS)
    done, wanted = 0, max(_LEAST_FIRST_RUNS, _FIRST_RUNS_PER_AXIS * learner.size)
    before, margins, has_converged = None, np.ones(1), False
    while not has_converged and (before is None or done < limit):
        wanted = min(wanted, limit)
        progress("Surrogate for Sobol indices", done, wanted)
        tested = learner.run(done, wanted) if wanted > done else 0
        done, wanted = wanted, math.ceil(_GROWTH * wanted)
        if learner.runs < _FEWEST_TO_FIT:
            raise CaseError(
                f"only {learner.runs} runs of the model have finished, which is too few for "
                "--sobol; raise --max-evaluations, or correct the model if it fails"
            )
        learner.fit()
        indices = learner.find_rough_indices()
        if before is not None and tested >= _FEWEST_TO_FIT:
            # What the latest runs changed shows an error that the processes may not know of.
            margins = np.fmax(learner.find_margins(), np.abs(indices - before))
            margins = np.where(np.isnan(indices), np.nan, np.nan_to_num(margins, nan=1))
            has_converged = not (margins > TOLERANCE).any()
        before = indices
    affordable = _KERNEL_VALUES // (learner.runs * len(model.earlier_runs[1]))
    affordable = max(affordable, sobol.SCRAMBLINGS**2 * (len(model.groups) + 2))
    # The progress bar counts the model's runs, so this sampling leaves it alone.
    found = sobol.estimate_indices(
        Grouped(learner.predict, model.groups), affordable, seed, lambda *_: None, least_samples
    )
    has_converged &= found.is_within(TOLERANCE)
    # A response that varies too rarely for the draws to show it has an error that is not known.
    is_unknown = np.isnan(margins) & ~np.isnan(found.indices)
    found = found._replace(margins=np.hypot(found.margins, np.where(is_unknown, 1, margins)))
    return Learnt(found, done, learner.runs, has_converged and not is_unknown.any())
