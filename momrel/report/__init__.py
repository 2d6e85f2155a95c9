"""Results as tables, JSON, CSV and HTML. Nothing here computes an answer."""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING

from momrel.results import Outcome

if TYPE_CHECKING:
    from rich.console import RenderableType

# This is the page for each command's result. It is imported only when it is needed.
_PAGES = {
    "bounds": "momrel.report.pages.bounds",
    "calibrate": "momrel.report.pages.calibrate",
    "compare": "momrel.report.pages.compare",
    "design": "momrel.report.pages.design",
    "fit": "momrel.report.pages.fit",
    "moments": "momrel.report.pages.moments",
    "run": "momrel.report.pages.run",
    "sample": "momrel.report.pages.sample",
    "sweep": "momrel.report.pages.sweep",
    "transform": "momrel.report.pages.transform",
}


def page_of(outcome: Outcome) -> "Iterable[RenderableType]":
    """Return the sentences and tables of a result. A bare refusal has none."""
    return list(import_module(_PAGES[outcome.command]).page(outcome)) if outcome.command else []


def tables(outcome: Outcome, plain: bool = False) -> str:
    """Return the page as text for the terminal, or if `plain` for a file."""
    from momrel.report.layout import render

    return render(page_of(outcome), plain)
