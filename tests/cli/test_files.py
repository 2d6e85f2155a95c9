"""These tests check which files a command may replace, and where results go when it cannot."""

import errno
import os
import subprocess
import sys
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from momrel.errors import CaseError
from momrel.external.journal import Journal
from momrel.methods.sampling import monte_carlo
from momrel.runtime import system, writing
from tests.cli.test_commands import posix_only
from tests.helpers import ROOT
from tests.processes import PATIENCE, read_line, started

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


@pytest.mark.parametrize("name", ["out.csv", "out.json"])
@pytest.mark.parametrize(
    "command",
    [
        *("run", "bounds", "transform", "compare", "moments", "fit"),
        "run --table rows.csv",
        "sweep --vary R.mean=2,3",
        "design --solve R.mean --target-beta 3",
        "calibrate --table rows.csv --solve k --target-beta 3",
    ],
)
def test_an_interrupt_prints_nothing_of_the_file(command, name, here, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    for study in ("bounds", "transforms", "compare", "moments", "fit", "design", "calibrate"):
        monkeypatch.setattr(momrel, study, interrupt)
    monkeypatch.setattr(import_module("momrel.studies.run"), "solve_with_tests", interrupt)
    monkeypatch.setattr("momrel.studies.table.MemberSolver.solve_alone", interrupt)
    (here / "rows.csv").write_text("R.mean\n3\n4\n")
    done = invoke(*command.split(), here / "case.yaml", "--output", name)
    assert (done.exit_code, done.stdout) == (130, "")
    assert done.stderr.endswith(f"interrupted, so {name} was not written\n")
    assert sorted(os.listdir()) == ["case.yaml", "rows.csv"]


@pytest.mark.parametrize("command", ["run", "sweep --vary R.mean=2,3"])
def test_the_estimate_so_far_is_shown_as_a_table_whatever_the_file(command, monkeypatch):
    sample = monte_carlo._sample
    monkeypatch.setattr(monte_carlo, "_sample", lambda *given: (sample(*given)[0], True))
    done = invoke(*command.split(), "case.yaml", "--method", "mcs", "--output", "out.csv")
    assert (done.exit_code, "β = " in done.stdout, ",interrupted," in done.stdout) == (
        130,
        True,
        False,
    )


WRITER = """
import sys
from momrel.runtime.writing import whole_file
with whole_file(sys.argv[1]) as file:
    file.write(b"whole")
    print(flush=True)
    input()
"""


@contextmanager
def writer(name):
    """Yield a process that is in the middle of writing this file."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with started([sys.executable, "-c", WRITER, os.path.abspath(name)], cwd=ROOT, **pipes) as one:
        read_line(one.stdout)
        yield one


def leave_draft(name):
    with writer(name):
        (draft,) = Path(name).parent.glob(Path(name).name + "*.part")
    return draft


@posix_only
def test_a_later_run_removes_the_drafts_of_killed_runs_only(here):
    for name in (mine := ["out.csv.part", "out.csv.2024.part", "out.csv.momrel-old.part"]):
        (here / name).write_text("mine")
    with writer("out.csv") as live:
        stale = leave_draft("other.csv")
        assert invoke("run", "case.yaml", "--output", "out.csv").exit_code == 0
        assert not stale.exists()
        live.communicate(b"\n", PATIENCE)
    assert (here / "out.csv").read_text() == "whole"
    assert sorted(path.name for path in here.glob("*.part")) == sorted(mine)


@posix_only
@pytest.mark.parametrize("doubt", ["another machine", "no locks", "young on Windows"])
def test_a_draft_that_may_be_in_use_stays(doubt, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    draft = leave_draft("out.csv")
    change = {
        "another machine": ("platform.node", lambda: "elsewhere"),
        "no locks": ("fcntl.flock", refuse),
        "young on Windows": ("momrel.runtime.system.is_windows", lambda: True),
    }
    monkeypatch.setattr(*change[doubt])
    assert invoke("run", "case.yaml", "--output", "out.csv").exit_code == 0
    assert draft.exists()


@posix_only
def test_windows_removes_an_old_draft(monkeypatch):
    os.utime(draft := leave_draft("out.csv"), (0, 0))
    monkeypatch.setattr(system, "is_windows", lambda: True)
    writing.remove_stale_drafts(".")
    assert not draft.exists()


@posix_only
def test_a_journal_removes_a_stale_draft_of_its_waiting_runs():
    os.mkdir("runs.db.waiting")
    draft = leave_draft("runs.db.waiting/0123456789abcdef.json")
    Journal("runs.db", "model", ("y",)).close()
    assert not draft.exists()


@posix_only
@pytest.mark.parametrize("step", ["fcntl.flock", "os.replace"])
def test_another_run_may_tidy_up_just_before_a_draft_is_locked_or_moved(step, here, monkeypatch):
    def tidy_first(*given):
        patch.undo()
        writing.remove_stale_drafts(".")
        return resolve_name(step)(*given)

    with monkeypatch.context() as patch:
        patch.setattr(step, tidy_first)
        with writing.whole_file("out.txt") as file:
            file.write(b"whole")
    assert (here / "out.txt").read_text() == "whole"


def test_results_that_could_get_no_other_name_are_not_stale(here, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        for step in ("os.replace", "os.rename"):
            patch.setattr(step, refuse)
        complaint = invoke("run", "case.yaml", "--output", "out.csv").stderr
    assert invoke("run", "case.yaml", "--output", "out.csv").exit_code == 0
    (kept,) = here.glob("*.part")
    assert kept.name in complaint
