"""The code that runs a task on a cluster's worker, after checking the worker's versions."""

import inspect
import pickle
import sys
from functools import cache, lru_cache
from typing import Any

from momrel.version import __version__, identify_build

# Functions that a worker keeps unpickled, so that two studies can share it without waste.
_KEPT_FUNCTIONS = 2


def make_call(function: object = b"", task: bytes = b"") -> tuple[Any, ...]:
    """Return what a worker is to call, and then its arguments. With no function it only checks.

    `_check_and_do` travels as text, since its name means nothing to a worker without this momrel,
    and its compiled code may crash another version of Python.
    """
    ours = __name__, "{}.{}".format(*sys.version_info), __version__, identify_build()
    names = {"source": _read_source(), "ours": ours, "function": function, "task": task}
    return eval, "exec(source) or _check_and_do(*ours, function, task)", names


@cache
def _read_source() -> str:
    return inspect.getsource(_check_and_do)


def _check_and_do(
    home: str, python: str, version: str, build: str, function: bytes, task: bytes
) -> object:
    """Return a pickled result, or else a cause and advice. Use none of this module's names."""
    import importlib
    import socket
    import sys

    worker = f"a worker on {socket.gethostname()}"
    if (their_python := "{}.{}".format(*sys.version_info)) != python:
        advice = f"start every worker with Python {python}, as it is here"
        return f"{worker} has Python {their_python}", advice
    advice = (
        f"install momrel {version}, build {build}, on every worker, as it is here, and start the "
        "workers again"
    )
    try:
        import momrel.version as theirs
    except ImportError as error:
        is_absent = (error.name or "").partition(".")[0] == "momrel"
        cause = "has no momrel" if is_absent else f"cannot load momrel ({error})"
        return f"{worker} {cause}", advice
    if theirs.__version__ != version:
        return f"{worker} has momrel {theirs.__version__}", advice
    if (their_build := getattr(theirs, "identify_build", lambda: "unknown")()) != build:
        return f"{worker} has other code under the same version (build {their_build})", advice
    if not function:
        return b""
    return importlib.import_module(home).do_task(function, task)


def do_task(function: bytes, task: bytes) -> bytes:
    """Take and return pickles, since Dask does not search those for tasks and keys of its own."""
    return pickle.dumps(_unpack(bytes(function))(pickle.loads(task)))


@lru_cache(_KEPT_FUNCTIONS)
def _unpack(function: bytes) -> Any:
    return pickle.loads(function)
