"""`correlation`, as pairs, groups or a matrix."""

from collections.abc import Sequence

import numpy as np

from momrel.case import scalars
from momrel.case.model import Correlation
from momrel.case.scope import Scope
from momrel.case.tree import Entries, Items, Node, Scalar, fields, refuse_glued
from momrel.errors import CaseError, listing, quoted, suggestion

_FORMS = "pairs such as [[R, S, 0.8]], or a matrix such as [[1, 0.8], [0.8, 1]]"


def read_correlation(node: Node | None, names: Sequence[str], scope: Scope) -> Correlation:
    reader = _Reader(names, scope)
    if isinstance(node, Entries):
        reader.some_variables(node)
    elif isinstance(node, Items):
        reader.pairs_or_matrix(node)
    elif node is not None and node.text is not None:
        raise CaseError(f"correlation is {quoted(node.text)}; give {_FORMS}", node.line)
    np.fill_diagonal(reader.rho, 1.0)
    rho = np.nan_to_num(reader.rho)
    rho.flags.writeable = False
    return Correlation(rho, reader.lines)


class _Reader:
    def __init__(self, names: Sequence[str], scope: Scope) -> None:
        self.names, self.scope = names, scope
        self.indices = {name: index for index, name in enumerate(names)}
        self.rho = np.full((len(names), len(names)), np.nan)
        self.lines = np.zeros(self.rho.shape, dtype=np.intp)

    def pairs_or_matrix(self, node: Items) -> None:
        if not node.items:
            return
        rows = self.rows(node)
        if scalars.literal(rows[0].items[0], "correlation") is not None:
            self.matrix(node, range(len(self.names)))
        else:
            for row in rows:
                self.group(row)

    def some_variables(self, node: Entries) -> None:
        example = "{variables: [R, S], matrix: [[1, 0.8], [0.8, 1]]}"
        given = fields(node, "correlation", ("variables", "matrix"), example)
        chosen, matrix = given.get("variables"), given.get("matrix")
        if not isinstance(matrix, Items) or not isinstance(chosen, Items | None):
            raise CaseError(f"write this correlation as {example}", node.line)
        self.matrix(
            matrix, range(len(self.names)) if chosen is None else self.members(chosen.items)
        )

    def rows(self, node: Items) -> list[Items]:
        for row in node.items:
            if not isinstance(row, Items) or not row.items:
                raise CaseError(f"correlation must be a list of lists: {_FORMS}", row.line)
        return [row for row in node.items if isinstance(row, Items)]

    def members(self, items: Sequence[Node]) -> list[int]:
        members: dict[str, int] = {}
        for item in items:
            name = scalars.text(item, "a name in correlation")
            if name in members:
                raise CaseError(
                    f"{name} is named twice in one correlation; name each variable once", item.line
                )
            if name not in self.indices:
                advice = (
                    "only random variables can be correlated"
                    if name in self.scope
                    else suggestion(name, self.names)
                )
                raise CaseError(
                    f"{quoted(name)} in correlation is not a random variable; {advice}", item.line
                )
            members[name] = self.indices[name]
        return list(members.values())

    def coefficient(self, node: Node, members: Sequence[int]) -> float:
        if abs(value := self.scope.number(node, "correlation")) > 1:
            who = listing([self.names[index] for index in members])
            raise CaseError(
                f"the correlation of {who} is {value:g}; give a value from -1 to 1", node.line
            )
        return value

    def group(self, row: Items) -> None:
        *named, last = row.items
        is_name = isinstance(last, Scalar) and last.text in self.indices
        if not all(isinstance(item, Scalar) and item.text in self.indices for item in named):
            refuse_glued(*row.items)
        if len(named) < 2 or is_name:
            raise CaseError(
                "a correlation needs two or more names and then a value, as in [R, S, 0.8]",
                row.line,
            )
        members = self.members(named)
        cells = np.ix_(members, members)
        for i, j in np.argwhere(np.triu(~np.isnan(self.rho[cells]), 1))[:1]:
            a, b = members[i], members[j]
            first = f" (first on line {self.lines[a, b]})" if row.line else ""
            raise CaseError(
                f"the correlation of {self.names[a]} and {self.names[b]} is given "
                f"twice{first}; keep one",
                row.line,
            )
        self.rho[cells], self.lines[cells] = self.coefficient(last, members), row.line or 0

    def matrix(self, node: Items, members: Sequence[int]) -> None:
        rows = self.rows(node)
        self.check_shape(node, rows, members)
        for position, (a, row) in enumerate(zip(members, rows, strict=True)):
            for column, (b, cell) in enumerate(zip(members, row.items, strict=False)):
                value = self.coefficient(cell, (a, b))
                if a == b and value != 1:
                    raise CaseError(
                        f"the matrix has {value:g} on its diagonal, for {self.names[a]}; a "
                        "correlation matrix has 1 there",
                        cell.line,
                    )
                if column < position and abs(value - self.rho[a, b]) > 1e-12:
                    raise CaseError(
                        f"the matrix is not symmetric: {self.names[b]} and {self.names[a]} have "
                        f"{self.rho[a, b]:.15g} above the diagonal and {value:.15g} "
                        "below; make them "
                        "equal, or give just the lower triangle",
                        cell.line,
                    )
                self.rho[a, b] = self.rho[b, a] = value
                self.lines[a, b] = self.lines[b, a] = cell.line or 0

    def check_shape(self, node: Items, rows: Sequence[Items], members: Sequence[int]) -> None:
        size = len(members)
        if len(rows) != size:
            raise CaseError(
                f"the matrix has {len(rows)} row(s); give one for each of the {size} variables "
                f"{listing([self.names[index] for index in members])}, in that order",
                node.line,
            )
        for position, row in enumerate(rows):
            expected = position + 1 if len(rows[0].items) == 1 else size
            if len(row.items) != expected:
                if len(row.items) > expected:
                    refuse_glued(*row.items)
                raise CaseError(
                    f"row {position + 1} of the matrix has {len(row.items)} value(s), not "
                    f"{expected}; "
                    "give the full matrix, or its lower triangle with the diagonal",
                    row.line,
                )
