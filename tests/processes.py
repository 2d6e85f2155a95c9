"""Ways to start a process and to wait, none of which can go on for ever."""

import os
import select
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

PATIENCE = 60  # What a test waits for takes a few seconds at most, even on a busy machine.


@contextmanager
def started(command, **options):
    """Yield a process, and kill its whole group afterwards. `with Popen` would wait for it."""
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def read_line(pipe):
    """Return the next line, and leave the rest in the pipe."""
    line = b""
    while not line.endswith(b"\n"):
        assert select.select([pipe], [], [], PATIENCE)[0], f"nothing came after {line}"
        byte = os.read(pipe.fileno(), 1)
        assert byte, f"the pipe was closed after {line}"
        line += byte
    return line.decode()


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")
