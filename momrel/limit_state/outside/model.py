"""An outside model as it was declared, and what one run of it gives."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

PLACEHOLDER = re.compile(rb"\{\{\s*([^\s{}]+?)\s*\}\}")

Inputs = Mapping[str, float]


class Output(NamedTuple):
    """Where a program's result stands."""

    pattern: str
    file: str | None = None  # None for standard output
    match: str | None = None  # first or last; None if it must be the only one


class Model(NamedTuple):
    outputs: tuple[str, ...]
    folder: str = "."  # that of the case
    files: Mapping[str, str] = {}  # the path of each, by its name in a run's folder
    timeout: float | None = None
    line: int | None = None
    # A Python function: in one of the files, or given by a script that uses momrel.
    script: str | None = None
    function: str | Callable[..., object] | None = None
    vectorized: bool = False
    # A program.
    command: tuple[str, ...] = ()
    templates: Mapping[str, bytes] = {}
    readers: tuple[Output, ...] = ()

    @property
    def placeholders(self) -> list[str]:
        texts = [*self.templates.values(), *(word.encode() for word in self.command)]
        found = (
            name.decode(errors="replace") for text in texts for name in PLACEHOLDER.findall(text)
        )
        return list(dict.fromkeys(found))


class Run(NamedTuple):
    outputs: tuple[float, ...] | None  # None if it failed
    failure: str = ""  # how, with the model's last words and the folder that is kept
    seconds: float = 0.0


class Engine(Protocol):
    """It runs a model on this machine, for any number of threads at once."""

    def run(self, points: Sequence[Inputs]) -> list[Run]: ...

    def close(self) -> None:
        """End all that is running."""
