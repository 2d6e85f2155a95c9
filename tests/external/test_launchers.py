"""A run lasts as long as the job that its program has started, and no wait is without end."""

import os
import threading
from contextlib import closing

import pytest

import momrel
from momrel.external import children, program
from tests.external.test_running import shell
from tests.processes import PATIENCE, is_alive, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs sh")


def run_once(path):
    with closing(program.Program(momrel.load(path).model)) as engine:
        return engine.run([{"a": 2.0, "b": 0.0}])[0]


def test_an_early_value_is_not_taken_while_the_job_runs(write):
    path = shell(write, "echo y = 0; (sleep 0.2; echo y = $1) &", output={"match": "last"})
    assert run_once(path).outputs == (2,)


def test_a_job_that_keeps_writing_is_awaited_with_no_timeout(write, monkeypatch):
    monkeypatch.setattr(program.ProgramTuning, "quiet_seconds", 0.4)
    script = "(for k in $(seq 40); do echo step $k; sleep 0.02; done; echo y = $1) &"
    assert run_once(shell(write, script)).outputs == (2,)


@pytest.mark.parametrize(
    ("ending", "more", "says"),
    [
        ("", {"timeout": 0.3}, "timeout of 0.3 s, while a process that it had left behind"),
        ("", {}, "left a process running that wrote nothing"),
        ("exit 4", {}, "status 4"),
    ],
)
def test_a_job_that_never_ends_is_a_failed_run(write, tmp_path, monkeypatch, ending, more, says):
    monkeypatch.setattr(program.ProgramTuning, "quiet_seconds", 0.1)
    run = run_once(
        shell(write, f"echo y = 1; sleep 60 & echo $! > {tmp_path}/pid; {ending}", **more)
    )
    assert run.outputs is None and says in run.failure
    wait_for(lambda: not is_alive((tmp_path / "pid").read_text().strip()))


def test_an_interrupted_job_gives_no_value(write, tmp_path):
    path = shell(write, f"echo y = 0; (sleep 0.1; touch {tmp_path}/began; sleep 60) &")
    engine = program.Program(momrel.load(path).model)

    def interrupt():
        wait_for((tmp_path / "began").exists)
        engine.close()

    (thread := threading.Thread(target=interrupt, daemon=True)).start()
    assert engine.run([{"a": 2.0, "b": 0.0}])[0].outputs is None
    thread.join(PATIENCE)


def test_a_process_that_cannot_be_killed_is_left_behind(write, monkeypatch):
    spared = []
    monkeypatch.setattr(children, "_DYING_SECONDS", 0.05)
    monkeypatch.setattr(children._ProcessGroup, "kill", lambda self: spared.append(self.process))
    assert "timeout" in run_once(shell(write, "exec sleep 600", timeout=0.1)).failure
    (process,) = spared
    assert process.poll() is None
    process.kill()
    process.wait(PATIENCE)


def test_a_helper_is_ended_and_not_awaited_if_the_case_says_so(write):
    assert run_once(shell(write, "echo y = $1; sleep 60 &", wait=False)).outputs == (2,)
