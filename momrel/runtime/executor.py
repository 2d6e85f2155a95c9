"""Parallel work whose results come back in the order of its tasks, wherever it is done."""

import os
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future

Task = TypeVar("Task")
Result = TypeVar("Result")


def count_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Executor(ABC):
    """A place where tasks run: threads, processes or a cluster."""

    @property
    @abstractmethod
    def width(self) -> int:
        """Give the number of tasks to keep under way, which is enough to leave no worker idle."""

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
        under_way = deque(islice(started, self.width))
        try:
            while under_way:
                yield under_way.popleft().result()
                under_way.extend(islice(started, 1))
        finally:
            for future in under_way:
                future.cancel()


class Threads(Executor):
    """Threads of this process, which suit NumPy's array calls and waiting for a program."""

    def __init__(self, workers: int) -> None:
        from concurrent.futures import ThreadPoolExecutor

        self._workers = workers
        self._pool: ThreadPoolExecutor = ThreadPoolExecutor(workers)

    @property
    def width(self) -> int:
        return self._workers + 1

    def prepare(self, function: Callable[[Task], Result]) -> Callable[[Task], "Future[Result]"]:
        return lambda task: self._pool.submit(function, task)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def one_per_thread(make: Callable[[], Callable[[Task], Result]]) -> Callable[[Task], Result]:
    """Return a function for which each thread makes its own worker, with its own buffers."""
    own: Any = threading.local()

    def work(task: Task) -> Result:
        if not hasattr(own, "worker"):
            own.worker = make()
        result: Result = own.worker(task)
        return result

    return work
