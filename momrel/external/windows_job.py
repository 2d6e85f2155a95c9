"""On Windows, a job object holds a process and all that it starts.

Windows itself ends the job's processes when its handle is closed, so also when momrel is killed.
"""

import ctypes
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from ctypes import c_int64, c_size_t, c_uint32, c_uint64, c_void_p
from functools import cache
from typing import Any

from momrel.external.commands import make_windows_command

# Values from the Windows headers.
_CREATE_SUSPENDED, _CREATE_NEW_PROCESS_GROUP = 0x4, 0x200
_BREAKAWAY_OK, _KILL_ON_JOB_CLOSE = 0x800, 0x2000
_BASIC_ACCOUNTING, _EXTENDED_LIMITS = 1, 9
_TASKKILL_SECONDS = 10  # It takes a second at most, unless the system's services hang.


class _BasicLimits(ctypes.Structure):
    _fields_ = (
        ("time_limits", c_int64 * 2),
        ("flags", c_uint32),
        ("working_set", c_size_t * 2),
        ("most_processes", c_uint32),
        ("affinity", c_size_t),
        ("classes", c_uint32 * 2),
    )


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION of the Windows API."""

    _fields_ = (("basic", _BasicLimits), ("traffic", c_uint64 * 6), ("memory", c_size_t * 4))


class _Accounts(ctypes.Structure):
    """JOBOBJECT_BASIC_ACCOUNTING_INFORMATION of the Windows API."""

    _fields_ = (
        ("times", c_int64 * 4),
        ("page_faults", c_uint32),
        ("started", c_uint32),
        ("active", c_uint32),
        ("terminated", c_uint32),
    )


@cache
def load_libraries() -> tuple[Any, Any]:
    """Return kernel32 and ntdll."""
    load = vars(ctypes)["WinDLL"]  # Only Windows has this name.
    kernel = load("kernel32")
    kernel.CreateJobObjectW.restype = c_void_p
    return kernel, load("ntdll")


class WindowsJob:
    """A `ProcessTree`. Where Windows refuses a job, `taskkill` ends what it can still find."""

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self._kernel, native = load_libraries()
        # It begins suspended, so that it can start nothing before it is in the job. In a group of
        # its own it gets no Ctrl-C, after which its run would count as failed and the next begin.
        self.process = subprocess.Popen(
            make_windows_command(command),
            creationflags=_CREATE_SUSPENDED | _CREATE_NEW_PROCESS_GROUP,
            **options,
        )
        self._job: c_void_p | None = None
        try:
            handle = c_void_p(int(vars(self.process)["_handle"]))
            self._job = self._make_job(handle)
            if native.NtResumeProcess(handle):
                raise OSError("Windows did not let it begin")
        except BaseException:
            self.kill()
            raise

    def _make_job(self, process: c_void_p) -> c_void_p | None:
        if not (job := c_void_p(self._kernel.CreateJobObjectW(None, None))):
            return None
        # A licence server may ask to leave the job, as it may leave a process group elsewhere.
        limits = _Limits(_BasicLimits(flags=_KILL_ON_JOB_CLOSE | _BREAKAWAY_OK))
        if self._kernel.SetInformationJobObject(
            job, _EXTENDED_LIMITS, ctypes.pointer(limits), ctypes.sizeof(limits)
        ) and self._kernel.AssignProcessToJobObject(job, process):
            return job
        self._kernel.CloseHandle(job)
        return None

    def has_members(self) -> bool:
        accounts = _Accounts()
        if self._job and self._kernel.QueryInformationJobObject(
            self._job, _BASIC_ACCOUNTING, ctypes.pointer(accounts), ctypes.sizeof(accounts), None
        ):
            return bool(accounts.active)
        return self.process.poll() is None

    def kill(self) -> None:
        if job := self._job:
            self._job = None
            self._kernel.TerminateJobObject(job, 1)
            self._kernel.CloseHandle(job)
        elif self.process.poll() is None:
            with suppress(OSError, subprocess.TimeoutExpired):
                command = ["taskkill", "/F", "/T", "/PID", str(self.process.pid)]
                quiet = subprocess.DEVNULL
                subprocess.run(command, stdout=quiet, stderr=quiet, timeout=_TASKKILL_SECONDS)
            with suppress(OSError):
                self.process.kill()
