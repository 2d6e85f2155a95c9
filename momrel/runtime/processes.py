"""The executor that runs tasks in child processes, which end when their parent does."""

import _thread
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future, ProcessPoolExecutor
from multiprocessing.connection import wait
from typing import Any

from momrel.runtime import system
from momrel.runtime.executor import Executor, Result, Task

# More tasks keep the other processes busy behind a slow one, but more results then wait in memory.
_TASKS_PER_PROCESS = 4
_MOST_ON_WINDOWS = 61  # Python refuses a larger pool there.
# An interrupted task gets this long to end its programs and store its runs, and is then killed.
_STOPPING_SECONDS = 20


class Processes(Executor):
    """Processes suit work that is done in Python. If one is lost, `BrokenProcessPool` is raised."""

    def __init__(self, workers: int) -> None:
        # A forked process need not import anything again, but forking is safe only on Linux.
        may_fork = sys.platform == "linux" and not system.is_windows()
        context = multiprocessing.get_context("fork" if may_fork else "spawn")
        self._workers = min(workers, _MOST_ON_WINDOWS) if system.is_windows() else workers
        # A message asks the workers to stop, since on Windows a signal would kill them outright.
        self._listening, self._telling = context.Pipe(duplex=False)
        self._pool = ProcessPoolExecutor(self._workers, context, _set_up_worker, (self._listening,))

    @property
    def width(self) -> int:
        return _TASKS_PER_PROCESS * self._workers

    def prepare(self, function: Callable[[Task], Result]) -> Callable[[Task], Future[Result]]:
        return lambda task: self._pool.submit(_do_task, function, task)

    def close(self) -> None:
        """Interrupt the tasks that have begun too, and wait until every process has ended."""
        self._telling.send_bytes(b"stop")  # Nobody reads it, so every worker sees it.
        deadline = threading.Timer(_STOPPING_SECONDS, _kill_workers)
        deadline.daemon = True
        deadline.start()
        self._pool.shutdown(cancel_futures=True)
        deadline.cancel()

    def _cancel(self, futures: Collection[Future[Any]]) -> None:
        """Close the pool, since a task that a process has been handed cannot be taken back."""
        if futures:
            self.close()


def _kill_workers() -> None:
    for child in multiprocessing.active_children():
        child.kill()


class _Worker:
    """The state of the current worker process."""

    is_busy = is_stopping = False
    # A worker that its parent has asked to stop exits with the pool. If it exited by itself, the
    # pool would count as broken, and would kill the others while they clean up.
    was_asked = False


def is_stopping() -> bool:
    """Tell a task whether its process has been told to end, so that it begins nothing more."""
    return _Worker.is_stopping


def _set_up_worker(listening: Any) -> None:
    """Leave Ctrl-C to the parent, and stop when it says so or is gone.

    A task is interrupted and not killed, so that it can end any program that it has started.
    """

    def stop(number: int, frame: object) -> None:
        was_stopping, _Worker.is_stopping = _Worker.is_stopping, True
        if _Worker.is_busy and not was_stopping:
            raise KeyboardInterrupt
        if not (_Worker.is_busy or _Worker.was_asked):
            os._exit(0)

    def stop_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        _Worker.was_asked = listening in wait([listening, parent.sentinel])
        _signal_main_thread()
        parent.join()
        _Worker.was_asked = False
        if _Worker.is_busy:
            time.sleep(_STOPPING_SECONDS)
        os._exit(0)

    for name in ("SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=stop_with_parent, daemon=True).start()


def _signal_main_thread() -> None:
    """Have the handler of SIGTERM called. On Windows `os.kill` would end the process instead."""
    if system.is_windows():
        _thread.interrupt_main(signal.SIGTERM)
    else:
        os.kill(os.getpid(), signal.SIGTERM)


def _do_task(function: Callable[[Task], Result], task: Task) -> Result:
    try:
        _Worker.is_busy = True
        if _Worker.is_stopping:
            raise KeyboardInterrupt
        return function(task)
    finally:
        _Worker.is_busy = False
        if _Worker.is_stopping and not _Worker.was_asked:
            os._exit(0)
