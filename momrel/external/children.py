"""A model's child processes, each of which can be killed together with its descendants."""

import os
import signal
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

from momrel.runtime import system

# How much of a failed run's output is quoted. More would bury the message.
_LAST_BYTES, _LAST_LINES = 600, 4
# A killed process is gone within this time, unless it hangs on a lost disk or is another user's.
_DYING_SECONDS = 5
# Windows reports a crash as a status from this one up, by custom in hexadecimal.
_FIRST_CRASH_STATUS = 0xC0000000
Process = subprocess.Popen[bytes]


class ProcessTree(Protocol):
    """A process and its descendants: a process group, or on Windows a job object."""

    process: Process  # The root, which momrel started.

    def has_members(self) -> bool:
        """Tell whether any of its processes still runs."""

    def kill(self) -> None:
        """Kill them all, and do not wait. Call this only once."""


def start_tree(command: Sequence[str], **options: Any) -> ProcessTree:
    """Start a process with the options of `Popen`, out of reach of the terminal's Ctrl-C."""
    if system.is_windows():
        from momrel.external.windows_job import WindowsJob

        return WindowsJob(command, **options)
    return _ProcessGroup(command, **options)


class _ProcessGroup:
    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self.process = subprocess.Popen(command, start_new_session=True, **options)

    def has_members(self) -> bool:
        try:
            os.killpg(self.process.pid, 0)
        except OSError:
            return False
        # A container may never reap a dead orphan, which then stays in its group for ever.
        if not os.path.exists("/proc/self/stat"):
            return True
        seen: set[str] = set()
        # A process may spawn another and exit while the list is read, so read until it is stable.
        while new := set(filter(str.isdigit, os.listdir("/proc"))) - seen:
            if any(map(self._is_live_member, new)):
                return True
            seen |= new
        return False

    def _is_live_member(self, pid: str) -> bool:
        with suppress(OSError, ValueError):
            state, _, group, *_ = (
                Path("/proc", pid, "stat").read_bytes().rpartition(b")")[2].split()
            )
            return int(group) == self.process.pid and state != b"Z"
        return False

    def kill(self) -> None:
        with suppress(OSError):
            os.killpg(self.process.pid, signal.SIGKILL)


class Children:
    """Running child processes. Any thread may start or end one. None starts after `close`."""

    def __init__(self) -> None:
        # The event is set when there is no more point in waiting for the tree's root process.
        self._running: dict[Process, tuple[ProcessTree, threading.Event]] = {}
        self._lock, self.closed = threading.Lock(), False

    def start(self, command: Sequence[str], **options: Any) -> Process:
        with self._lock:
            if self.closed:
                raise InterruptedError
            tree = start_tree(command, **options)
            self._running[tree.process] = tree, threading.Event()
        return tree.process

    def wait(self, process: Process) -> None:
        """Wait until the process exits or `end` is called, even if it then fails to die."""
        if not (found := self._running.get(process)):
            return
        is_over = found[1]

        def watch() -> None:
            process.wait()
            is_over.set()

        threading.Thread(target=watch, daemon=True).start()
        is_over.wait()

    def has_descendants(self, process: Process) -> bool:
        """Tell whether anything that this process started still runs, now that it has exited."""
        with self._lock:
            return process in self._running and self._running[process][0].has_members()

    def end(self, process: Process) -> int | None:
        """Kill the process and all that it has started. Return its status, if it has died."""
        self._kill(process)
        with suppress(subprocess.TimeoutExpired):
            process.wait(_DYING_SECONDS)
        return process.returncode

    def close(self) -> None:
        """Kill all the processes before waiting for any, so that a slow one delays no others."""
        self.closed = True  # Threads that queue for the lock must see this at once.
        with self._lock:
            running = list(self._running)
        for process in running:
            self._kill(process)
        with suppress(subprocess.TimeoutExpired):
            for process in running:
                process.wait(_DYING_SECONDS)

    def _kill(self, process: Process) -> None:
        with self._lock:
            if found := self._running.pop(process, None):
                found[0].kill()
                found[1].set()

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


def describe_ending(status: int | None, late: bool, timeout: float | None) -> str:
    """Say how a process ended, as a clause for the message of a failed run."""
    if late:
        return f"it was stopped at its timeout of {timeout:g} s"
    if status is None:
        return "it did not end when it was killed"
    if status >= _FIRST_CRASH_STATUS:
        return f"it crashed with the Windows status 0x{status:X}"
    if status < 0:
        return f"it was ended by a signal ({signal.strsignal(-status) or -status})"
    return f"it exited with status {status}"


def read_output_tail(*paths: str) -> str:
    """Return the end of each of these files as a clause to add to a message, or else nothing."""
    said = []
    for path in paths:
        with suppress(OSError), open(path, "rb") as file:
            file.seek(max(0, os.path.getsize(path) - _LAST_BYTES))
            lines = file.read().decode(errors="replace").replace("\0", "").splitlines()
            said += [line.strip() for line in lines if line.strip()][-_LAST_LINES:]
    return f"; its last words: {' | '.join(said)}" if said else ""
