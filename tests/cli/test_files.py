"""These tests check which files a command may replace, and where results go when it cannot."""

import os

import numpy as np
import pytest
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from momrel.errors import CaseError
from tests.helpers import ROOT

CASE = "variables: {R: {distribution: normal, mean: 3, std: 1}}\nlimit_state: R\n"
PLATE = ROOT / "cases" / "plate.csv"
WORK = {
    "tests.csv": "R\n103.0\n108.5\n99.25\n",
    "converted.csv": "R\n" + "".join(f"{0.1 * k!r}\n" for k in (3, 6, 7, 12)),
    "tests.txt": "core strength\nC1 32.5\nC2 35\nC3 31.0\n",
    "other.json": '{"variables": {}}',
    "runs.db": "SQLite format 3\0",
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.yaml").write_text(CASE)
    return tmp_path


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.mark.parametrize("name", WORK)
def test_nothing_replaces_someones_work(name, here):
    (here / name).write_text(WORK[name])
    case = momrel.load("case.yaml")
    for command in (["run"], ["sample", "--samples", 5]):
        assert invoke(*command, "case.yaml", "--output", name).exit_code == 2
    with pytest.raises(CaseError):
        momrel.sample(case, name, samples=5)
    with pytest.raises(CaseError, match="would be lost"):
        momrel.write_report(name, momrel.run(case, methods="form"))
    assert (here / name).read_text() == WORK[name]


def test_sample_keeps_an_array_of_test_results():
    np.save("tests.npy", [[103.0], [108.5]])
    with pytest.raises(CaseError, match="would be lost"):
        momrel.sample(momrel.load("case.yaml"), "tests.npy", samples=5)


@pytest.mark.parametrize("name", ["x.csv", "x.npy", "x.txt"])
def test_sample_replaces_its_own_output(name, here):
    sizes = []
    for count in (1, 500, 20):
        assert invoke("sample", "case.yaml", "--samples", count, "--output", name).exit_code == 0
        sizes.append((here / name).stat().st_size)
    assert sizes[0] < sizes[2] < sizes[1]


@pytest.mark.parametrize("name", ["fit.yaml", "fit.csv", "fit.json", "fit.txt", "fit.tsv"])
def test_fit_replaces_its_own_output(name):
    assert [invoke("fit", PLATE, "--output", name).exit_code for _ in range(2)] == [0, 0]


def test_fit_keeps_its_output_once_that_has_become_a_case(here):
    invoke("fit", PLATE, "--output", path := here / "fit.yaml")
    path.write_text(text := path.read_text("utf-8") + "limit_state: thickness - 5\n", "utf-8")
    assert "would be lost" in invoke("fit", PLATE, "--output", path).stderr
    assert path.read_text("utf-8") == text


def lock(monkeypatch, names):
    """Refuse to replace these files, as Windows does while they are open in Excel."""
    replace = os.replace

    def refusing(source, target):
        if os.path.basename(target) in names:
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.parametrize("locked", [["out.csv"], ["out.html"], ["out.csv", "out.html"]])
def test_results_for_a_locked_file_are_kept_under_another_name(locked, here, monkeypatch):
    arguments = ["run", "case.yaml", "--output", "out.csv", "--report", "out.html"]
    invoke(*arguments)
    (here / "out-2.csv").write_text("mine")
    (here / "out-2.html").write_text("mine")
    lock(monkeypatch, locked)
    (here / "case.yaml").write_text("title: Second try\n" + CASE)
    done = invoke(*arguments)
    assert done.exit_code == 2
    for name in ("out.csv", "out.html"):
        new = name.replace("out", "out-3") if name in locked else name
        assert "Second try" in (here / new).read_text("utf-8")
        assert (new in done.stderr) == (name in locked)
        assert (here / name.replace("out", "out-2")).read_text() == "mine"
    assert not list(here.glob("*.part"))


def test_samples_for_a_locked_file_are_kept_too(monkeypatch):
    lock(monkeypatch, ["x.npy"])
    with pytest.raises(CaseError, match=r"are in .*x-2\.npy"):
        momrel.sample(momrel.load("case.yaml"), "x.npy", samples=7)
    assert np.load("x-2.npy").shape == (7, 1)


@pytest.mark.parametrize("name", ["out.pdf", "out.txt", "out.docx"])
def test_a_report_is_advised_to_be_html(name):
    assert invoke("run", "case.yaml", "--report", name).stderr.endswith("name in .html\n")


def test_an_interrupted_sample_says_what_was_not_written(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("momrel.studies.sample._draw_blocks", interrupt)
    done = invoke("sample", "case.yaml", "--samples", 5, "--output", "x.csv")
    assert (done.exit_code, done.stderr) == (
        130,
        "case.yaml: interrupted, so x.csv was not written\n",
    )
