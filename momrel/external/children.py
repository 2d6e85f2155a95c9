"""A model's child processes are started so that each can be ended with all that it starts."""

import os
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

Process = subprocess.Popen[bytes]
# This much of a failed run's output is quoted. More would show more, and bury the message.
_LAST_BYTES, _LAST_LINES = 600, 4


class Children:
    """Any thread may start or end these processes. Once they are closed, no more can start."""

    def __init__(self) -> None:
        self._running: set[Process] = set()
        self._lock, self.closed = threading.Lock(), False

    def start(self, command: Sequence[str], **options: Any) -> Process:
        with self._lock:
            if self.closed:
                raise InterruptedError
            process = subprocess.Popen(command, start_new_session=True, **options)
            self._running.add(process)
        return process

    def end(self, process: Process) -> int:
        """Kill the process, if it still runs, and all that it has started. Return its status."""
        with self._lock:
            if process in self._running:
                self._running.remove(process)
                _kill(process)
        return process.wait()

    def close(self) -> None:
        with self._lock:
            self.closed = True
            running = list(self._running)
        for process in running:
            self.end(process)

    @contextmanager
    def limit_time(self, process: Process, seconds: float | None) -> Iterator[threading.Event]:
        """Yield an event. If the time runs out, it is set and the process is ended."""
        late = threading.Event()

        def expire() -> None:
            late.set()
            self.end(process)

        timer = threading.Timer(seconds or 0, expire)
        timer.daemon = True
        if seconds:
            timer.start()
        try:
            yield late
        finally:
            timer.cancel()


def _kill(process: Process) -> None:
    with suppress(OSError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(process.pid)], capture_output=True)


def describe_ending(status: int, late: bool, timeout: float | None) -> str:
    """Say how a process ended, as a clause for the message of a failed run."""
    if late:
        return f"it was stopped at its timeout of {timeout:g} s"
    if status < 0:
        return f"it was ended by a signal ({signal.strsignal(-status) or -status})"
    return f"it exited with status {status}"


def read_last_words(*paths: str) -> str:
    """Return the end of each of these files as a clause to add to a message, or else nothing."""
    said = []
    for path in paths:
        with suppress(OSError), open(path, "rb") as file:
            file.seek(max(0, os.path.getsize(path) - _LAST_BYTES))
            lines = file.read().decode(errors="replace").replace("\0", "").splitlines()
            said += [line.strip() for line in lines if line.strip()][-_LAST_LINES:]
    return f"; its last words: {' | '.join(said)}" if said else ""
