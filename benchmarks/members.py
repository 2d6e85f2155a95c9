"""FORM on a table of 810 rows beside OpenTURNS's loop over them, and their calibration."""

import numpy as np
from core import PEER
from timing import CASES, COLD_FORM, MOMREL, cpu_seconds, measure

CASE, TABLE = CASES / "load-factors.yaml", CASES / "load-factors.csv"
RUN = [MOMREL, "run", CASE, "--table", TABLE, "--method", "form", "--format", "csv"]
CALIBRATE = [MOMREL, "calibrate", CASE, "--table", TABLE, "--solve", "gG,gQ", "--target-beta", 3.8]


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


BENCHMARKS = (table,)
