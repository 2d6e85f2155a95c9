"""Where a case came from, so that a calculation note can show it and verify its files."""

import os
from collections.abc import Mapping
from typing import NamedTuple


class Origin(NamedTuple):
    """The case's own file as it was read, and the parameters that were changed afterwards."""

    content: bytes | None = None  # None for a case that a script has built.
    changes: Mapping[str, object] = {}


class Stamp(NamedTuple):
    """The state of a file when it was read. It is cheap to take, which a checksum is not."""

    absolute_path: str
    size: int
    modified: int

    @classmethod
    def of(cls, path: str) -> "Stamp | None":
        """Return the file's present state, or None if there is no such file."""
        try:
            state = os.stat(path)
        except (OSError, ValueError):
            return None
        return cls(os.path.abspath(path), state.st_size, state.st_mtime_ns)
