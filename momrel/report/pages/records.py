"""A command's results as one flat table, whose columns are the same for every case.

A page module lists those `COLUMNS`, and its `records` gives their values by key. This module adds
the values that every outcome has, so that a refused case gets a row too.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from momrel.report import page_module
from momrel.report.parts import (
    BETA,
    COUNT,
    NUMBER,
    PROBABILITY,
    TEXT,
    CellKind,
    TypedColumn,
    TypedTable,
    Value,
)
from momrel.results import Outcome
from momrel.warnings import Caution

Record = Mapping[str, Value]
# The values that hold for the whole outcome, and those of each of its rows. With none of the
# latter, the outcome has one row.
Records = tuple[Record, Iterable[Record]]


def flat(keys: str, kind: CellKind = TEXT) -> list[TypedColumn]:
    """Return columns that are headed by their keys, which are separated by spaces."""
    return [TypedColumn(key, key, kind) for key in keys.split()]


def around(*own: TypedColumn) -> list[TypedColumn]:
    """Put a command's first columns between the status and the warnings, which all have."""
    return [
        *flat("status"),
        *own,
        *flat("warnings error checked doubts"),
        *flat("model_runs", COUNT),
    ]


MOMENTS = flat("mean std skewness kurtosis", NUMBER)
TERMS_COLUMNS = [*flat("units_checked"), *flat("reference_period", NUMBER)]
STATISTICAL_COLUMNS = [
    *flat("statistical_beta", BETA),
    *flat("statistical_pf", PROBABILITY),
    *flat("beta_lower", BETA),
]


def list_columns(
    command: str, parameters: Sequence[str], carried: Sequence[str] | None
) -> list[TypedColumn]:
    """List a command's columns, after those of the case and of each changed parameter.

    For a table of members, the row's name and the `carried` columns come before the parameters.
    """
    own: Sequence[TypedColumn] = page_module(command).COLUMNS
    taken = {"case", "title", "row", *(column.heading for column in own)}
    columns = flat("case title" if carried is None else "case title row")
    columns += (TypedColumn(f"carried:{k}", k + " (table)" * (k in taken)) for k in carried or ())
    columns += (TypedColumn(f"parameter:{name}", name, NUMBER) for name in parameters)
    return [*columns, *own]


def flatten(
    command: str, outcome: Outcome, columns: Sequence[TypedColumn], is_member: bool
) -> TypedTable:
    """Return the rows of one outcome, which are made as they are read. A member has just one."""
    own: Records = page_module(command).records(outcome) if outcome.command else ({}, ())
    shared, items = own
    rows = _merge({**_describe(outcome), **shared}, () if is_member else items)
    return TypedTable("", columns, ([row.get(column.key) for column in columns] for row in rows))


def _merge(shared: Record, items: Iterable[Record]) -> Iterator[Record]:
    is_empty = True
    for item in items:
        is_empty = False
        yield {**shared, **item}
    if is_empty:
        yield shared


def _describe(outcome: Outcome) -> Record:
    tests = outcome.statistical
    return {
        "case": outcome.case,
        "title": outcome.title,
        "row": outcome.row,
        **{f"carried:{name}": text for name, text in (outcome.carried or {}).items()},
        **{f"parameter:{name}": value for name, value in (outcome.parameters or {}).items()},
        "status": outcome.status,
        "beta": outcome.beta,
        "pf": outcome.pf,
        "basis": outcome.basis,
        **name_warnings(outcome.warnings),
        "error": str(outcome.error) if outcome.error else None,
        "checked": outcome.checked,
        "model_runs": outcome.model_runs,
        "units_checked": outcome.units_checked,
        "reference_period": outcome.reference_period,
        "statistical_beta": tests.beta if tests else None,
        "statistical_pf": tests.pf if tests else None,
        "beta_lower": tests.beta_lower if tests else None,
    }


def name_warnings(cautions: Sequence[Caution]) -> Record:
    """Return the codes of all the warnings, and those of the doubts among them."""
    return {
        "warnings": " ".join(dict.fromkeys(c.code for c in cautions)),
        "doubts": " ".join(dict.fromkeys(c.code for c in cautions if c.severity == "doubt")),
    }


def join_values(values: Mapping[str, float] | None, digits: int = 10) -> str:
    """Write several named numbers into one cell, as in `a=0.31 b=0.44`."""
    return " ".join(f"{name}={value:.{digits}g}" for name, value in (values or {}).items())
