"""Sampling in fixed chunks over threads, so that the result does not depend on their number."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator
from itertools import islice
from typing import TypeVar

from momrel.methods.normals import Bits

T = TypeVar("T")
BLOCKS_PER_CHUNK = 8


def block_size(dimension: int) -> int:
    """Samples at a time: few enough to stay in cache, and enough to keep the threads apart."""
    return max(256, min(1 << 15, 1 << (160_000 // dimension).bit_length() - 1))


def stream(seed: int, chunk: int) -> Bits:
    from numpy.random import SFC64, SeedSequence

    return SFC64(SeedSequence(seed, spawn_key=(chunk,))).random_raw


def in_order(
    make_worker: Callable[[], Callable[[int], T]], count: int, workers: int | None
) -> Generator[T, None, None]:
    """The results of chunks 0 to count − 1. Each thread makes one worker, with its own buffers.

    Closing the generator stops the work. Only a few chunks are under way at any time.
    """
    workers = min(workers or _cores(), count)
    if workers == 1:
        yield from map(make_worker(), range(count))
        return

    from concurrent.futures import ThreadPoolExecutor

    own = threading.local()

    def work(chunk: int) -> T:
        if not hasattr(own, "worker"):
            own.worker = make_worker()
        result: T = own.worker(chunk)
        return result

    pool = ThreadPoolExecutor(workers)
    try:
        submitted = (pool.submit(work, chunk) for chunk in range(count))
        under_way = deque(islice(submitted, 2 * workers))
        while under_way:
            yield under_way.popleft().result()
            under_way.extend(islice(submitted, 1))
    finally:
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
