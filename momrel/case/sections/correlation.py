"""`correlation`, as pairs, groups, a matrix, or that of the data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from momrel.case.case import Correlation, Variable
from momrel.case.memo import Memo
from momrel.case.sections.coefficients import FORMS, CoefficientReader
from momrel.case.sections.vectors import add_fields
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Entries, Items, Node, Scalar
from momrel.errors import CaseError, quoted
from momrel.numerics.matrices import identity
from momrel.transform.dependence.ranks import RANKS
from momrel.transform.knowledge import Conditional
from momrel.transform.tested import find_measurements
from momrel.warnings import Caution

MATRIX_KEYS = ("variables", "matrix")


@dataclass(frozen=True, eq=False)
class _Declared:
    """This is the correlation as the case gives it, before any coefficient is replaced."""

    correlation: Correlation
    cautions: Sequence[Caution]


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
            lambda: _replace(declared.correlation, changes, CoefficientReader(variables, memo)),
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
    reader = CoefficientReader(variables, memo)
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
    correlation: Correlation, changes: Mapping[tuple[str, str], float], reader: CoefficientReader
) -> Correlation:
    rho, lines = correlation.rho.copy(), correlation.lines.copy()
    for pair, value in changes.items():
        a, b = reader.read_members([Scalar(name) for name in pair])
        rho[a, b] = rho[b, a] = reader.read_coefficient(Scalar(repr(value)), (a, b))
        lines[a, b] = lines[b, a] = 0
    rho.flags.writeable = lines.flags.writeable = False
    return correlation._replace(rho=rho, lines=lines)
