"""A variable from 1.5 million rows of CSV: the CPU time and peak memory of the default run."""

import json
import sys
from statistics import median

import numpy as np
from timing import COLD_FORM, MOMREL, SCRATCH, case_file, measure

ROWS = 1_500_000
MOST_RUNS, MOST_MEGABYTES = 25, 400
# Each layout has its header, its row, and its decimal mark. Those with labels nearly reach the
# limit of a file's size.
LAYOUTS = {
    "one column": ("X", "{x:.3f}", "."),
    "one column, every digit": ("X", "{x}", "."),
    "one column, decimal commas": ("X", "{x:.2f}", ","),
    "four columns, commas": ("specimen,X,depth,width", "S{k},{x:.2f},{d:.0f},{w:.0f}", "."),
    "four columns, semicolons": ("specimen;X;depth;width", "S{k};{x:.2f};{d:.0f};{w:.0f}", ","),
}

# A child's peak memory starts at its parent's, so a small process stands between the two.
_WATCHER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print([used.ru_utime + used.ru_stime, used.ru_maxrss])"""


def usage(command):
    """CPU seconds and megabytes."""
    cpu, peak = json.loads(measure([sys.executable, "-c", _WATCHER, *command])[0])
    return cpu, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def write_case(header, row, mark, folder=SCRATCH, name="big"):
    columns = np.random.default_rng(1).lognormal([3.5, 5, 4], 0.1, (ROWS, 3)).tolist()
    rows = "\n".join(row.format(k=k, x=x, d=d, w=w) for k, (x, d, w) in enumerate(columns))
    (path := folder / f"{name}.csv").write_text(f"{header}\n{rows.replace('.', mark)}\n")
    load = {"distribution": "gumbel", "mean": 15, "std": 2}
    return case_file(name, variables={"X": {"data": str(path)}, "S": load}, limit_state="X - S")


def large_files():
    for name, layout in LAYOUTS.items():
        command = [MOMREL, "run", write_case(*layout)]
        turns = [(usage(COLD_FORM)[0], *usage(command)) for _ in range(3)]
        cold, cpu, peak = map(median, zip(*turns, strict=True))
        runs = cpu / cold
        yield name, f"{cpu:.2f} s of CPU, {runs:.1f} cold FORM runs (25)", runs <= MOST_RUNS
        yield "", f"{peak:.0f} MB ({MOST_MEGABYTES})", peak <= MOST_MEGABYTES


BENCHMARKS = [large_files]
