"""Records of an external model as it was declared, and of the result of one run."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from momrel.expression.expression import Expression
from momrel.external.placeholders import Placeholder

Inputs = Mapping[str, float]


class Output(NamedTuple):
    """Where to find one of a program's results."""

    pattern: str
    file: str | None = None  # None stands for the standard output.
    match: str | None = None  # "first" or "last", or None if only one may match.


class Model(NamedTuple):
    """A model is either a Python function or a program, and leaves the other's fields empty."""

    outputs: tuple[str, ...]
    folder: str = "."  # The folder of the case.
    files: Mapping[str, str] = {}  # Absolute path of each name in a run's folder.
    timeout: float | None = None
    line: int | None = None
    step: float | None = None  # Finite-difference step in z, if the case sets one.
    # A Python function is in one of the files, or is given by a script that uses momrel.
    script: str | None = None
    function: str | Callable[..., object] | None = None
    vectorized: bool = False
    sources: Mapping[str, bytes] = {}  # Its modules by path, as read at the start of the study.
    # The remaining fields describe a program.
    command: tuple[str, ...] = ()
    waits: bool = True  # Processes that it leaves running are its job, and not helpers to kill.
    templates: Mapping[str, bytes] = {}
    readers: tuple[Output, ...] = ()
    placeholders: tuple[Placeholder, ...] = ()
    definitions: Mapping[str, Expression] = {}  # Only those that a placeholder names.
    # The file and the case's line of each template, and under "" those of the command.
    origins: Mapping[str, tuple[str, int | None]] = {}


class Run(NamedTuple):
    outputs: tuple[float, ...] | None  # None if the run failed.
    failure: str = ""  # The cause, with the end of the model's output and the folder that is kept.
    seconds: float = 0.0


class Engine(Protocol):
    """An engine runs a model on this machine, for any number of threads at once."""

    def run(self, points: Sequence[Inputs]) -> list[Run]: ...

    def close(self) -> None:
        """End all that is running."""
