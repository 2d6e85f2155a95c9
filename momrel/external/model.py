"""These records describe an external model as it was declared, and what one run of it gives."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from momrel.expression.expression import Expression
from momrel.external.placeholders import Placeholder

Inputs = Mapping[str, float]


class Output(NamedTuple):
    """This says where to find one of a program's results."""

    pattern: str
    file: str | None = None  # None stands for the standard output.
    match: str | None = None  # This is "first" or "last", or None if only one may match.


class Model(NamedTuple):
    """A model is either a Python function or a program, and leaves the other's fields empty."""

    outputs: tuple[str, ...]
    folder: str = "."  # This is the folder of the case.
    files: Mapping[str, str] = {}  # This maps each name in a run's folder to an absolute path.
    timeout: float | None = None
    line: int | None = None
    step: float | None = None  # This is the step of its differences in z, if the case sets one.
    # A Python function is in one of the files, or is given by a script that uses momrel.
    script: str | None = None
    function: str | Callable[..., object] | None = None
    vectorized: bool = False
    sources: Mapping[str, bytes] = {}  # These are its modules by path, as a study found them.
    # The remaining fields describe a program.
    command: tuple[str, ...] = ()
    waits: bool = True  # What the program leaves running is its job, and not a helper to end.
    templates: Mapping[str, bytes] = {}
    readers: tuple[Output, ...] = ()
    placeholders: tuple[Placeholder, ...] = ()
    definitions: Mapping[str, Expression] = {}  # Only those that a placeholder names are here.
    # This gives the file and the case's line of each template, and under "" those of the command.
    origins: Mapping[str, tuple[str, int | None]] = {}


class Run(NamedTuple):
    outputs: tuple[float, ...] | None  # This is None if the run failed.
    failure: str = ""  # This says how, with the model's last words and the folder that is kept.
    seconds: float = 0.0


class Engine(Protocol):
    """An engine runs a model on this machine, for any number of threads at once."""

    def run(self, points: Sequence[Inputs]) -> list[Run]: ...

    def close(self) -> None:
        """End all that is running."""
