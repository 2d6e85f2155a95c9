"""Prepares a model for a study: takes a snapshot of its files, and chooses where it runs."""

import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, NamedTuple

from momrel.errors import CaseError, listing, suggestion
from momrel.external.fingerprint import find_named_files, with_modules
from momrel.external.model import Engine, Inputs, Model, Run
from momrel.external.program import Program
from momrel.external.python_function import PythonFunction
from momrel.external.snapshot import Watch, copy_files, read_sources
from momrel.runtime.executor import Executor, InThisThread, Threads

if TYPE_CHECKING:
    from momrel.runtime.cluster import Cluster


class OpenModel(NamedTuple):
    model: Model  # Its files are as they were when it was opened.
    # The names that it takes. The variables change from point to point, and include the
    # definitions that a program's placeholders name.
    variables: list[str]
    constants: list[str]
    watch: Watch
    executor: Executor
    start: Callable[[Sequence[Inputs]], Future[list[Run]]]  # Starts the runs at some points.


def open_model(
    model: Model,
    variables: Sequence[str],
    constants: Sequence[str],
    stack: ExitStack,
    workers: int,
    cluster: "Cluster | None",
) -> OpenModel:
    """Check the model against the case's names. All that this starts ends with the stack."""
    # The executor is closed last, since its threads wait until the model's processes are ended.
    executor = cluster or stack.enter_context(closing(_make_local_executor(model, workers)))
    engine: Engine
    if model.function:
        model = read_sources(model)
        engine = function = stack.enter_context(closing(PythonFunction(model, variables)))
        takes, needs, modules = function.load()
        model = with_modules(model, modules)
        _check_parameters(model, needs, [*dict.fromkeys(map(_stem, [*variables, *constants]))])
        # A cluster's workers have copies of a function's files, which no edit can reach.
        in_place = [] if cluster else [p for p in model.files.values() if p not in model.sources]
    else:
        folder = tempfile.TemporaryDirectory(prefix="momrel-files-", ignore_cleanup_errors=True)
        model, in_place = copy_files(model, stack.enter_context(folder)), find_named_files(model)
        takes = [placeholder.name for placeholder in model.placeholders]
        if not cluster:  # Otherwise the program need not be installed on this machine.
            engine = stack.enter_context(closing(Program(model)))
    watch = Watch(in_place)
    taken = _select(variables, takes)
    if not (taken or any(definition.inputs for definition in model.definitions.values())):
        raise CaseError(
            f"the model takes no random variable; name {listing(variables, 'or')} in it", model.line
        )
    taken += model.definitions
    if cluster:
        from momrel.external.remote import RemoteModel, fail_fatal_runs, release

        remote = RemoteModel.pack(model, taken)
        start = cluster.prepare(remote.run, fail_fatal_runs)
        stack.callback(cluster.run_on_every_worker, release, remote.key)
    else:
        start = executor.prepare(engine.run)
    return OpenModel(model, taken, _select(constants, takes), watch, executor, start)


def _make_local_executor(model: Model, workers: int) -> Executor:
    if callable(model.function):  # A calling script's own function may not expect threads.
        return InThisThread()
    return Threads(workers)


def _check_parameters(model: Model, needs: Sequence[str], names: Sequence[str]) -> None:
    for name in needs:
        if name not in names:
            raise CaseError(
                f"the model's parameter '{name}' is not a variable or constant; "
                f"{suggestion(name, names)}",
                model.line,
            )


def _select(names: Sequence[str], takes: Sequence[str] | None) -> list[str]:
    """Return the names that the model takes, which is all of them if `takes` is None."""
    return [name for name in names if takes is None or name in takes or _stem(name) in takes]


def _stem(name: str) -> str:
    """Return the name under which a function takes this value, which is `q` for `q[3]`."""
    return name.partition("[")[0]
