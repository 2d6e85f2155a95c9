"""The host process of a Python model, which keeps the model's crash or timeout out of momrel.

It is started as a script, and imports nothing of momrel. It answers pickled requests on its
standard input and output; what the model prints goes to its standard error.
"""

import importlib.machinery
import importlib.util
import inspect
import io
import math
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

Answer = tuple[float, ...] | str  # The outputs, or the reason why there are none.
_LONGEST_ERROR = 600  # More characters of a model's exception would bury momrel's own message.


def list_parameters(function: Callable[..., object]) -> tuple[list[str] | None, list[str]]:
    """Return the names that the function takes (None if it takes any), and those it requires."""
    found = inspect.signature(function).parameters.values()
    named = [p for p in found if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    takes_any = any(p.kind == p.VAR_KEYWORD for p in found)
    return None if takes_any else [p.name for p in named], [
        p.name for p in named if p.default is p.empty
    ]


def evaluate(
    function: Callable[..., object],
    points: Sequence[Mapping[str, float]],
    outputs: Sequence[str],
    arrays: Sequence[str] | None,
) -> list[Answer]:
    """Return an answer for each point. There is only one, unless the function is vectorised.

    `arrays` names the inputs that a vectorised function gets for all the points at once.
    """
    try:
        if arrays is None:
            result = function(**_gather_vectors(points[0]))
            rows = [[float(value) for value in _split_outputs(result, outputs, False)]]
        else:
            import numpy as np

            given = {**points[0], **{name: np.array([p[name] for p in points]) for name in arrays}}
            given = _gather_vectors(given)
            columns = [
                np.asarray(value) for value in _split_outputs(function(**given), outputs, True)
            ]
            if any(
                column.shape != (len(points),) or column.dtype.kind not in "fiu"
                for column in columns
            ):
                raise TypeError(
                    "a vectorized model must return a real value for each output at each point"
                )
            rows = np.array(columns, dtype=float).T.tolist()
    except (Exception, SystemExit) as error:
        if len(points) > 1:  # Trying each alone finds out which of them is at fault.
            return [evaluate(function, [point], outputs, arrays)[0] for point in points]
        return [_describe(error)]
    return [
        tuple(row) if all(map(math.isfinite, row)) else f"it returned {', '.join(map(str, row))}"
        for row in rows
    ]


def _gather_vectors(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Put one array `q`, with a row for each entry, in place of `q[1]`, `q[2]` and so on."""
    given = {name: value for name, value in inputs.items() if "[" not in name}
    if len(given) < len(inputs):
        import numpy as np

        vectors: dict[str, dict[int, Any]] = {}
        for name in inputs.keys() - given.keys():
            vector, _, number = name.partition("[")
            vectors.setdefault(vector, {})[int(number[:-1])] = inputs[name]
        for vector, entries in vectors.items():
            given[vector] = np.array([entries[number] for number in sorted(entries)])
    return given


def _split_outputs(result: Any, outputs: Sequence[str], vectorized: bool) -> Sequence[Any]:
    """Return a value for each output from a mapping, a sequence or a single value."""
    if isinstance(result, Mapping):
        if missing := [name for name in outputs if name not in result]:
            raise KeyError(f"its result has no {missing[0]}")
        values = [result[name] for name in outputs]
    elif isinstance(result, tuple) or (len(outputs) > 1 and hasattr(result, "__len__")):
        values = list(result)
    else:
        values = [result]
    if len(values) != len(outputs):
        raise TypeError(
            f"the number of values that it returned is {len(values)}, not {len(outputs)}"
        )
    for value in values:
        kind = getattr(getattr(value, "dtype", None), "kind", "f")
        if not vectorized and (value is None or isinstance(value, bool | str) or kind in "bc"):
            raise TypeError(f"it returned {value!r}, which is not a real number")
    return values


def _describe(error: BaseException) -> str:
    """Describe the error, with the last line of the model's own code in its traceback."""
    frames = [
        f
        for f in traceback.extract_tb(error.__traceback__)
        if f.filename != __file__ and "importlib" not in f.filename
    ]
    where = f" at {os.path.basename(frames[-1].filename)}:{frames[-1].lineno}" if frames else ""
    return f"{type(error).__name__}{where}: {str(error)[:_LONGEST_ERROR]}"


def _pin_sources(sources: Mapping[str, bytes]) -> None:
    """Import these modules from the given text, even if their files have since changed."""
    texts = {os.path.realpath(path): text for path, text in sources.items()}
    loader: Any = importlib.machinery.SourceFileLoader
    from_disk = loader.get_code

    def get_code(self: Any, name: str) -> Any:
        text = texts.get(os.path.realpath(self.path))
        return from_disk(self, name) if text is None else self.source_to_code(text, self.path)

    loader.get_code = get_code


def _load(script: str, name: str) -> Callable[..., object]:
    sys.path.insert(0, os.path.dirname(script))
    sys.argv, sys.dont_write_bytecode = [script], True
    spec = importlib.util.spec_from_file_location(os.path.basename(script)[:-3], script)
    assert spec and spec.loader
    module = sys.modules.setdefault(spec.name, importlib.util.module_from_spec(spec))
    if module.__spec__ is not spec:  # Its name is that of a module already loaded.
        module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    function: Callable[..., object] = getattr(module, name)
    return function


def _serve(script: str, name: str) -> None:
    """Load the function, and then answer requests until momrel closes the pipe."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    for stream in (sys.stdout, sys.stderr):  # In Windows's code page, print("Δ") would be an error.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")

    def reply(message: object) -> None:
        sys.stdout.flush()
        pickle.dump(message, replies)
        replies.flush()

    _pin_sources(pickle.load(requests))
    try:
        function = _load(script, name)
        modules = [
            path
            for module in list(sys.modules.values())
            if isinstance(path := getattr(module, "__file__", None), str)
        ]
        reply((*list_parameters(function), modules))
    except (Exception, SystemExit) as error:
        reply(_describe(error))
        return
    while requests.peek(1):
        reply(evaluate(function, *pickle.load(requests)))


if __name__ == "__main__":
    _serve(*sys.argv[1:])
