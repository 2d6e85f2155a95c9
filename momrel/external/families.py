"""A family is a process with all that it starts: a process group, or on Windows a job object."""

import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol

from momrel.runtime import system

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
