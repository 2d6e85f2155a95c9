"""A report is one page with nothing outside it, which holds a calculation note for each case."""

import os
from pathlib import Path

from momrel.case.case import Case
from momrel.report import page_of
from momrel.report.formats.elements import list_errors, write_parts
from momrel.report.formats.markup import Markup, joined, tag
from momrel.report.note import article
from momrel.report.pages.common import heading
from momrel.report.wording import harmless
from momrel.results import Outcome
from momrel.runtime.writing import holds_no_work, whole_file
from momrel.version import __version__

_LONGEST_RUNNING_TITLE = 70  # Characters that fit beside the number of a printed page.


def fragment(outcome: Outcome) -> Markup:
    """Return the outcome's tables, warnings and errors, as a notebook shows them."""
    return joined(*write_parts(page_of(outcome) or [heading(outcome)]), *list_errors(outcome))


def opening(title: str) -> str:
    """Return the start of a report, up to its first article."""
    style = Path(__file__).with_name("report.css").read_text("utf-8")
    # The title stands on each printed page. As escapes, no character of it can end the style.
    running = "".join(f"\\{ord(c):06x}" for c in harmless(title)[-_LONGEST_RUNNING_TITLE:])
    style += f'@page {{ @bottom-left {{ content:"{running}" }} }}'
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width,initial-scale=1"><meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src "
        f"'unsafe-inline'\"><title>{joined(title)}</title><style>{style}</style></head><body>\n"
    )


def closing(command: str) -> str:
    """Return the end of a report, which names the command that made it."""
    footer = tag("footer", f"momrel {__version__}. Made by ", tag("code", command))
    return f"{footer}</body></html>\n"


def write_report(
    path: str | os.PathLike[str], result: Outcome, case: Case | None = None, **options: object
) -> None:
    """Write a result as one HTML page that needs nothing outside it.

    Args:
        path: The file to write.
        result: The result of any study. One that has been pickled, or is a point of a sweep, lacks
            the figures of the limit state and of the densities.
        case: The case that the result came from. Without it, the report has no list of inputs, and
            none of the figures of `run` and `design`.
        **options: The options to list, if the result does not hold its own.

    Raises:
        CaseError: The file cannot be written, or writing it would destroy an input or other work.
    """
    page = (
        opening(result.title or "momrel")
        + article(result, case, options)
        + closing("a Python script")
    )
    inputs = case.inputs if case else filter(None, [result.case])
    with whole_file(os.fspath(path), inputs, holds_no_work) as file:
        file.write(page.encode())
