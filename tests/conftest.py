"""Settings for the whole suite. Its limits of time are in `pyproject.toml`."""

import os
import signal
import sys

# The tests run in two processes, whose BLAS threads would only fight each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A model's `python3` is then this interpreter. A version manager's shim starts far more slowly.
os.environ["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])


def pytest_configure():
    """Heed Ctrl-C also in a background job, whose processes would all ignore it."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
