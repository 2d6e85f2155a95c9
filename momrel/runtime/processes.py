"""This executor does tasks in child processes, which end when their parent does."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Collection
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any

from momrel.runtime.executor import Executor, Result, Task

# More tasks keep the other processes busy behind a slow one, but more results then wait in memory.
_TASKS_PER_PROCESS = 4


class Processes(Executor):
    """Processes suit work that is done in Python. If one is lost, `BrokenProcessPool` is raised."""

    def __init__(self, workers: int) -> None:
        # A forked process need not import anything again, but forking is safe only on Linux.
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._workers = workers
        self._pool = ProcessPoolExecutor(workers, context, _set_up_worker)

    @property
    def width(self) -> int:
        return _TASKS_PER_PROCESS * self._workers

    def prepare(self, function: Callable[[Task], Result]) -> Callable[[Task], Future[Result]]:
        return lambda task: self._pool.submit(_do_task, function, task)

    def close(self) -> None:
        """Interrupt the tasks that have begun too, and wait until every process has ended."""
        for child in multiprocessing.active_children():
            child.terminate()
        self._pool.shutdown(cancel_futures=True)

    def _cancel(self, futures: Collection[Future[Any]]) -> None:
        """Close the pool, since a task that a process has been handed cannot be taken back."""
        if futures:
            self.close()


class _Worker:
    """This is the state of the worker process in which it is read."""

    is_busy = is_stopping = False


def is_stopping() -> bool:
    """Tell a task whether its process has been told to end, so that it begins nothing more."""
    return _Worker.is_stopping


def _set_up_worker() -> None:
    """Leave Ctrl-C to the parent, and stop when it says so or is gone.

    A task is interrupted and not killed, so that it can end any program that it has started.
    """

    def stop(number: int, frame: object) -> None:
        if not _Worker.is_busy:
            os._exit(0)
        if not _Worker.is_stopping:
            _Worker.is_stopping = True
            raise KeyboardInterrupt

    def stop_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=stop_with_parent, daemon=True).start()


def _do_task(function: Callable[[Task], Result], task: Task) -> Result:
    _Worker.is_busy = True
    try:
        return function(task)
    finally:
        _Worker.is_busy = False
        if _Worker.is_stopping:
            os._exit(0)
