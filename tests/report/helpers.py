"""Ways to write a report, to read its tables, and to measure it in a browser."""

import json
import os
import re
import shutil
import subprocess
from html import escape, unescape

import pytest
from typer.testing import CliRunner

from momrel.cli.app import app

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
needs_browser = pytest.mark.skipif(not BROWSER, reason="needs Chromium or Chrome")


def write_note(path, *arguments):
    done = CliRunner().invoke(app, [*map(str, arguments), "--report", str(path)])
    assert done.exit_code in (0, 1), done.output
    return path.read_text("utf-8")


def text_of(markup):
    return unescape(re.sub(r"<style>.*?</style>|<[^>]*>", "", markup, flags=re.DOTALL))


def read_table(page, title):
    """Return the cells of the first table after a heading, by the first cell of each row."""
    table = page.split(f"{title}</h")[1].split("</table>")[0]
    rows = (re.findall(r"<t[dh]\b[^>]*>(.*?)</t[dh]>", row) for row in table.split("<tr>")[1:])
    return {text_of(first): [text_of(cell) for cell in rest] for first, *rest in rows}


def measure_in_browser(reports, width, script):
    """Return the value of a script in `d`, the document, for each report of one folder.

    A report forbids scripts, so a page that holds it in a frame takes the measurements.
    """
    folder = reports[0].parent
    frames = "".join(f'<iframe src="{path.name}" width="{width}"></iframe>' for path in reports)
    measure = (
        "document.body.innerText = JSON.stringify([...document.querySelectorAll('iframe')]"
        f".map(frame => frame.contentDocument).map(d => {script}))"
    )
    (outer := folder / "outer.html").write_text(f'<body onload="{escape(measure)}">{frames}')
    flags = [
        "--headless",
        "--disable-gpu",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        f"--user-data-dir={folder / 'profile'}",
    ]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    dom = subprocess.run(
        [BROWSER, *flags, "--dump-dom", outer.as_uri()], capture_output=True, text=True, timeout=90
    ).stdout
    return json.loads(unescape(re.search(r'">(\[.*)</body>', dom)[1]))
