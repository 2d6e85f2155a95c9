"""With --table, a command answers one case for each row of a table, in the table's order."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from functools import lru_cache, partial

import momrel
from momrel.case.case import Case
from momrel.case.members import Member, Members, read_members
from momrel.cli.answers import Answer, CommandRequest, make_answer, report_fault
from momrel.cli.flags import TABLE
from momrel.cli.parallel import count_workers, in_order
from momrel.cli.progress import progress_bar
from momrel.errors import CaseError, listing
from momrel.results import RunResult
from momrel.studies.rows import outcome_of_error, solve_rows
from momrel.studies.table import MemberSolver


def open_table(
    request: CommandRequest, paths: Sequence[str]
) -> tuple[CommandRequest, Case, Members]:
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


def answer_rows(
    request: CommandRequest, case: Case, members: Members
) -> Generator[Answer, None, None]:
    """Yield each row's answer. Those that cannot be found together are shared among processes."""
    try:
        solver = _make_solver(request, case, members)
    except CaseError as error:
        yield make_answer(request, outcome_of_error(error, case.path), None)
        return

    def finish(member: Member, found: RunResult) -> Answer:
        own = momrel.with_parameters(case, member.parameters) if request.with_report else None
        return make_answer(request, solver.finish(member, found), own)

    def answer_alone(rows: Sequence[Member]) -> Generator[Answer, None, None]:
        # A model spreads its own runs, and keeps one journal.
        workers = 1 if case.model or case.path == "-" else count_workers(request, len(rows))
        if workers == 1:
            return (_answer(request, solver, member) for member in rows)
        elsewhere = partial(_answer_elsewhere, str(case.path), members._replace(rows=[]))
        return in_order(request, elsewhere, rows, workers)

    answers = solve_rows(
        members.rows,
        together=solver.solve_together,
        finish=finish,
        alone=answer_alone,
        is_last=lambda answer: answer.ends_batch,
    )
    is_shown = request.with_progress and not case.model and request.format == "table"
    with closing(answers), progress_bar(is_shown) as progress:
        for done, (member, answer) in enumerate(zip(members.rows, answers, strict=False), 1):
            yield _keep_gap(request, member, answer)
            if progress:
                progress("Rows", done, len(members.rows))


def _make_solver(request: CommandRequest, case: Case, members: Members) -> MemberSolver:
    return MemberSolver(case, members, getattr(momrel, request.command.study), request.options)


def _keep_gap(request: CommandRequest, member: Member, answer: Answer) -> Answer:
    """Repeat the table's empty rows in CSV, so that a pasted result stands beside its member."""
    if request.format != "csv" or not member.gap:
        return answer
    return answer._replace(text="\n" * member.gap + answer.text)


def _answer_elsewhere(
    path: str, members: Members, request: CommandRequest, member: Member
) -> Iterator[Answer]:
    case = _load(path, tuple(request.changes.items()))
    yield _answer(request, _make_solver(request, case, members), member)


def _answer(request: CommandRequest, solver: MemberSolver, member: Member) -> Answer:
    try:
        with progress_bar(request.with_progress and bool(solver.case.model)) as progress:
            outcome, changed = solver.solve_alone(member, progress=progress)
    except (Exception, KeyboardInterrupt) as error:
        outcome, changed = solver.label(member, report_fault(error, solver.case.path)), None
    return make_answer(request, outcome, changed)
