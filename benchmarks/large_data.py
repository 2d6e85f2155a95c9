"""A variable from 1.5 million rows of CSV: the CPU time and peak memory of the default run."""

import numpy as np
from timing import COLD_FORM, MOMREL, SCRATCH, case_file, cpu_seconds, megabytes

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


def write_case(header, row, mark):
    columns = np.random.default_rng(1).lognormal([3.5, 5, 4], 0.1, (ROWS, 3)).tolist()
    rows = "\n".join(row.format(k=k, x=x, d=d, w=w) for k, (x, d, w) in enumerate(columns))
    (path := SCRATCH / "big.csv").write_text(f"{header}\n{rows.replace('.', mark)}\n")
    load = {"distribution": "gumbel", "mean": 15, "std": 2}
    tests = {"data": str(path), "column": "X"}
    return case_file("big", variables={"X": tests, "S": load}, limit_state="X - S")


def large_files():
    for name, layout in LAYOUTS.items():
        command = [MOMREL, "run", write_case(*layout)]
        cold, cpu = cpu_seconds(COLD_FORM, command, turns=3)
        runs, peak = cpu / cold, megabytes(command)
        took = f"{cpu:.2f} s of CPU, {runs:.1f} cold FORM runs ({MOST_RUNS})"
        yield name, took, runs <= MOST_RUNS
        yield "", f"{peak:.0f} MB ({MOST_MEGABYTES})", peak <= MOST_MEGABYTES


BENCHMARKS = [large_files]
