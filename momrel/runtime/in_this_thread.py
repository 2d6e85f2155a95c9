"""This executor does each task at once, for a function that may not expect threads."""

from collections.abc import Callable
from concurrent.futures import Future

from momrel.runtime.executor import Executor, Result, Task


class InThisThread(Executor):
    """Runs each task at once, for a function that may not be thread-safe.

    A task has ended by the time it is started, so only one is started at a time.
    """

    _queue_length = 1

    @property
    def width(self) -> int:
        return 1

    def prepare(self, function: Callable[[Task], Result]) -> Callable[[Task], Future[Result]]:
        def start(task: Task) -> Future[Result]:
            future: Future[Result] = Future()
            future.set_result(function(task))
            return future

        return start

    def close(self) -> None:
        """Do nothing, since there is no worker to release."""
