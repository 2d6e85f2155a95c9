"""Executors, which run tasks in parallel with the same interface wherever their workers are.

Threads and the calling thread are here. Processes and a cluster each have a file of their own,
which is imported only when it is needed.
"""

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future

Task = TypeVar("Task")
Result = TypeVar("Result")
# On Windows, Ctrl-C does not end a wait for a lock. So a wait is restarted this often, which is
# too short for a user to notice and costs nothing.
_WAKING_SECONDS = 0.2


def wait_for_result(future: "Future[Result]") -> Result:
    """Return the task's result or raise its error, and respond to Ctrl-C on any system."""
    while not future.done():
        with suppress(TimeoutError):
            future.exception(_WAKING_SECONDS)
    return future.result()


class Executor(ABC):
    """A place where tasks run: threads, processes, a cluster or the calling thread."""

    # `run_and_record` starts this many tasks between records, or all at once if it is None.
    _queue_length: int | None = None

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of tasks to keep under way, which is enough to leave no worker idle."""

    @property
    def workers(self) -> int:
        """The number of tasks that run at the same time."""
        return 1

    @abstractmethod
    def prepare(self, function: Callable[[Task], Result]) -> Callable[[Task], "Future[Result]"]:
        """Return a function that starts one task of this kind."""

    @abstractmethod
    def close(self) -> None:
        """Drop the tasks that have not begun, and release the workers."""

    def run_in_order(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Generator[Result, None, None]:
        """Yield each task's result in turn. Closing the generator starts no more tasks."""
        started = map(self.prepare(function), tasks)
        under_way: deque[Future[Result]] = deque()
        try:
            under_way.extend(islice(started, self.width))
            while under_way:
                yield wait_for_result(under_way[0])
                under_way.popleft()
                under_way.extend(islice(started, 1))
        finally:
            self._cancel(under_way)

    def run_and_record(
        self,
        start: Callable[[Task], "Future[Result]"],
        tasks: Iterable[Task],
        record: Callable[[list[tuple[Task, Result]]], None],
        report: Callable[[], None],
    ) -> None:
        """Run expensive tasks with a function from `prepare`, and record each result as it comes.

        Tasks that end during one record go into the next together, so that a slow record keeps
        up. `report` is called after each. An interrupt or an error starts no more tasks, and
        those that have finished are still recorded, but not reported.
        """
        from queue import Empty, SimpleQueue

        waiting = iter(tasks)
        under_way: dict[Future[Result], Task] = {}
        ended: SimpleQueue[Future[Result]] = SimpleQueue()

        def start_more() -> None:
            for task in islice(waiting, self._queue_length):
                under_way[future := start(task)] = task
                future.add_done_callback(ended.put)

        try:
            start_more()
            while under_way:
                try:
                    futures = [ended.get(timeout=_WAKING_SECONDS)]
                except Empty:
                    continue
                futures += [ended.get() for _ in range(ended.qsize())]
                results = [future.result() for future in futures]
                record(list(zip(map(under_way.pop, futures), results, strict=True)))
                report()
                start_more()
        finally:
            self._cancel(under_way)
            if finished := self._salvage(under_way):
                record([(under_way[future], result) for future, result in finished])

    def _cancel(self, futures: Collection["Future[Any]"]) -> None:
        """Drop those of these tasks that have not begun."""
        for future in futures:
            future.cancel()

    def _salvage(
        self, futures: Collection["Future[Result]"]
    ) -> list[tuple["Future[Result]", Result]]:
        """Return the tasks that have succeeded, with their results. Wait for no other task."""
        return [
            (future, future.result())
            for future in futures
            if future.done() and not future.cancelled() and not future.exception()
        ]


class Threads(Executor):
    """Threads of this process suit NumPy's array calls and waiting for a program."""

    def __init__(self, workers: int) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._workers = workers
        self._pool: ThreadPoolExecutor = ThreadPoolExecutor(workers)

    @property
    def workers(self) -> int:
        return self._workers

    @property
    def width(self) -> int:
        return self._workers + 1

    def prepare(self, function: Callable[[Task], Result]) -> Callable[[Task], "Future[Result]"]:
        return lambda task: self._pool.submit(function, task)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class InThisThread(Executor):
    """Runs each task at once, for a function that may not be thread-safe.

    A task has ended by the time it is started, so only one is started at a time.
    """

    _queue_length = 1

    @property
    def width(self) -> int:
        return 1

    def prepare(self, function: Callable[[Task], Result]) -> Callable[[Task], "Future[Result]"]:
        from concurrent.futures import Future

        def start(task: Task) -> Future[Result]:
            future: Future[Result] = Future()
            future.set_result(function(task))
            return future

        return start

    def close(self) -> None:
        """Do nothing, since there is no worker to release."""


def one_per_thread(make: Callable[[], Callable[[Task], Result]]) -> Callable[[Task], Result]:
    """Return a function for which each thread makes its own worker, with its own buffers."""
    own: Any = threading.local()

    def work(task: Task) -> Result:
        if not hasattr(own, "worker"):
            own.worker = make()
        result: Result = own.worker(task)
        return result

    return work
