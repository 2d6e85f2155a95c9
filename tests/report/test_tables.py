"""Typed tables hold raw values, which each format writes in its own way."""

import subprocess
import sys

import pytest

import momrel
from momrel.report import page_of
from momrel.report.formats.elements import write_parts
from momrel.report.layout import render
from momrel.report.parts import BETA, PROBABILITY, Cell, TypedColumn, TypedTable, digits, table
from tests.helpers import ROOT, case_of


def test_a_page_holds_the_unrounded_numbers():
    result = momrel.run(case_of("3.123456 - a - 0*b"), methods="form")
    methods = next(part for part in page_of(result) if isinstance(part, TypedTable))
    [row] = methods.rows
    cells = {column.key: value for column, value in zip(methods.columns, row, strict=True)}
    assert (cells["beta"], cells["pf"]) == (pytest.approx(3.123456), result.pf)


def test_the_terminal_and_html_show_the_same_cells_and_no_blank_column():
    columns = [
        TypedColumn("name", "Name"),
        TypedColumn("beta", "β", BETA),
        TypedColumn("pf", "Pf", PROBABILITY),
        TypedColumn("note", "Note"),
    ]
    rows = [("a", (1, 2), None, None), ("b", Cell(1234.5, digits(2)), "none", "")]
    typed = table("", columns, rows)
    text, html = render([typed], plain=True), "".join(write_parts([typed]))
    assert " ".join(text.split()[4:]) == "a 1.000 to 2.000 - b 1.2e+03 none"
    assert '<td class="right">1.000 to 2.000</td><td class="right">-</td></tr>' in html
    assert "Note" not in text + html


def test_csv_and_html_need_no_rich():
    code = (
        "import sys, momrel\n"
        "from momrel.report.formats.csv_rows import csv_rows\n"
        "result = momrel.run(momrel.load('cases/resistance-load.yaml'), methods='form')\n"
        "csv_rows('run', [], result), result._repr_html_()\n"
        "print('rich' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, timeout=60
    )
    assert done.stdout == "False\n"


@pytest.mark.parametrize("plain", [True, False])
def test_a_table_that_fits_is_drawn_as_rich_draws_it(monkeypatch, plain):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    columns = [TypedColumn("name", "Name"), TypedColumn("beta", "β", BETA), TypedColumn("v", "Met")]
    rows = [("荷重 q", 3.2, Cell("no", style="bold red")), (" é", Cell("none ", style="dim"), "")]
    parts = [table("Title", columns, rows)]
    aligned = render(parts, plain)
    monkeypatch.setattr("momrel.report.layout._align_table", lambda *_: None)
    assert aligned == render(parts, plain)
