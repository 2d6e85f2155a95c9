"""The examples in the README and the manual do what they show."""

import re
import shlex

import pytest
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from momrel.warnings import KINDS
from tests.helpers import ROOT

TEXT = "\n".join(
    path.read_text("utf-8") for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
)


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", TEXT, re.DOTALL)


@pytest.fixture(autouse=True)
def in_the_clone(monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("COLUMNS", "80")


@pytest.mark.parametrize("text", blocks("yaml"), ids=lambda text: text.splitlines()[0])
def test_cases(text, tmp_path):
    (path := tmp_path / "case.yaml").write_text(text, "utf-8")
    is_tutorial = "Floor beam B1" in text  # The tutorial starts from a beam that falls short.
    assert momrel.run(momrel.load(path)).status == ("unmet" if is_tutorial else "ok")


@pytest.mark.parametrize("text", blocks("console"), ids=lambda text: text.splitlines()[0])
def test_terminal_output(text):
    command, *shown = text.removesuffix("…\n").splitlines()
    printed = CliRunner().invoke(app, shlex.split(command)[2:]).stdout.splitlines()
    for line, expected in zip(printed[: len(shown)], shown, strict=True):
        assert line.startswith(expected[:-1]) if expected.endswith("…") else line == expected


@pytest.mark.parametrize("text", blocks("python"), ids=lambda text: text.splitlines()[0])
def test_python(text, capsys):
    exec(text, {})
    assert capsys.readouterr().out


def test_the_manual_lists_every_warning_as_it_is_declared():
    rows = [f"| `{code}` | {k.severity} | {k.cause} | {k.advice} |" for code, k in KINDS.items()]
    assert "\n".join(rows) in (ROOT / "docs" / "warnings.md").read_text("utf-8")


def test_every_link_leads_to_a_file_and_a_heading():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for name, anchor in re.findall(r"\]\(([\w./-]*)#?([^):]*)\)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in slugs, (page.name, name, anchor)
