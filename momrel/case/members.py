"""A table of members gives a case other values, one set of parameters for each row."""

import os
import shlex
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from momrel.case.case import Case
from momrel.case.parameters import check_name, takes_text, unit_of_parameter
from momrel.case.syntax import scalars
from momrel.case.syntax.tree import Scalar, plain_key
from momrel.case.vector import stem
from momrel.errors import CaseError, listing, located, quoted, suggestion
from momrel.tables.grid import Grid, as_text
from momrel.tables.header import strip_unit
from momrel.tables.notation import Notation, read_notation
from momrel.tables.numerals import Cell, is_missing, is_number
from momrel.tables.records import Records, find_records, read_column, read_records
from momrel.tables.rows import Row
from momrel.warnings import Caution

if TYPE_CHECKING:
    from momrel.units import Unit

NAME, WEIGHT, TARGET = "name", "weight", "target_beta"
# A file, or else a mapping from the headers to the values for each member.
TableSource = str | os.PathLike[str] | Sequence[Mapping[str, object]]


class Member(NamedTuple):
    row: str  # Its name, or else its number from 1.
    line: int
    parameters: Mapping[str, float | str]
    carried: Mapping[str, str]  # Columns that are copied to the output unchanged.
    weight: float | CaseError = 1.0
    error: CaseError | None = None
    cautions: tuple[Caution, ...] = ()
    gap: int = 0  # Number of table rows between it and the member before it.
    # The cells that hold targets, by limit state. None stands for the case as a whole.
    targets: Mapping[str | None, float | str] = {}


class Members(NamedTuple):
    path: str | None
    parameters: list[str]
    carried: list[str]
    rows: list[Member]
    cautions: list[Caution]  # Warnings about the table as a whole.

    def blame(self, member: Member, error: CaseError) -> CaseError:
        """Return a fault of the case with a member's values, as a fault of that member's row."""
        faults = [f"row {member.row}: {fault.message}" for fault in error.each()]
        return CaseError.of_all([type(error)(text, member.line, self.path) for text in faults])


def read_members(
    case: Case,
    table: TableSource,
    keep: Collection[str] = (),
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Members:
    """Read the table. A wrong header is a `CaseError`, and a wrong cell is its row's `error`."""
    path = os.fspath(table) if isinstance(table, str | os.PathLike) else None
    notation = read_notation(separator, decimal, ())

    @cache
    def find_fault(header: str) -> CaseError | None:
        try:
            check_name(case, header)
        except CaseError as error:
            return error
        return None

    def is_label(header: str, label: str) -> bool:
        return header.lower() == label and find_fault(header) is not None

    def is_known(header: str) -> bool:
        return header.lower() in (NAME, WEIGHT) or _names_target(header) or not find_fault(header)

    def seems_parameter(column: int, header: str) -> bool:
        """Return whether carrying the column might wrongly leave a value of the case in force."""
        owner, dot, key = header.casefold().partition(".")
        if key[:1].isalpha() and owner in variables:
            return True
        is_constant = not dot and owner in constants
        return records.holds_numbers(column) or (is_constant and records.holds_a_number(column))

    variables = {stem(name).casefold() for name in case.names}
    constants = {name.casefold() for name in case.constants}
    with located(path=path):
        records = (
            read_records(path, sheet, notation, is_known)
            if path
            else find_records(_make_grid(table), is_known)
        )
        kept = {
            name.strip()
            for names in ([keep] if isinstance(keep, str) else keep)
            for name in (names, *names.split(","))
        }
        _check_headers(records, keep, kept)
        named = {
            label: [c for c, h in records.names.items() if is_label(h, label)]
            for label in (NAME, WEIGHT)
        }
        parameters, carried, unknown = {}, {}, {}
        targets: dict[str | None, Sequence[float | str]] = {}
        for column, header in records.names.items():
            if not (fault := find_fault(header)) and header not in kept:
                parameters[header] = _read_parameter(records, column, notation)
                if (unit := unit_of_parameter(case, header)) and _holds_quantity(header):
                    parameters[header] = _convert(records, column, parameters[header], unit)
            elif header not in kept and _names_target(header):
                carried[header] = [as_text(row.at(column)) for row in records.body]
                _add_targets(targets, case, records, column, notation)
            elif (
                header in kept
                or column in named[WEIGHT]
                or not (column in named[NAME] or seems_parameter(column, header))
            ):
                carried[header] = [as_text(row.at(column)) for row in records.body]
            elif fault and column not in named[NAME]:
                unknown[header] = find_fault(strip_unit(header)) or fault
        if case.has_units:
            _refuse_column_of_units(records, kept)
        if unknown:
            raise CaseError(_ask_to_keep(unknown), records.header.line)
        if not (parameters or targets):
            raise CaseError(
                "no column is a parameter of the case; head each with a constant's name, or as in "
                "R.mean, and give each member a row",
                records.header.line,
            )
        weights = read_column(records, named[WEIGHT][0], notation) if named[WEIGHT] else None
    members = Members(path, list(parameters), list(carried), [], records.cautions)
    gaps = records.count_gaps()
    for number, row in enumerate(records.body):
        cells = {header: values[number] for header, values in parameters.items()}
        member = Member(
            (as_text(row.at(named[NAME][0])) if named[NAME] else "") or str(number + 1),
            row.line,
            {header: cell for header, cell in cells.items() if not isinstance(cell, CaseError)},
            {header: texts[number] for header, texts in carried.items()},
            weights[number] if weights else 1.0,
            cautions=tuple(_warn_of_row(records, row)),
            gap=gaps[number],
            targets={name: values[number] for name, values in targets.items()},
        )
        faults = [
            CaseError(f"{h}: {c.message}") for h, c in cells.items() if isinstance(c, CaseError)
        ]
        if faults := _find_shift(records, row) or faults:
            member = member._replace(error=members.blame(member, CaseError.of_all(faults)))
        members.rows.append(member)
    return members


def _names_target(header: str) -> bool:
    return plain_key(header.partition(".")[0]) == TARGET


def _add_targets(
    targets: dict[str | None, Sequence[float | str]],
    case: Case,
    records: Records,
    column: int,
    notation: Notation,
) -> None:
    """Add a column's cells as numbers or text, unless they are classes in a case with no period."""
    from momrel.case.sections.targets import SYSTEM, find_years, is_class

    header, cells = records.names[column], [row.at(column) for row in records.body]
    texts = [as_text(cell) for cell in cells if not is_missing(cell)]
    if texts and all(map(is_class, texts)) and not find_years(case.reference_period, case.time):
        return
    name, modes = header.partition(".")[2], [*case.system.components] if case.system else []
    if name and name not in (*modes, SYSTEM):
        advice = suggestion(name, modes) if modes else f"head the column {TARGET}"
        raise CaseError(
            f"{quoted(name)} in {quoted(header)} is not under limit_states; {advice}",
            records.header.line,
        )
    if (key := None if not name or (name == SYSTEM and name not in modes) else name) in targets:
        raise CaseError(f"two columns give the target of {header}; keep one", records.header.line)
    targets[key] = [
        as_text(cell) if isinstance(number, CaseError) else number
        for cell, number in zip(cells, read_column(records, column, notation), strict=True)
    ]


def _ask_to_keep(unknown: Mapping[str, CaseError]) -> str:
    """Return why the first of these columns is no parameter, and how to carry them all."""
    first, *others = unknown
    message = unknown[first].message
    message += "" if message.endswith("?") else "."
    flags = " ".join(f"--keep {shlex.quote(header)}" for header in unknown)
    if not others:
        return f"{message} If the column is only to be carried to the results, add {flags}"
    names = listing([quoted(header) for header in others], "or")
    return (
        f"{message} Nor is {names} a parameter. If these columns are only to be carried to the "
        f"results, add {flags}"
    )


def _make_grid(rows: object) -> Grid:
    """Lay out what a script gives as a workbook would hold it."""
    if not isinstance(rows, Sequence) or not all(isinstance(row, Mapping) for row in rows):
        raise CaseError("a table is a file's path, or a list with a mapping for each member")
    headers = list(dict.fromkeys(str(key) for row in rows for key in row))

    def write(value: object) -> str | float:
        with suppress(TypeError, ValueError):
            return value if isinstance(value, str) else float(value)  # type: ignore[arg-type]
        return "" if value is None else str(value)

    cells: list[list[Cell]] = [
        [*headers],
        *([write(row.get(header)) for header in headers] for row in rows),
    ]
    return Grid([Row(line, [*row]) for line, row in enumerate(cells, 1) if row])


def _check_headers(records: Records, keep: Collection[str], kept: set[str]) -> None:
    headers = list(records.names.values())
    if twice := [header for header in dict.fromkeys(headers) if headers.count(header) > 1]:
        raise CaseError(
            f"two columns are headed {listing([quoted(header) for header in twice])}; rename one",
            records.header.line,
        )
    for names in [keep] if isinstance(keep, str) else keep:
        for name in () if names in headers else map(str.strip, names.split(",")):
            if name not in headers:
                raise CaseError(
                    f"--keep names {quoted(name)}, which is no column; {suggestion(name, headers)}"
                )


def _read_parameter(
    records: Records, column: int, notation: Notation
) -> Sequence[float | str | CaseError]:
    numbers = read_column(records, column, notation)
    if not takes_text(records.names[column]):
        return numbers
    cells = (row.at(column) for row in records.body)
    return [
        number if is_missing(cell) or is_number(cell) else as_text(cell)
        for cell, number in zip(cells, numbers, strict=True)
    ]


def _refuse_column_of_units(records: Records, kept: set[str]) -> None:
    """Refuse units beside the values, since nothing says to which columns they belong."""
    from momrel.tables.header_units import list_unit_cells

    names = ["" if as_text(cell) in kept else cell for cell in records.header.cells]
    for cell in list_unit_cells(Row(records.header.line, names), records.body):
        raise CaseError(
            f"a column of units has {quoted(cell.text)}, and is not used to convert anything; "
            "write each unit in its column's header or cells, as in L [cm], or name this column "
            "with --keep if it is only to be carried",
            cell.line,
        )


def _holds_quantity(header: str) -> bool:
    return not takes_text(header) or header.endswith((".characteristic", ".every", ".period"))


def _convert(
    records: Records, column: int, values: Sequence[float | str | CaseError], unit: "Unit"
) -> list[float | str | CaseError]:
    """Put a column into its parameter's unit, from that of its header or of each cell."""
    from momrel.tables.header_units import Heading, find_factor

    above = [(records.header, False), *([(records.units, True)] if records.units else [])]
    headings = [Heading(as_text(row.at(column)), row.line, is_unit) for row, is_unit in above]
    if headings[0].text == records.names[column]:  # A name such as `L_mm` is only a name.
        del headings[0]
    factor = find_factor(headings, unit)

    def convert(cell: Cell, value: float | str | CaseError) -> float | str | CaseError:
        if not (is_number(cell) or is_missing(cell)):
            try:
                number = scalars.literal(Scalar(as_text(cell), unit=unit), "the cell")
            except CaseError as error:
                return error
            return value if number is None else number
        return float(f"{value * factor:.15g}") if isinstance(value, float) else value

    return list(map(convert, (row.at(column) for row in records.body), values))


def _find_shift(records: Records, row: Row) -> list[CaseError]:
    """Refuse a row that a decimal comma or a space has put out of step with its header."""
    grid, width = records.grid, len(records.header.cells)
    if not grid.separator or row.width == width or (row.width < width and not grid.is_spaced):
        return []
    message = (
        f"it has {row.width} cells, and the header has {width}; give each column a header, and "
        "put quotes round a cell that holds the separator"
    )
    return [CaseError(message)]


def _warn_of_row(records: Records, row: Row) -> list[Caution]:
    if row.line not in records.grid.hidden:
        return []
    return [
        Caution("hidden-rows", "this row is hidden in the workbook, and is solved like the rest")
    ]
