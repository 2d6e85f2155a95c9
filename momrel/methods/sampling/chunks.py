"""Sampling in fixed chunks over threads, so that the result does not depend on their number."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from collections.abc import Generator as Closable
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from momrel.numerics.box_muller import Bits

if TYPE_CHECKING:
    from numpy.random import Generator

    from momrel.runtime.cluster import Cluster

T = TypeVar("T")
_CHUNKS_IN_A_TASK = 16
_MOST_BLOCKS = 16  # in a chunk


class Chunk(NamedTuple):
    """A piece of work with a random stream of its own."""

    number: int
    samples: int


def block_size(dimension: int) -> int:
    """Samples at a time: few enough to stay in cache, and enough to keep the threads apart."""
    return max(256, min(1 << 15, 1 << (300_000 // dimension).bit_length() - 1))


def plan(samples: int, block: int, most: int = _MOST_BLOCKS) -> Iterator[Chunk]:
    """The first chunks are small, so that an easy target is reached without waste."""
    number, size = 0, block
    while samples > 0:
        yield Chunk(number, min(size, samples))
        number, samples, size = (
            number + 1,
            samples - size,
            min(size + block, min(most, _MOST_BLOCKS) * block),
        )


def stream(seed: int, chunk: int) -> Bits:
    return generator(seed, chunk).bit_generator.random_raw


def generator(seed: int, *key: int) -> "Generator":
    from numpy.random import SFC64, Generator, SeedSequence

    return Generator(SFC64(SeedSequence(seed, spawn_key=key)))


def in_order(
    make_worker: Callable[[], Callable[[Chunk], T]],
    chunks: Iterable[Chunk],
    workers: int | None,
    alone: int = 0,
) -> Closable[T, None, None]:
    """Each chunk's result. Each thread makes one worker, with its own buffers.

    Closing the generator stops the work. Only a few chunks are under way at any time. The first
    `alone` are done without threads, which take longer to load than those take to run.
    """
    workers, chunks = workers or cores(), iter(chunks)
    if workers == 1 or alone:
        yield from map(make_worker(), chunks if workers == 1 else islice(chunks, alone))

    if workers == 1:
        return
    from concurrent.futures import ThreadPoolExecutor

    own = threading.local()

    def work(chunk: Chunk) -> T:
        if not hasattr(own, "worker"):
            own.worker = make_worker()
        result: T = own.worker(chunk)
        return result

    pool = ThreadPoolExecutor(workers)
    try:
        submitted = (pool.submit(work, chunk) for chunk in chunks)
        under_way = deque(islice(submitted, workers + 1))
        while under_way:
            yield under_way.popleft().result()
            under_way.extend(islice(submitted, 1))
    finally:
        pool.shutdown(cancel_futures=True)


def on_cluster(
    cluster: "Cluster", make_worker: Callable[[], Callable[[Chunk], T]], chunks: Iterator[Chunk]
) -> Closable[T, None, None]:
    """As `in_order`. A task has several chunks, since one takes little longer than sending it."""
    tasks = iter(lambda: list(islice(chunks, _CHUNKS_IN_A_TASK)), [])
    with closing(cluster.in_order(lambda task: list(map(make_worker(), task)), tasks)) as results:
        for some in results:
            yield from some


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
