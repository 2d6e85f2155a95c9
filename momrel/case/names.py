"""A case's names are kept in a table that notes their use, so unused ones can be reported."""

from momrel.errors import Consequence

FAULTY = -1  # This stands for the node of a name whose own value is wrong.


class Names(dict[str, int]):
    """This gives the graph node of each name, and notes which names are looked up."""

    def __init__(self) -> None:
        self.used: set[str] = set()

    def __getitem__(self, name: str) -> int:
        self.used.add(name)
        if (node := super().__getitem__(name)) == FAULTY:
            raise Consequence
        return node

    def copy(self) -> "Names":
        other = Names()
        other.update(self.items())
        other.used = self.used.copy()
        return other
