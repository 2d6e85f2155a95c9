"""A report: one page with nothing outside it, made from the same tables as the terminal shows."""

import os
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from momrel.analysis.settings import settle
from momrel.case.case import Case
from momrel.case.parameters import with_parameters
from momrel.case.reader import sections
from momrel.case.syntax.tree import Entries, as_text, named
from momrel.options import Options
from momrel.report import page_of
from momrel.report.figures.plots import figures
from momrel.report.figures.svg import figure
from momrel.report.formats.markup import Markup, joined, tag
from momrel.report.layout import heading
from momrel.results import Outcome
from momrel.runtime.writing import holds_no_work, whole_file
from momrel.studies.design import DesignResult
from momrel.version import __version__

_MOST_INPUTS = 300  # rows of one section


def fragment(outcome: Outcome) -> Markup:
    """Its tables and warnings."""
    parts = [
        part
        for part in page_of(outcome) or [heading(outcome)]
        if not isinstance(part, Text) or part.plain
    ]
    elements = (
        _element(part, k == 0, any(isinstance(p, Table) for p in parts[k + 1 : k + 2]))
        for k, part in enumerate(parts)
    )
    faults = outcome.error.each() if outcome.error else ()
    return joined(*elements, *(tag("p", f"Error: {fault}", class_="red") for fault in faults))


def _element(part: RenderableType, is_first: bool, heads_a_table: bool) -> str:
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
    if not isinstance(part, Text):  # a drawing in characters, which has a figure in its place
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
        class_="warning" if part.plain.startswith(("Warning (", "Doubt (")) else part.style,
    )


def article(outcome: Outcome, case: Case | None, options: Mapping[str, object]) -> str:
    """One case's part of a report. `options` are those that the study was given."""
    known = {key: value for key, value in options.items() if key in Options._fields}
    settings = settle(case, known, None) if case and outcome.status != "invalid" else Options()
    drawn = outcome
    if isinstance(outcome, DesignResult) and outcome.run and case:
        drawn, case = outcome.run, with_parameters(case, {outcome.solve: outcome.value})
    parts = [fragment(outcome)]
    if plots := [figure(drawing) for drawing in figures(drawn, case, settings)]:
        parts += [tag("h2", "Figures"), tag("div", *plots, class_="figures")]
    if case:
        parts += [
            tag("h2", "Input" if drawn is outcome else "Input, with the value that was found"),
            *_inputs(case),
        ]
    chosen = {
        key: value
        for key, value in settings._asdict().items()
        if key == "seed" or value != Options._field_defaults[key]
    }
    chosen["seed"] = getattr(outcome, "seed", chosen["seed"])
    listed = "; ".join(
        f"{key} {', '.join(value) if isinstance(value, tuple) else value}"
        for key, value in chosen.items()
    )
    return tag("article", *parts, tag("p", f"Options: {listed}.", class_="dim"))


def _inputs(case: Case) -> Iterator[Markup]:
    """As they were read, with any changed values in place."""
    for name, node in sections(case.source.tree).items():
        if name in ("title", "analysis", "correlation"):
            continue
        rows = [("", as_text(node))]
        if isinstance(node, Entries):
            rows = [
                (key, as_text(value) + _value(case, key, as_text(value)))
                for key, (_, value) in named(node, name, "").items()
            ]
        yield _listed(name.replace("_", " ").capitalize(), rows)
    rho, names = case.correlation.rho, case.names
    pairs = [
        (f"{names[a]}, {names[b]}", f"{rho[a, b]:.6g}")
        for a, b in islice(zip(*np.nonzero(np.triu(rho, 1)), strict=True), _MOST_INPUTS + 1)
    ]
    origin = ", from the data" if case.correlation.from_data else ""
    yield _listed(f"Correlation ({case.correlation.kind}{origin})", pairs or [("", "none")])


def _value(case: Case, name: str, written: str) -> str:
    shown = f"{case.constants[name]:.10g}" if name in case.constants else written
    return "" if shown == written else f" = {shown}"


def _listed(title: str, rows: list[tuple[str, str]]) -> Markup:
    shown = rows[:_MOST_INPUTS] + [("…", "there are more in the case file")] * (
        len(rows) > _MOST_INPUTS
    )
    cells = (tag("tr", tag("td", key), tag("td", value)) for key, value in shown)
    return joined(tag("h3", title), tag("table", *cells, class_="input"))


def opening(title: str) -> str:
    style = Path(__file__).with_name("report.css").read_text("utf-8")
    return (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width,initial-scale=1"><meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; style-src "
        f"'unsafe-inline'\"><title>{joined(title)}</title><style>{style}</style></head><body>\n"
    )


def closing(command: str) -> str:
    footer = tag("footer", f"momrel {__version__}. Made by ", tag("code", command))
    return f"{footer}</body></html>\n"


def write_report(
    path: str | os.PathLike[str], result: Outcome, case: Case | None = None, **options: object
) -> None:
    """Give it the case and options that the result came from, for the inputs and the figures."""
    page = (
        opening(result.title or "momrel")
        + article(result, case, options)
        + closing("a Python script")
    )
    inputs = case.inputs if case else filter(None, [result.case])
    with whole_file(os.fspath(path), inputs, holds_no_work) as file:
        file.write(page.encode())
