"""Several cases at a time, each in a process, with their answers in order."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import islice

from momrel.cli.answers import FAULT, Answer, Request, answers

_AHEAD = 4  # tasks for each process
_MANY, _IN_A_TASK = 200, 8  # so many cases that handing them out one by one would show


def in_order(request: Request, paths: Sequence[str], workers: int) -> Generator[Answer, None, None]:
    request = request._replace(
        with_progress=False,
        options={**request.options, "workers": 1}
        if "workers" in request.options
        else request.options,
    )
    size = _IN_A_TASK if len(paths) >= _MANY else 1
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(workers, context, _start)
    try:
        submitted = (
            pool.submit(_answer, request, paths[k : k + size]) for k in range(0, len(paths), size)
        )
        under_way = deque(islice(submitted, _AHEAD * workers))
        while under_way:
            yield from under_way.popleft().result()
            under_way.extend(islice(submitted, 1))
    except BrokenProcessPool:
        yield Answer(
            FAULT,
            complaints=[
                "error: a worker process was ended, perhaps for lack of memory; try --workers 1"
            ],
        )
    finally:
        for child in multiprocessing.active_children():
            child.terminate()
        pool.shutdown(cancel_futures=True)


class _State:
    is_busy = is_stopping = False


def _start() -> None:
    """The parent decides when to stop. A case is interrupted, so that its model ends too."""

    def stop(number: int, frame: object) -> None:
        if not _State.is_busy:
            os._exit(0)
        if not _State.is_stopping:
            _State.is_stopping = True
            raise KeyboardInterrupt

    def follow() -> None:
        if process := multiprocessing.parent_process():
            process.join()
            os.kill(os.getpid(), signal.SIGTERM)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=follow, daemon=True).start()


def _answer(request: Request, paths: Sequence[str]) -> list[Answer]:
    _State.is_busy = True
    try:
        return [
            answer for path in paths if not _State.is_stopping for answer in answers(request, path)
        ]
    finally:
        _State.is_busy = False
        if _State.is_stopping:
            os._exit(0)
