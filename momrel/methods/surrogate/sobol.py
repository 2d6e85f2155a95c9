"""Sobol indices of a model, from a Gaussian process for each of its outputs.

The processes learn from the model's known runs, and from a space-filling design that grows until
the indices settle. Their error shows in how much the indices change between draws from the
processes. Those draws are widened to match the errors in forecasting the latest runs.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from momrel.errors import CaseError
from momrel.methods.budget import Budget
from momrel.methods.moments import sobol
from momrel.methods.moments.sobol import Grouped, SobolEstimate
from momrel.methods.problem import Progress
from momrel.methods.surrogate.features import Features
from momrel.methods.surrogate.learner import Learner, LearnerTuning, measure_gaps, pick_farthest
from momrel.methods.surrogate.predictor import Surrogate
from momrel.numerics import Array
from momrel.runtime import streams
from momrel.runtime.sobol_points import SobolPoints


class SobolLearningTuning:
    """Tuned constants of the learning of Sobol indices, which weigh coverage against runs."""

    # The design grows until the surrogate's part of every interval is within this.
    tolerance = 0.02
    # A fit takes time with the cube of its runs, so the design and the stored runs stop here.
    most_runs, most_stored = 512, 128
    # The design is wider than the variables, since the tails weigh in a variance.
    widening = 1.25
    # The first design has at least this many runs, and this many for each variable.
    least_first_runs, first_runs_per_axis = 16, 2
    growth = 1.5
    # A stored run within this squared distance of one of the design is that run.
    same_run = 1e-3
    # The margins are this many standard errors, from this many draws from the processes.
    standard_errors, draws = 2, 100
    # A draw is joint over this many samples of this many groups, which keeps its covariance small.
    samples_per_draw, groups_per_draw = 128, 4
    # Successive surrogates are compared on the same samples, of which there are this many.
    samples_for_change = 1024
    # This share of the largest variance keeps a covariance definite.
    jitter = 1e-9
    # The final sampling takes at most this many kernel values, which is some 20 s.
    kernel_values = 10**9


class ResponseBox(NamedTuple):
    """A model and the responses that use it, as a `BlackBox` whose x is the responses' u."""

    inputs_at: Callable[[Array], Array]
    run: Callable[[Array], Array]  # Returns a row for each output, which is NaN at a crash.
    given: Callable[[Array, Array], Array]  # Returns the responses at u and those outputs.
    list_runs: Callable[[], tuple[Array, Array]]
    workers: int = 1


class LearntIndices(NamedTuple):
    estimate: SobolEstimate  # Its margins include the surrogate's error.
    design_runs: int
    fitted_runs: int
    has_converged: bool


class SobolGoal:
    """The runs that give Sobol indices: a design of Sobol points that grows until they settle."""

    def __init__(
        self, learner: Learner, groups: Sequence[Sequence[int]], seed: int, progress: Progress
    ) -> None:
        self._learner, self._groups, self._progress = learner, groups, progress
        self._random, size = streams.SOBOL_SURROGATE.open(seed, 0), sum(map(len, groups))
        pairs = SobolPoints(2 * size, self._random).draw(SobolLearningTuning.samples_for_change)
        self._a, self._b = np.split(pairs, 2)
        design = SobolPoints(size, streams.SOBOL_SURROGATE.open(seed, 1))
        self._design = SobolLearningTuning.widening * design.draw(SobolLearningTuning.most_runs)
        stored = self._choose_stored_runs()
        learner.use_stored(lambda: stored)
        self.margins, self.has_converged = np.ones(1), False

    def _choose_stored_runs(self) -> tuple[Array, Array]:
        """Leave out the design's own runs, so that a study which is repeated forecasts them too."""
        inputs, outputs = self._learner.box.list_runs()
        rows = np.unique(inputs, axis=1, return_index=True)[1]  # Runs end in any order.
        rows = rows[np.isfinite(outputs[:, rows]).all(axis=0)]
        points = self._learner.scales(inputs[:, rows]).straightened
        design = self._learner.describe(self._design).straightened
        is_other = measure_gaps(points, design) > SobolLearningTuning.same_run
        rows = rows[is_other][
            pick_farthest(points[is_other], points[:0], SobolLearningTuning.most_stored)
        ]
        return inputs[:, rows], outputs[:, rows]

    def plan_runs(self) -> Iterator[Array]:
        learner, budget, before = self._learner, self._learner.budget, None
        wanted = max(
            SobolLearningTuning.least_first_runs,
            SobolLearningTuning.first_runs_per_axis * len(self._design),
        )
        while not self.has_converged and (before is None or budget.left):
            wanted, known = min(wanted, budget.limit), learner.finished
            self._progress("Surrogate for Sobol indices", budget.spent, wanted)
            if wanted > budget.spent:
                yield self._design[:, budget.spent : wanted]
            if not learner.can_fit:
                raise CaseError(
                    f"only {learner.finished} runs of the model have finished, which is too few "
                    "for --sobol; raise --max-evaluations, or correct the model if it fails"
                )
            tested = learner.finished - known
            learner.fit(
                most=SobolLearningTuning.most_runs + SobolLearningTuning.most_stored,
                recent=max(tested, 1),
            )
            swapped = self._swap(SobolLearningTuning.samples_for_change, self._groups)
            indices = _find_indices(np.array([self.predict(u) for u in swapped]))
            if before is not None and tested >= LearnerTuning.fewest_to_fit:
                # What the latest runs changed shows an error that the processes may not know of.
                margins = np.fmax(self._find_margins(), np.abs(indices - before))
                self.margins = np.where(np.isnan(indices), np.nan, np.nan_to_num(margins, nan=1))
                self.has_converged = not (self.margins > SobolLearningTuning.tolerance).any()
            before, wanted = indices, math.ceil(SobolLearningTuning.growth * wanted)

    @property
    def _fitted(self) -> Surrogate:
        assert self._learner.surrogate
        return self._learner.surrogate

    def predict(self, u: Array) -> Array:
        """Return the responses on the surrogate."""
        return self._fitted.without_crashes(u)

    def _swap(self, samples: int, groups: Sequence[Sequence[int]]) -> list[Array]:
        return list(sobol.swap_groups(self._a[:, :samples], self._b[:, :samples], groups))

    def _find_margins(self) -> Array:
        """Return the half-width of each index's interval that the surrogate's error causes."""
        groups, margins = self._groups, []
        for start in range(0, len(groups), SobolLearningTuning.groups_per_draw):
            u = np.hstack(
                self._swap(
                    SobolLearningTuning.samples_per_draw,
                    groups[start : start + SobolLearningTuning.groups_per_draw],
                )
            )
            features = self._fitted.describe(u)
            draws = np.stack(
                [self._draw(k, features) for k in range(len(self._fitted.processes))], axis=1
            )
            values = np.array([self._learner.box.given(u, outputs) for outputs in draws])
            # The axes become the swap, the draw, the response and the sample.
            values = np.moveaxis(
                values.reshape(*values.shape[:2], -1, SobolLearningTuning.samples_per_draw), 2, 0
            )
            indices = _find_indices(values)
            changes = indices[:, :, 1:] - indices[:, :, :1]
            margins.append(SobolLearningTuning.standard_errors * np.sqrt((changes**2).mean(axis=2)))
        return np.concatenate(margins, axis=1)

    def _draw(self, k: int, features: Features) -> Array:
        """Return one output's prediction, and below it the draws.

        They include the noise, since that may be a part of the response that is not yet resolved.
        """
        process = self._fitted.processes[k]
        covariance = process.covariance(features)
        floor = max(
            process.noise**2, SobolLearningTuning.jitter * covariance.max(), np.finfo(float).tiny
        )
        while True:
            try:
                root = np.linalg.cholesky(covariance + floor * np.eye(len(covariance)))
                break
            except np.linalg.LinAlgError:
                floor *= 10
        errors = self._random.standard_normal((1 + SobolLearningTuning.draws, len(root))) @ root.T
        errors[0] = 0
        return process.unwarp(process.mean(features) + self._fitted.inflation[k] * errors)


def _find_indices(values: Array) -> Array:
    """Take the swaps along the first axis, and the samples along the last."""
    values = values[..., np.isfinite(values).reshape(-1, values.shape[-1]).all(axis=0)]
    centre = values[0].sum(axis=-1, keepdims=True) / values.shape[-1]
    return sobol.compute_indices(sobol.sum_products(values - centre))


@np.errstate(all="ignore")
def learn_indices(
    box: ResponseBox,
    groups: Sequence[Sequence[int]],
    limit: int,
    seed: int,
    progress: Progress,
    least_samples: float,
) -> LearntIndices:
    """Grow the design until the indices settle, or it has `limit` runs."""
    budget = Budget(min(limit, SobolLearningTuning.most_runs))
    learner = Learner(box, np.asarray, sum(map(len, groups)), budget, seed)
    learner.learn(goal := SobolGoal(learner, groups, seed, progress))
    margins, has_converged = goal.margins, goal.has_converged
    affordable = SobolLearningTuning.kernel_values // learner.outputs.size
    affordable = max(affordable, sobol.SCRAMBLINGS**2 * (len(groups) + 2))
    # The progress bar counts the model's runs, so this sampling leaves it alone.
    found = sobol.estimate_indices(
        Grouped(goal.predict, groups), affordable, seed, lambda *_: None, least_samples
    )
    has_converged &= found.is_within(SobolLearningTuning.tolerance)
    # A response that varies too rarely for the draws to show it has an error that is not known.
    is_unknown = np.isnan(margins) & ~np.isnan(found.indices)
    found = found._replace(margins=np.hypot(found.margins, np.where(is_unknown, 1, margins)))
    return LearntIndices(
        found, budget.spent, learner.finished, has_converged and not is_unknown.any()
    )
