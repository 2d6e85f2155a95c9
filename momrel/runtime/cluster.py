"""Work on a Dask distributed cluster. Dask runs again whatever a lost worker had."""

import logging
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from momrel.errors import CaseError
from momrel.version import __version__

_CONNECTING, _FIRST_WORKER = 10, 600  # seconds; a queue may take minutes to start a worker


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise CaseError(
                "--scheduler needs the package distributed; install it with 'pip install "
                "distributed'"
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        self._address, self._dask = address, distributed
        with self._guarded():
            self._client: Any = distributed.Client(
                address, timeout=_CONNECTING, set_as_default=False
            )

    def wait_for_a_worker(self) -> None:
        with self._guarded():
            self._client.wait_for_workers(1, timeout=_FIRST_WORKER)

    def close(self) -> None:
        with suppress(Exception):
            self._client.close(timeout=5)

    def ship(self, function: Callable[[Any], Any]) -> Any:
        """Send it once, for many tasks."""
        import cloudpickle

        with self._guarded():
            return self._client.submit(
                _unpack, cloudpickle.dumps(function), __version__, pure=False
            )

    def on_every_worker(self, function: Callable[..., object], *arguments: object) -> None:
        with suppress(Exception):
            self._client.run(function, *arguments, on_error="ignore")

    def as_they_end(self, shipped: Any, tasks: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
        futures = {}
        try:
            with self._guarded():
                futures = {self._submit(shipped, task): task for task in tasks}
                for future in self._dask.as_completed(list(futures), loop=self._client.loop):
                    task, result = futures.pop(future), future.result()
                    # While it is held, Dask would run it again if its worker were lost.
                    future.release()
                    yield task, result
        finally:
            self._cancel(futures)

    def in_order(
        self, function: Callable[[Any], Any], tasks: Iterable[Any]
    ) -> Generator[Any, None, None]:
        """Only a few tasks for each thread are under way at a time."""
        under_way: deque[Any] = deque()
        try:
            with self._guarded():
                shipped = self.ship(function)
                submitted = (self._submit(shipped, task) for task in tasks)
                under_way.extend(islice(submitted, 2 * sum(self._client.nthreads().values()) + 1))
                while under_way:
                    yield under_way.popleft().result()
                    under_way.extend(islice(submitted, 1))
        finally:
            self._cancel(under_way)

    def _submit(self, shipped: Any, task: Any) -> Any:
        return self._client.submit(_apply, shipped, _Opaque(task), pure=False)

    def _cancel(self, futures: Iterable[Any]) -> None:
        with suppress(Exception):
            self._client.cancel([future for future in futures if not future.done()])

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except CaseError:
            raise
        except Exception as error:
            cause = str(error).split("\n")[0][:200] or type(error).__name__
            raise CaseError(
                f"the cluster at {self._address} failed ({cause}); check that its scheduler and a "
                "worker run, and that the workers have this version of momrel"
            ) from None


class _Opaque:
    """Dask would look for tasks and keys inside a list or tuple."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unpack(packed: bytes, version: str) -> _Opaque:
    import pickle

    if version != __version__:
        raise CaseError(
            f"a worker has momrel {__version__}, and this is {version}; install one version on all"
        )
    return _Opaque(pickle.loads(packed))


def _apply(function: _Opaque, task: _Opaque) -> Any:
    return function.value(task.value)
