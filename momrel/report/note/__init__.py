"""A calculation note, in a checker's order. Each module writes one of its sections."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from momrel.case.case import Case
from momrel.report import page_of
from momrel.report.figures.plots import figures
from momrel.report.figures.shapes import Figure
from momrel.report.figures.svg import figure
from momrel.report.formats.elements import (
    list_errors,
    split_at_first_table,
    write_parts,
    write_title,
)
from momrel.report.formats.markup import Markup, joined, tag
from momrel.report.note.checks import write_checks
from momrel.report.note.formulas import write_formulas
from momrel.report.note.head import write_head
from momrel.report.note.record import write_record
from momrel.report.note.variables import summarise, write_variables
from momrel.report.pages.common import heading
from momrel.report.parts import Heading, InNote, Part, TypedTable
from momrel.results import Outcome, RunResult
from momrel.studies.calibrate import CalibrationResult
from momrel.studies.design import DesignResult
from momrel.studies.run.workings import Workings
from momrel.studies.sweep import SweepResult

_AS_DECLARED = "These are the values in the case. The study replaces some of them."


def article(outcome: Outcome, case: Case | None, options: Mapping[str, object]) -> Markup:
    """Return one case's note. `options` stand in where the outcome holds none.

    A row of a table gets only what is its own, since the table's note has the rest.
    """
    run = outcome.run if isinstance(outcome, DesignResult) else outcome
    run = run if isinstance(run, RunResult) else None
    if case and run and run is not outcome and isinstance(run.workings, Workings):
        case = run.workings.case  # With the values that `design` has found.
    title, page = heading(outcome), page_of(outcome)[1:]
    verdict, results = split_at_first_table([part for part in page if not isinstance(part, InNote)])
    variables = summarise(run or outcome, case)
    is_varied = isinstance(outcome, SweepResult | CalibrationResult)
    answer = [*write_parts(verdict), *list_errors(outcome)]
    checks = write_checks(outcome, run, None if is_varied else case, variables)
    if outcome.row is not None:
        own = (*answer, *write_parts(results), *checks)
        return tag("article", write_title(title, "h2"), *own, class_="row")
    sections = {
        "Verdict": answer,
        "Limit state": write_formulas(case),
        "Variables": [*[tag("p", _AS_DECLARED)] * is_varied, *write_variables(case, variables)],
        "Results": write_parts(results),
        "Checks": checks,
        "Figures": _draw(figures(outcome, case)),
        "Record": write_record(outcome, case, options),
    }
    return tag("article", write_title(title), write_head(case), *_number(sections))


def summary_article(
    summary: Iterable[Part],
    drawn: Iterable[Figure],
    case: Case | None,
    options: Mapping[str, object],
) -> Markup:
    """Return the note that opens a batch. That of a table of members has the `case` too."""
    path, name = (case.path, case.title) if case else (None, None)
    bare = Outcome(case=path, title=name, status="ok")
    # The section's own heading stands in for the table's title.
    parts = [part._replace(title="") if isinstance(part, TypedTable) else part for part in summary]
    about = "The rows of the table replace some of these values, as each row's part says."
    sections = {
        "Summary": [*write_parts(parts), *_draw(drawn)],
        "Limit state": write_formulas(case),
        "Variables": [
            *[tag("p", about)] * bool(case),
            *write_variables(case, summarise(bare, case, options)),
        ],
        "Record": write_record(bare, case, options),
    }
    title = heading(bare) if case else Heading("Several cases")
    return tag("article", write_title(title), write_head(case), *_number(sections))


def _draw(drawn: Iterable[Figure]) -> Iterator[Markup]:
    if pictures := [figure(each) for each in drawn]:
        yield tag("div", *pictures, class_="figures")


def _number(sections: Mapping[str, Iterable[str]]) -> Sequence[Markup]:
    """Give each section that has anything in it a numbered heading."""
    filled = [(title, body) for title, parts in sections.items() if (body := joined(*parts))]
    return [
        tag("section", tag("h2", f"{number}. {title}"), body)
        for number, (title, body) in enumerate(filled, 1)
    ]
