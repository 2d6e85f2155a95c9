"""Every choice between Windows and other systems starts here, so that a test can make either."""

import errno
import os
import sys


def is_windows() -> bool:
    """Call this as `system.is_windows()`, so that a test can replace it everywhere at once."""
    return sys.platform == "win32"


def count_cores() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_closed_pipe(error: BaseException) -> bool:
    """Tell whether writing failed because the reader has gone, which Windows calls EINVAL.

    An EINVAL that names a file is about that name, and not about a pipe.
    """
    if isinstance(error, BrokenPipeError):
        return True
    is_invalid = isinstance(error, OSError) and error.errno == errno.EINVAL and not error.filename
    return is_invalid and is_windows()
