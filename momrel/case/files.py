"""The files that a case names, each of which is read once."""

import os
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar, cast

from momrel.case.origin import Stamp
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Node
from momrel.errors import CaseError

if TYPE_CHECKING:
    from momrel.tables.notation import Notation
    from momrel.tables.table import Table

T = TypeVar("T")
Contents = Mapping[Hashable, tuple[object, Sequence[str]]]  # Each with its source paths.


class Files:
    """The files that a case names, whose paths are relative to the case file.

    `contents` holds what has been read from them. A case hands it on when its parameters change,
    so that neither an edit of a file nor a change of folder can alter what was loaded.
    """

    def __init__(self, case_path: str | None, contents: Contents) -> None:
        self.contents = dict(contents)
        self.folder = os.path.dirname(case_path or "")
        self.tables: dict[tuple[str, Notation], Table] = {}
        self.paths: list[str] = []
        self.stamps: dict[str, Stamp | None] = {}

    @contextmanager
    def reading(self, node: Node, what: str) -> Iterator[str]:
        """Yield the path. An error names the file and its line, at the line of the case."""
        written = scalars.text(node, what)
        path = os.path.join(self.folder, written)
        if "\\" in written and not os.path.exists(path):  # A case written on Windows.
            path = path.replace("\\", "/")
        self.paths.append(path)
        self.stamps[path] = Stamp.of(path)
        try:
            yield path
        except CaseError as error:
            raise CaseError(str(CaseError(error.message, error.line, path)), node.line) from None

    def read_once(self, request: Hashable, read: Callable[[], T]) -> T:
        """Return what `read` gives, or what it gave when this request was first made."""
        if request in self.contents:
            content, paths = self.contents[request]
            self.paths += paths
            return cast(T, content)
        earlier, content = len(self.paths), read()
        self.contents[request] = content, self.paths[earlier:]
        return content
