"""`correlation`, as pairs, groups, a matrix, or that of the data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from momrel.case.case import Correlation, Variable
from momrel.case.memo import Memo
from momrel.case.sections.vectors import add_fields
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Entries, Items, Node, Scalar, fields, refuse_glued
from momrel.errors import CaseError, Faults, counted, listing, quoted, suggestion
from momrel.numerics.matrices import identity
from momrel.transform.dependence.ranks import RANKS
from momrel.transform.knowledge import Conditional
from momrel.transform.measurements import paired_correlation
from momrel.transform.tested import find_measurements
from momrel.warnings import Caution

MATRIX_KEYS = ("variables", "matrix")
FORMS = "pairs such as [[R, S, 0.8]], or a matrix such as [[1, 0.8], [0.8, 1]]"
_ASYMMETRY = 1e-12  # Allows for rounding in a computed matrix, but not for a typing slip.


class _Declared:
    """The correlation as the case gives it, before any coefficient is replaced."""

    def __init__(self, correlation: Correlation, cautions: Sequence[Caution]) -> None:
        self.correlation, self.cautions = correlation, cautions


def read_correlation(
    node: Node | None,
    kind_node: Node | None,
    variables: Sequence[Variable],
    memo: Memo,
    changes: Mapping[tuple[str, str], float],
) -> tuple[Correlation, Sequence[Caution]]:
    """Read the coefficients, and then replace those that are in `changes`."""
    names = [variable.name for variable in variables]
    # A single word can only be `data`, and only then do the measured values matter.
    measured = isinstance(node, Scalar) and [
        find_measurements(variable.knowledge) for variable in variables
    ]
    declared = memo.recall(
        "correlation",
        (node, kind_node, names, measured),
        lambda: _read_declared(node, kind_node, variables, memo),
    )
    correlation = declared.correlation
    if changes:
        correlation = memo.recall(
            "changed correlation",
            (declared, dict(changes)),
            lambda: _replace(declared.correlation, changes, _CoefficientReader(variables, memo)),
        )
    rho, lines = correlation.rho, correlation.lines
    for index, variable in enumerate(variables):
        if isinstance(variable.knowledge, Conditional) and np.count_nonzero(rho[index]) > 1:
            raise CaseError(
                f"{variable.name} is conditional on earlier variables, which already sets its "
                "dependence; take it out of the correlation",
                int(lines[index][rho[index] != 0].max()) or None,
            )
    return add_fields(correlation, variables), declared.cautions


def _read_declared(
    node: Node | None,
    kind_node: Node | None,
    variables: Sequence[Variable],
    memo: Memo,
) -> _Declared:
    kinds = ["pearson", *RANKS]
    kind = scalars.choice(kind_node, "correlation_type", kinds) if kind_node else "pearson"
    if node is None:  # These views take no memory, however many variables there are.
        rho = identity(len(variables))
        return _Declared(Correlation(rho, np.broadcast_to(np.intp(0), rho.shape), kind), [])
    reader = _CoefficientReader(variables, memo)
    cautions, from_data = [], False
    if isinstance(node, Entries):
        reader.read_partial_matrix(node, MATRIX_KEYS)
    elif isinstance(node, Items):
        reader.read_pairs_or_matrix(node)
    else:
        if not (from_data := scalars.text(node, "correlation").lower() == "data"):
            raise CaseError(
                f"correlation is {quoted(scalars.text(node, ''))}; give {FORMS}; or "
                "{matrix: FILE}; or the word data",
                node.line,
            )
        cautions = reader.read_data(node, variables, kind)
    np.fill_diagonal(reader.rho, 1.0)
    rho = reader.rho
    rho[np.isnan(rho)] = 0.0
    rho.flags.writeable = reader.lines.flags.writeable = False
    return _Declared(Correlation(rho, reader.lines, kind, from_data), cautions)


def _replace(
    correlation: Correlation, changes: Mapping[tuple[str, str], float], reader: "_CoefficientReader"
) -> Correlation:
    rho, lines = correlation.rho.copy(), correlation.lines.copy()
    for pair, value in changes.items():
        a, b = reader.read_members([Scalar(name) for name in pair])
        rho[a, b] = rho[b, a] = reader.read_coefficient(Scalar(repr(value)), (a, b))
        lines[a, b] = lines[b, a] = 0
    rho.flags.writeable = lines.flags.writeable = False
    return correlation._replace(rho=rho, lines=lines)


class _CoefficientReader:
    def __init__(self, variables: Sequence[Variable], memo: Memo) -> None:
        self.names = names = [variable.name for variable in variables]
        self.scope, self.files = memo.scope, memo.files
        self._fields = {v.vector.name for v in variables if v.vector and v.vector.field}
        self.members = range(self.scope.has_time, len(names))  # The time has no correlation.
        self.indices = {names[index]: index for index in self.members}
        self.rho = np.full((len(names), len(names)), np.nan)
        self.lines = np.zeros(self.rho.shape, dtype=np.intp)

    def read_data(self, node: Node, variables: Sequence[Variable], kind: str) -> list[Caution]:
        groups: dict[str, list[str]] = {}
        columns = [find_measurements(variable.knowledge) for variable in variables]
        for name, column in zip(self.names, columns, strict=True):
            if column:
                groups.setdefault(column.source, []).append(name)
        for name, column in zip(self.names, columns, strict=True):
            if column and column.sides.any() and len(groups[column.source]) > 1:
                raise CaseError(
                    f"some values of {name} are only limits, so its correlation cannot be found "
                    "from the data; give it as a number instead",
                    node.line,
                )
        if max(map(len, groups.values()), default=0) < 2:
            raise CaseError(
                "correlation: data needs two or more variables from one data file, or from lists "
                "of one length; otherwise give pairs such as [[R, S, 0.8]]",
                node.line,
            )
        self.rho = paired_correlation(columns, kind)
        self.lines[:] = node.line or 0
        for a, b in np.argwhere(np.isnan(self.rho))[:1]:
            raise CaseError(
                f"the correlation of {self.names[a]} and {self.names[b]} needs at least 3 rows in "
                "which both have values, and those must vary; give it as a number instead",
                node.line,
            )
        if len(groups) == 1:
            return []
        apart = "; ".join(listing(names) for names in groups.values())
        return [
            Caution(
                "data-unpaired",
                "only values from one file, or lists of one length, are paired; so these groups "
                f"count as uncorrelated with each other: {apart}",
            )
        ]

    def read_pairs_or_matrix(self, node: Items) -> None:
        if not node.items:
            return
        rows = self.read_rows(node)
        if scalars.literal(rows[0].items[0], "correlation") is not None:
            self.read_matrix(node, self.members)
        else:
            faults = Faults()
            for row in rows:
                with faults:
                    self.read_group(row)
            faults.refuse()

    def read_partial_matrix(self, node: Entries, keys: Sequence[str]) -> None:
        example = "{variables: [R, S], matrix: [[1, 0.8], [0.8, 1]]}"
        given = fields(node, "correlation", keys, example)
        chosen, matrix = given.get("variables"), given.get("matrix")
        if matrix is None or isinstance(matrix, Entries) or not isinstance(chosen, Items | None):
            raise CaseError(f"write this correlation as {example}", node.line)
        members = self.members if chosen is None else self.read_members(chosen.items)
        if isinstance(matrix, Items):
            self.read_matrix(matrix, members)
            return
        from momrel.case.sections.matrix_file import read_matrix

        with self.files.reading(matrix, "matrix") as path:
            labels, rows = self.files.read_once(
                ("matrix", scalars.text(matrix, "matrix")), lambda: read_matrix(path, self.names)
            )
            labelled = self.read_members(labels) if labels else members
            if chosen is not None and set(labelled) != set(members):
                raise CaseError("its names are not those under 'variables'; make the two agree")
            self.read_matrix(rows, labelled)
        self.lines[:] = matrix.line or 0

    def read_rows(self, node: Items) -> list[Items]:
        for row in node.items:
            if not isinstance(row, Items) or not row.items:
                raise CaseError(f"correlation must be a list of lists: {FORMS}", row.line)
        return [row for row in node.items if isinstance(row, Items)]

    def read_members(self, items: Sequence[Node]) -> list[int]:
        members: dict[str, int] = {}
        for item in items:
            name = scalars.text(item, "a name in correlation")
            if name in members:
                raise CaseError(
                    f"{name} is named twice in one correlation; name each variable once", item.line
                )
            if name not in self.indices:
                advice = (
                    "it is a field, whose kernel sets all its dependence, so take it out"
                    if name in self._fields
                    else f"it is a vector, so name its entries in quotes, as in '{name}[1]'"
                    if f"{name}[1]" in self.indices
                    else "only random variables can be correlated"
                    if name in self.scope
                    else suggestion(name, self.names)
                )
                raise CaseError(
                    f"{quoted(name)} in correlation is not a random variable; {advice}", item.line
                )
            members[name] = self.indices[name]
        return list(members.values())

    def read_coefficient(self, node: Node, members: Sequence[int]) -> float:
        if abs(value := self.scope.number(node, "correlation")) > 1:
            who = listing([self.names[index] for index in members])
            raise CaseError(
                f"the correlation of {who} is {value:.12g}; give a value from -1 to 1", node.line
            )
        return value

    def read_group(self, row: Items) -> None:
        *named, last = row.items
        is_name = isinstance(last, Scalar) and last.text in self.indices
        if not all(isinstance(item, Scalar) and item.text in self.indices for item in named):
            refuse_glued(*row.items)
        if len(named) < 2 or is_name:
            raise CaseError(
                "a correlation needs two or more names and then a value, as in [R, S, 0.8]",
                row.line,
            )
        members = self.read_members(named)
        # A run of neighbours is a view, which is several times as quick as picking out each cell.
        run = slice(members[0], members[-1] + 1)
        is_run = members == [*range(run.start, run.stop)]
        cells: tuple[Any, ...] = (run, run) if is_run else np.ix_(members, members)
        for i, j in np.argwhere(np.triu(~np.isnan(self.rho[cells]), 1))[:1]:
            a, b = members[i], members[j]
            first = f" (first on line {self.lines[a, b]})" if row.line else ""
            raise CaseError(
                f"the correlation of {self.names[a]} and {self.names[b]} is given "
                f"twice{first}; keep one",
                row.line,
            )
        self.rho[cells], self.lines[cells] = self.read_coefficient(last, members), row.line or 0

    def read_matrix(self, node: Items, members: Sequence[int]) -> None:
        rows = self.read_rows(node)
        self.check_shape(node, rows, members)
        for position, (a, row) in enumerate(zip(members, rows, strict=True)):
            for column, (b, cell) in enumerate(zip(members, row.items, strict=False)):
                value = self.read_coefficient(cell, (a, b))
                if a == b and value != 1:
                    raise CaseError(
                        f"the matrix has {value:g} on its diagonal, for {self.names[a]}; a "
                        "correlation matrix has 1 there",
                        cell.line,
                    )
                if column < position and abs(value - self.rho[a, b]) > _ASYMMETRY:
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
                f"the matrix has {counted(len(rows), 'row')}; give one for each of the {size} "
                f"variables {listing([self.names[index] for index in members])}, in that order",
                node.line,
            )
        for position, row in enumerate(rows):
            expected = position + 1 if len(rows[0].items) == 1 else size
            if len(row.items) != expected:
                if len(row.items) > expected:
                    refuse_glued(*row.items)
                raise CaseError(
                    f"row {position + 1} of the matrix has "
                    f"{counted(len(row.items), 'value')}, not {expected}; "
                    "give the full matrix, or its lower triangle with the diagonal",
                    row.line,
                )
