"""The command's streams and worker processes, with the choices that it makes on Windows."""

import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import Future
from contextlib import closing

import pytest

from momrel.runtime import system
from momrel.runtime.executor import wait_for_result
from momrel.runtime.processes import Processes
from tests.helpers import ROOT
from tests.processes import PATIENCE, is_alive, started, wait_for

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals")
CASE = "title: Δσ 梁\nvariables: {Δ: {distribution: normal, mean: 3, std: 1}}\nlimit_state: Δ\n"


def python(folder, *arguments, encoding="cp1252"):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONIOENCODING": encoding}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=60)


@pytest.mark.parametrize(
    ("arguments", "encoding", "kept"),
    [
        ("run case.yaml --method form", "cp1252", "Δσ 梁"),
        ("run case.yaml --method form --format csv", "ascii", "Δσ 梁"),
        ("fit tests.csv --format yaml", "cp1252", "Δ:"),
        ("run Δ.yaml", "cp1252", "Δ.yaml"),
    ],
)
def test_a_pipe_keeps_the_users_text(tmp_path, arguments, encoding, kept):
    (tmp_path / "case.yaml").write_text(CASE, "utf-8")
    (tmp_path / "tests.csv").write_text("Δ\n" + "".join(f"{k}.5\n" for k in range(30)), "utf-8")
    done = python(tmp_path, "-m", "momrel", *arguments.split(), encoding=encoding)
    assert kept in (done.stdout + done.stderr).decode()


CLOSED_PIPE = """
import errno, io, os, sys
from momrel.cli import main
from momrel.runtime import system

class Closed(io.FileIO):
    def write(self, data):
        if not os.path.samefile("/dev/fd/1", "/dev/null"):
            raise OSError(errno.EINVAL, "Invalid argument")
        return len(data)

system.is_windows = lambda: True
sys.stdout = io.TextIOWrapper(io.BufferedWriter(Closed(1, "w", closefd=False)))
main()
"""


@posix_only
@pytest.mark.parametrize(
    "arguments", ["run case.yaml --method form", "sample case.yaml --samples 9999", "--version"]
)
def test_a_closed_pipe_on_windows_ends_quietly(tmp_path, arguments):
    (tmp_path / "case.yaml").write_text(CASE, "utf-8")
    done = python(tmp_path, "-c", CLOSED_PIPE, *arguments.split())
    assert (done.returncode, done.stderr) == (141, b"")


def test_no_other_error_is_taken_for_a_closed_pipe(monkeypatch):
    monkeypatch.setattr(system, "is_windows", lambda: False)
    assert not system.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument"))
    monkeypatch.setattr(system, "is_windows", lambda: True)
    assert not system.is_closed_pipe(OSError(errno.EINVAL, "Invalid argument", "what?.csv"))


def test_a_wait_wakes_so_that_windows_can_deliver_ctrl_c():
    class Slow(Future):
        def exception(self, timeout=None):
            assert timeout
            self.set_result(1)
            raise TimeoutError

    assert wait_for_result(Slow()) == 1


def test_a_pool_is_no_larger_than_windows_allows(monkeypatch):
    monkeypatch.setattr(system, "is_windows", lambda: True)
    with closing(Processes(128)) as many, closing(Processes(61)) as most:
        assert many.width == most.width


# As on Windows, the workers are spawned, and a signal from another process kills them outright.
BATCH = """
import multiprocessing.process, os, pathlib, time
from contextlib import closing
from momrel.runtime import processes, system

system.is_windows = lambda: True
multiprocessing.process.BaseProcess.terminate = multiprocessing.process.BaseProcess.kill

def work(task):
    try:
        pathlib.Path(f"began-{task}").touch()
        for _ in range(10_000):  # This outlasts the test, but not for ever.
            time.sleep(0.01)
    finally:
        time.sleep(TIDYING * task)
        pathlib.Path(f"tidied-{task}").touch()

if __name__ == "__main__":
    processes._STOPPING_SECONDS = PATIENCE
    with closing(processes.Processes(2)) as pool:
        futures = list(map(pool.prepare(work), range(9)))
        while len(list(pathlib.Path().glob("began-*"))) < 2:
            time.sleep(0.01)
    assert not multiprocessing.active_children()
"""


@pytest.mark.parametrize(("tidying", "patience", "tidied"), [(0.3, 30, "01"), (600, 1, "0")])
def test_a_batchs_workers_tidy_up_but_not_for_ever(tmp_path, tidying, patience, tidied):
    (tmp_path / "batch.py").write_text(f"TIDYING, PATIENCE = {tidying}, {patience}{BATCH}")
    done = python(tmp_path, "batch.py")
    assert (done.returncode, done.stderr) == (0, b"")
    marks = sorted(path.name for path in tmp_path.glob("*-*"))
    assert marks == ["began-0", "began-1", *(f"tidied-{task}" for task in tidied)]


@posix_only
@pytest.mark.parametrize("number", [signal.SIGINT, getattr(signal, "SIGKILL", None)])
def test_a_batchs_solvers_end_with_it(tmp_path, number):
    script = f"echo $$ >> {tmp_path}/pids; exec sleep 60"
    model = f"model: {{command: [sh, -c, '{script}', '{{{{Δ}}}}'], outputs: {{y: y}}}}"
    (tmp_path / "case.yaml").write_text(CASE.replace("state: Δ", "state: y") + model, "utf-8")
    (pids := tmp_path / "pids").touch()
    arguments = "-m momrel run --allow-code --method form --workers 2" + " case.yaml" * 4
    environment = os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path)}
    with started([sys.executable, *arguments.split()], cwd=tmp_path, env=environment) as batch:
        wait_for(lambda: len(pids.read_text().split()) == 2)
        batch.send_signal(number)
        batch.wait(PATIENCE)
        wait_for(lambda: not any(map(is_alive, pids.read_text().split())))
        wait_for(lambda: not list(tmp_path.glob("momrel-*")))
    assert len(pids.read_text().split()) == 2
