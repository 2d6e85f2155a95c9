"""A report: one page with nothing outside it, made from the same tables as the terminal shows."""

import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from momrel.analysis.workings import Workings
from momrel.case.case import Case
from momrel.case.reader import sections
from momrel.case.syntax.tree import Entries, Items, as_text, named
from momrel.options import Options
from momrel.report import page_of
from momrel.report.figures.plots import figures
from momrel.report.figures.svg import figure
from momrel.report.formats.markup import Markup, joined, tag
from momrel.report.layout import WarningText, heading
from momrel.results import Outcome
from momrel.runtime.writing import holds_no_work, whole_file
from momrel.studies.design import DesignResult
from momrel.version import __version__

_MOST_INPUTS = 300  # More rows in one section would swamp the report.


def fragment(outcome: Outcome) -> Markup:
    """Return the outcome's tables, warnings and errors, as a notebook shows them."""
    elements = _convert_all(page_of(outcome) or [heading(outcome)])
    faults = outcome.error.each() if outcome.error else ()
    return joined(*elements, *(tag("p", f"Error: {fault}", class_="red") for fault in faults))


def summary_article(parts: Iterable[RenderableType]) -> str:
    """Return the summary of a batch as the first part of its report."""
    return tag("article", *_convert_all(parts))


def _convert_all(page: Iterable[RenderableType]) -> Iterator[str]:
    parts = [part for part in page if not isinstance(part, Text) or part.plain]
    for k, part in enumerate(parts):
        yield _convert(part, k == 0, any(isinstance(p, Table) for p in parts[k + 1 : k + 2]))


def _convert(part: RenderableType, is_first: bool, heads_a_table: bool) -> str:
    if isinstance(part, Table):
        head = (tag("th", str(column.header), class_=column.justify) for column in part.columns)
        columns = (
            [
                tag("td", str(cell), class_=f"{column.justify} {getattr(cell, 'style', '')}")
                for cell in column.cells
            ]
            for column in part.columns
        )
        rows = (tag("tr", *cells) for cells in zip(*columns, strict=True))
        return tag("div", tag("table", tag("thead", tag("tr", *head)), *rows), class_="scroll")
    if not isinstance(part, Text):  # A drawing in characters has a figure in its place.
        return ""
    if is_first:
        end = part.spans[0].end if part.spans else len(part)
        return tag(
            "h1", part.plain[:end], tag("span", part.plain[end:].strip()[1:-1], class_="dim")
        )
    if heads_a_table and part.style == "bold":
        return tag("h3", part.plain)
    return tag(
        "p",
        part.plain,
        class_="warning" if isinstance(part, WarningText) else part.style,
    )


def article(outcome: Outcome, case: Case | None, options: Mapping[str, object]) -> str:
    """Return one case's part of a report. `options` stand in where the outcome holds none."""
    drawn, title = outcome, "Input"
    if isinstance(outcome, DesignResult) and outcome.run and case:
        drawn = outcome.run
        if isinstance(workings := outcome.run.workings, Workings):
            case, title = workings.case, "Input, with the value that was found"
    parts = [fragment(outcome)]
    if plots := [figure(drawing) for drawing in figures(drawn, case)]:
        parts += [tag("h2", "Figures"), tag("div", *plots, class_="figures")]
    if case:
        parts += [tag("h2", title), *_list_inputs(case)]
    return tag("article", *parts, _list_options(outcome, options if case else {}))


def _list_options(outcome: Outcome, given: Mapping[str, object]) -> Markup:
    """List the seed, and every option that differs from its default."""
    defaults = Options._field_defaults
    stated = outcome.options._asdict() if outcome.options else {"seed": defaults["seed"], **given}
    chosen = {
        key: value
        for key, value in stated.items()
        if key == "seed" or value != defaults.get(key, value)
    }
    chosen["seed"] = getattr(outcome, "seed", chosen["seed"])
    listed = "; ".join(
        f"{key} {', '.join(value) if isinstance(value, tuple) else value}"
        for key, value in chosen.items()
    )
    return tag("p", f"Options: {listed}.", class_="dim")


def _list_inputs(case: Case) -> Iterator[Markup]:
    """List the sections of the case as they were read, with any changed values in place."""
    for name, node in sections(case.source.tree).items():
        if name in ("title", "analysis", "correlation"):
            continue
        rows = [("", as_text(node))]
        if isinstance(node, Entries):
            rows = [
                (key, as_text(value) + _show_value(case, key, as_text(value)))
                for key, (_, value) in named(node, name, "").items()
            ]
        elif name in ("copulas", "evidence") and isinstance(node, Items):
            rows = [("", as_text(item)) for item in node.items]
        yield _tabulate(name.replace("_", " ").capitalize(), rows)
    rho, names = case.stated_rho, case.names
    pairs = [
        (f"{names[a]}, {names[b]}", f"{rho[a, b]:.6g}")
        for a, b in islice(zip(*np.nonzero(np.triu(rho, 1)), strict=True), _MOST_INPUTS + 1)
    ]
    origin = ", from the data" if case.correlation.from_data else ""
    yield _tabulate(f"Correlation ({case.correlation.kind}{origin})", pairs or [("", "none")])


def _show_value(case: Case, name: str, written: str) -> str:
    """Return the value of a constant, if it was written as something else."""
    shown = f"{case.constants[name]:.10g}" if name in case.constants else written
    return "" if shown == written else f" = {shown}"


def _tabulate(title: str, rows: list[tuple[str, str]]) -> Markup:
    shown = rows[:_MOST_INPUTS] + [("…", "there are more in the case file")] * (
        len(rows) > _MOST_INPUTS
    )
    cells = (tag("tr", tag("td", key), tag("td", value)) for key, value in shown)
    return joined(tag("h3", title), tag("table", *cells, class_="input"))


def opening(title: str) -> str:
    """Return the start of a report, up to its first article."""
    style = Path(__file__).with_name("report.css").read_text("utf-8")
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
