"""These tests use batches, files of results, reports, examples and the schema from a shell."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
from html import unescape

import jsonschema
import pytest
import yaml
from typer.testing import CliRunner

import momrel
from momrel.cli.app import app
from tests.cli.test_commands import COLUMN, COMMAND, command, json_lines, posix_only
from tests.helpers import ROOT, published
from tests.processes import PATIENCE, read_line, started
from tests.report.helpers import measure_in_browser, needs_browser

CASE = "variables: {{a: {{distribution: normal, mean: 0, std: 1}}}}\nlimit_state: {} - a\n"
HOSTILE = "=1+1 [red]<script>document.title='ran'</script><img src=x>\x1b[31m"


@pytest.fixture
def folder(tmp_path):
    (cases := tmp_path / "cases").mkdir()
    for k, limit in enumerate(["1", "2", "oops", "4", "5", "6"]):
        (cases / f"c{k}.yaml").write_text(CASE.format(limit))
    return cases


@pytest.fixture
def hostile(tmp_path):
    case = yaml.safe_load((ROOT / "cases" / "steel-column-correlated.yaml").read_text("utf-8"))
    case["project"] = case["author"] = case["variables"]["C"]["description"] = HOSTILE
    case["title"] = case["variables"]["C"]["unit"] = HOSTILE
    (path := tmp_path / "case.yaml").write_text(json.dumps(case))
    return path


def test_a_folder_comes_out_in_order_for_any_number_of_workers(folder):
    one, two = (
        command("run", folder, "--format", "json", "--method", "form", "--workers", n)
        for n in (1, 2)
    )
    assert (one.stdout, one.stderr, one.returncode) == (two.stdout, two.stderr, 2)
    assert [line["beta"] for line in json_lines(two.stdout)] == pytest.approx([1, 2, None, 4, 5, 6])


def test_a_batch_ends_with_a_summary(folder):
    assert command("run", folder, "--method", "form", "--target-beta", 3).stdout.endswith(
        "6 cases: 2 NOT met, 1 refused, 3 met. Units were not checked.\n"
    )


def test_csv_has_the_same_columns_for_every_case(folder, tmp_path):
    done = command("run", folder, "--output", out := tmp_path / "out.csv", "--set", "a.mean=-1")
    rows = list(csv.DictReader(out.read_text("utf-8").splitlines()))
    assert (done.stdout, [row["status"] for row in rows]) == (
        "",
        ["ok", "ok", "invalid", "ok", "ok", "ok"],
    )
    assert (float(rows[1]["form_beta"]), float(rows[1]["a.mean"]), "oops" in rows[2]["error"]) == (
        3,
        -1,
        True,
    )
    assert float(rows[1]["ci95_low"]) < float(rows[1]["pf"]) < float(rows[1]["ci95_high"])
    width = float(rows[1]["ci95_high"]) - float(rows[1]["ci95_low"])
    assert width < 4.2 * 0.02 * float(rows[1]["pf"])  # The default target CoV is 0.02.


def test_standard_input():
    done = subprocess.run(
        [*COMMAND, "run", "-", "--method", "form", "--format", "json"],
        input=CASE.format(3),
        capture_output=True,
        text=True,
    )
    assert json.loads(done.stdout)["beta"] == 3


@pytest.mark.parametrize("option", ["--output", "--report"])
@pytest.mark.parametrize("target", ["case.yaml", "tests.csv", "link.html"])
def test_no_input_is_overwritten_even_by_a_wrong_case(tmp_path, option, target):
    (tmp_path / "tests.csv").write_text("x\n1.5\n2.5\n4\n")
    (tmp_path / "case.yaml").write_text("oops: [\nvariables: {x: {data: tests.csv}}")
    (tmp_path / "link.html").symlink_to(tmp_path / "tests.csv")
    before = {path: path.read_text() for path in tmp_path.iterdir()}
    assert (
        "would be lost" in command("run", tmp_path / "case.yaml", option, tmp_path / target).stderr
    )
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


def test_a_forgotten_output_name_costs_no_case_but_results_can_be_replaced(folder, tmp_path):
    assert command("run", "--output", *sorted(folder.iterdir())).returncode == 2
    assert (folder / "c0.yaml").read_text() == CASE.format(1)
    for _ in range(2):
        assert command("run", COLUMN, "--output", tmp_path / "out.csv").returncode == 0


@posix_only
def test_an_interrupted_batch_leaves_no_process_and_the_old_file(folder, tmp_path):
    (out := tmp_path / "out.json").write_text("old")
    (folder / "c0.yaml").write_text("wrong")
    arguments = [
        "run",
        folder,
        "--method",
        "mcs",
        "--samples",
        "1e12",
        "--workers",
        "2",
        "--output",
        out,
    ]
    with started([*COMMAND, *arguments], stderr=subprocess.PIPE, text=True) as process:
        assert "c0.yaml" in read_line(process.stderr)
        os.killpg(process.pid, signal.SIGINT)
        complaints = process.communicate(timeout=PATIENCE)[1]
        assert (process.returncode, "Traceback" in complaints) == (130, False)
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)
    assert (sorted(path.name for path in tmp_path.iterdir()), out.read_text()) == (
        ["cases", "out.json"],
        "old",
    )


def test_a_sweep_has_a_line_for_each_point_and_the_worst_exit():
    done = command("sweep", COLUMN, "--vary", "C.std=-1,40", "--format", "json")
    assert [(line["parameters"], line["status"]) for line in json_lines(done.stdout)] == [
        ({"C.std": -1}, "invalid"),
        ({"C.std": 40}, "ok"),
    ]
    assert done.returncode == 2


@posix_only
@pytest.mark.parametrize(("target", "status"), [("2", 0), ("2.5", 1)])
def test_the_gate_script(target, status, tmp_path):
    environment = os.environ | {
        "PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    }
    done = subprocess.run(
        ["cases/gate.sh", target, tmp_path / "out.csv", COLUMN, "cases/quartic.yaml"],
        cwd=ROOT,
        env=environment,
        capture_output=True,
    )
    assert (done.returncode, len((tmp_path / "out.csv").read_text().splitlines())) == (status, 3)


STUDIES = [
    "run --sensitivities",
    "bounds",
    "transform --u 1,0,0",
    "compare",
    "moments",
    "sweep --vary C.mean=80:120:3",
    "design --solve A.mean --target-beta 3",
]


@pytest.mark.parametrize("study", STUDIES)
def test_users_text_stays_text_everywhere(study, hostile, tmp_path):
    def invoke(*options):
        done = CliRunner().invoke(app, [*study.split(), str(hostile), *map(str, options)])
        assert done.exit_code == 0, done.stderr
        return done.stdout

    shown = invoke("--report", report := tmp_path / "report.html")
    assert "[red]<script>" in shown and "\x1b" not in shown
    assert next(csv.DictReader(invoke("--format", "csv").splitlines()))["title"].startswith("'=1+1")
    page = report.read_text("utf-8")
    assert "[red]<script>" in unescape(page)
    assert not re.search(r"<script|<img|https?://|\x1b|\bnan\b", page)
    assert "<svg" in page


@needs_browser
@pytest.mark.parametrize("width", [340, 1200])
def test_the_report_in_a_browser(width, hostile, tmp_path):
    command("run", hostile, "--report", report := tmp_path / "report.html")
    script = (
        "[d.title == 'ran', d.images.length, "
        "d.documentElement.scrollWidth - d.documentElement.clientWidth, "
        "[...d.querySelectorAll('figure')].map(f => f.querySelector('svg').clientWidth)]"
    )
    ((ran, images, overflow, widths),) = measure_in_browser([report], width, script)
    assert (ran, images, overflow, len(widths)) == (False, 0, 0, 9)
    assert min(widths) > 270


@pytest.mark.parametrize(
    "name", ["plate", "exponential-conditional", "frame-mechanisms", "collapse-mechanism"]
)
def test_a_report_and_a_notebook_from_python(name, tmp_path):
    result = momrel.run(case := published(name))
    momrel.write_report(tmp_path / "report.html", result, case)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(f"β = {result.beta:.3f}" in shown for shown in (page, result._repr_html_()))
    assert f"β = {result.beta:.3f}" in str(result) and "Convergence: " in page


def test_fit_has_a_report(tmp_path):
    command("fit", "cases/plate.csv", "--report", report := tmp_path / "fit.html")
    assert report.read_text("utf-8").count("<figure>") == 2


@pytest.mark.parametrize("name", ["plate", "frame", "cantilever-solver", "oscillator"])
def test_an_example_runs_as_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hint = CliRunner().invoke(app, ["example", name]).stdout.split("Now try: momrel ")[1]
    assert CliRunner().invoke(app, hint.split()).exit_code == 0
    (tmp_path / f"{name}.yaml").write_text("mine")
    assert CliRunner().invoke(app, ["example", name]).exit_code == 2
    assert (tmp_path / f"{name}.yaml").read_text() == "mine"


def test_every_example_is_listed_once():
    names = [path.stem for path in (ROOT / "cases").rglob("*.yaml")]
    listed = [row.split()[0] for row in command("example").stdout.splitlines() if row.strip()]
    assert [listed.count(name) for name in set(names)] == [1] * len(names)


def test_the_schema_accepts_every_case_and_refuses_wrong_ones():
    schema = json.loads(command("schema").stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    for path in (ROOT / "cases").rglob("*.yaml"):
        validator.validate(yaml.safe_load(path.read_text("utf-8")))
    validator.validate(
        {
            "Variables": {"R": {"Distribution": "Log-Normal", "mean": 1, "SD": "2e3"}},
            "limit state": "R",
        }
    )
    for wrong in (
        {"title": "x"},
        {"variables": {"R": {"maen": 1}}},
        {"variables": {"R": {"distribution": "nromal"}}},
        {"variables": {}, "analysis": {"journal": "x"}},
    ):
        assert not validator.is_valid(wrong)


def test_each_commands_help_has_an_example():
    for name in (found.callback.__name__ for found in app.registered_commands):
        assert f"Example: momrel {name}" in CliRunner().invoke(app, [name, "--help"]).stdout


def test_shell_completion():
    done = command(_MOMREL_COMPLETE="complete_bash", COMP_WORDS="momrel run --targ", COMP_CWORD="2")
    assert done.stdout.split() == ["--target-cov", "--target-beta", "--target-pf"]
