"""Runs a model at many points: in parallel, each point once, and through the journal."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from queue import SimpleQueue
from typing import TYPE_CHECKING

import numpy as np

from momrel.errors import CaseError, listing, suggestion
from momrel.limit_state.outside.fingerprint import fingerprint, with_modules
from momrel.limit_state.outside.function import Function
from momrel.limit_state.outside.model import Engine, Inputs, Model, Run
from momrel.limit_state.outside.program import Program
from momrel.numerics import Array

if TYPE_CHECKING:
    from momrel.cluster import Cluster
    from momrel.limit_state.outside.journal import Journal

VECTOR = 500  # points in one call of a vectorised function
_REMEMBERED = 500_000  # points


class Runner:
    """What it starts ends with `stack`."""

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
        takes: Sequence[str] | None = model.placeholders
        if model.function:
            self._engine = function = stack.enter_context(closing(Function(model)))
            function.load()
            takes, model = function.takes, with_modules(model, function.modules)
            for name in set(function.needs) - {*variables, *constants}:
                raise CaseError(
                    f"the model's parameter '{name}' is not a variable or constant; "
                    f"{suggestion(name, [*variables, *constants])}",
                    model.line,
                )
        elif not cluster:
            self._engine = stack.enter_context(closing(Program(model)))
        self.model = model
        self.variables = [name for name in variables if takes is None or name in takes]
        self.constants = [name for name in constants if takes is None or name in takes]
        if not self.variables:
            raise CaseError(
                f"the model takes no random variable; name {listing(variables, 'or')} in it",
                model.line,
            )
        if isinstance(self._engine, Function) and model.vectorized:
            self._engine.arrays = self.variables
        if cluster:
            from momrel.limit_state.outside.remote import Parcel, release

            key = fingerprint(model) + os.urandom(8).hex()
            self._shipped = cluster.ship(Parcel.of(model, self.variables, key).run)
            stack.callback(cluster.on_every_worker, release, key)

    def forget_failures(self) -> None:
        """They are tried again, and counted again, if they come up."""
        if self.failed:
            self._known = {key: run for key, run in self._known.items() if run.outputs}
        self.earlier, self.failed, self.first_failure = self.runs, 0, ""

    def keep_journal(self, path: str) -> None:
        from momrel.limit_state.outside.journal import Journal

        self.journal = self._stack.enter_context(
            closing(Journal(path, fingerprint(self.model), self.model.outputs))
        )

    def __call__(self, x: Array, constants: Mapping[str, float]) -> Array:
        """A row for each output, from one for each of `variables`. NaN where a run fails."""
        fixed = [constants[name] for name in self.constants]
        keys = [(*point, *fixed) for point in x.T.tolist()]
        if len(self._known) > _REMEMBERED:
            self._known.clear()
        wanted = {
            key: dict(zip([*self.variables, *self.constants], key, strict=True))
            for key, usable in zip(keys, np.isfinite(x.sum(axis=0)), strict=True)
            if usable and key not in self._known
        }
        for key in list(wanted) if self.journal else ():
            if self.journal and (stored := self.journal.find(wanted[key])):
                self._known[key] = stored
                del wanted[key]
        self._run(list(wanted.values()))
        nothing = (np.nan,) * len(self.model.outputs)
        runs = [self._known.get(key) for key in keys]
        for key in wanted:
            if self._known[key].failure and not self.first_failure:
                point = listing([f"{name} = {wanted[key][name]:.6g}" for name in self.variables])
                self.first_failure = f"at {point}: {self._known[key].failure}"
        return (
            np.array([(run and run.outputs) or nothing for run in runs])
            .reshape(len(keys), len(nothing))
            .T
        )

    def _run(self, points: list[dict[str, float]]) -> None:
        size, expected = VECTOR if self.model.vectorized else 1, self.runs + len(points)
        tasks = [points[start : start + size] for start in range(0, len(points), size)]
        for task, runs in self._as_they_end(tasks) if tasks else ():
            if self.journal:
                self.journal.store(zip(task, runs, strict=True))
            self._known.update(zip((tuple(point.values()) for point in task), runs, strict=True))
            self.runs, self.failed = (
                self.runs + len(runs),
                self.failed + sum(run.outputs is None for run in runs),
            )
            self.progress(self.runs, expected)

    def _as_they_end(
        self, tasks: Sequence[Sequence[Inputs]]
    ) -> Iterator[tuple[Sequence[Inputs], list[Run]]]:
        if self._cluster:
            yield from self._cluster.as_they_end(self._shipped, tasks)
            return
        assert self._engine
        if not self._pool:  # a script's own function, which may not expect threads
            yield from ((task, self._engine.run(task)) for task in tasks)
            return
        futures = {self._pool.submit(self._engine.run, task): task for task in tasks}
        ended: SimpleQueue[Future[list[Run]]] = SimpleQueue()
        try:
            for future in futures:
                future.add_done_callback(ended.put)
            while futures:  # all that have ended go to the journal together, so it keeps up
                some = [ended.get() for _ in range(max(1, ended.qsize()))]
                yield (
                    [point for done in some for point in futures.pop(done)],
                    [run for done in some for run in done.result()],
                )
        finally:
            for future in futures:
                future.cancel()
