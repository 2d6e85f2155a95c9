"""The examples in the README and the manual do what they show."""

import re
import shlex

import pytest
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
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
    assert momrel.run(momrel.load(path)).status == "ok"


@pytest.mark.parametrize("text", blocks("console"), ids=lambda text: text.splitlines()[0])
def test_terminal_output(text):
    command, *shown = text.removesuffix("…\n").splitlines()
    printed = CliRunner().invoke(app, shlex.split(command)[2:]).stdout.splitlines()
    assert printed[: len(shown)] == shown


@pytest.mark.parametrize("text", blocks("python"), ids=lambda text: text.splitlines()[0])
def test_python(text, capsys):
    exec(text, {})
    assert capsys.readouterr().out


def test_every_warning_is_in_the_manual():
    source = "\n".join(path.read_text("utf-8") for path in (ROOT / "momrel").rglob("*.py"))
    codes = set(re.findall(r'Caution\(\s*"([a-z-]+)"', source))
    assert len(codes) > 10
    assert {code for code in codes if f"`{code}`" not in TEXT} == set()
