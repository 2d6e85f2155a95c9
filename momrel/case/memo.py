"""A cache of a case's parts, so that new parameter values reread only what they affect."""

from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple, TypeVar, cast

from momrel.case.files import Files
from momrel.case.scope import Scope, Usage

T = TypeVar("T")


class Reading(NamedTuple):
    """One part of a case as it was read, with everything on which it depends."""

    value: object
    inputs: object
    usage: Usage
    paths: tuple[str, ...]


class Memo:
    """The cache for one pass over a case. It never changes the readings of the earlier pass."""

    def __init__(self, scope: Scope, files: Files, earlier: Mapping[Hashable, Reading]) -> None:
        self.scope, self.files, self._earlier = scope, files, earlier
        self.readings: dict[Hashable, Reading] = {}

    def recall(self, part: Hashable, inputs: object, read: Callable[[], T]) -> T:
        """Return what `read` gives, or the very object that it gave for this part before.

        The constants and variables that `read` names in the scope, and the files that it names,
        are noted here. `inputs` must hold all else that it depends on, and is compared with `==`.
        `read` must declare no name in the scope, and nobody may change what it returns.
        """
        reading = self._earlier.get(part)
        if reading and reading.inputs == inputs and self.scope.repeat(reading.usage):
            self.files.paths += reading.paths
        else:
            expressions, paths = len(self.scope.parsed), len(self.files.paths)
            value = read()
            usage = self.scope.find_usage(expressions)
            reading = Reading(value, inputs, usage, tuple(self.files.paths[paths:]))
        self.readings[part] = reading
        return cast(T, reading.value)
