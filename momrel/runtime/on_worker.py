"""This is what a cluster's worker does with a task, starting with a check of its own momrel."""

import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any

# A worker keeps this many functions unpacked, so that two studies can share it without waste.
_KEPT_FUNCTIONS = 2


def make_entry() -> Callable[..., bytes | str]:
    """Return the function that workers call. It gives a pickled result, or else a complaint.

    An inner function travels as code and not by name, so this one also runs on a worker that has
    another momrel or none. It must therefore use none of this module's names.
    """

    home = __name__

    def momrel_task(version: str, function: bytes = b"", task: bytes = b"") -> bytes | str:
        import importlib
        import socket

        try:
            import momrel.version as theirs
        except ImportError:
            return f"a worker on {socket.gethostname()} has no momrel"
        if theirs.__version__ != version:
            return f"a worker on {socket.gethostname()} has momrel {theirs.__version__}"
        if not function:
            return b""
        result: bytes = importlib.import_module(home).do_task(function, task)
        return result

    return momrel_task


def do_task(function: bytes, task: bytes) -> bytes:
    """Take and give pickles, in which Dask does not look for tasks and keys of its own."""
    return pickle.dumps(_unpack(bytes(function))(pickle.loads(task)))


@lru_cache(_KEPT_FUNCTIONS)
def _unpack(function: bytes) -> Any:
    return pickle.loads(function)
