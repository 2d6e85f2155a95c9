"""`each_row`: a study of the case for each member of a table."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from momrel.case.case import Case
from momrel.case.members import Member, Members, TableSource, read_members
from momrel.case.parameters import with_parameters
from momrel.errors import CaseError, ClusterError
from momrel.estimates.partial_factors import add_partial_factors
from momrel.results import Outcome, RunResult
from momrel.studies.rows import ends_batch, outcome_of_error, solve_rows
from momrel.studies.rows_together import solve_together
from momrel.studies.run import run
from momrel.studies.settings import gives_target, list_moving, settle, settle_targets
from momrel.verdict.lopsided_rows import warn_of_most_rows
from momrel.warnings import Caution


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
        A wrong row raises nothing, and has the status `invalid`. A row that is interrupted, or at
        which the cluster fails, is the last.

    Raises:
        CaseError: An option or the table's header is wrong.
    """
    members = read_members(case, table, keep, sheet, separator, decimal)
    solver = MemberSolver(case, members, study, options)
    yield from solve_rows(
        members.rows,
        together=solver.solve_together,
        finish=solver.finish,
        alone=lambda rows: (solver.solve_alone(member)[0] for member in rows),
        is_last=ends_batch,
    )


class MemberSolver:
    """Solves the rows of a table of members, and labels each result with its row.

    For `run`, a wrong option raises a `CaseError` at once, before any row is solved.
    """

    def __init__(
        self,
        case: Case,
        members: Members,
        study: Callable[..., Outcome],
        options: Mapping[str, Any],
    ) -> None:
        self.case, self._members, self._study, self._options = case, members, study, options
        given = {key: value for key, value in options.items() if key != "progress"}
        self._settings = settle(case, given, "expression") if study is run else None
        self._stated = settle(case, given) if study is run else None

    def solve_together(self, rows: Sequence[Member]) -> dict[int, RunResult]:
        """Return the runs that the batched FORM search can give, by position in `rows`."""
        table = [None if member.error else member.parameters for member in rows]
        if not self._settings:
            return {}
        case, options = self.case, self._options
        # A cell of text may be a formula of other columns, so its row is read again too.
        is_moving = bool(list_moving(case, settle_targets(case, options), self._members.parameters))

        def find_target(place: int) -> float | None:
            member = rows[place]
            is_read = is_moving or any(isinstance(cell, str) for cell in member.targets.values())
            changed = with_parameters(case, member.parameters) if is_read else case
            return settle_targets(self._aim(changed, member), options).system

        differ = is_moving or any(member.targets for member in rows)
        return solve_together(case, table, self._settings, find_target if differ else None)

    def _aim(self, case: Case, member: Member) -> Case:
        """Give the case the targets of the row, unless the caller has given one."""
        if not member.targets or gives_target(self._options):
            return case
        from momrel.case.sections.targets import with_targets

        return with_targets(case, member.targets)

    def finish(self, member: Member, found: RunResult) -> Outcome:
        """Complete a run from `solve_together` as `momrel.run` would."""
        stated = self._stated and self._stated._replace(target_beta=found.target_beta)
        return self.label(member, add_partial_factors(found), options=stated)

    def solve_alone(self, member: Member, **more: Any) -> tuple[Outcome, Case | None]:
        """Return one row's result, and the case with its values unless that is refused."""
        case, changed = self.case, None
        if member.error:
            return self.label(member, outcome_of_error(member.error, case.path, case.title)), None
        try:
            changed = self._aim(with_parameters(case, member.parameters), member)
            outcome = self._study(changed, **{**self._options, **more})
        except CaseError as error:
            outcome, changed = outcome_of_error(error, case.path, case.title), None
        fault = outcome.error
        if fault and not isinstance(fault, ClusterError):
            fault = self._members.blame(member, fault)
        return self.label(member, outcome, error=fault), changed

    def label(self, member: Member, outcome: Outcome, **changes: Any) -> Outcome:
        """Add the row's name and cells to an outcome, and the warnings about the table."""
        own = outcome.warnings
        if any(map(_is_lopsided, own)) and not self._is_mostly_lopsided:
            own = tuple(caution for caution in own if not _is_lopsided(caution))
        return replace(
            outcome,
            row=member.row,
            parameters=member.parameters,
            carried=member.carried or None,
            warnings=(*self._members.cautions, *member.cautions, *own),
            **changes,
        )

    @cached_property
    def _is_mostly_lopsided(self) -> bool:
        """A few lightly loaded members are no sign of a slip."""
        table = [None if member.error else member.parameters for member in self._members.rows]
        return bool(warn_of_most_rows(self.case, table, self._settings or settle(self.case, {})))


def _is_lopsided(caution: Caution) -> bool:
    return (caution.code, caution.severity) == ("lopsided", "check")
