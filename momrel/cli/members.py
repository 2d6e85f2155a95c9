"""With --table, a command answers one case for each row of a table, in the table's order."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import momrel
from momrel.case.case import Case
from momrel.case.members import Member, Members, read_members
from momrel.cli.answers import Answer, Request, make_answer, report_fault
from momrel.cli.flags import TABLE
from momrel.cli.parallel import count_workers, in_order
from momrel.cli.progress import progress_bar
from momrel.errors import CaseError, listing
from momrel.results import Outcome
from momrel.studies.table import solve_plain_rows, solve_row


def open_table(request: Request, paths: Sequence[str]) -> tuple[Request, Case, Members]:
    """Read the case and its table, and return the request without the table's own options."""
    if len(paths) > 1:
        raise CaseError("--table goes with one case; give each case a command of its own")
    options = dict(request.options)
    case = _load(paths[0], tuple(request.changes.items()))
    members = read_members(case, **{flag.key: options.pop(flag.key) for flag in TABLE})
    if both := [name for name in members.parameters if name in request.changes]:
        raise CaseError(f"{listing(both)} has both --set and a column of the table; keep one")
    columns = (members.carried, members.parameters)
    return request._replace(options=options, columns=columns), case, members


@lru_cache(maxsize=1)
def _load(path: str, changes: tuple[tuple[str, str], ...]) -> Case:
    """Read the case, which a worker process then needs to do only once."""
    case = momrel.load(path)
    return momrel.with_parameters(case, dict(changes)) if changes else case


def answer_rows(request: Request, case: Case, members: Members) -> Generator[Answer, None, None]:
    """Yield each row's answer. Those that cannot be found together are shared among processes."""
    is_run = request.command.study == momrel.run.__name__
    try:
        solved = solve_plain_rows(case, members, request.options) if is_run else {}
    except CaseError as error:
        yield make_answer(request, Outcome(case=case.path, status="invalid", error=error), None)
        return
    alone = [member for number, member in enumerate(members.rows) if number not in solved]
    # A model spreads its own runs, and keeps one journal.
    workers = 1 if case.model or case.path == "-" else count_workers(request, len(alone))
    heading = members._replace(rows=[])
    others = (
        in_order(request, partial(_answer_elsewhere, str(case.path), heading), alone, workers)
        if workers > 1
        else (_answer(request, case, heading, member) for member in alone)
    )
    is_shown = request.with_progress and not case.model and request.format == "table"
    try:
        with progress_bar(is_shown) as progress:
            for number, member in enumerate(members.rows):
                if outcome := solved.get(number):
                    values = member.parameters
                    own = momrel.with_parameters(case, values) if request.with_report else None
                    made = make_answer(request, _add_cautions(outcome, members), own)
                    yield _keep_gap(request, member, made)
                    continue
                if progress:
                    progress("Rows", number, len(members.rows))
                if (answer := next(others, None)) is None:
                    return
                yield _keep_gap(request, member, answer)
                if answer.cluster_error:
                    return
    finally:
        others.close()


def _keep_gap(request: Request, member: Member, answer: Answer) -> Answer:
    """Repeat the table's empty rows in CSV, so that a pasted result stands beside its member."""
    if request.format != "csv" or not member.gap:
        return answer
    return answer._replace(text="\n" * member.gap + answer.text)


def _add_cautions(outcome: Outcome, members: Members) -> Outcome:
    if not members.cautions:
        return outcome
    return replace(outcome, warnings=(*members.cautions, *outcome.warnings))


def _answer_elsewhere(
    path: str, members: Members, request: Request, member: Member
) -> Iterator[Answer]:
    yield _answer(request, _load(path, tuple(request.changes.items())), members, member)


def _answer(request: Request, case: Case, members: Members, member: Member) -> Answer:
    study, changed = getattr(momrel, request.command.study), None
    try:
        with progress_bar(request.with_progress and bool(case.model)) as progress:
            options = {**request.options, "progress": progress}
            outcome, changed = solve_row(case, members, member, study, options)
    except (Exception, KeyboardInterrupt) as error:
        outcome = replace(
            report_fault(error, case.path), row=member.row, parameters=member.parameters
        )
    return make_answer(request, _add_cautions(outcome, members), changed)
