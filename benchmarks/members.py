"""FORM on a table beside OpenTURNS's loop over its rows, its calibration, and sweeps."""

from itertools import product

import numpy as np
from core import PEER
from timing import CASES, COLD_FORM, MOMREL, SCRATCH, cpu_seconds, measure

CASE, TABLE = CASES / "load-factors.yaml", CASES / "load-factors.csv"
RUN = [MOMREL, "run", CASE, "--table", TABLE, "--method", "form", "--format", "csv"]
CALIBRATE = [MOMREL, "calibrate", CASE, "--table", TABLE, "--solve", "gG,gQ", "--target-beta", 3.8]
SWEEPS = {  # Each axis is a start, a stop and a count.
    "a constant": {"W": (500, 700, 1000)},
    "a mean": {"q.mean": (5, 9, 1000)},
    "a grid of two": {"q.mean": (5, 9, 40), "fy.cov": (0.05, 0.1, 25)},
}


def table():
    """OpenTURNS gets the quickest of its solvers, and both are timed as whole processes."""
    loops = [[*PEER, "rows", TABLE, solver] for solver in ("AbdoRackwitz", "SQP")]
    header, *rows = (line.split(",") for line in measure(RUN)[0].splitlines())
    betas = [float(row[header.index("beta")]) for row in rows]
    gap = np.abs(np.array(measure(loops[0])[0].split(), dtype=float) - betas).max()
    ours, cold, calibration, *theirs = cpu_seconds(RUN, COLD_FORM, CALIBRATE, *loops, turns=3)
    yield "β of 810 rows", f"within {gap:.0e} of OpenTURNS's", gap < 1e-3
    yield (
        "FORM on 810 rows",
        f"{ours / min(theirs):.2f} of the time: {ours:.2f} against {min(theirs):.1f} s; "
        f"{(ours - cold) / len(rows) * 1e3:.2f} ms a row",
        ours <= min(theirs) / 10,
    )
    yield "calibrate on them", f"{calibration / ours:.1f} times that run", calibration <= 5 * ours


def sweep():
    """Each sweep of 1,000 points is timed beside a table that has those points as its rows."""
    case, options = CASES / "beams.yaml", ["--method", "form", "--format", "csv"]
    for label, axes in SWEEPS.items():
        rows = product(*(np.linspace(*axis).tolist() for axis in axes.values()))
        path = SCRATCH / "points.csv"
        path.write_text("\n".join(",".join(map(str, row)) for row in [axes, *rows]))
        vary = [f"--vary={name}={':'.join(map(str, axis))}" for name, axis in axes.items()]
        swept, tabled = cpu_seconds(
            [MOMREL, "sweep", case, *vary, *options],
            [MOMREL, "run", case, "--table", path, *options],
            turns=3,
        )
        yield (
            f"FORM sweep of {label}",
            f"{swept / tabled:.2f} times a table of its 1,000 points: {swept:.2f} s",
            swept <= 2 * tabled,
        )


BENCHMARKS = (table, sweep)
