"""The command line: arguments, progress and exit codes."""

import gc
import os
import signal
import sys

from momrel.cli.standard_streams import CLOSED_PIPE, discard_output, set_up_streams
from momrel.runtime.system import is_closed_pipe

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# A short run imports more as it goes, and makes fewer objects than this, so it never collects.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> None:
    """Set the process up, before NumPy is imported, and run the command."""
    # Sampling has threads of its own, which BLAS's would fight.
    limited = [name for name in _BLAS_THREADS if name not in os.environ]
    os.environ.update(dict.fromkeys(limited, "1"), MOMREL_LIMITED=" ".join(limited))
    # These signals act like Ctrl-C, so that a model's processes end too. The last is Ctrl-Break.
    for name in ("SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    set_up_streams()
    try:
        gc.disable()  # Imports make no garbage, and looking for it is a tenth of a short run.
        from momrel.cli.app import app, keep_only

        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        gc.enable()
        keep_only(sys.argv[1] if sys.argv[1:] else "")
        try:
            app(prog_name="momrel")
        finally:
            if sys.stdout:  # A closed pipe may show only now.
                sys.stdout.flush()
    except OSError as error:
        if not is_closed_pipe(error):
            raise
        discard_output()
        sys.exit(CLOSED_PIPE)
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)  # A shell gives this code for an interrupt.
    finally:
        gc.freeze()  # There is no point in collecting garbage on the way out.
