"""What a table's columns can change in a case, so that its rows can share its reading."""

from collections.abc import Collection, Iterable

from momrel.case.case import Case, Targets
from momrel.case.expansion import list_names
from momrel.case.reader import read_case, sections
from momrel.case.syntax.quantities import mark
from momrel.case.syntax.tree import Entries, Node, Scalar, named
from momrel.errors import CaseError
from momrel.expression.expression import Expression


def _list_entries(node: Node | None) -> dict[str, Node]:
    return {name: value for name, (_, value) in named(node, "", "").items()} if node else {}


class Columns:
    """The parameters that differ from row to row, and the parts of the case that use them."""

    def __init__(self, case: Case, names: Collection[str]) -> None:
        self._case, self._names, self._given = case, names, sections(case.source.tree)
        self._variables = _list_entries(self._given["variables"])
        self._constants = _list_entries(self._given.get("constants"))
        self._constants |= {k: v for k, v in self._variables.items() if isinstance(v, Scalar)}
        self._definitions = _list_entries(self._given.get("define"))
        self.constants = [name for name in names if name in self._constants]

    def _follow(self, nodes: Iterable[Node | None]) -> set[str]:
        """Return the columns of constants that these use, also through other names."""
        formulas, seen = self._constants | self._definitions, set[str]()
        waiting = [name for node in nodes for name in list_names(node)]
        while waiting:
            if (name := waiting.pop()) not in seen:
                seen.add(name)
                waiting += () if name in self._names else list_names(formulas.get(name))
        return seen.intersection(self.constants)

    def of_variable(self, name: str) -> list[str]:
        """List the columns on which this variable's declaration depends."""
        used = self._follow([self._variables[name]])
        return [c for c in self._names if c in used or c.startswith(f"{name}.")]

    def of_correlation(self) -> list[str]:
        """List the columns on which the declared coefficients depend."""
        used = self._follow([self._given.get("correlation")])
        return [c for c in self._names if c in used or c.startswith("rho.")]

    def of_targets(self, targets: Targets) -> list[str]:
        """List the columns on which the targets depend, through a formula or a class's period."""
        periods = ("reference_period", "time") if targets.has_class else ()
        return sorted(self._follow([*targets.formulas, *map(self._given.get, periods)]))

    def _stand_in(self, name: str) -> Node:
        unit = self._case.source.scope.units.get(name)
        keys = {"mean": Scalar("0"), "std": Scalar("1"), "unit": Scalar(None, unit=unit)}
        return Entries([(Scalar(key), value) for key, value in keys.items()])

    def _pin_unit(self, name: str) -> Node:
        return mark(self._constants[name], unit=self._case.source.scope.units.get(name))

    def read_limit_state(self) -> Expression:
        """Return g as a function of the variables, and then of the columns in `constants`."""
        if self._follow([self._given.get("reference_period")]):
            raise CaseError("the rows differ in their reference period")
        varying = [
            k for k, v in self._constants.items() if k not in self._names and self._follow([v])
        ]
        parts: dict[str, dict[str, Node]] = {
            "constants": {
                k: v for k, v in self._constants.items() if k not in (*varying, *self.constants)
            },
            "variables": {
                name: self._stand_in(name) for name in [*self._case.names, *self.constants]
            },
            "define": {name: self._pin_unit(name) for name in varying} | self._definitions,
        }
        tree: list[tuple[Scalar, Node]] = [
            (Scalar(section), Entries([(Scalar(k), v) for k, v in entries.items()]))
            for section, entries in parts.items()
            if entries
        ]
        tree.append((Scalar("limit_state"), self._given["limit_state"]))
        earlier = self._case.source._replace(readings={})
        limit_state = read_case(Entries(tree), self._case.path, earlier=earlier).limit_state
        assert limit_state
        return limit_state
