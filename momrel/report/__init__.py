"""Results as tables and JSON. Nothing here computes an answer."""

from importlib import import_module

from momrel.results import Outcome


def tables(outcome: Outcome, plain: bool = False) -> str:
    """Each kind of result has its page: `FitResult` in `fit_page`, and so on."""
    from momrel.report.layout import render

    study = type(outcome).__name__.removesuffix("Result").lower()
    return (
        render(import_module(f"momrel.report.{study}_page").page(outcome), plain)
        if study != "outcome"
        else ""
    )
