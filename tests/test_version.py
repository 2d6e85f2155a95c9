"""The build changes with the code, and with nothing else."""

import runpy
import shutil

import pytest

from momrel.version import identify_build
from tests.helpers import ROOT


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(ROOT / "momrel", tmp_path / "x", ignore=shutil.ignore_patterns("*.pyc"))


def build_of(folder):
    return runpy.run_path(str(folder / "version.py"))["identify_build"]()


def test_a_copy_with_the_line_ends_of_windows_and_an_editors_files_is_the_same_build(copy):
    for path in [*copy.rglob("*.py"), *copy.rglob("*.css")]:
        path.write_bytes(b"".join(line + b"\r\n" for line in path.read_bytes().splitlines()))
    for name in ("._errors.py", "errors - Copy.py", "errors.py~"):
        (copy / name).write_text("other")
    assert build_of(copy) == identify_build()


@pytest.mark.parametrize("name", ["numerics/normal.py", "report/formats/report.css", "new.py"])
def test_any_change_of_the_source_is_another_build(copy, name):
    with open(copy / name, "a") as file:
        file.write("x")
    assert build_of(copy) != identify_build()
