"""Sampling in numbered chunks, so that a result does not depend on the number of workers.

Each chunk has a random stream of its own, and the chunks' results are added up in their order.
"""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from momrel.methods.budget import Budget, CountedProblem
from momrel.methods.job import Job
from momrel.methods.sampling.estimator import Estimator
from momrel.runtime.executor import Threads, one_per_thread
from momrel.runtime.system import count_cores

if TYPE_CHECKING:
    from momrel.runtime.cluster import Cluster


class ChunkTuning:
    """Tuned constants of the sizes of blocks, chunks and tasks."""

    # Normal samples in a block that fits in a core's cache, together with its buffers.
    cached_samples = 300_000
    # Smaller blocks spend their time in Python, and larger ones gain nothing more.
    smallest_block, largest_block = 256, 1 << 15
    # Blocks in a chunk. More would overshoot the target CoV by more work than they save.
    most_blocks = 16
    # One chunk takes little longer to compute than to send to a cluster, so a task has several.
    chunks_in_a_task = 16


T = TypeVar("T")


class Chunk(NamedTuple):
    number: int
    samples: int


class Precision(NamedTuple):
    """How far an estimate has come."""

    evaluations: int
    cov: float
    is_reliable: bool = True  # The samples are enough to trust the CoV itself.
    is_over: bool = False  # More samples would be of no use, or cannot be afforded.


def sample_until_precise(
    job: Job,
    estimator: Estimator,
    results: Generator[T, None, None],
    add: Callable[[T], Precision],
    limit: int,
    target_cov: float | None = None,
) -> bool:
    """Add results until the target CoV is reached or they end. Say whether Ctrl-C ended it.

    All samplers share this stopping rule. The target is by default the job's.
    """
    target = job.target_cov if target_cov is None else target_cov
    try:
        with closing(results):
            for result in results:
                done, cov, is_reliable, is_over = add(result)
                if is_over or (is_reliable and 0 < target >= cov):
                    break
                job.report(estimator.label, done, cov, target, limit)
    except KeyboardInterrupt:
        return True
    return False


def block_size(dimension: int) -> int:
    """Return how many samples to evaluate at a time, which is a power of 2."""
    fitting = 1 << (ChunkTuning.cached_samples // dimension).bit_length() - 1
    return max(ChunkTuning.smallest_block, min(ChunkTuning.largest_block, fitting))


def split(samples: int, block: int, most_blocks: int = ChunkTuning.most_blocks) -> Iterator[Chunk]:
    """Split the samples into chunks that grow, so that an easy target is met without waste."""
    number, size, largest = 0, block, min(most_blocks, ChunkTuning.most_blocks) * block
    while samples > 0:
        yield Chunk(number, min(size, samples))
        number, samples, size = number + 1, samples - size, min(size + block, largest)


def run_on_threads(
    make_worker: Callable[[], Callable[[Chunk], T]],
    chunks: Iterable[Chunk],
    workers: int | None,
    without_threads: int = 0,
) -> Generator[T, None, None]:
    """Yield each chunk's result. Closing the generator stops the work.

    The first chunks, as many as `without_threads`, are done in this thread. They may be all that
    is needed, and take less time than threads take to load.
    """
    workers, chunks = workers or count_cores(), iter(chunks)
    if workers == 1 or without_threads:
        yield from map(make_worker(), chunks if workers == 1 else islice(chunks, without_threads))
    if workers > 1:
        with closing(Threads(workers)) as threads:
            yield from threads.run_in_order(one_per_thread(make_worker), chunks)


def run_counted(
    job: Job,
    make_worker: Callable[[CountedProblem], Callable[[Chunk], T]],
    chunks: Iterable[Chunk],
    workers: int | None,
    without_threads: int = 0,
) -> Generator[T, None, None]:
    """Yield each chunk's result, and charge its evaluations to the job's budget at that moment.

    Threads work a little ahead. Each counts for itself, so that a chunk which is never used is
    never charged, and the count is the same for any number of them.
    """

    def make_counting_worker() -> Callable[[Chunk], tuple[T, int]]:
        own = Budget(job.budget.limit)
        worker = make_worker(CountedProblem(job.problem, own))

        def work(chunk: Chunk) -> tuple[T, int]:
            before = own.spent
            return worker(chunk), own.spent - before

        return work

    with closing(run_on_threads(make_counting_worker, chunks, workers, without_threads)) as results:
        for result, evaluations in results:
            job.budget.charge(evaluations)
            yield result


def run_on_cluster(
    cluster: "Cluster", make_worker: Callable[[], Callable[[Chunk], T]], chunks: Iterator[Chunk]
) -> Generator[T, None, None]:
    """Yield each chunk's result, as `run_on_threads` does."""
    tasks = iter(lambda: list(islice(chunks, ChunkTuning.chunks_in_a_task)), [])
    results = cluster.run_in_order(lambda task: list(map(make_worker(), task)), tasks)
    with closing(results):
        for some in results:
            yield from some
