"""An outside model as it was declared, and what one run of it gives."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from momrel.expression.expression import Expression
from momrel.external.placeholders import Placeholder

Inputs = Mapping[str, float]


class Output(NamedTuple):
    """Where a program's result stands."""

    pattern: str
    file: str | None = None  # None for standard output
    match: str | None = None  # first or last; None if it must be the only one


class Model(NamedTuple):
    outputs: tuple[str, ...]
    folder: str = "."  # that of the case
    files: Mapping[str, str] = {}  # the absolute path of each, by its name in a run's folder
    timeout: float | None = None
    line: int | None = None
    # A Python function: in one of the files, or given by a script that uses momrel.
    script: str | None = None
    function: str | Callable[..., object] | None = None
    vectorized: bool = False
    sources: Mapping[str, bytes] = {}  # its modules by their paths, as a study found them
    # A program.
    command: tuple[str, ...] = ()
    templates: Mapping[str, bytes] = {}
    readers: tuple[Output, ...] = ()
    placeholders: tuple[Placeholder, ...] = ()
    definitions: Mapping[str, Expression] = {}  # those that the placeholders name
    # The file and the case's line of each template, and under "" those of the command.
    origins: Mapping[str, tuple[str, int | None]] = {}


class Run(NamedTuple):
    outputs: tuple[float, ...] | None  # None if it failed
    failure: str = ""  # how, with the model's last words and the folder that is kept
    seconds: float = 0.0


class Engine(Protocol):
    """It runs a model on this machine, for any number of threads at once."""

    def run(self, points: Sequence[Inputs]) -> list[Run]: ...

    def close(self) -> None:
        """End all that is running."""
