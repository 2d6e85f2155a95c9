"""Standard output and error keep the user's text, whatever the system's encoding is."""

import codecs
import io
import os
import sys

CLOSED_PIPE = 141  # A shell gives this code, 128 + 13, to a program that SIGPIPE has ended.
# Replacements for symbols that a stream cannot encode.
_SPELLED = {
    "β": "beta",
    "ρ": "rho",
    "α": "alpha",
    "…": "...",
    "─": "-",
    "±": "+/-",
    "²": "^2",
    "λ": "lambda",
    "θ": "theta",
    "Δ": "Delta",
    "τ": "tau",
    "−": "-",
}


def set_up_streams() -> None:
    """Write UTF-8 to a pipe or a file, for which Windows would choose a code page such as 1252.

    No system chooses ASCII by itself, so a user who has asked for it gets it.
    """
    codecs.register_error("momrel", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="momrel")
            if codecs.lookup(stream.encoding).name != "ascii":
                keep_all_text(stream)


def keep_all_text(stream: object) -> None:
    """Make the stream UTF-8, as momrel's files are, unless it is a terminal."""
    if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
        stream.reconfigure(encoding="utf-8", errors=stream.errors)


def discard_output() -> None:
    """Call this once writing has failed, since Python's flush at its exit would fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Replace the characters that a terminal's or a pipe's encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    missing = error.object[error.start : error.end]
    return "".join(_SPELLED.get(c, ascii(c)[1:-1]) for c in missing), error.end
