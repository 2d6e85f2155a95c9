"""A model's fingerprint must never change, or users' journals would go unused.

The values are those that `find_fingerprint` gives with the package as it was at the git tag i12.
"""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from tests.helpers import ROOT

FUNCTION = {"python": "model.py:f", "outputs": ["y"], "files": ["k.txt"]}
FUNCTION_FILES = {
    # One module is found only by being loaded, and the other only by its import statement.
    "model.py": "__import__('early')\ndef f(a):\n    from late import K\n    return K * a\n",
    "early.py": "__import__('momrel.errors')\n",
    "late.py": "K = 1\n",
    "k.txt": "1\n",
}
PROGRAM = {
    "command": "sh solve.sh",
    "files": ["solve.sh"],
    "templates": {"deck": "deck.in"},
    "outputs": {"y": {"pattern": r"y = (\S+)", "match": "last"}},
}
PROGRAM_FILES = {"solve.sh": "echo y = $(cat deck)\n", "deck.in": "{{a}}\n"}


def find_fingerprint(folder, model, files, package, holds_package):
    """Run the model with this momrel package, and return the fingerprint in its journal."""
    variables = {"a": {"distribution": "normal", "mean": 0, "std": 1}}
    case = {"variables": variables, "model": model, "limit_state": "3 - y"}
    for name, text in {**files, "case.yaml": json.dumps(case)}.items():
        (folder / name).write_bytes(text.encode())
    if holds_package:
        package = shutil.copytree(package, folder / "momrel")
    command = "-m momrel run case.yaml --method form --allow-code --journal runs.db --workers 1"
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    subprocess.run([sys.executable, *command.split()], cwd=folder, env=environment, check=True)
    with closing(sqlite3.connect(folder / "runs.db")) as database:
        ((fingerprint,),) = database.execute("SELECT DISTINCT model FROM evaluations")
    return fingerprint


@pytest.mark.parametrize("holds_package", [False, True])
def test_the_fingerprint_of_a_python_model(tmp_path, holds_package):
    found = find_fingerprint(tmp_path, FUNCTION, FUNCTION_FILES, ROOT / "momrel", holds_package)
    assert found == "d0cf9eb8af0317aac030b82b4438584fb218d8216114c5e6b210081cf17e2571"


@pytest.mark.skipif(os.name != "posix", reason="needs sh")
def test_the_fingerprint_of_a_program(tmp_path):
    found = find_fingerprint(tmp_path, PROGRAM, PROGRAM_FILES, ROOT / "momrel", False)
    assert found == "558a5d9fa6427dac5157f4506c01e8d91a740d1c0ae2aedfe0794dacc782977b"
