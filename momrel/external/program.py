"""Runs a program as a model, with no shell, and in a new folder for each run."""

import codecs
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import count

from momrel.errors import CaseError, quoted
from momrel.external.children import Children, Process, describe_ending, read_output_tail
from momrel.external.commands import find_in_run, find_installed
from momrel.external.model import Inputs, Model, Output, Run
from momrel.external.output_numbers import Unreadable, read_number
from momrel.external.placeholders import fill
from momrel.external.scanning import scan
from momrel.external.snapshot import remove_folder

_STDOUT, _STDERR = "momrel-stdout.txt", "momrel-stderr.txt"


class ProgramTuning:
    """Limits on the runs of a program."""

    # Failed runs that keep their folders for the user to see. Keeping all could fill the disk.
    kept_folders = 10
    # Processes that a program leaves running are taken to be its job, and are polled this often.
    polling_seconds = 0.05
    # With no timeout, the run fails once they write nothing for this long, as they may be servers.
    quiet_seconds = 60


class _Failure(Exception):
    """The program has failed, run out of time or left no output file."""


class Program:
    """The engine that fills in a program's templates, runs it and reads its outputs."""

    def __init__(self, model: Model) -> None:
        self._model, self._children, self._failures = model, Children(), count(1)
        program = model.command[0]
        self._own = find_in_run(program, model.files, model.templates)
        self._program = self._own or find_installed(program) or ""
        if not self._program:
            raise CaseError(
                f"there is no program {quoted(program)} to run; give its path, or check PATH and "
                "that it is executable",
                model.line,
            )
        # The limits that momrel puts on its own threads are not for the solver.
        ours = [*os.environ.get("MOMREL_LIMITED", "").split(), "MOMREL_LIMITED"]
        self._environment = {key: value for key, value in os.environ.items() if key not in ours}

    def run(self, points: Sequence[Inputs]) -> list[Run]:
        return [self._run_once(point) for point in points]

    def close(self) -> None:
        self._children.close()

    def _run_once(self, point: Inputs) -> Run:
        started, folder, keep = time.monotonic(), tempfile.mkdtemp(prefix="momrel-run-"), False
        try:
            self._execute(point, folder)
            pairs = zip(self._model.outputs, self._model.readers, strict=True)
            return Run(
                tuple(_read_output(name, output, folder) for name, output in pairs),
                "",
                time.monotonic() - started,
            )
        except (_Failure, Unreadable, OSError) as error:
            keep = not self._children.closed and next(self._failures) <= ProgramTuning.kept_folders
            words = read_output_tail(os.path.join(folder, _STDOUT), os.path.join(folder, _STDERR))
            return Run(
                None,
                f"{error}{words}" + (f"; its folder is {folder}" if keep else ""),
                time.monotonic() - started,
            )
        finally:
            if not keep:
                remove_folder(folder)

    def _execute(self, point: Inputs, folder: str) -> None:
        model = self._model

        def make_path(name: str) -> str:
            os.makedirs(os.path.dirname(path := os.path.join(folder, name)), exist_ok=True)
            return path

        for name, source in model.files.items():
            shutil.copy(source, make_path(name))
        for name, template in model.templates.items():
            with open(make_path(name), "wb") as file:
                file.write(fill(template, point))
        command = [fill(word.encode(), point).decode() for word in model.command]
        command[0] = make_path(self._program) if self._own else self._program
        with open(make_path(_STDOUT), "wb") as out, open(make_path(_STDERR), "wb") as err:
            process = self._children.start(
                command,
                cwd=folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
            )
        with self._children.limit_time(process, model.timeout) as late:
            try:
                self._children.wait(process)
                has_job = (
                    model.waits
                    and process.returncode == 0
                    and self._children.has_descendants(process)
                )
                if has_job:
                    self._wait_for_job(process, folder)
            finally:
                status = self._children.end(process)
        if status != 0 or late.is_set():
            left = ", while a process that it had left behind still ran" if has_job else ""
            raise _Failure(describe_ending(status, late.is_set(), model.timeout) + left)
        if self._children.closed:  # Its job may have been killed, with its output half written.
            raise _Failure("it was interrupted")

    def _wait_for_job(self, process: Process, folder: str) -> None:
        """Wait for what a launcher has left running, whose output is not final until it ends."""
        stamps, checked = _read_stamps(folder), time.monotonic()
        while self._children.has_descendants(process):
            time.sleep(ProgramTuning.polling_seconds)
            if not self._model.timeout and time.monotonic() - checked > ProgramTuning.quiet_seconds:
                if stamps == (stamps := _read_stamps(folder)):
                    raise _Failure(
                        "it left a process running that wrote nothing for "
                        f"{ProgramTuning.quiet_seconds:g} s (give a timeout to wait longer for a "
                        "job, or wait: false if it is only a helper)"
                    )
                checked = time.monotonic()


def _read_stamps(folder: str) -> dict[str, tuple[int, int]]:
    """Return the size and the time of each file, which change when it is written."""
    stamps = {}
    for home, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):
                status = os.stat(path := os.path.join(home, name))
                stamps[path] = status.st_size, status.st_mtime_ns
    return stamps


def _read_output(name: str, output: Output, folder: str) -> float:
    path = os.path.join(folder, output.file or _STDOUT)
    try:
        with open(path, errors="replace", encoding=_choose_encoding(path, output)) as file:
            return read_number(name, output, file)
    except FileNotFoundError:
        raise _Failure(f"it wrote no {output.file or _STDOUT}") from None


def _choose_encoding(path: str, output: Output) -> str:
    """PowerShell writes UTF-16. Other Windows programs write N/mm² in code page 1252."""
    with open(path, "rb") as file:
        if file.read(len(codecs.BOM_UTF16)) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            return "utf-16"
    if not output.pattern.isascii():  # Otherwise the other letters do not matter.
        for encoding in ("utf-8-sig", "cp1252"):
            with open(path, errors="replace", encoding=encoding) as text:
                if any(scan(output.pattern, text)):
                    return encoding
    return "utf-8-sig"
