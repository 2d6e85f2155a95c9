"""Runs a model at many points: in parallel, each point once, and through the journal."""

import math
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from queue import SimpleQueue
from typing import TYPE_CHECKING

import numpy as np

from momrel.errors import CaseError, listing, located, suggestion
from momrel.external.fingerprint import fingerprint, named_files, revise, with_modules
from momrel.external.model import Engine, Inputs, Model, Run
from momrel.external.program import Program
from momrel.external.python_function import Function
from momrel.external.snapshot import Watch, copy_files, read_sources
from momrel.numerics import Array

if TYPE_CHECKING:
    from momrel.external.journal import Journal
    from momrel.runtime.cluster import Cluster

VECTOR = 500  # points in one call of a vectorised function
_REMEMBERED = 500_000  # points


class Runner:
    """What it starts ends with `stack`.

    `runs` counts the calls of the model, and not the answers from memory or from the journal.
    `variables` are the names whose values change from point to point, definitions among them.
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
        self._stack, self._cluster = stack, cluster
        self._known: dict[tuple[float, ...], Run] = {}
        self._engine: Engine | None = None
        self._pool = (
            None if callable(model.function) else stack.enter_context(ThreadPoolExecutor(workers))
        )
        self.journal: Journal | None = None
        self.progress: Callable[[int, int], None] = lambda done, expected: None
        self.runs = self.earlier = self.failed = 0
        self.first_failure = ""
        # For the studies, which allow for a format's rounding: their warnings by placeholder, and
        # what carries outputs from the written inputs to the exact ones near the last tangent.
        self.coarse_formats: dict[str, str] = {}
        self.correct: Callable[[Array, Array, Array], Array] | None = None
        takes: Sequence[str] | None = [placeholder.name for placeholder in model.placeholders]
        if model.function:
            model = read_sources(model)
            self._engine = function = stack.enter_context(closing(Function(model)))
            function.load()
            takes, model = function.takes, with_modules(model, function.modules)
            for name in set(function.needs) - {*variables, *constants}:
                raise CaseError(
                    f"the model's parameter '{name}' is not a variable or constant; "
                    f"{suggestion(name, [*variables, *constants])}",
                    model.line,
                )
            in_place = [path for path in model.files.values() if path not in model.sources]
        else:
            folder = tempfile.TemporaryDirectory(prefix="momrel-files-", ignore_cleanup_errors=True)
            model, in_place = copy_files(model, stack.enter_context(folder)), named_files(model)
            if not cluster:
                self._engine = stack.enter_context(closing(Program(model)))
        # A cluster's workers have copies of a function's files.
        self.watch = Watch(() if cluster and model.function else in_place)
        self.model = model
        self.variables = [name for name in variables if takes is None or name in takes]
        self.constants = [name for name in constants if takes is None or name in takes]
        is_random = self.variables or any(found.inputs for found in model.definitions.values())
        self.variables += model.definitions
        if not is_random:
            raise CaseError(
                f"the model takes no random variable; name {listing(variables, 'or')} in it",
                model.line,
            )
        if isinstance(self._engine, Function) and model.vectorized:
            self._engine.arrays = self.variables
        if cluster:
            from momrel.external.remote import Parcel, release

            key = fingerprint(model) + os.urandom(8).hex()
            self._shipped = cluster.ship(Parcel.of(model, self.variables, key).run)
            stack.callback(cluster.on_every_worker, release, key)

    def forget_failures(self) -> None:
        """They are tried again, and counted again, if they come up."""
        if self.failed:
            self._known = {key: run for key, run in self._known.items() if run.outputs}
        self.earlier, self.failed, self.first_failure = self.runs, 0, ""

    def keep_journal(self, path: str) -> tuple[int, int]:
        """How many of its runs go unused: as a program's that may be garbled, and in all.

        Both are 0 once it has runs that can be used, since the user has then been told.
        """
        from momrel.external.journal import Journal

        current = revise(first := fingerprint(self.model), self.model)
        self.journal = self._stack.enter_context(
            closing(Journal(path, current, self.model.outputs))
        )
        self.watch.ignore(path)
        counts = {} if current in self.journal.counts else self.journal.counts
        return counts.get(first, 0), sum(counts.values())

    def _inputs(self, values: dict[str, float]) -> dict[str, float]:
        """What the model is given. Points that a program could not tell apart are one run."""
        if self.model.function:
            return values
        with located(self.model.line):
            return {found.key: found.round(values[found.name]) for found in self.model.placeholders}

    def __call__(self, x: Array, constants: Mapping[str, float]) -> Array:
        """A row for each output, from one for each of `variables`. NaN where a run fails."""
        names, fixed = self.variables + self.constants, [constants[c] for c in self.constants]
        if len(self._known) > _REMEMBERED:
            self._known.clear()
        keys: list[tuple[float, ...]] = []
        wanted, asked = {}, {}
        for point in x.T.tolist():
            usable = all(map(math.isfinite, point))
            inputs = self._inputs(dict(zip(names, point + fixed, strict=True))) if usable else {}
            keys.append(key := tuple(inputs.values()))
            if usable and key not in self._known:
                if self.journal and (stored := self.journal.find(inputs)):
                    self._known[key] = stored
                else:
                    wanted[key], asked[key] = inputs, point
        self._run(list(wanted.values()))
        nothing = (np.nan,) * len(self.model.outputs)
        runs = [self._known.get(key) for key in keys]
        for key in wanted:
            if self._known[key].failure and not self.first_failure:
                pairs = zip(self.variables, asked[key], strict=True)
                place = listing([f"{name} = {value:.6g}" for name, value in pairs])
                self.first_failure = f"at {place}: {self._known[key].failure}"
        return (
            np.array([(run and run.outputs) or nothing for run in runs])
            .reshape(len(keys), len(nothing))
            .T
        )

    def _run(self, points: list[dict[str, float]]) -> None:
        size, expected = VECTOR if self.model.vectorized else 1, self.runs + len(points)
        tasks = [points[start : start + size] for start in range(0, len(points), size)]

        def record(task: Sequence[Inputs], runs: list[Run]) -> None:
            self._keep(task, runs)
            self.progress(self.runs, expected)

        if not tasks:
            return
        if self._cluster:
            for task, runs in self._cluster.as_they_end(self._shipped, tasks):
                record(task, runs)
        elif self._pool:
            self._run_in_threads(tasks, record)
        else:  # a script's own function, which may not expect threads
            assert self._engine
            for task in tasks:
                record(task, self._engine.run(task))

    def _keep(self, points: Sequence[Inputs], runs: list[Run]) -> None:
        self.watch.look()
        # After a change, nobody knows which version of the model a run has seen.
        if self.journal and not self.watch.changed:
            self.journal.store(zip(points, runs, strict=True))
        self._known.update(zip((tuple(point.values()) for point in points), runs, strict=True))
        self.runs += len(runs)
        self.failed += sum(run.outputs is None for run in runs)

    def _run_in_threads(
        self,
        tasks: Sequence[Sequence[Inputs]],
        record: Callable[[Sequence[Inputs], list[Run]], None],
    ) -> None:
        assert self._pool and self._engine
        futures = {self._pool.submit(self._engine.run, task): task for task in tasks}
        ended: SimpleQueue[Future[list[Run]]] = SimpleQueue()

        def collect(some: Sequence[Future[list[Run]]]) -> tuple[list[Inputs], list[Run]]:
            runs = [run for done in some for run in done.result()]
            return [point for done in some for point in futures.pop(done)], runs

        try:
            for future in futures:
                future.add_done_callback(ended.put)
            while futures:  # all that have ended go to the journal together, so it keeps up
                record(*collect([ended.get() for _ in range(max(1, ended.qsize()))]))
        finally:  # after an interrupt or an error, start no more, and keep what has ended
            started = [future for future in futures if not future.cancel()]
            if finished := [one for one in started if one.done() and not one.exception()]:
                self._keep(*collect(finished))
