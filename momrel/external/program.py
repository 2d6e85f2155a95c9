"""A program is run as a model, with no shell, and in a new folder for each run."""

import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Sequence
from itertools import count

from momrel.errors import CaseError, quoted
from momrel.external.children import Children, describe_ending, read_last_words
from momrel.external.model import Inputs, Model, Output, Run
from momrel.external.output_numbers import Unreadable, read_number
from momrel.external.placeholders import fill

# This many failed runs keep their folders for the user to see. Keeping all could fill the disk.
_KEPT_FOLDERS = 10
_STDOUT, _STDERR = "momrel-stdout.txt", "momrel-stderr.txt"


class _Failure(Exception):
    """The program has failed, run out of time or left no output file."""


class Program:
    """This engine fills in a program's templates, runs it and reads its outputs."""

    def __init__(self, model: Model) -> None:
        self._model, self._children, self._failures = model, Children(), count(1)
        program = model.command[0]
        if program not in model.files and not shutil.which(program):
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
            keep = not self._children.closed and next(self._failures) <= _KEPT_FOLDERS
            words = read_last_words(os.path.join(folder, _STDOUT), os.path.join(folder, _STDERR))
            return Run(
                None,
                f"{error}{words}" + (f"; its folder is {folder}" if keep else ""),
                time.monotonic() - started,
            )
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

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
        command[0] = make_path(command[0]) if command[0] in model.files else command[0]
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
            process.wait()
        if (status := self._children.end(process)) or late.is_set():
            raise _Failure(describe_ending(status, late.is_set(), model.timeout))


def _read_output(name: str, output: Output, folder: str) -> float:
    try:
        with open(
            os.path.join(folder, output.file or _STDOUT), errors="replace", encoding="utf-8"
        ) as file:
            text = file.read()
    except FileNotFoundError:
        raise _Failure(f"it wrote no {output.file or _STDOUT}") from None
    return read_number(name, output, text)
