"""A batch's cases are solved in several processes, and their answers come back in order."""

from collections.abc import Generator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from functools import partial

from momrel.cli.answers import FAULT, Answer, Request, answers
from momrel.cli.standard_streams import set_up_streams
from momrel.runtime.processes import Processes, is_stopping

# Handing out cases one by one would slow a batch of this many, so each task then has several.
# Longer tasks would cost less still, but would share the work less evenly.
_LARGE_BATCH, _CASES_IN_A_TASK = 200, 8
_LOST_PROCESS = "error: a worker process was ended, perhaps for lack of memory; try --workers 1"


def in_order(request: Request, paths: Sequence[str], workers: int) -> Generator[Answer, None, None]:
    """Yield the answers to each path in turn. Closing the generator ends the processes."""
    request = request._replace(with_progress=False)
    if "workers" in request.options:  # The processes already use every core that is allowed.
        request = request._replace(options={**request.options, "workers": 1})
    size = _CASES_IN_A_TASK if len(paths) >= _LARGE_BATCH else 1
    tasks = (paths[first : first + size] for first in range(0, len(paths), size))
    with closing(Processes(workers)) as processes:
        try:
            for some in processes.run_in_order(partial(_answer_each, request), tasks):
                yield from some
        except BrokenProcessPool:
            yield Answer(FAULT, complaints=[_LOST_PROCESS])


def _answer_each(request: Request, paths: Sequence[str]) -> list[Answer]:
    set_up_streams()  # Tables are drawn for the encoding, which only a forked process inherits.
    return [answer for path in paths if not is_stopping() for answer in answers(request, path)]
