"""Active learning: the one learner, which proposes runs of a model and is told their results.

    learner = Learner(box, to_x, dimension, budget, seed)
    learner.aim_at(goal)
    while (x := learner.propose()) is not None:
        learner.tell(x, outputs_of_the_model_at(x))

It holds the runs, fits a Gaussian process to each output, and notes how well it foresaw the latest
runs. Where to run, and when to stop, is up to its goal.
"""

import math
from collections.abc import Callable, Generator, Iterator
from typing import Protocol

import numpy as np

from momrel.methods.budget import Budget
from momrel.methods.problem import BlackBox
from momrel.methods.surrogate.crashes import CrashRegion
from momrel.methods.surrogate.features import FAR_OUT, Features, Scales
from momrel.methods.surrogate.predictor import Surrogate
from momrel.methods.surrogate.process import Process, find_inflation
from momrel.numerics import Array, Indices
from momrel.runtime import streams

USUAL_RUNS = 300  # The budget of a surrogate, unless the user gives one.


class LearnerTuning:
    """Tuned constants of the learner."""

    # This many samples fix the scales of the model's inputs.
    samples_for_scales = 2000
    # This many points show on which side of each output failure lies.
    typical_points = 16
    # A process needs this many finished runs.
    fewest_to_fit = 4
    # The standard errors are inflated to match the errors of this many latest forecasts.
    recent = 8
    # A fit takes time with the cube of its runs. Beyond this many, the least useful are left out.
    most_fitted = 320
    # The likelihood is searched afresh whenever the runs have grown by this factor.
    search_after = 1.3
    # Runs nearer than this, such as those of one FORM step, cover the space only once.
    same_place = 1.0


class Goal(Protocol):
    """What a surrogate is being learnt for."""

    def plan_runs(self) -> Iterator[Array]:
        """Yield batches of x. The learner has been told each one's results before the next."""


class Learner:
    """The runs of a model and the surrogate that is fitted to them. `budget` counts the runs."""

    def __init__(
        self,
        box: BlackBox,
        to_x: Callable[[Array], Array],
        dimension: int,
        budget: Budget,
        seed: int,
    ) -> None:
        self.box, self.to_x, self.budget, self._seed = box, to_x, budget, seed
        random = streams.SURROGATE_SCALES.open(seed)
        u = random.standard_normal((dimension, LearnerTuning.samples_for_scales))
        x, self.far_out = to_x(u), to_x(FAR_OUT * u)
        self.scales = Scales(box.inputs_at(x), box.inputs_at(self.far_out))
        self._typical_x = x[:, : LearnerTuning.typical_points]
        self.surrogate: Surrogate | None = None
        self.told: list[tuple[Array, Array]] = []  # Each batch of x, with the model's outputs.
        self._errors: list[Array] = []  # Each forecast's error over its standard deviation.
        self._plan: Iterator[Array] = iter(())
        self._searched_at = self._round = 0
        self.use_stored(box.list_runs)

    def use_stored(self, list_runs: Callable[[], tuple[Array, Array]]) -> None:
        """Learn also from the inputs and outputs that this function lists, such as a journal's."""
        self._list_stored = list_runs
        self._gather()

    def aim_at(self, goal: Goal) -> None:
        self._plan = goal.plan_runs()

    def propose(self) -> Array | None:
        """Return the next batch of x in columns, or None once the goal needs no more runs."""
        return next(self._plan, None)

    def tell(self, x: Array, outputs: Array) -> None:
        """Take the model's outputs at the columns of x. They are NaN where it has crashed."""
        self.budget.charge(x.shape[1])
        self.told.append((x, outputs))
        if self.surrogate:
            features, processes = self.surrogate.describe(x), self.surrogate.processes
            pairs = zip(processes, outputs, strict=True)
            errors = [process.measure_errors(features, y) for process, y in pairs]
            is_finished = np.isfinite(outputs).all(axis=0)
            self._errors += list(np.nan_to_num(errors, posinf=0, neginf=0).T[is_finished])
        self._gather()

    def learn(self, goal: Goal) -> None:
        """Run the model wherever the goal asks."""
        self.aim_at(goal)
        while (x := self.propose()) is not None:
            self.tell(x, self.box.run(x))

    def follow(self, plan: Generator[Array, None, bool]) -> bool:
        """Run the model for one part of a goal's plan, and return whether that has succeeded."""
        while True:
            try:
                x = next(plan)
            except StopIteration as end:
                return bool(end.value)
            self.tell(x, self.box.run(x))

    def _gather(self) -> None:
        runs = [self._list_stored(), *((self.box.inputs_at(x), y) for x, y in self.told)]
        inputs, outputs = map(np.hstack, zip(*runs, strict=True))
        # Runs end in any order, and the fit must not depend on that.
        _, distinct = np.unique(inputs, axis=1, return_index=True)
        self.features, self._outputs = self.scales(inputs[:, distinct]), outputs[:, distinct]
        self._is_finished = np.isfinite(self._outputs).all(axis=0)

    @property
    def outputs(self) -> Array:
        """The outputs of all known runs that did not crash."""
        return self._outputs[:, self._is_finished]

    @property
    def finished(self) -> int:
        """The number of known runs that did not crash."""
        return int(self._is_finished.sum())

    @property
    def can_fit(self) -> bool:
        return self.finished >= LearnerTuning.fewest_to_fit

    @property
    def is_hopeless(self) -> bool:
        """Whether the model has been run, and has crashed every time."""
        return self._is_finished.size > 0 and not self.finished

    def fill_workers(self, count: int) -> int:
        """Round a number of runs up to what the workers take at once, within the budget."""
        return min(self.budget.left, self.box.workers * math.ceil(count / self.box.workers))

    def open_stream(self) -> "np.random.Generator":
        self._round += 1
        return streams.SURROGATE_ROUNDS.open(self._seed, self._round)

    def describe(self, u: Array) -> Features:
        return self.scales(self.box.inputs_at(self.to_x(u)))

    def count_places(self, enough: int) -> int:
        """Count the finished runs that lie apart from each other, up to `enough`."""
        points, count = self.features.straightened[self._is_finished], 0
        while len(points) and count < enough:
            points = points[np.linalg.norm(points - points[0], axis=1) > LearnerTuning.same_place]
            count += 1
        return count

    def fit(
        self,
        focus: Array | None = None,
        most: int = LearnerTuning.most_fitted,
        recent: int = LearnerTuning.recent,
    ) -> Surrogate:
        """Fit to at most `most` runs, keeping those near the points u in `focus`."""
        rows, points = np.flatnonzero(self._is_finished), self.features.straightened
        crash_region = CrashRegion(points[~self._is_finished], points[rows])
        if anew := len(rows) > LearnerTuning.search_after * self._searched_at:
            self._searched_at = len(rows)
        if len(rows) > most:
            rows = rows[self._thin(points[rows], focus, most)]
        earlier = self.surrogate.processes if self.surrogate else [None] * len(self._outputs)
        processes = [
            Process(self.features.select(rows), values[rows], before, anew)
            for values, before in zip(self._outputs, earlier, strict=True)
        ]
        inflation = find_inflation(np.array(self._errors[-recent:] or [np.zeros(len(processes))]))
        self.surrogate = Surrogate(
            self.box, self.scales, processes, inflation, crash_region, self._typical_x
        )
        return self.surrogate

    def _thin(self, points: Array, focus: Array | None, most: int) -> Indices:
        """Choose half the runs to cover the space, and the others to lie near the focus."""
        chosen = pick_farthest(points, points[:0], most if focus is None else most // 2)
        if focus is None:
            return np.array(chosen)
        gaps = measure_gaps(points, self.describe(focus).straightened)
        gaps[chosen] = -1
        return np.argsort(gaps, kind="stable")[:most]


def measure_gaps(points: Array, others: Array) -> Array:
    """Return the squared distance from each point to the nearest of the others."""
    squares = (points**2).sum(axis=1)[:, None] + (others**2).sum(axis=1) - 2 * points @ others.T
    return np.asarray(squares.min(axis=1, initial=np.inf))


def pick_farthest(points: Array, known: Array, count: int) -> list[int]:
    """Pick rows one at a time, each as far as it can be from the known and the picked ones."""
    gaps, picked = measure_gaps(points, known), []
    for _ in range(min(count, len(points))):
        picked.append(row := int(gaps.argmax()))
        gaps = np.minimum(gaps, ((points - points[row]) ** 2).sum(axis=1))
        gaps[row] = -np.inf
    return picked
