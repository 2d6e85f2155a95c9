"""Results as tables, JSON, CSV and HTML. Nothing here computes an answer."""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING

from momrel.results import Outcome

if TYPE_CHECKING:
    from rich.console import RenderableType


def page_of(outcome: Outcome) -> "Iterable[RenderableType]":
    """Each kind of result has its page: `FitResult` in `fit_page`, and so on."""
    study = type(outcome).__name__.removesuffix("Result").lower()
    return (
        list(import_module(f"momrel.report.pages.{study}").page(outcome))
        if study != "outcome"
        else []
    )


def tables(outcome: Outcome, plain: bool = False) -> str:
    from momrel.report.layout import render

    return render(page_of(outcome), plain)
