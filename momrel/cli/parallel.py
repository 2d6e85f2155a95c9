"""A batch's cases are solved in several processes, and their answers come back in order."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from typing import TypeVar

from momrel.case.sections.analysis import read_overrides
from momrel.cli.answers import FAULT, Answer, Request
from momrel.cli.standard_streams import set_up_streams
from momrel.runtime.executor import count_cores

Job = TypeVar("Job")  # This is a case's path, or a row of a table.

# From this many cases on, they are shared among processes. The value trades the time to start
# those against the time that they save.
_PARALLEL_FROM = 4
# Handing out cases one by one would slow a batch of this many, so each task then has several.
# Longer tasks would cost less still, but would share the work less evenly.
_LARGE_BATCH, _CASES_IN_A_TASK = 200, 8
_LOST_PROCESS = "error: a worker process was ended, perhaps for lack of memory; try --workers 1"


def count_workers(request: Request, jobs: int) -> int:
    """Return the number of processes that so many cases are worth."""
    if jobs < _PARALLEL_FROM or request.options.get("scheduler"):
        return 1
    asked = read_overrides({"workers": request.options.get("workers")}).get("workers")
    return int(min(jobs, asked or count_cores()))


def in_order(
    request: Request,
    answer: Callable[[Request, Job], Iterable[Answer]],
    jobs: Sequence[Job],
    workers: int,
) -> Generator[Answer, None, None]:
    """Yield the answers to each job in turn. Closing the generator ends the processes."""
    from concurrent.futures.process import BrokenProcessPool

    from momrel.runtime.processes import Processes

    request = request._replace(with_progress=False)
    if "workers" in request.options:  # The processes already use every core that is allowed.
        request = request._replace(options={**request.options, "workers": 1})
    size = _CASES_IN_A_TASK if len(jobs) >= _LARGE_BATCH else 1
    tasks = (jobs[first : first + size] for first in range(0, len(jobs), size))
    with closing(Processes(workers)) as processes:
        try:
            for some in processes.run_in_order(partial(_answer_each, request, answer), tasks):
                yield from some
        except BrokenProcessPool:
            yield Answer(FAULT, complaints=[_LOST_PROCESS], ends_batch=True)


def _answer_each(
    request: Request, answer: Callable[[Request, Job], Iterable[Answer]], jobs: Sequence[Job]
) -> list[Answer]:
    from momrel.runtime.processes import is_stopping

    set_up_streams()  # Tables are drawn for the encoding, which only a forked process inherits.
    return [each for job in jobs if not is_stopping() for each in answer(request, job)]
