"""The runner, through which a study runs its model at many points, and only once at each."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from momrel.errors import listing, located
from momrel.external.memory import Key, Memory, make_key
from momrel.external.model import Inputs, Model, Run
from momrel.external.opening import open_model
from momrel.numerics import Array

if TYPE_CHECKING:
    from momrel.external.journal import Journal
    from momrel.runtime.cluster import Cluster

# Points in one call of a vectorised function. More would spread the cost of a call further, but
# would leave fewer calls to share among the workers.
VECTOR = 500


@dataclass
class RunCounts:
    """Counts of a model's runs and failures, for the progress bar and the warnings."""

    runs: int = 0  # Calls of the model, not counting answers from the cache or the journal.
    earlier: int = 0  # Those made before the present analysis.
    failed: int = 0  # Those that have failed in the present analysis.
    first_failure: str = ""  # Where and how the first of those failed.

    def count(self, runs: Sequence[Run]) -> None:
        self.runs += len(runs)
        self.failed += sum(run.outputs is None for run in runs)

    def note_failure(self, point: Iterable[tuple[str, float]], failure: str) -> None:
        """Describe the failure at these names and values, unless another came before it."""
        if not self.first_failure:
            place = listing([f"{name} = {value:.6g}" for name, value in point])
            self.first_failure = f"at {place}: {failure}"

    def begin_analysis(self) -> None:
        self.earlier, self.failed, self.first_failure = self.runs, 0, ""


class Runner:
    """Everything that a runner starts ends with `stack`.

    `OpenModel` explains the attributes that describe the model, and `RunCounts` those that count.
    """

    def __init__(
        self,
        model: Model,
        variables: Sequence[str],
        constants: Sequence[str],
        stack: ExitStack,
        workers: int,
        cluster: "Cluster | None",
    ) -> None:
        opened = open_model(model, variables, constants, stack, workers, cluster)
        self.model, self.watch = opened.model, opened.watch
        self.variables, self.constants = opened.variables, opened.constants
        self._executor, self._start = opened.executor, opened.start
        self._memory = stack.enter_context(closing(Memory(self.model, self.watch)))
        self._counts = RunCounts()
        # A study sets the rest. `progress` is called with the numbers of runs done and expected.
        self.progress: Callable[[int, int], None] = lambda done, expected: None
        # To allow for a format's rounding: its warnings by placeholder, and a function that
        # corrects the outputs from the rounded inputs to the exact ones, along the last tangent.
        self.coarse_formats: dict[str, str] = {}
        self.correct: Callable[[Array, Array, Array], Array] | None = None

    def __call__(self, x: Array, constants: Mapping[str, float]) -> Array:
        """Return a row for each output, given a row for each of `variables`.

        The outputs are NaN where a run fails, and at a point that is not finite.
        """
        names, fixed = self.variables + self.constants, [constants[c] for c in self.constants]
        self._memory.make_room()
        keys: list[Key | None] = []
        new_inputs, new_points = {}, {}
        for point in x.T.tolist():
            if not all(map(math.isfinite, point)):
                keys.append(None)
                continue
            inputs = self._make_inputs(dict(zip(names, point + fixed, strict=True)))
            keys.append(key := make_key(inputs))
            if not self._memory.recall(inputs):
                new_inputs[key], new_points[key] = inputs, point
        self._run(list(new_inputs.values()))
        # Runs end in any order, so the first failure is chosen in the order of the points.
        for key, point in new_points.items():
            if failure := self._memory[key].failure:
                self._counts.note_failure(zip(self.variables, point, strict=True), failure)
        undefined = (np.nan,) * len(self.model.outputs)
        rows = [(key and self._memory[key].outputs) or undefined for key in keys]
        return np.array(rows).reshape(len(keys), len(undefined)).T

    def _make_inputs(self, values: dict[str, float]) -> Inputs:
        """Return what the model is given. Points that a program cannot tell apart are one run."""
        if self.model.function:
            return values
        with located(self.model.line):
            return {found.key: found.round(values[found.name]) for found in self.model.placeholders}

    def _run(self, points: Sequence[Inputs]) -> None:
        size, expected = VECTOR if self.model.vectorized else 1, self.runs + len(points)
        tasks = [points[first : first + size] for first in range(0, len(points), size)]
        self._executor.run_and_record(
            self._start, tasks, self._record, lambda: self.progress(self.runs, expected)
        )

    def _record(self, ended: Sequence[tuple[Sequence[Inputs], list[Run]]]) -> None:
        pairs = [pair for points, runs in ended for pair in zip(points, runs, strict=True)]
        self._memory.store(pairs)
        self._counts.count([run for _, run in pairs])

    def list_runs(self, constants: Mapping[str, float]) -> tuple[Array, Array]:
        """Return the `variables` and the outputs of the known runs with these constants."""
        if self.model.function:
            keys = {name: name for name in self.variables}
            fixed = {name: constants[name] for name in self.constants}
        else:
            found = self.model.placeholders
            keys = {p.name: p.key for p in reversed(found)}
            fixed = {p.key: p.round(constants[p.name]) for p in found if p.name in self.constants}
        undefined = (np.nan,) * len(self.model.outputs)
        rows = [
            [*(inputs[keys[name]] for name in self.variables), *(run.outputs or undefined)]
            for inputs, run in self._memory.list_runs()
            if fixed.items() <= inputs.items() and {*keys.values(), *fixed} <= inputs.keys()
        ]
        table = np.array(rows, float).reshape(-1, len(self.variables) + len(undefined)).T
        return table[: len(self.variables)], table[len(self.variables) :]

    @property
    def workers(self) -> int:
        """The number of runs that take no longer than one. A vectorised call counts as one."""
        return 1 if self.model.vectorized else self._executor.workers

    def keep_journal(self, path: str) -> tuple[int, int]:
        """Use this journal from now on, and return the counts of `Memory.open_journal`."""
        return self._memory.open_journal(path)

    def forget_failures(self) -> None:
        """Begin another analysis, in which a failed point is tried and counted again."""
        if self.failed:
            self._memory.forget_failures()
        self._counts.begin_analysis()

    @property
    def journal(self) -> "Journal | None":
        return self._memory.journal

    @property
    def runs(self) -> int:
        return self._counts.runs

    @property
    def earlier(self) -> int:
        return self._counts.earlier

    # A study may restore these two, to discount failed runs at values other than the case's.
    @property
    def failed(self) -> int:
        return self._counts.failed

    @failed.setter
    def failed(self, count: int) -> None:
        self._counts.failed = count

    @property
    def first_failure(self) -> str:
        return self._counts.first_failure

    @first_failure.setter
    def first_failure(self, description: str) -> None:
        self._counts.first_failure = description
