"""Whole processes, timed in turns so that a slow spell of the machine falls on all alike."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

HERE = Path(__file__).parent
CASES = HERE.parent / "cases"
MOMREL = str(Path(sys.executable).with_name("momrel"))
COLD_FORM = [MOMREL, "run", CASES / "steel-column.yaml", "--method", "form"]
_SCRATCH = tempfile.TemporaryDirectory()
SCRATCH = Path(_SCRATCH.name)


# A child's peak memory starts at its parent's, so a small process stands between the two.
_WATCHER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def measure(command):
    """Standard output and seconds."""
    command, started = list(map(str, command)), time.perf_counter()
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode not in (0, 1):  # 1 is an answer too
        sys.exit(f"{' '.join(command)} failed")
    return done.stdout, time.perf_counter() - started


def megabytes(command):
    unit = 1 if sys.platform == "darwin" else 1024
    return int(measure([sys.executable, "-c", _WATCHER, *command])[0]) * unit / 1e6


def seconds(*commands, turns=5):
    """The median time of each."""
    times = [[measure(command)[1] for command in commands] for _ in range(turns)]
    return [median(column) for column in zip(*times, strict=True)]


def cpu_seconds(*commands, turns=5):
    """The median CPU time of each, with that of the processes that it starts."""

    def take(command):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        measure(command)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    times = [[take(command) for command in commands] for _ in range(turns)]
    return [median(column) for column in zip(*times, strict=True)]


def case_file(name, **case):
    """JSON is YAML."""
    (path := SCRATCH / f"{name}.yaml").write_text(json.dumps(case, indent=1))
    return path
