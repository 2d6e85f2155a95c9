"""Solve a batch's cases in several processes, and return their answers in order."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from typing import TypeVar

from momrel.case.sections.analysis import read_overrides
from momrel.cli.answers import FAULT, Answer, CommandRequest
from momrel.cli.standard_streams import set_up_streams
from momrel.runtime.system import count_cores

Job = TypeVar("Job")  # A case's path, or a row of a table.

_LOST_PROCESS = "error: a worker process was ended, perhaps for lack of memory; try --workers 1"


class ParallelTuning:
    """Tuned constants for sharing a batch among processes."""

    # With fewer cases, starting the processes costs more time than they save.
    fewest_cases = 4
    # Handing out cases one by one would slow a batch of this size, so each task then has several.
    large_batch = 200
    # Longer tasks would cost less still, but would share the work less evenly.
    cases_per_task = 8


def count_workers(request: CommandRequest, jobs: int) -> int:
    """Return the number of processes that are worth starting for this many cases."""
    if jobs < ParallelTuning.fewest_cases or request.options.get("scheduler"):
        return 1
    asked = read_overrides({"workers": request.options.get("workers")}).get("workers")
    return int(min(jobs, asked or count_cores()))


def in_order(
    request: CommandRequest,
    answer: Callable[[CommandRequest, Job], Iterable[Answer]],
    jobs: Sequence[Job],
    workers: int,
) -> Generator[Answer, None, None]:
    """Yield the answers to each job in turn. Closing the generator ends the processes."""
    from concurrent.futures.process import BrokenProcessPool

    from momrel.runtime.processes import Processes

    request = request._replace(with_progress=False)
    if "workers" in request.options:  # The processes already use every core that is allowed.
        request = request._replace(options={**request.options, "workers": 1})
    size = ParallelTuning.cases_per_task if len(jobs) >= ParallelTuning.large_batch else 1
    tasks = (jobs[first : first + size] for first in range(0, len(jobs), size))
    with closing(Processes(workers)) as processes:
        try:
            for some in processes.run_in_order(partial(_answer_each, request, answer), tasks):
                yield from some
        except BrokenProcessPool:
            yield Answer(FAULT, complaints=[_LOST_PROCESS], ends_batch=True)


def _answer_each(
    request: CommandRequest,
    answer: Callable[[CommandRequest, Job], Iterable[Answer]],
    jobs: Sequence[Job],
) -> list[Answer]:
    from momrel.runtime.processes import is_stopping

    set_up_streams()  # Tables are drawn for the encoding, which only a forked process inherits.
    return [each for job in jobs if not is_stopping() for each in answer(request, job)]
