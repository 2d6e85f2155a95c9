"""The executor for a Dask cluster, which repeats the tasks of a lost worker.

The connection has a thread of its own, which fetches each result as soon as it is there. What has
finished is therefore safe on this machine, whatever then becomes of the cluster.
"""

import asyncio
import logging
import pickle
import threading
import warnings
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import Any

from momrel.errors import CaseError
from momrel.runtime.connection import ClusterTiming, Connection, KeepsKilling, Shipment
from momrel.runtime.executor import Executor, Result, Task, wait_for_result

_TASKS_PER_THREAD = 2  # One is on its way while the other runs.
_NOISY_PACKAGES = ("distributed", "tornado")


class Cluster(Executor):
    """Any failure of the cluster is raised as a `ClusterFailure` that names its address."""

    def __init__(self, address: str) -> None:
        try:
            import distributed  # noqa: F401
        except ImportError:
            raise CaseError(
                "--scheduler needs the package distributed; install it with 'pip install "
                "distributed'"
            ) from None
        self._connection, self._closing = Connection(address), asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._loop.set_exception_handler(lambda loop, context: None)  # Ignore Dask's own errors.
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._silence = _silence_dask()
        self._thread.start()
        try:
            wait_for_result(self._begin(self._connection.open()))
        except BaseException:
            self.close()
            raise

    def wait_for_a_worker(self) -> None:
        wait_for_result(self._begin(self._connection.wait_for_a_worker()))

    def close(self) -> None:
        with self._silence, suppress(RuntimeError):  # The loop may be closed already.
            self._loop.call_soon_threadsafe(self._closing.set)
            self._thread.join(2 * ClusterTiming.leaving)

    @property
    def width(self) -> int:
        return _TASKS_PER_THREAD * self._connection.threads + 1

    @property
    def workers(self) -> int:
        return max(1, self._connection.threads)

    def prepare(
        self, function: Callable[[Task], Result], if_fatal: Callable[[Task], Result] | None = None
    ) -> Callable[[Task], Future[Result]]:
        """Send the function once, for any number of tasks.

        `if_fatal` gives the result of a task that keeps killing its worker. Without it, such a
        task is a failure of the cluster.
        """
        import cloudpickle

        shipment = Shipment(cloudpickle.dumps(function))

        async def do(task: Task) -> Result:
            try:
                result: Result = pickle.loads(
                    await self._connection.do(shipment, pickle.dumps(task))
                )
                return result
            except KeepsKilling:
                if if_fatal:
                    return if_fatal(task)
                raise self._connection.fail(
                    "its workers keep dying", "look in their logs, and check their memory"
                ) from None

        return lambda task: self._begin(do(task))

    def run_on_every_worker(self, function: Callable[..., object], *arguments: object) -> None:
        """Call a clean-up function on every worker, and skip any worker on which it fails."""
        wait_for_result(self._begin(self._connection.run_on_every_worker(function, *arguments)))

    def _begin(self, work: Coroutine[Any, Any, Result]) -> Future[Result]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._closing.wait())
            runner.run(self._connection.close())


def _silence_dask() -> ExitStack:
    """Turn Dask's logs off until the stack is closed, since momrel says what has gone wrong."""
    # A model's files are large at times, and its user can do nothing with Dask's advice on that.
    warnings.filterwarnings("ignore", "Sending large graph")
    stack = ExitStack()
    for name in {*_NOISY_PACKAGES, *logging.root.manager.loggerDict}:
        if name.partition(".")[0] in _NOISY_PACKAGES:
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
    return stack
