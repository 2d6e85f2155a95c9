"""A case's names are kept in a table that notes their use, so unused ones can be reported."""

import re

from momrel.errors import Consequence
from momrel.expression.vectors import Value

FAULTY = -1  # This stands for the node of a name whose own value is wrong.
_ENTRY = re.compile(r"(\w+)\[([1-9][0-9]{0,8})\]")


class Names(dict[str, Value]):
    """This gives the graph node of each name, and notes which names are looked up."""

    def __init__(self) -> None:
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> Value:
        self.used.add(name)
        if (node := super().__getitem__(name)) == FAULTY:
            raise Consequence
        return node

    def find(self, name: str) -> Value | None:
        """Return what a name or an entry such as `q[3]` stands for, without noting its use."""
        if not (entry := _ENTRY.fullmatch(name)):
            return self.get(name)
        vector, number = self.get(entry[1]), int(entry[2])
        return vector[number - 1] if isinstance(vector, tuple) and number <= len(vector) else None

    def copy(self) -> "Names":
        other = Names()
        other.update(self.items())
        other.used = self.used.copy()
        return other
