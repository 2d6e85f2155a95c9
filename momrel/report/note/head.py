"""The head of a note: the project, the date, and the places to sign."""

from datetime import date

from momrel.case.case import Case
from momrel.report.formats.markup import Markup, tag
from momrel.version import __version__


def write_head(case: Case | None) -> Markup:
    """Return the title block. Names that the case does not give are left to be written in."""
    project, author, checker = (case.project, case.author, case.checker) if case else [None] * 3
    rows = (
        ("Project", project, "Calculated", f"{date.today().isoformat()}, momrel {__version__}"),
        ("Prepared by", author, "Signed, date", None),
        ("Checked by", checker, "Signed, date", None),
    )
    cells = (
        (tag("td" if k % 2 else "th", cell or "") for k, cell in enumerate(row)) for row in rows
    )
    return tag("table", *(tag("tr", *row) for row in cells), class_="head")
