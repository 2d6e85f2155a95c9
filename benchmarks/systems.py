"""The default run on systems and on realistic structures, in CPU time beside a cold FORM run.

Set MOMREL_BENCH_CASES to a folder of case files, to see how far its slowest lies above its median.
"""

import json
import math
import os
from itertools import combinations
from pathlib import Path
from statistics import NormalDist, median

import numpy as np
from timing import COLD_FORM, MOMREL, case_file, cpu_seconds, measure

MEMBERS, NEEDED = 8, 3
LOAD, LOAD_STD, STRENGTH, STRENGTH_STEP, STRENGTH_STD = 100, 20, 180, 2, 20
RETIMED = 3  # Number of the slowest cases that are timed again, since one timing is noisy.


def exact_pf():
    """Given the load the members are independent, which leaves one integral over the load."""
    total = 0.0
    for z, weight in zip(*np.polynomial.hermite_e.hermegauss(100), strict=True):
        counts = np.ones(1)
        for i in range(MEMBERS):
            p = NormalDist(STRENGTH + STRENGTH_STEP * i, STRENGTH_STD).cdf(LOAD + LOAD_STD * z)
            counts = np.convolve(counts, [1 - p, p])
        total += weight * counts[NEEDED:].sum() / math.sqrt(2 * math.pi)
    return total


def cut_sets():
    """The members share one load, and the system fails once any three of them do."""
    variables = {
        f"R{i}": {
            "distribution": "normal",
            "mean": STRENGTH + STRENGTH_STEP * i,
            "std": STRENGTH_STD,
        }
        for i in range(MEMBERS)
    }
    modes = {f"g{i}": f"R{i} - S" for i in range(MEMBERS)}
    variables["S"] = {"distribution": "normal", "mean": LOAD, "std": LOAD_STD}
    cuts = list(combinations(modes, NEEDED))
    path = case_file("cut-sets", variables=variables, limit_states=modes, system=cuts)
    command = [MOMREL, "run", path, "--format", "json"]
    ratio = json.loads(measure(command)[0])["pf"] / exact_pf()
    taken, cold = cpu_seconds(command, COLD_FORM, turns=3)
    yield (
        f"{NEEDED} of {MEMBERS}, as {len(cuts)} cut sets",
        f"{taken / cold:.1f} cold FORM runs, target 20; {ratio:.3f} of the exact Pf",
        taken <= 20 * cold and abs(ratio - 1) < 0.1,
    )


def slowest_case():
    paths = (
        sorted(Path(folder).glob("*.yaml")) if (folder := os.getenv("MOMREL_BENCH_CASES")) else []
    )
    if not paths:
        yield "Slowest default run", "skipped: set MOMREL_BENCH_CASES to a folder of cases", None
        return
    commands = [[MOMREL, "run", path] for path in paths]
    times = cpu_seconds(*commands, turns=1)
    suspects = np.argsort(times)[-RETIMED:]
    again = cpu_seconds(*(commands[k] for k in suspects), turns=3)
    ratio, name = max(again) / median(times), paths[suspects[np.argmax(again)]].name
    yield (
        f"Slowest of {len(paths)} default runs",
        f"{ratio:.1f} times the median of {median(times):.2f} s, target 6; {name}",
        ratio <= 6,
    )


BENCHMARKS = (cut_sets, slowest_case)
