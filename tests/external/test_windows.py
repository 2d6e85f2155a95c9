"""Windows is simulated: momrel makes its choices for Windows, and a stand-in answers its calls."""

import ctypes
import os
import random
import shutil
import signal
import stat
import subprocess
import sys
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest

import momrel
from momrel.errors import CaseError
from momrel.external import commands, windows_job
from momrel.external.children import describe_ending
from momrel.external.program import Program
from momrel.external.remote import RemoteModel, release
from momrel.external.snapshot import remove_folder
from momrel.runtime import system
from tests.external.test_launchers import run_once
from tests.helpers import ROOT
from tests.processes import is_alive, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in needs process groups")
OUTPUTS = {"y": r"y = (\S+)"}


class Kernel:
    """This stands in for kernel32 and ntdll. A job is a process group, and a handle its number."""

    def __init__(self):
        self.calls, self.jobs, self.started, self.gives_jobs = [], {}, [], True

    def CreateJobObjectW(self, security, name):
        self.jobs[job := len(self.started) + 1] = None
        return job

    def SetInformationJobObject(self, job, kind, limits, size):
        # On 64-bit Windows the record has 144 bytes, and its flags begin at the 16th.
        flags = int.from_bytes(bytes(limits.contents)[16:20], sys.byteorder)
        assert (kind, size, flags & 0x2000) == (9, 144, 0x2000)
        return 1

    def AssignProcessToJobObject(self, job, process):
        self.calls.append("assign")
        self.jobs[job.value] = process.value
        return self.gives_jobs

    def NtResumeProcess(self, process):
        self.calls.append("resume")
        return 0

    def QueryInformationJobObject(self, job, kind, accounts, size, length):
        assert (kind, size) == (1, 48)
        listed = subprocess.check_output(["ps", "-eo", "pgid=,stat="], text=True).splitlines()
        rows = map(str.split, listed)
        active = sum(int(group) == self.jobs[job.value] and "Z" not in s for group, s in rows)
        ctypes.memmove(ctypes.addressof(accounts.contents) + 40, bytes(ctypes.c_uint32(active)), 4)
        return 1

    def TerminateJobObject(self, job, status):
        with suppress(ProcessLookupError):
            os.killpg(self.jobs[job.value], signal.SIGKILL)

    def CloseHandle(self, job):
        del self.jobs[job.value]

    def start(self, command, creationflags, **options):
        assert creationflags == 0x204 and "start_new_session" not in options
        self.started.append(command)
        if isinstance(command, str):  # This is a line for cmd.exe.
            command = ["sh", "-c", "echo y = 7"]
        process = subprocess.Popen(command, start_new_session=True, **options)
        process._handle = process.pid
        return process

    def taskkill(self, command, timeout, **options):
        self.calls.append(command[:3])
        raise subprocess.TimeoutExpired(command, timeout)


@pytest.fixture(autouse=True)
def windows(monkeypatch):
    kernel = Kernel()
    monkeypatch.setattr(system, "is_windows", lambda: True)
    monkeypatch.setattr(windows_job, "load_libraries", lambda: (kernel, kernel))
    theirs = vars(subprocess) | {"Popen": kernel.start, "run": kernel.taskkill}
    monkeypatch.setattr(windows_job, "subprocess", SimpleNamespace(**theirs))
    monkeypatch.setenv("PATHEXT", ".COM;.EXE;.BAT;.CMD;.VBS;.PY")
    yield kernel
    assert not kernel.jobs


def make_program(path, script="echo y = $1"):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return str(path)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (r'"C:\Program Files\a.exe" -i "my deck"', [r"C:\Program Files\a.exe", "-i", "my deck"]),
        (r'abaqus job="a > b" in=\\server\x', ["abaqus", "job=a > b", r"in=\\server\x"]),
        (r"C:\Users\O'Brien\a.exe {{a}}", [r"C:\Users\O'Brien\a.exe", "{{a}}"]),
        (
            """python -c 'print("y", 1 > 0)' "" #1""",
            ["python", "-c", 'print("y", 1 > 0)', "", "#1"],
        ),
    ],
)
def test_a_command_is_split_without_its_quotes(write, line, words):
    assert list(momrel.load(write("", command=line, outputs=OUTPUTS)).model.command) == words


def test_splitting_undoes_what_subprocess_joins():
    draw = random.Random(0)
    for _ in range(2000):
        words = ["".join(draw.choices('a \\"\t', k=draw.randrange(6))) for _ in range(3)]
        assert commands.split_command(subprocess.list2cmdline(words)) == words


@pytest.mark.parametrize("is_windows", [False, True])
def test_quotes_and_redirections_on_either_system(write, monkeypatch, is_windows):
    monkeypatch.setattr(system, "is_windows", lambda: is_windows)
    for line, says in [('a "b', "not closed"), ("a 'b", "not closed"), ("a >b", "no shell")]:
        with pytest.raises(CaseError, match=says):
            momrel.load(write("", command=line, outputs=OUTPUTS))
    path = write("", command="""a b="c 'd" '>'""", outputs=OUTPUTS)
    assert momrel.load(path).model.command == ("a", "b=c 'd", ">")


def test_a_batch_file_on_the_path_is_started_through_cmd(write, tmp_path, monkeypatch, windows):
    found = make_program(tmp_path / "SIMULIA (x86)" / "abaqus.bat").replace("/", "\\")
    make_program(tmp_path / "SIMULIA (x86)" / "abaqus")  # This one is for another system.
    monkeypatch.setenv("PATH", f'"{tmp_path}/SIMULIA (x86)"{os.pathsep}{os.environ["PATH"]}')
    monkeypatch.setenv("SYSTEMROOT", r"D:\Win")
    path = write("", command=["abaqus", "x={{a}}", "R&D", "a b\\", ""], outputs=OUTPUTS)
    assert run_once(path).outputs == (7,)
    assert windows.started == [
        rf'"D:\Win\System32\cmd.exe" /d /v:off /s /c ""{found}" x=2.0 "R&D" "a b\\" """'
    ]


@pytest.mark.parametrize("word", ["%TEMP%", 'a"b', "a\nb"])
def test_an_argument_that_cmd_would_change_is_refused(word):
    assert commands.make_windows_command(["a.exe", word]) == ["a.exe", word]
    with pytest.raises(CaseError, match="pass the text in a template"):
        commands.make_windows_command(["a.BAT", word])


@pytest.mark.parametrize(
    ("program", "files"),
    [
        (r".\solver.exe", []),
        (r".\solver", []),
        (r"bin\other.exe", []),
        ("./solver.exe", []),
        ("SOLVER", ["solver.exe"]),
    ],
)
def test_a_program_beside_the_case_is_one_of_its_files(
    write, tmp_path, scratch, windows, program, files
):
    make_program(tmp_path / "solver.exe")
    make_program(tmp_path / "bin" / "other.exe")
    path = write("", command=program + " {{a}}", outputs=OUTPUTS, files=files)
    assert run_once(path).outputs == (2,)
    assert windows.started[0][0].startswith(str(scratch))


def test_a_program_in_the_current_folder_is_found_from_a_runs_own(write, tmp_path, monkeypatch):
    make_program(tmp_path / "solver.exe")
    monkeypatch.chdir(tmp_path)
    assert run_once(write("", command="solver {{a}}", outputs=OUTPUTS)).outputs == (2,)


@pytest.mark.parametrize("folder", ["empty", "WindowsApps"])
def test_the_solver_example_needs_no_python3(tmp_path, monkeypatch, folder):
    make_program(tmp_path / "WindowsApps" / "python3.exe", "exit 49")
    (tmp_path / "tools").mkdir()
    (tmp_path / "tools" / "ps").symlink_to(shutil.which("ps"))
    monkeypatch.setenv("PATH", f"{tmp_path / folder}{os.pathsep}{tmp_path / 'tools'}")
    model = momrel.load(ROOT / "cases" / "solver" / "cantilever-solver.yaml").model
    with closing(Program(model)) as engine:
        assert engine.run([{"q": 1.0, "E": 2.0, "I": 8.0}])[0].outputs == (0.5,)
    monkeypatch.setattr(system, "is_windows", lambda: False)
    assert commands.find_installed("python3") is None


def test_a_python_that_is_installed_is_used(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    installed = make_program(tmp_path / "python.exe")
    assert commands.find_installed("python") == installed


def test_a_launchers_job_is_awaited(write, tmp_path, windows):
    make_program(tmp_path / "go.exe", "(sleep 0.2; echo y = $1) &")
    assert run_once(write("", command=r".\go {{a}}", outputs=OUTPUTS)).outputs == (2,)
    assert windows.calls == ["assign", "resume"]


def test_a_timeout_ends_a_job_whose_launcher_has_gone(write, tmp_path):
    make_program(tmp_path / "go.exe", f"sleep 60 & echo $! > {tmp_path}/pid")
    assert "timeout" in run_once(write("", command=r".\go", outputs=OUTPUTS, timeout=0.3)).failure
    wait_for(lambda: not is_alive((tmp_path / "pid").read_text().strip()))


def test_with_no_job_and_a_taskkill_that_hangs_a_run_still_ends(write, tmp_path, windows):
    windows.gives_jobs = False
    make_program(tmp_path / "go.exe", "exec sleep 600")
    assert "timeout" in run_once(write("", command=r".\go", outputs=OUTPUTS, timeout=0.1)).failure
    assert windows.calls == ["assign", "resume", ["taskkill", "/F", "/T"]]


def test_a_function_may_print_any_letter(write, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    path = write("def f(a, b):\n    print('\\u0394 is large')\n    return 1 / 0")
    result = momrel.run(momrel.load(path), allow_code=True, methods="form", workers=1)
    assert "ZeroDivisionError" in result.error.message and "Δ is large" in result.error.message


def test_a_crash_is_given_as_windows_gives_it():
    assert "0xC0000005" in describe_ending(3221225477, False, None)


def test_a_template_in_utf16_is_refused(write, tmp_path):
    (tmp_path / "deck.in").write_text("{{b}}", "utf-16")
    with pytest.raises(CaseError, match=r"deck\.in is saved as UTF-16"):
        momrel.load(write("", command="a {{a}}", outputs=OUTPUTS, templates={"deck": "deck.in"}))


def test_the_copy_of_a_read_only_file_is_removed(tmp_path, monkeypatch):
    def unlink(path, dir_fd=None, real=os.unlink):
        if not os.stat(path, dir_fd=dir_fd).st_mode & stat.S_IWRITE:
            raise PermissionError
        real(path, dir_fd=dir_fd)

    (folder := tmp_path / "run").mkdir()
    (folder / "mesh").touch(0o444)
    monkeypatch.setattr(os, "unlink", unlink)
    remove_folder(str(folder))
    assert not folder.exists()


def test_a_model_goes_from_windows_to_a_worker_on_linux(write, tmp_path, monkeypatch):
    script = make_program(tmp_path / "go.sh", "cp in/deck in/out")
    os.chmod(script, 0o666)
    model = momrel.load(write("", command="go {{a}}", outputs=OUTPUTS)).model
    model = model._replace(
        command=(r"bin\go.sh",),
        files={r"bin\go.sh": script},
        templates={r"in\deck": b"y = {{a}}"},
        readers=(model.readers[0]._replace(file=r"in\out"),),
    )
    packed = RemoteModel.pack(model, ["a"])
    monkeypatch.setattr(system, "is_windows", lambda: False)
    (run,) = packed.run([{"a": 2.0}])
    release(packed.key)
    assert run.outputs == (2,)
