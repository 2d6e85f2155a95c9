"""The connection to Dask, which sends tasks and monitors the cluster.

All of it runs in one event loop. No wait is unbounded: each is for a task that a live cluster
holds, or else has a timeout.
"""

import asyncio
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from momrel.errors import CaseError, ClusterFailure
from momrel.runtime.on_worker import make_call

T = TypeVar("T")
Reply = bytes | tuple[str, str]  # A pickled result, or why a worker is unusable, with advice.
_LONGEST_CAUSE = 200  # Characters of Dask's own error that fit in a message.
_SCHEDULER_LOST = "its scheduler no longer answers", "start the scheduler and its workers again"
_ALL_GONE = (
    "its last worker has gone, and none came",
    "see in the workers' logs why they ended, and start them again",
)
_ALL_PAUSED = (
    "its workers have paused for lack of memory, and none went on",
    "start them again with a higher --memory-limit, or with fewer threads",
)


class ClusterTiming:
    """Timeouts and intervals of the connection, in seconds."""

    # A running scheduler answers at once, so a wrong address fails soon.
    connecting = 10
    # A job queue may take minutes to start a worker.
    first_worker = 600
    # Dask restarts a dead worker within seconds, so after this long the last one is gone for good.
    # A worker that has paused to free memory gets as long to resume.
    next_worker = 60
    # A busy scheduler answers late, but not as late as this.
    silent = 60
    # Polling for workers this often is no load on a scheduler.
    polling = 0.5
    # A cluster that hangs may delay each step of the exit by this much.
    leaving = 5


class KeepsKilling(Exception):
    """A task's worker has died again and again, also when it had no other task."""


class Shipment:
    """A pickled function, which is sent once for any number of tasks."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed
        self.sent: Any = None


class Connection:
    """Once the cluster has failed, every task raises the same `ClusterFailure`."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._client: Any = None
        self._failure: ClusterFailure | None = None
        self._waiting: set[asyncio.Task[Any]] = set()
        self._watcher: asyncio.Task[None] | None = None
        # A task that must run alone takes this lock, and waits until no other is under way.
        self._turn, self._is_idle, self._under_way = asyncio.Lock(), asyncio.Event(), 0
        self.threads = 0  # Number of threads that take tasks, as last seen.
        # For each submitted task: a future that recalls it, and the keys that it waits for.
        self._recalls: dict[asyncio.Future[None], set[str]] = {}

    async def open(self) -> None:
        from distributed import Client

        try:
            self._client = Client(
                self._address,
                timeout=ClusterTiming.connecting,
                set_as_default=False,
                asynchronous=True,
            )
            # Dask's own limit does not cover a server that accepts a call and then says nothing.
            await asyncio.wait_for(self._client, 2 * ClusterTiming.connecting)
        except ValueError as error:
            raise CaseError(
                f"{self._address} is not the address of a scheduler ({_describe(error)}); write "
                "it as in --scheduler tcp://10.0.0.1:8786"
            ) from None
        except Exception as error:
            cause = "" if isinstance(error, OSError) else f" ({_describe(error)})"
            raise self.fail(
                f"its scheduler cannot be reached{cause}",
                "check the address, and that 'dask scheduler' runs there",
            ) from None

    async def wait_for_a_worker(self) -> None:
        """Also check the workers that are present. Each task checks its own, for later ones."""
        deadline = time.monotonic() + ClusterTiming.first_worker
        while not (await self._poll_workers())[0]:
            if time.monotonic() > deadline:
                raise self.fail(
                    f"no worker has joined it in {ClusterTiming.first_worker:g} s",
                    f"start one with 'dask worker {self._address}'",
                )
            await asyncio.sleep(ClusterTiming.polling)
        for reply in await self.run_on_every_worker(*make_call()):
            self._check(reply)
        self._watcher = asyncio.create_task(self._watch())

    async def run_on_every_worker(self, function: Callable[..., T], *arguments: object) -> list[T]:
        """Return the replies. A worker that fails is skipped, and so are all if one hangs."""
        with suppress(Exception):
            if self._client.status == "running":
                asked = self._client.run(function, *arguments, on_error="ignore")
                return list((await asyncio.wait_for(asked, ClusterTiming.leaving)).values())
        return []

    async def close(self) -> None:
        for task in filter(None, [self._watcher, *self._waiting]):
            task.cancel()
        with suppress(Exception):
            await asyncio.wait_for(self._client.close(), ClusterTiming.leaving)

    async def do(self, function: Shipment, task: bytes) -> bytes:
        """Return a task's pickled result. A `CaseError` that the task raises is passed on."""
        if self._failure:
            raise self._failure
        this = asyncio.current_task()
        assert this
        self._waiting.add(this)
        try:
            return self._check(await self._do_despite_losses(function, task))
        except (CaseError, ClusterFailure, KeepsKilling):
            raise
        except asyncio.CancelledError:
            if self._failure:
                raise self._failure from None
            if this.cancelling():
                raise
            raise self.fail(*_SCHEDULER_LOST) from None  # It was Dask that cancelled the task.
        except Exception as error:
            if self._client.status != "running" or "Cancelled" in type(error).__name__:
                raise self.fail(*_SCHEDULER_LOST) from None
            raise self.fail(
                f"a worker could not do its task ({_describe(error)})",
                "look in the workers' logs, and check that they have the same packages as here",
            ) from None
        finally:
            self._waiting.discard(this)

    def fail(self, cause: str, advice: str) -> ClusterFailure:
        """End every wait, and return the error to raise. Only the first cause is reported."""
        if not self._failure:
            self._failure = ClusterFailure(
                f"the cluster at {self._address} failed, since {cause}; {advice}"
            )
            for task in self._waiting - {asyncio.current_task()}:
                task.cancel()
        return self._failure

    async def _do_despite_losses(self, function: Shipment, task: bytes) -> Reply:
        """Dask repeats a lost worker's tasks, and after a few losses gives up on all of them.

        Most of those only shared a worker with the culprit, so each is then tried alone.
        """
        from distributed import KilledWorker

        async with self._turn:
            self._under_way += 1
            self._is_idle.clear()
        try:
            with suppress(KilledWorker):
                return await self._send(function, task)
        finally:
            self._under_way -= 1
            if not self._under_way:
                self._is_idle.set()
        async with self._turn:
            await self._is_idle.wait()
            try:
                return await self._send(function, task)
            except KilledWorker:
                if function.sent.status == "error":  # The task itself has never begun.
                    raise
                raise KeepsKilling from None

    async def _send(self, function: Shipment, task: bytes) -> Reply:
        """Send the task, and send it again each time that it is recalled from a paused worker."""
        while True:
            if function.sent is None or function.sent.status == "error":
                function.sent = self._client.submit(bytes, function.packed, pure=False)
            sent, key = function.sent, f"momrel_task-{uuid.uuid4().hex}"
            future = self._client.submit(*make_call(sent, task), key=key)
            self._recalls[recall := asyncio.get_running_loop().create_future()] = {key, sent.key}
            try:
                # Dask fetches several results in one request, which none of them may cancel.
                fetch: asyncio.Future[Any] = asyncio.ensure_future(self._client.gather(future))
                await asyncio.wait([fetch, recall], return_when=asyncio.FIRST_COMPLETED)
                if fetch.done():
                    reply: Reply = fetch.result()
                    return reply
                if function.sent is sent and sent.status == "pending":
                    function.sent = None
            finally:
                del self._recalls[recall]
                # This drops a task that has not begun. It also frees a result, which Dask would
                # otherwise compute again if its worker were lost.
                future.release()

    def _check(self, reply: Reply) -> bytes:
        if not isinstance(reply, bytes):
            raise self.fail(*reply)
        return reply

    async def _ask(self, question: str, **arguments: object) -> Any:
        """Return the scheduler's answer."""
        with suppress(Exception):
            if self._client.status == "running":
                asked = getattr(self._client.scheduler, question)(**arguments)
                return await asyncio.wait_for(asked, ClusterTiming.silent)
        raise self.fail(*_SCHEDULER_LOST)

    async def _poll_workers(self) -> tuple[set[str], set[str]]:
        """Return all workers, and those that are paused and idle.

        A worker that is short of memory pauses: it ends the tasks that it has begun, and no others.
        """
        everyone, running = await self._ask("ncores"), await self._ask("ncores_running")
        self.threads = sum(running.values())
        if everyone.keys() <= running.keys():
            return set(everyone), set()
        workers = (await self._ask("identity"))["workers"]
        return set(workers), {
            address
            for address, worker in workers.items()
            if worker["status"] != "running"
            and not worker["metrics"].get("task_counts", {}).get("executing")
        }

    async def _recall_tasks(self, workers: set[str]) -> None:
        """Take back the tasks that wait on these workers, which Dask may leave there for ever."""
        queues = await self._ask("processing")
        held = {key for address in workers for key in queues.get(address, ())}
        for recall, keys in self._recalls.items():
            if keys & held and not recall.done():
                recall.set_result(None)

    async def _watch(self) -> None:
        """Fail if the scheduler is lost, or if tasks have waited too long for any worker."""
        last_served = time.monotonic()
        since: dict[str, float] = {}  # When each worker became paused and idle.
        with suppress(ClusterFailure):
            while not self._failure:
                everyone, still = await self._poll_workers()
                now = time.monotonic()
                since = {address: since.get(address, now) for address in still}
                if stuck := {a for a in still if now - since[a] > ClusterTiming.next_worker}:
                    await self._recall_tasks(stuck)
                if everyone - still or not self._waiting:
                    last_served = now
                elif now - last_served > ClusterTiming.next_worker:
                    cause, advice = _ALL_PAUSED if everyone else _ALL_GONE
                    self.fail(f"{cause} in {ClusterTiming.next_worker:g} s", advice)
                await asyncio.sleep(ClusterTiming.polling)


def _describe(error: BaseException) -> str:
    return str(error).split("\n")[0][:_LONGEST_CAUSE] or type(error).__name__
