"""`each_row`: a study of the case for each member of a table."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from momrel.case.case import Case
from momrel.case.members import Member, Members, TableSource, read_members
from momrel.case.parameters import with_parameters
from momrel.errors import CaseError, ClusterError
from momrel.results import Outcome, Status
from momrel.studies.rows_together import solve_together
from momrel.studies.run import run
from momrel.studies.settings import settle


def each_row(
    case: Case,
    table: TableSource,
    study: Callable[..., Outcome] = run,
    *,
    keep: Collection[str] = (),
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    **options: Any,
) -> Iterator[Outcome]:
    """Solve a case for each row of a table, whose headers are parameters such as "R.mean".

    Args:
        case: The case, from `momrel.load`.
        table: A CSV file or a workbook, or a list with a mapping for each member.
        study: `momrel.run` or `momrel.design`.
        keep: The columns of numbers that are no parameters, and are only carried to the results.
        sheet: The sheet of a workbook.
        separator: The mark between the cells, where the file leaves that open.
        decimal: "point" or "comma", where the file leaves that open.
        **options: The study's own arguments, such as `methods` or `solve`.

    Yields:
        Each row's result in the table's order, with its `row`, `parameters` and `carried` columns.
        A wrong row raises nothing, and has the status `invalid`.

    Raises:
        CaseError: An option or the table's header is wrong.
    """
    members = read_members(case, table, keep, sheet, separator, decimal)
    solved = solve_plain_rows(case, members, options) if study is run else {}
    for number, member in enumerate(members.rows):
        outcome = solved.get(number) or solve_row(case, members, member, study, options)[0]
        yield replace(outcome, warnings=(*members.cautions, *outcome.warnings))


def solve_plain_rows(
    case: Case, members: Members, options: Mapping[str, Any]
) -> dict[int, Outcome]:
    """Return the results of `run` that can be found together, by the number of the row."""
    given = {key: value for key, value in options.items() if key != "progress"}
    table = [None if member.error else member.parameters for member in members.rows]
    solved, stated = (
        solve_together(case, table, settle(case, given, "expression")),
        settle(case, given),
    )
    return {
        number: _label(result, members.rows[number], options=stated)
        for number, result in solved.items()
    }


def solve_row(
    case: Case,
    members: Members,
    member: Member,
    study: Callable[..., Outcome],
    options: Mapping[str, Any],
) -> tuple[Outcome, Case | None]:
    """Return one row's result, and the case with its values unless that is refused."""
    refusal, changed = Outcome(case=case.path, title=case.title, status="invalid"), None
    if member.error:
        return _label(refusal, member, error=member.error), None
    try:
        outcome = study(changed := with_parameters(case, member.parameters), **options)
    except CaseError as error:
        status: Status = "failed" if isinstance(error, ClusterError) else "invalid"
        outcome, changed = replace(refusal, status=status, error=error), None
    fault = outcome.error
    if fault and not isinstance(fault, ClusterError):
        fault = members.blame(member, fault)
    return _label(outcome, member, error=fault), changed


def _label(outcome: Outcome, member: Member, **changes: Any) -> Outcome:
    return replace(
        outcome,
        row=member.row,
        parameters=member.parameters,
        carried=member.carried or None,
        warnings=(*member.cautions, *outcome.warnings),
        **changes,
    )
