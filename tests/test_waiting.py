"""The suite itself ends, wherever it is started and whatever fails."""

import os
import subprocess
import sys

import pytest

from tests.helpers import ROOT
from tests.processes import is_alive, read_line, started, wait_for

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and sh")


def test_an_interrupt_can_be_tested_in_a_background_job():
    test = "tests/cli/test_workflow.py"
    script = (
        'trap "" INT; exec "$0" -m pytest -q -p no:cacheprovider -k interrupted_batch_leaves "$1"'
    )
    done = subprocess.run(["sh", "-c", script, sys.executable, test], cwd=ROOT, capture_output=True)
    assert (done.returncode, b"1 passed" in done.stdout) == (0, True)


def test_a_test_that_fails_leaves_none_of_its_processes():
    command = ["sh", "-c", "sleep 600 & echo $!; wait"]
    with pytest.raises(RuntimeError), started(command, stdout=subprocess.PIPE) as process:
        child = int(read_line(process.stdout))
        raise RuntimeError
    wait_for(lambda: not is_alive(child))
