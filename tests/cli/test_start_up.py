"""A cold FORM run spends most of its time on imports, so their number is limited."""

import subprocess
import sys

from tests.helpers import ROOT

# If a new module passes this limit, import it where it is used.
MOST_MODULES = 160
SCRIPT = """
import atexit, sys
from momrel.cli import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""


def test_a_form_run_imports_no_scipy_and_few_modules():
    command = [sys.executable, "-c", SCRIPT, "run", "cases/steel-column.yaml", "--method", "form"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, timeout=60, check=True)
    packages = [name.split(".")[0] for name in done.stderr.decode().split()]
    assert "scipy" not in packages
    assert 0 < packages.count("momrel") <= MOST_MODULES
