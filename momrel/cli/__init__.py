"""The command line: arguments, progress and exit codes."""

import codecs
import gc
import io
import os
import signal
import sys

_BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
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
    for name in ("SIGTERM", "SIGHUP"):  # like Ctrl-C, so that a model's processes end too
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    codecs.register_error("momrel", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="momrel")
    try:
        gc.disable()  # imports make no garbage, and looking for it is a tenth of a short run
        from momrel.cli.app import app

        gc.freeze()
        gc.enable()
        # Typer would otherwise build the options of every command.
        named = [
            c
            for c in app.registered_commands
            if c.callback and [c.callback.__name__] == sys.argv[1:2]
        ]
        app.registered_commands = named or app.registered_commands
        app(prog_name="momrel")
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # nor is there any point in collecting on the way out


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For a terminal or pipe whose encoding lacks a character."""
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_SPELLED.get(c, ascii(c)[1:-1]) for c in missing), error.end
