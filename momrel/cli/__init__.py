"""The command line reads arguments, shows progress and gives exit codes."""

import codecs
import gc
import io
import os
import signal
import sys

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# A short run imports more as it goes, and makes fewer objects than this, so it never collects.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
# These stand in for symbols that a stream cannot encode.
_SPELLED = {
    "β": "beta",
    "ρ": "rho",
    "α": "alpha",
    "…": "...",
    "─": "-",
    "±": "+/-",
    "²": "^2",
    "λ": "l",
    "θ": "theta",
    "Δ": "d",
    "τ": "tau",
    "−": "-",
}


def main() -> None:
    """Set the process up, before NumPy is imported, and run the command."""
    # Sampling has threads of its own, which BLAS's would fight.
    limited = [name for name in _BLAS_THREADS if name not in os.environ]
    os.environ.update(dict.fromkeys(limited, "1"), MOMREL_LIMITED=" ".join(limited))
    # These signals act like Ctrl-C, so that a model's processes end too.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    codecs.register_error("momrel", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="momrel")
    try:
        gc.disable()  # Imports make no garbage, and looking for it is a tenth of a short run.
        from momrel.cli.app import app, keep_only

        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        gc.enable()
        keep_only(sys.argv[1] if sys.argv[1:] else "")
        app(prog_name="momrel")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)  # A shell gives this code for an interrupt.
    finally:
        gc.freeze()  # There is no point in collecting garbage on the way out.


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Replace the characters that a terminal's or a pipe's encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_SPELLED.get(c, ascii(c)[1:-1]) for c in missing), error.end
