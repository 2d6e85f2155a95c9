"""Results as tables, JSON, CSV and HTML. Nothing here computes an answer.

Each command has a module in `pages/`, which is imported only when it is needed. It provides:

- `page(outcome)`, the sentences and typed tables that the terminal and a report show;
- `COLUMNS` and `records(outcome)`, its one flat table of results, if the command writes CSV;
- `summary_cells(outcome)`, its row in the summary of a batch, if the command has one.
"""

from functools import cache
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from momrel.results import Outcome

if TYPE_CHECKING:
    from momrel.report.parts import Part


@cache
def page_module(command: str) -> ModuleType:
    return import_module(f"momrel.report.pages.{command}")


def page_of(outcome: Outcome) -> "list[Part]":
    """Return the sentences and tables of a result. A bare refusal has none."""
    return list(page_module(outcome.command).page(outcome)) if outcome.command else []


def tables(outcome: Outcome, plain: bool = False) -> str:
    """Return the page as text for the terminal, or if `plain` for a file."""
    from momrel.report.layout import render

    return render(page_of(outcome), plain)
