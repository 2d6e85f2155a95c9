"""This executor does tasks on a Dask cluster, which repeats whatever a lost worker had."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from momrel.errors import CaseError
from momrel.runtime.executor import Executor, Result, Task
from momrel.version import __version__

_CONNECTING_SECONDS = 10  # A scheduler that runs answers at once, so a wrong address fails soon.
_FIRST_WORKER_SECONDS = 600  # A job queue may take minutes to start a worker.
_LEAVING_SECONDS = 5  # A cluster that hangs may delay each step of the exit by this much.
_TASKS_PER_THREAD = 2  # One is on its way while the other runs.
_LONGEST_CAUSE = 200  # This many characters of Dask's own error fit in a message.


class Cluster(Executor):
    """Any failure of the cluster is raised as a `CaseError` that names its address."""

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise CaseError(
                "--scheduler needs the package distributed; install it with 'pip install "
                "distributed'"
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address = address
        with self._explaining_errors():
            self._client: Any = distributed.Client(
                address, timeout=_CONNECTING_SECONDS, set_as_default=False
            )

    def wait_for_a_worker(self) -> None:
        with self._explaining_errors():
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=_LEAVING_SECONDS)

    @property
    def width(self) -> int:
        with self._explaining_errors():
            threads: int = sum(self._client.nthreads().values())
        return _TASKS_PER_THREAD * threads + 1

    def prepare(self, function: Callable[[Task], Result]) -> Callable[[Task], Future[Result]]:
        """Send the function once, for any number of tasks."""
        import cloudpickle

        with self._explaining_errors():
            sent = self._client.submit(
                _unpack, cloudpickle.dumps(function), __version__, pure=False
            )

        def start(task: Task) -> Any:
            with self._explaining_errors():
                return self._client.submit(_apply, sent, _Opaque(task), pure=False)

        return start

    def run_on_every_worker(self, function: Callable[..., object], *arguments: object) -> None:
        """Call a function that tidies up. A worker that cannot is passed over."""
        with suppress(Exception):
            self._client.run(function, *arguments, on_error="ignore")

    def _fetch(self, futures: Sequence[Any]) -> list[Any]:
        with self._explaining_errors():
            results: list[Any] = self._client.gather(futures)
            # While a result is held, Dask would compute it again if its worker were lost.
            for future in futures:
                future.release()
        return results

    def _cancel(self, futures: Collection[Any]) -> None:
        with suppress(Exception):
            if unfinished := [future for future in futures if not future.done()]:
                self._client.cancel(unfinished)

    def _salvage(self, futures: Collection[Any]) -> list[tuple[Any, Any]]:
        """Wait only briefly for the results, since the cluster itself may be what has failed."""
        client = self._client
        with suppress(Exception):
            if finished := [future for future in futures if future.status == "finished"]:
                results = client.sync(client.gather, finished, callback_timeout=_LEAVING_SECONDS)
                return list(zip(finished, results, strict=True))
        return []

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except CaseError:
            raise
        except Exception as error:
            cause = str(error).split("\n")[0][:_LONGEST_CAUSE] or type(error).__name__
            raise CaseError(
                f"the cluster at {self._address} failed ({cause}); check that its scheduler and a "
                "worker run, and that the workers have this version of momrel"
            ) from None


class _Opaque:
    """This hides a value from Dask, which would look for tasks and keys in a list or tuple."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unpack(packed: bytes, version: str) -> _Opaque:
    """Load a function on a worker, which must have the same version of momrel."""
    import pickle

    if version != __version__:
        raise CaseError(
            f"a worker has momrel {__version__}, and this is {version}; install one version on all"
        )
    return _Opaque(pickle.loads(packed))


def _apply(function: _Opaque, task: _Opaque) -> Any:
    return function.value(task.value)
