"""Child processes that can be ended with all that they have started."""

import os
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

Process = subprocess.Popen[bytes]
_LAST_BYTES, _LAST_LINES = 600, 4


class Children:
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
        """Its exit status."""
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
    def limited(self, process: Process, seconds: float | None) -> Iterator[threading.Event]:
        """The event is set if the time runs out, and the process is then ended."""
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


def ending(status: int, late: bool, timeout: float | None) -> str:
    if late:
        return f"it was stopped at its timeout of {timeout:g} s"
    if status < 0:
        return f"it was ended by a signal ({signal.strsignal(-status) or -status})"
    return f"it exited with status {status}"


def last_words(*paths: str) -> str:
    """The end of each of these files, for a message."""
    said = []
    for path in paths:
        with suppress(OSError), open(path, "rb") as file:
            file.seek(max(0, os.path.getsize(path) - _LAST_BYTES))
            lines = file.read().decode(errors="replace").replace("\0", "").splitlines()
            said += [line.strip() for line in lines if line.strip()][-_LAST_LINES:]
    return f"; its last words: {' | '.join(said)}" if said else ""
