"""These tests run the installed command as a shell would."""

import json
import os
import re
import select
import signal
import subprocess
import sys

import numpy as np
import pytest
from typer.testing import CliRunner

import momrel
from momrel.cli.answers import find_worst_code
from momrel.cli.app import app
from tests.helpers import ROOT, sampled

COMMAND = [sys.executable, "-m", "momrel"]
COLUMN = "cases/steel-column.yaml"
LINE_KEYS = [
    "schema",
    "version",
    "case",
    "title",
    "status",
    "beta",
    "pf",
    "basis",
    "warnings",
    "error",
]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and a pseudo-terminal")


def command(*arguments, **environment):
    environment = os.environ | {"COLUMNS": "80", "PYTHONIOENCODING": "utf-8"} | environment
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        cwd=ROOT,
        env=environment,
    )


def json_lines(output):
    return [json.loads(line, parse_constant=pytest.fail) for line in output.splitlines()]


@pytest.fixture
def write(tmp_path):
    def write(name, limit_state, extra=""):
        path = tmp_path / f"{name}.yaml"
        variable = "{distribution: lognormal, mean: 1, cov: 1}"
        path.write_text(
            f"variables:\n  A: {variable}\n  B: {variable}\nlimit_state: {limit_state}\n{extra}",
            "utf-8",
        )
        return path

    return write


def test_tables_lead_with_the_answer_and_are_plain_when_piped():
    done = command("run", COLUMN, "--trace", "--target-beta", "2")
    lines = done.stdout.splitlines()
    assert (done.returncode, done.stderr) == (0, "")
    assert re.fullmatch(r"β = 2\.\d{3} +Pf = 1\.\d{3}e-02", lines[2])
    assert {
        "The target β = 2 is met. Units were not checked.",
        "Design point",
        "FORM iterations",
    } <= set(lines)
    assert "\x1b" not in done.stdout
    assert max(map(len, lines)) <= 80


def test_json_has_the_documented_keys():
    (line,) = json_lines(command("run", COLUMN, "--format", "json", "--trace").stdout)
    assert list(line)[:10] == LINE_KEYS
    assert line["variables"]["A"]["monotone_range"][1] is None
    assert list(line["results"]["form"]["design_point"]["C"]) == [
        "x",
        "z",
        "u",
        "alpha",
        "importance",
    ]
    shared = {"status", "beta", "pf", "evaluations"}
    assert {name: set(result) - shared for name, result in line["results"].items()} == {
        "form": {"iterations", "design_point", "other_design_points", "trace", "trace_x"},
        "sorm": {"curvatures", "mean_radius", "fit", "formula", "estimates"},
        "auto": {"cov", "ci95", "seed", "undefined", "estimator"},
    }


@pytest.mark.parametrize(
    ("statuses", "code"),
    [
        (["ok"], 0),
        (["unmet", "ok"], 1),
        (["unmet", "failed", "ok"], 3),
        (["failed", "invalid", "ok"], 2),
    ],
)
def test_a_batch_goes_on_and_exits_with_its_worst(write, statuses, code):
    states = {"ok": "50 - A - B", "unmet": "3 - A - B", "failed": "1 + A + B", "invalid": "A - C"}
    paths = [write(status, states[status]) for status in statuses]
    done = command("run", *paths, "--method", "form", "--target-beta", "3", "--format", "json")
    lines = json_lines(done.stdout)
    assert (done.returncode, [line["status"] for line in lines]) == (code, statuses)
    for line in lines:
        assert list(line)[:10] == LINE_KEYS
        assert (line["error"] is not None) == (line["status"] in ("failed", "invalid"))
        if line["error"]:
            assert line["beta"] is None
            assert line["error"]["message"] in done.stderr


@pytest.mark.parametrize("option", [["--samples", "1,000"], ["--method", "from"], ["--seed", "-1"]])
def test_a_wrong_option_is_one_message_and_a_line_for_each_case(option):
    done = command("run", COLUMN, COLUMN, *option, "--format", "json")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert [line["status"] for line in json_lines(done.stdout)] == ["invalid"] * 2


def test_a_missing_file():
    done = command("run", "nowhere.yaml")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("error: nowhere.yaml: there is no such file")


def test_bounds_marks_the_pair_at_fault(write):
    done = command("bounds", write("pair", "A", "correlation: [[A, B, -0.6]]"))
    assert done.returncode == 1
    assert re.search(r"A, B +-0\.6 +-0\.5000 +1\.0000 +- +below -0\.5", done.stdout)


def test_users_text_stays_text(write):
    done = command(
        "run",
        write("title", "9 - A - B", r'title: "[red]x[/] :smile: \e[2J \u202e"'),
        "--method",
        "form",
    )
    assert done.stdout.startswith(r"[red]x[/] :smile: \x1b[2J \u202e")


def test_long_names_never_cut_a_number_short(tmp_path):
    name = "a_very_long_name_" * 5
    path = tmp_path / "long.yaml"
    path.write_text(
        "variables: "
        f"{{{name}: {{mean: -1.23456e-10, std: 1e-11, unit: {'u' * 60}}}}}\nlimit_state: {name} "
        "+ 1.33456e-10"
    )
    output = command("run", path, "--method", "form").stdout
    assert "-1.23456e-10" in output and "-1.33456e-10" in output and "…" not in output


def test_a_stream_that_is_not_unicode():
    done = command("run", COLUMN, "--method", "form", PYTHONIOENCODING="ascii")
    assert (done.returncode, "beta = 2.086" in done.stdout) == (0, True)


def test_running_out_of_memory_is_no_fault_of_our_own(monkeypatch):
    monkeypatch.setattr(np.linalg, "eigvalsh", lambda matrix: np.empty(1 << 58))
    done = CliRunner().invoke(app, ["run", str(ROOT / COLUMN), "--method", "sorm"])
    assert done.exit_code == 3
    assert "not enough memory" in done.output
    assert "fault in momrel" not in done.output


def test_a_fault_of_our_own_is_exit_70_with_no_traceback(monkeypatch):
    monkeypatch.delenv("MOMREL_DEBUG", raising=False)
    monkeypatch.setattr(momrel, "run", lambda *arguments, **options: 1 / 0)
    done = CliRunner().invoke(app, ["run", str(ROOT / COLUMN)])
    assert (done.exit_code, "a fault in momrel itself" in done.output) == (70, True)


def test_common_runs_import_no_scipy():
    imports = command(
        "run", COLUMN, "cases/combined-stress.yaml", PYTHONPROFILEIMPORTTIME="1"
    ).stderr
    assert "numpy" in imports and "scipy" not in imports


@posix_only
def test_a_closed_pipe_says_that_no_note_was_written(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = [*COMMAND, "run", COLUMN, "--report", str(note := tmp_path / "note.html")]
    done = subprocess.run(arguments, stdout=writer, stderr=subprocess.PIPE, cwd=ROOT)
    os.close(writer)
    assert done.returncode == 141 and b"note.html was not written" in done.stderr
    assert not note.exists()


@posix_only
def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [*COMMAND, "run", COLUMN], stdout=writer, stderr=subprocess.PIPE, cwd=ROOT
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@posix_only
def test_a_terminal_gets_a_progress_bar_and_ctrl_c_the_estimate_so_far():
    screen, terminal = os.openpty()
    arguments = ["run", COLUMN, COLUMN, "--samples", "1e13", "--format", "json"]
    with subprocess.Popen(
        [*COMMAND, *arguments],
        stdout=subprocess.PIPE,
        stderr=terminal,
        cwd=ROOT,
        env=os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1"},
    ) as process:
        try:
            shown = b""
            while shown.count(b"Monte Carlo") < 2 and select.select([screen], [], [], 60)[0]:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            (line,) = json_lines(process.communicate(timeout=60)[0])
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)
    assert b"Monte Carlo" in shown
    assert (process.returncode, line["status"]) == (130, "interrupted")
    assert line["pf"] == sampled(0.01819308, line["results"]["auto"]["evaluations"])


@pytest.mark.parametrize(
    "command",
    [
        ["run", "--method", "form"],
        ["sweep", "--vary", "R.mean=300,310"],
        ["design", "--solve", "R.mean"],
    ],
    ids=lambda command: command[0],
)
def test_unchecked_skips_the_check(command):
    arguments = [*command, str(ROOT / "cases" / "partial-factors.yaml"), "--format", "json"]
    for flag, checked in (([], True), (["--unchecked"], False)):
        done = CliRunner().invoke(app, [*arguments, "--target-beta", "3", *flag])
        line = json.loads(done.stdout.splitlines()[0])
        assert (done.exit_code, "check" in line["results"]) == (0, checked)


@pytest.mark.parametrize(
    ("codes", "worst"), [([], 0), ([0, 2, 70, 3], 70), ([70, 130], 130), ([1, 3, 2], 2)]
)
def test_only_an_interrupt_outranks_a_fault_of_our_own(codes, worst):
    assert find_worst_code(codes) == worst
