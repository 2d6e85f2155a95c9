"""Python functions and programs as models."""

import importlib.util
import math
import os
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest
from scipy import stats

import momrel
from momrel.errors import CaseError
from momrel.studies.compare.bootstrap import BetaBootstrapTuning
from tests.helpers import ROOT, STANDARD, case_of, codes, message, sampled
from tests.processes import PATIENCE, is_alive, started, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and sh")
PLANE = "def f(a, b): return 0.6*a + 0.8*b\n"
LOGGED = """
def f(a, b):
    with open("calls.log", "a") as log:
        print(a, b, file=log)
    return 0.6*a + 0.8*b + 0.05*b*b
"""


def run(path, **options):
    return momrel.run(momrel.load(path), allow_code=True, **{"methods": "form", **options})


def shell(write, script, pattern=r"y = (\S+)", **more):
    outputs = {"y": {"pattern": pattern, **more.pop("output", {})}}
    return write("", command=["sh", "-c", script, "sh", "{{a}}", "{{b}}"], outputs=outputs, **more)


def calls(path):
    log = path.with_name("calls.log")
    return log.read_text().splitlines() if log.exists() else []


@pytest.mark.parametrize(
    ("transform", "cov", "beta"),
    [
        ("exact", 0.3, 2.9795),
        ("fourth-moment", 0.3, 2.9836),
        ("l-moment", 0.3, 3.1758),
        ("exact", 0.8, 1.5980),
        ("fourth-moment", 0.8, 1.5954),
        ("l-moment", 0.8, 1.5915),
    ],
)
def test_the_frame(transform, cov, beta, tmp_path):
    for path in (ROOT / "cases" / "frame").glob("*.*"):
        (tmp_path / path.name).write_text(
            path.read_text("utf-8").replace("V: 0.3", f"V: {cov}"), "utf-8"
        )
    result = run(tmp_path / "frame.yaml", transform=transform)
    assert result.beta == pytest.approx(beta, abs=3e-4)
    assert result.results["form"].evaluations <= 200


@pytest.mark.skipif(not importlib.util.find_spec("openseespy"), reason="needs OpenSeesPy")
def test_the_frame_in_opensees():
    assert run(ROOT / "cases" / "frame" / "frame-opensees.yaml").beta == pytest.approx(
        2.9795, abs=3e-4
    )


def test_a_program_that_prints_six_digits(scratch):
    result = run(ROOT / "cases" / "solver" / "cantilever-solver.yaml", methods="sorm")
    assert (result.results["form"].beta, result.beta) == pytest.approx(
        (3.339593, 3.339593), abs=1e-3
    )
    assert result.results["form"].evaluations <= 100
    assert not list(scratch.iterdir())


def test_a_response_that_scatters_little_gets_longer_steps(write):
    result = run(write("def f(a, b): return float(f'{100 + 0.06*a + 0.08*b:.6g}')", "100.3 - y"))
    assert result.beta == pytest.approx(3, abs=0.01)


def test_nothing_runs_without_consent(write, monkeypatch):
    path = write("open('ran', 'w').close()\n" + PLANE)
    with pytest.raises(CaseError, match=r"function f of model\.py.*--allow-code"):
        momrel.run(momrel.load(path))
    assert momrel.bounds(momrel.load(path)).status == "ok"
    assert not path.with_name("ran").exists()
    monkeypatch.setenv("MOMREL_ALLOW_CODE", "1")
    assert momrel.run(momrel.load(path), methods="form").beta == pytest.approx(3)


@pytest.mark.parametrize("returned", ["(n * a, b)", "{'w': b, 'y': n * a}"])
@pytest.mark.parametrize("vectorized", [False, True])
def test_constants_and_several_outputs(write, returned, vectorized):
    source = f"def f(a, b, n):\n    print('chatter', range(n))\n    return {returned}"
    result = run(write(source, "15 - y - 4*w", {"n": 3}, outputs=["y", "w"], vectorized=vectorized))
    assert (result.beta, codes(result)) == (pytest.approx(3), set())


def test_a_function_of_the_calling_script():
    assert momrel.run(
        case_of(lambda a, b: 3 - 0.6 * a - 0.8 * b), methods="form"
    ).beta == pytest.approx(3)


@pytest.mark.parametrize(
    "method", ["mcs", "importance", "subset", "directional", "auto", "moments", "sorm"]
)
def test_every_method(write, method):
    result = run(write(PLANE, "2 - y", vectorized=True), methods=method)
    found = result.results[method]
    # A model's budget of 10,000 plain samples gives a CoV of 0.066 at this Pf.
    cov = {"importance": 0.02, "auto": 0.02, "moments": 1e-6, "sorm": 1e-6}.get(method, 0.066)
    assert found.pf == pytest.approx(stats.norm.sf(2), rel=4 * cov)
    assert found.evaluations <= 10_000


def test_sorm_pays_for_a_hessian_and_leaves_a_saddle(write):
    path = write("def f(a, b): return a + 0.5*b*b", "5 - y")
    assert run(path, methods="sorm").results["form"].beta == pytest.approx(3, abs=2e-3)


def test_no_point_is_run_twice_whatever_asks_for_it(write):
    path = write(LOGGED)
    result = run(path)
    assert len(calls(path)) <= result.results["form"].evaluations
    path.with_name("calls.log").unlink()
    momrel.compare(momrel.load(path), allow_code=True, methods="sorm,moments")
    assert len(calls(path)) == len(set(calls(path)))


def test_moments_of_a_models_outputs(write):
    found = momrel.moments(momrel.load(write(LOGGED)), allow_code=True).responses["limit_state"]
    assert (found.mean, found.std) == pytest.approx((2.95, math.sqrt(1.005)))


def test_compare_bootstraps_on_the_tangent_plane(monkeypatch):
    monkeypatch.setattr(BetaBootstrapTuning, "resamples", 80)  # Both draw the same resamples.
    variables = {"a": {"data": stats.norm.ppf([(k + 0.5) / 50 for k in range(50)])}, "b": STANDARD}
    ours, theirs = (
        momrel.compare(case_of(g, variables)).bootstrap.beta_ci95
        for g in (lambda a, b: 3 - a - 2 * b, "3 - a - 2*b")
    )
    assert ours == pytest.approx(theirs, abs=0.01)


@pytest.mark.parametrize(
    ("body", "says"),
    [
        (
            "raise RuntimeError('mesh is distorted')",
            "RuntimeError at model.py:3: mesh is distorted",
        ),
        ("return float('nan')", "it returned nan"),
        ("return None", "not a real number"),
        ("return a < b", "not a real number"),
        ("return (-1) ** 0.5", "TypeError"),
        ("print('singular matrix', flush=True); os.abort()", "signal (Abort"),
        (
            "print('iterating', flush=True); time.sleep(60)",
            "timeout of 0.5 s; its last words: iterating",
        ),
    ],
)
def test_a_function_that_fails_is_no_answer(write, body, says, scratch):
    result = run(write(f"import os, time\ndef f(a, b):\n    {body}", timeout=0.5))
    assert (result.status, result.beta) == ("failed", None)
    assert "at a = 0 and b = 0" in result.error.message
    assert says in result.error.message
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("script", "more", "says"),
    [
        (
            "echo y = 1; echo no licence >&2; exit 7",
            {},
            "status 7; its last words: y = 1 | no licence",
        ),
        ("echo done", {}, "matches nothing"),
        ("echo y = 1; echo y = 2", {}, "matches 2 times"),
        ("echo y = NaN", {}, "not a finite number"),
        ("echo 'y = ******'", {}, "not a finite number"),
        ("echo y = 1.5E-03", {"pattern": r"y = ([0-9.]+)"}, "takes only 1.5"),
        ("echo y = -1.5", {"pattern": r"y = .*?([0-9.]+)"}, "takes only 1.5"),
        ("true", {"output": {"file": "out.txt"}}, "wrote no out.txt"),
    ],
)
def test_a_program_that_fails_keeps_its_folder(write, script, more, says, scratch):
    result = run(shell(write, script, **more))
    (folder,) = scratch.iterdir()
    assert result.status == "failed"
    assert says in result.error.message
    assert str(folder) in result.error.message


def test_match_chooses_among_several(write):
    assert run(
        shell(write, "echo y = 9; echo y = $1", output={"match": "last"})
    ).beta == pytest.approx(3)


@pytest.mark.parametrize("vectorized", [False, True])
def test_failed_samples_are_undefined_and_never_safe(write, vectorized):
    path = write(
        "import numpy as np\ndef f(a, b):\n    assert np.all(a < 1.5)\n    return b",
        "where(a > 1, 1, 2 - y)",
        vectorized=vectorized,
    )
    result = run(path, methods="mcs", samples=1234)
    assert result.results["mcs"].undefined == sampled(stats.norm.sf(1.5), 1234)
    assert "of 1,234 runs" in message(result, "model-failed")


def test_form_steps_back_from_a_failure(write):
    result = run(
        write(
            "import math\ndef f(a, b):\n    assert a < 3.3\n    return math.exp(a/2) + 0*b",
            "exp(1.5) - y",
        )
    )
    assert (result.beta, codes(result)) == (pytest.approx(3, abs=1e-3), {"model-failed"})


def test_a_timeout_ends_the_programs_own_children(write, tmp_path):
    result = run(shell(write, f"sleep 60 & echo $! > {tmp_path}/pid; wait", timeout=0.3))
    assert "timeout" in result.error.message
    wait_for(lambda: not is_alive((tmp_path / "pid").read_text().strip()))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("kind", ["program", "function"])
def test_an_interrupt_leaves_nothing_behind(write, tmp_path, scratch, kind, number):
    script, pid = f"sleep 60 & echo $! > {tmp_path}/pid; wait", tmp_path / "pid"
    path = (
        shell(write, script)
        if kind == "program"
        else write(f"import os\ndef f(a, b): os.system({script!r})")
    )
    with started([sys.executable, "-m", "momrel", "run", path, "--allow-code"]) as process:
        wait_for(lambda: pid.exists() and pid.read_text())
        process.send_signal(number)
        assert process.wait(PATIENCE) == 130
        wait_for(lambda: not is_alive(pid.read_text().strip()))
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("source", "model", "pattern"),
    [
        ("def f(a, c): pass", {}, "parameter 'c' is not a variable"),
        ("import absent", {}, "cannot be loaded.*No module named 'absent'"),
        ("", {}, "has no attribute 'f'"),
        ("", {"python": "model.py"}, "a file and a function"),
        ("", {"command": "absent {{a}}", "outputs": {"y": "y"}}, "no program 'absent'"),
        ("", {"command": "sh {{c}}", "outputs": {"y": "y"}}, r"\{\{c\}\} is not a variable"),
        ("", {"command": "sh {{a}} > out", "outputs": {"y": "y"}}, "no shell"),
        (
            "",
            {"command": "python3 model.py {{a}}", "outputs": {"y": "y"}},
            r"add files: \[model.py\]",
        ),
        ("", {"command": "sh", "outputs": {"y": "("}}, "not a regular expression"),
        ("", {"command": "sh", "outputs": {"y": "y"}}, "takes no random variable"),
        (
            "",
            {"command": "sh", "outputs": {"y": "y"}, "templates": {"../x": "model.py"}},
            "outside the run's own folder",
        ),
        (
            "\n{{q}}",
            {"command": "sh", "outputs": {"y": "y"}, "templates": {"x": "model.py"}},
            r"model.py:2: \{\{q\}\}",
        ),
    ],
)
def test_a_wrong_model(write, source, model, pattern):
    with pytest.raises(CaseError, match=pattern):
        run(write(source, **model))


def test_after_a_kill_the_journal_goes_on_to_the_same_answer(write, tmp_path):
    path, journal = (
        write("import time\n" + LOGGED.replace("    return", "    time.sleep(0.03)\n    return")),
        tmp_path / "runs.db",
    )
    expected, whole = run(path), len(calls(path))
    command = [
        sys.executable,
        "-m",
        "momrel",
        "run",
        path,
        "--allow-code",
        "--journal",
        journal,
        "--workers",
        "1",
    ]
    with started(command) as process:
        wait_for(lambda: len(calls(path)) >= whole + 6)
        process.kill()
    assert run(path, journal=journal) == expected
    assert 2 * whole <= len(calls(path)) <= 2 * whole + 2


def test_a_journal_from_a_changed_model_is_kept_and_not_used(write, tmp_path):
    path, journal = (
        write("def f(a, b):\n    from helper import K\n    return K*a + 0*b"),
        tmp_path / "runs.db",
    )
    for factor, changed in (("1", False), ("1.5", True), ("1", False)):
        (tmp_path / "helper.py").write_text(f"K = {factor}")
        result = run(path, journal=journal)
        assert (result.beta, "journal-changed" in codes(result)) == (
            pytest.approx(3 / float(factor)),
            changed,
        )


def test_another_file_is_not_taken_for_a_journal(write, tmp_path):
    with closing(sqlite3.connect(other := tmp_path / "other.db")) as database:
        database.execute("CREATE TABLE mine (x)")
    for target in (other, path := write(PLANE)):
        before = target.read_bytes()
        with pytest.raises(CaseError, match="name another file"):
            run(path, journal=target)
        assert target.read_bytes() == before


def test_a_journal_of_format_1_is_used_whole(write, tmp_path):
    with closing(sqlite3.connect(journal := tmp_path / "runs.db")) as database:
        database.executescript(Path(__file__).with_name("journal-1.sql").read_text())
    result = momrel.moments(
        momrel.load(path := write(LOGGED)),
        allow_code=True,
        journal=journal,
        rule="univariate",
        points=2,
        max_evaluations=5,
    )
    assert (result.responses["limit_state"].mean, calls(path)) == (pytest.approx(2.95), [])
