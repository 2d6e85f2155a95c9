"""A study keeps its model as it found it, and every run that it has finished."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import momrel
from momrel.errors import CaseError
from momrel.external.journal import JournalTuning
from tests.external.test_running import LOGGED, calls, run, shell
from tests.helpers import codes, message

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs sh")
UNUSED = {"unused-variable"}  # the models that take only a get this warning, and no other


def stored(journal):
    with closing(sqlite3.connect(journal)) as database:
        return database.execute("SELECT * FROM evaluations").fetchall()


def after(count, action):
    """A progress function that acts once, when this many runs have ended."""
    waiting = [action]
    return lambda label, done, expected: done >= count and waiting and waiting.pop()()


def program(write, tmp_path):
    (tmp_path / "solve.sh").write_text("echo y = $(cat deck)")
    (tmp_path / "deck.in").write_text("{{a}}")
    return write(
        "",
        command="sh solve.sh",
        files=["solve.sh"],
        templates={"deck": "deck.in"},
        outputs={"y": r"y = (\S+)"},
    )


def test_an_edit_of_a_programs_file_reaches_no_run(write, tmp_path):
    edit = after(1, lambda: (tmp_path / "solve.sh").write_text("echo y = 99"))
    result = run(program(write, tmp_path), progress=edit)
    assert (result.beta, codes(result)) == (pytest.approx(3), UNUSED)


def test_an_edit_of_a_module_reaches_no_process_and_no_late_import(write, tmp_path):
    (helper := tmp_path / "helper.py").write_text("K = 1")
    path = write("def f(a):\n    if a < 1: return a\n    from helper import K\n    return K * a")

    def edit():
        helper.write_text("K = 2")
        (tmp_path / "model.py").write_text("def f(a): return 99")

    result = run(path, progress=after(1, edit), workers=3)
    assert (result.beta, codes(result)) == (pytest.approx(3), UNUSED)


@pytest.mark.parametrize("kind", ["program", "function"])
def test_an_edit_of_a_file_read_in_place_is_reported_and_not_stored(write, tmp_path, kind):
    (data := tmp_path / "k.txt").write_text("1")
    if kind == "function":
        path = write("def f(a): return a * float(open('k.txt').read())", files=["k.txt"])
    else:
        command = ["awk", '{printf "%.15e", $1 * {{a}} }', str(data)]
        path = write("", command=command, outputs={"y": r"(\S+)"})
    journal = tmp_path / "runs.db"
    result = run(path, journal=journal, progress=after(1, lambda: data.write_text("1.5")))
    assert "k.txt changed" in message(result, "model-changed")
    data.write_text("1")
    result = run(path, journal=journal, progress=after(1, lambda: data.write_text("1")))
    assert (result.beta, codes(result)) == (pytest.approx(3), UNUSED)


@pytest.mark.parametrize("kind", ["program", "function"])
def test_a_loaded_case_runs_from_another_folder(write, tmp_path, scratch, monkeypatch, kind):
    path = program(write, tmp_path) if kind == "program" else write("def f(a): return a")
    monkeypatch.chdir(tmp_path)
    case = momrel.load(path.name)
    (tmp_path / "deck.in").write_text("{{b}}")
    monkeypatch.chdir(scratch)
    assert momrel.run(case, allow_code=True, methods="form").beta == pytest.approx(3)
    points = momrel.sweep(case, {"a.mean": [0, 1]}, allow_code=True).points
    assert [point.beta for point in points] == pytest.approx([3, 2])


@pytest.mark.parametrize("is_freed", [True, False])
def test_no_run_is_lost_while_another_program_holds_the_journal(
    write, tmp_path, monkeypatch, is_freed
):
    monkeypatch.setattr(JournalTuning, "storing_seconds", 0.01)
    monkeypatch.setattr(JournalTuning, "closing_seconds", 0.01)
    path, journal = write(LOGGED), tmp_path / "runs.db"
    with closing(sqlite3.connect(journal)) as other:
        hold, free = after(1, lambda: other.execute("BEGIN EXCLUSIVE")), after(150, other.rollback)

        def progress(*counts):
            hold(*counts)
            if is_freed:
                free(*counts)

        options = {"methods": "mcs", "samples": 200, "journal": journal}
        first = run(path, progress=progress, **options)
    assert ("journal-locked" in codes(first)) != is_freed
    assert run(path, **options).pf == first.pf
    assert len(calls(path)) == len(stored(journal)) == 200
    assert not (tmp_path / "runs.db.waiting").exists()


def test_a_journal_that_cannot_be_read_stops_the_study_before_any_run(write, tmp_path, monkeypatch):
    monkeypatch.setattr(JournalTuning, "opening_seconds", 0.01)
    with closing(sqlite3.connect(journal := tmp_path / "runs.db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(CaseError, match="another program holds"):
            run(path := write(LOGGED), journal=journal)
    assert not calls(path)


def test_a_programs_runs_from_the_first_release_are_kept_and_not_used(write, tmp_path):
    with closing(sqlite3.connect(journal := tmp_path / "runs.db")) as database:
        database.executescript(Path(__file__).with_name("journal-1-program.sql").read_text())
        with database:
            database.execute("""UPDATE evaluations SET outputs = '{"y": 7.85}'""")
    before, path = stored(journal), shell(write, "echo y = $1")
    first, second = run(path, journal=journal), run(path, journal=journal)
    assert (first.beta, second.beta) == pytest.approx((3, 3))
    assert "cut or misread a number" in message(first, "journal-changed")
    assert codes(second) == set()
    assert set(before) < set(stored(journal))


@pytest.mark.parametrize("key", ["target_beta", "Target beta", "method", "seed"])
def test_an_option_at_the_top_level_is_sent_to_analysis(key):
    with pytest.raises(CaseError, match=f"'{key}' is an option.*under 'analysis'"):
        momrel.load({"variables": {"a": {"mean": 1, "std": 1}}, "limit_state": "a", key: 3})
